"""The ``fasthyper`` command: its arguments, and how it reports trouble."""

import argparse
import functools
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._estimation.denoising import METHODS
from .._kernels.runtime.compiler import on_compile
from . import commands
from .demo import demo


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _add_region_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--box", type=float, nargs=6, metavar=("X0", "X1", "Y0", "Y1", "Z0", "Z1"),
        help="the cube's low and high ends (default: -1 and 1)",
    )  # fmt: skip
    parser.add_argument(
        "--vertices", type=float, nargs=6, metavar=("LAT", "LON") * 3,
        help="the triangle's corners in degrees",
    )  # fmt: skip


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--columns", metavar="NAMES", help="stands in for a header, as in lon,lat,value")
    add("--decimal", choices=".,", metavar="MARK", help="'.' or ',', where the file leaves it open")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fasthyper", description="Hyperinterpolation and thresholding.")
    parser.add_argument("--version", action="version", version=f"fasthyper {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any) -> argparse.ArgumentParser:
        child = subparsers.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        child.set_defaults(run=run)
        return child

    written = "a .npy file or else a CSV table (default: standard output)"
    add = command(demo).add_argument
    add("--plot", type=Path, metavar="DIR", help="save the figures here (needs matplotlib)")

    nodes = command(commands.nodes)
    add = nodes.add_argument
    add("region", nargs="?", choices=("sphere", "design", "cube", "triangle"),
        help="'sphere' is the Gauss grid, and the default; 'design' has equal weights")  # fmt: skip
    add("-n", "--degree", type=int, required=True, help="the degree to be fitted")
    _add_region_options(nodes)
    add("--latlon", action="store_true", help="write lat lon in degrees, not x y z")
    add("--weights", action="store_true", help="add a column of weights")
    add("-o", "--output", type=Path, help=written)

    fit = command(commands.fit)
    add = fit.add_argument
    add("file", type=Path, help="x y z value, or lat lon value, with an optional weight")
    add("-n", "--degree", type=int, help="default: chosen from the nodes")
    add("--region", choices=("sphere", "cube", "triangle"), help="default: told from the points")
    _add_region_options(fit)
    _add_table_options(fit)
    add("--value", metavar="NAME", help="the column to fit, where there are several")
    choose = fit.add_mutually_exclusive_group().add_argument
    choose("--hard", type=float, metavar="LAMBDA", help="keep the coefficients above LAMBDA")
    choose("--lasso", type=float, metavar="LAMBDA", help="shrink the coefficients by LAMBDA")
    choose("--denoise", nargs="?", const="auto", choices=METHODS, help="choose from the data")
    add("--sigma", type=float, help="the noise's standard deviation, if known; implies --denoise")
    add("-o", "--output", type=Path, help="the .npz file to write (default: beside the input)")

    evaluate = command(commands.evaluate)
    add = evaluate.add_argument
    add("expansion", type=Path, help="a file from 'fasthyper fit' or Expansion.save")
    add("points", type=Path, help="a table or .npy file of x y z, or lat lon")
    _add_table_options(evaluate)
    add("-o", "--output", type=Path, help=written)
    return parser


def _say(kind: str, message: object, *_: Any) -> None:
    print(f"fasthyper: {kind}: {' '.join(str(message).split())}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = vars(_parser().parse_args(argv))
    run = options.pop("run")
    notice = functools.partial(_say, "note", "compiling kernels; later runs load them from a cache")
    try:
        with warnings.catch_warnings(), on_compile(functools.cache(notice)):
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            run(**options)
            sys.stdout.flush()
    except BrokenPipeError:  # The reader has had enough. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, ImportError, MemoryError, RuntimeError) as error:
        _say("error", str(error) or "out of memory")
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    return 1

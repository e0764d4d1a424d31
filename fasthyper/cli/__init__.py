"""The ``fasthyper`` command: its arguments, and how it reports trouble."""

import argparse
import contextlib
import functools
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._estimation.estimate import METHODS
from .._kernels.runtime.compiler import on_compile
from . import progress
from .demo import demo
from .evaluate import evaluate
from .fit import denoise, fit
from .nodes import nodes
from .precompile import precompile

#: The flags that came after the first release, after the second, and after the third.
_LATER_FLAGS = (
    {"--smoothing", "--robust"},
    {"--lat", "--lon", "--keep-gaps", "--error", "--vector", "--radius", "--centre", "--inner"},
    {"--keep-common-gaps", "--keep-samples", "--along", "--pool", "--dry-run"},
)
_REGIONS = (
    "sphere",
    "cube",
    "box",
    "triangle",
    "disk",
    "cap",
    "ball",
    "flat-triangle",
    "radial-triangle",
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
#: The library's advice, and the same for the command line.
_ADVICE = {
    "data.fasthyper(lat=NAME, lon=NAME)": "--lat NAME and --lon NAME",
    "; open the file with decode_coords='all'": "",
    "along must be": "--along must be",
    "pass pool=": "give --pool ",
    "smoothing='auto'": "--smoothing auto",
    "pass sigma, or use a finer rule": "give --sigma, or a lower --degree",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        # argparse takes -1e30, and the -,lat,lon of --columns, for flags.
        self._negative_number_matcher = re.compile(r"-[\d.,]")

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """An abbreviation that a released flag once had to itself still means that flag."""
        found = super()._get_option_tuples(option_string)
        for release in range(len(_LATER_FLAGS)):
            later = set().union(*_LATER_FLAGS[release:])
            if earlier := [match for match in found if match[1] not in later]:
                return earlier
        return found

    def _match_arguments_partial(self, actions: Any, pattern: str) -> list[int]:
        """An optional positional may come after a flag. Python 3.12 knows that by itself."""
        counts = super()._match_arguments_partial(actions, pattern)
        while counts and not counts[-1] and "O" in pattern:
            counts.pop()
        return counts

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def ends(text: str) -> list[float]:
    if len(given := numbers(text)) not in range(2, 13, 2):
        raise argparse.ArgumentTypeError("expected the low and the high end of 1 to 6 axes")
    return given


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split()]


def _with_values_joined(words: Sequence[str]) -> list[str]:
    """The numbers of ``--box`` or ``--centre`` as one argument, and ``--keep-gaps common`` as one.

    argparse would take a file's name for another value of any of them.
    """
    out: list[str] = []
    for word in words:
        flag = out[-2] if len(out) > 1 and len(out[-2]) > 2 else "none"
        takes_numbers = "--box".startswith(flag) or "--centre".startswith(flag)
        if takes_numbers and _NUMBER.fullmatch(word):
            out[-1] += f" {word}"
        elif word == "--keep-gaps=common" or (word == "common" and out[-1:] == ["--keep-gaps"]):
            out[len(out) - (word == "common") :] = ["--keep-common-gaps"]
        else:
            out.append(word)
    return out


def _add_region_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--box", type=ends, metavar="X0 X1 ...",
        help="both ends of each of 1 to 6 axes (the cube's default: -1 and 1)")  # fmt: skip
    add("--vertices", type=float, nargs=6, metavar=("LAT", "LON") * 3,
        help="a triangle's corners in degrees, or x y for each of a flat one")  # fmt: skip
    add("--radius", type=float, help="of the disk or ball (default: 1), or in degrees of the cap")
    add("--centre", type=numbers, metavar="A B [C]",
        help="of the disk or ball (default: 0), or lat lon of the cap (default: 90 0)")  # fmt: skip
    add("--inner", type=float, metavar="RADIUS", help="of a hole in the disk, cap or ball")


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--columns", metavar="NAMES", help="stands in for a header, as in lon,lat,value")
    add("--decimal", choices=".,", metavar="MARK", help="'.' or ',', where the file leaves it open")


def smoothing(text: str) -> float | str:
    return text if text == "auto" else float(text)


def marker(text: str) -> float:
    return float("nan" if text == "none" else text)


def _add_sample_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="NetCDF, or a table of lat lon value or x y z value")
    add("-n", "--degree", type=int, help="default: chosen from the nodes")
    add("--region", choices=_REGIONS, help="default: told from the points")
    _add_region_options(parser)
    _add_table_options(parser)
    add("--value", metavar="NAME", action="append",
        help="the column or variable to fit; may be repeated, and be group/name")  # fmt: skip
    add("--vector", nargs=2, metavar=("U", "V"),
        help="the eastward and the northward component, to be fitted as one field")  # fmt: skip
    add("--lat", metavar="NAME", help="the latitude, where more than one would do")
    add("--lon", metavar="NAME", help="the longitude, likewise")
    add("--uncertainty", metavar="NAME", help="that of each value's standard deviation")
    add("--missing", type=marker, action="append", metavar="VALUE",
        help="a number that marks a gap; 'none' takes -9999 and its like as data")  # fmt: skip
    add("--sigma", type=float, help="the noise's standard deviation, if known; implies denoising")
    add("--robust", action="store_true", help="leave outliers out; implies denoising")
    add("--error", action="store_true", help="add the standard error; implies denoising")
    add("--along", metavar="NAME",
        help="the dimension or column whose fields belong together; implies denoising")  # fmt: skip
    add("--pool", metavar="NAME", action="append",
        help="a time or depth that differs among the samples, and is not to part them")  # fmt: skip
    add("--dry-run", action="store_true", help="say what would be done, and do nothing")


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

    child = command(nodes)
    add = child.add_argument
    add("region", nargs="?", choices=(*_REGIONS, "design"),
        help="'sphere' is the Gauss grid, and the default; 'design' has equal weights")  # fmt: skip
    add("-n", "--degree", type=int, required=True, help="the degree to be fitted")
    _add_region_options(child)
    add("--latlon", action="store_true", help="write lat lon in degrees, not x y z")
    add("--weights", action="store_true", help="add a column of weights")
    add("-o", "--output", type=Path, help=written)

    _add_sample_options(child := command(fit))
    choose, add = child.add_mutually_exclusive_group().add_argument, child.add_argument
    choose("--hard", type=float, metavar="LAMBDA", help="keep the coefficients above LAMBDA")
    choose("--lasso", type=float, metavar="LAMBDA", help="shrink the coefficients by LAMBDA")
    choose("--denoise", nargs="?", const="auto", choices=METHODS, help="choose from the data")
    add("--smoothing", nargs="?", const="auto", type=smoothing, metavar="AMOUNT",
        help="a number or 'auto': fit any degree, whatever the gaps")  # fmt: skip
    add("-o", "--output", type=Path, help="the .npz file to write (default: beside the input)")

    _add_sample_options(child := command(denoise))
    child.add_argument("--method", dest="denoise", choices=METHODS, default="auto")
    child.add_argument("--keep-gaps", action="store_true", help="leave gaps empty, as for land")
    child.add_argument("--keep-common-gaps", action="store_true",
        help="the same for the cells that are empty in every field")  # fmt: skip
    child.add_argument("--keep-samples", action="store_true", help="only fill the gaps")
    child.add_argument("-o", "--output", type=Path,
        help="default: standard output for a table, and NAME_clean.nc for NetCDF")  # fmt: skip

    child = command(evaluate)
    add = child.add_argument
    add("expansion", type=Path, help="a file from 'fasthyper fit' or Expansion.save")
    add("points", type=Path, nargs="?", help="a table or .npy file of x y z, or lat lon")
    _add_table_options(child)
    add("--keep", action="append", nargs="?", metavar="NAMES",
        help="copy these columns of the table, or with no names all the others")  # fmt: skip
    add("--grid", type=float, metavar="STEP", help="in place of points; degrees on the sphere")
    add("-o", "--output", type=Path, help=f"{written}; with --grid also .nc")
    command(precompile)
    return parser


def _say(kind: str, message: object, *_: Any) -> None:
    text = " ".join(str(message).split())
    for old, new in _ADVICE.items():
        text = text.replace(old, new)
    print(f"{progress.clear()}fasthyper: {kind}: {text}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _stoppable() -> Iterator[None]:
    """Let a signal that would end the program at once unwind it, so that no draft is left."""
    names, before = ("SIGINT", "SIGTERM", "SIGHUP"), []

    def stop(number: int, _: Any) -> None:
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        before = [
            (n, signal.signal(n, stop)) for n in numbers if signal.getsignal(n) == signal.SIG_DFL
        ]
    try:
        yield
    finally:
        for number, handler in before:
            signal.signal(number, handler)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = vars(
        _parser().parse_args(_with_values_joined(sys.argv[1:] if argv is None else argv))
    )
    run = options.pop("run")
    notice = functools.partial(_say, "note", "compiling kernels; later runs load them from a cache")
    try:
        with _stoppable(), warnings.catch_warnings(), on_compile(functools.cache(notice)):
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

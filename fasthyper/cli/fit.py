"""The commands that fit and denoise the samples in a file."""

from pathlib import Path
from typing import Any

from . import fit_netcdf, fit_table, netcdf
from . import output as writing
from .options import Options


def _run(options: Options, output: Path | None, saves: bool) -> None:
    """If it ``saves`` the expansion, it does not write the file again."""
    if options.vector and options.value:
        raise ValueError("--vector names the values itself, so it cannot go with --value")
    writing.check(output, options.file)
    (fit_netcdf if netcdf.is_netcdf(options.file) else fit_table).run(options, output, saves)


def fit(**arguments: Any) -> None:
    """Fit the samples in a table or a NetCDF file, and save the expansion."""
    options = Options(**arguments)
    if options.denoises and (options.hard, options.lasso, options.smoothing) != (None,) * 3:
        given = {"--robust": options.robust, "--error": options.error, "--denoise": options.denoise}
        given["--along"] = options.along
        flag = next((flag for flag in given if given[flag]), "--sigma")
        joined = "goes with --denoise," if options.denoise is None else "stands alone,"
        raise ValueError(f"{flag} {joined} not with --hard, --lasso or --smoothing")
    _run(options, options.output or options.file.with_suffix(".npz"), True)


def denoise(**arguments: Any) -> None:
    """Write a table or a NetCDF file again, with its noise removed and its gaps filled."""
    options = Options(**arguments)
    output = options.output
    if not netcdf.is_netcdf(options.file):
        netcdf.refuse_for_a_table(output)
    elif output is None:
        output = options.file.with_name(f"{options.file.stem}_clean.nc")
    elif output.suffix.lower() in (".csv", ".txt", ".npy"):
        raise ValueError(
            f"a NetCDF file is denoised into another; give -o {output.with_suffix('.nc')}"
        )
    _run(options, output, output is not None and output.suffix.lower() == ".npz")

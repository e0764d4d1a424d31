"""Where the commands write."""

import os
import sys
from pathlib import Path


def check(output: Path | None, *inputs: Path) -> None:
    """Before the work, so that none is wasted."""
    if output is None:
        return
    if output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"cannot write {output}: expected a file in a folder that exists")
    if output.is_file() and any(path.exists() and output.samefile(path) for path in inputs):
        raise ValueError(f"{output} is an input, and would be overwritten; choose another --output")


def is_standard_output(output: Path | None) -> bool:
    try:
        return output is None or os.path.samestat(os.stat(output), os.fstat(sys.stdout.fileno()))
    except (OSError, ValueError):
        return False


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf")


def refuse_for_a_table(output: Path | None) -> None:
    if output is not None and is_netcdf(output):
        raise ValueError(
            f"cannot write the rows of a table as NetCDF; give -o {output.with_suffix('.csv')}"
        )

"""Tables that the commands write, and where."""

import csv
import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._files.atomic import replacing
from .._files.tables.layout import NUMBER

_ROWS = 1 << 14


def _inert(cell: str) -> str:
    """A spreadsheet runs a cell that starts as a formula, unless an apostrophe comes first."""
    formula = cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not NUMBER.fullmatch(cell)
    return "'" + cell if formula else cell


def _csv(header: Sequence[str], columns: Sequence[Any]) -> Iterator[str]:
    def quoted(rows: Iterable[Iterable[Any]]) -> str:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        return text.getvalue()

    yield quoted([map(_inert, header)])
    for first in range(0, len(columns[0]), _ROWS):
        parts = (column[first : first + _ROWS] for column in columns)
        yield quoted(
            zip(
                *(map(_inert, p) if isinstance(p, list) else p.tolist() for p in parts), strict=True
            )
        )


def _npy(columns: Sequence[Any]) -> Iterator[bytes]:
    shape = len(columns[0]), len(columns)
    description = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header := io.BytesIO(), description)
    yield header.getvalue()
    for first in range(0, shape[0], _ROWS):
        yield np.stack([c[first : first + _ROWS] for c in columns], axis=1, dtype="<f8").tobytes()


def write(output: Path | None, header: Sequence[str], columns: Sequence[Any]) -> None:
    """Each column is a vector of numbers or a list of text."""
    if output is None:
        sys.stdout.writelines(_csv(header, columns))
        return
    with replacing(output) as file:
        if output.suffix.lower() != ".npy":
            file.writelines(text.encode() for text in _csv(header, columns))
        elif any(isinstance(column, list) for column in columns):
            raise ValueError(f"{output} cannot hold the text of other columns; write a .csv file")
        else:
            file.writelines(_npy(columns))


def value_columns(values: np.ndarray, name: str = "value") -> tuple[list[str], list[np.ndarray]]:
    """Names and columns for ``(..., rows)`` values, real or complex."""
    rows = values.reshape(-1, values.shape[-1])
    header = [name] if values.ndim == 1 else [f"{name}{i}" for i in range(len(rows))]
    if values.dtype.kind != "c":
        return header, list(rows)
    return [f"{n}_{p}" for n in header for p in ("real", "imag")], [
        p for r in rows for p in (r.real, r.imag)
    ]


def check(output: Path | None, *inputs: Path) -> None:
    """Before the work, so that none is wasted."""
    if output is None:
        return
    if output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"cannot write {output}: expected a file in a folder that exists")
    if output.is_file() and any(output.samefile(path) for path in inputs):
        raise ValueError(f"{output} is an input, and would be overwritten; choose another --output")


def is_standard_output(output: Path | None) -> bool:
    try:
        return output is None or os.path.samestat(os.stat(output), os.fstat(sys.stdout.fileno()))
    except (OSError, ValueError):
        return False

"""Tables as they are written: CSV in which text stays text, or an array."""

import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._files.atomic import replacing
from .columns import Records
from .layout import NUMBER

_ROWS = 1 << 14
#: Where a spreadsheet would start a formula: in a cell, or in a part that another separator makes.
_FORMULA = re.compile(
    r"(?:^|(?<=[;\t]))(?=[\s\"]*[=+@\-\uff1d\uff0b\uff0d\uff20][^;\t])|^(?=[\t\r])"
)
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def _text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running text."""
    if not NUMBER.fullmatch(cell):
        cell = _FORMULA.sub("'", cell)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _cells(part: Any) -> Iterable[str]:
    if isinstance(part, list):
        return map(_text, part)
    return ("" if cell == "nan" else cell for cell in map(repr, part.tolist()))


def _csv(header: Sequence[str], columns: Sequence[Any]) -> Iterator[bytes]:
    yield (",".join(map(_text, header)) + "\n").encode()
    for first in range(0, len(columns[0]), _ROWS):
        rows = zip(*(_cells(column[first : first + _ROWS]) for column in columns), strict=True)
        yield "".join(",".join(row) + "\n" for row in rows).encode()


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
        sys.stdout.flush()
        stream = getattr(sys.stdout, "buffer", None)  # As text it could be in another encoding.
        for data in _csv(header, columns):
            stream.write(data) if stream else sys.stdout.write(data.decode())
        return
    with replacing(output) as file:
        if output.suffix.lower() != ".npy":
            file.writelines(_csv(header, columns))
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


def for_every_row(found: Records, values: np.ndarray) -> np.ndarray:
    """With NaN in the rows of the table that had a blank coordinate."""
    if isinstance(found.rows, slice):
        return values
    every = np.full(len(found.table.columns[found.roles[found.axes[0]]].values), np.nan)
    every[found.rows] = values
    return every

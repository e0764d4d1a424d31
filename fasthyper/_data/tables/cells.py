"""From lines of text to columns of numbers. The text of a block is dropped once it is parsed."""

import contextlib
import csv
import io
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from tokenize import TokenError

import numpy as np

from ..._support.types import Floats, Ints
from ...errors import warn
from .. import formats
from . import layout, source

_GROUPED = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([\s,.']\d{3})+([.,]\d*)?")
_SUMMARY = re.compile(r'[\s"]*(grand |sub)?(totals?|sum|mean|average)"?[\s,;|]', re.IGNORECASE)
#: What stands for no value, in lower case.
_GAPS = {"", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "missing", "-", "--", ".", "?"}
#: A row, and the text of one of its cells.
_Cell = tuple[int, str]


def _shared(cell: str) -> str:
    return sys.intern(cell.strip())  # Words that repeat take no more memory.


@dataclass
class Column:
    """Numbers, with NaN for any other cell, and the first cell of each unusual kind."""

    blocks: list[Floats] = field(default_factory=list)
    text: _Cell | None = None
    gap: _Cell | None = None
    marks: dict[str, _Cell] = field(default_factory=dict)
    #: Whether every comma so far could separate thousands.
    grouped: bool = True
    #: The hemispheres that its cells name.
    sides: set[str] = field(default_factory=set)
    #: False for a column of words, which is not parsed further.
    is_numeric: bool = True
    #: Its text, if that was asked for or it holds words.
    kept: list[str] | None = None

    @property
    def values(self) -> Floats:
        if len(self.blocks) != 1:
            self.blocks = [np.concatenate(self.blocks)]
        return self.blocks[0]

    @property
    def cells(self) -> Floats | list[str]:
        return self.values if self.kept is None else self.kept

    @property
    def is_empty(self) -> bool:
        return self.text is None and bool(np.isnan(self.values).all())

    def add(self, cells: list[str], first: int) -> None:
        if self.kept is not None:
            self.kept += map(str.strip if self.is_numeric else _shared, cells)
        if not self.is_numeric:
            return
        joined = "\n".join(cells)
        for mark in (mark for mark in ",." if mark in joined and mark not in self.marks):
            rows = (
                (first + i, c.strip())
                for i, c in enumerate(cells)
                if mark in c and c.strip() != mark
            )
            if found := next(rows, None):
                self.marks[mark] = found
        if self.grouped and "," in joined:
            self.grouped = all(_GROUPED.fullmatch(cell) for cell in cells if "," in cell)
        # Python would read 1_000, which no table means.
        for old, new in (",", "."), ("D", "e"), ("d", "e"), ("_", "?"), ("°", ""):
            joined = joined.replace(old, new)
        try:
            self.blocks.append(np.fromiter(map(float, joined.split("\n")), float, len(cells)))
        except ValueError:
            self._add_one_by_one(cells, joined.split("\n"), first)

    def _add_one_by_one(self, cells: list[str], cleaned: list[str], first: int) -> None:
        values, words = np.full(len(cells), np.nan), 0
        for i, cell in enumerate(map(str.strip, cells)):
            try:
                values[i] = float(cleaned[i])
            except ValueError:
                if cell.lower() in _GAPS:
                    self.gap = self.gap or (first + i, cell)
                elif sided := layout.SIDED.fullmatch(cell):
                    self.sides.add(side := (sided[1] or sided[3]).upper())
                    values[i] = float(sided[2].replace(",", ".")) * (-1 if side in "SW" else 1)
                else:
                    self.text = self.text or (first + i, cell)
                    words += not _THOUSANDS.fullmatch(cell)
        self.is_numeric = bool(first) or words <= int(np.count_nonzero(~np.isnan(values)))
        if not self.is_numeric and self.kept is None:
            self.kept = list(map(_shared, cells))
        self.blocks.append(values)


@dataclass
class Table:
    """Columns of text or of numbers. Only those that are asked for have to be numeric."""

    source: str
    header: list[str] | None
    header_line: int
    columns: list[Column]
    #: For each line that was skipped, the number of rows before it. None for an array.
    skipped: Ints | None = None
    delimiter: str | None = None
    decimal: str | None = None
    #: Rows that share a line, as the cells of a matrix do.
    per_line: int = 1
    #: The number and the text of a line that may be a header, but was not taken for one.
    doubtful: tuple[int, str] | None = None
    #: The rows that call themselves a total or a mean.
    summaries: list[int] = field(default_factory=list)
    #: The row of units under the header, if any, and whether the header stands in a comment.
    units: Sequence[str] = ()
    is_commented: bool = False

    def line(self, row: int) -> int:
        assert self.skipped is not None
        row //= self.per_line
        return row + 1 + int(np.searchsorted(self.skipped, row, "right"))

    def place(self, row: int | None = 0) -> str:
        """Of a row, or with None of the header."""
        if self.skipped is None:
            return self.source + ("" if row is None else f", row {row + 1}")
        line = (self.header_line or self.line(0)) if row is None else self.line(row)
        return f"{self.source}, line {line}"

    def error(self, problem: str, row: int | None = 0) -> ValueError:
        return ValueError(f"{self.place(row)}: {problem}")

    def label(self, index: int) -> str:
        return f"column {self.header[index]!r}" if self.header else f"column {index + 1}"

    def numbers(self, index: int, gaps: bool = False) -> Floats:
        """A column that is all finite, but with ``gaps`` may hold NaN."""
        column, label = self.columns[index], self.label(index)
        if found := [cell for cell in (column.text, None if gaps else column.gap) if cell]:
            row, cell = min(found)
            wanted = "a number" + (
                " with no thousands separator" if _THOUSANDS.fullmatch(cell) else ""
            )
            shown = repr(cell[:40]) if cell else "empty"
            raise self.error(f"{label} is {shown}; expected {wanted}", row)
        values = column.values
        if (bad := np.isinf(values) if gaps else ~np.isfinite(values)).any():
            row = int(np.argmax(bad))
            raise self.error(f"{label} is {values[row]}; expected a finite number", row)
        return values

    def check_decimal_mark(self, indices: Sequence[int]) -> None:
        columns = [
            self.columns[i]
            for i in indices
            if self.columns[i].text is None or self.columns[i].is_numeric
        ]
        found = {
            mark: min(cells)
            for mark in ",."
            if (cells := [c.marks[mark] for c in columns if mark in c.marks])
        }
        if self.decimal is not None:
            for row, cell in (found[mark] for mark in found if mark != self.decimal):
                raise self.error(f"{cell!r} does not use the decimal mark {self.decimal!r}", row)
        elif len(found) == 2:
            (_, early), (row, late) = sorted(found.values())
            shown = repr(late) if late == early else f"{late!r}, after {early!r},"
            advice = "use one decimal mark and no thousands separator"
            raise self.error(f"{shown} mixes commas and points; {advice}", row)
        elif "," in found and self.delimiter != ";" and all(column.grouped for column in columns):
            row, cell = found[","]
            advice = "remove it, or give --decimal ,"
            raise self.error(f"the comma in {cell!r} may mark decimals or thousands; {advice}", row)


class _Parser:
    def __init__(self, table: Table, found: layout.Layout, above: set[str]) -> None:
        self._table, self._layout, self._above = table, found, above
        self._rows, self._lines = 0, found.start
        self._skipped = [np.zeros(found.start, np.int64)]
        self._hidden: list[int] = []

    def _add_plain(self, lines: list[str]) -> bool:
        """The quick way, for a block of nothing but numbers with decimal points."""
        columns = self._table.columns
        if not self._rows or self._table.decimal == "," or not lines[0].strip():
            return False
        if any("," in column.marks or column.kept is not None for column in columns):
            return False
        try:
            values = np.loadtxt(lines, delimiter=self._layout.delimiter, comments=None, ndmin=2)
        except ValueError:
            return False
        if values.shape != (len(lines), len(columns)):
            return False
        for column, block in zip(columns, values.T, strict=True):
            column.blocks.append(block.copy())
        self._rows += len(lines)
        return True

    def _add_any(self, lines: list[str]) -> None:
        table, found, skipped = self._table, self._layout, []
        rows: list[str] = []
        for number, line in enumerate(lines, self._lines + 1):
            blank = layout.is_blank(line)
            if (
                blank
                and line not in self._above
                and line.strip()
                and layout.looks_like_a_row(line, found)
            ):
                blank = not line.lstrip().startswith('"')
                self._hidden += [number] * blank
            if blank or line in self._above:  # Files that were joined repeat their header.
                skipped.append(self._rows + len(rows))
            else:
                rows.append(line)
        self._skipped.append(np.array(skipped, np.int64))
        flat: list[str] = []
        for row, cells in enumerate(
            layout.split(rows, found.delimiter) if rows else (), self._rows
        ):
            if len(cells) < found.width or "".join(cells[found.width :]).strip():
                table.skipped = np.concatenate(self._skipped)
                model = found.header_line or table.line(0)
                problem = f"line {model} has {found.width} columns, and this has {len(cells)}"
                broken = rows[row - self._rows].count('"') % 2
                raise table.error(
                    problem + ("; a quoted cell must end on its line" if broken else ""), row
                )
            flat += cells[: found.width]
        for index, column in enumerate(table.columns if rows else ()):
            column.add(flat[index :: found.width], self._rows)
        table.summaries += [self._rows + i for i, row in enumerate(rows) if _SUMMARY.match(row)]
        self._rows += len(rows)

    def parse(self, blocks: Iterable[list[str]]) -> None:
        for lines in blocks:
            if not self._add_plain(lines):
                self._add_any(lines)
            self._lines += len(lines)
        self._table.skipped = np.concatenate(self._skipped)
        if not self._rows:
            raise ValueError(f"{self._table.source}: found no rows of numbers")
        if len(summaries := self._table.summaries) > self._rows / 4:  # It is a label of the data.
            summaries.clear()
        if summaries:
            problem = "this looks like a summary of the rows, and is left out"
            warn(f"{self._table.place(summaries[0])}: {problem}; rename it if not", UserWarning)
        if hidden := self._hidden:
            listed = ", ".join(map(str, hidden[:10])) + (
                f" and {len(hidden) - 10} more" if len(hidden) > 10 else ""
            )
            warn(
                f"{self._table.source}: skipped as comments, though they look like rows: line"
                f"{'s' if len(hidden) > 1 else ''} {listed}; to keep one, put its first cell in "
                f"quotes",
                UserWarning,
            )


def _from_matrix(table: Table) -> Table:
    """A grid with its coordinates along the edges, as one row for each cell."""
    assert table.header is not None
    table.check_decimal_mark(range(len(table.columns)))
    corner, *cells = table.header
    across, down = np.array([float(cell.replace(",", ".")) for cell in cells]), table.numbers(0)
    values = np.stack([table.numbers(i + 1, gaps=True) for i in range(len(cells))], axis=1)
    said = re.findall("lat|lon", corner.lower())
    sizes = np.abs(down).max() > 90.001, np.abs(across).max() > 90.001
    # Where neither the values nor the corner tell, the header is left for --columns to replace.
    header = ["down", "across"]
    if sizes[0] != sizes[1] or said:
        lon_down = sizes[0] if sizes[0] != sizes[1] else said[0] == "lon"
        header = ["lon", "lat"] if lon_down else ["lat", "lon"]
    columns = [
        Column([part])
        for part in (down.repeat(len(across)), np.tile(across, len(down)), values.ravel())
    ]
    return replace(table, header=[*header, "value"], columns=columns, per_line=len(across))


def _from_text(
    name: str, blocks: Iterator[list[str]], decimal: str | None, keep: Callable[[str], bool]
) -> Table:
    head = next(blocks, [])
    binary = "\0" in "".join(head).rstrip("\0")
    if binary or (found := layout.find(head)) is None:
        raise ValueError(f"{name}: found no rows of numbers; expected a text table or a .npy file")
    if head[found.start].count('"') % 2 and any(
        line.count('"') % 2 for line in head[found.header_line : found.start]
    ):
        raise ValueError(f"{name}, line {found.start + 1}: a quoted cell must end on its line")
    titles = found.header or [str(i + 1) for i in range(found.width)]
    columns = [Column(kept=[] if keep(title) else None) for title in titles]
    table = Table(name, found.header, found.header_line, columns, None, found.delimiter, decimal)
    table.units = layout.units_below(head, found)
    table.is_commented = bool(found.header_line) and layout.is_blank(head[found.header_line - 1])
    _Parser(table, found, set(head[: found.start])).parse(
        itertools.chain([head[found.start :]], blocks)
    )
    if found.header is None:
        table.columns = [column for column in columns if not (column.gap and column.is_empty)]
        table.doubtful = (
            (found.doubtful, head[found.doubtful - 1].strip()) if found.doubtful else None
        )
    return _from_matrix(table) if layout.is_matrix(found) else table


def _from_array(name: str, data: bytes, keep: Callable[[str], bool]) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, TokenError, MemoryError) as error:
        raise ValueError(f"{name}: cannot read this .npy file: {error}") from None
    if array.dtype.names and array.ndim == 1 and len(array):
        header, parts = list(array.dtype.names), [array[field] for field in array.dtype.names]
    elif array.ndim in (1, 2) and array.size and not array.dtype.names:
        header, parts = None, list(array.reshape(len(array), -1).T)
    else:
        raise ValueError(f"{name}: expected an array with a row per point, got {array.shape}")
    columns = []
    for index, part in enumerate(parts):
        numeric = part.dtype.kind in "iuf" and part.ndim == 1
        wanted = not numeric or (part.dtype.kind != "f" and keep(header[index] if header else ""))
        text = [
            c.decode(errors="replace") if isinstance(c, bytes) else str(c)
            for c in part[: len(part) * wanted]
        ]
        other = Column(text=(0, str(part[0])), is_numeric=False, kept=text)
        columns.append(Column([part.astype(float)], kept=text or None) if numeric else other)
    return Table(name, header, 0, columns)


def read(
    path: str | os.PathLike[str],
    decimal: str | None = None,
    keep: Callable[[str], bool] = lambda _: False,
) -> Table:
    """``keep`` says by its name, or else its number, whether a column's text is wanted too."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    name = os.fspath(path)
    with open(path, "rb") as raw, source.unpacked(name, raw) as file:
        start = file.peek(16)
        if start.startswith(b"\x93NUMPY"):
            return _from_array(name, file.read(), keep)
        formats.refuse_unread(name, start)
        try:
            with contextlib.closing(source.blocks(name, file)) as blocks:
                return _from_text(name, blocks, decimal, keep)
        except csv.Error as error:
            raise ValueError(f"{name}: cannot split it into columns: {error}") from None

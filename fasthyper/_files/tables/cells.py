"""From a file, as people and programs save it, to a header and columns of numbers."""

import codecs
import csv
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from tokenize import TokenError
from typing import Any

import numpy as np

from ..._types import Floats
from . import names

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_GROUPED = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")
_PUNCTUATION = " \t;,|\"'"
_COMMENTS = "#", "%", "!", "//", "```"
#: A spreadsheet's #N/A or #DIV/0!, in any language, starts a damaged row and not a comment.
_FAILED_CELL = re.compile(r'#(N/A|[^\s,;]+[!?])"?[\s,;|]|#(#+|[A-Z/]+)"?[\t,;|]')
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: What word processors and old systems leave in a file, and what it means there.
_TYPOGRAPHY = {
    "\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\x1a": "", "\ufeff": "", "\u200b": "",
    "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u201c": '"', "\u201d": '"',
}  # fmt: skip


@dataclass
class Table:
    """Columns of text or of numbers. Only those that are asked for have to be numeric."""

    source: str
    header: list[str] | None
    header_line: int
    cells: list[Any]
    #: The line of the file that each row stands on. Empty for an array.
    lines: Sequence[int] = ()
    delimiter: str | None = None
    decimal: str | None = None

    def error(self, problem: str, row: int | None = 0) -> ValueError:
        """An error about a row, or with None about the header."""
        if not self.lines:
            place = "" if row is None else f", row {row + 1}"
        else:
            place = (
                f", line {(self.header_line or self.lines[0]) if row is None else self.lines[row]}"
            )
        return ValueError(f"{self.source}{place}: {problem}")

    def numbers(self, columns: Sequence[int]) -> Floats:
        """``(rows, len(columns))``, all finite."""
        if self.lines:
            texts = ["\n".join(self.cells[i]) for i in columns]
            self._check_decimal_mark(columns, texts)
            parsed = [self._parsed(i, text) for i, text in zip(columns, texts, strict=True)]
        else:
            parsed = [self.cells[i] for i in columns]
            if any(column.dtype.kind not in "iuf" or column.ndim != 1 for column in parsed):
                raise self.error("expected columns of real numbers", None)
        values = np.stack(parsed, axis=1).astype(float)
        for row, i in np.argwhere(~np.isfinite(values))[:1]:
            problem = f"{self._label(columns[i])} is {values[row, i]}; expected a finite number"
            raise self.error(problem, int(row))
        return values

    def _label(self, column: int) -> str:
        return f"column {self.header[column]!r}" if self.header else f"column {column + 1}"

    def _first(self, mark: str, columns: Sequence[int]) -> tuple[int, str]:
        rows = enumerate(zip(*(self.cells[i] for i in columns), strict=True))
        return next((row, cell.strip()) for row, cells in rows for cell in cells if mark in cell)

    def _check_decimal_mark(self, columns: Sequence[int], texts: list[str]) -> None:
        present = [mark for mark in ",." if any(mark in text for text in texts)]
        if self.decimal is not None:
            wrong = [mark for mark in present if mark != self.decimal]
            if wrong:
                row, cell = self._first(wrong[0], columns)
                raise self.error(f"{cell!r} does not use the decimal mark {self.decimal!r}", row)
        elif len(present) == 2:
            (_, early), (row, late) = sorted(self._first(mark, columns) for mark in present)
            shown = repr(late) if late == early else f"{late!r}, after {early!r},"
            raise self.error(
                f"{shown} mixes commas and points; use one decimal mark and no thousands separator",
                row,
            )
        elif present == [","] and self.delimiter != ";":
            with_comma = (cell for i in columns for cell in self.cells[i] if "," in cell)
            if all(map(_GROUPED.fullmatch, with_comma)):
                row, cell = self._first(",", columns)
                raise self.error(
                    f"the comma in {cell!r} may mark decimals or thousands; remove it, or give "
                    "the decimal option",
                    row,
                )

    def _parsed(self, column: int, text: str) -> Floats:
        # Python would read 1_000, which no table means.
        for old, new in (",", "."), ("D", "e"), ("d", "e"), ("_", "?"), ("°", ""):
            text = text.replace(old, new)
        cells = text.split("\n")
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            row = next(i for i, cell in enumerate(cells) if not _NUMBER.fullmatch(cell.strip()))
        cell = self.cells[column][row].strip()
        found = f"{cell[:40]!r}" if cell else "empty"
        raise self.error(f"{self._label(column)} is {found}; expected a number", row)


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) // 3:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    # The code page does not matter: all that is read as a number is ASCII.
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", "replace")
    for old, new in _TYPOGRAPHY.items():
        text = text.replace(old, new)
    return text


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s;,|\"']+", line)


def _numeric_share(line: str) -> tuple[int, int]:
    words = _words(line)
    return sum(bool(_NUMBER.fullmatch(word)) for word in words), len(words)


def _delimiter(sample: list[str]) -> str | None:
    """The delimiter of these rows of data, or None for runs of white space."""
    first = re.sub(r'"[^"]*"|\'[^\']*\'', "0", sample[0])
    for mark in ";|":
        if mark in first:
            return mark
    if "," in first and not any(
        len(cell.split()) > 1 and _NUMBER.fullmatch(cell.split()[0]) and _numeric_share(cell)[0] > 1
        for cell in first.split(",")
    ):
        return ","
    aligned = len({line.count("\t") for line in sample}) > 1 or "\t\t" in first.strip()
    return "\t" if "\t" in first.strip() and not aligned else None


def _split(lines: list[str], delimiter: str | None) -> Iterable[list[str]]:
    quote = next((q for q in "\"'" if any(q in line for line in lines)), None)
    if quote == "'" and not lines[0].lstrip().startswith(quote):  # An apostrophe in a name.
        quote = None
    if quote is None:
        return (line.split(delimiter) for line in lines)
    if delimiter is None:
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A reader to a line, so that a stray quote cannot swallow the rows after it.
    options: dict[str, Any] = {"quotechar": quote, "skipinitialspace": True}
    return (next(csv.reader([line], delimiter=delimiter or " ", **options)) for line in lines)


def _is_blank(line: str) -> bool:
    start = line.lstrip(' \t"')
    if start.startswith(_COMMENTS):
        return not (_FAILED_CELL.match(start) and _numeric_share(start)[0])
    return not line.strip(_PUNCTUATION)


def _first_data(lines: list[str]) -> int | None:
    """The first line of numbers. Before a header, a title may hold some numbers too."""
    named, likely = False, None
    for index, line in enumerate(lines):
        numeric, words = _numeric_share(line)
        if numeric and not _is_blank(line):
            if named or numeric == words:
                return index if likely is None else likely
            if likely is None and numeric >= max(2, words / 2):
                likely = index
        elif not numeric and sum(names.role(w) in names.COORDINATES for w in _words(line)) > 1:
            named, likely = not _is_blank(line), None
        if likely is not None and index > likely + 20:
            break
    return likely


def _header(preamble: list[str], delimiter: str | None, width: int) -> tuple[list[str] | None, int]:
    """The names of the columns and their line, if one of the lines above the data gives them."""
    unknown: tuple[list[str] | None, int] = None, 0
    for index in range(len(preamble) - 1, -1, -1):
        line = preamble[index].lstrip("#%!/ ")
        if not line.strip(_PUNCTUATION):
            continue
        own = delimiter if delimiter and delimiter in line else _delimiter([line])
        joined = line if own else names.UNITS.sub(lambda unit: re.sub(r"\s", "", unit[0]), line)
        fields = [field.strip() for field in next(iter(_split([joined], own)))]
        while not fields[-1]:
            fields.pop()
        known = sum(names.role(field) is not None for field in fields)
        if known > len(fields) / 2 or (known and len(fields) == width) or (own and known > 1):
            return fields, index + 1
        if own and len(fields) == width > 1 and not _is_blank(preamble[index]):
            unknown = fields, index + 1
    return unknown


def _from_text(source: str, text: str, decimal: str | None) -> Table:
    lines = text.split("\n")
    start = None if "\0" in text.rstrip("\0") else _first_data(lines)
    if start is None:
        raise ValueError(
            f"{source}: found no rows of numbers; expected a text table or a .npy file"
        )
    above = set(lines[:start])  # Files that were joined repeat their header.
    kept = [
        i for i in range(start, len(lines)) if not _is_blank(lines[i]) and lines[i] not in above
    ]
    rows, numbers = [lines[i] for i in kept], [i + 1 for i in kept]
    delimiter = _delimiter(rows[:100])
    first = next(iter(_split(rows[:1], delimiter)))
    width = max(i for i, cell in enumerate(first) if cell.strip()) + 1
    header, header_line = _header(lines[:start], delimiter, width)
    table = Table(source, header, header_line, [], numbers, delimiter, decimal)
    width, model = (len(header), header_line) if header else (width, numbers[0])
    flat: list[str] = []
    for row, cells in enumerate(_split(rows, delimiter)):
        if len(cells) != width:
            if len(cells) < width or "".join(cells[width:]).strip():
                raise table.error(
                    f"line {model} has {width} columns, and this has {len(cells)}", row
                )
            del cells[width:]
        flat += cells
    table.cells = [flat[i::width] for i in range(width)]
    if header is None:
        table.cells = [column for column in table.cells if any(map(str.strip, column))]
    return table


def _from_array(source: str, data: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, TokenError, MemoryError) as error:
        raise ValueError(f"{source}: cannot read this .npy file: {error}") from None
    if array.dtype.names and array.ndim == 1 and len(array):
        return Table(source, list(array.dtype.names), 0, [array[n] for n in array.dtype.names])
    if array.ndim not in (1, 2) or not array.size or array.dtype.names:
        raise ValueError(f"{source}: expected an array with a row per point, got {array.shape}")
    return Table(source, None, 0, list(array.reshape(len(array), -1).T))


def read(path: str | os.PathLike[str], decimal: str | None = None) -> Table:
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    source = os.fspath(path)
    with open(path, "rb") as file:
        data = file.read()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{source}: cannot decompress it: {error}") from None
    if data.startswith(b"\x93NUMPY"):
        return _from_array(source, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{source}: this is an archive or a workbook; save the table as text")
    try:
        return _from_text(source, _decoded(data), decimal)
    except csv.Error as error:
        raise ValueError(f"{source}: cannot split it into columns: {error}") from None

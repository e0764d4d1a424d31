"""Where a table's header and rows are, and what separates its cells."""

import csv
import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from . import names

NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
#: Degrees with a hemisphere, such as ``33.87 S`` or ``W74``.
SIDED = re.compile(r"([NSEW])?\s*(\d+[.,]?\d*|[.,]\d+)\s*°?\s*(?(1)|([NSEW]))", re.IGNORECASE)
_PUNCTUATION = " \t;,|\"'"
_COMMENTS = "#", "%", "!", "//", "```"
#: A spreadsheet's #N/A or #DIV/0!, in any language, starts a damaged row and not a comment.
_FAILED_CELL = re.compile(r'#(N/A|[^\s,;]+[!?])"?[\s,;|]|#(#+|[A-Z/]+)"?[\t,;|]')
#: A first cell in quotes with more after it. A spreadsheet quotes comments too, but whole.
_QUOTED_CELL = re.compile(r'\s*"[^"]+"[\s,;|]+[^\s,;|"].*\d')


class Layout(NamedTuple):
    #: The index of the first row of data.
    start: int
    delimiter: str | None
    width: int
    header: list[str] | None
    #: Counted from 1, or 0 if there is none.
    header_line: int
    #: A line above the rows that may be a header, but was not taken for one.
    doubtful: int = 0


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s;,|\"']+", line)


def _numeric_share(line: str) -> tuple[int, int]:
    words = _words(line)
    return sum(bool(NUMBER.fullmatch(word.rstrip("°NSEW"))) for word in words), len(words)


def _delimiter(sample: list[str]) -> str | None:
    """The delimiter of these rows of data, or None for runs of white space."""
    bare = [re.sub(r'"[^"]*"|\'[^\']*\'', "0", line) for line in sample]
    first = bare[0]
    for mark in ";|":  # One that most rows lack is part of a name.
        if 2 * sum(mark in line for line in bare) > len(bare):
            return mark
    if "," in first and not any(
        len(cell.split()) > 1 and NUMBER.fullmatch(cell.split()[0]) and _numeric_share(cell)[0] > 1
        for cell in first.split(",")
    ):
        return ","
    aligned = len({line.count("\t") for line in sample}) > 1 or "\t\t" in first.strip()
    return "\t" if "\t" in first.strip() and not aligned else None


def split(lines: list[str], delimiter: str | None) -> Iterable[list[str]]:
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


def is_blank(line: str) -> bool:
    start = line.lstrip(' \t"')
    if _QUOTED_CELL.match(line):
        return False
    if start.startswith(_COMMENTS):
        return not (_FAILED_CELL.match(start) and _numeric_share(start)[0])
    return not line.strip(_PUNCTUATION)


def _first_data(lines: list[str]) -> int | None:
    """The first line of numbers. Before a header, a title may hold some numbers too."""
    named, likely = False, None
    for index, line in enumerate(lines):
        numeric, words = _numeric_share(line)
        if numeric and not is_blank(line):
            if named or numeric == words:
                return index if likely is None else likely
            if likely is None and numeric >= max(2, words / 2):
                likely = index
        elif not numeric and sum(names.role(w) in names.COORDINATES for w in _words(line)) > 1:
            named, likely = not is_blank(line), None
        if likely is not None and index > likely + 20:
            break
    return likely


def _fields(line: str, delimiter: str | None) -> list[str]:
    joined = line if delimiter else names.UNITS.sub(lambda unit: re.sub(r"\s", "", unit[0]), line)
    fields = [field.strip() for field in next(iter(split([joined], delimiter)))]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _width(row: str, delimiter: str | None) -> int:
    return len(_fields(row, delimiter) if delimiter else next(iter(split([row], None))))


def _is_axis(cells: list[str]) -> bool:
    """Whether a line is a corner and then coordinates, as above a matrix of values."""
    if len(cells) < 5 or NUMBER.fullmatch(cells[0]) or not all(map(NUMBER.fullmatch, cells[1:])):
        return False
    values = [float(cell.replace(",", ".").lower().replace("d", "e")) for cell in cells[1:]]
    corner = not cells[0] or names.PLACES.search(cells[0])
    return bool(corner) and len({a < b for a, b in itertools.pairwise(values)}) == 1


def _named_header(lines: list[str], start: int, delimiter: str | None) -> Layout | None:
    rows = [line for line in lines[start : start + 100] if not is_blank(line)]
    for index in range(start - 1, -1, -1):
        line = lines[index].lstrip("#%!/ ")
        if not line.strip(_PUNCTUATION):
            continue
        own = delimiter if delimiter and delimiter in line else _delimiter([line])
        fields = _fields(line, own)
        known = sum(names.role(field) not in (None, "label", "sigma") for field in fields)
        # The header holds no data, so its separator is the surer one where more rows agree with it.
        by_rows, by_header = (
            sum(len(row) == len(fields) for row in split(rows, mark)) for mark in (delimiter, own)
        )
        chosen = own if by_header > by_rows else delimiter
        fits = len(fields) == _width(rows[0], chosen)
        if known > len(fields) / 2 or (known and fits) or (own and known > 1):
            return Layout(start, chosen, len(fields), fields, index + 1)
    return None


def find(lines: list[str]) -> Layout | None:
    """From the first lines of a file. None if they hold no numbers."""
    if (start := _first_data(lines)) is None:
        return None
    delimiter = _delimiter([line for line in lines[start : start + 100] if not is_blank(line)])
    width = _width(lines[start], delimiter)
    for index in range(max(start - 1, 0), min(start + 1, len(lines) - 1)):
        if _is_axis(fields := _fields(lines[index], delimiter)):
            return Layout(index + 1, delimiter, len(fields), fields, index + 1)
    if found := _named_header(lines, start, delimiter):
        return found
    doubtful = 0
    for index in range(start):
        line = lines[index].lstrip("#%!/ ")
        own = delimiter if delimiter and delimiter in line else _delimiter([line])
        fields, suggestive = _fields(line, own), names.PLACES.search(line)
        if len(fields) == width > 1 and (own or not _numeric_share(line)[0]):
            if suggestive or not is_blank(lines[index]):
                return Layout(start, delimiter, width, fields, index + 1)
            doubtful = index + 1
        elif suggestive:
            doubtful = index + 1
    return Layout(start, delimiter, width, None, 0, doubtful)


def units_below(lines: list[str], layout: Layout) -> list[str]:
    """The cells of a row of units between the header and the rows, if there is one."""
    for line in lines[layout.header_line : layout.start] if layout.header else ():
        cells = next(iter(split([line], layout.delimiter)))
        if len(cells) == layout.width and not is_blank(line):
            return [cell.strip(" \t()[]") for cell in cells]
    return []


def is_matrix(layout: Layout) -> bool:
    return layout.header is not None and _is_axis(layout.header)


def looks_like_a_row(line: str, layout: Layout) -> bool:
    """Whether a line that starts as a comment has the cells of a row of data."""
    cells = next(iter(split([line], layout.delimiter)))
    cells = cells[1:] if len(cells) > layout.width and not cells[0].strip("#%!/ ") else cells
    numeric = sum(bool(NUMBER.fullmatch(cell.strip("#%!/ "))) for cell in cells)
    return len(cells) == layout.width and numeric >= min(2, layout.width)

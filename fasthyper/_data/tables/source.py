"""From a file, as people and programs save it, to lines of text, a block at a time."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator
from typing import IO, Any

#: A gzip file may unpack to this many times its size, or to this many bytes if that is more.
#: Real tables unpack to 3 to 20 times their size.
MOST_RATIO, ALWAYS_ALLOWED = 200, 8 << 20
#: Characters in the first block, from which the layout is told, in the others, and in one line.
_HEAD, _BLOCK, LONGEST_LINE = 1 << 18, 1 << 21, 1 << 22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: What word processors and old systems leave in a file, and what it means. Inside a name it stays.
_TYPOGRAPHY = {
    r"[\x1a\ufeff]|(?<![^\W\d])\u200b": "",
    r"(?<![^\W\d])[\u00a0\u202f](?![^\W\d])": " ",
    r"(?:(?<![^\W\d])|(?<=\d[eEdD]))\u2212(?=[\d.,])": "-",
    r"(?<![^\n,;\t|])( *)\u201c([^\u201d\n]*)\u201d(?= *(?:[\n,;\t|\u201c\d-]|$))": r'\1"\2"',
}


class _Unpacking(io.RawIOBase):
    """A gzip stream that stops when it has grown too much."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        packed = file.read()
        self._name, self._stream = name, gzip.GzipFile(fileobj=io.BytesIO(packed))
        self._most = max(MOST_RATIO * len(packed), ALWAYS_ALLOWED)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            size = self._stream.readinto(buffer)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{self._name}: cannot decompress it: {error}") from None
        if self._stream.tell() > self._most:
            raise ValueError(
                f"{self._name}: it is damaged or unpacks to more than {self._most:,} bytes, the "
                f"limit of {MOST_RATIO} times its size; if that is meant, unpack it with gunzip"
            )
        return size


def unpacked(name: str, file: io.BufferedReader) -> io.BufferedReader:
    is_gzip = file.peek(2).startswith(b"\x1f\x8b")
    return io.BufferedReader(_Unpacking(name, file)) if is_gzip else file


def blocks(name: str, file: io.BufferedReader) -> Generator[list[str], None, None]:
    start = file.peek(400)[:400]
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    stream = io.TextIOWrapper(
        file, encoding or "utf-8", "replace" if encoding else "surrogateescape"
    )
    with stream:
        yield from _lines(name, stream)


def _lines(name: str, stream: IO[str]) -> Iterator[list[str]]:
    size = _HEAD
    while text := stream.read(size):
        rest, size = stream.readline(LONGEST_LINE), _BLOCK
        if len(rest) == LONGEST_LINE:
            raise ValueError(
                f"{name}: a line is longer than the limit of {LONGEST_LINE:,} characters"
            )
        text += rest
        if not text.isascii() or "\x1a" in text:
            try:
                text.encode()
            except UnicodeEncodeError:  # The code page matters little: numbers are ASCII.
                text = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
            for old, new in _TYPOGRAPHY.items():
                text = re.sub(old, new, text)
        yield text.removesuffix("\n").split("\n")

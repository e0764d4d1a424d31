"""A line on the terminal that says what a long command is doing."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

#: Seconds before the line appears, and between its updates.
_DELAY, _TICK = 1.0, 0.25
_CLEAR = "\r\x1b[K"


def clear() -> str:
    """What a message must start with, in case the line is showing."""
    return _CLEAR if sys.stderr.isatty() else ""


@dataclass
class Status:
    doing: str


@contextlib.contextmanager
def stage(doing: str) -> Iterator[Status]:
    """The line follows whatever is put in the status."""
    status, done, start = Status(doing), threading.Event(), time.monotonic()
    if not sys.stderr.isatty():
        yield status
        return

    def show() -> None:
        wait, shown = _DELAY, False
        while not done.wait(wait):
            line = f"{_CLEAR}fasthyper: {status.doing}, {time.monotonic() - start:.0f} s"
            print(line, end="", file=sys.stderr, flush=True)
            wait, shown = _TICK, True
        print(_CLEAR * shown, end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield status
    finally:
        done.set()
        thread.join()

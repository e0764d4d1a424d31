"""A line on the terminal that says what a long command is doing."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

#: Seconds before the line appears, and between its updates.
_DELAY, _TICK = 2.0, 0.25
_CLEAR = "\r\x1b[K"


def clear() -> str:
    """What a message must start with, in case the line is showing."""
    return _CLEAR if sys.stderr.isatty() else ""


@contextlib.contextmanager
def stage(doing: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    done, start = threading.Event(), time.monotonic()

    def show() -> None:
        if done.wait(_DELAY):
            return
        while True:
            print(
                f"{_CLEAR}fasthyper: {doing}, {time.monotonic() - start:.0f} s",
                end="",
                file=sys.stderr,
                flush=True,
            )
            if done.wait(_TICK):
                print(_CLEAR, end="", file=sys.stderr, flush=True)
                return

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()

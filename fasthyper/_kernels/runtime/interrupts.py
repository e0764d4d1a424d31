"""Ctrl-C during compiled code, which Python would notice late or not at all."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

_Result = TypeVar("_Result")
#: Seconds between looks at the signals, which cannot interrupt a wait on Windows.
_POLL = 0.05


def interruptibly(job: Callable[[], _Result], cancel: Callable[[], None] | None = None) -> _Result:
    """Run a job on another thread while the main one, which alone gets signals, only waits.

    On an interrupt the job is cancelled and awaited. With no ``cancel`` it is left to finish.
    """
    if threading.current_thread() is not threading.main_thread():
        return job()
    outcome: dict[str, Any] = {}
    done = threading.Event()

    def run() -> None:
        try:
            outcome["result"] = job()
        except BaseException as error:
            outcome["error"] = error
        done.set()

    thread = threading.Thread(target=run, name="fasthyper job")
    try:
        try:
            thread.start()
        except RuntimeError:  # No more threads, or Python is shutting down.
            run()
        while not done.wait(_POLL):
            pass
    except BaseException:
        while cancel and thread.is_alive():
            cancel()
            thread.join(0.001)
        raise
    if "error" in outcome:
        raise outcome.pop("error")
    return outcome["result"]

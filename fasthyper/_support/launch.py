"""Imported first. If Python was started as our command, Ctrl-C during the imports ends it quietly.

A program that merely imports the package keeps its own handler.
"""

import os
import signal
import sys


def _is_the_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # While ``python -m`` is still finding its module.
        return sys.orig_argv[-len(sys.argv)] in ("fasthyper", "-mfasthyper")
    return os.path.basename(sys.argv[0] if sys.argv else "") in ("fasthyper", "fasthyper.exe")


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

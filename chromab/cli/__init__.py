"""The ``chromab`` command."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

__all__ = ["main"]

_GARBAGE = 100_000  # new objects between two searches


def main(args: Sequence[str] | None = None) -> NoReturn:
    """Run a command. Exit with 0, 1 if it failed, 2 for wrong usage or 130 if interrupted."""
    if args is None:  # the process is ours
        gc.set_threshold(_GARBAGE)  # before the imports: searching modules only takes time
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has a small code page
            sys.stdout.reconfigure(errors="backslashreplace")
    from ._main import run

    sys.exit(run(args))

"""One-line messages for the terminal."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from .. import workflows
from .._shared.errors import EXPECTED_ERRORS
from .._shared.warn import hold_back


def plain(text: object) -> str:
    """Return `text` as one line, with control characters spelled out and not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def as_flags(text: str) -> str:
    """Turn the options that a message names in backquotes into the command's flags."""
    for name in {*re.findall(r"`(\w+)`", text)}:
        if name == "recursive" or name in workflows.NAMES:
            text = text.replace(f"`{name}`", "--" + name.replace("_", "-"))
    return text


def describe(error: BaseException) -> str:
    """Return the cause of `error`, without Python's decoration."""
    if not isinstance(error, EXPECTED_ERRORS):
        return f"unexpected {error!r}; please report it"
    if isinstance(error, FileExistsError) and error.filename:
        return f"{error.filename} exists; pass --overwrite to replace it"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return as_flags(str(error)) or type(error).__name__


def say(text: object) -> None:
    """Print a line of results."""
    click.echo(plain(text), sys.stdout)  # which a progress bar may have replaced


def complain(kind: str, text: object) -> None:
    """Print an error or a warning."""
    click.echo(f"{kind}: {plain(text)}", sys.stderr)


def complain_of_file(path: object, cause: str) -> None:
    """Print a file's error, with its name unless the cause already has it."""
    complain("error", cause if str(path) in cause else f"{path}: {cause}")


def _show_warning(message: object, *_: object, **__: object) -> None:
    if not hold_back(str(message)):
        complain("warning", as_flags(str(message)))


@contextmanager
def one_line_warnings() -> Iterator[None]:
    """Show the library's warnings as lines of our own."""
    # These log each oddity that they meet. One that matters ends in our one error.
    for library in ("tifffile", "imagecodecs"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = _show_warning
        yield

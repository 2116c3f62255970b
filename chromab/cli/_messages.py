"""One-line messages for the terminal."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

# What bad input, a bad file or a missing extra raises. Anything else is a bug, and is shown as one.
EXPECTED_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)


def plain(text: object) -> str:
    """Return `text` as one line, with control characters spelled out and not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def describe(error: BaseException) -> str:
    """Return the cause of `error`, without Python's decoration."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__


def say(text: object) -> None:
    """Print a line of results."""
    click.echo(plain(text))


def complain(kind: str, text: object) -> None:
    """Print an error or a warning."""
    click.echo(f"{kind}: {plain(text)}", err=True)


@contextmanager
def one_line_warnings() -> Iterator[None]:
    """Show the library's warnings as lines of our own."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: complain("warning", message)
        yield

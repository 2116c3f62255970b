"""What every reader shares: the limit on size, and one kind of error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._picture import GreyError

MAX_PIXELS = 10**9


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into one `ValueError`."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else error
        reason = cause if str(cause).startswith("it") else f"it is damaged or truncated ({cause})"
        kind = GreyError if isinstance(error, GreyError) else ValueError
        raise kind(f"cannot read {path}: {reason}") from error

"""What every reader shares: the limit on size, and the kinds of error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_PIXELS = 10**9


class ReadError(ValueError):
    """A file cannot be read. If it is of neither subclass, the decoder did not say why."""

    def __init__(self, message: str) -> None:
        super().__init__(message)


class DamagedFileError(ReadError):
    """A file is truncated, or contradicts itself."""


class UnsupportedFileError(ReadError):
    """A file may be sound, but is of a kind or a size that chromab does not read."""


class GreyError(UnsupportedFileError):
    """The file has one channel. It may be one of a set, with a file for each."""


def check_size(rows: int, cols: int, max_pixels: int, frames: int = 1) -> None:
    """Refuse a header that claims too much, before any memory is taken for it."""
    if rows * cols * frames > max_pixels:
        size = f"{rows} x {cols}" + (f" x {frames}" if frames > 1 else "")
        raise UnsupportedFileError(
            f"it claims {size} pixels, over the limit of {max_pixels} (max pixels)"
        )


def refuse_colors(name: str) -> UnsupportedFileError:
    """Return the error for a picture that is not RGB."""
    kind = GreyError if name == "grey" else UnsupportedFileError
    return kind(f"it is a {name} picture, and chromab needs RGB or separate channels")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in a `ReadError`, and turn whatever a decoder raises into one."""
    try:
        yield
    except ReadError as error:
        raise type(error)(f"cannot read {path}: {error}") from error
    except NotImplementedError as error:
        raise UnsupportedFileError(f"cannot read {path}: it is not supported ({error})") from error
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else error
        raise ReadError(
            f"cannot read {path}: it is damaged or truncated, or the decoder does not know its "
            f"kind ({type(error).__name__}: {cause})"
        ) from error

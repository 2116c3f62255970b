"""Write files whole or not at all."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def refuse_existing(path: Path) -> None:
    """Raise `FileExistsError` if anything has this name, even a broken link."""
    if os.path.lexists(path):
        raise FileExistsError(errno.EEXIST, "exists already, and overwrite is off", str(path))


def refuse_read_only(path: Path) -> None:
    """Raise `PermissionError` for a file that its owner has protected. A rename would not ask."""
    if path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only, so it is not replaced", str(path))


def _sync(path: Path) -> None:
    """Wait for the disk, which may only now say that it is full."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _inherit(path: Path, temporary: Path) -> None:
    """Copy the mode, owner and extended attributes, as far as the file system has them."""
    status = path.stat()
    with contextlib.suppress(OSError, AttributeError):
        os.chown(temporary, status.st_uid, status.st_gid)
    with contextlib.suppress(OSError):
        shutil.copystat(path, temporary)
        os.utime(temporary)


def _publish(temporary: Path, path: Path, overwrite: bool) -> None:
    if temporary.is_dir():
        if not overwrite:
            refuse_existing(path)
        aside = temporary.with_suffix(".old")
        if path.exists():
            for part in filter(Path.is_file, temporary.rglob("*")):
                _sync(part)
            path.rename(aside)
        temporary.rename(path)
        _remove(aside)
        return
    _sync(temporary)
    if overwrite and path.is_file():
        _inherit(path, temporary)
    if not overwrite:
        try:
            return os.link(temporary, path)  # unlike a rename, this fails if the name is taken
        except OSError:  # it is, or the file system has no links
            refuse_existing(path)
    temporary.replace(path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a hidden name to write a file or folder to. It becomes `path` if all goes well."""
    if not overwrite:
        refuse_existing(path)
    refuse_read_only(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".chromab-{secrets.token_hex(6)}.part")
    try:
        yield temporary
        _publish(temporary, target, overwrite)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            raise type(error)(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        if temporary.parent.is_dir():
            _remove(temporary)


class _CheckedFile(io.BufferedRandom):
    """It hides its descriptor: Pillow and NumPy would write to that, and miss a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def atomic_file(path: Path, *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Do as `atomic_path` does, and yield an open file on which every failed write raises."""
    with (
        atomic_path(path, overwrite=overwrite) as temporary,
        _CheckedFile(io.FileIO(temporary, "x+")) as file,
    ):
        yield file

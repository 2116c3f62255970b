"""Write files whole or not at all, and read small documents within limits."""

import contextlib
import errno
import io
import json
import os
import reprlib
import secrets
import shutil
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO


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


def read_limited(path: Path, max_bytes: int) -> bytes:
    """Return a file's content, unless it is empty or over the limit."""
    with path.open("rb") as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        raise ValueError(f"it is larger than the limit of {max_bytes / 2**20:g} MiB")
    if not content.strip():
        raise ValueError("it is empty")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return members


def _number(text: str) -> float:
    """JSON does not tell 400.0 from 400, and some programs write every number with a point."""
    value = float(text)
    return int(value) if value.is_integer() else value


def read_json(path: Path, max_bytes: int) -> Any:
    """Parse JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    content = read_limited(path, max_bytes)
    try:
        return json.loads(content, object_pairs_hook=_without_repeats, parse_float=_number)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"it is not valid JSON ({error})") from None


def check_format(document: Any, name: str, version: int) -> None:
    """Check that a document says that it has this format, in a version that we know."""
    if not isinstance(document, dict) or document.get("format") != name:
        raise ValueError(f"its 'format' is not {name!r}")
    found = document.get("version")
    if isinstance(found, bool) or not isinstance(found, int | float) or found % 1 or found < 1:
        raise ValueError(f"its 'version' is {reprlib.repr(found)}, not a positive integer")
    if found > version:
        raise ValueError(
            f"it has the newer format version {reprlib.repr(found)}, and this chromab reads up to "
            f"{version}. Upgrade chromab."
        )


def check_keys(members: Any, keys: Collection[str]) -> None:
    """Check that a JSON value is an object with just these keys."""
    if not isinstance(members, dict):
        raise ValueError(f"expected an object, but found {reprlib.repr(members)}")
    for problem, names in (("missing", set(keys) - {*members}), ("unknown", {*members} - {*keys})):
        if names:
            raise ValueError(f"the key {reprlib.repr(min(names))} is {problem}")

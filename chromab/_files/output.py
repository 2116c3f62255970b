"""Write files whole or not at all, and replace only what the new file can give back."""

import contextlib
import errno
import hashlib
import io
import json
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

_HEAD = 4096  # bytes by which text is told
_PAUSE, _ATTEMPTS = 0.1, 50  # to remove a folder: the seconds between attempts, and their number
_WAITS = 10  # pauses; Windows cannot replace a file while a reader, such as a scanner, has it open


def files_in(folder: Path) -> list[Path]:
    """Return all files below a folder, relative to it."""
    found = (Path(place, name) for place, _, names in os.walk(folder) for name in names)
    return sorted(path.relative_to(folder) for path in found)


def stamp_of(path: Path) -> str:
    """Return a digest of the names, sizes and times of a file or a folder's files."""
    digest = hashlib.sha256()
    for name in files_in(path) if path.is_dir() else [Path()]:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            status = (path / name).stat()
            digest.update(repr((str(name), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


class _State(NamedTuple):
    stamp: object = None
    links: int = 0
    changed: int = 0  # unlike the stamp, this also tells of an editor that keeps the time

    @classmethod
    def of(cls, path: Path) -> "_State":
        if not path.exists():
            return cls()
        status = path.stat()
        return cls((stamp_of(path), status.st_ino), status.st_nlink, status.st_ctime_ns)

    def matches(self, other: "_State") -> bool:
        """A file also counts as changed when another of its hard links is replaced."""
        return self.stamp == other.stamp and (
            self.changed == other.changed or self.links != other.links
        )


def _is_device(path: Path) -> bool:
    """Stand in for ``os.path.isreserved``, which came with Python 3.13."""
    return any(Path(part).is_reserved() for part in path.parts)


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return "\0" not in head.decode(json.detect_encoding(head), "replace")


def overlap(first: Path, second: Path) -> bool:
    """Tell whether two paths name one file, or one lies inside the other."""
    if not (first.exists() and second.exists()):
        return False
    pairs = (first, second.resolve()), (second, first.resolve())
    return any(outer.samefile(x) for outer, inner in pairs for x in (inner, *inner.parents))


class Output:
    """A file or a folder that is about to be written. Make it before its inputs are read.

    It replaces something only if it can give back all that this holds. So it never replaces one of
    the `inputs`, which are those that it does not stand for; as `text`, anything but text; what
    was changed in the meantime; or anything at all, once a writer has named something in `lost`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        overwrite: bool = True,
        *,
        inputs: Iterable[Path] = (),
        text: bool = False,
    ) -> None:
        self.path, self.overwrite, self._text = Path(path), overwrite, text
        self._state = _State.of(self.path)
        self.lost = [f"the input {each}" for each in inputs if overlap(each, self.path)]

    def check(self) -> None:
        """Raise if something is in the way. Call this early, to spare the work."""
        path, lost = self.path, list(self.lost)
        if os.name == "nt" and getattr(os.path, "isreserved", _is_device)(path):
            raise ValueError(f"Windows does not allow the name {path}. Write to another.")
        if not os.path.lexists(path):
            return
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ValueError(
                f"{path} is not replaced, because it is a pipe or a device. Write to a file."
            )
        if not self.overwrite:
            raise FileExistsError(errno.EEXIST, "exists already, and overwrite is off", str(path))
        # A rename would not ask.
        if path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
            raise PermissionError(errno.EACCES, "it is read-only, so it is not replaced", str(path))
        if self._text and path.is_file() and not lost and not _is_text(path):
            lost.append("its content, which is not text")
        if not _State.of(path).matches(self._state):
            lost.append("what another program has saved there in the meantime")
        if lost:
            raise ValueError(
                f"{path} is not replaced, because the new file could not hold {', '.join(lost)}. "
                "Write to another name."
            )

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a hidden name for a file or folder. It gets the real one if all goes well."""
        self.check()
        target = Path(os.path.realpath(self.path))
        temporary = target.with_name(f".chromab-{secrets.token_hex(6)}.part")
        try:
            yield temporary
            self._publish(temporary, target)
        except OSError as error:
            if error.errno and str(error.filename or temporary).startswith(str(temporary)):
                held = os.name == "nt" and isinstance(error, PermissionError) and target.exists()
                cause = "it is protected, or open in another program" if held else error.strerror
                raise type(error)(error.errno, cause, str(self.path)) from None
            raise
        finally:
            _discard(temporary)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Do as `staged` does, and yield an open file on which every failed write raises."""
        with self.staged() as temporary, _CheckedFile(io.FileIO(temporary, "x+")) as file:
            yield file

    def write_text(self, text: str) -> None:
        """Write UTF-8, with one line break at the end."""
        with self.open() as file:
            file.write(text.rstrip().encode() + b"\n")

    def _publish(self, temporary: Path, path: Path) -> None:
        if not temporary.is_dir():
            _sync(temporary)
        elif path.exists():
            for name in files_in(temporary):
                _sync(temporary / name)
        self.check()
        if temporary.is_dir():
            return _swap_folders(temporary, path)
        if path.is_file():
            _inherit(path, temporary)
        if not self.overwrite:
            try:
                return os.link(temporary, path)  # unlike a rename, this fails if the name is taken
            except OSError:  # it is, or the file system has no links
                self.check()
        for _ in range(_WAITS):
            with contextlib.suppress(PermissionError):
                temporary.replace(path)
                return
            time.sleep(_PAUSE)
            self.check()
        temporary.replace(path)


class _CheckedFile(io.BufferedRandom):
    """It hides its descriptor: Pillow and NumPy would write to that, and miss a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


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


def _swap_folders(new: Path, path: Path) -> None:
    aside = new.with_suffix(".old")
    try:
        if path.exists():
            path.rename(aside)
        new.rename(path)
    finally:
        if aside.exists() and not path.exists():
            aside.rename(path)
    _discard(aside)


def _discard(path: Path) -> None:
    """Remove what is left. This never raises, which would hide a Ctrl-C or a full disk."""
    for _ in range(_ATTEMPTS):
        if not os.path.isdir(path):  # noqa: PTH112 (this never raises)
            break
        shutil.rmtree(path, ignore_errors=True)
        time.sleep(_PAUSE)  # writes that were under way may bring the folder back
    with contextlib.suppress(OSError):
        path.unlink()

"""Find the pictures in the folders that the user names, and count what else is there."""

import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._shared.warn import warn
from ._table import FORMATS, format_of_suffix
from .microscopes._zarr import is_zarr
from .science._envi import header_of

_SUBFOLDER = "subfolder (`recursive` looks in them)"


def identity(path: Path) -> str:
    """Return a name that two paths to one file share."""
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("darwin", "win32") else name


def _is_picture(path: Path) -> bool:
    """A cube counts once, by its header. A video or a table is corrected only if it is named."""
    row = format_of_suffix(path)
    return bool(row and not row.stream and not header_of(path)) and (
        row is not FORMATS["envi"] or path.suffix.lower() == ".hdr"
    )


class Scan:
    """In a folder the suffix decides, so that backups and sidecars are left alone.

    `pictures` has each one's name relative to the folder that it was found in.
    """

    def __init__(self, sources: Sequence[Path], recursive: bool, skip: Path | None = None) -> None:
        self._recursive, self._skip = recursive, skip
        self.passed: Counter[str] = Counter()
        self.errors: dict[Path, OSError] = {}
        found: dict[str, tuple[Path, Path]] = {}
        for source in sources:
            pairs = [(source, Path(source.absolute().name))]
            if os.path.isdir(source) and not is_zarr(source):  # noqa: PTH112 (this never raises)
                pairs = [(path, path.relative_to(source)) for path in self._pictures_in(source)]
            for pair in pairs:
                found.setdefault(identity(pair[0]), pair)
        self.pictures = dict(found.values())
        if not found:
            hint = "" if recursive else "for subfolders, pass `recursive`"
            notes = filter(None, [*map(str, self.errors.values()), self.summary or hint])
            raise FileNotFoundError(
                "; ".join([f"no pictures in {', '.join(map(str, sources))}", *notes])
            )

    @property
    def summary(self) -> str:
        """What was passed over, or nothing."""
        counts = ", ".join(f"{count} {kind}" for kind, count in sorted(self.passed.items()))
        return counts and f"passed over: {counts}"

    def _pictures_in(self, folder: Path) -> Iterator[Path]:
        try:
            entries = [(path, path.is_dir(), path.is_file()) for path in sorted(folder.iterdir())]
        except OSError as error:
            self.errors[folder] = type(error)(f"cannot look in {folder}: {error.strerror or error}")
            return
        for path, is_folder, is_file in entries:
            if path.name.startswith("."):
                self.passed["hidden"] += 1
            elif is_zarr(path) or (is_file and _is_picture(path)):
                yield path
            elif not is_folder:
                self.passed[path.suffix.lower() or "without a suffix"] += 1
            elif path.resolve() == self._skip:
                continue
            elif self._recursive and not path.is_symlink():
                yield from self._pictures_in(path)
            else:
                self.passed["linked folder" if self._recursive else _SUBFOLDER] += 1


def find_pictures(sources: Sequence[Path], recursive: bool) -> list[Path]:
    """Return the pictures, and warn of any folder that could not be read."""
    scan = Scan(sources, recursive)
    for error in scan.errors.values():
        warn(str(error))
    return list(scan.pictures)

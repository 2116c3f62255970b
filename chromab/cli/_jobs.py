"""Find the input files, and settle each one's output before any work starts."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io._files import SUFFIXES, format_of_file, format_of_name
from ..io._stream import is_zarr

_RAW_SUFFIXES = ".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2"
_PICTURE_SUFFIXES = {*_RAW_SUFFIXES, *(suffix for each in SUFFIXES.values() for suffix in each)}


@dataclass(frozen=True)
class Job:
    """A file to read, and one to write."""

    source: Path
    output: Path
    format: str


def _format(path: Path) -> str | None:
    with contextlib.suppress(OSError):  # it is reported when the file's turn comes
        return "zarr" if is_zarr(path) else format_of_file(path) if path.is_file() else None
    return None


def _pictures_in(folder: Path, recursive: bool, skip: Path | None) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir() and not is_zarr(path):
            if recursive and not path.is_symlink() and path.resolve() != skip:
                yield from _pictures_in(path, recursive, skip)
        elif path.suffix.lower() in _PICTURE_SUFFIXES or _format(path):
            yield path


def find_pictures(
    sources: Sequence[Path], recursive: bool, skip: Path | None = None
) -> dict[Path, Path]:
    """Return each picture once, with its name relative to the folder that it was found in."""
    found: dict[str, tuple[Path, Path]] = {}
    for source in sources:
        if source.is_dir() and not is_zarr(source):
            pairs = [
                (path, path.relative_to(source)) for path in _pictures_in(source, recursive, skip)
            ]
        else:
            pairs = [(source, Path(source.absolute().name))]
        for pair in pairs:
            found.setdefault(_identity(pair[0]), pair)
    if not found:
        hint = "" if recursive else "; for subfolders, pass --recursive"
        raise FileNotFoundError(f"no pictures in {', '.join(map(str, sources))}{hint}")
    return dict(found.values())


def _identity(path: Path) -> str:
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("darwin", "win32") else name


def _job_in_folder(source: Path, output: Path, wanted: str | None) -> Job:
    own = _format(source)
    if own == "raw" or wanted not in (None, own):
        name = wanted or "tiff"
        return Job(
            source, output.with_suffix(".zarr" if name == "zarr" else SUFFIXES[name][0]), name
        )
    return Job(source, output, own or "tiff")


def plan_jobs(
    sources: Sequence[Path], output: str, recursive: bool, wanted: str | None
) -> list[Job]:
    """Return the jobs. `output` names a file only if there is one source and it has a suffix."""
    target, first = Path(output), sources[0]
    single = len(sources) == 1 and (not first.is_dir() or is_zarr(first))
    folder = output.endswith(("/", os.sep)) or (target.is_dir() and not is_zarr(target))
    if single and target.suffix and not folder:
        name = wanted or ("zarr" if target.suffix.lower() == ".zarr" else format_of_name(target))
        return [Job(first, target, name)]
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"{target} is a file, but the output must be a folder")
    found = find_pictures(sources, recursive, target.resolve())
    jobs = [_job_in_folder(source, target / name, wanted) for source, name in found.items()]
    taken = {_identity(job.source): job for job in jobs}
    for job in jobs:
        other = taken.setdefault(_identity(job.output), job)
        if other is not job and _identity(other.output) == _identity(job.output):
            raise ValueError(
                f"{other.source} and {job.source} would both be written to {job.output}"
            )
        if other is not job:
            raise ValueError(f"the output for {job.source} would replace the input {other.source}")
    return jobs

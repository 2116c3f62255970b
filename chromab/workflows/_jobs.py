"""Settle each input's output before any work starts."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io.internal import (
    FORMATS,
    ZARR_VERSIONS,
    Mark,
    Scan,
    format_of_file,
    format_to_write,
    identity,
    is_zarr,
    mark_of_file,
    mark_of_store,
    was_made_from,
)
from ._options import AnyPath


@dataclass(frozen=True)
class Job:
    """A file to read, and one to write."""

    source: Path
    output: Path
    format: str

    def _mark(self) -> Mark | None:
        with contextlib.suppress(OSError, ValueError):
            if self.output.is_file() or is_zarr(self.output):
                return (mark_of_file if self.output.is_file() else mark_of_store)(self.output)
        return None

    def mark_from_source(self) -> Mark | None:
        """Return the output's mark, if it was made from the source as that is now."""
        with contextlib.suppress(OSError, ValueError):
            if (mark := self._mark()) and was_made_from(mark, self.output, self.source):
                return mark
        return None

    def is_done_in_place(self) -> bool:
        """Tell whether the output is the source, and is marked as corrected."""
        return identity(self.source) == identity(self.output) and self._mark() is not None


def _format(path: Path) -> str | None:
    if is_zarr(path):
        return "zarr"
    with contextlib.suppress(OSError):  # it is reported when the file's turn comes
        if path.is_file() and (row := format_of_file(path)):
            return row.name
    return None


def _job_in_folder(source: Path, output: Path, wanted: str | None) -> Job:
    own = _format(source)
    if wanted in FORMATS and FORMATS[wanted].mosaic and own != "raw":  # a card has JPEG files too
        wanted = None
    name = wanted or (own in FORMATS and FORMATS[own].instead) or own or "tiff"
    if name == own or not (own or wanted):
        return Job(source, output, name)
    if name in ZARR_VERSIONS:
        suffix = ".zarr" if name == "zarr" else ".ome.zarr"
    else:
        special = name == "tiff" and own in FORMATS and FORMATS[own].instead_suffix
        suffix = special or FORMATS[name].suffix
    stem = output.stem.removesuffix(".ome") if suffix.startswith(".ome") else output.stem
    return Job(source, output.with_name(stem + suffix), name)


def _check_apart(jobs: Sequence[Job]) -> None:
    taken = {identity(job.source): job for job in jobs}
    for job in jobs:
        other = taken.setdefault(identity(job.output), job)
        if other is not job and identity(other.output) == identity(job.output):
            raise ValueError(
                f"{other.source} and {job.source} would both be written to {job.output}"
            )
        if other is not job:
            raise ValueError(f"the output for {job.source} would replace the input {other.source}")


def plan_jobs(
    sources: Sequence[Path], output: AnyPath, recursive: bool, wanted: str | None
) -> tuple[list[Job], Scan]:
    """Return the jobs. `output` names a file only if there is one source and it has a suffix."""
    if not sources:
        raise ValueError("no files or folders were given")
    target, first = Path(output), sources[0]
    single = len(sources) == 1 and (not first.is_dir() or is_zarr(first))
    folder = os.fspath(output).endswith(("/", os.sep)) or (target.is_dir() and not is_zarr(target))
    if single and target.suffix and not folder:
        name = wanted or format_to_write(target)
        return [Job(first, target, name)], Scan(sources, recursive)
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"{target} is a file, but the output must be a folder")
    scan = Scan(sources, recursive, target.resolve())
    jobs = [_job_in_folder(source, target / name, wanted) for source, name in scan.pictures.items()]
    # A TIFF that an earlier run made from a RAW file beside it is an output, and no input.
    inputs = {identity(job.source) for job in jobs}
    converted = [job for job in jobs if identity(job.output) != identity(job.source)]
    suspects = [job for job in converted if identity(job.output) in inputs]
    made = {identity(job.output) for job in suspects if job.mark_from_source()}
    jobs = [job for job in jobs if identity(job.source) not in made]
    _check_apart(jobs)
    return jobs, scan

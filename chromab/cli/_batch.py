"""Run jobs so that one file is read and another written while a third is corrected."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import click

from .._shared.files import refuse_existing
from ..io import _files, _mark, _stream
from ..io._picture import Picture
from ._jobs import Job
from ._messages import EXPECTED_ERRORS, collect_warnings, complain, complain_of_file, describe, say
from ._methods import Corrector
from ._options import open_picture
from ._progress import Progress


@dataclass
class _Task:
    job: Job
    status: str = "corrected"
    message: str = ""
    picture: Picture | None = None
    fingerprint: str = ""
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, why: str) -> None:
        self.status, self.message, self.picture = "skipped", why, None


class Batch:
    """A run of ``chromab correct``."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.corrector, self.failures = options, Corrector(options), 0

    def _read(self, task: _Task) -> None:
        source, output, force = task.job.source, task.job.output, self.options["force"]
        task.fingerprint = _mark.fingerprint(source) if source.is_file() else ""
        if not self.options["overwrite"]:
            mark = _mark.mark_of_file(output) if output.is_file() else None
            if mark and task.fingerprint and mark.source == task.fingerprint:
                return task.skip(f"{output} was made from it already (--overwrite does it again)")
            refuse_existing(output)
        task.picture = open_picture(source, self.options)
        if task.picture.metadata.corrected and not force:
            task.skip("it is marked as corrected (--force corrects it again)")

    def _correct(self, task: _Task) -> None:
        assert task.picture
        picture, task.report = self.corrector(task.picture)
        xmp = _mark.add_mark(
            picture.metadata.xmp, _mark.Mark(task.report["method"], task.fingerprint)
        )
        task.picture = replace(picture, metadata=replace(picture.metadata, xmp=xmp))

    def _write(self, task: _Task) -> None:
        picture, task.picture, job = task.picture, None, task.job
        assert picture
        job.output.parent.mkdir(parents=True, exist_ok=True)
        if job.format == "zarr":
            _stream.write_zarr(job.output, picture, self.options["overwrite"])
        else:
            _files.write(
                job.output, picture, format=job.format, overwrite=self.options["overwrite"]
            )

    def _attempt(self, step: Callable[[_Task], None], task: _Task) -> _Task:
        try:
            if task.status == "corrected":
                with collect_warnings(task.warnings):
                    step(task)
        except Exception as error:  # even a fault of ours should cost only this one file
            known = isinstance(error, EXPECTED_ERRORS)
            task.message = describe(error) if known else f"unexpected {error!r}; please report it"
            task.status, task.picture = "failed", None
        return task

    def _tell(self, task: _Task) -> None:
        source, failed = task.job.source, task.status == "failed"
        self.failures += failed
        for warning in dict.fromkeys(task.warnings):
            complain("warning", f"{source}: {warning}")
        if failed:
            complain_of_file(source, task.message)
        if self.options["as_json"]:
            record = {"input": str(source), "output": str(task.job.output), "status": task.status}
            notes = {"message": task.message, "warnings": task.warnings}
            click.echo(json.dumps(record | task.report | notes))
        elif task.status == "skipped":
            say(f"{source} skipped: {task.message}")
        elif not failed:
            found = task.report["found"]
            say(f"{source} -> {task.job.output}" + (f": {found}" if found else ""))

    def run(self, jobs: Sequence[Job], progress: Progress) -> None:
        """Do all jobs. A bad file is reported, and the rest go on."""
        with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
            reading = reader.submit(self._attempt, self._read, _Task(jobs[0]))
            writing: Future[_Task] | None = None
            try:
                for upcoming in [*jobs[1:], None]:
                    task = reading.result()
                    if upcoming:
                        reading = reader.submit(self._attempt, self._read, _Task(upcoming))
                    self._attempt(self._correct, task)
                    if writing:
                        self._tell(writing.result())
                        progress.advance()
                    writing = None
                    if task.picture and not task.picture.in_memory:
                        # All the work is still to come, and Ctrl-C reaches only this thread.
                        with progress.of_chunks(task.job.source.name):
                            self._tell(self._attempt(self._write, task))
                        progress.advance()
                    else:
                        writing = writer.submit(self._attempt, self._write, task)
            finally:
                if writing:
                    self._tell(writing.result())

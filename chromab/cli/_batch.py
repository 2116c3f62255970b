"""Run jobs, several files at a time."""

import json
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any

import click

from .._files.output import refuse_existing, refuse_read_only
from .._shared.errors import EXPECTED_ERRORS
from .._shared.workers import resolve_workers
from ..io import Mosaic, Picture, read_mosaic, write
from ..io.internal import FORMATS, Mark, add_mark, fingerprint, format_of_file
from ._jobs import Job
from ._messages import collect_warnings, complain, complain_of_file, describe, say
from ._methods import Corrector
from ._options import open_picture
from ._progress import Progress
from ._raw import correct_raw
from ._scan import identity

_MAX_AT_ONCE = 8  # files, since each takes memory; further cores share the work on them


@dataclass
class _Task:
    job: Job
    status: str = "corrected"
    message: str = ""
    picture: Picture | Mosaic | None = None
    fingerprint: str = ""
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, why: str) -> None:
        self.status, self.message, self.picture = "skipped", why, None


class Batch:
    """A run of ``chromab correct``."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.corrector, self.failures = options, Corrector(options), 0
        self._workers, self._stopped = options["workers"], Event()

    def _read(self, task: _Task) -> None:
        job, force, overwrite = task.job, self.options["force"], self.options["overwrite"]
        # Beside its source --overwrite is needed in any case, and so does not ask to start over.
        beside = identity(job.source.parent) == identity(job.output.parent) and not force
        if (beside or not overwrite) and job.is_done():
            again = "--overwrite --force" if beside else "--overwrite"
            return task.skip(f"{job.output} was made from it already ({again} does it again)")
        if not overwrite:
            refuse_existing(job.output)
        task.fingerprint = fingerprint(job.source) if job.source.is_file() else ""
        if job.source.is_file() and format_of_file(job.source) is FORMATS["raw"]:
            task.picture = read_mosaic(job.source, max_pixels=self.options["max_pixels"])
        else:
            grey = bool(self.corrector.model and self.corrector.model.channel_names)
            task.picture = open_picture(job.source, self.options, grey)
        if task.picture.metadata.corrected and not force:
            return task.skip("it is marked as corrected (--force corrects it again)")
        refuse_read_only(job.output)

    def _correct(self, task: _Task) -> None:
        assert task.picture
        if isinstance(task.picture, Mosaic):
            as_dng = task.job.format == "dng"
            picture, task.report = correct_raw(task.picture, self.corrector, as_dng, self._workers)
        else:
            picture, task.report = self.corrector(task.picture, self._workers)
        xmp = add_mark(picture.metadata.xmp, Mark(task.report["method"], task.fingerprint))
        task.picture = replace(picture, metadata=replace(picture.metadata, xmp=xmp))

    def _write(self, task: _Task) -> None:
        picture, task.picture, job = task.picture, None, task.job
        assert picture
        status = job.source.stat()
        job.output.parent.mkdir(parents=True, exist_ok=True)
        write(job.output, picture, format=job.format, overwrite=self.options["overwrite"])
        if self.options["keep_times"]:
            os.utime(job.output, ns=(status.st_atime_ns, status.st_mtime_ns))

    def _attempt(self, step: Callable[[_Task], None], task: _Task) -> _Task:
        try:
            if self._stopped.is_set():
                task.skip("the run was stopped")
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

    def _work(self, job: Job) -> _Task:
        task = self._attempt(self._correct, self._attempt(self._read, _Task(job)))
        streamed = isinstance(task.picture, Picture) and not task.picture.in_memory
        return task if streamed else self._attempt(self._write, task)

    def _finish(self, task: _Task, progress: Progress) -> None:
        if task.picture:  # all the work on it is still to come, and Ctrl-C reaches only this thread
            with progress.of_chunks(task.job.source.name):
                self._attempt(self._write, task)
        self._tell(task)
        progress.advance()

    def run(self, jobs: Sequence[Job], progress: Progress) -> None:
        """Do all jobs, and report them in order. A bad file is reported, and the rest go on."""
        cores = resolve_workers(self.options["workers"])
        if (at_once := min(cores, len(jobs), _MAX_AT_ONCE)) == 1:
            for job in jobs:
                self._finish(self._work(job), progress)
            return
        self._workers = -(-cores // at_once)
        running: deque[Future[_Task]] = deque()
        try:
            with ThreadPoolExecutor(at_once) as pool:
                try:
                    running.extend(pool.submit(self._work, job) for job in jobs)
                    while running:
                        self._finish(running[0].result(), progress)
                        running.popleft()
                finally:
                    self._stopped.set()
                    pool.shutdown(cancel_futures=True)
        finally:
            # The user must hear of each file that was written before the run stopped.
            for future in running:
                ended = not future.cancelled() and not future.exception()
                if ended and (task := future.result()).status == "corrected" and not task.picture:
                    self._tell(task)

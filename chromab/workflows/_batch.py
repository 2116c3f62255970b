"""Run jobs, several files at a time."""

import os
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from .._files.output import Output, overlap
from .._shared.progress import quiet_pool, steps
from .._shared.warn import collect_warnings
from .._shared.workers import default_workers, resolve_workers
from ..auto import Plan
from ..io import Mosaic, Picture, ReadError, read_mosaic
from ..io.internal import (
    FORMATS,
    Format,
    Mark,
    add_mark,
    fingerprint,
    format_of_file,
    identity,
    is_damaged,
    mark_as_lines,
    mark_of_file,
    with_metadata,
    write_to,
)
from ._corrector import Corrector
from ._jobs import Job
from ._localisations import correct_table
from ._options import Options, files_named_by
from ._raw import correct_raw
from ._result import FileResult
from ._video import correct_video

_MAX_AT_ONCE = 8  # files, since each takes memory; further cores share the work on them
_PLAN_TRIALS = 8  # frames that are measured in search of one with enough edges


@dataclass
class _Task:
    job: Job
    result: FileResult
    picture: Picture | Mosaic | None = None
    output: Output | None = None
    fingerprint: str = ""
    stream: Format | None = None  # of a file that is corrected as it is written

    def skip(self, why: str) -> None:
        self.result.status, self.result.message, self.picture = "skipped", why, None


class Batch:
    """Corrects files. Making one checks the options."""

    def __init__(self, options: Options) -> None:
        self.options, self.corrector, self._saving = options, Corrector(options), options.saving
        self._workers, self._stopped = resolve_workers(options.workers), Event()

    def _is_beside(self, job: Job) -> bool:
        """Beside its source `overwrite` is needed in any case, and does not ask to start over."""
        return identity(job.source.parent) == identity(job.output.parent) and not self._saving.force

    def _is_done(self, job: Job) -> bool:
        """A mark of an earlier release has no recipe, and so counts only without `overwrite`."""
        mark = (not self._saving.overwrite or self._is_beside(job)) and job.mark_from_source()
        if not mark:
            return False
        return mark.recipe == self.corrector.recipe if mark.recipe else not self._saving.overwrite

    def _read(self, task: _Task) -> None:
        job, force, overwrite = task.job, self._saving.force, self._saving.overwrite
        if job.source.exists() and not (job.source.is_file() or job.source.is_dir()):
            raise ValueError(f"{job.source} is a pipe or a device, and not a file")
        if self._is_done(job):
            again = "`overwrite` `force`" if self._is_beside(job) else "`overwrite`"
            return task.skip(f"{job.output} was made from it already ({again} does it again)")
        task.output = Output(job.output, overwrite, inputs=files_named_by(self.options.given))
        if not overwrite:
            task.output.check()
        task.fingerprint = fingerprint(job.source)
        row = format_of_file(job.source) if job.source.is_file() else None
        if row and row.stream:
            if job.format != row.name:
                raise ValueError(f"a {row.title} file can be written only as one: {row.suffix}")
            task.stream = row
        elif row is FORMATS["raw"]:
            task.picture = read_mosaic(job.source, max_pixels=self.options.reading.max_pixels)
        else:
            grey = bool((model := self.options.lens.model) and (model.channel_names or model.split))
            grey |= self.options.channels.channel is not None
            task.picture = self.options.reading.open(job.source, grey)
        marked = row is FORMATS["video"] and mark_of_file(job.source)
        if not force and (marked or (task.picture and task.picture.metadata.corrected)):
            task.stream = None
            return task.skip("it is marked as corrected (`force` corrects it again)")
        task.output.check()

    def _copy(self, task: _Task) -> None:
        assert task.stream
        assert task.output
        source = task.job.source
        mark = Mark(self.corrector.method, task.fingerprint, self.corrector.recipe)
        try:
            if task.stream.name != "video":
                return correct_table(source, task.output, task.stream, self.options, task.result)
            lines = mark_as_lines(add_mark(None, mark))
            workers = resolve_workers(self.options.workers)
            correct_video(source, task.output, self.corrector, task.result, lines, workers)
        except ReadError as error:
            raise type(error)(f"cannot read {source}: {error}") from None

    def _correct(self, task: _Task) -> None:
        if task.stream:
            return
        assert task.picture
        assert task.output
        if isinstance(source := task.picture, Mosaic):
            picture = correct_raw(
                source, self.corrector, task.result, task.job.format, self._workers
            )
        else:
            picture = self.corrector(source, task.result, self._workers)
        if is_damaged(picture.metadata.xmp) and overlap(task.job.source, task.job.output):
            task.output.lost.append("its XMP metadata, which is damaged")
            task.output.check()
        mark = Mark(str(task.result.method), task.fingerprint, self.corrector.recipe)
        task.picture = with_metadata(picture, xmp=add_mark(picture.metadata.xmp, mark))

    def _write(self, task: _Task) -> None:
        picture, task.picture, job = task.picture, None, task.job
        assert task.output
        status = job.source.stat()
        job.output.parent.mkdir(parents=True, exist_ok=True)
        if picture:
            write_to(task.output, picture, job.format)
        else:
            self._copy(task)
        if self._saving.keep_times:
            os.utime(job.output, ns=(status.st_atime_ns, status.st_mtime_ns))

    def _attempt(self, step: Callable[[_Task], None], task: _Task, workers: int = 0) -> _Task:
        result = task.result
        try:
            if self._stopped.is_set():
                task.skip("the run was stopped")
            if result.status == "corrected":
                with collect_warnings(result.warnings), default_workers(workers or self._workers):
                    step(task)
        except Exception as error:  # even a fault of ours should cost only this one file
            result.status, result.error, result.message = "failed", error, str(error)
            task.picture = None
            traceback.clear_frames(error.__traceback__)  # which would keep the pixels
        return task

    def _work(self, job: Job) -> _Task:
        task = _Task(job, FileResult(job.source, job.output))
        self._attempt(self._correct, self._attempt(self._read, task))
        streamed = task.stream or (isinstance(task.picture, Picture) and not task.picture.in_memory)
        return task if streamed else self._attempt(self._write, task)

    def _plan_for(self, jobs: Sequence[Job], tell: Callable[[FileResult], object]) -> Plan:
        """Return the plan that an earlier run began with, or else measure one and save it."""
        path, found, results = Path(self.corrector.save_plan), self.corrector.measured, []
        files = (each for job in jobs for each in (job.source, job.output))
        inputs = *files, *files_named_by(self.options.given)
        output = Output(path, self._saving.overwrite, inputs=inputs, text=True)
        begun = (self._is_done(job) or job.is_done_in_place() for job in jobs)
        if path.is_file() and not output.lost and any(begun):
            if not self._saving.force:
                return Plan.load(path)
            output.lost.append("the plan of the frames that are corrected already")
        output.check()
        # A clip may start in the dark, so the trials are spread over all of it.
        for job in dict.fromkeys([*jobs[:: -(-len(jobs) // _PLAN_TRIALS)], *jobs]):
            task = _Task(job, FileResult(job.source, job.output))
            results.append(self._attempt(self._correct, self._attempt(self._read, task)).result)
            if len(found) >= _PLAN_TRIALS or any(plan.measured for plan in found):
                break
        if not found:
            for result in (each for each in results if each.status != "corrected"):
                tell(result)
            raise ValueError("no picture was corrected, so there is no plan to save")
        path.parent.mkdir(parents=True, exist_ok=True)
        (plan := max(found, key=lambda each: each.measured)).save(path)
        return plan

    def run(
        self,
        jobs: Sequence[Job],
        tell: Callable[[FileResult], object],
        follow: Callable[[Path], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        """Do all jobs, and `tell` of them in order. `follow` encloses a streamed file's work."""

        def finish(task: _Task) -> None:
            if task.picture or task.stream:  # its work is to come; Ctrl-C reaches only this thread
                with follow(task.job.source):
                    self._attempt(self._write, task, resolve_workers(self.options.workers))
            tell(task.result)

        if self.corrector.awaits_plan:
            self.corrector.plan = self._plan_for(jobs, tell)
        if (at_once := min(self._workers, len(jobs), _MAX_AT_ONCE)) <= 1:
            for job in steps("Files", jobs, len(jobs)):
                finish(self._work(job))
            return
        self._workers = -(-self._workers // at_once)
        running: deque[Future[_Task]] = deque()
        try:
            with quiet_pool(at_once) as pool:
                try:
                    running.extend(pool.submit(self._work, job) for job in jobs)
                    for _ in steps("Files", jobs, len(jobs)):
                        finish(running[0].result())
                        running.popleft()
                finally:
                    self._stopped.set()
                    pool.shutdown(cancel_futures=True)
        finally:
            # The user must hear of each file that was written before the run stopped.
            ended = [x.result() for x in running if not x.cancelled() and not x.exception()]
            for task in ended:
                if task.result.status == "corrected" and not (task.picture or task.stream):
                    tell(task.result)

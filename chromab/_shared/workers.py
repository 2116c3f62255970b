"""Settle how many threads a call runs on."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from .._kernels import _threads_cy
from .checks import check_integer

MAX_WORKERS = 1024
_CGROUP = Path("/sys/fs/cgroup")

_forked = False
_default: ContextVar[int | None] = ContextVar("workers", default=None)


def _note_fork() -> None:
    # A pool waits for ever for its parent's threads. Another library may have started libgomp's,
    # so this holds even if chromab has run nothing yet.
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


@functools.cache
def _container_quota(cgroup: Path) -> int:
    """Return the cores that a container's CPU limit pays for; OpenMP does not look at it."""
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
        except (OSError, ValueError):  # no such controller, or the quota is "max"
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return MAX_WORKERS


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_quota(_CGROUP))


@contextmanager
def default_workers(workers: int | None) -> Iterator[None]:
    """Give this thread's calls that take no `workers`, such as files' codecs, so many."""
    token = _default.set(workers)
    try:
        yield
    finally:
        _default.reset(token)


def resolve_workers(workers: int | None) -> int:
    """Return the number of threads to use for the argument `workers`."""
    workers = _default.get() if workers is None else workers
    if workers is not None:
        cores = _usable_cores()
        workers = check_integer("workers", workers, -cores, MAX_WORKERS)
        # As in SciPy, -1 means all cores, -2 all but one, and so on.
        workers = check_integer("workers", workers + (cores + 1) * (workers < 0), 1, MAX_WORKERS)
    else:
        wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        workers = int(wanted) if wanted.isdecimal() and int(wanted) else _usable_cores()
        workers = min(workers, _threads_cy.max_threads(), MAX_WORKERS)
    return 1 if _forked else workers

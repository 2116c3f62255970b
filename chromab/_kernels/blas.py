"""Keep BLAS's threads asleep while a kernel needs the cores."""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@functools.cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last thread leaves.

    OpenBLAS wakes its threads even for tiny matrices, and they then spin.
    """
    global _users
    with _lock:
        for library in () if _users else _libraries():
            _limit.callback(library.set_num_threads, library.num_threads)
            library.set_num_threads(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()

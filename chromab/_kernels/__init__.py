"""The machinery of kernels: vectors, pixel formats, threads, CPU dispatch, and plain filters."""

from typing import Any

from numpy.typing import NDArray

try:
    from .._kernels import _cpu_cy  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"chromab's compiled kernels are not in {__path__[0]}. If that is the source tree, run "
        "`pip install .` and then start Python from another folder."
    ) from error

Array = NDArray[Any]

WHITE = 255  # data_range in the levels that kernels work in

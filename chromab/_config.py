"""Report how chromab was built and how it will run."""

from importlib.metadata import version

from ._kernels import _cpu_cy, _threads_cy, cpu
from ._shared.workers import resolve_workers


def show_config() -> None:
    """Print the version, the instruction set in use, OpenMP and the worker count.

    The environment variable ``CHROMAB_SIMD`` (``baseline``, ``avx2`` or ``avx512``) overrides
    the instruction set, and ``OMP_NUM_THREADS`` the worker count.

    Examples
    --------
    >>> import chromab
    >>> chromab.show_config()  # doctest: +ELLIPSIS
    chromab: ...
    instruction set: ...
    OpenMP: ...
    workers: ...
    """
    openmp = _threads_cy.openmp_version()
    lines = {
        "chromab": version("chromab"),
        "instruction set": f"{cpu.active} (this CPU can run: {', '.join(cpu.AVAILABLE)})",
        "OpenMP": f"yes (specification {openmp})" if openmp else "no, plain threads",
        "workers": resolve_workers(None),
    }
    if not _cpu_cy.has_vectors():
        lines["instruction set"] = "baseline, without vectors; GCC, Clang or clang-cl gives them"
    print("\n".join(f"{name}: {value}" for name, value in lines.items()))  # noqa: T201

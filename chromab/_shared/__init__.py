"""What every method needs: input checks, pixel formats, threads and CPU dispatch."""

try:
    from . import _cpu_cy  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"chromab's compiled kernels are not in {__path__[0]}. If that is the source tree, run "
        "`pip install .` and then start Python from another folder."
    ) from error

"""Choose among the builds of a kernel for different instruction sets."""

import functools
import importlib
import os
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

from . import _cpu_cy

Kernel = TypeVar("Kernel")

AVAILABLE = _cpu_cy.instruction_sets()


def _choose() -> str:
    wanted = os.environ.get("CHROMAB_SIMD", "").strip().lower() or AVAILABLE[-1]
    if wanted not in AVAILABLE:
        raise ValueError(
            f"CHROMAB_SIMD is {wanted!r}, but this CPU and build can run only "
            f"{', '.join(AVAILABLE)}. Name one of those, or unset the variable."
        )
    return wanted


active = _choose()


@functools.cache
def _build(baseline: ModuleType, instruction_set: str) -> Any:
    wide = f"{baseline.__name__}_{instruction_set}"  # which some kernels lack for AVX-512
    return importlib.import_module(wide if find_spec(wide) else f"{baseline.__name__}_avx2")


def dispatch(baseline: Kernel) -> Kernel:
    """Return the build of the module `baseline` for the active instruction set."""
    build: Kernel = baseline if active == "baseline" else _build(baseline, active)
    return build

"""The build backend: meson-python, with clang-cl on Windows.

Microsoft's own compiler has no arithmetic on vectors, so its kernels are several times as slow.
"""

import os
import shutil
import sys
from pathlib import Path

from mesonpy import (  # noqa: F401
    build_editable,
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

# Where LLVM's installer and Visual Studio's "C++ Clang tools" put it.
_PLACES = "LLVM/bin", "Microsoft Visual Studio/*/*/VC/Tools/Llvm/x64/bin"


def _find_clang_cl() -> str | None:
    roots = filter(None, map(os.environ.get, ("ProgramFiles", "ProgramFiles(x86)")))
    found = (
        x for root in roots for place in _PLACES for x in Path(root).glob(f"{place}/clang-cl.exe")
    )
    return shutil.which("clang-cl") or next(map(str, found), None)


if sys.platform == "win32" and "CC" not in os.environ and (compiler := _find_clang_cl()):
    os.environ["PATH"] += os.pathsep + str(Path(compiler).parent)
    os.environ["CC"] = "clang-cl"

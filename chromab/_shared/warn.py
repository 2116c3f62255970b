"""Issue warnings that point at the caller's code."""

import sys
import warnings
from types import FrameType


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside chromab, however deep the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "chromab":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

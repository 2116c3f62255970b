"""What the viewer's plugin and the command use of `plot`. It is no public interface."""

from ._demo import run_demo
from ._tuning import CONTROLS, HUES, Tuning

__all__ = ["CONTROLS", "HUES", "Tuning", "run_demo"]

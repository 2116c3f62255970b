"""What the viewer's plugin shares with the notebook's widget. It is no public interface."""

from ._tuning import CONTROLS, HUES, Tuning

__all__ = ["CONTROLS", "HUES", "Tuning"]

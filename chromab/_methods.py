"""The list of the corrections of a colour picture."""

from collections.abc import Callable
from typing import Any, NamedTuple

import chromab


class Method(NamedTuple):
    """A correction: its function's name, a title for figures, and its command-line options."""

    name: str
    title: str
    options: tuple[str, ...]

    @property
    def function(self) -> Callable[..., Any]:
        """The function, which is imported only now."""
        found: Callable[..., Any] = getattr(chromab, self.name)
        return found


# Those that need no word from the user, by the value of ``--method``.
METHODS = {
    "auto": Method("correct", "correct", ("encoding", "skip", "boldness", "plan", "save_plan")),
    "fc": Method("correct_fc", "False colour (Eboli)", ("radius",)),
    "color-difference": Method("correct_color_difference", "Differences (Chung)", ("threshold",)),
    "poisson": Method(
        "correct_poisson",
        "Poisson (Kang, Kang)",
        ("threshold", "radius", "tolerance", "max_num_iter"),
    ),
    "purple": Method("correct_purple", "correct_purple", ("encoding",)),
    "radial": Method("correct_radial", "Radial (Blueman)", ("encoding", "order", "decenter")),
    "parametric": Method("correct_parametric", "Parametric (Kang)", ("shift_only",)),
}
ALL_METHODS = METHODS | {
    "defringe": Method(
        "defringe", "defringe", ("samples", "purple", "green", "purple_hues", "green_hues", "width")
    )
}

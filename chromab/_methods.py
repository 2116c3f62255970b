"""The table of the methods and their options.

`correct_file`, `correct_folder`, the command and the widgets all read it. A test checks each row
against its function's signature.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import chromab


class Option(NamedTuple):
    """A keyword of a method. Its `kind` is a type, or a tuple of choices."""

    name: str
    kind: Any
    default: Any
    help: str
    limits: tuple[float, float] | None = None
    parts: str = ""  # the names of its numbers, if it has several; "A[,B]" takes one or two
    each: str = ""  # if it is a list: the flag that gives one item


class Method(NamedTuple):
    """A correction: its function's name, a title for figures, and its options by their names."""

    name: str
    title: str
    options: Mapping[str, Option]

    @property
    def function(self) -> Callable[..., Any]:
        """The function, which is imported only now."""
        found: Callable[..., Any] = getattr(chromab, self.name)
        return found


_CLIP = Option("clip", bool, True, "Keep values within black and white.")
_BLENDING = (
    Option("strength", float, 1, "The share of the correction to apply.", (0, 1)),
    Option("mask", Path, None, "A picture that is black where not to correct."),
)
_ENCODING = Option(
    "encoding", ("srgb", "linear"), None, "How values are stored.  [default: the file's own curve]"
)
_LEARNED = Option("learned", bool, True, "Use the trained network.")
_OFFSET = Option("offset", bool, True, "Fit a constant offset.")
_VERIFY = Option("verify", bool, True, "Check the fit against independent measurements.")
STAGES = "lateral", "axial", "residue", "purple", "learned"


def _method(name: str, title: str, *options: Option, blends: bool = True) -> Method:
    return Method(name, title, {x.name: x for x in (*options, *_BLENDING * blends, _CLIP)})


# Those that need no word from the user, by the value of ``--method``.
METHODS = {
    "auto": _method(
        "correct",
        "correct",
        Option("boldness", float, 0, "1 acts wherever a fringe is plausible.", (-1, 1)),
        Option("lateral", bool, True, "Undo the lateral shift."),
        Option("axial", bool, True, "Undo axial blur."),
        Option("residue", bool, True, "Remove what a camera made of the shift."),
        Option("purple", bool, True, "Remove purple halos."),
        _LEARNED,
        Option("skip", STAGES, (), "Leave out a stage.", each="skip"),
        Option(
            "color_matrix",
            float,
            None,
            "The camera's colour matrix, row by row.",
            parts=" ".join("ABCDEFGHI"),
        ),
        Option("save_plan", Path, None, "Measure one picture, and correct all in that way."),
        Option("plan", Path, None, "Apply a saved plan, and measure nothing."),
        _ENCODING,
    ),
    "fc": _method(
        "correct_fc",
        "False colour (Eboli)",
        Option("radius", int, (4, 7), "The filter's reach in pixels.", (1, 100), "DOWN[,ACROSS]"),
        Option(
            "transient_weights",
            float,
            (-0.25, 1.375, -0.125),
            "The weights of the sharpening prefilter.",
            (-100, 100),
            "NEAR OWN FAR",
        ),
        Option("chroma_threshold", float, 0.059, "The most opposite chroma to average.", (0, 1)),
        Option(
            "chroma_weights",
            float,
            (0.5, 1),
            "How much chroma lowers a weight.",
            (0, 1000),
            "RED[,BLUE]",
        ),
        Option(
            "contrast_weights",
            float,
            (1, 0.25),
            "How much chroma lowers contrast.",
            (0, 1000),
            "RED[,BLUE]",
        ),
        Option(
            "contrast_range",
            float,
            (0.25, 0.5),
            "The limits of the blend's contrast.",
            (1e-6, 1),
            "LOW HIGH",
        ),
        Option("stage", ("final", "transient", "false_color"), "final", "The result to return."),
    ),
    "color-difference": _method(
        "correct_color_difference",
        "Differences (Chung)",
        Option("threshold", float, 30 / 255, "The least slope of an edge.", (1e-6, 4)),
    ),
    "poisson": _method(
        "correct_poisson",
        "Poisson (Kang, Kang)",
        Option("threshold", float, 20 / 255, "The least slope of an edge.", (1e-6, 2)),
        Option("radius", int, 12, "The widest fringe in pixels.", (1, 100)),
        Option("tolerance", float, 0.0002, "The change at which the solver stops.", (0, 1)),
        Option("max_num_iter", int, 100, "The solver's most cycles.", (1, 10_000)),
        Option(
            "solver", ("multigrid", "gauss-seidel"), "multigrid", "The paper uses gauss-seidel."
        ),
    ),
    "purple": _method("correct_purple", "correct_purple", _LEARNED, _ENCODING),
    "radial": _method(
        "correct_radial",
        "Radial (Blueman)",
        Option("decenter", bool, False, "Also fit the centre."),
        Option("order", (1, 3, "lanczos"), "lanczos", "The interpolation."),
        _OFFSET,
        _VERIFY,
        _ENCODING,
    ),
    "parametric": _method(
        "correct_parametric",
        "Parametric (Kang)",
        Option("shift_only", bool, False, "Fit no defocus or sharpening."),
        _OFFSET,
        _VERIFY,
    ),
}
ALL_METHODS = METHODS | {
    "defringe": _method(
        "defringe",
        "defringe",
        Option(
            "samples", int, None, "A place that shows a fringe.", parts="ROW COL", each="sample"
        ),
        Option("sample_radius", float, None, "Act only so many pixels from a sample.", (1, 1e6)),
        Option(
            "fringes",
            float,
            (),
            "A fringe to remove, by its hues in degrees.",
            parts="FROM TO WIDTH AMOUNT",
            each="fringe",
        ),
        Option("purple", float, None, "The amount for purple fringes.", (0, 4)),
        Option("green", float, None, "The amount for green fringes.", (0, 4)),
        Option(
            "purple_hues",
            float,
            (230, 340),
            "The range of purple, in degrees.",
            (-360, 720),
            "FROM TO",
        ),
        Option(
            "green_hues",
            float,
            (60, 170),
            "The range of green, in degrees.",
            (-360, 720),
            "FROM TO",
        ),
        Option("width", float, None, "The fringes' width in pixels.", (1, 64)),
    )
}
# On a file, undoing a model is a method too. Without one, `estimate` runs first.
FILE_METHODS = ALL_METHODS | {
    "lateral": _method(
        "apply_model",
        "apply_model",
        Option("blur", bool, True, "Even out the channels' blur, if the model has that."),
        Option("order", (0, 1, 3, "lanczos"), 3, "The interpolation; 0 is for labels."),
        Option(
            "mode",
            ("edge", "constant", "reflect", "symmetric"),
            "edge",
            "How to fill what a channel did not see.",
        ),
        Option("cval", float, 0, "The value for the mode constant."),
        Option("crop", bool, False, "Keep only what all channels saw."),
        Option(
            "origin", int, None, "The corner of a region, in the model's frame.", parts="ROW COL"
        ),
        Option("binning", float, None, "The pixels' width over the model's.", (1 / 1024, 1024)),
        Option(
            "pixel_size", float, None, "In micrometres.  [default: the file's]", parts="[[Z,]Y,]X"
        ),
        _ENCODING,
        blends=False,
    )
}
OPTION_NAMES = {name for method in FILE_METHODS.values() for name in method.options}

"""Turn the options of ``chromab correct`` into a call of the library."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

import chromab

from .._shared.warn import warn
from . import _options

if TYPE_CHECKING:
    from ..io import Picture
    from ..lens._model import LensModel

# Each method's function, and the options that it takes.
METHODS = {
    "auto": ("correct", {"encoding", "skip"}),
    "lateral": ("apply_model", {"encoding", "order", "reference"}),
    "purple": ("correct_purple", {"encoding"}),
    "fc": ("correct_fc", {"radius"}),
    "color-difference": ("correct_color_difference", {"threshold"}),
    "poisson": ("correct_poisson", {"threshold", "radius", "tolerance", "max_num_iter"}),
    "radial": ("correct_radial", {"encoding", "order", "decenter"}),
    "parametric": ("correct_parametric", {"shift_only"}),
}
_OWN_OPTIONS = set().union(*(names for _, names in METHODS.values()))
_MODEL_SOURCES = "model", "profile", "lensfun", "lensfun_file", "hugin"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass
class Corrector:
    """Corrects pictures as the options say. Making one checks that they fit together."""

    options: dict[str, Any]

    def __post_init__(self) -> None:
        given = {k: v for k, v in self.options.items() if v not in (None, ()) and v is not False}
        self.own = {name: value for name, value in given.items() if name in _OWN_OPTIONS}
        sources = [name for name in _MODEL_SOURCES if name in given]
        geometric = sources or ("reference" in given)
        self.method = given.get("method") or ("lateral" if geometric else "auto")
        if len(sources) > 1:
            raise click.UsageError(f"give only one of {' and '.join(map(_flag, sources))}")
        unfit = self.own.keys() - METHODS[self.method][1]
        if self.method not in ("auto", "lateral"):
            unfit |= set(sources)
        if unfit:
            raise click.UsageError(f"{_flag(min(unfit))} does not apply to --method {self.method}")
        if sources and "reference" in given:
            raise click.UsageError("--reference does not apply to a model, which has its own")
        if self.own.get("order", "").isdecimal():
            self.own["order"] = int(self.own["order"])
        self.model = chromab.LensModel.load(given["model"]) if "model" in given else None

    def _find_model(self, picture: "Picture") -> "tuple[LensModel | None, str]":
        options, shape, profiles = self.options, picture.frame_shape, chromab.profiles
        if options["profile"]:
            shot = _options.shot_of(picture, options)
            match = profiles.Database(options["database"]).find(shot, shape)
            return match.model, f"profile: {match.description}"
        if options["lensfun"] or options["lensfun_file"]:
            shot = _options.shot_of(picture, options)
            model = profiles.from_lensfun(
                shot, shape, path=options["lensfun_file"], crop_factor=options["crop_factor"]
            )
            return model, f"lensfun: {shot}"
        if options["hugin"]:
            return profiles.from_hugin(options["hugin"], shape), ""
        return self.model, ""

    def __call__(self, picture: "Picture") -> "tuple[Picture, dict[str, Any]]":
        """Return the corrected picture, and what to report of it."""
        method, keywords = self.method, dict(self.own)
        if not picture.is_color:
            if self.options["method"] not in (None, "lateral"):
                raise ValueError(
                    f"--method {method} is for colour photographs. Separate channels get only "
                    "--method lateral, since copying detail across would invent colocalisation"
                )
            method = "lateral"
            keywords = {k: v for k, v in keywords.items() if k in METHODS[method][1]}
        elif "encoding" in METHODS[method][1]:
            linear = picture.metadata.format == "raw" or picture.pixels.dtype.kind == "f"
            keywords.setdefault("encoding", "linear" if linear else "srgb")
        common = {"channel_axis": picture.channel_axis, "workers": self.options["workers"]}
        keywords |= common | {"data_range": self.options["data_range"]}
        if picture.metadata.format == "raw" and not keywords["data_range"]:
            keywords["data_range"] = 65535  # however dark the exposure
        model, origin = self._find_model(picture)
        pixels, found = _colors(picture), ""

        if method == "auto":
            keywords |= dict.fromkeys(keywords.pop("skip", ()), False)
            result, reports = chromab.correct(pixels, model=model, return_report=True, **keywords)
            first = reports[0] if isinstance(reports, list) else reports
            model, found = first.model, str(first)
        elif method == "lateral":
            reference = _options.reference_of(picture, keywords.pop("reference", None))
            measured = pixels[..., :3] if picture.is_color else pixels
            model = model or chromab.estimate(measured, reference=reference, **common)
            result = chromab.apply_model(pixels, model, **keywords)
            found = ", ".join(describe_shifts(model.resized(picture.frame_shape), picture))
        else:
            result = getattr(chromab, METHODS[method][0])(pixels, **keywords)

        others = tuple(self._correct_other(other) for other in picture.others)
        report = {"method": method, "found": "; ".join(filter(None, [origin, found]))}
        if model:
            report["corner_shift_px"] = {c: model.corner_shift(c) for c in model.channels}
            report["trusted"] = model.trusted
        return replace(picture, pixels=_with_colors(picture, result), others=others), report

    def _correct_other(self, picture: "Picture") -> "Picture":
        """Correct a TIFF's further series, but pass masks and the like through."""
        try:
            return self(picture)[0] if picture.is_color or "C" in picture.axes else picture
        except (ValueError, LookupError) as error:  # a slide's label, say, which fits no model
            warn(f"a further picture of shape {picture.pixels.shape} is left as it is: {error}")
            return picture


def _colors(picture: "Picture") -> Any:
    return picture.pixels[..., :4] if picture.is_color else picture.pixels


def _with_colors(picture: "Picture", colors: Any) -> Any:
    import numpy as np

    if colors.shape == picture.pixels.shape:
        return colors
    return np.concatenate([colors, picture.pixels[..., 4:]], axis=-1)


def describe_shifts(model: "LensModel", picture: "Picture | None" = None) -> list[str]:
    """Return a line for each channel of a model."""
    names: tuple[str, ...] = ()
    size = picture and picture.metadata.pixel_size
    if picture:
        names = ("red", "green", "blue") if picture.is_color else picture.metadata.channel_names
    lines = []
    for index, channel in model.channels.items():
        name = "".join(names[index : index + 1]) or f"channel {index}"
        shift = model.corner_shift(index)
        line = f"{name} {shift:+.2f} px"
        if size:
            line += f" ({shift * (size[0] * size[1]) ** 0.5:+.3f} µm)"
        if channel.uncertainty is not None:
            line += f" ± {channel.uncertainty:.2f} px"
        lines.append(f"{line} at the corner" if channel.trusted else f"{name} not measured")
    return lines

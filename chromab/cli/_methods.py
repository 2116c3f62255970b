"""Turn the options of ``chromab correct`` into a call of the library."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

import chromab

from .._methods import METHODS
from .._shared.errors import NotFoundError
from .._shared.warn import warn
from . import _channels, _options

if TYPE_CHECKING:
    from ..io import Mosaic, Picture
    from ..lens import LensModel

# Undoing a model is a method of the command too, though not a function of the image alone.
_LATERAL = "encoding", "order", "reference", "mode", "cval", "crop", "origin", "binning"
OPTIONS = {name: set(each.options) for name, each in METHODS.items()} | {"lateral": set(_LATERAL)}
_OWN_OPTIONS = set().union(*OPTIONS.values())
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
        geometric = sources or given.keys() & {"reference", "mode", "cval", "crop"}
        self.method = given.get("method") or ("lateral" if geometric else "auto")
        if len(sources) > 1:
            raise click.UsageError(f"give only one of {' and '.join(map(_flag, sources))}")
        unfit = self.own.keys() - OPTIONS[self.method]
        if self.method not in ("auto", "lateral"):
            unfit |= set(sources)
        if unfit:
            raise click.UsageError(f"{_flag(min(unfit))} does not apply to --method {self.method}")
        if sources and "reference" in given:
            raise click.UsageError("--reference does not apply to a model, which has its own")
        if self.own.get("order", "").isdecimal():
            self.own["order"] = int(self.own["order"])
        self.model = chromab.LensModel.load(given["model"]) if "model" in given else None

    def find_model(self, picture: "Picture | Mosaic") -> "tuple[LensModel | None, str]":
        """Return the model that the options supply, if any, and where it is from."""
        from ..lens.internal import absurdity

        model, origin = self._look_up(picture)
        if model and not self.options["force"] and (fault := absurdity(model)):
            raise ValueError(f"{fault}; --force applies it all the same")
        return model, origin

    def _look_up(self, picture: "Picture | Mosaic") -> "tuple[LensModel | None, str]":
        from ..lens.internal import on_sensor

        options, shape, profiles = self.options, picture.frame_shape, chromab.profiles
        sensor = picture.metadata.format == "raw"
        if options["profile"]:
            shot = _options.shot_of(picture, options)
            match = profiles.Database(options["database"]).find(shot, shape, sensor=sensor)
            return match.model, f"profile: {match.description}"
        if options["lensfun"] or options["lensfun_file"]:
            shot = _options.shot_of(picture, options)
            model = profiles.from_lensfun(
                shot, shape, path=options["lensfun_file"], crop_factor=options["crop_factor"]
            )
            return model, f"lensfun: {shot}"
        if options["hugin"]:
            return profiles.from_hugin(options["hugin"], shape), ""
        return on_sensor(self.model, shape) if self.model and sensor else self.model, ""

    def _method_for(self, picture: "Picture") -> tuple[str, dict[str, Any]]:
        if picture.is_color:
            return self.method, dict(self.own)
        if self.options["method"] not in (None, "lateral"):
            raise ValueError(
                f"--method {self.method} is for colour photographs. Separate channels get only "
                "--method lateral, since copying detail across would invent colocalisation"
            )
        return "lateral", {k: v for k, v in self.own.items() if k in OPTIONS["lateral"]}

    def _run(
        self, pixels: Any, picture: "Picture", keywords: dict[str, Any], report: dict[str, Any]
    ) -> Any:
        """Call the library, and add what it found to `report`."""
        method, found = report["method"], ""
        # A model without channels moves nothing, and keeps `correct` from measuring one.
        in_register = "color_matrix" in keywords
        model, origin = (
            (chromab.LensModel(picture.frame_shape, reference=1), "")
            if in_register
            else self.find_model(picture)
        )
        if method == "auto":
            keywords |= dict.fromkeys(keywords.pop("skip", ()), False)
            result, reports = chromab.correct(pixels, model=model, return_report=True, **keywords)
            first = reports[0] if isinstance(reports, list) else reports
            model, found = first.model, str(first) if first.changed or not in_register else ""
        elif not picture.is_color:
            model = model or _channels.calibrate(
                [picture], self.options | {"workers": keywords["workers"]}
            )
            own = {k: v for k, v in keywords.items() if k not in ("reference", "channel_axis")}
            result = _channels.align(picture, model, self.options, **own)
            found = ", ".join(describe_shifts(model, picture))
        elif method == "lateral":
            reference = _options.reference_of(picture, keywords.pop("reference", None))
            common = {name: keywords[name] for name in ("channel_axis", "workers")}
            model = model or chromab.estimate(pixels[..., :3], reference=reference, **common)
            result = chromab.apply_model(pixels, model, **keywords)
            placed = model.calibration or "origin" in keywords or "binning" in keywords
            found = ", ".join(
                describe_shifts(model if placed else model.resized(picture.frame_shape), picture)
            )
        else:
            result = METHODS[method].function(pixels, **keywords)
        report["found"] = "; ".join(filter(None, [origin, found]))
        report |= facts_of(model) if model else {}
        return result

    def __call__(
        self, picture: "Picture", workers: int | None, raw_matrix: Any = None
    ) -> "tuple[Picture, dict[str, Any]]":
        """Return the corrected picture, and what to report of it.

        With `raw_matrix`, it was developed by that from a mosaic whose channels are in register.
        """
        from .._shared.images import default_range
        from ..io.internal import Curve, curve_of, in_straight_light

        if picture.others and not (picture.is_color or "C" in picture.axes):  # an overview, say
            first, *rest = (self._correct_other(each, workers) for each in picture.others)
            return replace(picture, others=(first, *rest)), {"method": "lateral", "found": ""}
        method, keywords = self._method_for(picture)
        metadata, pixels, report = picture.metadata, _colors(picture), {"method": method}
        # However dark a RAW file's exposure, its white is known.
        raw = metadata.format == "raw" or raw_matrix is not None
        white = self.options["data_range"] or (65535 if raw else None)
        keywords |= {"channel_axis": -1, "workers": workers, "data_range": white}
        keywords |= {} if raw_matrix is None else {"color_matrix": raw_matrix}
        curve: Curve = "linear"
        if picture.is_color and "encoding" in OPTIONS[method]:
            metadata = replace(metadata, encoding=keywords.get("encoding", metadata.encoding))
            stated = curve_of(metadata, pixels.dtype)
            keywords["encoding"], curve = (
                (stated, curve) if isinstance(stated, str) else (curve, stated)
            )
        premultiplied = metadata.premultiplied and pixels.shape[-1] == 4
        if keywords.get("crop") and (
            premultiplied or not isinstance(curve, str) or pixels is not picture.pixels
        ):
            raise ValueError("--crop cannot be combined with this file's curve, alpha or samples")
        if premultiplied or not isinstance(curve, str):
            result = in_straight_light(
                lambda light: self._run(light, picture, keywords | {"data_range": 1}, report),
                pixels,
                white or default_range(pixels.dtype),
                curve,
                premultiplied,
            )
        else:
            result = self._run(pixels, picture, keywords, report)
        others = tuple(self._correct_other(other, workers) for other in picture.others)
        pixels = _with_colors(picture, result)
        return replace(picture, pixels=pixels, metadata=metadata, others=others), report

    def _correct_other(self, picture: "Picture", workers: int | None) -> "Picture":
        """Correct a TIFF's further series, but pass masks and the like through."""
        try:
            return self(picture, workers)[0] if picture.is_color or "C" in picture.axes else picture
        except (ValueError, NotFoundError) as error:  # a slide's label, say, which fits no model
            warn(f"a further picture of shape {picture.pixels.shape} is left as it is: {error}")
            return picture


def facts_of(model: "LensModel") -> dict[str, Any]:
    """Return what ``--json`` says of a model."""
    shifts = {channel: model.corner_shift(channel) for channel in model.channels}
    residuals = {"residual_px": model.residual, "residual_nm": model.residual_nm}
    return {"corner_shift_px": shifts, "trusted": model.trusted} | (
        residuals if model.calibration else {}
    )


def _colors(picture: "Picture") -> Any:
    further = picture.is_color and picture.pixels.shape[-1] > 4
    return picture.pixels[..., :4] if further else picture.pixels


def _with_colors(picture: "Picture", colors: Any) -> Any:
    import numpy as np

    if not picture.is_color or picture.pixels.shape[-1] <= 4:
        return colors
    return np.concatenate([colors, picture.pixels[..., 4:]], axis=-1)


def describe_shifts(model: "LensModel", picture: "Picture | None" = None) -> list[str]:
    """Return a line for each channel of a model."""
    names, size = model.channel_names, model.pixel_size or (picture and picture.metadata.pixel_size)
    if picture and not names:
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
        line += " at the corner"
        if channel.z_shift:
            line += f" and {channel.z_shift[0]:+.2f} planes along Z"
        if model.calibration and channel.residual is not None:
            nanometres = model.in_nanometres(channel.residual)
            line += f" ({channel.kind}; residual {channel.residual:.3f} px"
            line += ")" if nanometres is None else f", {nanometres:.1f} nm)"
        lines.append(line if channel.trusted else f"{name} not measured")
    return lines

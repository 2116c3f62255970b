"""Turn options and a picture into a call of the library."""

from dataclasses import replace
from typing import Any

import numpy as np

import chromab

from .._methods import ALL_METHODS
from .._shared.errors import NotFoundError
from .._shared.images import Array, default_range
from .._shared.warn import warn
from ..auto import Plan, Report
from ..io import Mosaic, Picture
from ..io.internal import Curve, curve_of, in_straight_light
from ..lens import LensModel
from ..lens.internal import absurdity, as_trusted, on_sensor
from . import _channels
from ._mask import read_mask
from ._options import METHOD_OPTIONS, Options
from ._result import FileResult, describe_shifts, note

RAW_WHITE = 65535  # however dark the exposure is


class Corrector:
    """Corrects pictures as the options say. Making one checks that they fit together."""

    def __init__(self, options: Options) -> None:
        self.options, (self.method, self.own) = options, options.settle_method()
        self.model = options.load_model()
        self.own |= {"mask": read_mask(options.mask, options.max_pixels)} if options.mask else {}
        plan, _ = self.own.pop("plan", None), self.own.pop("save_plan", None)
        self.plan = plan if plan is None or isinstance(plan, Plan) else Plan.load(plan)
        self.measured: list[Plan] = []  # of each picture that came while a plan was awaited

    @property
    def awaits_plan(self) -> bool:
        """Whether pictures are only measured, until one of them gives the plan for all."""
        return bool(self.options.save_plan and not self.plan)

    def _auto(self, pixels: Array, keywords: dict[str, Any]) -> tuple[Array, Report]:
        keywords |= dict.fromkeys(keywords.pop("skip", ()), False)
        if self.awaits_plan:
            own = {k: v for k, v in keywords.items() if k not in ("mask", "strength")}
            self.measured.append(chromab.plan_correction(pixels, **own))
            return pixels, self.measured[-1].report
        if not self.plan:
            corrected, found = chromab.correct(pixels, return_report=True, **keywords)
            return corrected, found[0] if isinstance(found, list) else found
        if (encoding := keywords["encoding"]) != self.plan.encoding:
            raise ValueError(
                f"the plan is for {self.plan.encoding} values, but these are {encoding}"
            )
        own = {
            k: keywords[k] for k in keywords.keys() & {"mask", "strength", "data_range", "workers"}
        }
        corrected, report = self.plan.apply(pixels, **own), self.plan.report
        if isinstance(corrected, np.ndarray):
            change = chromab.metrics.change(
                pixels, corrected, encoding=encoding, data_range=own.get("data_range")
            )
            report = replace(report, change=change)
        return corrected, report

    def find_model(self, picture: Picture | Mosaic) -> tuple[LensModel | None, str]:
        """Return the model that the options supply, if any, and where it is from."""
        model, origin = self._look_up(picture)
        if model and not self.options.force and (fault := absurdity(model)):
            raise ValueError(f"{fault}; `force` applies it all the same")
        return model, origin

    def _look_up(self, picture: Picture | Mosaic) -> tuple[LensModel | None, str]:
        options, shape, profiles = self.options, picture.frame_shape, chromab.profiles
        sensor = picture.metadata.format == "raw"
        if options.profile:
            shot = options.shot_of(picture)
            match = profiles.Database(options.database).find(shot, shape, sensor=sensor)
            return match.model, f"profile: {match.description}"
        if options.lensfun or options.lensfun_file:
            shot = options.shot_of(picture)
            model = profiles.from_lensfun(
                shot, shape, path=options.lensfun_file, crop_factor=options.crop_factor
            )
            return model, f"lensfun: {shot}"
        if options.embedded:
            if not isinstance(picture, Mosaic):
                raise NotFoundError("`embedded` needs a RAW file, and green as the reference")
            return profiles.from_raw(picture), "the camera's profile"
        if options.hugin:
            return profiles.from_hugin(options.hugin, shape), ""
        return on_sensor(self.model, shape) if self.model and sensor else self.model, ""

    def _method_for(self, picture: Picture) -> tuple[str, dict[str, Any]]:
        if picture.is_color:
            return self.method, dict(self.own)
        if self.options.method not in (None, "lateral"):
            raise ValueError(
                f"`method` {self.method} is for colour photographs. Separate channels get only "
                "`method` lateral, since copying detail across would invent colocalisation"
            )
        if self.own.keys() & {"mask", "strength"} or self.plan or self.awaits_plan:
            raise ValueError("separate channels take no `mask`, `strength` or `plan`")
        return "lateral", {k: v for k, v in self.own.items() if k in METHOD_OPTIONS["lateral"]}

    def _run(
        self, pixels: Array, picture: Picture, keywords: dict[str, Any], result: FileResult
    ) -> Array:
        """Call the library, and note what it found."""
        model = keywords.pop("model")
        if result.method == "auto":
            corrected, result.report = self._auto(pixels, keywords | {"model": model})
            model = result.report.model
            note(result, str(result.report))
        elif result.method == "lateral":
            keywords.pop("reference", None)
            reference, workers = self.options.reference_of(picture), keywords["workers"]
            own = model or chromab.estimate(pixels[..., :3], reference=reference, workers=workers)
            corrected, model = (
                chromab.apply_model(pixels, model or as_trusted(own), **keywords),
                own,
            )
            placed = model.calibration or "origin" in keywords or "binning" in keywords
            shown = model if placed else model.resized(picture.frame_shape)
            note(result, ", ".join(describe_shifts(shown, picture)))
        else:
            corrected = ALL_METHODS[str(result.method)].function(pixels, **keywords)
        result.model = model
        return corrected

    def _align(
        self, picture: Picture, result: FileResult, model: LensModel | None, own: dict[str, Any]
    ) -> Picture:
        own.pop("reference", None)
        options = replace(self.options, workers=own["workers"])
        result.model = model or chromab.estimate(picture, **_channels.keywords(picture, options))
        note(result, ", ".join(describe_shifts(result.model, picture)))
        model = model or as_trusted(result.model)
        return _channels.align(picture, model, options, data_range=options.data_range, **own)

    def __call__(
        self, picture: Picture, result: FileResult, workers: int | None, **known: Any
    ) -> Picture:
        """Return the corrected picture, and fill `result` in.

        What is `known` of the picture outranks the options: its `model`, or other keywords.
        """
        if picture.others and not (picture.is_color or "C" in picture.axes):  # an overview, say
            result.method = "lateral"
            return replace(picture, others=self._correct_others(picture, result, workers))
        result.method, keywords = self._method_for(picture)
        if "model" not in known:
            known["model"], origin = self.find_model(picture)
            note(result, origin)
        if not picture.is_color:
            aligned = self._align(picture, result, known["model"], keywords | {"workers": workers})
            return replace(aligned, others=self._correct_others(picture, result, workers))
        metadata, pixels = picture.metadata, _colors(picture)
        white = self.options.data_range or (RAW_WHITE if metadata.format == "raw" else None)
        white = white or known.get("data_range")
        keywords |= known | {"channel_axis": -1, "workers": workers, "data_range": white}
        curve: Curve = "linear"
        if "encoding" in METHOD_OPTIONS[result.method]:
            metadata = replace(metadata, encoding=keywords.get("encoding", metadata.encoding))
            stated = curve_of(metadata, pixels.dtype)
            keywords["encoding"], curve = (
                (stated, curve) if isinstance(stated, str) else (curve, stated)
            )
        premultiplied = metadata.premultiplied and pixels.shape[-1] == 4
        if keywords.get("crop") and (
            premultiplied or not isinstance(curve, str) or pixels is not picture.pixels
        ):
            raise ValueError("`crop` cannot be combined with this file's curve, alpha or samples")
        if premultiplied or not isinstance(curve, str):
            corrected = in_straight_light(
                lambda light: self._run(light, picture, keywords | {"data_range": 1}, result),
                pixels,
                white or default_range(pixels.dtype),
                curve,
                premultiplied,
            )
        else:
            corrected = self._run(pixels, picture, keywords, result)
        others = self._correct_others(picture, result, workers)
        pixels = _with_colors(picture, corrected)
        return replace(picture, pixels=pixels, metadata=metadata, others=others)

    def _correct_others(
        self, picture: Picture, result: FileResult, workers: int | None
    ) -> tuple[Picture, ...]:
        """Correct a TIFF's further series, but pass masks and the like through."""
        others = list(picture.others)
        for i, other in enumerate(others):
            try:
                if other.is_color or "C" in other.axes:
                    others[i] = self(other, replace(result), workers)
            except (ValueError, NotFoundError) as error:  # a slide's label, say, fits no model
                warn(f"a further picture of shape {other.pixels.shape} is left as it is: {error}")
        return tuple(others)


def _colors(picture: Picture) -> Array:
    return picture.pixels[..., :4] if picture.pixels.shape[-1] > 4 else picture.pixels


def _with_colors(picture: Picture, colors: Array) -> Array:
    if picture.pixels.shape[-1] <= 4:
        return colors
    return np.concatenate([colors, picture.pixels[..., 4:]], axis=-1)

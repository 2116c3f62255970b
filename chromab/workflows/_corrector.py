"""Turn options and a picture into calls of the library."""

import hashlib
import json
import os
from dataclasses import is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import chromab

from .._methods import FILE_METHODS, OPTION_NAMES
from .._shared.errors import NotFoundError
from .._shared.images import Array
from .._shared.labels import COLORS
from .._shared.warn import warn
from .._steps import Keywords, steps_for
from ..auto import Plan, Report
from ..io import Mosaic, Picture
from ..io.internal import fingerprint, read_mask, with_metadata
from ..lens import LensModel
from ..lens.internal import absurdity, as_trusted, to_document
from ..registration import worth_applying
from . import _channels
from ._options import Options
from ._result import FileResult, note, note_shifts

_FINISHING = "mask", "strength", "clip"  # the options that a plan does not hold
# These do not change an output. `model` counts by its content, and `format` shows in the name.
_NO_INGREDIENTS = {"overwrite", "force", "keep_times", "workers", "max_pixels", "method", "format"}


def _as_plain_data(value: Any) -> Any:
    if isinstance(value, LensModel):
        return to_document(value)
    if is_dataclass(value):
        return vars(value)
    if isinstance(value, os.PathLike):
        return fingerprint(Path(value)) if Path(value).exists() else ""
    array = np.ascontiguousarray(value, float)
    return array.ravel().tolist() if array.size < 100 else hashlib.sha256(array.data).hexdigest()


class Corrector:
    """Corrects pictures as the options say. Making one checks that they fit together."""

    def __init__(self, options: Options) -> None:
        self.options, given = options, options.given
        own = {name: given[name] for name in given.keys() & {*OPTION_NAMES, "reference"}}
        self.steps = steps_for(options.method, own, options.lens.source)
        self.method, self.own = next(iter(self.steps.items()))
        if isinstance(mask := given.get("mask"), str | os.PathLike):
            mask = read_mask(mask, options.reading.max_pixels)
        for keywords in self.steps.values():
            keywords |= {} if mask is None else {"mask": mask}
        if "color_matrix" in self.own and np.shape(self.own["color_matrix"]) == (9,):
            self.own["color_matrix"] = np.reshape(self.own["color_matrix"], (3, 3))
        plan, self.save_plan = self.own.pop("plan", None), self.own.pop("save_plan", None)
        self.plan = plan if plan is None or isinstance(plan, Plan) else Plan.load(plan)
        self.measured: list[Plan] = []  # of each picture that came while a plan was awaited
        self.recipe = self._recipe()

    def _recipe(self) -> str:
        """Return a digest of all that decides an output, however each option was spelled."""
        given, lens = self.options.given, self.options.lens
        rest = {k: v for k, v in given.items() if k not in OPTION_NAMES | _NO_INGREDIENTS}
        rest |= {k: Path(rest[k]) for k in rest.keys() & {"database", "lensfun_file"}}
        rest.update(
            model=lens.model or lens.chromagnon, plan=self.plan, shared=bool(self.save_plan)
        )
        rest = {k: str(v) if k == "reference" else v for k, v in rest.items() if v is not False}
        text = json.dumps([self.steps, rest], default=_as_plain_data)
        plain = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
        return hashlib.sha256(plain.encode()).hexdigest()[:16]

    @property
    def measuring(self) -> Keywords:
        """The keywords that go into a plan."""
        return {k: v for k, v in self.own.items() if k not in _FINISHING}

    @property
    def awaits_plan(self) -> bool:
        """Whether pictures are only measured, until one of them gives the plan for all."""
        return bool(self.save_plan and not self.plan)

    def find_model(self, picture: Picture | Mosaic) -> tuple[LensModel | None, str]:
        """Return the model that the options supply, if any, and where it is from."""
        model, origin = self.options.lens.look_up(picture, self.options.shot_of(picture))
        if model and not self.options.saving.force and (fault := absurdity(model)):
            raise ValueError(f"{fault}; `force` applies it all the same")
        return model, origin

    def _auto(self, pixels: Array, keywords: Keywords) -> tuple[Array, Report]:
        if self.awaits_plan:
            own = {k: v for k, v in keywords.items() if k not in _FINISHING}
            self.measured.append(chromab.plan_correction(pixels, **own))
            return pixels, self.measured[-1].report
        if not self.plan:
            corrected, found = chromab.correct(pixels, return_report=True, **keywords)
            return corrected, found[0] if isinstance(found, list) else found
        if (encoding := keywords["encoding"]) != self.plan.encoding:
            raise ValueError(f"the plan is for {self.plan.encoding} values, not {encoding} ones")
        own = {k: keywords[k] for k in keywords.keys() & {*_FINISHING, "data_range", "workers"}}
        corrected, report = self.plan.apply(pixels, **own), self.plan.report
        if isinstance(corrected, np.ndarray):
            scale = {"encoding": encoding, "data_range": own["data_range"]}
            report = replace(report, change=chromab.metrics.change(pixels, corrected, **scale))
        return corrected, report

    def _run(
        self, method: str, picture: Picture, result: FileResult, pixels: Array, **keywords: Any
    ) -> Array:
        """Call the library, and note what it found."""
        if method == "auto":
            corrected, result.report = self._auto(pixels, keywords)
            result.model = result.report.model
            note(result, str(result.report))
            return corrected
        if method == "lateral":
            given, reference = keywords["model"], self.options.channels.reference_in(picture)
            result.model = model = given or chromab.estimate(
                pixels[..., :3], reference=reference, workers=keywords["workers"]
            )
            keywords["model"] = given or as_trusted(model)
        done: Array = FILE_METHODS[method].function(pixels, **keywords)
        if method == "lateral":
            placed = model.calibration or keywords.keys() & {"origin", "binning"}
            shown = model if placed else model.resized(picture.frame_shape)
            note_shifts(result, shown, picture)
        return done

    def _align(
        self, picture: Picture, result: FileResult, model: LensModel | None, workers: int | None
    ) -> Picture:
        if self.options.method not in (None, "lateral"):
            raise ValueError(
                f"`method` {self.method} is for colour photographs. Separate channels get only "
                "`method` lateral, since copying detail across would invent colocalisation"
            )
        if self.own.keys() & {"mask", "strength"} or self.plan or self.save_plan:
            raise ValueError("separate channels take no `mask`, `strength` or `plan`")
        channels, result.method = self.options.channels, "lateral"
        result.model = model or chromab.estimate(
            picture, workers=workers, **_channels.keywords(picture, channels)
        )
        note_shifts(result, result.model, picture)
        own = {k: v for k, v in self.own.items() if k in FILE_METHODS["lateral"].options}
        own |= {"data_range": self.options.data_range, "workers": workers}
        return _channels.align(picture, model or as_trusted(result.model), channels, **own)

    def _of_mosaic(self, picture: Picture, result: FileResult, workers: int | None) -> Picture:
        if (
            self.options.method not in (None, "lateral")
            or self.own.keys() - _FINISHING
            or self.plan
        ):
            raise ValueError("a Bayer frame is only moved, with `mask`, `strength` and `clip`")
        pixels, result.method = picture.pixels, "lateral"
        white = self.options.data_range
        if not white and pixels.dtype.kind == "f":
            white = max(float(pixels.max()), 1)
        own: Keywords = {
            "pattern": picture.metadata.bayer,
            "white_level": white,
            "workers": workers,
        }
        model = self.find_model(picture)[0]
        result.model = model = model or worth_applying(chromab.estimate_mosaic(pixels, **own))
        note_shifts(result, model, Picture(pixels[..., None]))
        return replace(
            picture, pixels=chromab.correct_mosaic(pixels, model=model, **own, **self.own)
        )

    def __call__(
        self, picture: Picture, result: FileResult, workers: int | None, **known: Any
    ) -> Picture:
        """Return the corrected picture, and fill `result` in.

        What is `known` of the picture outranks the options: its `model`, or other keywords.
        """
        if picture.metadata.bayer:
            return self._of_mosaic(picture, result, workers)
        as_bands = picture.metadata.georeferenced and self.options.method in (None, "lateral")
        if as_bands and picture.is_color:
            names = (*COLORS[:3], *[""] * (picture.pixels.shape[-1] - 3))
            bands = with_metadata(
                replace(picture, axes=picture.axes[:-1] + "C"), channel_names=names
            )
            bands = self(bands, result, workers, **known)
            return with_metadata(replace(bands, axes=picture.axes), channel_names=())
        others, picture = picture.others, replace(picture, others=())
        if "model" not in known and (picture.is_color or "C" in picture.axes or not others):
            known["model"], origin = self.find_model(picture)
            note(result, origin)
        result.method = self.method if picture.is_color else "lateral"
        if "model" in known and not picture.is_color:  # else it is an overview, say
            picture = self._align(picture, result, known["model"], workers)
        for method, own in self.steps.items() if picture.is_color else ():
            row = FILE_METHODS[method]
            taken = {*row.options, "data_range", *["model"] * (method in ("auto", "lateral"))}
            keywords = own | {k: v for k, v in known.items() if k in taken} | {"workers": workers}
            keywords["data_range"] = self.options.data_range or known.get("data_range")
            run = partial(self._run, method, picture, result)
            picture = picture.map_colors(run, keywords, "encoding" in row.options)
        return replace(picture, others=tuple(self._further(x, result, workers) for x in others))

    def _further(self, picture: Picture, result: FileResult, workers: int | None) -> Picture:
        """Correct a TIFF's further series, but pass masks and the like through."""
        try:
            if picture.is_color or "C" in picture.axes:
                return self(picture, replace(result), workers)
        except (ValueError, NotFoundError) as error:  # a slide's label, say, fits no model
            warn(f"a further picture of shape {picture.pixels.shape} is left as it is: {error}")
        return picture

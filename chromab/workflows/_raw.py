"""Correct a RAW file: on its mosaic first, and after demosaicking whatever is left."""

from dataclasses import replace
from typing import Any

import numpy as np

import chromab

from .._methods import FILE_METHODS
from .._shared.errors import NotFoundError
from .._shared.finish import Finish
from .._shared.images import as_rgb
from .._shared.workers import resolve_workers
from .._steps import Keywords
from ..io import Mosaic, Picture
from ..io.internal import (
    Extra,
    change_as_seen,
    development_of,
    lateral_profile,
    sensor_of,
    with_metadata,
)
from ..lens import LensModel
from ..lens.internal import absurdity, as_trusted
from ..mosaic import as_mosaic, measure
from ..registration import worth_applying
from ._corrector import Corrector
from ._result import FileResult, note

_WHITE = 65535  # however dark the exposure is
_NAMES = {0: "red", 2: "blue"}
_MOVING = "lateral", "radial", "parametric"  # the other methods that undo a shift


def _with_own_profile(measured: LensModel, mosaic: Mosaic) -> tuple[LensModel, str]:
    """Return what to apply. The camera's profile stands in for what could not be measured."""
    model = worth_applying(measured)
    try:
        own = None if measured.trusted else chromab.profiles.from_raw(mosaic)
    except NotFoundError:
        own = None
    if not own or own.shape != model.shape or absurdity(own):
        return model, ""
    channels = {**own.channels, **{c: x for c, x in model.channels.items() if x.trusted}}
    return replace(model, channels=channels), "too few edges, so the camera's profile"


def _choose_model(
    mosaic: Mosaic, picture: Picture | None, corrector: Corrector, result: FileResult, workers: int
) -> LensModel:
    """Measure the mosaic, or else its picture, unless the options give a model."""
    model, origin = corrector.find_model(mosaic)
    model = measured = model and replace(model, chroma_blur=None)  # which only JPEGs have
    if model is None:
        if picture:
            measured = chromab.measure(picture.pixels, kind="photograph", workers=workers).model
        else:
            levels = mosaic.black_level, mosaic.clipping_level
            measured = measure(*as_mosaic(mosaic.pixels, str(mosaic.pattern), *levels), workers)
        model, origin = _with_own_profile(measured, mosaic)
    assert measured
    shifts = {name: model.corner_shift(c) for c, name in _NAMES.items()}
    moved = ", ".join(f"{name} shifted {size:+.2f} px" for name, size in shifts.items() if size)
    nothing = "no lateral shift" if measured.trusted else "could not measure the lateral shift"
    result.method, result.found = corrector.method, origin
    result.model = model if origin else measured
    note(result, moved + " on the mosaic" * (not picture) if moved else nothing)
    return model


def _on_sensor(mask: Any, mosaic: Mosaic) -> Any:
    """Widen a mask that was painted on the camera's crop."""
    sensor = sensor_of(mosaic)
    top, left, *size = (sensor and sensor.crop) or (0, 0, *mosaic.frame_shape)
    if mask is None or np.shape(mask) != tuple(size):
        return mask
    after = np.subtract(mosaic.frame_shape, size) - (top, left)
    return np.pad(mask, np.column_stack([(top, left), after]), "edge")


class _RawJob:
    """The steps that each kind of output takes some of."""

    def __init__(
        self, mosaic: Mosaic, corrector: Corrector, result: FileResult, workers: int
    ) -> None:
        self.corrector, self.result, self.workers = corrector, result, workers
        self.mask = _on_sensor(corrector.own.get("mask"), mosaic)
        self.strength = corrector.own.get("strength", 1)
        auto = corrector.method == "auto" and corrector.own.get("lateral", True)
        self.moves = auto or corrector.method in _MOVING
        against_green = corrector.options.channels.reference in (None, 1, "1", "green")
        self.moves_first = (auto or corrector.method == "lateral") and against_green

    def noted(self, picture: Any) -> Any:
        """Tell the writer how much of the file's own lateral profile is done."""
        trusted = {*_NAMES}
        if model := self.result.model:
            trusted = {model.reference, *(c for c, x in model.channels.items() if x.trusted)}
        shares = tuple(self.strength * (self.moves and c in trusted) for c in _NAMES)
        return with_metadata(picture, lateral_corrected=shares)

    def move_sites(self, mosaic: Mosaic) -> Mosaic:
        model = _choose_model(mosaic, None, self.corrector, self.result, self.workers)
        own: Keywords = {"black_level": mosaic.black_level, "white_level": mosaic.clipping_level}
        own |= {"strength": self.strength, "mask": self.mask, "pattern": mosaic.pattern}
        pixels = chromab.correct_mosaic(mosaic.pixels, model=model, workers=self.workers, **own)
        return replace(mosaic, pixels=pixels)

    def move_channels(self, mosaic: Mosaic, picture: Picture) -> Picture:
        model = _choose_model(mosaic, picture, self.corrector, self.result, self.workers)
        own = {k: v for k, v in self.corrector.own.items() if k in FILE_METHODS["lateral"].options}
        stack = as_rgb(picture.pixels, -1, _WHITE)
        finish = Finish(stack, self.mask, self.strength, False, self.workers)
        moved = chromab.apply_model(picture.pixels, as_trusted(model), workers=self.workers, **own)
        return replace(picture, pixels=finish(moved))

    def remove_fringes(self, picture: Picture, linear: bool) -> Picture:
        """The network knows finished pictures, so it gets a developed one even for a linear DNG."""
        corrector, result, later = self.corrector, self.result, replace(self.result, found="")
        known: Keywords = {"mask": self.mask} if linear else {}
        known["color_matrix"] = corrector.own.get("color_matrix", development_of(picture).matrix)

        def correct(shown: Picture) -> Picture:
            still = LensModel(shown.frame_shape)  # it keeps `correct` from measuring a shift again
            return corrector(shown, later, self.workers, data_range=_WHITE, model=still, **known)

        if linear:
            change_as_seen(picture, correct, self.workers)
        else:
            picture = correct(chromab.io.develop(self.noted(picture)))
        result.method, result.report = later.method, later.report
        if not self.moves_first or (later.report and later.report.changed):
            note(result, "then " * self.moves_first + later.found)
        return picture


def _check_for_dng(mosaic: Mosaic, job: _RawJob) -> None:
    if not (mosaic.pattern and job.moves_first and len(job.corrector.steps) == 1):
        need = "a lateral correction alone, against green" if mosaic.pattern else "a Bayer sensor"
        raise ValueError(f"a DNG needs {need}; use `format` linear-dng, or write TIFF")
    if job.corrector.plan or job.corrector.awaits_plan:
        raise ValueError("a `plan` is for demosaicked pictures; give a DNG a `model`")


def correct_raw(
    mosaic: Mosaic, corrector: Corrector, result: FileResult, format: str, workers: int | None
) -> Any:
    """Return the corrected mosaic, or the picture made from it, and fill `result` in."""
    job = _RawJob(mosaic, corrector, result, resolve_workers(workers))
    linear = format == "linear-dng"
    partly = job.moves and job.mask is not None and not np.all(job.mask == 1)
    if partly and format.endswith("dng") and lateral_profile(mosaic).lateral is not None:
        lost = Extra("the lateral profile for the parts that the `mask` leaves uncorrected")
        mosaic = with_metadata(mosaic, extras=(*mosaic.metadata.extras, lost))
    if format == "dng":
        _check_for_dng(mosaic, job)
        return job.noted(job.move_sites(mosaic))
    mosaic = job.move_sites(mosaic) if job.moves_first and mosaic.pattern else mosaic
    picture = chromab.io.demosaic(mosaic, brightness=corrector.options.brightness, clip=not linear)
    if job.moves_first and not mosaic.pattern:
        picture = job.move_channels(mosaic, picture)
    if corrector.method in ("auto", "defringe"):
        picture = job.remove_fringes(picture, linear)
    elif not job.moves_first:
        picture = corrector(picture, result, job.workers, mask=job.mask)
    return job.noted(picture)

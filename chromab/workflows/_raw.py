"""Correct a RAW file: on its mosaic first, and after demosaicking whatever is left."""

from dataclasses import replace
from typing import Any

import numpy as np

import chromab

from .._shared.errors import NotFoundError
from .._shared.finish import Finish
from .._shared.images import Array, as_rgb
from .._shared.workers import resolve_workers
from ..io import Mosaic, Picture
from ..io.internal import Extra, change_as_seen, lateral_profile
from ..lens import LensModel
from ..lens.internal import absurdity, as_trusted
from ..mosaic import as_mosaic, measure
from ..registration import worth_applying
from ._corrector import RAW_WHITE, Corrector
from ._options import METHOD_OPTIONS
from ._result import FileResult, note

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
    kept = {c: x for c, x in model.channels.items() if x.trusted}
    return replace(
        model, channels={**own.channels, **kept}
    ), "too few edges, so the camera's profile"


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


def _on_sensor(mask: Array | None, mosaic: Mosaic) -> Array | None:
    """Widen a mask that was painted on the camera's crop."""
    top, left, *size = mosaic.metadata.storage.crop or (0, 0, *mosaic.frame_shape)
    if mask is None or mask.shape != tuple(size):
        return mask
    after = np.subtract(mosaic.frame_shape, size) - (top, left)
    return np.pad(mask, np.column_stack([(top, left), after]), "edge")


def _lateral_corrected(corrector: Corrector, model: LensModel | None) -> tuple[float, float]:
    """Return the shares of red's and blue's shift that were undone."""
    auto = corrector.method == "auto" and "lateral" not in corrector.options.skip
    strength = corrector.own.get("strength", 1) * (auto or corrector.method in _MOVING)
    red, blue = (
        not model or c == model.reference or (c in model.channels and model.channels[c].trusted)
        for c in _NAMES
    )
    return strength * red, strength * blue


def correct_raw(
    mosaic: Mosaic, corrector: Corrector, result: FileResult, format: str, workers: int | None
) -> Mosaic | Picture:
    """Return the corrected mosaic, or the picture made from it, and fill `result` in."""
    mask = _on_sensor(corrector.own.get("mask"), mosaic)
    moves = any(_lateral_corrected(corrector, None)) and format.endswith("dng")
    if (
        moves
        and mask is not None
        and mask.min() < 1
        and lateral_profile(mosaic).lateral is not None
    ):
        lost = Extra("the lateral profile for the parts that the `mask` leaves uncorrected")
        metadata = replace(mosaic.metadata, extras=(*mosaic.metadata.extras, lost))
        mosaic = replace(mosaic, metadata=metadata)
    done = _correct(mosaic, mask, corrector, result, format, resolve_workers(workers))
    shares = _lateral_corrected(corrector, result.model)
    return replace(done, metadata=replace(done.metadata, lateral_corrected=shares))


def _correct(
    mosaic: Mosaic,
    mask: Array | None,
    corrector: Corrector,
    result: FileResult,
    format: str,
    workers: int,
) -> Mosaic | Picture:
    method, options, strength = (
        corrector.method,
        corrector.options,
        corrector.own.get("strength", 1),
    )
    lateral = method == "lateral" or (method == "auto" and "lateral" not in options.skip)
    lateral &= options.reference in (None, "1", "green")
    if format == "dng" and not (mosaic.pattern and lateral):
        need = "a lateral correction against green" if mosaic.pattern else "a Bayer sensor"
        raise ValueError(f"a DNG needs {need}; use `format` linear-dng, or write TIFF")
    if format == "dng" and (corrector.plan or corrector.awaits_plan):
        raise ValueError("a `plan` is for demosaicked pictures; give a DNG a `model`")
    if mosaic.pattern and lateral:
        model = _choose_model(mosaic, None, corrector, result, workers)
        levels: dict[str, Any] = {
            "black_level": mosaic.black_level,
            "white_level": mosaic.clipping_level,
        }
        levels |= {"strength": strength, "mask": mask}
        pixels = chromab.correct_mosaic(
            mosaic.pixels, pattern=mosaic.pattern, model=model, workers=workers, **levels
        )
        mosaic = replace(mosaic, pixels=pixels)
    if format == "dng":
        return mosaic
    linear = format == "linear-dng"
    picture = chromab.io.demosaic(mosaic, brightness=options.brightness, clip=not linear)
    if lateral and not mosaic.pattern:
        model = _choose_model(mosaic, picture, corrector, result, workers)
        own = {
            k: v
            for k, v in corrector.own.items()
            if k in METHOD_OPTIONS["lateral"] and k != "reference"
        }
        finish = Finish(as_rgb(picture.pixels, -1, RAW_WHITE), mask, strength, False, workers)
        moved = chromab.apply_model(picture.pixels, as_trusted(model), workers=workers, **own)
        picture = replace(picture, pixels=finish(moved))
    whole = {} if mask is None else {"mask": mask}
    if method not in ("auto", "defringe"):
        return picture if lateral else corrector(picture, result, workers, **whole)
    later, matrix = replace(result, found=""), picture.metadata.storage.matrix

    def correct(shown: Picture) -> Picture:
        # The network knows finished pictures. The other stages undo the file's own matrix. A model
        # without channels moves nothing, and keeps `correct` from measuring one.
        known: dict[str, Any] = {"color_matrix": matrix, "model": LensModel(shown.frame_shape)}
        known = (known if method == "auto" else {}) | (whole if linear else {})
        return corrector(shown, later, workers, data_range=RAW_WHITE, **known)

    if linear:
        change_as_seen(picture, correct, workers)
    else:
        metadata = replace(
            picture.metadata, lateral_corrected=_lateral_corrected(corrector, result.model)
        )
        picture = correct(chromab.io.develop(replace(picture, metadata=metadata)))
    result.method, result.report = later.method, later.report
    if not lateral or (later.report and later.report.changed):
        note(result, "then " * lateral + later.found)
    return picture

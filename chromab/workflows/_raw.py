"""Correct a RAW file: on its mosaic first, and after demosaicking whatever is left."""

from dataclasses import replace

import chromab

from .._shared.workers import resolve_workers
from ..io import Mosaic, Picture
from ..lens import LensModel
from ..mosaic import as_mosaic, measure
from ..registration import worth_applying
from ._corrector import RAW_WHITE, Corrector
from ._result import FileResult, note

_NAMES = {0: "red", 2: "blue"}


def _in_register(
    mosaic: Mosaic, corrector: Corrector, result: FileResult, workers: int | None
) -> Mosaic:
    assert mosaic.pattern
    white = mosaic.clipping_level
    model, origin = corrector.find_model(mosaic)
    measured = model
    if model is None:
        stack, sensor = as_mosaic(mosaic.pixels, mosaic.pattern, mosaic.black_level, white)
        model = worth_applying(measured := measure(stack, sensor, resolve_workers(workers)))
    assert measured
    pixels = chromab.correct_mosaic(
        mosaic.pixels,
        pattern=mosaic.pattern,
        model=model,
        black_level=mosaic.black_level,
        white_level=white,
        workers=workers,
    )
    shifts = {name: model.corner_shift(c) for c, name in _NAMES.items()}
    moved = ", ".join(f"{name} shifted {size:+.2f} px" for name, size in shifts.items() if size)
    nothing = "no lateral shift" if measured.trusted else "could not measure the lateral shift"
    result.method, result.model, result.found = corrector.method, measured, origin
    note(result, f"{moved} on the mosaic" if moved else nothing)
    return replace(mosaic, pixels=pixels)


def correct_raw(
    mosaic: Mosaic, corrector: Corrector, result: FileResult, as_dng: bool, workers: int | None
) -> Mosaic | Picture:
    """Return the corrected mosaic, or the picture made from it, and fill `result` in."""
    method, brightness = corrector.method, corrector.options.brightness
    lateral = method == "lateral" or (method == "auto" and "lateral" not in corrector.options.skip)
    lateral &= corrector.options.reference in (None, "1", "green")
    if as_dng and not (mosaic.pattern and lateral):
        need = "a lateral correction against green" if mosaic.pattern else "a Bayer sensor"
        raise ValueError(f"a DNG needs {need}; write TIFF instead")
    if not (mosaic.pattern and lateral):
        return corrector(chromab.io.demosaic(mosaic, brightness=brightness), result, workers)
    mosaic = _in_register(mosaic, corrector, result, workers)
    if as_dng:
        return mosaic
    picture = chromab.io.demosaic(mosaic, brightness=brightness)
    if method != "auto":
        return picture
    # The network knows finished pictures. The other stages undo the file's own matrix. A model
    # without channels moves nothing, and keeps `correct` from measuring one.
    known = {
        "color_matrix": picture.metadata.storage.matrix,
        "model": LensModel(picture.frame_shape),
    }
    later = replace(result, found="")
    picture = corrector(chromab.io.develop(picture), later, workers, data_range=RAW_WHITE, **known)
    result.report = later.report
    note(result, f"then {later.found}" if later.report and later.report.changed else "")
    return picture

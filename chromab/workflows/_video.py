"""Correct a video, with one plan for each shot, so that nothing flickers."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import chromab

from .._files.output import Output
from .._kernels import planes
from .._shared.images import Array
from ..io import Metadata, Picture
from ..io.internal import FORMATS, Losses, Source
from ..lens.internal import as_trusted
from ._corrector import Corrector
from ._result import FileResult, note

_SAMPLES = 4  # frames that are kept of a shot, at least
_WIDTH, _HEIGHT = 128, 96  # px of the thumbnails
_CUT = 0.3  # the correlation between two frames, under which they are of different shots
_ZOOM = 0.15  # the logarithm of a change in scale that calls for a new plan
_SHORTEST = 8  # frames of a shot, so that a flash starts none


def _zoom(before: Array, after: Array) -> float | None:
    """Return the logarithm of the change in scale between thumbnails, or None at a cut."""
    a, b = (x - planes.blur(x, 6, 1) for x in (before, after))
    scores = np.fft.irfft2(np.fft.rfft2(b) * np.fft.rfft2(a).conj())
    if scores.max() < _CUT * np.sqrt(np.vdot(a, a) * np.vdot(b, b)):
        return None
    b = np.roll(b, np.negative(np.unravel_index(scores.argmax(), a.shape)), (0, 1))
    down, across = np.gradient(a + b)
    y, x = np.indices(a.shape) - np.reshape(a.shape, (2, 1, 1)) / 2
    terms = np.stack([y * down + x * across, down, across, a], axis=-1)[8:-8, 8:-8].reshape(-1, 4)
    return float(np.linalg.lstsq(terms / 2, (a - b)[8:-8, 8:-8].ravel())[0][0])


def _shots(path: Path) -> Iterator[tuple[int, Array]]:
    """Yield each shot's first index, and a few frames from all over it."""
    video, start, kept, gap, zoom, last = FORMATS["video"].module, 0, list[Any](), 1, 0.0, None
    for index, frame in enumerate(video.frames_of(path)):
        small = frame.to_ndarray(format="gray", width=_WIDTH, height=_HEIGHT, interpolation="AREA")
        small = planes.blur(small, 1, 1)
        change, last = 0 if last is None else _zoom(last, small), small
        zoom += change or 0
        if (change is None or abs(zoom) > _ZOOM) and index - start >= _SHORTEST:
            yield start, np.array([video.as_rgb(x) for x in kept])
            start, kept, gap, zoom = index, [], 1, 0
        kept += [frame] * ((index - start) % gap == 0)
        if len(kept) >= 2 * _SAMPLES:
            kept, gap = kept[::2], 2 * gap
    yield start, np.array([video.as_rgb(x) for x in kept])


def correct_video(
    source: Path,
    output: Output,
    corrector: Corrector,
    result: FileResult,
    mark: list[str],
    workers: int,
) -> None:
    """Measure the whole clip if the method needs that, and then correct it frame by frame."""
    video, options, metadata = FORMATS["video"].module, corrector.options, Metadata(encoding="srgb")
    slow = corrector.method in ("radial", "parametric")
    if slow or corrector.save_plan or corrector.own.get("crop"):
        raise ValueError("a video takes no `save_plan`, `crop`, or `method` radial or parametric")
    lose = Losses(output, Metadata(source=Source.of(source)))
    count = video.count_frames(source, options.reading.max_pixels)
    if output.path.exists() and output.path.samefile(source):
        output.lost.append("the video as it was encoded")
    output.check()
    own, shots = copy.copy(corrector), dict[int, Any]()
    model = corrector.find_model(Picture(video.as_rgb(next(video.frames_of(source)))))[0]
    if corrector.method == "auto" and not corrector.plan:
        keywords = {"encoding": "srgb", **corrector.measuring, "model": model, "workers": workers}
        shots = {start: chromab.plan_correction(x, **keywords) for start, x in _shots(source)}
    elif corrector.method == "lateral" and not model:
        for start, frames in _shots(source):
            shots[start] = as_trusted(chromab.estimate(frames, kind="photograph", workers=workers))

    def correct(index: int, pixels: Array) -> Array:
        nonlocal model
        if index in shots:
            own.plan, model = (
                (shots[index], model) if own.method == "auto" else (None, shots[index])
            )
        noted = replace(result) if index else result
        return own(Picture(pixels, metadata), noted, workers, model=model).pixels

    video.copy(source, output, correct, count, options.saving.lossless, lose, mark)
    note(result, f"{count} frames" + f", measured as {len(shots)} shot(s)" * bool(shots))

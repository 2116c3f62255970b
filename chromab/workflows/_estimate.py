"""Measure a lens on files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import chromab

from ..io import Picture
from ..io.internal import GreyError, curve_of, read_mask
from ..lens import LensModel
from ..lens.internal import look_of
from ..registration import Measurement, offset_cells, residual_text, width_cells
from . import _channels
from ._options import Options

_MAX_PICTURES = 16  # more would not be sampled, and would only fill memory
_CONTROLS = "kind", "field", "mask", "split", "pixel_size", "drift", "blur"

Controls = dict[str, Any]


def split_controls(options: dict[str, Any]) -> tuple[Options, Controls]:
    """Separate the keywords that only `estimate` has. `mask` is a file, and is read here."""
    controls = {name: options[name] for name in _CONTROLS if options.get(name) is not None}
    own = Options.of(**{k: v for k, v in options.items() if k not in _CONTROLS})
    if "mask" in controls:
        controls["mask"] = read_mask(controls["mask"], own.reading.max_pixels) > 0
    return own, controls


def _arguments(pictures: Sequence[Picture], options: Options, controls: Controls) -> Controls:
    first = pictures[0]
    if len({each.is_color for each in pictures}) > 1:
        raise ValueError("pictures for a joint fit must all have colours, or all separate channels")
    own = {"reference": options.channels.reference_in(first), "workers": options.workers} | controls
    if first.is_color:
        if "blur" in controls:
            if not isinstance(curve := curve_of(first.metadata, first.pixels.dtype), str):
                raise ValueError("`blur` needs a target that is linear or sRGB")
            own["encoding"] = curve
        return {"image": [each.pixels[..., :3] for each in pictures], **own}
    return {"image": list(pictures), **_channels.keywords(first, options.channels), **own}


def fit(pictures: Sequence[Picture], options: Options, **controls: Any) -> LensModel:
    """Run the estimator that `method` names on pictures from one lens."""
    arguments = _arguments(pictures, options, controls)
    if options.method == "lateral":
        model = chromab.estimate(**arguments)
        as_lens = pictures[0].is_color and not controls.keys() & {"kind", "blur"}
        return replace(model, calibration=False) if as_lens else model
    if options.channels.reference or controls or not pictures[0].is_color:
        raise ValueError(
            f"`method` {options.method} measures only red and blue against green, everywhere"
        )
    estimator: Callable[..., LensModel] = getattr(chromab, f"estimate_{options.method}")
    return estimator(arguments["image"], workers=options.workers)


def read_for_fit(
    paths: Sequence[Path], options: Options, say: Callable[[str], None], split: bool = False
) -> list[Picture]:
    """Read a bounded number of pictures. Grey files are the channels of one, unless `split`."""
    chosen = paths
    if len(paths) > _MAX_PICTURES:
        chosen = [paths[i * len(paths) // _MAX_PICTURES] for i in range(_MAX_PICTURES)]
    try:
        pictures = [options.reading.open(path, split) for path in chosen]
    except GreyError:
        if len(paths) < 2:
            raise
        return _channels.read_sets(paths, options)
    if len(chosen) < len(paths):
        say(f"Using {_MAX_PICTURES} of {len(paths)} pictures, evenly spaced.")
    every = [each for picture in pictures for each in (picture, *picture.others)]
    first = next((each for each in every if each.is_color or "C" in each.axes), every[0])
    alike = [x for x in every if (x.axes, x.pixels.shape) == (first.axes, first.pixels.shape)]
    # Stage positions of one file all show the same optics.
    return pictures if first.is_color or len(pictures) > 1 else alike


def measure_files(
    paths: Sequence[Path], options: Options, controls: Controls, say: Callable[[str], None]
) -> tuple[Measurement, list[Picture]]:
    """Return the measurement, and its inputs."""
    split = bool("split" in controls or (options.lens.model and options.lens.model.split))
    pictures = read_for_fit(paths, options, say, split)
    lens, shot = options.lens, options.shot_of(None)
    model = lens.look_up(pictures[0], shot)[0] if lens.chromagnon else lens.model
    return chromab.measure(model=model, **_arguments(pictures, options, controls)), pictures


def describe_residuals(found: Measurement, pictures: Sequence[Picture]) -> list[str]:
    """Return a line with each channel's dx, dy and dz, and one for each input and channel."""
    lines = []
    for channel, cells in offset_cells(found.offsets) if found.fit.calibration else ():
        parts = (f"d{axis} {cell}" for axis, cell in zip("xyz", cells, strict=True) if cell)
        lines.append(f"{look_of(found.fit, channel)[0]}: {', '.join(parts)}")
    for channel, widths in width_cells(found.widths):
        lines.append(f"{look_of(found.fit, channel)[0]}: FWHM {', '.join(filter(None, widths))}")
    for (index, channel), residual in found.residuals.items():
        own, nanometres = pictures[index].metadata, found.fit.in_nanometres(residual)
        name = " ".join(filter(None, [own.source and own.source.path.name, own.name]))
        name = name or f"input {index}"
        text = residual_text(residual, found.fit.channels[channel])
        text += f" ({nanometres:.1f} nm)" if nanometres is not None and text.endswith("px") else ""
        lines.append(f"{name}, {look_of(found.fit, channel)[0]}: residual {text}")
    return lines

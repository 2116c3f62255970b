"""``chromab estimate``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import chromab

from . import _channels, _options
from ._messages import say
from ._methods import describe_shifts

if TYPE_CHECKING:
    from ..io import Picture
    from ..lens import LensModel

_MAX_PICTURES = 16  # more would not be sampled, and would only fill memory


def fit(pictures: Sequence["Picture"], options: dict[str, Any]) -> "LensModel":
    """Run the estimator that ``--method`` names on pictures from one lens."""
    first, method = pictures[0], options["method"]
    if len({(p.is_color, p.channel_axis - p.pixels.ndim) for p in pictures}) > 1:
        raise ValueError("pictures for a joint fit must have their channels on the same axis")
    if method == "lateral" and not first.is_color:
        return _channels.calibrate(pictures, options)
    arrays = [p.pixels[..., :3] if p.is_color else p.pixels for p in pictures]
    keywords = {
        "channel_axis": first.channel_axis - first.pixels.ndim,
        "workers": options["workers"],
    }
    if method == "lateral":
        reference = _options.reference_of(first, options.get("reference"))
        return replace(chromab.estimate(arrays, reference=reference, **keywords), calibration=False)
    if options.get("reference") or not first.is_color:
        raise ValueError(f"--method {method} measures only red and blue against green")
    model: LensModel = getattr(chromab, f"estimate_{method}")(arrays, **keywords)
    return model


def _read(paths: Sequence[Path], options: dict[str, Any]) -> "list[Picture]":
    from ..io.internal import GreyError

    chosen = paths
    if len(paths) > _MAX_PICTURES:
        chosen = [paths[i * len(paths) // _MAX_PICTURES] for i in range(_MAX_PICTURES)]
    try:
        pictures = [_options.open_picture(path, options) for path in chosen]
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


def _draw(model: "LensModel", path: Path, overwrite: bool) -> None:
    from ._figures import figure_file

    with figure_file(path, (11, 4.6), overwrite) as figure:
        chromab.plot.displacement_field(model, ax=figure.add_subplot(1, 2, 1))
        chromab.plot.residual_field(model, ax=figure.add_subplot(1, 2, 2))


@click.command(short_help="Measure a lens.")
@click.argument("sources", nargs=-1, required=True, type=_options.PATH)
@click.option("-o", "--output", type=_options.FILE, help="Save the model as JSON.")
@_options.estimator
@_options.reference
@_options.channel_names
@_options.flat
@click.option("--plot", type=_options.FILE, help="Draw the field and its residual, as PNG or PDF.")
@_options.overwrite
@_options.reading
@_options.workers
def estimate(sources: tuple[Path, ...], output: Path | None, **options: Any) -> None:
    """Fit one model to pictures from one lens at one setting, and print each channel's shift.

    Grey files are the channels of one picture.
    """
    from .._files.output import refuse_existing
    from ._scan import find_pictures

    if output and not options["overwrite"]:
        refuse_existing(output)
    pictures = _read(find_pictures(sources, recursive=False), options)
    model = fit(pictures, options)
    for line in describe_shifts(model, pictures[0]):
        say(line)
    if options["plot"]:
        _draw(model, options["plot"], options["overwrite"])
    if not any(channel.trusted for channel in model.channels.values()):
        raise ValueError("no channel could be measured, so there is no model to save")
    if output:
        model.save(output)

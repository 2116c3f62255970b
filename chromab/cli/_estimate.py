"""``chromab estimate``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import chromab

from . import _options
from ._messages import say
from ._methods import describe_shifts

if TYPE_CHECKING:
    from ..io import Picture
    from ..lens._model import LensModel

_MAX_PICTURES = 16  # more would not be sampled, and would only fill memory


def fit(pictures: Sequence["Picture"], options: dict[str, Any]) -> "LensModel":
    """Run the estimator that ``--method`` names on pictures from one lens."""
    first, method = pictures[0], options["method"]
    if len({(p.is_color, p.channel_axis - p.pixels.ndim) for p in pictures}) > 1:
        raise ValueError("pictures for a joint fit must have their channels on the same axis")
    arrays = [p.pixels[..., :3] if p.is_color else p.pixels for p in pictures]
    keywords = {
        "channel_axis": first.channel_axis - first.pixels.ndim,
        "workers": options["workers"],
    }
    if method == "lateral":
        reference = _options.reference_of(first, options.get("reference"))
        return chromab.estimate(arrays, reference=reference, **keywords)
    if options.get("reference") or not first.is_color:
        raise ValueError(f"--method {method} measures only red and blue against green")
    model: LensModel = getattr(chromab, f"estimate_{method}")(arrays, **keywords)
    return model


@click.command(short_help="Measure a lens.")
@click.argument("sources", nargs=-1, required=True, type=_options.PATH)
@click.option("-o", "--output", type=_options.FILE, help="Save the model as JSON.")
@_options.estimator
@_options.reference
@_options.overwrite
@_options.reading
@_options.workers
def estimate(sources: tuple[Path, ...], output: Path | None, **options: Any) -> None:
    """Fit one model to pictures from one lens at one setting, and print each channel's shift."""
    from .._shared.files import refuse_existing
    from ._scan import find_pictures

    if output and not options["overwrite"]:
        refuse_existing(output)
    paths = find_pictures(sources, recursive=False)
    if len(paths) > _MAX_PICTURES:
        say(f"Using {_MAX_PICTURES} of {len(paths)} pictures, evenly spaced.")
        paths = [paths[i * len(paths) // _MAX_PICTURES] for i in range(_MAX_PICTURES)]
    pictures = [_options.open_picture(path, options) for path in paths]
    model = fit(pictures, options)
    for line in describe_shifts(model, pictures[0]):
        say(line)
    if not any(channel.trusted for channel in model.channels.values()):
        raise ValueError("no channel could be measured, so there is no model to save")
    if output:
        model.save(output)

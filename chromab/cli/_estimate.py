"""``chromab estimate``."""

from pathlib import Path
from typing import Any

import click

import chromab

from .. import workflows
from .._files.output import Output
from ..io.internal import find_pictures
from . import _options
from ._messages import say


def _draw(model: "chromab.LensModel", output: Output) -> None:
    from ._figures import figure_file

    with figure_file(output, (11, 4.6)) as figure:
        chromab.plot.displacement_field(model, ax=figure.add_subplot(1, 2, 1))
        chromab.plot.residual_field(model, ax=figure.add_subplot(1, 2, 2))


@click.command(short_help="Measure a lens.")
@click.argument("sources", nargs=-1, required=True, type=_options.PATH)
@click.option(
    "-o", "--output", type=_options.FILE, help="Save the model as JSON, or as a .chromagnon.csv."
)
@_options.estimator
@click.option("--plot", type=_options.FILE, help="Draw the field and its residual, as PNG or PDF.")
@_options.measuring
def estimate(
    sources: tuple[Path, ...], output: Path | None, plot: Path | None, **options: Any
) -> None:
    """Fit one model to pictures from one lens at one setting, and print each channel's shift.

    Grey files are the channels of one picture.
    """
    own, controls = workflows.split_controls(options)
    paths = find_pictures(sources, False)
    inputs = [*paths, *workflows.files_named_by(options)]
    figure = Output(plot, own.saving.overwrite, inputs=inputs) if plot else None
    saved = Output(output, own.saving.overwrite, inputs=inputs, text=True) if output else None
    for each in filter(None, [figure, saved]):
        each.check()
    pictures = workflows.read_for_fit(paths, own, say, "split" in controls)
    model = workflows.fit(pictures, own, **controls)
    for line in workflows.describe_shifts(model, pictures[0]):
        say(line)
    if figure:
        _draw(model, figure)
    if not any(channel.trusted for channel in model.channels.values()):
        raise ValueError("no channel could be measured, so there is no model to save")
    if saved and workflows.is_chromagnons(saved.path):
        first = pictures[0]
        planes = 1 if first.z_axis is None else first.pixels.shape[first.z_axis]
        y_up = first.metadata.format != "dv"
        saved.write_text(chromab.profiles.to_chromagnon(model, planes=planes, y_up=y_up).text)
    elif output:
        model.save(output)

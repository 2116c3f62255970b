"""``chromab measure`` and ``chromab report``."""

import math
from pathlib import Path
from typing import Any

import click

from .. import workflows
from .._files.output import Output
from ..io.internal import find_pictures
from . import _options
from ._messages import complain, say

OVER_LIMIT = 3  # the exit code


def _measure(sources: tuple[Path, ...], output: Path | None, options: dict[str, Any]) -> Any:
    """Measure the files, and print what was found."""
    own, controls = workflows.split_controls(options)
    paths = find_pictures(sources, False)
    if output:
        inputs = *paths, *workflows.files_named_by(options)
        Output(output, own.saving.overwrite, inputs=inputs, text=True).check()
    found, pictures = workflows.measure_files(paths, own, controls, say)
    shifts = workflows.describe_shifts(found.fit if own.lens.model else found.model, pictures[0])
    for line in *shifts, *workflows.describe_residuals(found, pictures):
        say(line)
    return found


_sources = click.argument("sources", nargs=-1, required=True, type=_options.PATH)
_model = click.option("--model", type=_options.FILE, help="Give the residual of this saved model.")


@click.command(short_help="List the measured shifts, or check a model.")
@_sources
@click.option("-o", "--output", type=_options.FILE, help="Write each bead or block as CSV.")
@_model
@click.option(
    "--limit",
    type=click.FloatRange(0, 1e9),
    metavar="PX",
    help=f"Exit with {OVER_LIMIT} if a residual is larger. In a volume it is in voxels.",
)
@_options.measuring
def measure(
    sources: tuple[Path, ...], output: Path | None, limit: float | None, **options: Any
) -> int:
    """Measure pictures, and print each one's residual against the fit or a saved model.

    \b
    Example:
      chromab measure beads.czi --model scope.json --limit 0.3
    """  # noqa: D301 - click keeps the lines of a paragraph that starts with a backspace
    found = _measure(sources, output, options)
    if output:
        found.to_csv(output, overwrite=options["overwrite"])
    if not found.trusted or math.isnan(found.residual):
        raise ValueError("not every channel could be measured, so the residual cannot be relied on")
    if limit is not None and not found.residual <= limit:
        complain("error", f"the residual of {found.residual:.3f} is over the limit of {limit:g}")
        return OVER_LIMIT
    return 0


@click.command(short_help="Write a measurement as one HTML page.")
@_sources
@click.option("-o", "--output", required=True, type=_options.FILE, help="The HTML file.")
@_model
@_options.measuring
def report(sources: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Measure a chart, a photograph or a bead slide, and draw its shift against field height."""
    found, title = _measure(sources, output, options), ", ".join(path.name for path in sources)
    found.to_html(output, title=title, overwrite=options["overwrite"])
    say(f"{title} -> {output}")

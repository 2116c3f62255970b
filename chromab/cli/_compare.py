"""``chromab compare``."""

from pathlib import Path
from typing import Any

import click

import chromab

from .. import workflows
from .._files.output import Output
from .._methods import ALL_METHODS, METHODS
from . import _options
from ._messages import say


def _first_frame(source: Path, options: dict[str, Any]) -> Any:
    picture = chromab.io.develop(workflows.Options.of(**options).reading.open(source))
    if not picture.is_color:
        raise ValueError(f"{source} has separate channels, and compare needs a colour picture")
    return picture.pixels[(0,) * (picture.pixels.ndim - 3)][..., :3]


@click.command(short_help="Show the methods side by side.")
@click.argument("source", type=_options.FILE)
@click.option(
    "-o",
    "--output",
    required=True,
    type=_options.FILE,
    help="A PNG, PDF or SVG file; or an HTML file with a slider for each method.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(list(ALL_METHODS)),
    help="Can be repeated.  [default: all]",
)
@click.option(
    "--crop",
    type=(int, int, int, int),
    metavar="TOP LEFT HEIGHT WIDTH",
    help="[default: where fringes are strongest]",
)
@_options.overwrite
@_options.reading
def compare(
    source: Path, output: Path, methods: tuple[str, ...], crop: Any, **options: Any
) -> None:
    """Save an enlarged crop of a picture beside the same crop after each method."""
    from ._figures import figure_file

    functions = {name: ALL_METHODS[name].function for name in methods or METHODS}
    as_page = output.suffix.lower() in (".html", ".htm")
    (target := Output(output, options["overwrite"], inputs=[source], text=as_page)).check()
    if as_page:
        frame = _first_frame(source, options)
        page = chromab.plot.slider(frame, functions, crop=crop, title=source.name)
        page.save(output, overwrite=options["overwrite"])
    else:
        count = len(functions) + 1
        columns = min(count, 4)
        rows = -(-count // columns)
        with figure_file(target, (4 * columns, 4.3 * rows)) as figure:
            frame = _first_frame(source, options)
            axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
            chromab.plot.compare(frame, functions, crop=crop, axes=axes)
    say(f"{source} -> {output}")

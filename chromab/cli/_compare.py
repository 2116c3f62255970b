"""``chromab compare``."""

from pathlib import Path
from typing import Any

import click

import chromab

from . import _options
from ._messages import say
from ._methods import METHODS

_CHOICES = [name for name in METHODS if name != "lateral"]


@click.command(short_help="Show the methods side by side.")
@click.argument("source", type=_options.FILE)
@click.option("-o", "--output", required=True, type=_options.FILE, help="A PNG, PDF or SVG file.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(_CHOICES),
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
def compare(source: Path, output: Path, methods: tuple[str, ...], **options: Any) -> None:
    """Save an enlarged crop of a picture beside the same crop after each method."""
    from ._figures import figure_file

    names = list(dict.fromkeys(methods or _CHOICES))
    columns = min(len(names) + 1, 4)
    rows = -(-(len(names) + 1) // columns)
    with figure_file(output, (4 * columns, 4.3 * rows), options["overwrite"]) as figure:
        picture = chromab.io.develop(_options.open_picture(source, options))
        if not picture.is_color:
            raise ValueError(f"{source} has separate channels, and compare needs a colour picture")
        frame = picture.pixels[(0,) * (picture.pixels.ndim - 3)][..., :3]
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(names) + 1)]
        functions = {name: getattr(chromab, METHODS[name][0]) for name in names}
        chromab.plot.compare(frame, functions, crop=options["crop"], axes=axes)
    say(f"{source} -> {output}")

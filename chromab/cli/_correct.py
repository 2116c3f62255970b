"""``chromab correct``."""

from dataclasses import replace
from pathlib import Path

import click

import chromab

from ._messages import say

METHODS = {
    "fc": "correct_fc",
    "color-difference": "correct_color_difference",
    "poisson": "correct_poisson",
}


@click.command()
@click.argument("source", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("-o", "--output", required=True, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--method", type=click.Choice(list(METHODS)), default="fc", show_default=True)
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
def correct(source: Path, output: Path, method: str, overwrite: bool) -> None:
    """Correct a JPEG, PNG or TIFF file at its own bit depth."""
    from .. import io

    if output.exists() and not overwrite:
        raise FileExistsError(f"{output} exists; pass --overwrite to replace it")
    picture = io.read(source)
    io.write(output, replace(picture, pixels=getattr(chromab, METHODS[method])(picture.pixels)))
    say(f"{source} -> {output}")

"""``chromab demo``."""

from pathlib import Path

import click

from . import _options
from ._messages import say


@click.command()
@click.option("-o", "--output", type=_options.FILE, help="[default: a new chromab-demo.png]")
@_options.overwrite
def demo(output: Path | None, overwrite: bool) -> None:
    """Correct a sample photograph with simulated aberration, and save a before-and-after."""
    from .. import io
    from ..plot.internal import run_demo

    if output is None:
        output, count = Path("chromab-demo.png"), 1
        while output.exists() and not overwrite:
            count += 1
            output = Path(f"chromab-demo-{count}.png")
    result = run_demo()
    io.write(output, io.Picture(result.sheet), overwrite=overwrite)
    say("Added simulated chromatic aberration to scikit-image's photograph of an astronaut.")
    say(f"RMS error, in 8-bit levels: {result.before:.2f} before, {result.after:.2f} after")
    say(f"Time to correct it: {1000 * result.seconds:.0f} ms")
    say(f"Before and after: {output.resolve()}")

"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
PATH = click.Path(path_type=Path)
_POSITIVE = click.FloatRange(min=0, min_open=True)

database = click.option(
    "--database", type=FILE, help="The lens database.  [default: in your data folder]"
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
workers = click.option(
    "--workers", type=click.IntRange(-1024, 1024), help="Threads; -1 is all cores."
)
reference = click.option(
    "--reference",
    metavar="CHANNEL",
    help="The channel that stays in place: an index from 0, or a name.",
)
channel_names = click.option(
    "--channel-names",
    metavar="A,B,...",
    callback=lambda _, __, text: None if text is None else tuple(map(str.strip, text.split(","))),
    help="In place of the file's. A channel with an empty name stays where it is.",
)
flat = click.option("--flat", is_flag=True, help="Take the Z axis for a stack of 2-D frames.")
estimator = click.option(
    "--method",
    type=click.Choice(["lateral", "radial", "parametric"]),
    default="lateral",
    show_default=True,
    help="The estimator: chromab's own, Blueman's or Kang's.",
)


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


reading = _together(
    click.option(
        "--max-pixels",
        type=click.IntRange(min=1, max=10**18),
        default=10**9,
        show_default=True,
        help="Refuse a file that would put more pixels in memory.",
    ),
    click.option("--channel-axis", type=int, help="Of a zarr array that does not name its axes."),
)
shot = _together(
    click.option("--camera", help="In place of EXIF's."),
    click.option("--lens", help="In place of EXIF's."),
    click.option("--focal-length", type=_POSITIVE, metavar="MM", help="In place of EXIF's."),
    click.option("--aperture", type=_POSITIVE, metavar="F", help="In place of EXIF's."),
    click.option("--focus-distance", type=_POSITIVE, metavar="METRES", help="In place of EXIF's."),
)
measuring = _together(
    reference,
    click.option(
        "--kind", type=click.Choice(["photograph", "calibration"]), help="[default: by the picture]"
    ),
    click.option(
        "--field",
        type=click.Choice(["translation", "affine", "radial", "smooth"]),
        help="[default: radial for a photograph; else the simplest that predicts well]",
    ),
    click.option("--mask", type=FILE, help="A picture that is black where not to measure."),
    click.option(
        "--split",
        type=click.Choice(["left-right", "top-bottom"]),
        help="These halves of a grey picture are two channels.",
    ),
    click.option(
        "--pixel-size", type=_POSITIVE, metavar="MICROMETRES", help="In place of the file's."
    ),
    click.option(
        "--blur", is_flag=True, default=None, help="Measure how the channels' blur differs."
    ),
    click.option("--drift", is_flag=True, default=None, help="Measure each frame's offset too."),
    channel_names,
    flat,
    overwrite,
    reading,
    workers,
)

"""Options that several commands share, and the reading that they steer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ..io import Mosaic, Picture
    from ..profiles import Shot

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
PATH = click.Path(path_type=Path)
_POSITIVE = click.FloatRange(min=0, min_open=True)
SHOT_FIELDS = "camera", "lens", "focal_length", "aperture", "focus_distance"

database = click.option(
    "--database", type=FILE, help="The lens database.  [default: in your data folder]"
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
workers = click.option("--workers", type=click.IntRange(1, 1024), help="Number of threads.")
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


def shot_of(picture: "Picture | Mosaic | None", options: dict[str, Any]) -> "Shot":
    """Return what EXIF says of a shot, overruled by the options."""
    from ..profiles import Shot

    given = {name: options[name] for name in SHOT_FIELDS if options[name] is not None}
    return replace(picture.metadata.shot if picture else Shot(), **given)


def open_picture(path: Path, options: dict[str, Any], grey: bool = False) -> "Picture":
    """Read a file, or open it as a dask array. With `grey`, it may be one channel's."""
    from ..io.internal import GreyError, open_lazily, read_grey

    try:
        return open_lazily(path, options["channel_axis"], options["max_pixels"])
    except GreyError:
        if not grey:
            raise
    return read_grey(path, options["max_pixels"])


def reference_of(picture: "Picture", wanted: str | None, names: Sequence[str] = ()) -> int | None:
    """Settle ``--reference``. A colour picture defaults to green, even with alpha."""
    names = names or picture.metadata.channel_names or (("red", "green", "blue") * picture.is_color)
    if wanted is None:
        return 1 if picture.is_color else None
    if wanted.isdecimal() and (
        int(wanted) < picture.pixels.shape[picture.channel_axis] or wanted not in names
    ):
        return int(wanted)
    for index, name in enumerate(names):
        if name.strip().casefold() == wanted.strip().casefold():
            return index
    raise ValueError(f"no channel is named {wanted!r}; the names are {list(names)}")

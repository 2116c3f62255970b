"""Pictures that have a file for each channel."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._shared.checks import check_integer
from ...lens.internal import as_strings
from .._metadata import Metadata, Source, with_metadata
from .._picture import Picture
from .._reading import MAX_PIXELS, UnsupportedFileError, reading
from .._table import format_of_file

_WORD = r"[^\W_]"


def read_grey(path: Path, max_pixels: int) -> Picture:
    """Read one channel's file."""
    with reading(path):
        source, row = Source.of(path), format_of_file(path)
        if row is None or row.name not in ("tiff", "png", "fits"):
            raise UnsupportedFileError(
                "it is not a TIFF or PNG file, nor FITS, as one channel's file must be"
            )
        picture: Picture = row.module.read(path, max_pixels, grey=True)
        if picture.is_color or "C" in picture.axes or picture.others:
            raise UnsupportedFileError("it holds more than one channel")
    return with_metadata(picture, source=source)


def names_from(paths: Sequence[Path]) -> list[str]:
    """Return the words in which the files' names differ."""
    words = [re.split(rf"((?:(?!{_WORD}).)+)", path.stem) for path in paths]
    for end in 0, -1:
        while all(len(each) > 1 and each[end] == words[0][end] for each in words):
            words = [each[1:] if end == 0 else each[:-1] for each in words]
    return ["".join(each) for each in words]


def name_in(path: Path, names: Sequence[str]) -> str:
    """Return the one channel name that stands as a word in a file's name."""
    words = {name: rf"(?i)(?<!{_WORD}){re.escape(name)}(?!{_WORD})" for name in names}
    found = [name for name in names if re.search(words[name], path.stem)]
    found = [name for name in found if not any(name != x and name in x for x in found)]
    if len(found) != 1:
        raise ValueError(
            f"{path} is grey, so its name must hold just one of the channel names {list(names)}"
        )
    return found[0]


def read_channels(
    paths: Sequence[str | os.PathLike[str]],
    *,
    channel_names: Sequence[str] | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Picture:
    """Read one grey TIFF [1]_, PNG or FITS file for each channel, as one picture.

    Parameters
    ----------
    paths : sequence of path-like
        Two or more files of the same shape. Each may be a stack.
    channel_names : sequence of str, optional
        By default the filters that FITS files name, or else the words in
        which the files' names differ.
    max_pixels : int, optional
        Refuse a file whose header claims more pixels than this.

    Returns
    -------
    picture : Picture
        Its first axis is that of the channels.

    References
    ----------
    .. [1] Adobe, "TIFF, Revision 6.0", 1992.

    Examples
    --------
    >>> import numpy as np, tifffile
    >>> from chromab import io
    >>> for name in "beads_GFP.tif", "beads_Cy5.tif":
    ...     tifffile.imwrite(name, np.zeros((20, 30), np.uint16))
    >>> io.read_channels(["beads_GFP.tif", "beads_Cy5.tif"]).metadata.channel_names
    ('GFP', 'Cy5')
    """
    if isinstance(paths, str | os.PathLike) or len(paths) < 2:
        raise ValueError(f"paths must be two or more files, but got {paths!r}.")
    files, limit = [Path(path) for path in paths], check_integer("max_pixels", max_pixels, 1, 1e18)
    first, *rest = pictures = [read_grey(path, limit) for path in files]
    of_fits = [each.metadata.channel_names for each in pictures if each.metadata.format == "fits"]
    filters = [own[0] for own in of_fits if own]
    own = filters if len({*filters}) == len(files) else names_from(files)
    names = as_strings(own if channel_names is None else channel_names, len(files))
    for path, picture in zip(files[1:], rest, strict=True):
        if picture.pixels.shape != first.pixels.shape:
            raise ValueError(
                f"{path} has the shape {picture.pixels.shape}, but {files[0]} {first.pixels.shape}."
            )
    sizes = first.metadata
    metadata = Metadata(
        channel_names=names, pixel_size=sizes.pixel_size, z_step=sizes.z_step, nodata=sizes.nodata
    )
    return Picture(np.array([each.pixels for each in pictures]), metadata, "C" + first.axes)

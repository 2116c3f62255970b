"""A microscope's file as a list of pictures, each with no axes but time, channel and space."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._metadata import Extra, with_metadata
from .._picture import Picture
from .._reading import UnsupportedFileError, refuse_colors

_KNOWN = "TCZYXS"


def as_volumes(picture: Picture) -> list[Picture]:
    """Make one picture of each stage position, tile or view, and put rows and columns last."""
    axes, pixels = picture.axes, picture.pixels
    unknown = [i for i, axis in enumerate(axes) if axis not in _KNOWN]
    if unknown and axes[unknown[-1]] in "QI" and "T" not in axes:  # a stack of frames
        time = unknown.pop()
        axes = f"{axes[:time]}T{axes[time + 1 :]}"
    known = sorted(
        set(range(len(axes))) - {*unknown}, key=lambda i: (max(_KNOWN.index(axes[i]), 2), i)
    )
    pixels, letters = pixels.transpose(unknown + known), "".join(axes[i] for i in known)
    places = list(np.ndindex(pixels.shape[: len(unknown)]))
    name = picture.metadata.name
    return [
        Picture(
            pixels[place],
            replace(picture.metadata, name=f"{name} {i + 1}".strip() if len(places) > 1 else name),
            letters,
        )
        for i, place in enumerate(places)
    ]


def joined(pictures: Sequence[Picture], title: str) -> Picture:
    """Return a file's first picture, with the rest as its others."""
    volumes = [volume for picture in pictures for volume in as_volumes(picture)]
    if not volumes:
        raise UnsupportedFileError("it has no pictures")
    if not any(each.is_color or "C" in each.axes for each in volumes):
        raise refuse_colors("grey")
    lost = Extra(f"the {title} file's metadata beyond names and sizes")
    first = with_metadata(volumes[0], extras=(lost,))
    return replace(first, others=tuple(volumes[1:]))

"""Leica's LIF, through liffile."""

from pathlib import Path
from typing import Any

from ..._shared.extras import require
from .._picture import Metadata, Picture
from .._reading import check_size
from ._ome import describe, micrometres
from ._series import joined


def recognises(head: bytes, path: Path) -> bool:
    """Tell a LIF file."""
    return head.startswith(b"p\0\0\0") and head[8:9] == b"*"


def _picture(image: Any) -> Picture:
    # The colour table's name only says how a channel was shown, so it is not taken for its name.
    channels = image.xml_element.iterfind("Data/Image/ImageDescription/Channels/ChannelDescription")
    names = [each.findtext("ChannelProperty[Key='DyeName']/Value", "") for each in channels]
    places = [image.coords.get(axis, ()) for axis in "ZYX"]
    sizes = [micrometres(x[1] - x[0], "m") if len(x) > 1 else None for x in places]
    described = describe(
        names if len(names) == image.sizes.get("C") else [], sizes, name=image.name
    )
    axes = "".join(axis if len(axis) == 1 else "R" for axis in image.dims)
    return Picture(image.asarray(), Metadata("lif", **described), axes)


def read(path: Path, max_pixels: int) -> Picture:
    """Read every image of a project, apart from raw lifetime data."""
    with require("liffile", "microscopy").LifFile(path) as file:
        images = [each for each in file.images if not each.is_flim and {*"YX"} <= {*each.dims}]
        check_size(sum(each.size for each in images), 1, max_pixels)
        return joined([_picture(each) for each in images], "LIF")

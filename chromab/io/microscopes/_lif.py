"""Leica's LIF, through liffile."""

from pathlib import Path
from typing import Any

from ..._shared.extras import require
from ..._shared.labels import micrometres
from .._metadata import Metadata
from .._picture import Picture
from .._reading import check_size
from ._ome import describe
from ._series import joined


def recognises(head: bytes, path: Path) -> bool:
    """Tell a LIF file."""
    return head.startswith(b"p\0\0\0") and head[8:9] == b"*"


def _dyes(image: Any) -> list[str]:
    # The colour table's name only says how a channel was shown, so it is not taken for its name.
    root = image.xml_element
    channels = root.iterfind("Data/Image/ImageDescription/Channels/ChannelDescription")
    names = [each.findtext("ChannelProperty[Key='DyeName']/Value", "") for each in channels]
    if any(names):
        return names
    # A confocal names the dye of each detector's band, in each step of a sequential scan.
    settings = root.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    names = []
    for setting in settings or root.findall(".//ATLConfocalSettingDefinition")[:1]:
        dyes = {x.get("Channel"): x.get("DyeName", "") for x in setting.iter("MultiBand")}
        active = [x.get("Channel") for x in setting.iter("Detector") if x.get("IsActive") == "1"]
        names += [dyes.get(channel, "") for channel in active]
    return names


def _picture(image: Any) -> Picture:
    names = _dyes(image)
    places = [image.coords.get(axis, ()) for axis in "ZYX"]
    sizes = [micrometres(x[1] - x[0], "m") if len(x) > 1 else None for x in places]
    described = describe(
        names if len(names) == image.sizes.get("C") else [], sizes, name=image.name
    )
    axes = "".join(axis if len(axis) == 1 else "R" for axis in image.dims)
    pixels = image.asarray()
    for axis in sorted({*"YX"} - {*axes}):  # a section along Z, or a line
        pixels, axes = pixels[..., None], axes + axis
    return Picture(pixels, Metadata("lif", **described), axes)


def read(path: Path, max_pixels: int) -> Picture:
    """Read every image of a project, apart from raw lifetime data."""
    with require("liffile", "microscopy").LifFile(path) as file:
        images = [each for each in file.images if not each.is_flim]
        images.sort(key=lambda each: not {*"YX"} <= {*each.dims})
        check_size(sum(each.size for each in images), 1, max_pixels)
        return joined([_picture(each) for each in images], "LIF")

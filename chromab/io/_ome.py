"""What OME-XML and ImageJ's description say of channels and pixels."""

import re
from typing import Any

from .._shared.xml import parse_xml

Description = tuple[tuple[str, ...], tuple[float, float] | None]

_MICROMETRES = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400}
_MICROMETRES |= dict.fromkeys(["µm", "\N{GREEK SMALL LETTER MU}m", "um", "\\u00B5m"], 1)
_MICROMETRES |= dict.fromkeys(["micron", "microns", "micrometer"], 1)
_PREFIX = r"(?:[\w.-]+:)?"
_TIFF_DATA = re.compile(rf"<({_PREFIX})TiffData\b(?:[^<>]*/>|.*?</\1TiffData\s*>)", re.DOTALL)


def describe_ome(xml: bytes, image: int) -> Description:
    """Return the channel names and the pixel size of one image."""
    images = parse_xml(xml).findall("{*}Image/{*}Pixels")
    if image >= len(images):
        return (), None
    pixels = images[image]
    names = tuple(channel.get("Name", "") for channel in pixels.iterfind("{*}Channel"))
    height, width = (
        float(pixels.get(f"PhysicalSize{axis}", 0))
        * _MICROMETRES.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"), 0)
        for axis in "YX"
    )
    return names if any(names) else (), (height, width) if height > 0 and width > 0 else None


def describe_imagej(
    metadata: dict[str, Any], per_unit: tuple[float | None, float | None]
) -> Description:
    """Do the same for a hyperstack, whose resolution tags count pixels in its own unit."""
    labels, (down, across) = metadata.get("Labels", []), per_unit
    names = tuple(labels[: metadata.get("channels", 1)]) if isinstance(labels, list) else ()
    unit = _MICROMETRES.get(metadata.get("unit", ""))
    return names, (unit / down, unit / across) if unit and down and across else None


def renumber_ome(xml: str, page_counts: list[int]) -> str:
    """Point each image at consecutive pages of this file, whatever file it named before."""
    counts, first = iter(page_counts), 0

    def renumber(pixels: re.Match[str]) -> str:
        nonlocal first
        if not (found := _TIFF_DATA.search(pixels[0])) or not (count := next(counts, 0)):
            return pixels[0]
        data = f'<{found[1]}TiffData IFD="{first}" PlaneCount="{count}"/>'
        first += count
        return pixels[0][: found.start()] + data + _TIFF_DATA.sub("", pixels[0][found.end() :])

    return re.sub(rf"<({_PREFIX})Pixels\b.*?</\1Pixels\s*>", renumber, xml, flags=re.DOTALL)

"""What OME-XML and ImageJ's description say of channels and pixels."""

import re
from collections.abc import Sequence
from typing import Any

from ..._files.xml import parse_xml

_MICROMETRES = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400}
_MICROMETRES |= dict.fromkeys(["µm", "\N{GREEK SMALL LETTER MU}m", "um", "\\u00B5m"], 1)
_MICROMETRES |= dict.fromkeys(["micron", "microns", "micrometer"], 1)
_MICROMETRES |= {"nanometer": 1e-3, "millimeter": 1e3, "meter": 1e6, "angstrom": 1e-4}
_PREFIX = r"(?:[\w.-]+:)?"
_TIFF_DATA = re.compile(rf"<({_PREFIX})TiffData\b(?:[^<>]*/>|.*?</\1TiffData\s*>)", re.DOTALL)


def micrometres(value: Any, unit: str = "µm") -> float | None:
    """Convert a length, or return None if it is missing or senseless."""
    try:
        length = abs(float(value)) * _MICROMETRES.get(unit, 0)
    except (TypeError, ValueError):
        return None
    return length if 1e-9 < length < 1e9 else None


def describe(
    names: Sequence[str], sizes: Sequence[float | None], binning: Any = None, name: str = ""
) -> dict[str, Any]:
    """Return fields of `Metadata`. `sizes` are along Z, Y and X, and `binning` is like "2x2"."""
    z_step, height, width = sizes
    factors = set(re.findall(r"\d{1,3}", str(binning or "")))
    return {
        "channel_names": tuple(names) if any(names) else (),
        "pixel_size": (height, width) if height and width else None,
        "z_step": z_step,
        "binning": (int(*factors) or None) if len(factors) == 1 else None,
        "name": name,
    }


def describe_ome(xml: bytes, index: int) -> dict[str, Any]:
    """Describe one image of an OME-TIFF."""
    images = parse_xml(xml).findall("{*}Image")
    if index >= len(images) or (pixels := images[index].find("{*}Pixels")) is None:
        return {}
    names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    sizes = [
        micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    ]
    detector = pixels.find("{*}Channel/{*}DetectorSettings")
    binning = None if detector is None else detector.get("Binning")
    return describe(names, sizes, binning, images[index].get("Name", ""))


def describe_imagej(
    metadata: dict[str, Any], per_unit: tuple[float | None, float | None]
) -> dict[str, Any]:
    """Do the same for a hyperstack, whose resolution tags count pixels in its own unit."""
    labels, unit = metadata.get("Labels", []), metadata.get("unit", "")
    names = labels[: metadata.get("channels", 1)] if isinstance(labels, list) else []
    # ImageJ labels each plane, often with its place in the file, which names no channel.
    names = [] if any(re.match(r"[czt]:\d+/\d+", str(name)) for name in names) else names
    z_step = micrometres(metadata.get("spacing"), metadata.get("zunit", unit))
    sizes = [micrometres(count and 1 / count, unit) for count in per_unit]
    return describe([str(name) for name in names], [z_step, *sizes])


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

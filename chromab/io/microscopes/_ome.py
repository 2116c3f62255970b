"""What OME-XML and ImageJ's description say of channels and pixels."""

import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, tostring

from ..._files.xml import parse_xml
from ..._shared.labels import micrometres

_PREFIX = r"(?:[\w.-]+:)?"
_TIFF_DATA = re.compile(rf"<({_PREFIX})TiffData\b(?:[^<>]*/>|.*?</\1TiffData\s*>)", re.DOTALL)


def describe(
    names: Sequence[str], sizes: Sequence[float | None], binning: Any = None, name: str = ""
) -> dict[str, Any]:
    """Return fields of `Metadata`. `sizes` are along Z, Y and X, and `binning` is like "2x2"."""
    z_step, height, width = sizes
    factors = set(re.findall(r"\d{1,3}", str(binning or "")))
    return {
        "channel_names": tuple(names) if any(names) else (),
        "pixel_size": (abs(height), abs(width)) if height and width else None,
        "z_step": z_step,
        "binning": (int(*factors) or None) if len(factors) == 1 else None,
        "name": name,
    }


def _size_of(pixels: Element, axis: str) -> float | None:
    return micrometres(
        pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm")
    )


def describe_ome(xml: bytes, index: int) -> dict[str, Any]:
    """Describe one image of an OME-TIFF."""
    images = parse_xml(xml).findall("{*}Image")
    if index >= len(images) or (pixels := images[index].find("{*}Pixels")) is None:
        return {}
    names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    sizes = [_size_of(pixels, axis) for axis in "ZYX"]
    planes = [x for x in pixels.iterfind("{*}Plane") if x.get("TheC") == x.get("TheT") == "0"]
    planes.sort(key=lambda x: int(x.get("TheZ", 0)))
    heights = [float(x.get("PositionZ", 0)) for x in planes]
    if sizes[0] and heights and heights[-1] < heights[0]:
        sizes[0] = -abs(sizes[0])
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
    # ImageJ leaves out a spacing of 1.
    z_step = micrometres(metadata.get("spacing", 1), metadata.get("zunit", unit))
    z_step = z_step if "spacing" in metadata or metadata.get("slices", 1) > 1 else None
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


def without_file_names(xml: bytes) -> bytes:
    """Point the planes at the file that holds the XML, whatever its name is."""
    return re.sub(rf"<({_PREFIX})UUID\b(?:[^<>]*/>|[^<>]*>[^<>]*</\1UUID\s*>)".encode(), b"", xml)


def _crop_pixels(pixels: Element, corner: Sequence[int], sizes: dict[str, int]) -> None:
    pixels.attrib |= {f"Size{axis}": str(sizes.get(axis, 1)) for axis in "ZYX"}
    for plane in pixels.findall("{*}Plane"):
        plane.set("TheZ", str(z := int(plane.get("TheZ", 0)) - corner[0]))
        if not 0 <= z < sizes.get("Z", 1):
            pixels.remove(plane)
        for axis, start in zip("YX", corner[1:], strict=True):
            size = _size_of(pixels, axis)
            unit = micrometres(1, plane.get(f"Position{axis}Unit", "µm"))
            if (old := plane.get(f"Position{axis}")) and size and unit:
                plane.set(f"Position{axis}", repr(float(old) + start * size / unit))


def crop_ome(xml: str, crops: Mapping[int, tuple[Sequence[int], dict[str, int]]]) -> str:
    """Give some images, by their index, a new corner (plane, row, column) and new sizes by axis."""
    root = parse_xml(xml.encode())
    for index, pixels in enumerate(root.iterfind("{*}Image/{*}Pixels")):
        if index in crops:
            _crop_pixels(pixels, *crops[index])
    # Readers tell OME-XML by an element without a prefix.
    namespace = root.tag.partition("}")[0] + "}"
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace[1:-1])
    return '<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, "unicode")

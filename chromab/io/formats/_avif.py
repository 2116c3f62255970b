"""AVIF. imagecodecs keeps the depth but no metadata, so the container is handled here."""

import copy
import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from .._losses import Losses
from .._metadata import Metadata
from .._picture import Picture, narrowed, widened
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..color._curves import SRGB_CICP
from ..containers import _av1, _heif
from ..containers._boxes import box, boxes_in, brands
from ..containers._heif import Container, Item

_QUALITY, _LOSSLESS = 95, 100
_SPEED = 8  # of 10; slower ones gain little at this quality
_MAX_BITS = 12
_IDENTITY = b"\0\0"  # the matrix of a lossless file


def recognises(head: bytes, path: Path) -> bool:
    """Tell an AVIF file."""
    return bool(brands(head) & {b"avif", b"avis"})


def _check_sizes(container: Container) -> None:
    """The decoder would stretch each coded picture to the size that the container states."""
    main = container.items[container.primary]
    for number in main.targets(b"dimg") or [container.primary]:
        item, stated = container.items[number], _heif.size_of(container, number)
        layered = item.find(b"lsel") or item.find(b"a1op")
        coded = None if layered or item.kind != b"av01" else _av1.coded_size(item.data)
        if coded and coded != stated:
            raise DamagedFileError(f"it states a size of {stated}, but its picture has {coded}")


def read(path: Path, max_pixels: int) -> Picture:
    """Read an AVIF file's main picture."""
    content = path.read_bytes()
    if b"avis" in brands(content):
        raise UnsupportedFileError("it is an animated AVIF; save its frames as a TIFF")
    container = _heif.parse(content)
    check_size(*_heif.size_of(container), max_pixels)
    coded = [item.find(b"av1C") for item in container.items.values() if item.kind == b"av01"]
    flags = (container.items[container.primary].find(b"av1C") or coded[0] or b"")[2]
    bits = 8 + 2 * bool(flags & 0x40) + 2 * bool(flags & 0x20)
    _check_sizes(container)
    # The decoder refuses a file for flaws in its metadata.
    pictures = {n: x for n, x in container.items.items() if x.kind not in (b"Exif", b"mime")}
    pixels = imagecodecs.avif_decode(_heif.serialize(replace(container, items=pictures)))
    if pixels.ndim != 3 or pixels.shape[2] < 3:
        raise refuse_colors("grey")
    metadata = replace(_heif.metadata_of(container, "avif"), bits=bits if bits > 8 else None)
    return Picture(widened(pixels, bits), metadata)


def as_shown(picture: Picture) -> Picture:
    """Cut a picture to its source's clean aperture, which other formats cannot state."""
    source = picture.metadata.storage
    clap = source and source.items[source.primary].find(b"clap")
    if not clap or len(clap) != 32 or _heif.size_of(source) != picture.frame_shape:
        return picture
    fractions = np.reshape(struct.unpack(">4IiIiI", clap), (2, 2, 2))
    size, offset = (fractions[..., 0] / np.maximum(fractions[..., 1], 1))[:, ::-1]
    start = np.floor(offset + (picture.frame_shape - size) / 2).astype(int)
    stop = start + np.rint(size).astype(int)
    if not np.all((start >= 0) & (start < stop) & (stop <= picture.frame_shape)):
        return picture  # as viewers show it
    return replace(picture, pixels=picture.pixels[start[0] : stop[0], start[1] : stop[1]])


def _encode(picture: Picture, lose: Losses) -> Container:
    metadata, pixels, bits = picture.metadata, np.ascontiguousarray(picture.pixels), 8
    if pixels.dtype == np.uint16:
        bits = 10 if (metadata.bits or 16) <= 10 else _MAX_BITS
        if (metadata.bits or 16) > bits:
            lose(f"the depth of uint16 (it gets {bits} bits)")
    nclx = _heif.color_box(metadata.storage, b"nclx") if metadata.storage else b""
    lossless, default = nclx[4:6] == _IDENTITY, (2, 2) if metadata.icc else SRGB_CICP
    codes = metadata.cicp or (_heif.code_points(metadata.storage) if nclx else default)
    content = imagecodecs.avif_encode(
        narrowed(pixels, bits),
        _LOSSLESS if lossless else _QUALITY,
        speed=_SPEED,
        bitspersample=bits,
        pixelformat="yuv444",
    )
    container = _heif.parse(bytes(content))
    _heif.set_code_points(container, codes)
    return container


def _replace_pixels(container: Container, coded: Container, lose: Losses) -> None:
    """Give the main picture the data and the alpha of another, and keep all else."""
    main, new = container.items[container.primary], coded.items.pop(coded.primary)
    dropped = {*_heif.CODING, b"colr"}
    if _heif.size_of(container) != struct.unpack(">4x2I", new.find(b"ispe") or b"")[::-1]:
        dropped.add(b"clap")
        for number, item in list(container.items.items()):
            if item.find(b"ispe") and number not in _heif.coded_parts(container):
                lose("the further pictures that went with its former size")
                del container.items[number]
    old = _heif.coded_parts(container) - {container.primary}
    main.references = [each for each in main.references if each[0] not in (b"dimg", b"prem")]
    others = (item for number, item in container.items.items() if number not in old)
    for number in old - {x for item in others for _, targets in item.references for x in targets}:
        del container.items[number]
    main.kind, main.data = new.kind, new.data
    main.properties = new.properties + [x for x in main.properties if x[0][0] not in dropped]
    for alpha in coded.items.values():
        alpha.references = [(b"auxl", [container.primary])]
        container.items[_free_number(container)] = alpha
    # A brand of the form MA1x names a profile, which depends on the depth and the subsampling.
    own = (container.brands[at : at + 4] for at in range(8, len(container.brands), 4))
    container.brands = coded.brands + b"".join(
        x for x in own if x not in coded.brands and x[:3] != b"MA1"
    )


def _describe(container: Container, metadata: Metadata) -> None:
    main = container.items[container.primary]
    others = [
        ((kind, data), essential)
        for (kind, data), essential in main.properties
        if kind not in _heif.TURNS and (kind != b"colr" or data.startswith(b"nclx"))
    ]
    profile = [((b"colr", b"prof" + metadata.icc), False)] if metadata.icc else []
    turns = [(turn, True) for turn in _heif.turns_for(metadata.orientation)]
    main.properties = profile + others + turns
    for kind, label, data in (
        (b"Exif", b"Exif\0", metadata.exif and struct.pack(">I", 0) + metadata.exif),
        (b"mime", b"XMP\0" + _heif.XMP_TYPE + b"\0", metadata.xmp),
    ):
        number = _heif.described_by(container, kind) or _free_number(container)
        container.items.pop(number, None)
        if data:
            references = [(b"cdsc", [container.primary])]
            container.items[number] = Item(kind, data, label, references=references)


def _free_number(container: Container) -> int:
    """Items share their numbers with groups."""
    groups = [
        int.from_bytes(data[4:8])
        for kind, grpl in container.groups
        if kind == b"grpl"
        for _, data in boxes_in(grpl)
    ]
    return max([*container.items, *groups]) + 1


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write RGB or RGBA of 8, 10 or 12 bits, with no chroma subsampling."""
    metadata, container = picture.metadata, copy.deepcopy(picture.metadata.storage)
    if not container:
        container = _encode(picture, lose)
    elif not picture.is_as_read:
        _replace_pixels(container, _encode(picture, lose), lose)
    _describe(container, metadata)
    boxes = (box(*x.content) for x in metadata.extras if isinstance(x.content, tuple))
    file.writelines([_heif.serialize(container), *boxes, metadata.trailer])

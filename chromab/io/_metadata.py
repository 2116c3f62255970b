"""What a file holds beside its pixels."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar, cast

from .._files.shot import Shot, camera_name
from .containers._ifd import EXIF, parse_exif
from .containers._mark import find_mark

ORIENTATION = 274
INCH = 0.0254  # metres
MAX_METADATA = 2**26  # bytes that one compressed block may unpack to

Holder = TypeVar("Holder")


class Extra(NamedTuple):
    """A part of a file that only its own format holds. With no `content`, it is left behind."""

    name: str
    content: Any = None


# A manifest signs the file's bytes, so on any others it would read as forged.
CREDENTIALS = Extra("the C2PA content credentials")
TRAILER = "what follows the {}'s end (a video, a gain map, or another program's data)"


def appended(title: str, trailer: bytes) -> list[Extra]:
    """Account for the bytes after a file's end. Padding is carried over too, but has no name."""
    name = TRAILER.format(title) if trailer.strip(b"\0\xff") else ""
    return [Extra(name, trailer)] if trailer else []


class Source(NamedTuple):
    """The file that a picture was read from, and a checksum of each picture that it gave."""

    path: Path
    stamp: tuple[int, ...]
    checksums: tuple[object, ...] = ()

    @classmethod
    def of(cls, path: Path) -> "Source":
        """Take note of a file as it is now."""
        status = path.stat()
        return cls(path.resolve(), (status.st_ino, status.st_size, status.st_mtime_ns))

    def is_intact(self) -> bool:
        """Tell whether the file is still the one that was read."""
        return self.path.is_file() and Source.of(self.path).stamp == self.stamp


@dataclass(frozen=True)
class Metadata:
    """What a file holds beside its pixels.

    Attributes
    ----------
    format : str or None
        The format that was read: one that `write` takes, or one that is only read.
    exif, icc, xmp : bytes or None
        Each block as it was stored. EXIF starts at its TIFF header.
    dpi : (float, float) or None
        Resolution down and across.
    channel_names : tuple of str
        From a microscope's file.
    pixel_size : (float, float) or None
        Height and width of a pixel in micrometres.
    z_step : float or None
        The distance between planes in micrometres. It is negative if they were scanned downward.
    sensor_origin, binning
        (Row, column) of the frame's corner on the sensor in unbinned pixels, and the side of a bin.
    name : str
        The picture's name in a file that holds several.
    extras, storage
        Further metadata, and how the pixels were encoded. Only `write` needs them.
    bits : int or None
        The file's depth, if it is between 8 and 16. The pixels are scaled to the range of uint16.
    cicp : (int, int) or None
        The code points of ITU-T H.273 for the primaries and the transfer curve.
    encoding : {"srgb", "linear", None}
        How the values are stored. If it is given, it outranks all that the file states.
    premultiplied : bool
        Whether the colours are multiplied by alpha.
    iptc : bytes or None
        A RAW file's IPTC records. Those of other files are among the `extras`.
    position : (float, float) or None
        Of a tile in a scan: the way down and across to its corner, in micrometres.
    corner : (int, int, int) or None
        After a crop: the source's plane, row and column at which the pixels start.
    lateral_corrected : (float, float) or None
        Of a RAW file: the share of red's and of blue's lateral shift that is gone from the pixels.
        `write` takes as much out of the file's own lens profile. By default that is all of it,
        unless a mosaic is still as it was read.
    nodata : float or None
        The value that stands for a missing one. `estimate` and `apply_model` treat it as NaN.
    bayer : str or None
        Of a FITS file that holds a sensor's mosaic: its pattern, as `correct_mosaic` takes it.
    georeferenced : bool
        Whether it is a GeoTIFF. Its colours then count as measurements.
    implied_icc, source
        A profile for what the file states in other ways, and where it was read from.

    Examples
    --------
    >>> from chromab import io
    >>> io.Metadata(dpi=(300, 300)).orientation
    1
    """

    format: str | None = None
    exif: bytes | None = field(default=None, repr=False)
    icc: bytes | None = field(default=None, repr=False)
    xmp: bytes | None = field(default=None, repr=False)
    dpi: tuple[float, float] | None = None
    channel_names: tuple[str, ...] = ()
    pixel_size: tuple[float, float] | None = None
    extras: tuple[Extra, ...] = field(default=(), repr=False)
    storage: Any = field(default=None, repr=False)
    bits: int | None = None
    cicp: tuple[int, int] | None = None
    encoding: Literal["srgb", "linear"] | None = None
    premultiplied: bool = False
    iptc: bytes | None = field(default=None, repr=False)
    z_step: float | None = None
    sensor_origin: tuple[int, int] | None = None
    binning: int | None = None
    name: str = ""
    implied_icc: bytes | None = field(default=None, repr=False, compare=False)
    source: Source | None = field(default=None, repr=False, compare=False)
    position: tuple[float, float] | None = None
    corner: tuple[int, int, int] | None = None
    lateral_corrected: tuple[float, float] | None = field(default=None, repr=False)
    nodata: float | None = None
    bayer: str | None = None
    georeferenced: bool = False

    @property
    def trailer(self) -> bytes:
        """The bytes that followed the source's end, if they can be carried over."""
        return b"".join(x.content for x in self.extras if isinstance(x.content, bytes))

    @property
    def orientation(self) -> int:
        """EXIF's orientation, from 1 to 8. Pixels are never turned by it."""
        value = parse_exif(self.exif).number(ORIENTATION)
        return int(value) if value and value in range(1, 9) else 1

    @property
    def corrected(self) -> str | None:
        """The method with which the ``chromab`` command corrected the file, if it did."""
        mark = find_mark(self.xmp)
        return mark.method if mark else None

    @property
    def shot(self) -> Shot:
        """The camera, the lens and its setting, as far as EXIF gives them."""
        main = parse_exif(self.exif)
        exif = main.child(EXIF)
        focal_length, aperture, distance = (
            value if value and 1e-3 <= value <= 1e6 else None
            for value in map(exif.number, (0x920A, 0x829D, 0x9206))
        )
        if (exif.data(0x9206) or b"").startswith(b"\xff" * 4):
            distance = math.inf
        lens = exif.text(0xA434)[:200]
        return Shot(
            camera=camera_name(main.text(271)[:100], main.text(272)[:100]),
            lens=lens if lens.strip("-0. mf/") else "",  # what cameras write for a manual lens
            focal_length=focal_length,
            aperture=aperture,
            focus_distance=distance,
        )


def with_metadata(picture: Holder, **changes: Any) -> Holder:
    """Return a `Picture` or a `Mosaic` with some fields of its metadata replaced."""
    own: Any = picture
    return cast(Holder, replace(own, metadata=replace(own.metadata, **changes)))

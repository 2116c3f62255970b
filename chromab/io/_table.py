"""The table of file formats. To add one, write its module and give it a row.

A module has ``recognises(head, path)``, ``read(path, max_pixels)`` and, if the format is written,
``write(file, picture, lose)``. The picture that it is given already fits the row. If it can
copy an unchanged picture's whole source, ``keeps_all(picture)`` tells when.
"""

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_HEAD = 256  # bytes by which a format is told


@dataclass(frozen=True)
class Format:
    """What a format is called, and what it can hold."""

    name: str
    title: str
    suffixes: str  # separated by spaces; the first is for new files
    dtypes: str = ""  # NumPy's codes, narrowest first; none means any picture, of any shape
    samples: int = 4  # in a pixel, at most
    max_side: int = 2**30
    premultiplied: bool | None = False  # how alpha is stored; None means either way
    linear: bool = False  # whether values must be linear light
    cicp: bool = False  # whether colours can be stated by code points, and not only by a profile
    iptc: bool = False
    mosaic: bool = False  # whether it holds a sensor's counts, and no finished picture
    instead: str = ""  # the format to write, if this one is only read
    instead_suffix: str = ""  # for that, if not its own
    folder: str = "formats"  # of its module
    stream: bool = False  # whether it is no picture; its module has `copy` in place of the rest

    @property
    def module(self) -> Any:
        """The reader and writer."""
        return importlib.import_module(
            f".{self.folder}._{self.name.replace('-', '_')}", __package__
        )

    @property
    def suffix(self) -> str:
        """The suffix for a new file."""
        return self.suffixes.split()[0]

    def names(self, path: Path) -> bool:
        """Tell whether a path has one of the format's suffixes."""
        return path.suffix.lower() in self.suffixes.split()


_RAW_SUFFIXES = (
    ".dng .3fr .arw .cr2 .cr3 .crw .dcr .erf .fff .iiq .k25 .kdc .mef .mos .mrw .nef .nrw .orf "
    ".ori .pef .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f"
)
_VENDOR: dict[str, Any] = {"instead": "tiff", "instead_suffix": ".ome.tif", "folder": "microscopes"}
_STREAM: dict[str, Any] = {"folder": "streams", "stream": True}
# RAW comes before TIFF, which many RAW files look like, and AVIF before HEIC for the same reason.
_ROWS = (
    Format(
        "jpeg", "JPEG", ".jpg .jpeg .jpe .jfif .mpo", "u1", samples=3, max_side=65500, iptc=True
    ),
    Format("png", "PNG", ".png", "u1 u2", max_side=10**6, cicp=True),
    Format("webp", "WebP", ".webp", "u1", max_side=16383),
    Format("fits", "FITS", ".fits .fit .fts .fz", folder="science"),
    Format("envi", "ENVI", ".hdr .img .bsq .bil .bip", folder="science"),
    Format("raw", "RAW", _RAW_SUFFIXES, instead="tiff", folder="raw"),
    Format("linear-dng", "linear DNG", ".dng", mosaic=True, folder="raw"),
    Format("dng", "DNG", ".dng", mosaic=True, folder="raw"),
    Format("micromanager", "Micro-Manager", "", instead="tiff", folder="microscopes"),
    Format("tiff", "TIFF", ".tif .tiff .btf", premultiplied=None, iptc=True),
    Format("avif", "AVIF", ".avif", "u1 u2", max_side=16384, cicp=True),
    Format("heic", "HEIC", ".heic .heif .hif", instead="tiff"),
    Format("jxl", "JPEG XL", ".jxl", "u1 u2 f2 f4", premultiplied=None),
    Format("exr", "OpenEXR", ".exr", "f2 f4", premultiplied=True, linear=True),
    Format("bmp", "BMP", ".bmp", "u1", max_side=30000),
    Format("nd2", "ND2", ".nd2", **_VENDOR),
    Format("czi", "CZI", ".czi", **_VENDOR),
    Format("lif", "LIF", ".lif", **_VENDOR),
    Format("dv", "DeltaVision", ".dv .r3d", **_VENDOR),
    Format("video", "video", ".mp4 .mov .m4v .mkv .webm .avi .mts .m2ts .ts .mxf", **_STREAM),
    Format("picasso", "Picasso", ".hdf5 .h5", **_STREAM),
    Format("table", "table of localisations", ".csv .tsv", **_STREAM),
)
FORMATS = {row.name: row for row in _ROWS}
WRITTEN = [row.name for row in _ROWS if not (row.instead or row.stream)]


def format_of_file(path: Path) -> Format | None:
    """Tell a file's format by its content."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return next((row for row in _ROWS if row.module.recognises(head, path)), None)


def format_of_suffix(path: Path) -> Format | None:
    """Return the format that a suffix names."""
    return next((row for row in reversed(_ROWS) if row.names(path)), None)

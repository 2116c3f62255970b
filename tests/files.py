"""Picture files with metadata, made by other libraries."""

from importlib.util import find_spec

import numpy as np
import tifffile
from PIL import Image, ImageCms, PngImagePlugin
from PIL.TiffImagePlugin import IFDRational

from chromab import simulate
from chromab.io._table import FORMATS, WRITTEN

from support import as_dtype

SUFFIXES = [  # of the formats that can be written here from a plain picture
    FORMATS[name].suffix
    for name in WRITTEN
    if FORMATS[name].folder == "formats" and (name != "exr" or find_spec("OpenEXR"))
]
FRINGED = as_dtype(
    simulate.add_lateral_shift(simulate.checkerboard((160, 200), square_size=21, angle=10)), "u1"
)
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description rdf:about="" xmlns:dc="http://purl.org/dc/elements/1.1/" dc:title="Zürich"/>'
    "</rdf:RDF></x:xmpmeta>"
).encode()
MAKER_NOTE = b"private \x00\xff bytes"
X_TRANS = [
    [1, 1, 0, 1, 1, 2],
    [1, 1, 2, 1, 1, 0],
    [2, 0, 1, 0, 2, 1],
    [1, 1, 2, 1, 1, 0],
    [1, 1, 0, 1, 1, 2],
    [0, 2, 1, 2, 0, 1],
]


def exif(orientation=1, focal_length=35, lens="Acme 18-55mm f/3.5"):
    tags = Image.Exif()
    tags.update({271: "Acme Corporation", 272: "One", 274: orientation})
    tags[0x8769] = {
        0x920A: IFDRational(focal_length),
        0x829D: IFDRational(8),
        0xA434: lens,
        0x927C: MAKER_NOTE,
    }
    tags[0x8825] = {1: "N", 2: (IFDRational(47), IFDRational(22), IFDRational(0))}
    return tags


def save(path, pixels=FRINGED, tags=None, **options):
    """Write a file with EXIF, GPS, ICC, XMP and a resolution."""
    tags, text = tags or exif(), PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode())
    if str(path).endswith(".tif"):
        tags[700] = XMP
    Image.fromarray(np.asarray(pixels)).save(
        path, exif=tags.tobytes(), icc_profile=ICC, xmp=XMP, pnginfo=text, dpi=(300, 150), **options
    )


def save_dng(path, pattern=((0, 1), (1, 2)), colors=(0, 1, 2), orientation=1, extra=()):
    """Photograph an orange wall."""
    pattern = np.array(pattern)
    mosaic = np.array([30000, 15000, 5000, 9000], np.uint16)[
        np.tile(pattern, 240 // np.array(pattern.shape))
    ]
    matrix = np.eye(len(colors), 3, dtype=int) + (len(colors) == 4)
    tags = [
        (274, "H", 1, orientation),
        (33421, "H", 2, pattern.shape),
        (33422, "B", pattern.size, bytes(pattern.ravel().tolist())),
        (50706, "B", 4, b"\1\4\0\0"),
        (50708, "s", 0, "Test"),
        (50710, "B", len(colors), bytes(colors)),
        (50717, "I", 1, 65535),
        (50721, "2i", matrix.size, [n for value in matrix.ravel().tolist() for n in (value, 1)]),
        (50728, "2I", len(colors), [1, 1] * len(colors)),
    ]
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=[*tags, *extra], metadata=None)

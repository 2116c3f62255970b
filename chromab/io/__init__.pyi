from ._files import read, write
from ._metadata import Metadata
from ._picture import Picture
from ._reading import MAX_PIXELS, DamagedFileError, ReadError, UnsupportedFileError
from .microscopes._channel_files import read_channels
from .raw._demosaic import demosaic
from .raw._develop import develop
from .raw._mosaic import Mosaic, read_mosaic

__all__ = [
    "MAX_PIXELS",
    "DamagedFileError",
    "Metadata",
    "Mosaic",
    "Picture",
    "ReadError",
    "UnsupportedFileError",
    "demosaic",
    "develop",
    "read",
    "read_channels",
    "read_mosaic",
    "write",
]

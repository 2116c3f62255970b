from ._channel_files import read_channels
from ._develop import develop
from ._files import read, write
from ._mosaic import Mosaic, demosaic, read_mosaic
from ._picture import Metadata, Picture
from ._reading import MAX_PIXELS

__all__ = [
    "MAX_PIXELS",
    "Metadata",
    "Mosaic",
    "Picture",
    "demosaic",
    "develop",
    "read",
    "read_channels",
    "read_mosaic",
    "write",
]

from ._files import MAX_PIXELS, read, write
from ._picture import Metadata, Picture
from ._raw import develop

__all__ = ["MAX_PIXELS", "Metadata", "Picture", "develop", "read", "write"]

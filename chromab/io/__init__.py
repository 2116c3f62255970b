"""Read and write picture files at their own bit depth."""

from ._files import Picture, read, write

__all__ = ["Picture", "read", "write"]

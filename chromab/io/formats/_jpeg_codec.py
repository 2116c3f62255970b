"""JPEG's compressed data: decode it strictly, and encode it again with the least loss."""

import functools
import importlib.util
import io

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin

from ..._shared.images import Array
from .._picture import narrowed, widened
from .._reading import DamagedFileError

QUALITY = 95  # the least that is written
_DAMAGE = "premature end", "bad huffman", "bad arithmetic", "instead of rst"
_JUNK = bytes(range(1, 255))  # as compressed data, this is anything but flat


def decode(stream: bytes, bits: int) -> Array:
    """Return the pixels. A lenient decoder would paint grey where the data stop."""
    if bits == 8 and importlib.util.find_spec("simplejpeg"):  # no free-threaded wheel has it
        import simplejpeg

        try:
            return np.asarray(simplejpeg.decode_jpeg(stream, strict=True))
        except ValueError as error:
            if any(words in str(error).lower() for words in _DAMAGE):
                raise DamagedFileError(f"it is damaged or truncated ({error})") from error
    # That decoder stops at the first oddity, however harmless. Whole data never reach the junk.
    pixels = imagecodecs.jpeg8_decode(stream)
    if not np.array_equal(pixels, imagecodecs.jpeg8_decode(stream[:-2] + _JUNK + stream[-2:])):
        raise DamagedFileError("its compressed data stop before the picture does")
    return widened(pixels, bits)


def _tables_of(stream: bytes) -> Array:
    with JpegImagePlugin.JpegImageFile(io.BytesIO(stream)) as image:
        return np.array([image.quantization[layer[3]] for layer in image.layer])


@functools.cache
def _coarsest_tables() -> Array:
    Image.new("RGB", (1, 1)).save(sample := io.BytesIO(), "JPEG", quality=QUALITY)
    return _tables_of(sample.getvalue())


def _tables(source: bytes | None) -> list[list[int]]:
    """Return steps that divide the source's, so that what was not corrected is met exactly."""
    limits = _coarsest_tables()
    if source is None:
        return list(limits.tolist())
    own, steps = np.maximum(_tables_of(source), 1), np.arange(1, 256)[:, None, None]
    dividing = np.where((own % steps == 0) & (steps <= limits), steps, 1).max(axis=0)
    with JpegImagePlugin.JpegImageFile(io.BytesIO(source)) as image:
        if len({layer[1:3] for layer in image.layer}) > 1:  # subsampled chroma has another grid
            dividing[1:] = np.minimum(own, limits)[1:]
    return list(dividing.tolist())


def encode(pixels: Array, source: bytes | None) -> bytes:
    """Return a stream with no chroma subsampling, which would bring fringes back."""
    if pixels.dtype == np.uint16:
        values = narrowed(pixels, 12)
        return bytes(imagecodecs.jpeg8_encode(values, 99, subsampling="444", bitspersample=12))
    Image.fromarray(pixels).save(
        out := io.BytesIO(), "JPEG", qtables=_tables(source), subsampling=0
    )
    return out.getvalue()

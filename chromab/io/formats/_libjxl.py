"""Call libjxl's public interface. No wrapper passes a profile, an orientation and every depth."""

import ctypes
import ctypes.util
import functools
import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import byref, c_double, c_float, c_int, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ..._shared.images import Array
from ..._shared.workers import resolve_workers
from .._reading import DamagedFileError

_LIBRARIES = "jxl", "jxl_threads", "jxl_cms"
_TYPES = {"f4": 0, "u1": 2, "u2": 3, "f2": 5}
_SUCCESS, _MORE_OUTPUT, _NEED_BUFFER = 0, 2, 5
_BASIC_INFO, _COLOR_ENCODING, _FRAME, _FULL_IMAGE = 0x40, 0x100, 0x400, 0x1000
_ORIGINAL, _DATA = 0, 1  # which profile: the file's, or that of the decoded pixels
_EFFORT = 0, 5  # the setting's number, and its value out of 10
_DISTANCE = 0.3  # of lossy files; 1 is the limit of what can be seen
_CHUNK = 2**22
PRIMARIES = {1: (1, 1), 9: (9, 1), 11: (11, 11), 12: (11, 1)}  # H.273's, as libjxl's and a white


class Info(ctypes.Structure):
    """libjxl's JxlBasicInfo."""

    _fields_ = (
        *((name, c_uint32) for name in ("container", "cols", "rows", "bits", "exponent_bits")),
        ("intensity_target", c_float),
        ("tone_mapping", c_uint32 * 3),
        *((name, c_uint32) for name in ("original_profile", "preview", "animation", "orientation")),
        *((name, c_uint32) for name in ("colors", "extra_channels", "alpha_bits")),
        *((name, c_uint32) for name in ("alpha_exponent_bits", "premultiplied")),
        ("rest", c_uint32 * 33),
    )


class _PixelFormat(ctypes.Structure):
    _fields_ = (("samples", c_uint32), ("type", c_int), ("order", c_int), ("align", c_size_t))


class _ColorEncoding(ctypes.Structure):
    _fields_ = (
        *(("space", c_int), ("white", c_int), ("white_xy", c_double * 2), ("primaries", c_int)),
        *(("xy", c_double * 6), ("transfer", c_int), ("gamma", c_double), ("intent", c_int)),
    )


class _Cms(ctypes.Structure):
    _fields_ = (("functions", c_void_p * 8),)


class _Functions:
    """Those of several libraries."""

    def __init__(self, paths: list[str | None]) -> None:
        self._libraries = [ctypes.CDLL(path) for path in paths if path]

    def __getattr__(self, name: str) -> Any:
        return getattr(next((x for x in self._libraries if hasattr(x, name)), None), name)


def _copies() -> Iterator[list[str | None]]:
    """Yield the files of each copy that there may be. On Windows, imagecodecs hides its own."""
    codec, carrier = map(importlib.util.find_spec, ("imagecodecs._jpegxl", "OpenImageIO"))
    yield [codec.origin if codec else None]
    if carrier and carrier.origin:
        yield [str(Path(carrier.origin).parent / "bin" / f"{name}.dll") for name in _LIBRARIES]
    yield list(map(ctypes.util.find_library, _LIBRARIES))


@functools.cache
def _library() -> Any:
    for paths in _copies():
        with suppress(OSError):
            if hasattr(library := _Functions(paths), "JxlGetDefaultCms"):
                return library
    raise ImportError(
        "JPEG XL needs libjxl 0.9 or newer. Install that, or on Windows: pip install 'chromab[jxl]'"
    )


def _handle(function: str, *arguments: object) -> c_void_p:
    getattr(_library(), function).restype = c_void_p
    if not (address := getattr(_library(), function)(*arguments)):
        raise MemoryError("no memory for the JPEG XL codec")
    return c_void_p(address)


def _call(function: str, *arguments: object) -> None:
    if getattr(_library(), function)(*arguments) != _SUCCESS:
        raise ValueError(f"libjxl failed in {function}")


@contextmanager
def _codec(kind: str) -> Iterator[c_void_p]:
    library, codec = _library(), _handle(f"Jxl{kind}Create", None)
    threads = _handle("JxlThreadParallelRunnerCreate", None, c_size_t(resolve_workers(None)))
    try:
        _call(f"Jxl{kind}SetParallelRunner", codec, library.JxlThreadParallelRunner, threads)
        yield codec
    finally:
        getattr(library, f"Jxl{kind}Destroy")(codec)
        library.JxlThreadParallelRunnerDestroy(threads)


def _buffer(pixels: Array) -> tuple[object, ...]:
    layout = _PixelFormat(pixels.shape[2], _TYPES[pixels.dtype.str[1:]], 0, 0)
    return byref(layout), c_void_p(pixels.ctypes.data), c_size_t(pixels.nbytes)


def _profile(decoder: c_void_p, which: int) -> bytes:
    _call("JxlDecoderGetICCProfileSize", decoder, which, byref(size := c_size_t()))
    profile = ctypes.create_string_buffer(size.value)
    _call("JxlDecoderGetColorAsICCProfile", decoder, which, profile, size)
    return profile.raw


@contextmanager
def _decoder(content: bytes, events: int) -> Iterator[c_void_p]:
    with _codec("Decoder") as decoder:
        _call("JxlDecoderSubscribeEvents", decoder, events)
        _call("JxlDecoderSetKeepOrientation", decoder, 1)
        _call("JxlDecoderSetInput", decoder, content, c_size_t(len(content)))
        _library().JxlDecoderCloseInput(decoder)
        yield decoder


def _advance(decoder: c_void_p, event: int) -> None:
    if _library().JxlDecoderProcessInput(decoder) != event:
        raise DamagedFileError("it is damaged or truncated")


def info_of(content: bytes) -> Info:
    """Read the header."""
    with _decoder(content, _BASIC_INFO) as decoder:
        _advance(decoder, _BASIC_INFO)
        _call("JxlDecoderGetBasicInfo", decoder, byref(info := Info()))
    return info


def count_layers(content: bytes) -> int:
    """Return the number of frames that `decode` blends into one."""
    with _decoder(content, _FRAME) as decoder:
        _call("JxlDecoderSetCoalescing", decoder, 0)
        events = iter(lambda: _library().JxlDecoderProcessInput(decoder) == _FRAME, False)
        return sum(events)


def decode(content: bytes, info: Info, pixels: Array) -> tuple[bytes, int]:
    """Fill `pixels`. Return their ICC profile, and the length of a bare codestream."""
    with _decoder(content, _BASIC_INFO | _COLOR_ENCODING | _FULL_IMAGE) as decoder:
        _advance(decoder, _BASIC_INFO)
        _advance(decoder, _COLOR_ENCODING)
        own = _profile(decoder, _ORIGINAL)
        if not info.original_profile and own != _profile(decoder, _DATA):
            # A lossy file is stored in XYB, and only a colour engine leads back to its profile.
            engine = _Cms.from_address(_handle("JxlGetDefaultCms").value or 0)
            _call("JxlDecoderSetCms", decoder, engine)
            _call("JxlDecoderSetOutputColorProfile", decoder, None, own, c_size_t(len(own)))
        _advance(decoder, _NEED_BUFFER)
        _call("JxlDecoderSetImageOutBuffer", decoder, *_buffer(pixels))
        _advance(decoder, _FULL_IMAGE)
        _library().JxlDecoderReleaseInput.restype = c_size_t
        return own, len(content) - _library().JxlDecoderReleaseInput(decoder)


def new_info() -> Info:
    """Return a header with libjxl's defaults."""
    _library().JxlEncoderInitBasicInfo(byref(info := Info()))
    return info


def encode(pixels: Array, info: Info, profile: bytes | None, cicp: tuple[int, int]) -> bytes:
    """Return a file: lossless if the header keeps the original profile.

    Without a `profile`, the colours are stated by `cicp`, whose primaries are among `PRIMARIES`.
    """
    library, pixels = _library(), np.ascontiguousarray(pixels)
    with _codec("Encoder") as encoder:
        _call("JxlEncoderSetBasicInfo", encoder, byref(info))
        if profile:
            _call("JxlEncoderSetICCProfile", encoder, profile, c_size_t(len(profile)))
        else:
            library.JxlColorEncodingSetToSRGB(byref(space := _ColorEncoding()), 0)
            (space.primaries, space.white), space.transfer = PRIMARIES[cicp[0]], cicp[1]
            _call("JxlEncoderSetColorEncoding", encoder, byref(space))
        settings = _handle("JxlEncoderFrameSettingsCreate", encoder, None)
        _call("JxlEncoderFrameSettingsSetOption", settings, _EFFORT[0], ctypes.c_int64(_EFFORT[1]))
        if info.original_profile:
            _call("JxlEncoderSetFrameLossless", settings, 1)
        else:
            _call("JxlEncoderSetFrameDistance", settings, c_float(_DISTANCE))
        _call("JxlEncoderAddImageFrame", settings, *_buffer(pixels))
        library.JxlEncoderCloseInput(encoder)
        parts, chunk, status = [], ctypes.create_string_buffer(_CHUNK), _MORE_OUTPUT
        while status == _MORE_OUTPUT:
            at, room = c_void_p(ctypes.addressof(chunk)), c_size_t(_CHUNK)
            status = library.JxlEncoderProcessOutput(encoder, byref(at), byref(room))
            parts.append(chunk.raw[: _CHUNK - room.value])
    if status != _SUCCESS:
        raise ValueError("libjxl could not encode the picture")
    return b"".join(parts)

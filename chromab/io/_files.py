"""Tell a file's format, and hand it to that format's reader or writer."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._shared.checks import check_choice, check_integer
from .._shared.files import atomic_path
from .._shared.images import cast_like, default_range
from .._shared.warn import warn
from . import _jpeg, _png, _raw, _tiff_read, _tiff_write, _webp
from ._picture import Picture

MAX_PIXELS = 10**9

SUFFIXES = {
    "jpeg": (".jpg", ".jpeg", ".jpe", ".jfif"),
    "png": (".png",),
    "tiff": (".tif", ".tiff", ".btf"),
    "webp": (".webp",),
}
_READERS = {
    "jpeg": _jpeg.read,
    "png": _png.read,
    "tiff": _tiff_read.read,
    "webp": _webp.read,
    "raw": _raw.read,
}
_WRITERS = {"jpeg": _jpeg.write, "png": _png.write, "tiff": _tiff_write.write, "webp": _webp.write}
_MAX_SIDE = {"jpeg": 65500, "png": 10**6, "webp": 16383}


def format_of_file(path: Path) -> str | None:
    """Tell a file's format by its content."""
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(b"\xff\xd8\xff"):
        return "jpeg"
    if head.startswith(_png.SIGNATURE):
        return "png"
    if head[:4] + head[8:12] == b"RIFFWEBP":
        return "webp"
    if _raw.is_raw(path, head):
        return "raw"
    return "tiff" if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") else None


def format_of_name(path: Path) -> str:
    """Return the format that a suffix names."""
    for name, suffixes in SUFFIXES.items():
        if path.suffix.lower() in suffixes:
            return name
    raise ValueError(f"cannot tell a format from the name {path}; use .jpg, .png, .tif or .webp")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into one `ValueError`."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else error
        reason = cause if str(cause).startswith("it") else f"it is damaged or truncated ({cause})"
        raise ValueError(f"cannot read {path}: {reason}") from error


def read(path: str | os.PathLike[str], *, max_pixels: int = MAX_PIXELS) -> Picture:
    """Read a JPEG, PNG, TIFF, WebP or camera RAW file. The format is told by its content.

    Pixels keep their depth, and are not turned by the orientation tag [1]_, so they stay on the
    sensor's axes. A RAW file, which needs the extra ``raw``, gives linear camera channels.

    Parameters
    ----------
    path : path-like
        The file.
    max_pixels : int, optional
        Refuse a file whose header claims more pixels than this, in all its pages together.

    Returns
    -------
    picture : Picture

    Raises
    ------
    ValueError
        If the file is damaged, too large, grey or CMYK.

    References
    ----------
    .. [1] CIPA DC-008, "Exchangeable image file format for digital still cameras".

    Examples
    --------
    >>> import numpy as np
    >>> from chromab import io
    >>> io.write("deep.png", io.Picture(np.full((2, 3, 3), 40000, np.uint16)))
    >>> io.read("deep.png").pixels[0, 0]
    array([40000, 40000, 40000], dtype=uint16)
    """
    path, max_pixels = Path(path), check_integer("max_pixels", max_pixels, 1, 1e18)
    with reading(path):
        if (name := format_of_file(path)) is None:
            empty = path.stat().st_size == 0
            raise ValueError(
                "it is empty" if empty else "it is not a JPEG, PNG, TIFF, WebP or RAW file"
            )
        return _READERS[name](path, max_pixels)


def _flatten(picture: Picture, name: str) -> tuple[Picture, list[str]]:
    """Fit a picture into a format of one colour page, and name what that loses."""
    if not picture.is_color or picture.pixels.shape[-1] < 3:
        raise ValueError(f"{name.upper()} cannot hold separate channels ({picture.axes}); use TIFF")
    if max(picture.frame_shape) > _MAX_SIDE[name]:
        raise ValueError(
            f"{name.upper()} cannot hold a side over {_MAX_SIDE[name]} pixels; use TIFF"
        )
    pixels, lost = np.asarray(picture.pixels[(0,) * (picture.pixels.ndim - 3)]), []
    if pixels.size < picture.pixels.size or picture.others:
        lost.append("pages after the first")
    if pixels.shape[2] > (most := 3 if name == "jpeg" else 4):
        pixels, lost = pixels[..., :most], [*lost, "alpha" if most == 3 else "further samples"]
    dtype = np.dtype(np.uint16 if name == "png" and pixels.dtype.itemsize > 1 else np.uint8)
    if pixels.dtype.newbyteorder("=") != dtype:
        lost.append(f"the depth of {pixels.dtype.name} (it gets {8 * dtype.itemsize} bits)")
        pixels = cast_like(
            pixels * np.float32(default_range(dtype) / default_range(pixels.dtype)), dtype
        )
    return Picture(pixels.astype(dtype, copy=False), picture.metadata), lost


def write(
    path: str | os.PathLike[str],
    picture: Picture,
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a picture with its metadata. The file appears whole or not at all.

    A JPEG gets quality 95 or its source's, whichever is higher, and no chroma subsampling [1]_.
    A RAW picture is developed first.

    Parameters
    ----------
    path : path-like
        The file.
    picture : Picture
        What to write.
    format : {"jpeg", "png", "tiff", "webp"}, optional
        By default the one that the suffix names.
    overwrite : bool, optional
        Replace an existing file, where otherwise `FileExistsError` is raised.

    Warns
    -----
    UserWarning
        Naming whatever the format cannot hold.

    References
    ----------
    .. [1] ITU-T T.81, "Digital compression and coding of continuous-tone still images".

    Examples
    --------
    >>> import dataclasses
    >>> import chromab
    >>> chromab.io.write("board.tif", chromab.io.Picture(chromab.simulate.checkerboard()))
    >>> picture = chromab.io.read("board.tif")
    >>> corrected = dataclasses.replace(picture, pixels=chromab.correct(picture.pixels))
    >>> chromab.io.write("board.tif", corrected, overwrite=True)
    """
    if not isinstance(picture, Picture):
        raise TypeError(f"picture must be a Picture, but got {type(picture).__name__}.")
    path, picture = Path(path), _raw.develop(picture)
    name = format_of_name(path) if format is None else check_choice("format", format, _WRITERS)
    metadata, same = picture.metadata, picture.metadata.format == name
    kept = tuple(extra for extra in metadata.extras if same and extra.content is not None)
    lost = [extra.name for extra in metadata.extras if extra not in kept]
    picture = replace(
        picture, metadata=replace(metadata, extras=kept, storage=metadata.storage if same else None)
    )
    if name != "tiff":
        picture, more = _flatten(picture, name)
        lost += more
    if lost:
        warn(f"the {name.upper()} file {path.name} cannot hold {', '.join(dict.fromkeys(lost))}.")
    with atomic_path(path, overwrite=overwrite) as temporary:
        _WRITERS[name](temporary, picture)

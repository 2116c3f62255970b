"""Tell a file's format, and hand it to that format's reader or writer."""

import os
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._files.output import Output, overlap
from .._shared.checks import check_choice, check_integer
from .._shared.errors import WrongTypeError
from .._shared.images import Array, is_chunked
from . import _convert
from ._losses import Losses
from ._metadata import Source, with_metadata
from ._picture import Picture, checksum_of, checksums_of
from ._reading import MAX_PIXELS, DamagedFileError, UnsupportedFileError, reading
from ._table import FORMATS, WRITTEN, format_of_file, format_of_suffix
from .containers import _exif
from .microscopes import _zarr
from .raw import _raw
from .raw._demosaic import demosaic
from .raw._develop import develop
from .raw._mosaic import Mosaic
from .science import _envi


def read(
    path: str | os.PathLike[str], *, max_pixels: int = MAX_PIXELS, tiles: bool = False
) -> Picture:
    """Read a photograph, a camera's RAW file or a microscope's file.

    That is JPEG, PNG, TIFF, WebP, AVIF, HEIC, JPEG XL, OpenEXR, BMP and RAW; and OME-TIFF, ImageJ,
    Micro-Manager, ND2, CZI, LIF, DeltaVision, zarr and OME-Zarr; and FITS, GeoTIFF and either file
    of an ENVI cube. Zarr gives a dask array.

    The format is told by the content. Pixels keep their depth, and are not turned by the
    orientation tag [1]_, so they stay on the sensor's axes. A RAW file gives linear camera
    channels. RAW, HEIC and OpenEXR need the extras ``raw``, ``heic`` and ``exr``, FITS ``fits``,
    and the microscopes' own formats ``microscopy``.

    Parameters
    ----------
    path : path-like
        The file.
    max_pixels : int, optional
        Refuse a file whose header claims more pixels than this, in all its pages together.
    tiles : bool, optional
        Give each tile of a CZI scan as a picture of its own, as a model needs it, and do not paste
        them together. Other formats always do.

    Returns
    -------
    picture : Picture

    Raises
    ------
    ReadError
        A `DamagedFileError`, or an `UnsupportedFileError` if the file is too large, grey, CMYK or
        of another format.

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
    if _zarr.is_zarr(path):
        return _zarr.read(path)
    with reading(path):
        source = Source.of(path)
        if not path.stat().st_size:
            raise DamagedFileError("it is empty")
        if (row := format_of_file(path)) is None:
            titles = ", ".join(
                each.title for each in FORMATS.values() if not (each.mosaic or each.stream)
            )
            raise UnsupportedFileError(f"it is not a {titles} file")
        if row.stream:
            raise UnsupportedFileError(f"it is a {row.title} file, which only correct_file takes")
        options = {"tiles": tiles} if row.name == "czi" else {}
        picture: Picture = row.module.read(path, max_pixels, **options)
    source = source._replace(checksums=() if row.instead else checksums_of(picture))
    return with_metadata(picture, source=source)


def open_lazily(path: Path, channel_axis: int | None, max_pixels: int) -> Picture:
    """Do as `read` does, but open a large tiled TIFF as a dask array too."""
    if _zarr.is_zarr(path):
        return _zarr.read(path, channel_axis)
    if (row := format_of_file(path)) is FORMATS["envi"]:
        with reading(path):
            cube: Picture = FORMATS["envi"].module.read(path, max_pixels, lazy=True)
        return with_metadata(cube, source=Source.of(path))
    if row is FORMATS["tiff"]:
        from .formats import _tiff_stream

        if _tiff_stream.is_large_tiled_tiff(path):
            return _tiff_stream.open_tiff(path)
    return read(path, max_pixels=max_pixels, tiles=True)


def _as_picture(image: ArrayLike) -> Picture:
    pixels = image if is_chunked(image) else np.asarray(image)
    shape, dtype = np.shape(pixels), np.result_type(pixels)
    if dtype.kind not in "iuf":
        raise WrongTypeError(
            f"picture must be a Picture or an array, but got {type(image).__name__}."
        )
    if len(shape) < 3 or shape[-1] not in (3, 4):
        raise ValueError(
            f"an array of shape {shape} is not RGB or RGBA with the channels last. For separate "
            'channels, name its axes, as in io.Picture(array, axes="CYX").'
        )
    return Picture(cast(Array, pixels))


def write(
    path: str | os.PathLike[str],
    picture: Picture | Mosaic | ArrayLike,
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a picture with its metadata. The file appears whole or not at all.

    Pixels that are still as they were read keep their compressed data. Otherwise a JPEG gets
    quality 95 or its source's, whichever is higher, and no chroma subsampling [1]_. A RAW picture
    is developed first, and linear light gets the sRGB curve where it loses depth.

    Parameters
    ----------
    path : path-like
        The file.
    picture : Picture, Mosaic or array_like of shape (..., M, N, 3 or 4)
        What to write. An array is taken for RGB or RGBA; unless the format holds floats, those
        run from 0 to 1. DNG takes only a mosaic, which for any other format is demosaicked.
    format : {"jpeg", "png", "webp", "tiff", "avif", "jxl", "exr", "bmp", "dng"}, optional
        Or "fits", "envi", "zarr", "ome-zarr" or "ome-zarr-0.4"; or "linear-dng", for a mosaic or a
        picture from `demosaic`. By default the one that the suffix names.
    overwrite : bool, optional
        Replace an existing file, where otherwise `FileExistsError` is raised.

    Raises
    ------
    ValueError
        If the new file would replace something that it cannot give back: the picture's own source
        if anything is left behind, a file of a format that is only read, or a zarr's other files.
    PermissionError
        If the file to replace is read-only.

    Warns
    -----
    UserWarning
        Naming whatever the format cannot hold.

    References
    ----------
    .. [1] ITU-T T.81, "Digital compression and coding of continuous-tone still images".

    Examples
    --------
    >>> import chromab
    >>> chromab.io.write("board.tif", chromab.simulate.checkerboard())
    >>> corrected = chromab.correct(chromab.io.read("board.tif"))
    >>> chromab.io.write("board.tif", corrected, overwrite=True)
    """
    if not isinstance(picture, Picture | Mosaic):
        picture = _as_picture(picture)
    if format is not None:
        check_choice("format", format, [*WRITTEN, *_zarr.ZARR_VERSIONS])
    write_to(Output(path, overwrite), picture, format or format_to_write(Path(path)))


def format_to_write(path: Path) -> str:
    """Return the format that a name asks for, and refuse one that is not written."""
    if name := _zarr.zarr_format_for(path):
        return name
    row = format_of_suffix(path)
    if row and not row.instead:
        return row.name
    cause = f"{row.title} is read, but not written" if row else "cannot tell a format from the name"
    suffixes = ", ".join(dict.fromkeys(FORMATS[name].suffix for name in WRITTEN))
    raise ValueError(f"{cause}: {path}; use one of {suffixes}")


def _protect_original(output: Output, format: str) -> None:
    """A file of a format that is only read cannot be made again. A DNG can, as one like it."""
    old = format_of_file(output.path) if output.overwrite and output.path.is_file() else None
    if old and old.instead and format not in _raw.formats_like(output.path):
        output.lost.append(f"all of that {old.title} file")


def write_to(output: Output, picture: Picture | Mosaic, format: str) -> None:
    """Do the work of `write`."""
    if format in FORMATS and FORMATS[format].stream:
        raise ValueError(f"a picture cannot be written as a {FORMATS[format].title} file")
    _protect_original(output, format)
    source = picture.metadata.source
    if source and overlap(source.path, output.path) and not output.path.samefile(source.path):
        output.lost.append(f"the store that it shares with {source.path}")
    output.check()
    own, row = picture.metadata, FORMATS.get(format)
    lose = Losses(output, own)
    unstated = isinstance(picture, Mosaic) and own.lateral_corrected is None
    if unstated and own.source and own.source.checksums == (checksum_of(picture.pixels),):
        picture = with_metadata(picture, lateral_corrected=(0, 0))
    if format == "dng" and not isinstance(picture, Mosaic):
        raise ValueError("DNG holds a RAW file's mosaic, and this picture has none")
    if format == "linear-dng":
        if own.format != "raw":
            raise ValueError("a linear DNG holds a RAW file's channels, and this picture has none")
        picture = demosaic(picture, clip=False) if isinstance(picture, Mosaic) else picture
    elif format != "dng":
        picture = develop(demosaic(picture) if isinstance(picture, Mosaic) else picture)
        if own.format == "avif" != format:
            shown = FORMATS["avif"].module.as_shown(picture)
            if shown.frame_shape != picture.frame_shape:
                lose("the pixels outside the crop")
            picture = shown
        if not row:
            return _zarr.write(output, picture, format, lose)
        if own.format in ("raw", "tiff") and format != "tiff":
            _exif.check_movable(own.exif, lose)
        picture = _convert.fit(picture, row, lose)
    if format == "envi":
        return _envi.write_pair(output, cast(Picture, picture), lose)
    with output.open() as file:
        FORMATS[format].module.write(file, picture, lose)
        lose.settle(FORMATS[format].title)

"""ENVI: a text header beside a raw cube. The header's text is amended, and so kept as it was."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._files.documents import read_limited
from ..._files.output import Output
from ..._files.xml import decode_xml
from ..._shared.extras import require
from ..._shared.images import Array
from .._chunks import in_order
from .._losses import Losses
from .._metadata import Extra, Metadata
from .._picture import Picture
from .._reading import DamagedFileError, UnsupportedFileError, check_size, refuse_colors
from ..containers._mark import mark_as_lines, xmp_with_mark_of

STREAM_BYTES = 2**28  # a larger cube is not read into memory
_CHUNK_BYTES, _MAX_HEADER = 2**25, 2**22
_DATA_SUFFIXES = ".img", ".raw", ".dat", ".bsq", ".bil", ".bip", ".bin", ".cube", ".hyspex", ""
_DTYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AXES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
_FIELD = re.compile(r"(?<![^\r\n])[ \t]*([^;=\s][^=\r\n]{0,200})=[ \t]*(\{[^}]*\}?|[^\r\n]*)")


@dataclass(frozen=True)
class Cube:
    """How a cube is stored. It opens the file for each read, as (channel, row, column)."""

    path: Path
    text: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str
    offset: int
    ndim = 3

    def __getitem__(self, selection: Any) -> Array:
        stored = tuple(self.shape["CYX".index(axis)] for axis in self.axes)
        values = np.memmap(self.path, self.dtype, "r", self.offset, stored)
        return np.array(values.transpose([*map(self.axes.index, "CYX")])[selection], order="C")


def _is_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(64).translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip().startswith(b"ENVI")


def header_of(path: Path) -> Path | None:
    """Return the header that lies beside a cube's data."""
    names = (x for end in (".hdr", ".HDR") for x in (Path(f"{path}{end}"), path.with_suffix(end)))
    return next(filter(_is_header, names), None) if path.suffix.lower() in _DATA_SUFFIXES else None


def recognises(head: bytes, path: Path) -> bool:
    """Tell either file of the pair."""
    return _is_header(path) or header_of(path) is not None


def _key(match: re.Match[str]) -> str:
    return " ".join(match[1].lower().split())


def _items(value: str) -> list[str]:
    return [item.strip() for item in value.strip("{} \t").split(",")]


def _amended(text: str, values: dict[str, Any]) -> str:
    return _FIELD.sub(lambda x: f"{x[1]}= {values[_key(x)]}" if _key(x) in values else x[0], text)


def read(path: Path, max_pixels: int, lazy: bool = False) -> Picture:
    """Read a cube. Bands are named by their wavelengths. A large one may stay `lazy`."""
    header = header_of(path) or path
    ends = [case(end) for end in _DATA_SUFFIXES for case in (str, str.upper)]
    names = [path] if header != path else [Path(f"{path.with_suffix('')}{end}") for end in ends]
    if not (data := next(filter(Path.is_file, names), None)):
        raise DamagedFileError(f"its data file is missing: no {path.stem}.img, .raw or the like")
    content = read_limited(header, _MAX_HEADER)
    try:
        text = decode_xml(content)
    except ValueError:
        text = content.decode("latin-1")
    fields = {_key(x): x[2].strip() for x in _FIELD.finditer(text)}
    if cut := [key for key, value in fields.items() if value.count("{") > value.count("}")]:
        raise DamagedFileError(f"its header is truncated: {cut[0]!r} has no closing brace")

    def whole(key: str, default: str = "") -> int:
        if not re.fullmatch(r"\d{1,18}", value := fields.get(key, default)):
            raise DamagedFileError(f"its header needs a whole number for {key!r}: {value[:40]!r}")
        return int(value)

    shape = tuple(map(whole, ("bands", "lines", "samples")))
    axes, code = _AXES.get(fields.get("interleave", "").lower()), _DTYPES.get(whole("data type"))
    if not (axes and code) or whole("file compression", "0"):
        raise UnsupportedFileError(
            "it is complex or compressed, or has no interleave of bsq, bil or bip"
        )
    dtype = np.dtype((">" if whole("byte order", "0") else "<") + code)
    cube = Cube(data.resolve(), text, shape, dtype, axes, whole("header offset", "0"))
    size = math.prod(shape) * dtype.itemsize
    if (rest := data.stat().st_size - cube.offset - size) < 0:
        raise DamagedFileError(f"it is truncated: {data.name} lacks {-rest} bytes")
    if shape[0] < 2:
        raise refuse_colors("grey")
    if lazy and size > STREAM_BYTES:
        chunks, meta = (-1, max(_CHUNK_BYTES * shape[1] // size, 1), -1), np.empty((0, 0, 0), dtype)
        pixels = require("dask.array", "dask").from_array(cube, chunks, name=False, meta=meta)
    else:
        check_size(shape[1], shape[2], max_pixels, shape[0])
        pixels = cube[...]
    bands = _items(fields.get("wavelength") or fields.get("band names", ""))
    nodata = fields.get("data ignore value")
    tail = [Extra("what follows the cube's end")] * (rest > 0)
    metadata = Metadata(
        "envi",
        xmp=xmp_with_mark_of(text.splitlines()),
        channel_names=tuple(bands) if len(bands) == shape[0] else (),
        extras=(Extra("the ENVI header", True), *tail),
        storage=cube,
        nodata=float(nodata.strip("{}")) if nodata else None,
    )
    return Picture(pixels, metadata, "CYX")


def _new(picture: Picture, pixels: Array, lose: Losses) -> Cube:
    own, codes = picture.metadata, {np.dtype(code): number for number, code in _DTYPES.items()}
    if pixels.ndim != 3 or pixels.dtype not in codes or picture.others:
        raise ValueError(
            f"ENVI cannot hold {picture.axes} of {pixels.dtype}, or several pictures; use TIFF"
        )
    if own.exif or own.icc or own.pixel_size or re.search("[{},]", "".join(own.channel_names)):
        lose("the source's metadata")
    text = "ENVI\nsamples = 0\nlines = 0\nbands = 0\nheader offset = 0\nfile type = ENVI Standard\n"
    text += f"data type = {codes[pixels.dtype]}\ninterleave = bsq\nbyte order = 0\n"
    names = ", ".join(re.sub(r"[{},\s]", " ", name) for name in own.channel_names)
    text += f"band names = {{{names}}}\n" * bool(names)
    text += f"data ignore value = {own.nodata}\n" * (own.nodata is not None)
    return Cube(Path("new.img"), text, pixels.shape, pixels.dtype.newbyteorder("<"), "CYX", 0)


def _header(cube: Cube, metadata: Metadata, lose: Losses) -> str:
    fields = {_key(x): x[2] for x in _FIELD.finditer(cube.text)}
    _, top, left = metadata.corner or (0, 0, 0)
    sizes = zip(("bands", "lines", "samples"), cube.shape, strict=True)
    new: dict[str, Any] = {key: n for key, n in sizes if int(fields[key]) != n}
    if top or left:
        steps = {"x start": left, "y start": top}
        new |= {key: float(fields[key]) + step for key, step in steps.items() if key in fields}
        if "map info" in fields:  # its tie point stays on the ground, even under a rotation
            name, x, y, *rest = _items(fields["map info"])
            items = name, str(float(x) - left), str(float(y) - top), *rest
            new["map info"] = "{" + ", ".join(items) + "}"
        for key in fields.keys() & {"geo points", "rpc info"}:
            new[key] = "{}"
            lose(f"its {key}")
    lines = "".join(f"; {line}\n" for line in mark_as_lines(metadata.xmp))
    return _amended(re.sub(r"; chromab:\w+=.*\n", "", cube.text), new).rstrip() + "\n" + lines


def write_pair(output: Output, picture: Picture, lose: Losses) -> None:
    """Write both files, whichever of them `output` names. Neither appears without the other."""
    pixels = np.moveaxis(picture.pixels, picture.channel_axis, -3)
    old = picture.metadata.storage or _new(picture, pixels, lose)
    cube, path = replace(old, shape=pixels.shape), output.path
    other = header_of(path) or path.with_suffix(".hdr")
    if named_header := path.suffix.lower() == ".hdr":
        has_suffix = Path(path.stem).suffix.lower() in _DATA_SUFFIXES[:-1]
        other = Path(f"{path.with_suffix('')}{'' if has_suffix else cube.path.suffix}")
    partner, text = Output(other, output.overwrite), _header(cube, picture.metadata, lose)
    header, data = (output, partner) if named_header else (partner, output)
    partner.check()
    lose.settle("ENVI")
    is_new, top, planar = not data.path.exists(), 0, cube.axes == "CYX"
    try:
        with header.open() as first:
            first.write(text.encode())
            first.flush()
            with data.open() as file:
                file.write(np.fromfile(cube.path, "u1", cube.offset).data if cube.offset else b"")
                for rows in in_order(np.moveaxis(pixels, 1, 0), 1):
                    stored = rows.transpose([*map("YCX".index, cube.axes)])
                    for band, part in enumerate(stored if planar else [stored]):
                        row = band * cube.shape[1] + top * (1 if planar else cube.shape[0])
                        file.seek(cube.offset + row * cube.shape[2] * cube.dtype.itemsize)
                        file.write(np.ascontiguousarray(part, cube.dtype).data)
                    top += len(rows)
    except BaseException:
        if is_new:
            data.path.unlink(missing_ok=True)
        raise

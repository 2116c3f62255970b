"""A picture with all that its file says about it."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from .._shared.images import Array, default_range, is_chunked
from ._metadata import Metadata
from .color._curves import Curve, curve_of
from .color._light import in_straight_light

_RAW_WHITE = 65535  # however dark the exposure is


@dataclass(frozen=True)
class Picture:
    """Pixels on the sensor's axes, with their metadata.

    Each of chromab's methods takes one, and returns one that is ready for `write`.

    Attributes
    ----------
    pixels : ndarray
        In the file's own dtype.
    metadata : Metadata
    axes : str
        A letter for each axis, as in tifffile: Y and X, S for the samples of a colour picture, C
        for separate channels, and Z, T or I for a stack. By default "YXS", after a Q for each
        further axis.
    others : tuple of Picture
        The file's further pictures, of another size or kind.

    Examples
    --------
    >>> import numpy as np
    >>> from chromab import io
    >>> io.Picture(np.zeros((5, 2, 30, 40)), axes="ZCYX").channel_axis
    1
    """

    pixels: Array
    metadata: Metadata = field(default_factory=Metadata)
    axes: str = ""
    others: tuple["Picture", ...] = ()

    def __post_init__(self) -> None:
        axes = self.axes or "YXS".rjust(np.ndim(self.pixels), "Q")
        if len(axes) != np.ndim(self.pixels):
            raise ValueError(f"axes {axes!r} do not fit pixels of shape {np.shape(self.pixels)}.")
        object.__setattr__(self, "axes", axes)

    @property
    def is_color(self) -> bool:
        """Whether the channels are red, green and blue, and not separate measurements."""
        return self.axes.endswith("S")

    @property
    def in_memory(self) -> bool:
        """Whether the pixels are a NumPy array, and not a dask array."""
        return not is_chunked(self.pixels)

    @property
    def is_as_read(self) -> bool:
        """Whether the pixels are still those of the file, so that `write` need not encode them."""
        known = self.metadata.source and self.metadata.source.checksums
        return bool(known) and self.in_memory and known == checksums_of(self)

    @property
    def channel_axis(self) -> int:
        """The axis that holds the channels."""
        return self.axes.index("S" if self.is_color else "C")

    @property
    def z_axis(self) -> int | None:
        """The axis that holds a volume's planes, if there is one."""
        return self.axes.index("Z") if "Z" in self.axes else None

    @property
    def frame_shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.pixels.shape[self.axes.index("Y")], self.pixels.shape[self.axes.index("X")]

    def map_colors(
        self, function: Callable[..., Array], keywords: Mapping[str, Any], with_encoding: bool
    ) -> "Picture":
        """Return it with ``function(rgb_or_rgba, **keywords)`` in place of its colours.

        The function gets straight alpha and the value of white. `with_encoding`, it also gets the
        file's transfer curve as `encoding`, or linear light if that curve is not sRGB's.
        """
        if not self.is_color:
            raise ValueError(
                "this picture has separate channels, and the method is for colour photographs. "
                "Use apply_model, which copies no detail between channels."
            )
        metadata, own, curve = self.metadata, dict(keywords), cast(Curve, "linear")
        pixels = self.pixels[..., :4] if self.pixels.shape[-1] > 4 else self.pixels
        white = own.get("data_range") or (_RAW_WHITE if metadata.format == "raw" else None)
        own |= {"data_range": white, "channel_axis": -1}
        if with_encoding:
            metadata = replace(metadata, encoding=own.get("encoding") or metadata.encoding)
            stated = curve_of(metadata, pixels.dtype)
            own["encoding"], curve = (stated, curve) if isinstance(stated, str) else (curve, stated)
        premultiplied = metadata.premultiplied and pixels.shape[-1] == 4
        plain = isinstance(curve, str) and not premultiplied
        if own.get("crop") and not (plain and pixels is self.pixels):
            raise ValueError("`crop` cannot be combined with this file's curve, alpha or samples")
        if plain:
            result = function(pixels, **own)
        else:
            run = partial(function, **own | {"data_range": 1})
            white = white or default_range(pixels.dtype)
            result = in_straight_light(run, pixels, white, curve, premultiplied)
        if pixels is not self.pixels:
            result = np.concatenate([result, self.pixels[..., 4:]], axis=-1)
        return replace(self, pixels=result, metadata=metadata)

    def with_pixels(self, pixels: Array, cuts: Sequence[slice] = ()) -> "Picture":
        """Return it with other pixels. `cuts` says what they are of each axis, if only a part.

        One more axis is that of a split view's channels, and lies before the rows.
        """
        own, axes = self.metadata, self.axes
        if pixels.ndim > len(axes):
            own, axes = replace(own, format=None, storage=None), axes.replace("YX", "CYX")
        elif pixels.shape != self.pixels.shape:
            starts = {axis: cut.start or 0 for axis, cut in zip(axes, cuts, strict=False)}
            steps = np.array([starts.get(axis, 0) for axis in "ZYX"])

            def moved(old: Any, by: Array) -> Any:
                return old and tuple(np.add(old, by).tolist())

            own = replace(
                own,
                corner=moved(own.corner or (0, 0, 0), steps),
                sensor_origin=moved(own.sensor_origin, steps[1:] * (own.binning or 1)),
                position=moved(own.position, steps[1:] * (own.pixel_size or 0)),
            )
        return replace(self, pixels=pixels, metadata=own, axes=axes)


def checksum_of(pixels: Array) -> object:
    """Return a value that differs if any pixel does."""
    array = np.ascontiguousarray(pixels)
    return array.shape, array.dtype.str, zlib.crc32(array.view("u1").data)


def checksums_of(picture: Picture) -> tuple[object, ...]:
    """Return that of a picture, and those of its others."""
    return tuple(checksum_of(each.pixels) for each in (picture, *picture.others))


def widened(pixels: Array, bits: int) -> Array:
    """Scale values of 9 to 15 bits to the range of uint16."""
    if not 8 < bits < 16:
        return pixels
    table = np.rint(np.arange(2**16) * (65535 / (2**bits - 1))).clip(0, 65535).astype(np.uint16)
    return np.asarray(table[pixels])


def narrowed(pixels: Array, bits: int) -> Array:
    """Undo `widened`."""
    if not 8 < bits < 16:
        return pixels
    return np.asarray(np.rint(np.arange(2**16) * ((2**bits - 1) / 65535)).astype(np.uint16)[pixels])

"""Take an image's axes, channel names and pixel size from its labels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .checks import check_choice, check_each, check_number, check_step
from .containers import axis_of, is_labelled, warn_of_others
from .images import Array, is_chunked
from .warn import warn

Split = Literal["left-right", "top-bottom"] | None
SPLITS = "left-right", "top-bottom"
COLORS = "red", "green", "blue", "alpha"

_LETTERS = dict.fromkeys(["c", "ch", "channel", "channels", "band", "bands", "s", "rgb"], "C")
_LETTERS |= dict.fromkeys(["color", "colour", "wavelength"], "C")
_LETTERS |= dict.fromkeys(["z", "plane", "planes", "pln", "slice", "depth"], "Z")
_LETTERS |= dict.fromkeys(["t", "time", "frame", "frames"], "T")
_LETTERS |= dict.fromkeys(["y", "row", "rows"], "Y")
_LETTERS |= dict.fromkeys(["x", "col", "cols", "column", "columns"], "X")
_MICROMETRES = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400}
_MICROMETRES |= dict.fromkeys(["µm", "\N{GREEK SMALL LETTER MU}m", "um", "\\u00B5m"], 1)
_MICROMETRES |= dict.fromkeys(["micron", "microns", "micrometer"], 1)
_MICROMETRES |= {"nanometer": 1e-3, "millimeter": 1e3, "meter": 1e6, "angstrom": 1e-4}


def letter_of(dimension: object) -> str:
    """Return the axis that a dimension's name stands for, or Q."""
    return _LETTERS.get(str(dimension).lower(), "Q")


def micrometres(value: Any, unit: str = "µm") -> float | None:
    """Convert a length with its sign, or return None if it is missing or senseless."""
    try:
        length = float(value) * _MICROMETRES.get(unit, 0)
    except (TypeError, ValueError):
        return None
    return length if 1e-5 < abs(length) < 1e9 else None  # an atom is larger


def as_colors(names: Sequence[str]) -> tuple[str, ...]:
    """Return the names in full if they are red, green and blue in any order, or else nothing."""
    known = {form: color for color in COLORS for form in (color, color[0])}
    colors = tuple(known.get(name.strip().lower(), "") for name in names)
    return colors if len(colors) > 2 and {*colors} == {*COLORS[: len(colors)]} else ()


def warn_unless_colors(image: Any, channel_axis: int) -> None:
    """Warn if an xarray's labels show that a filter for photographs was given other channels."""
    coords = image.coords.get(image.dims[channel_axis]) if is_labelled(image) else None
    names = [] if coords is None else coords.values.tolist()
    named = names and all(isinstance(name, str) for name in names)
    if named and as_colors(names)[:3] != COLORS[:3]:
        warn(
            f"the channels are {names}, but this filter is for red, green and blue in that order. "
            "It copies detail between them, so use apply_model on quantitative data."
        )


@dataclass(frozen=True)
class Labelled:
    """An image with its rows before its columns, and what is known of it.

    `restore` gives a result the input's labels. It is told the slices that were kept of each axis.
    """

    image: Any
    channel_axis: Any
    z_axis: Any = None
    names: Sequence[str] | None = None
    pixel_size: tuple[float, float] | None = None
    z_step: float | None = None
    sensor_origin: tuple[int, int] | None = None
    binning: int | None = None
    nodata: float = math.nan
    restore: Callable[[Any, Sequence[slice]], Any] = lambda result, _: result


def scans_downward(experiment: Any) -> bool:
    """Tell that from the loops of an ND2 file. Their step, and nd2's coordinates, have no sign."""
    stacks = (loop for loop in experiment if getattr(loop, "type", None) == "ZStackLoop")
    return any(not loop.parameters.bottomToTop for loop in stacks)


def _step(image: Any, dimension: Any) -> float | None:
    """Whole numbers without a unit only count the pixels."""
    if dimension not in image.coords or (own := image.coords[dimension]).size < 2:
        return None
    unit = own.attrs.get("units", own.attrs.get("unit"))
    steps = np.diff(own.values) if own.dtype.kind in ("iuf" if unit else "f") else np.zeros(1)
    even = np.allclose(steps, steps[0], rtol=0.01, atol=0)
    from_liffile = image.attrs.keys() >= {"filepath", "UniqueID"}  # it gives metres, with no unit
    return micrometres(steps.mean(), str(unit or ("m" if from_liffile else "µm"))) if even else None


def _of_xarray(image: Any, channel_axis: Any) -> Labelled:
    dims = {letter_of(name): name for name in image.dims}
    channel = None if channel_axis is None else dims.get("C")
    if channel_axis is not None and not (channel and channel_axis == -1):
        index = axis_of("channel_axis", channel_axis, image)
        if not isinstance(index, int) or not -image.ndim <= index < image.ndim:
            return Labelled(image, channel_axis)  # for the usual checks to refuse
        channel = image.dims[index]
    order, plane = list(image.dims), [dims.get("Y"), dims.get("X")]
    if channel in plane and None not in plane and channel_axis == -1:
        raise ValueError(f"none of the dimensions {image.dims} is a channel's; give channel_axis.")
    if not (None in plane or channel in plane or [x for x in order if x != channel][-2:] == plane):
        order = [name for name in order if name not in plane] + plane
    names = image.coords[channel].values.tolist() if channel in image.coords else []
    height, width, z_step = (_step(image, dims.get(letter)) for letter in "YXZ")
    of_nd2 = image.attrs.get("metadata")
    if z_step and isinstance(of_nd2, dict) and isinstance(of_nd2.get("experiment"), list):
        z_step = -z_step if scans_downward(of_nd2["experiment"]) else z_step
    frame_axes = [name for name in order if name != channel][-2:]
    return Labelled(
        image.transpose(*order),
        None if channel is None else order.index(channel),
        dims["Z"] if dims.get("Z") not in (None, channel, *frame_axes) else None,
        names if names and all(isinstance(name, str) for name in names) else None,
        (abs(height), abs(width)) if height and width else None,
        z_step,
        restore=lambda result, _: result.transpose(*image.dims),
    )


def _of_picture(picture: Any) -> Labelled:
    own, axes = picture.metadata, picture.axes
    axis = picture.channel_axis if {*axes} & {*"CS"} else None
    named = axis is not None and len(own.channel_names) == picture.pixels.shape[axis]
    named &= not picture.is_color

    def restore(result: Any, cuts: Sequence[slice]) -> Any:
        warn_of_others(picture)
        return picture.with_pixels(result, cuts)

    return Labelled(
        picture.pixels,
        axis,
        picture.z_axis,
        own.channel_names if named else None if picture.is_color or axis is None else (),
        own.pixel_size,
        own.z_step,
        own.sensor_origin,
        own.binning,
        math.nan if own.nodata is None else own.nodata,
        restore,
    )


def _in_halves(image: Any, split: Split) -> Array:
    array: Any = image.data if is_labelled(image) else image
    array = array if is_chunked(array) else np.asarray(array)
    axis = -1 if split == "left-right" else -2
    if array.ndim < 2 or array.shape[axis] % 2:
        raise ValueError(f"an image of shape {array.shape} cannot be cut into {split} halves.")
    cuts = (np.s_[: array.shape[axis] // 2], np.s_[array.shape[axis] // 2 :])
    return np.stack([array[..., part] if axis == -1 else array[..., part, :] for part in cuts], -3)


def labelled(
    image: Any,
    channel_axis: Any,
    z_axis: Any = None,
    names: Sequence[str] | None = None,
    pixel_size: Any = None,
    split: Split = None,
) -> Labelled:
    """Read the labels of an xarray or an `io.Picture`. The other arguments outrank them."""
    channel_axis = None if check_choice("split", split, (*SPLITS, None)) else channel_axis
    if is_labelled(image):
        own = _of_xarray(image, channel_axis)
        given = axis_of("z_axis", z_axis, image)
        if type(given) is int and -image.ndim <= given < image.ndim:
            z_axis = image.dims[given]
    else:
        own = _of_picture(image) if hasattr(image, "with_pixels") else Labelled(image, channel_axis)
    own = replace(own, z_axis=own.z_axis if z_axis is None else None if z_axis is False else z_axis)
    own = own if names is None else replace(own, names=names)
    if pixel_size is not None:
        length = 3 if np.shape(pixel_size) == (3,) else 2
        *step, height, width = check_each(check_number, "pixel_size", pixel_size, length, -1e9, 1e9)
        height, width = check_each(check_number, "pixel_size", (height, width), 2, 1e-9, 1e9)
        z_step = check_step("pixel_size", step[0]) if step else own.z_step
        own = replace(own, pixel_size=(height, width), z_step=z_step)
    if not split:
        return own
    if own.channel_axis is not None:
        raise ValueError("a split view is grey, but this picture has channels.")
    halves, z_axis = _in_halves(own.image, split), axis_of("z_axis", own.z_axis, own.image)
    z_axis = z_axis % (halves.ndim - 1) if type(z_axis) is int else z_axis
    restore = Labelled.restore if is_labelled(image) else own.restore
    return replace(own, image=halves, channel_axis=halves.ndim - 3, z_axis=z_axis, restore=restore)

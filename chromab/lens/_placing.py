"""Fit a model to an image: match its channels, its scale and its place in the frame."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._shared.checks import check_each, check_integer, check_number
from .._shared.geometry import Pair, grid_over, middle_of, radius_of
from .._shared.images import Stack
from .._shared.labels import COLORS, Labelled, as_colors
from .._shared.tiles import Shape
from .._shared.warn import warn
from ._blur import stretched_along_z
from ._field import NO_AFFINE
from ._model import MAX_SIDE, LensModel, binned, field_of, is_rgb
from ._names import as_strings, key_of

_SAME_SIZE = 0.01  # files round a pixel's size, and differ by less than this share
_TRIM = 0.97  # programs trim a few rows and columns of a sensor, each in its own way
_ABSURD = 0.05  # of half the diagonal; the worst lenses reach a tenth of this
_ABSURD_PIXELS = 10  # at least, so that a tiny picture can have a plain fringe


def absurdity(model: LensModel) -> str | None:
    """Name a channel that the radial terms move farther than any lens does."""
    for channel in model.channels:
        field = field_of(model, channel)
        if field.steepness < _ABSURD / 4 and math.dist(field.center, middle_of(model.shape)) < 1:
            continue  # as nearly always; this spares a small picture the test
        shifts = replace(field, affine=NO_AFFINE)(grid_over(model.shape))
        size = float(np.hypot(*(shifts - shifts.mean(axis=0)).T).max())
        if size > max(_ABSURD * radius_of(model.shape), _ABSURD_PIXELS):
            return (
                f"the model's radial terms move channel {channel} by {size:.0f} px in a frame of "
                f"{model.shape[0]} x {model.shape[1]}, which is far more than any lens does"
            )
    return None


def warn_if_absurd(model: LensModel) -> None:
    """Pass `absurdity` on to the caller."""
    if fault := absurdity(model):
        warn(f"{fault}. Check its values: the first term is 1 where there is no shift.")


def _by_name(model: LensModel, names: Sequence[str]) -> LensModel:
    """Number the model's channels as the image does. One with an empty name stays in place."""
    known = {key_of(name): index for index, name in enumerate(model.channel_names)}
    if unknown := [name for name in names if key_of(name) and key_of(name) not in known]:
        raise ValueError(
            f"the model has no channel named {unknown[0]!r}; it has {list(model.channel_names)}. "
            "Give the image's channel names as the model has them, and an empty one for a "
            "channel that is to stay in place."
        )
    sources = [known.get(key_of(name), -1) for name in names]
    channels = {i: model.channels[k] for i, k in enumerate(sources) if k in model.channels}
    # The image need not have the reference itself.
    reference = sources.index(model.reference) if model.reference in sources else len(names)
    blur = tuple(map(dict(enumerate(model.blur)).get, sources))
    return replace(model, channels=channels, reference=reference, channel_names=(), blur=blur)


def _with_channels(model: LensModel, count: int, names: Sequence[str] | None) -> LensModel:
    names = () if names is None else as_strings(names, count)
    unnamed = is_rgb(model) and not model.channel_names
    if as_colors(names) and (unnamed or as_colors(model.channel_names)):
        # An unnamed model of a photograph is for red, green and blue, in whatever order.
        names, own = as_colors(names), as_colors(model.channel_names) or COLORS[:3]
        model, names = replace(model, channel_names=own), [x * (x in own) for x in names]
    if model.channel_names and any(names):
        return _by_name(model, names)
    if len(model.channel_names) not in (0, count):
        raise ValueError(
            f"the model is for the channels {list(model.channel_names)}, but image has {count}. "
            "Give their channel names."
        )
    if (needed := max(model.reference, *model.channels, len(model.blur) - 1)) >= count:
        raise ValueError(f"the model uses channel {needed}, but image has only {count} channels.")
    return model


def _binning(model: LensModel, size: Pair | None, binning: float | None) -> float | None:
    if binning is not None:
        return check_number("binning", binning, 1 / 1024, 1024)
    if not (size and model.pixel_size):
        return None
    ratios = np.divide(size, model.pixel_size)
    factor: float = round(ratios[0]) if ratios[0] >= 1 else 1 / round(1 / ratios[0])
    if np.abs(ratios / factor - 1).max() > _SAME_SIZE:
        raise ValueError(
            f"the image has pixels of {size[1]:g} µm and the model of {model.pixel_size[1]:g}, so "
            "it seems to be from another objective. If it is not, give the binning."
        )
    return factor


def _with_z_step(model: LensModel, z_step: float | None, count: int | None) -> LensModel:
    """Scale the parts along Z to a volume of `count` planes. Frames have no use for them."""
    if count is None:
        return _along_z(model, 0, 0)
    if not (z_step and model.z_step):
        return model
    # Releases before `coverage` measured without the direction of the scan.
    old = any(own.z_residual and not own.coverage for own in model.channels.values())
    if old and z_step < 0 < model.z_step:
        warn("the stack was scanned downward, and the model does not state its direction.")
        z_step = -z_step
    # Scanned the other way, the calibration's first plane lies at the volume's last.
    ratio = model.z_step / z_step
    return replace(_along_z(model, ratio, (count - 1) * (ratio < 0)), z_step=z_step)


def _along_z(model: LensModel, ratio: float, start: int) -> LensModel:
    """Make each plane `ratio` planes, of which the first is numbered `start`."""
    channels = dict(model.channels)
    for index, own in channels.items():
        if own.moves_along_z:
            shift = np.multiply(own.z_shift or [0], ratio)
            shift[0] -= (own.z_scale - 1) * start
            drift = tuple(np.reshape(own.drift, (-1, 3)) * (ratio, 1, 1))
            scale = own.z_scale if ratio else 1
            channels[index] = replace(own, z_shift=tuple(shift), z_scale=scale, drift=drift)
    blur = tuple(own and stretched_along_z(own, ratio) for own in model.blur)
    return replace(model, channels=channels, blur=blur)


def _region(model: LensModel, own: Labelled) -> Shape | None:
    """Return the image's origin in the model's frame, if both know their place on the sensor."""
    if not (own.sensor_origin and model.sensor_origin):
        return None
    away = np.subtract(own.sensor_origin, model.sensor_origin)
    (top, left), rest = np.divmod(away, model.binning or 1)
    if min(top, left) < 0 or rest.any():
        raise ValueError(
            f"the image's region of the sensor starts at {own.sensor_origin}, which is no pixel of "
            f"the calibrated one, at {model.sensor_origin}."
        )
    return int(top), int(left)


def place(
    model: LensModel,
    stack: Stack,
    own: Labelled | None = None,
    origin: Shape | None = None,
    binning: float | None = None,
    z_axis: int | None = None,
) -> tuple[LensModel, Shape]:
    """Return the model for the image's channels and scale, and where it lies in its frame."""
    own = own or Labelled(stack.array, stack.channel_axis)
    model = _with_channels(model, stack.array.shape[stack.channel_axis], own.names)
    warn_if_absurd(model)
    count = None if z_axis is None else stack.array.shape[z_axis]
    frames = math.prod(stack.channels_last().shape[:-3]) // (count or 1)
    if model.frames not in (0, frames):
        raise ValueError(
            f"the model follows the drift of {model.frames} frames, but image has {frames}. For a "
            "single frame, use model.at_frame."
        )
    model, factor = _with_z_step(model, own.z_step, count), _binning(model, own.pixel_size, binning)
    if factor is None and own.binning and model.binning:
        factor = own.binning / model.binning
    origin = _region(model, own) if origin is None else origin
    rows, cols = shape = stack.frame_shape
    if origin is None and factor is None and not model.calibration:
        return model.resized(shape), (0, 0)
    factor = factor or 1
    if origin is None and np.abs(np.multiply(shape, factor) - model.shape).max() >= max(factor, 1):
        advice = "If it is a region of that field, give its origin; if it is binned, the binning."
        if np.any(np.multiply(shape, factor) > model.shape):
            advice = "A tile scan must be corrected tile by tile, before it is stitched."
        raise ValueError(
            f"the model is for {model.shape[0]} x {model.shape[1]} pixels, but image has {rows} x "
            f"{cols}. {advice}"
        )
    corner = check_each(check_integer, "origin", 0 if origin is None else origin, 2, 0, MAX_SIDE)
    if np.any(corner + np.multiply(shape, factor) > np.add(model.shape, 1e-6)):
        raise ValueError(
            f"a crop of {rows} x {cols} pixels at origin={corner} reaches outside the model's "
            f"frame of {model.shape}. For a crop of a resized picture, use model.resized first."
        )
    whole, fraction = np.divmod(np.divide(corner, factor), 1)
    scaled = model if factor == 1 else binned(model, factor, -fraction)
    return scaled, (int(whole[0]), int(whole[1]))


def on_sensor(model: LensModel, shape: Shape) -> LensModel:
    """Return the model for a RAW file's frame, which a camera may crop about its middle.

    A mosaic is not resized. Only a model that is smaller both ways, in the same proportion, is
    taken to be from a reduced picture.
    """
    ratios = np.divide(model.shape, shape)
    if shape == model.shape or (ratios.max() < _TRIM and np.ptp(ratios) < 1 / min(shape)):
        return model.resized(shape)
    shift = np.subtract(middle_of(shape), middle_of(model.shape))
    zoom = radius_of(shape) / radius_of(model.shape)
    channels = {
        index: replace(
            own,
            center=tuple(own.center + shift),
            coverage=tuple(np.reshape(own.coverage, (-1, 2)) + shift),
            radial=tuple(term * zoom**power for power, term in enumerate(own.radial)),
            defocus=tuple(term * zoom**power for power, term in enumerate(own.defocus)),
        )
        for index, own in model.channels.items()
    }
    return replace(model, shape=shape, channels=channels)

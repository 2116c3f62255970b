"""What a lens does to each channel, relative to a reference channel."""

import math
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from dataclasses import field as default
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval2d
from numpy.typing import ArrayLike

from .._shared import markup
from .._shared.checks import check_choice, check_each, check_integer, check_number, check_step
from .._shared.errors import WrongTypeError
from .._shared.geometry import Pair, grid_over, is_within, middle_of, radius_of
from .._shared.images import Array
from .._shared.labels import SPLITS, Split
from .._shared.tiles import Shape
from .._shared.warn import warn
from . import _model_file
from ._blur import BlurFilter
from ._channel_model import ERROR_GRID, as_numbers, as_rows, offset, settle
from ._channel_model import MAX_SIDE as MAX_SIDE
from ._channel_model import ChannelModel as ChannelModel
from ._display import arrows
from ._field import Field, as_square, powers_of
from ._names import check_names, index_of, key_of

MAX_SHARPENING_SIGMA = 50
MAX_BLUR = 32  # px, of chroma; far over the 2 to 4 of cameras, and it bounds a chunk's margin
NEAR = 0.1  # half diagonals; so near a measurement, the frame counts as covered
_MIXED_TERMS = 21  # up to the fifth degree, which follows a lens's field to about 1%
_STILL = ChannelModel()
_NANOMETRES = 1000  # in a micrometre
_RGB = "#d62728", "#2ca02c", "#1f77b4"
_OTHERS = "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b"


class _Channels(Mapping[int, ChannelModel]):
    """A read-only dict that, unlike a mapping proxy, can be hashed and pickled."""

    _names: tuple[str, ...] = ()

    def __init__(self, items: Mapping[int, ChannelModel], names: tuple[str, ...]) -> None:
        self._items, self._names = dict(sorted(items.items())), names

    def __getitem__(self, channel: int | str) -> ChannelModel:
        if isinstance(channel, str):
            named = {key_of(self._names[i]): x for i, x in self._items.items() if self._names}
            if key_of(channel) not in named:
                raise KeyError(channel)
            return named[key_of(channel)]
        return self._items[channel]

    def __iter__(self) -> Iterator[int]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(tuple(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True, repr=False)
class LensModel:
    """The chromatic aberration of a lens at one setting, after [1]_. It is immutable.

    Get one from `estimate`, and undo it with `apply_model`.

    Parameters
    ----------
    shape : (int, int)
        Rows and columns of the frame.
    channels : mapping of int or str to ChannelModel, optional
        A model for each channel to correct, by its index or its name. Other channels are left
        alone. The attribute has indices as its keys, and takes names too: ``channels["Cy5"]``.
    reference : int or str, optional
        The channel that the others are measured against.
    sharpening : (float, float), optional
        The camera's unsharp mask: its Gaussian's sigma in pixels, and its amount.
    chroma_blur : float, optional
        The Gaussian sigma in pixels by which the camera smoothed colour. Finer detail is then in
        register whatever the lens did, so `apply_model` moves only what is coarser.
    calibration : bool, optional
        Whether it calibrates an instrument, such as a microscope. `apply_model` then keeps the
        summed intensity of spots, and never takes a frame of another size for a resized one.
    channel_names : sequence of str, optional
        A name for each channel, by which those of an image are matched.
    pixel_size : (float, float), optional
        Height and width of a pixel, in micrometres.
    z_step : float, optional
        The distance between planes in micrometres. It is negative if they were scanned downward.
    sensor_origin : (int, int), optional
        (Row, column) of the frame's corner on the camera's sensor, in unbinned pixels.
    binning : int, optional
        How many of the sensor's pixels make the side of one of the frame's.
    split : {"left-right", "top-bottom"}, optional
        The two channels are those halves of one grey frame. `shape` is that of a half.
    color_matrix : array_like of shape (3, 3), optional
        The model describes the sensor's channels, which this matrix then mixed into the picture's.
        `chromab.correct` finds such models. See `developed`.
    blur : sequence of BlurFilter or None, optional
        For each channel from the first on, the reference too: the filter that evens out its blur.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> from chromab import ChannelModel, LensModel
    >>> model = LensModel((601, 801), {0: ChannelModel(radial=(1.004, 0, 0, 0))})
    >>> model
    <LensModel for 601 x 801 pixels, reference channel 1
      channel 0: +2.00 px at the corner>
    >>> model.displacement(0, [(300, 400), (0, 0)]).round(2)
    array([[ 0. ,  0. ],
           [-1.2, -1.6]])
    """

    shape: Shape
    channels: Mapping[Any, ChannelModel] = default(default_factory=dict)
    _: KW_ONLY
    reference: int = 1
    sharpening: Pair | None = None
    chroma_blur: float | None = None
    calibration: bool = False
    channel_names: tuple[str, ...] = ()
    pixel_size: Pair | None = None
    z_step: float | None = None
    sensor_origin: Shape | None = None
    binning: int | None = None
    split: Split = None
    color_matrix: tuple[tuple[float, ...], ...] = ()
    blur: tuple[BlurFilter | None, ...] = ()

    def __post_init__(self) -> None:
        as_numbers("shape", self.shape, 2, MAX_SIDE)
        rows, cols = check_each(check_integer, "shape", self.shape, 2, 1, MAX_SIDE)
        settle(self, channel_names=(names := check_names(self.channel_names)))
        reference = index_of("reference", self.reference, names)
        if not isinstance(self.channels, Mapping) or not all(
            isinstance(channel, ChannelModel) for channel in self.channels.values()
        ):
            raise WrongTypeError(
                f"channels must map indices to ChannelModel, but got {reprlib.repr(self.channels)}."
            )
        middle = middle_of((rows, cols))
        channels = {
            index_of("a channel's index", index, names): own
            if own.center
            else replace(own, center=middle)
            for index, own in self.channels.items()
        }
        if reference in channels:
            raise ValueError(f"channel {reference} is the reference, so it cannot have a model.")
        settle(self, shape=(rows, cols), reference=reference, channels=_Channels(channels, names))
        if self.sharpening is not None:
            sigma, amount = as_numbers("sharpening", self.sharpening, 2, 1e9)
            check_number("sharpening's sigma", sigma, 0.01, MAX_SHARPENING_SIGMA)
            check_number("sharpening's amount", amount, 0, 2)
            settle(self, sharpening=(sigma, amount))
        if self.chroma_blur is not None:
            settle(self, chroma_blur=check_number("chroma_blur", self.chroma_blur, 0, MAX_BLUR))
        settle(self, color_matrix=as_rows("color_matrix", self.color_matrix, 3, 3))
        if len(self.color_matrix) not in (0, 3):
            raise ValueError(f"color_matrix must have 3 rows, but has {len(self.color_matrix)}.")
        if len({len(own.drift) for own in channels.values()} - {0}) > 1:
            raise ValueError("the channels' drifts must have the same number of frames.")
        self._check_instrument()

    def _check_instrument(self) -> None:
        blur = self.blur
        if not (np.iterable(blur) and all(isinstance(x, BlurFilter | None) for x in blur)):
            raise WrongTypeError(f"blur must hold BlurFilter or None, but is {reprlib.repr(blur)}.")
        settle(self, blur=tuple(blur) if any(blur) else ())
        defocus = any(any(own.defocus) for own in self.channels.values())
        if self.blur and (defocus or self.sharpening or self.chroma_blur):
            raise ValueError("a model with blur cannot have defocus, sharpening or chroma_blur.")
        if not isinstance(flag := self.calibration, bool):
            raise WrongTypeError(f"calibration must be a bool, not {reprlib.repr(flag)}.")
        if 0 < len(self.channel_names) <= max(self.reference, *self.channels, len(self.blur) - 1):
            raise ValueError(f"channel_names {list(self.channel_names)} are too few for the model.")
        if (size := self.pixel_size) is not None:
            settle(self, pixel_size=check_each(check_number, "pixel_size", size, 2, 1e-9, 1e9))
        if self.z_step is not None:
            settle(self, z_step=check_step("z_step", self.z_step))
        if (corner := self.sensor_origin) is not None:
            checked = check_each(check_integer, "sensor_origin", corner, 2, 0, MAX_SIDE)
            settle(self, sensor_origin=checked)
        check_choice("split", self.split, (*SPLITS, None))
        if self.binning is not None:
            settle(self, binning=check_integer("binning", self.binning, 1, MAX_SIDE))

    @property
    def trusted(self) -> bool:
        """Whether every channel's fit can be relied on."""
        return all(channel.trusted for channel in self.channels.values())

    @property
    def residual(self) -> float | None:
        """The largest residual of any channel in pixels, or None if there is none."""
        values = [channel.residual for channel in self.channels.values()]
        return max((value for value in values if value is not None), default=None)

    @property
    def residual_nm(self) -> float | None:
        """That residual in nanometres, or None if the pixel size is not known."""
        return self.in_nanometres(self.residual)

    def in_nanometres(self, pixels: float | None) -> float | None:
        """Convert a distance within the plane, or return None if the pixel size is not known."""
        if pixels is None or self.pixel_size is None:
            return None
        return float(_NANOMETRES * pixels * np.sqrt(np.prod(self.pixel_size)))

    @property
    def uncertainty(self) -> float | None:
        """The largest uncertainty of any channel in pixels, or None if there is none."""
        values = [channel.uncertainty for channel in self.channels.values()]
        return max((value for value in values if value is not None), default=None)

    @property
    def frames(self) -> int:
        """The number of frames of the time-lapse whose drift it follows, or else 0."""
        return max((len(own.drift) for own in self.channels.values()), default=0)

    def at_frame(self, frame: int) -> "LensModel":
        """Return the model of one frame of its time-lapse. A model without drift holds for all."""
        if not self.frames:
            return self
        frame = check_integer("frame", frame, 0, self.frames - 1)
        moved = {c: offset(own, own.drift[frame]) for c, own in self.channels.items() if own.drift}
        return replace(self, channels={**self.channels, **moved})

    def developed(self) -> "LensModel":
        """Return the model of the picture's own channels, which is what `estimate` measures.

        At a grey edge, the `color_matrix` mixes the sensor's shifts as it does their light.
        `apply_model` and `measure` use this model. Without a matrix it is the same.
        """
        if not (self.color_matrix and is_rgb(self)):
            return self
        grid, mixing = grid_over(self.shape), np.subtract(self.color_matrix, self.color_matrix[1])
        y, x = ((grid - middle_of(self.shape)) / radius_of(self.shape)).T
        inverse = np.linalg.pinv(np.column_stack([y**i * x**j for i, j in powers_of(_MIXED_TERMS)]))
        shifts = np.array([(inverse @ self.displacement(c, grid)).T for c in range(3)])
        errors = np.array([self.error(c, grid) if c in self.channels else 0 * y for c in range(3)])
        channels = {}
        for c in 0, 2:
            error = np.sqrt(mixing[c] ** 2 @ errors**2).reshape(ERROR_GRID, -1)
            channels[c] = ChannelModel(
                polynomial=tuple(np.tensordot(mixing[c], shifts, 1)),
                error_map=() if np.isnan(error).any() else tuple(error),
                trusted=channel_in(self, c).trusted,
            )
        return replace(self, channels=channels, color_matrix=())

    def displacement(self, channel: int | str, coords: ArrayLike) -> Array:
        """Return where a channel's content for each position lies, minus the position.

        Parameters
        ----------
        channel : int or str
            Index or name of the channel. One that the model does not cover gets zeros.
        coords : array_like of shape (N, 2) or (N, 3)
            (Row, column) or (plane, row, column) positions in the reference channel.

        Returns
        -------
        displacement : ndarray
            In pixels and planes, with the shape of `coords`.
        """
        points = _as_points(coords)
        flat = points[..., -2:]
        shifts = field_of(self, channel)(flat)
        if points.shape[-1] == 2:
            return shifts
        along_z = z_shift_of(self, channel, flat, points[..., 0])
        return np.concatenate([along_z[..., None], shifts], axis=-1)

    def correct_points(self, channel: int | str, coords: ArrayLike) -> Array:
        """Move positions that were found in one channel to where the reference has them.

        Parameters
        ----------
        channel : int or str
            Index or name of the channel in which the points were found.
        coords : array_like of shape (N, 2) or (N, 3)
            (Row, column) or (plane, row, column), with 0 at the centre of the first pixel.

        Returns
        -------
        corrected : ndarray
            Positions in the corrected image. A row with NaN stays NaN.
        """
        field, found = field_of(self, channel), _as_points(coords)
        warn_of_gaps(self, [index_of("channel", channel, self.channel_names)])
        # With the slopes at the middle, this converges for a turned or mirrored channel too.
        slopes, points = np.eye(found.shape[-1]), found
        slopes[-2:, -2:] = field.slopes(np.array(middle_of(self.shape)))
        slopes[:-2, :-2] = channel_in(self, channel).z_scale
        inverse = np.linalg.pinv(slopes).T
        for _ in range(100 if np.linalg.det(slopes) else 0):
            missed = points + self.displacement(channel, points) - found
            points, last = points - missed @ inverse, points
            if not np.any(np.abs(points - last) > 1e-8):
                return np.asarray(points)
        raise ValueError(
            f"the model of channel {channel} cannot be inverted at these points. Check that they "
            f"are in pixels, and within the frame of {self.shape}."
        )

    def error(self, channel: int | str, coords: ArrayLike) -> Array:
        """Return the standard error of a channel's displacement in pixels, at (row, column) places.

        It is the RMS length of the error's vector. Outside the part that the model `covers`, it
        rests on the form of the field alone. It is NaN if the model does not state it by position.
        At (plane, row, column) places it includes the error along Z, and so is in voxels.
        """
        own, given = channel_in(self, channel), _as_points(coords)
        points = given[..., -2:]
        if not own.error_map:
            return np.full(points.shape[:-1], np.nan)
        places = np.clip(points / np.maximum(np.subtract(self.shape, 1), 1), 0, 1)[..., None]
        tents = np.maximum(1 - np.abs((ERROR_GRID - 1) * places - np.arange(ERROR_GRID)), 0)
        lateral = np.sum(tents[..., 0, :] @ own.error_map * tents[..., 1, :], axis=-1)
        deep = given.shape[-1] == 3 and own.z_error
        return np.asarray(np.hypot(lateral, z_error_of(own, given[..., 0])) if deep else lateral)

    def covers(self, channel: int | str, coords: ArrayLike) -> Array:
        """Tell which (row, column) places lie among a channel's measurements, or near them.

        Near is within a tenth of half the diagonal. A model that states no coverage covers all.
        """
        own, points = channel_in(self, channel), _as_points(coords)[..., -2:]
        if not own.coverage:
            return np.ones(points.shape[:-1], bool)
        return is_within(points, np.array(own.coverage), NEAR * radius_of(self.shape))

    def to_matrix(self, channel: int | str) -> Array:
        """Return the 3 by 3 matrix from (x, y, 1) in the reference to where a channel has that.

        This is the form that ``skimage.transform.warp`` takes, and ``cv2.warpPerspective`` with
        ``WARP_INVERSE_MAP``. A model that is not affine raises `ValueError`.
        """
        if channel_in(self, channel).kind == "smooth":
            raise ValueError(f"the model of channel {channel} is not affine; use to_skimage.")
        origin, *steps = self.to_skimage(channel)(np.array([(0, 0), (1, 0), (0, 1)]))
        return np.vstack([np.column_stack([*(steps - origin), origin]), (0, 0, 1)])

    def to_skimage(self, channel: int | str) -> Callable[[Array], Array]:
        """Return the `inverse_map` with which ``skimage.transform.warp`` corrects a channel."""
        warn_of_gaps(self, [index_of("channel", channel, self.channel_names)])
        return lambda xy: xy + self.displacement(channel, xy[..., ::-1])[..., ::-1]

    def to_opencv(self, channel: int | str) -> tuple[Array, Array]:
        """Return the maps of x and y with which ``cv2.remap`` corrects a channel."""
        places = self.to_skimage(channel)(np.moveaxis(np.indices(self.shape)[::-1], 0, -1))
        return places[..., 0].astype(np.float32), places[..., 1].astype(np.float32)

    def corner_shift(self, channel: int | str) -> float:
        """Return a channel's largest shift at any corner in pixels; negative if it is inward."""
        field, corners = field_of(self, channel), grid_over(self.shape, 2)
        return _signed_shift(field, corners[np.hypot(*field(corners).T).argmax()], self.shape)

    def resized(self, shape: Shape) -> "LensModel":
        """Return the model for the same frame, resampled to (rows, columns) of `shape`."""
        rows, cols = check_each(check_integer, "shape", shape, 2, 1, MAX_SIDE)
        if (rows, cols) == self.shape:
            return self
        height, width = self.shape
        if abs(rows * width - cols * height) > max(height, width):  # beyond a rounded pixel
            raise ValueError(
                f"a frame of {rows} x {cols} pixels has another aspect ratio than the model's "
                f"{height} x {width}. For a crop, pass origin. Turn a rotated picture back first."
            )
        return self._zoomed((rows, cols), np.divide((rows, cols), self.shape), np.zeros(2))

    def _zoomed(self, shape: Shape, zooms: Array, shift: Array) -> "LensModel":
        """Scale the frame about its corner, and then add `shift` to positions."""
        zoom = radius_of(shape) / radius_of(self.shape)
        if self.blur:
            warn("the model's blur holds only for pixels of its own size, so it is left out.")
        channels = {
            index: replace(
                channel,
                center=tuple((np.array(channel.center) + 0.5) * zooms - 0.5 + shift),
                polynomial=tuple(np.multiply(channel.polynomial, zoom)),
                residual_map=tuple(np.multiply(channel.residual_map, zoom)),
                error_map=tuple(np.multiply(channel.error_map, zoom)),
                coverage=tuple((np.reshape(channel.coverage, (-1, 2)) + 0.5) * zooms - 0.5 + shift),
                affine=tuple(np.multiply(channel.affine, (1, 1, zoom))),
                drift=tuple(np.reshape(channel.drift, (-1, 3)) * (1, *zooms)),
                defocus=tuple(zoom * term for term in channel.defocus),
                residual=channel.residual and zoom * channel.residual,
                uncertainty=channel.uncertainty and zoom * channel.uncertainty,
            )
            for index, channel in self.channels.items()
        }
        if sharpening := self.sharpening:
            sharpening = min(max(zoom * sharpening[0], 0.01), MAX_SHARPENING_SIGMA), sharpening[1]
        return replace(
            self,
            shape=shape,
            channels=channels,
            sharpening=sharpening,
            chroma_blur=self.chroma_blur and min(zoom * self.chroma_blur, MAX_BLUR),
            pixel_size=self.pixel_size and tuple(self.pixel_size / zooms),
            sensor_origin=None,
            binning=None,
            blur=(),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON. An existing text file is replaced, whole or not at all."""
        _model_file.save(to_document(self), path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "LensModel":
        """Read a file that `save` wrote. A damaged or newer one raises `ValueError`."""
        return _model_file.load(path, from_document)

    def _repr_html_(self) -> str:
        def pixels(value: float | None) -> str:
            nanometres = self.in_nanometres(value)
            text = "" if value is None else f"{value:.3f} px"
            return text if nanometres is None else f"{text} ({nanometres:.1f} nm)"

        rows = []
        for index, own in self.channels.items():
            size, _, where = stated_shift(self, index)
            shift = f"{size:+.2f} px {where}".removesuffix(" at the corner")
            shift += further_parts(own)
            errors = pixels(own.residual), pixels(own.uncertainty)
            rows.append([look_of(self, index)[0], shift, *errors, "yes" if own.trusted else "no"])
        caption = "LensModel for {} x {} pixels".format(*self.shape)
        caption += f", against {look_of(self, self.reference)[0]}"
        caption = "; ".join([caption, *self._of_camera()])
        header = "Channel", "At the corner", "Residual", "Uncertainty", "Trusted"
        return markup.side_by_side(markup.table(caption, header, rows), field_picture(self))

    def __repr__(self) -> str:
        rows, cols = self.shape
        lines = [f"<LensModel for {rows} x {cols} pixels, reference channel {self.reference}"]
        for index, channel in self.channels.items():
            name = f" ({self.channel_names[index]})" if self.channel_names else ""
            shift, _, where = stated_shift(self, index)
            line = f"  channel {index}{name}: {shift:+.2f} px {where}{further_parts(channel)}"
            if channel.uncertainty is not None:
                line += f", uncertainty {channel.uncertainty:.3f} px"
            lines.append(line if channel.trusted else f"{line}, not trusted")
        return "\n  ".join(["\n".join(lines), *self._of_camera()]) + ">"

    def _of_camera(self) -> Iterator[str]:
        if self.sharpening:
            yield "sharpening: sigma {:.2f} px, amount {:.2f}".format(*self.sharpening)
        if self.chroma_blur:
            yield f"chroma blur: sigma {self.chroma_blur:.1f} px"
        if self.blur:
            yield "evens out the channels' blur"
        if self.color_matrix:
            yield "of the sensor's channels, before the colour matrix"


def further_parts(own: ChannelModel) -> str:
    """Describe what a channel has beside its shift within the plane."""
    text = f", {own.z_shift[0]:+.2f} planes along Z" if own.z_shift else ""
    text += f", {own.z_scale - 1:+.2%} with depth" * (own.z_scale != 1)
    text += f", drift of {np.linalg.norm(np.ptp(own.drift, 0)):.2f} px" if own.drift else ""
    return text + f", defocus {max(sum(own.defocus), 0):.2f} px" * any(own.defocus)


def _as_points(coords: ArrayLike) -> Array:
    points = np.asarray(coords, float)
    if points.shape[-1:] not in ((2,), (3,)):
        raise ValueError(
            f"coords must be (N, 2) rows and columns, or (N, 3) with the plane first, but has "
            f"shape {points.shape}."
        )
    return points


def channel_in(model: LensModel, channel: int | str) -> ChannelModel:
    """Return a channel's model, or one that moves nothing."""
    return model.channels.get(index_of("channel", channel, model.channel_names), _STILL)


def warn_of_gaps(model: LensModel, channels: Iterable[int]) -> None:
    """Name those of the channels that the model lacks, or does not trust."""
    names = dict(enumerate(map(repr, model.channel_names)))
    for index in sorted(set(channels) - {model.reference}):
        if index not in model.channels:
            warn(f"the model has no channel {names.get(index, index)}, so that stays as it is.")
        elif not model.channels[index].trusted:
            outcome = "may be wrong" if field_of(model, index).moves else "is not corrected"
            warn(f"the model of channel {names.get(index, index)} is not trusted, so it {outcome}.")


def as_trusted(model: LensModel) -> LensModel:
    """Return the model for a caller that has told the user of its gaps already."""
    channels = {index: replace(own, trusted=True) for index, own in model.channels.items()}
    return replace(model, channels={c: _STILL for c in (0, 2) if is_rgb(model)} | channels)


def _signed_shift(field: Field, place: Array, shape: Shape) -> float:
    """Inward is toward the frame's middle, since a fit's centre may trade off against an offset."""
    shift = field(place)
    return float(np.hypot(*shift) * (-1 if shift @ (place - middle_of(shape)) < 0 else 1))


def stated_shift(model: LensModel, channel: int) -> tuple[float, float | None, str]:
    """Return the largest shift that was seen, its standard error, and where that is in words."""
    own, corners = model.channels[channel], grid_over(model.shape, 2)
    field, where = field_of(model, channel), "at the corner"
    worst = corners[np.hypot(*field(corners).T).argmax()]
    if not model.covers(channel, worst):
        worst = np.array(own.coverage)[np.hypot(*field(np.array(own.coverage)).T).argmax()]
        height = math.dist(worst, middle_of(model.shape)) / radius_of(model.shape)
        where = f"at {height:.0%} of the way to the corner, which was not measured"
    size = _signed_shift(field, worst, model.shape)
    return size, float(model.error(channel, worst)) if own.error_map else None, where


def is_rgb(model: LensModel) -> bool:
    """Tell whether a model's unnamed channels can be taken for red, green and blue."""
    return model.reference == 1 and not model.calibration and max(model.channels, default=0) <= 2


def look_of(model: LensModel, channel: int) -> tuple[str, str]:
    """Return a channel's name and colour."""
    if model.channel_names:
        return model.channel_names[channel], _OTHERS[channel % len(_OTHERS)]
    if is_rgb(model):
        return ("red", "green", "blue")[channel], _RGB[channel]
    return f"channel {channel}", _OTHERS[channel % len(_OTHERS)]


def field_picture(model: LensModel) -> str:
    """Return an SVG in which a line runs from each place toward its displacement, or nothing."""
    grid = grid_over(model.shape, 7)
    shifts = {look_of(model, index): model.displacement(index, grid) for index in model.channels}
    return arrows(model.shape, grid, shifts)


def field_of(model: LensModel, channel: int | str) -> Field:
    """Return a channel's displacement field."""
    own = channel_in(model, channel)
    radial, center = (own.radial[0] - 1, *own.radial[1:]), own.center or middle_of(model.shape)
    return Field(center, radius_of(model.shape), radial, own.affine, polynomial=own.polynomial)


def z_shift_of(model: LensModel, channel: int | str, coords: Array, plane: ArrayLike) -> Array:
    """Return a channel's displacement in planes, at (row, column) positions of a plane."""
    own = channel_in(model, channel)
    offsets = (coords - (own.center or middle_of(model.shape))) / radius_of(model.shape)
    at_first = polyval2d(offsets[..., 0], offsets[..., 1], as_square(own.z_shift))
    return np.asarray(at_first + np.multiply(own.z_scale - 1, plane))


def z_error_of(own: ChannelModel, plane: ArrayLike) -> Array:
    """Return the standard error along Z in planes, or NaN if the model does not state it."""
    least, best, growth = own.z_error or (np.nan,) * 3
    return np.asarray(np.hypot(least, growth * np.subtract(plane, best)))


def at_extremes(model: LensModel) -> list[LensModel]:
    """Return models without drift, between which those of all frames lie."""
    drifts = [(c, own) for c, own in model.channels.items() if own.drift]
    ends = [{c: offset(own, end(own.drift, 0)) for c, own in drifts} for end in (np.min, np.max)]
    return [replace(model, channels={**model.channels, **x}) for x in ends] if drifts else [model]


def binned(model: LensModel, factor: float, shift: Array) -> LensModel:
    """Return the model for pixels that are `factor` times as wide, and moved by `shift` of them."""
    rows, cols = (max(math.ceil(length / factor), 1) for length in model.shape)
    return model._zoomed((rows, cols), np.full(2, 1 / factor), shift)


def to_document(model: LensModel) -> dict[str, Any]:
    """Return the model as plain data."""
    members = {each.name: getattr(model, each.name) for each in fields(model)}
    return _model_file.encode(members)


def from_document(document: Any) -> LensModel:
    """Undo `to_document`, and raise `ValueError` on any fault."""
    try:
        return LensModel(**_model_file.decode(document))
    except TypeError as error:
        raise ValueError(str(error)) from None


def channel_of(field: Field, **others: Any) -> ChannelModel:
    """Undo `field_of`, for a field with no quadratic term."""
    radial = (field.radial[0] + 1, *field.radial[1:])
    own: dict[str, Any] = {"affine": field.affine, "polynomial": field.polynomial}
    return ChannelModel(radial=radial, center=field.center, **own, **others)


def check_model(model: object) -> LensModel:
    """Return `model` if it is one."""
    if not isinstance(model, LensModel):
        raise WrongTypeError(
            f"model must be a LensModel, but got {reprlib.repr(model)}. Get one from "
            "chromab.estimate or LensModel.load."
        )
    return model

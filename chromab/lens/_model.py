"""What a lens does to each channel, relative to a reference channel."""

import os
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from dataclasses import field as default
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_each, check_integer, check_number
from .._shared.images import MAX_CHANNELS, Array
from ._field import NO_AFFINE, Affine, Field, Pair, Shape, grid_over, middle_of, radius_of

MAX_SIDE = 2**24  # float32 holds every whole position up to here
MAX_SHARPENING_SIGMA = 50
NO_RADIAL = (1.0, 0.0, 0.0, 0.0)


def _numbers(name: str, values: Any, length: int, limit: float) -> Any:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise TypeError(f"{name} must be {length} numbers, but got {reprlib.repr(values)}.")
    return check_each(check_number, name, values, length, -limit, limit)


def _settle(instance: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(instance, name, value)


@dataclass(frozen=True, kw_only=True)
class ChannelModel:
    """How one channel departs from the reference channel.

    Let ``p`` be a position's offset from `center`, and ``r`` its length in units of half the
    frame's diagonal. The channel's content for that position lies at::

        center + p * (a0 + a1 * r + a2 * r**2 + a3 * r**3) + affine @ (*p, 1)

    This is the magnification of [1]_, and Eq. 2.8 of [2]_.

    Parameters
    ----------
    radial : (float, float, float, float), optional
        ``(a0, a1, a2, a3)``.
    center : (float, float), optional
        (Row, column) of the optical centre, which may be outside the frame. By default the middle.
    affine : array_like of shape (2, 3), optional
        Rotation and shear, with an offset in pixels as the last column.
    defocus : (float, float, float), optional
        The radius in pixels of the channel's extra blur is ``d0 + d1 * r + d2 * r**2``.
    residual : float, optional
        Of a fit: the typical distance in pixels between a local measurement and the model.
    uncertainty : float, optional
        Of a fit: the expected error of the displacement in pixels, as RMS over the frame.
    trusted : bool, optional
        Whether the evidence was enough to rely on the fit.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`
    .. [2] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> from chromab import ChannelModel
    >>> ChannelModel(radial=(1.001, 0, 0, 0)).radial
    (1.001, 0.0, 0.0, 0.0)
    """

    radial: tuple[float, ...] = NO_RADIAL
    center: Pair | None = None
    affine: Affine = NO_AFFINE
    defocus: tuple[float, ...] = (0.0, 0.0, 0.0)
    residual: float | None = None
    uncertainty: float | None = None
    trusted: bool = True

    def __post_init__(self) -> None:
        rows: Any = self.affine
        if isinstance(rows, str | Mapping) or not np.iterable(rows) or len(list(rows)) != 2:
            raise ValueError(f"affine must be 2 rows of 3 numbers, but got {reprlib.repr(rows)}.")
        if not isinstance(self.trusted, bool | np.bool_):
            raise TypeError(f"trusted must be True or False, but got {reprlib.repr(self.trusted)}.")
        _settle(
            self,
            radial=_numbers("radial", self.radial, 4, 10),
            center=None if self.center is None else _numbers("center", self.center, 2, 1e9),
            affine=tuple(_numbers("a row of affine", row, 3, MAX_SIDE) for row in self.affine),
            defocus=_numbers("defocus", self.defocus, 3, 1e4),
            trusted=bool(self.trusted),
        )
        for name in ("residual", "uncertainty"):
            if getattr(self, name) is not None:
                _settle(self, **{name: check_number(name, getattr(self, name), 0, 1e12)})


class _Channels(Mapping[int, ChannelModel]):
    """A read-only dict that, unlike a mapping proxy, can be hashed and pickled."""

    def __init__(self, items: Mapping[int, ChannelModel]) -> None:
        self._items = dict(sorted(items.items()))

    def __getitem__(self, channel: int) -> ChannelModel:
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
    channels : mapping of int to ChannelModel, optional
        A model for each channel to correct. Other channels are left alone.
    reference : int, optional
        The channel that the others are measured against.
    sharpening : (float, float), optional
        The camera's unsharp mask: its Gaussian's sigma in pixels, and its amount.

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
    channels: Mapping[int, ChannelModel] = default(default_factory=dict)
    _: KW_ONLY
    reference: int = 1
    sharpening: Pair | None = None

    def __post_init__(self) -> None:
        _numbers("shape", self.shape, 2, MAX_SIDE)
        rows, cols = check_each(check_integer, "shape", self.shape, 2, 1, MAX_SIDE)
        reference = check_integer("reference", self.reference, 0, MAX_CHANNELS - 1)
        if not isinstance(self.channels, Mapping) or not all(
            isinstance(channel, ChannelModel) for channel in self.channels.values()
        ):
            raise TypeError(
                f"channels must map indices to ChannelModel, but got {reprlib.repr(self.channels)}."
            )
        channels = {
            check_integer("a channel's index", index, 0, MAX_CHANNELS - 1): replace(
                channel, center=channel.center or middle_of((rows, cols))
            )
            for index, channel in self.channels.items()
        }
        if reference in channels:
            raise ValueError(f"channel {reference} is the reference, so it cannot have a model.")
        _settle(self, shape=(rows, cols), reference=reference, channels=_Channels(channels))
        if self.sharpening is not None:
            sigma, amount = _numbers("sharpening", self.sharpening, 2, 1e9)
            check_number("sharpening's sigma", sigma, 0.01, MAX_SHARPENING_SIGMA)
            check_number("sharpening's amount", amount, 0, 2)
            _settle(self, sharpening=(sigma, amount))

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
    def uncertainty(self) -> float | None:
        """The largest uncertainty of any channel in pixels, or None if there is none."""
        values = [channel.uncertainty for channel in self.channels.values()]
        return max((value for value in values if value is not None), default=None)

    def displacement(self, channel: int, coords: ArrayLike) -> Array:
        """Return where a channel's content for each position lies, minus the position.

        Parameters
        ----------
        channel : int
            Index of the channel. One that the model does not cover gets zeros.
        coords : array_like of shape (N, 2)
            (Row, column) positions in the reference channel.

        Returns
        -------
        displacement : ndarray of shape (N, 2)
            In pixels.
        """
        return field_of(self, channel)(_as_points(coords))

    def correct_points(self, channel: int, coords: ArrayLike) -> Array:
        """Move positions that were found in one channel to where the reference has them.

        Parameters
        ----------
        channel : int
            Index of the channel in which the points were found.
        coords : array_like of shape (N, 2)
            (Row, column) in pixels, with (0, 0) at the centre of the first pixel.

        Returns
        -------
        corrected : ndarray of shape (N, 2)
            Positions in the corrected image. A row with NaN stays NaN.
        """
        field, found = field_of(self, channel), _as_points(coords)
        points = found
        for _ in range(100):
            points, last = found - field(points), points
            if not np.any(np.abs(points - last) > 1e-8):
                return points
        raise ValueError(
            f"the model of channel {channel} cannot be inverted at these points. Check that they "
            f"are in pixels, and within the frame of {self.shape}."
        )

    def corner_shift(self, channel: int) -> float:
        """Return a channel's largest shift at any corner in pixels; negative if it is inward."""
        field, corners = field_of(self, channel), grid_over(self.shape, 2)
        shifts = field(corners)
        worst = np.hypot(*shifts.T).argmax()
        inward = shifts[worst] @ (corners[worst] - field.center) < 0
        return float(np.hypot(*shifts[worst]) * (-1 if inward else 1))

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
        zoom = radius_of((rows, cols)) / radius_of(self.shape)
        zooms = np.divide((rows, cols), self.shape)
        channels = {
            index: replace(
                channel,
                center=tuple((np.array(channel.center) + 0.5) * zooms - 0.5),
                affine=tuple(np.multiply(channel.affine, (1, 1, zoom))),
                defocus=tuple(zoom * term for term in channel.defocus),
                residual=channel.residual and zoom * channel.residual,
                uncertainty=channel.uncertainty and zoom * channel.uncertainty,
            )
            for index, channel in self.channels.items()
        }
        sharpening = self.sharpening and (
            min(max(zoom * self.sharpening[0], 0.01), MAX_SHARPENING_SIGMA),
            self.sharpening[1],
        )
        return replace(self, shape=(rows, cols), channels=channels, sharpening=sharpening)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON. An existing file is replaced, whole or not at all."""
        from ._model_file import save

        save(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "LensModel":
        """Read a file that `save` wrote. A damaged or newer one raises `ValueError`."""
        from ._model_file import load

        return load(path)

    def __repr__(self) -> str:
        rows, cols = self.shape
        lines = [f"<LensModel for {rows} x {cols} pixels, reference channel {self.reference}"]
        for index, channel in self.channels.items():
            line = f"  channel {index}: {self.corner_shift(index):+.2f} px at the corner"
            if any(channel.defocus):
                line += f", defocus {max(sum(channel.defocus), 0):.2f} px"
            if channel.uncertainty is not None:
                line += f", uncertainty {channel.uncertainty:.3f} px"
            lines.append(line if channel.trusted else f"{line}, not trusted")
        if self.sharpening:
            lines.append("  sharpening: sigma {:.2f} px, amount {:.2f}".format(*self.sharpening))
        return "\n".join(lines) + ">"


def _as_points(coords: ArrayLike) -> Array:
    points = np.asarray(coords, float)
    if points.shape[-1:] != (2,):
        raise ValueError(f"coords must be (N, 2) rows and columns, but has shape {points.shape}.")
    return points


def field_of(model: LensModel, channel: int) -> Field:
    """Return a channel's displacement field."""
    channel = check_integer("channel", channel, 0, MAX_CHANNELS - 1)
    own = model.channels.get(channel, ChannelModel())
    radial = (own.radial[0] - 1, *own.radial[1:])
    return Field(own.center or middle_of(model.shape), radius_of(model.shape), radial, own.affine)


def channel_of(field: Field, **others: Any) -> ChannelModel:
    """Undo `field_of`, for a field with no quadratic term."""
    radial = (field.radial[0] + 1, *field.radial[1:])
    return ChannelModel(radial=radial, center=field.center, affine=field.affine, **others)


def check_model(model: object) -> LensModel:
    """Return `model` if it is one."""
    if not isinstance(model, LensModel):
        raise TypeError(
            f"model must be a LensModel, but got {reprlib.repr(model)}. Get one from "
            "chromab.estimate or LensModel.load."
        )
    return model

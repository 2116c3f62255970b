"""How one channel departs from the reference channel."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._shared.checks import check_each, check_number
from .._shared.errors import WrongTypeError
from .._shared.geometry import Pair
from ._field import MAX_TERMS, NO_AFFINE, Affine

MAX_SIDE = 2**24  # float32 holds every whole position up to here
NO_RADIAL = (1.0, 0.0, 0.0, 0.0)
ERROR_GRID = 13  # places along each side of a map of errors
_MAX_PLACES = 1024  # in a map of residuals
MAX_FRAMES = 100_000  # of a drift, so that the file stays small enough to load
_MAX_COEFFICIENT = 1e30  # float32 holds it


def _is_sequence(values: Any) -> bool:
    return type(values) is tuple or (np.iterable(values) and not isinstance(values, str | Mapping))


def as_numbers(name: str, values: Any, length: int, limit: float) -> Any:
    """Return `length` floats, none larger than `limit`."""
    if not _is_sequence(values):
        raise WrongTypeError(f"{name} must be {length} numbers, but got {reprlib.repr(values)}.")
    return check_each(check_number, name, values, length, -limit, limit)


def settle(instance: object, **values: object) -> None:
    """Set fields of a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def _as_list(name: str, values: Any, most: int) -> list[Any]:
    if not _is_sequence(values):
        raise WrongTypeError(f"{name} must be a sequence, but got {reprlib.repr(values)}.")
    if len(items := list(values)) > most:
        raise ValueError(f"{name} can have at most {most} items, but has {len(items)}.")
    return items


def as_rows(name: str, values: Any, most: int, length: int, limit: float = 1e12) -> Any:
    """Return up to `most` rows of `length` floats."""
    rows = _as_list(name, values, most)
    return tuple(as_numbers(f"a row of {name}", row, length, limit) for row in rows)


def _as_terms(name: str, values: Any) -> tuple[float, ...]:
    terms = _as_list(name, values, MAX_TERMS)
    return tuple(as_numbers(name, terms, len(terms), _MAX_COEFFICIENT))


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
    polynomial : array_like of shape (2, K), optional
        A further displacement in pixels, down and across. With (y, x) for ``p`` in units of half
        the diagonal, its terms are 1, y, x, y², yx, x², y³ and so on, up to the eighth degree.
    z_shift : sequence of float, optional
        The displacement along Z in planes, as a polynomial with the same terms.
    residual : float, optional
        Of a fit: the typical distance in pixels between a local measurement and the model. In a
        calibration, each measurement is compared with a fit that did not use it.
    z_residual : float, optional
        The same along Z, in planes.
    residual_map : array_like of shape (K, 4), optional
        For each part of a calibrated field: its row and column, and its mean residual down and
        across.
    uncertainty : float, optional
        Of a fit: the expected error of the displacement in pixels, as RMS over the part of the
        frame that it covers.
    trusted : bool, optional
        Whether the evidence was enough to rely on the fit, where it covers the frame.
    error_map : array_like of shape (13, 13), optional
        The standard error in pixels, at even steps from corner to corner. See `LensModel.error`.
    coverage : array_like of shape (K, 2), optional
        (Row, column) of the outermost measurements. See `LensModel.covers`.
    z_scale : float, optional
        The magnification along Z. The content of plane z lies at ``z_scale * z + z_shift``, where
        z counts from the volume's first plane.
    z_error : (float, float, float), optional
        The least standard error along Z in planes, the plane at which it holds, and the standard
        error of `z_scale`.
    drift : array_like of shape (T, 3), optional
        For each frame of a time-lapse, a further offset along Z, down and across.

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
    polynomial: tuple[tuple[float, ...], ...] = ()
    z_shift: tuple[float, ...] = ()
    residual: float | None = None
    z_residual: float | None = None
    residual_map: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    uncertainty: float | None = None
    trusted: bool = True
    error_map: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    coverage: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    z_scale: float = 1.0
    z_error: tuple[float, ...] = field(default=(), repr=False)
    drift: tuple[tuple[float, ...], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        rows: Any = self.affine
        if not _is_sequence(rows) or len(list(rows)) != 2:
            raise ValueError(f"affine must be 2 rows of 3 numbers, but got {reprlib.repr(rows)}.")
        if not isinstance(self.trusted, bool | np.bool_):
            raise WrongTypeError(
                f"trusted must be True or False, not {reprlib.repr(self.trusted)}."
            )
        bends = [_as_terms("polynomial", row) for row in _as_list("polynomial", self.polynomial, 2)]
        if bends and (len(bends) != 2 or len(bends[0]) != len(bends[1])):
            raise ValueError("polynomial must be 2 rows of the same length.")
        errors = as_rows("error_map", self.error_map, ERROR_GRID, ERROR_GRID)
        if len(errors) not in (0, ERROR_GRID):
            raise ValueError(f"error_map must have {ERROR_GRID} rows, but has {len(errors)}.")
        z_error = _as_list("z_error", self.z_error, 3)
        settle(
            self,
            error_map=errors,
            coverage=as_rows("coverage", self.coverage, _MAX_PLACES, 2),
            z_scale=check_number("z_scale", self.z_scale, 0.5, 2),
            z_error=as_numbers("z_error", z_error, 3 * bool(z_error), 1e12),
            drift=as_rows("drift", self.drift, MAX_FRAMES, 3, MAX_SIDE),
            polynomial=tuple(bends),
            z_shift=_as_terms("z_shift", self.z_shift),
            residual_map=as_rows("residual_map", self.residual_map, _MAX_PLACES, 4),
            radial=as_numbers("radial", self.radial, 4, 10),
            center=None if self.center is None else as_numbers("center", self.center, 2, 1e9),
            affine=tuple(as_numbers("a row of affine", row, 3, MAX_SIDE) for row in self.affine),
            defocus=as_numbers("defocus", self.defocus, 3, 1e4),
            trusted=bool(self.trusted),
        )
        for name in ("residual", "z_residual", "uncertainty"):
            if getattr(self, name) is not None:
                settle(self, **{name: check_number(name, getattr(self, name), 0, 1e12)})

    @property
    def kind(self) -> Literal["translation", "affine", "smooth"]:
        """The simplest kind of field that describes the displacement within the plane."""
        if any(map(any, (self.radial[1:], *self.polynomial))):
            return "smooth"
        linear = self.radial[0] - 1, *self.affine[0][:2], *self.affine[1][:2]
        return "affine" if any(linear) else "translation"

    @property
    def moves_along_z(self) -> bool:
        """Whether a volume's planes are displaced."""
        return any(self.z_shift) or self.z_scale != 1 or any(row[0] for row in self.drift)


def offset(own: ChannelModel, by: Sequence[float]) -> ChannelModel:
    """Return a channel without drift, displaced further along Z, down and across."""
    z_shift = (sum(own.z_shift[:1]) + by[0], *own.z_shift[1:]) if by[0] else own.z_shift
    (a, b, down), (c, d, across) = own.affine
    affine = (a, b, down + by[1]), (c, d, across + by[2])
    return replace(own, z_shift=z_shift, affine=affine, drift=())

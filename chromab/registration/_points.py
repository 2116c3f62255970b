"""Fit a model to pairs of points."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._shared.checks import check_choice, check_each, check_integer
from .._shared.tiles import Shape
from ..lens import LensModel
from ..lens.internal import MAX_SIDE
from ._evidence import FIELD_KINDS, Evidence, FieldKind
from ._fields import as_kind
from ._measurement import left_in_place, warn_if_partial
from ._photograph import warn_if_untrusted
from .calibration._judge import Measured, judged

_MAX_POINTS = 20_000  # more are thinned out, since they would only cost memory


def estimate_from_points(
    reference: ArrayLike,
    points: ArrayLike,
    shape: Shape,
    *,
    error: ArrayLike = 0.1,
    field: FieldKind = None,
    channel_names: Sequence[str] = (),
    pixel_size: tuple[float, float] | None = None,
) -> LensModel:
    """Fit a calibration to the places at which two channels show the same things [1]_.

    Wrong pairs are left out, and the field is chosen and judged as `estimate` does for beads.

    Parameters
    ----------
    reference, points : array_like of shape (N, 2) or (N, 3)
        (Row, column) or (plane, row, column) in channel 0 and in channel 1, in pixels, with 0 at
        the centre of the first one. A pair with NaN is left out. At most 20,000 are used.
    shape : (int, int)
        Rows and columns of the frame.
    error : float or array_like of shape (N,), optional
        The standard error of a pair's difference along one axis. The fit rescales it.
    field : {"translation", "affine", "radial", "smooth"}, optional
        By default, the simplest that predicts well.
    channel_names, pixel_size
        As for `LensModel`.

    Returns
    -------
    model : LensModel
        Its `correct_points` moves channel 1's positions to channel 0's.

    References
    ----------
    .. [1] L. S. Churchman et al., "Single molecule high-resolution colocalization of Cy3 and Cy5
           attached to macromolecules measures intramolecular distances through time", PNAS 102(5),
           2005. :DOI:`10.1073/pnas.0409487102`

    Examples
    --------
    >>> import numpy as np, chromab
    >>> green = np.random.default_rng(0).uniform(0, 256, (60, 2))
    >>> model = chromab.estimate_from_points(green, green + (1.5, -2), (256, 256))
    >>> model.correct_points(1, [(101.5, 98)]).round(2)
    array([[100., 100.]])
    """
    rows, cols = check_each(check_integer, "shape", shape, 2, 1, MAX_SIDE)
    ours, theirs, errors = (np.asarray(x, float) for x in (reference, points, error))
    if ours.shape != theirs.shape or ours.shape[1:] not in ((2,), (3,)):
        raise ValueError(
            f"reference and points must both be (N, 2) or (N, 3), but have the shapes "
            f"{ours.shape} and {theirs.shape}."
        )
    if errors.shape not in ((), (len(ours),)) or not np.all((errors > 0) & (errors < MAX_SIDE)):
        raise ValueError("error must be a positive number, or one for each pair.")
    keep = np.flatnonzero(np.isfinite(ours + theirs).all(axis=1))
    keep = keep[:: -(-len(keep) // _MAX_POINTS) or 1]
    coords, shifts = ours[keep, -2:], (theirs - ours)[keep]
    if np.any((coords < -1) | (coords > (rows, cols))):
        raise ValueError(f"reference has points outside the frame of {(rows, cols)}; give pixels.")
    variances, tiles = np.broadcast_to(errors**2, len(ours))[keep], np.zeros(len(keep), int)
    lateral = Evidence.of_points(coords, shifts[:, -2:], variances, tiles)
    axial = Evidence.of_points(ours[keep], shifts[:, :1], variances, tiles)
    kind = check_choice("field", field, (*FIELD_KINDS, None))
    fit = judged(Measured(lateral, axial if ours.shape[1] == 3 else None), (rows, cols))
    model = LensModel(
        (rows, cols),
        {1: as_kind(fit, (rows, cols), kind).model},
        reference=0,
        calibration=True,
        channel_names=tuple(channel_names),
        pixel_size=pixel_size,
    )
    return warn_if_untrusted(warn_if_partial(left_in_place(model)))

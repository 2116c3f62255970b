"""Properties that a correction should have. Each raises AssertionError with its figures."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._shared.geometry import grid_over, rms_length
from .._shared.images import Array, default_range
from ..lens import LensModel
from ._strategies import Case

Correction = Callable[[Array], ArrayLike]


def _unit(image: ArrayLike) -> Array:
    array = np.asarray(image)
    return np.asarray(array / default_range(array.dtype), float)


def _require(value: float, limit: float, what: str) -> None:
    if not value <= limit:
        raise AssertionError(f"{what} {value:.3g}, and at most {limit:g} is allowed.")


def _like(image: ArrayLike, result: ArrayLike) -> Array:
    """Return a result in units of white, if it has the input's shape."""
    if np.shape(result) != np.shape(image):
        raise AssertionError(f"the result has the shape {np.shape(result)}, not {np.shape(image)}.")
    return _unit(result)


def _require_lightness(case: Case, result: Array, atol: float) -> None:
    errors = (np.mean(x - _unit(case.truth), axis=-1) for x in (_unit(case.image), result))
    before, after = (np.sqrt(np.mean(error**2)) for error in errors)
    _require(after - before, atol, "the RMS error in lightness has grown by")


def assert_fringe_falls(
    case: Case, result: ArrayLike, *, left: float = 0.9, lightness: float = 0.03
) -> None:
    """Assert that a correction has removed false colour and kept the picture, as a property [1]_.

    Parameters
    ----------
    case : Case
        Of an RGB picture.
    result : array_like
        Its `image`, corrected, in any dtype with its usual white.
    left : float, optional
        The share of the RMS error in the differences between channels that may remain.
    lightness : float, optional
        By how much the RMS error in the channels' mean may grow, as a share of white.

    References
    ----------
    .. [1] K. Claessen and J. Hughes, "QuickCheck: A Lightweight Tool for Random Testing of Haskell
           Programs", ICFP 2000. :DOI:`10.1145/351240.351266`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> case = chromab.testing.Case(chromab.simulate.add_lateral_shift(board), board)
    >>> chromab.testing.assert_fringe_falls(case, case.image)
    Traceback (most recent call last):
    AssertionError: the share of the fringe that is left is 1, and at most 0.9 is allowed.
    """
    _require_lightness(case, corrected := _like(case.image, result), lightness)
    before, after = (
        np.linalg.norm(np.diff(x - _unit(case.truth))) for x in (_unit(case.image), corrected)
    )
    _require(float(after / before), left, "the share of the fringe that is left is")


def assert_color_survives(
    case: Case, result: ArrayLike, *, lost: float = 0.3, lightness: float = 0.03
) -> None:
    """Assert that a correction has kept true colour, as a property [1]_.

    A pipeline that turns all grey passes `assert_fringe_falls` on a grey chart, but fails this.

    Parameters
    ----------
    case : Case
        From `true_colors`, or any other whose truth has colour.
    result : array_like
        Its `image`, corrected, in any dtype with its usual white.
    lost : float, optional
        The RMS error in the differences between channels that is allowed, as a share of those
        differences in the truth.
    lightness : float, optional
        As for `assert_fringe_falls`.

    References
    ----------
    .. [1] K. Claessen and J. Hughes, "QuickCheck: A Lightweight Tool for Random Testing of Haskell
           Programs", ICFP 2000. :DOI:`10.1145/351240.351266`

    Examples
    --------
    >>> import chromab, skimage
    >>> tissue = skimage.data.immunohistochemistry()
    >>> case = chromab.testing.Case(tissue, tissue)
    >>> chromab.testing.assert_color_survives(case, chromab.correct(tissue))
    >>> chromab.testing.assert_color_survives(case, tissue[..., [1, 1, 1]])
    Traceback (most recent call last):
    AssertionError: the share of the true colour that has changed is 1, and at most 0.3 is allowed.
    """
    _require_lightness(case, corrected := _like(case.image, result), lightness)
    if not (size := np.linalg.norm(color := np.diff(_unit(case.truth)))):
        raise ValueError("this case is grey, so it has no colour that could survive.")
    change = float(np.linalg.norm(np.diff(corrected) - color) / size)
    _require(change, lost, "the share of the true colour that has changed is")


def assert_grey_stays(correct: Correction, image: ArrayLike, *, atol: float = 0) -> None:
    """Assert that a correction leaves a grey picture as it is, as a property [1]_.

    Parameters
    ----------
    correct : callable
        From a picture to the corrected one.
    image : array_like of shape (M, N, 3)
        Its green is put in all three channels.
    atol : float, optional
        The largest change that is allowed, as a share of white.

    References
    ----------
    .. [1] K. Claessen and J. Hughes, "QuickCheck: A Lightweight Tool for Random Testing of Haskell
           Programs", ICFP 2000. :DOI:`10.1145/351240.351266`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> chromab.testing.assert_grey_stays(chromab.correct_fc, board)
    """
    grey = np.asarray(image)[..., [1, 1, 1]]
    _require(
        np.abs(_like(grey, correct(grey.copy())) - _unit(grey)).max(), atol, "grey has changed by"
    )


def assert_flips_commute(correct: Correction, image: ArrayLike, *, share: float = 0.5) -> None:
    """Assert that a mirrored picture gets the mirrored correction, as a property [1]_.

    Parameters
    ----------
    correct : callable
        From a picture to the corrected one.
    image : array_like of shape (M, N, C)
    share : float, optional
        The RMS difference that is allowed, as a share of the correction's own RMS change. A
        method that scans in one direction, or starts a grid in one corner, needs much of the
        default. A symmetric filter passes at 0.01.

    References
    ----------
    .. [1] K. Claessen and J. Hughes, "QuickCheck: A Lightweight Tool for Random Testing of Haskell
           Programs", ICFP 2000. :DOI:`10.1145/351240.351266`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board)
    >>> chromab.testing.assert_flips_commute(chromab.correct_radial, fringed)
    """
    array = np.asarray(image)
    result = _like(array, correct(array))
    change = float(np.linalg.norm(result - _unit(array))) or 1e-12
    for axis in 0, 1:
        other = np.flip(_unit(correct(np.flip(array, axis))), axis)
        gap = float(np.linalg.norm(other - result))
        _require(gap / change, share, f"a flip of axis {axis} changes the correction by a share of")


def assert_model_close(case: Case, model: LensModel, *, atol: float = 0.1) -> None:
    """Assert that a model is trusted and has a case's shift, as a property [1]_.

    Parameters
    ----------
    case : Case
        One with a `model`.
    model : LensModel
        As estimated from its `image`.
    atol : float, optional
        The RMS error over the frame that is allowed, in pixels.

    References
    ----------
    .. [1] K. Claessen and J. Hughes, "QuickCheck: A Lightweight Tool for Random Testing of Haskell
           Programs", ICFP 2000. :DOI:`10.1145/351240.351266`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> fringed = chromab.simulate.add_lateral_shift(board, shift=(2, 0))
    >>> truth = chromab.profiles.from_hugin("-r 0:0:0:1.00625", board.shape[:2])
    >>> case = chromab.testing.Case(fringed, board, truth)
    >>> chromab.testing.assert_model_close(case, chromab.estimate(fringed))
    """
    if case.model is None:
        raise ValueError("this case has no model to compare with.")
    if not model.trusted:
        raise AssertionError("the model is not trusted.")
    grid = grid_over(case.model.shape)
    for channel in case.model.channels:
        gaps = model.displacement(channel, grid) - case.model.displacement(channel, grid)
        _require(rms_length(gaps), atol, f"the error of channel {channel} in pixels is")

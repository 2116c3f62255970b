"""Draw pictures with a fault, each with its truth."""

import colorsys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import simulate
from .._shared.checks import check_choice
from .._shared.extras import require
from .._shared.geometry import radius_of
from .._shared.images import Array
from ..lens import ChannelModel, LensModel

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_SPOT_EDGE = 2.0  # px
_BEAD_SIGMA, _BACKGROUND = 1.3, 20  # px, and photons a pixel


@dataclass(frozen=True, eq=False)
class Case:
    """A picture with a fault, and its truth.

    Attributes
    ----------
    image, truth : ndarray of shape (M, N, C)
        With the fault and without it.
    model : LensModel or None
        The shift, where one model describes it.
    drawn : dict
        The numbers that made it, which hypothesis prints if a test fails.

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard()
    >>> chromab.testing.Case(chromab.simulate.add_lateral_shift(board), board)
    Case(drawn={})
    """

    image: Array = field(repr=False)
    truth: Array = field(repr=False)
    model: LensModel | None = field(default=None, repr=False)
    drawn: dict[str, Any] = field(default_factory=dict)


def _strategies() -> Any:
    return require("hypothesis.strategies", "testing")


def _shapes(least: int, most: int) -> Any:
    return _strategies().tuples(*[_strategies().integers(least, most)] * 2)


def _signed(least: float, most: float) -> Any:
    st = _strategies()
    return st.floats(least, most) | st.floats(-most, -least)


def _cases(make: Any, **strategies: Any) -> "SearchStrategy[Case]":
    drawn = _strategies().fixed_dictionaries(strategies)
    cases: SearchStrategy[Case] = drawn.map(lambda own: Case(**make(**own), drawn=own))
    return cases


def _edge(
    shape: Any, angle: float, contrast: float, level: float, blur: float, shift: Any, axial: Any
) -> Any:
    dark = level * (1 - contrast)
    truth = simulate.edge(shape, angle=angle, dark=dark, bright=dark + contrast, blur=blur)
    # A far centre on the edge's normal moves the whole edge across itself.
    row, col = 1e5 * np.sin(np.deg2rad(angle)), -1e5 * np.cos(np.deg2rad(angle))
    image = simulate.add_lateral_shift(truth, shift=shift, center=(row, col))
    return {"image": simulate.add_axial_blur(image, sigma=(axial[0], 0, axial[1])), "truth": truth}


def fringed_edges(
    *, min_size: int = 30, max_size: int = 150, min_contrast: float = 0.3, min_shift: float = 0.5
) -> "SearchStrategy[Case]":
    """Draw a grey edge at any angle, whose red and blue are shifted and blurred [1]_.

    A filter acts on these. A method that measures a lens needs `fringed_charts`.

    Parameters
    ----------
    min_size, max_size : int, optional
        Of each side, in pixels.
    min_contrast : float, optional
        As a share of white, up to 0.9.
    min_shift : float, optional
        Of red and of blue, up to 3 pixels.

    Returns
    -------
    strategy : hypothesis strategy of Case
        Its pictures are sRGB floats, with white at 1.

    References
    ----------
    .. [1] D. R. MacIver and Z. Hatfield-Dodds, "Hypothesis: A new approach to property-based
           testing", Journal of Open Source Software 4(43), 2019. :DOI:`10.21105/joss.01891`

    Examples
    --------
    >>> import chromab, hypothesis
    >>> @hypothesis.settings(max_examples=5, deadline=None, derandomize=True)
    ... @hypothesis.given(chromab.testing.fringed_edges())
    ... def test(case):
    ...     chromab.testing.assert_fringe_falls(case, chromab.correct_fc(case.image))
    >>> test()
    """
    st = _strategies()
    return _cases(
        _edge,
        shape=_shapes(min_size, max_size),
        angle=st.floats(0, 360),
        contrast=st.floats(min_contrast, 0.9),
        level=st.floats(0.1, 1),
        blur=st.floats(0, 1.5),
        shift=st.tuples(*[_signed(min_shift, 3)] * 2),
        axial=st.tuples(*[st.floats(0, 2)] * 2),
    )


def _chart(fault: str, size: Any, shape: Any, **pattern: Any) -> Any:
    if fault == "purple":
        pattern["bright"] = 1.0
    truth = simulate.checkerboard(shape, **pattern)
    if fault == "axial":
        blurred = simulate.add_axial_blur(truth, sigma=(size[0], 0, size[1]))
        return {"image": blurred, "truth": truth}
    if fault == "purple":
        return {"image": simulate.add_purple_bloom(truth, sigma=size).clip(0, 1), "truth": truth}
    red, blue = (ChannelModel(radial=(1 + x / radius_of(shape), 0, 0, 0)) for x in size)
    image = simulate.add_lateral_shift(truth, shift=size)
    return {"image": image, "truth": truth, "model": LensModel(shape, {0: red, 2: blue})}


def fringed_charts(
    fault: str = "lateral", *, min_size: int = 160, max_size: int = 240
) -> "SearchStrategy[Case]":
    """Draw a grey, turned checkerboard with one fault of a lens [1]_.

    Parameters
    ----------
    fault : {"lateral", "axial", "purple"}, optional
        A shift of 1 to 3 px at the corner, a blur of red and blue, or a halo round blown squares.
    min_size, max_size : int, optional
        Of each side, in pixels.

    Returns
    -------
    strategy : hypothesis strategy of Case
        Its pictures are sRGB floats, with white at 1. A lateral one has its `model`.

    References
    ----------
    .. [1] S. B. Kang, "Automatic Removal of Chromatic Aberration from a Single Image", CVPR 2007.
           :DOI:`10.1109/CVPR.2007.383214`

    Examples
    --------
    >>> import chromab, hypothesis
    >>> @hypothesis.settings(max_examples=5, deadline=None, derandomize=True)
    ... @hypothesis.given(chromab.testing.fringed_charts())
    ... def test(case):
    ...     chromab.testing.assert_model_close(case, chromab.estimate(case.image))
    >>> test()
    """
    st = _strategies()
    sizes = {"lateral": st.tuples(*[_signed(1, 3)] * 2), "purple": st.floats(2, 4)}
    sizes["axial"] = st.tuples(*[st.floats(0.8, 2)] * 2)
    return _cases(
        _chart,
        fault=st.just(check_choice("fault", fault, sizes)),
        size=sizes[fault],
        shape=_shapes(min_size, max_size),
        square_size=st.floats(20, 40),
        angle=st.floats(5, 85),
        dark=st.floats(0.1, 0.3),
        bright=st.floats(0.7, 0.9),
        blur=st.floats(0.6, 1.2),
    )


def _spots(
    shape: Any, radius: float, hues: Any, saturation: float, ground: float, seed: int
) -> Any:
    rng, picture = np.random.default_rng(seed), np.full((*shape, 3), ground)
    for hue in hues:
        distance = np.hypot(*(np.indices(shape) - rng.uniform(0, shape)[:, None, None]))
        cover = np.clip((radius - distance) / _SPOT_EDGE + 0.5, 0, 1)[..., None]
        picture += cover * (
            colorsys.hsv_to_rgb(hue / 360, saturation, rng.uniform(0.5, 0.9)) - picture
        )
    return {"image": picture, "truth": picture}


def true_colors(
    *, min_size: int = 160, max_size: int = 240, min_radius: float = 25
) -> "SearchStrategy[Case]":
    """Draw coloured discs on a grey ground, with no fringe, like stained cells on a slide [1]_.

    Parameters
    ----------
    min_size, max_size : int, optional
        Of each side, in pixels.
    min_radius : float, optional
        Of the discs in pixels; the largest are twice as wide. Filters such as `correct_fc` fade
        discs that are as narrow as a fringe, so a small value finds where a pipeline does harm.

    Returns
    -------
    strategy : hypothesis strategy of Case
        Its pictures are sRGB floats, with white at 1. Its image is its truth.

    References
    ----------
    .. [1] D. R. MacIver and Z. Hatfield-Dodds, "Hypothesis: A new approach to property-based
           testing", Journal of Open Source Software 4(43), 2019. :DOI:`10.21105/joss.01891`

    Examples
    --------
    >>> import chromab, hypothesis
    >>> @hypothesis.settings(max_examples=5, deadline=None, derandomize=True)
    ... @hypothesis.given(chromab.testing.true_colors())
    ... def test(case):
    ...     chromab.testing.assert_color_survives(case, chromab.correct(case.image))
    >>> test()
    """
    st = _strategies()
    return _cases(
        _spots,
        shape=_shapes(min_size, max_size),
        radius=st.floats(min_radius, 2 * min_radius),
        hues=st.lists(st.floats(0, 360), min_size=3, max_size=8),
        saturation=st.floats(0.4, 0.9),
        ground=st.floats(0.05, 1),
        seed=st.integers(0, 2**32),
    )


def _beads(
    shape: Any, count: int, photons: float, shift: Any, zoom: float, turn: float, seed: int
) -> Any:
    rng, affine = np.random.default_rng(seed), ((zoom, turn, shift[0]), (-turn, zoom, shift[1]))
    model = LensModel(shape, {1: ChannelModel(affine=affine)}, reference=0, calibration=True)
    places, sizes = rng.uniform(0, shape, (count, 2)), rng.uniform(0.5, 1.5, count) * photons

    def light(at: Array) -> Array:
        down, across = (
            np.exp(-0.5 * ((np.arange(length) - own[:, None]) / _BEAD_SIGMA) ** 2)
            for length, own in zip(shape, at.T, strict=True)
        )
        return np.asarray(_BACKGROUND + (down.T * sizes) @ across / (2 * np.pi * _BEAD_SIGMA**2))

    still, moved = light(places), light(places + model.displacement(1, places))
    image = rng.poisson(np.dstack([still, moved])).astype(np.uint16)
    return {"image": image, "truth": np.dstack([still, still]), "model": model}


def bead_fields(*, min_size: int = 160, max_size: int = 256) -> "SearchStrategy[Case]":
    """Draw two channels of beads [1]_ with photon noise, which an affine map sets apart.

    Parameters
    ----------
    min_size, max_size : int, optional
        Of each side, in pixels.

    Returns
    -------
    strategy : hypothesis strategy of Case
        Its image has counts, and its truth the light without noise. Channel 0 is the reference.

    References
    ----------
    .. [1] M. Kozubek and P. Matula, "An efficient algorithm for measurement and correction of
           chromatic aberrations in fluorescence microscopy", Journal of Microscopy 200(3), 2000.
           :DOI:`10.1046/j.1365-2818.2000.00754.x`

    Examples
    --------
    >>> import chromab, hypothesis
    >>> @hypothesis.settings(max_examples=5, deadline=None, derandomize=True)
    ... @hypothesis.given(chromab.testing.bead_fields())
    ... def test(case):
    ...     chromab.testing.assert_model_close(case, chromab.estimate(case.image))
    >>> test()
    """
    st = _strategies()
    return _cases(
        _beads,
        shape=_shapes(min_size, max_size),
        count=st.integers(60, 150),
        photons=st.floats(2000, 20000),
        shift=st.tuples(_signed(1, 8), _signed(1, 8)),
        zoom=st.floats(-0.01, 0.01),
        turn=st.floats(-0.02, 0.02),
        seed=st.integers(0, 2**32),
    )

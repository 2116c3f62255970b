"""Every method has properties on pictures that it acts on. HYPOTHESIS_EXAMPLES asks for more."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chromab
from chromab import testing
from chromab._methods import ALL_METHODS
from chromab.testing import fringed_charts, fringed_edges

from support import data_file

LATERAL, AXIAL, PURPLE = map(fringed_charts, ("lateral", "axial", "purple"))
# Kang's rule against lone edge pixels also removes an edge that runs diagonally.
OBLIQUE = LATERAL.filter(lambda case: abs(case.drawn["angle"] - 45) > 8)
NARROW = PURPLE.filter(lambda case: case.drawn["size"] < 3)  # for defringe's default width
# Its pictures, the share of their fringe that may be left, and how far a flip may change that,
# if not as far as by default.
# Eboli's slopes look backward, Chung scans in one direction, and grids start in one corner.
PROPERTIES = {
    "correct": (LATERAL | AXIAL | PURPLE, 0.5, None),
    "correct_fc": (fringed_edges() | LATERAL, 0.8, 0.2),
    "correct_color_difference": (fringed_edges() | LATERAL, 0.7, 0.3),
    "correct_poisson": (fringed_edges() | LATERAL, 0.7, 0.02),
    "correct_purple": (PURPLE, 0.6, None),  # a near tie between two kinds of halo can tip
    "correct_radial": (LATERAL, 0.5, 0.05),
    "correct_parametric": (OBLIQUE, 0.5, 0.3),
    "defringe": (AXIAL | NARROW, 0.8, None),
}
examples = settings(max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", "8")))
each_method = pytest.mark.parametrize("name", PROPERTIES)
doubts = pytest.mark.filterwarnings("ignore:.*(too little evidence|vetoed|measured in only)")


def test_every_method_is_listed():
    assert set(PROPERTIES) == {each.name for each in ALL_METHODS.values()}


@each_method
@examples
@given(data=st.data())
def test_the_fringe_falls_whichever_way_up(name, data):
    (cases, left, share), method = PROPERTIES[name], getattr(chromab, name)
    case = data.draw(cases)
    testing.assert_fringe_falls(case, method(case.image), left=left)
    testing.assert_flips_commute(method, case.image, **{"share": share} if share else {})
    with pytest.raises(AssertionError, match="left is 1,"):
        testing.assert_fringe_falls(case, case.image, left=left)


@doubts
@each_method
@examples
@given(case=fringed_edges(min_size=1, min_contrast=0, min_shift=0))
def test_grey_stays_and_nothing_raises(name, case):
    assert np.isfinite(getattr(chromab, name)(case.image)).all()
    testing.assert_grey_stays(getattr(chromab, name), case.image)


@doubts
@each_method
@examples
@given(case=testing.true_colors())
def test_broad_true_color_survives(name, case):
    testing.assert_color_survives(case, getattr(chromab, name)(case.image))


@examples
@given(fringed=LATERAL, colored=testing.true_colors())
def test_a_pipeline_that_ruins_the_picture_fails(fringed, colored):
    for ruin, cause in (
        (np.zeros_like, "lightness"),
        (lambda x: x[:1], "shape"),
        (lambda x: 1 - x, "lightness"),
    ):
        with pytest.raises(AssertionError, match=cause):
            testing.assert_fringe_falls(fringed, ruin(fringed.truth))
    grey = colored.image.mean(axis=-1, keepdims=True).repeat(3, axis=-1)
    with pytest.raises(AssertionError, match="true colour that has changed is 1,"):
        testing.assert_color_survives(colored, grey)


@doubts
@examples
@given(case=LATERAL | testing.bead_fields())
def test_estimate_finds_the_model(case):
    model = chromab.estimate(case.image)
    stated = max(channel.uncertainty for channel in model.channels.values())
    testing.assert_model_close(case, model, atol=max(0.1, 3 * stated))
    with pytest.raises(AssertionError, match="error of channel"):
        testing.assert_model_close(
            case, chromab.LensModel(case.model.shape, reference=case.model.reference)
        )


def test_the_assertions_can_fail():
    image = chromab.simulate.checkerboard((40, 40))
    with pytest.raises(AssertionError, match="grey has changed"):
        testing.assert_grey_stays(lambda x: x * (1, 1, 0.99), image)
    with pytest.raises(AssertionError, match="flip of axis 1"):
        testing.assert_flips_commute(lambda x: np.roll(x, 1, axis=1), image)


def test_a_regular_pattern_is_not_taken_for_subsampled_chroma():
    pattern = {"square_size": 20.96875, "angle": 5, "dark": 0.125, "bright": 0.75, "blur": 0.75}
    board = chromab.simulate.checkerboard((228, 227), **pattern)
    image = chromab.simulate.add_axial_blur(board, sigma=(2, 0, 1))
    assert chromab.correct(image, return_report=True)[1].subsampling == (False, False)
    refocused = chromab.correct(image, learned=False)
    testing.assert_fringe_falls(testing.Case(image, board), refocused, left=0.1)


def test_kangs_method_says_that_it_cannot_use_diagonal_edges():
    pattern = {"square_size": 22, "angle": 43, "dark": 0.25, "bright": 0.75, "blur": 1}
    image = chromab.simulate.add_lateral_shift(
        chromab.simulate.checkerboard((160, 160), **pattern), shift=(1, 1)
    )
    with pytest.warns(UserWarning, match="too little evidence"):
        np.testing.assert_array_equal(chromab.correct_parametric(image), image)


def test_a_fit_that_runs_away_is_not_trusted():
    image = np.load(data_file("refused/edge_for_parametric.npy"))
    with pytest.warns(UserWarning, match="too little evidence|vetoed"):
        np.testing.assert_array_equal(chromab.correct_parametric(image), image)

"""The parts of the estimators that a whole picture's result would hide a fault in."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab import ChannelModel, LensModel, estimate
from chromab.lens.internal import field_of
from chromab.registration import _fit, _selection
from chromab.registration._evidence import Evidence
from chromab.registration._measurement import _residual_of

SHAPE = 600, 600
GRID = np.indices((30, 30)).reshape(2, -1).T * 20.0 + 10


def evidence(shifts):
    count = len(GRID)
    directions = np.repeat(np.eye(2), count, axis=0)
    ones = np.ones(2 * count)
    return Evidence(np.tile(GRID, (2, 1)), directions, shifts.T.ravel(), 0.01 * ones, 0 * ones)


def test_a_fold_is_whole_cells_and_neighbours_are_in_other_folds():
    cells, folds = (each.reshape(30, 30) for each in _selection._cells(GRID))
    assert all(len(set(folds[cells == cell])) == 1 for cell in range(64))
    assert len(np.unique(folds)) == 8
    for axis in 0, 1:
        assert np.array_equal(np.diff(cells, axis=axis) != 0, np.diff(folds, axis=axis) != 0)


def test_a_held_out_error_is_against_the_other_folds_alone():
    values, folds = np.array([1.0, 1, 4, 4, 10, 10]), np.arange(6) // 2
    problem = _selection._Problem(np.ones((6, 1)), values, np.ones(6), folds)
    np.testing.assert_allclose(problem.held_out(1e6 * np.eye(1)), np.repeat([-6, -1.5, 7.5], 2))


def test_the_jackknife_finds_the_scatter_that_shared_errors_give_a_fit():
    """Each of its 36 cells has an error that all its measurements share."""
    rng, still, middle = (
        np.random.default_rng(0),
        field_of(LensModel(SHAPE), 0),
        np.array([(300, 300)]),
    )
    cells, found, stated = np.int64(GRID // 100) @ (6, 1), [], []
    for _ in range(60):
        shifts = evidence(rng.normal(0, 0.1, (36, 2))[cells] + rng.normal(1, 0.1, GRID.shape))
        fit = _fit.fit_field(shifts, SHAPE, still)
        found.append(np.sum((fit.field(middle) - 1) ** 2))
        stated.append(_fit.standard_error(fit.field, _fit.jackknife(fit, shifts), middle)[0] ** 2)
    assert np.sqrt(np.mean(stated) / np.mean(found)) == pytest.approx(1, abs=0.3)


def test_a_resized_model_keeps_its_centre_on_the_same_spot():
    """The middle of pixel (10, 20) is the middle of pixel (41.5, 81.5) at four times the size."""
    model = LensModel((100, 100), {0: ChannelModel(radial=(1.1, 0, 0, 0), center=(10, 20))})
    larger = model.resized((400, 400))
    assert larger.channels[0].center == (41.5, 81.5)
    np.testing.assert_allclose(larger.displacement(0, [(81.5, 81.5)]), [(4, 0)], atol=1e-9)


def test_noisy_measurements_count_for_less_in_the_residual():
    own = Evidence(
        np.zeros((3, 2)), np.eye(3, 2), np.array([1.0, 1, 10]), np.array([1.0, 1, 99]), 0
    )
    assert _residual_of(own, None) == pytest.approx(np.sqrt(2 * 2 / 1.01))


def test_three_deep_channels_of_beads_are_a_calibration():
    spots = ndi.gaussian_filter(2e4 * (np.random.default_rng(0).random((300, 300)) < 0.002), 1.3)
    light = np.dstack([ndi.shift(spots, shift) for shift in ((0.6, 0), (0, 0), (0, -0.8))])
    assert estimate(np.random.default_rng(1).poisson(20 + light.clip(0)).astype("u2")).calibration

import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab._shared import planes
from chromab._shared.cpu import dispatch
from chromab.auto import _residue_cy

pytestmark = pytest.mark.usefixtures("instruction_set")


def noise(*shape):
    return np.random.default_rng(shape).random(shape, np.float32)


def as_seen(value, shape, **options):
    """Return an input as a formula sees it."""
    formula, zeros = dispatch(_residue_cy).difference, np.zeros(shape, np.float32)
    return -planes.evaluate(formula, [zeros, value], 2, **options)[0]


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (40, 64), (17, 70)])
@pytest.mark.parametrize("step", [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 1), (2, -2), (0, 2)])
def test_neighbours_repeat_the_border(shape, step):
    plane = noise(*shape)
    expected = ndi.shift(plane, np.negative(step), order=0, mode="nearest")
    np.testing.assert_array_equal(as_seen((plane, *step), shape), expected)


@pytest.mark.parametrize("factor", [2, 4, 8, 32])
@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (1, 3), (5, 7)])
def test_small_inputs_are_enlarged(shape, factor):
    plane = noise(*shape)
    expected = ndi.zoom(plane, factor, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(as_seen(plane, expected.shape), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(6, 1), (1, 20)])
def test_a_row_or_column_is_repeated(shape):
    line = noise(*shape)
    np.testing.assert_array_equal(as_seen(line, (6, 20)), np.broadcast_to(line, (6, 20)))


@pytest.mark.parametrize("factor", [2, 4, 8, 32])
def test_outputs_are_averaged(factor):
    plane = noise(3 * factor, 5 * factor)
    expected = plane.reshape(3, factor, 5, factor).mean(axis=(1, 3))
    np.testing.assert_allclose(planes.shrunk(plane, factor, 2), expected, atol=1e-6)


@pytest.mark.parametrize("sigma", [1, 3, 7, 20])
def test_coarse_blur_is_a_gaussian(sigma):
    plane = np.zeros((256, 256), np.float32)
    plane[101:170, 90:141] = 1
    result = as_seen(planes.coarse_blur(plane, sigma, 2, 32), plane.shape)
    assert np.abs(result - ndi.gaussian_filter(plane, sigma)).max() < 0.025

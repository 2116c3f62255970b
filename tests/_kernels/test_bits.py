import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab._kernels import bits


@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (40, 1), (30, 63), (30, 64), (30, 129)])
@pytest.mark.parametrize("steps", [1, 2, 70])
def test_growing_is_a_dilation(shape, steps, instruction_set):
    chance = np.random.default_rng(0).random(shape)
    seeds, within, square = chance < 0.01, chance < 0.5, np.ones((3, 3))
    np.testing.assert_array_equal(
        bits.grown(seeds, steps), ndi.binary_dilation(seeds, square, steps)
    )
    words = bits.grown_words(bits.packed(seeds), steps, bits.packed(within))
    np.testing.assert_array_equal(
        bits.unpacked(words, shape[1]), ndi.binary_dilation(seeds, square, steps, within)
    )


def test_beside_finds_the_four_neighbours():
    mask = np.random.default_rng(0).random((30, 200)) < 0.1
    expected = ndi.binary_dilation(mask, [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    np.testing.assert_array_equal(bits.unpacked(bits.beside(bits.packed(mask)), 200), expected)

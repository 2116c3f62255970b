import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab import simulate
from chromab._shared.encoding import from_linear, to_linear

from support import as_dtype, assert_same_bits

PATTERNS = [
    simulate.edge,
    simulate.checkerboard,
    simulate.resolution_chart,
    simulate.backlit_aperture,
]
FAULTS = [
    simulate.add_lateral_shift,
    simulate.add_axial_blur,
    simulate.add_purple_bloom,
    simulate.add_sharpening,
    lambda image, **options: simulate.add_noise(image, sigma=0.02, rng=0, **options),
]


def test_srgb_curve():
    np.testing.assert_allclose(to_linear(np.array([0.02, 0.5, 1])), [0.001548, 0.214, 1], 1e-3)
    values = np.linspace(-1, 3, 99)
    np.testing.assert_allclose(from_linear(to_linear(values)), values, atol=1e-7)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns_are_grey_and_span_their_two_values(pattern):
    image = pattern((300, 400), dark=0.2, bright=0.7)
    assert (image.shape, image.dtype) == ((300, 400, 3), np.float32)
    assert_same_bits(image, image[..., [1, 1, 1]])
    assert (image.min(), image.max()) == pytest.approx((0.2, 0.7))


@pytest.mark.parametrize("angle", [0, 30, 90, 200])
def test_edge_angle(angle):
    down, across = np.gradient(simulate.edge(angle=angle, blur=2)[..., 1])
    found = np.rad2deg(np.arctan2(-down[24:40, 24:40].sum(), across[24:40, 24:40].sum()))
    assert (found - angle + 180) % 360 - 180 == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_keep_layout_dtype_and_alpha(fault):
    rgb = as_dtype(simulate.checkerboard((60, 80), bright=1), "u2")
    rgba = np.dstack([rgb, rgb[::-1, :, 0]])
    result = np.moveaxis(fault(np.moveaxis(rgba, -1, 0), channel_axis=0), 0, -1)
    assert_same_bits(result, np.dstack([fault(rgb), rgba[..., 3]]))
    assert np.any(result != rgba)


def test_lateral_shift_moves_a_spot_as_its_formula_says():
    image = np.zeros((301, 401, 3))
    image[240, 320] = 1  # at 0.6 of the way to the corner, in the direction (0.6, 0.8)
    image = ndi.gaussian_filter(image, (2, 2, 0))
    moved = simulate.add_lateral_shift(image, shift=(5, -2), cubic_share=0.5, encoding=None)
    for channel, shift in enumerate((5, 0, -2)):
        expected = np.add((240, 320), shift * (0.3 + 0.5 * 0.6**3) * np.array([0.6, 0.8]))
        np.testing.assert_allclose(ndi.center_of_mass(moved[..., channel]), expected, atol=0.005)


@pytest.mark.parametrize("kernel", ["gaussian", "disc"])
def test_axial_blur_has_its_width_and_keeps_the_light(kernel):
    image = np.zeros((41, 41, 3))
    image[20, 20] = 1
    light = to_linear(simulate.add_axial_blur(image, sigma=(2, 0, 3), kernel=kernel)).sum(axis=0)
    np.testing.assert_allclose(light.sum(axis=0), 1)
    np.testing.assert_allclose(np.sqrt(np.arange(-20, 21) ** 2 @ light), [2, 0, 3], atol=0.05)


def test_only_highlights_bloom():
    dull = simulate.edge(bright=0.7)
    assert_same_bits(simulate.add_purple_bloom(dull), dull)
    bloomed = simulate.add_purple_bloom(np.ones((4, 4, 3)), strength=(0.1, 0.3), encoding=None)
    np.testing.assert_allclose(bloomed[0, 0], [1.1, 1, 1.3])


def test_shot_noise_is_seeded_and_has_poissons_variance():
    options = {"sigma": 0, "photons": 100, "encoding": None}
    grey = np.full((200, 200, 3), 0.25)
    noisy = simulate.add_noise(grey, rng=1, **options)
    assert noisy.std() == pytest.approx(5 / 100, rel=0.02)
    assert_same_bits(simulate.add_noise(grey, rng=1, **options), noisy)

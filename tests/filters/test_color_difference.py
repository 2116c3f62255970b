import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chromab import color_difference_regions, correct_color_difference, metrics, simulate

from reference import color_difference
from support import REAL_PHOTOS, as_dtype, assert_same_bits, fringed_edges, photo, white


@functools.cache
def photo_and_reference(name):
    image = photo(f"real/{name}")[-300:, -400:]
    return image, color_difference.correct_color_difference(image)[0]


@pytest.mark.parametrize("name", REAL_PHOTOS)
def test_matches_the_equations_on_photographs(name, instruction_set):
    image, expected = photo_and_reference(name)
    np.testing.assert_array_equal(correct_color_difference(image), np.clip(expected, 0, 255))


@pytest.mark.parametrize("length", [1, 2, 3, 14, 15, 16, 31, 32, 33, 63, 64, 65, 128, 129, 400])
@pytest.mark.parametrize("threshold", [30, 200])
def test_matches_the_equations_on_noise(length, threshold, instruction_set):
    for shape in ((length, 7, 3), (7, length, 3)):
        image = np.random.default_rng(length).integers(0, 256, shape).astype(np.float32)
        expected, regions = color_difference.correct_color_difference(image, threshold)
        options = {"threshold": threshold / 255, "data_range": 255}
        np.testing.assert_array_equal(
            correct_color_difference(image, clip=False, **options), expected
        )
        np.testing.assert_array_equal(color_difference_regions(image, **options), regions)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_a_sobel_sum_of_exactly_30_counts(dtype):
    def step(heights):
        image = np.full((3, 4, 3), 100)
        image[:, 2:] += np.reshape(heights, (3, 1, 1))
        return color_difference_regions(as_dtype(image / 255, dtype))[1].any()

    assert step([7, 8, 7])
    assert not step([7, 7, 8])


def patch_psnrs(kind, width, angle):
    """Return the PSNR of green, and of the patch before and after, on the dark side of an edge."""
    if kind == "lateral":
        image = simulate.edge((96, 96), angle=angle, blur=max(1, width / 4))
        far = 1e5 * np.array([np.sin(np.deg2rad(angle)), -np.cos(np.deg2rad(angle))])
        image = simulate.add_lateral_shift(image, shift=(-width, 0), center=far)
    else:
        image = simulate.edge((96, 96), angle=angle, blur=1)
        image = simulate.add_axial_blur(image, sigma=(width / 4, 0, width / 2.5))
    image = as_dtype(simulate.add_noise(image, sigma=2 / 255, encoding=None, rng=0), "u1")
    # Like the paper's patches, this one holds the foot of green's edge: about 25 dB.
    patches = [np.s_[40:56, left : left + 16] for left in range(10, 33)]
    patch = min(patches, key=lambda p: abs(metrics.patch_psnr(image[p], channel=1) - 25))
    green = metrics.patch_psnr(image[patch], channel=1)
    after = correct_color_difference(image)
    return green, metrics.patch_psnr(image[patch]), metrics.patch_psnr(after[patch])


@pytest.mark.parametrize("kind", ["lateral", "axial"])
@pytest.mark.parametrize("width", [3, 5, 7, 10, 15])
@pytest.mark.parametrize("angle", [0, 20, 45])
def test_patch_psnr_reaches_greens(request, kind, width, angle):
    """Table 1."""
    if (kind, width) == ("lateral", 15) and angle:
        reason = "a limit of the method: the scan stops in the gap between red's edge and green's"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    green, before, after = patch_psnrs(kind, width, angle)
    assert before < green - 0.9
    assert after > green - 0.5


@given(edge=fringed_edges(), threshold=st.floats(0.01, 1))
def test_pixels_outside_the_regions_are_unchanged(edge, threshold):
    options = {"threshold": threshold, "data_range": white(edge)}
    outside = ~color_difference_regions(edge, **options)
    assert_same_bits(correct_color_difference(edge, **options)[outside], edge[outside])


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_tall_picture_has_no_bands(workers):
    row = simulate.add_lateral_shift(simulate.edge((1, 1400)), center=(0, -5000))
    expected = correct_color_difference(row).repeat(300, axis=0)
    assert np.any(expected != row)
    assert_same_bits(correct_color_difference(row.repeat(300, axis=0), workers=workers), expected)


def test_regions_of_a_stack():
    frames = np.stack([simulate.edge(), simulate.edge(angle=90)])
    regions = color_difference_regions(np.moveaxis(frames, -1, 0), channel_axis=0)
    assert_same_bits(regions, np.stack([color_difference_regions(frame) for frame in frames]))


@pytest.mark.parametrize("threshold", [0, 30, np.nan, "low"])
def test_senseless_threshold(threshold):
    with pytest.raises((ValueError, TypeError), match="threshold must be"):
        correct_color_difference(np.zeros((4, 4, 3)), threshold=threshold)

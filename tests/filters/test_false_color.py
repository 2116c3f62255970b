import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chromab import correct_fc, simulate

from reference import false_color
from support import REAL_PHOTOS, assert_same_bits, chroma, fringed_edges, photo, rms, white

radii = st.tuples(st.integers(1, 20), st.integers(1, 20))


def noise(shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, (*shape, 3)).astype(np.float32)


@functools.cache
def photo_and_reference(name):
    """Three bands of the photograph, to keep the plain version quick."""
    image = photo(f"real/{name}")
    middle = len(image) // 2
    image = np.concatenate([image[:40], image[middle : middle + 40], image[-40:]])
    return image, np.rint(255 * np.clip(false_color.correct_fc(image / 255), 0, 1))


@pytest.mark.parametrize("name", REAL_PHOTOS)
def test_matches_the_equations_on_photographs(name, instruction_set):
    image, expected = photo_and_reference(name)
    difference = np.abs(correct_fc(image) - expected)
    assert np.mean(difference > 1) < 0.005
    assert difference.mean() < 0.03


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stage": "transient"},
        {"stage": "false_color"},
        {"radius": (1, 1)},
        {"radius": (17, 16)},
        {"radius": (100, 3)},
        {"transient_weights": (-0.5, 1.75, -0.25)},
        {"transient_weights": (0, 1, 0)},
        {"transient_weights": (-0.5, 1.25, 0.25)},
        {"transient_weights": (0.25, 0.5, 0.25)},
        {"transient_weights": (0.25, 1.25, -0.5)},
        {"transient_weights": (-0.25, 1.5, -0.125)},
        {"chroma_threshold": 0},
        {"chroma_threshold": 0.31},
        {"chroma_weights": (0, 3)},
        {"contrast_weights": (0, 2)},
        {"contrast_range": (0.7, 0.9)},
    ],
    ids=str,
)
def test_each_parameter_follows_the_equations(options, instruction_set):
    image = noise((70, 140))
    expected = false_color.correct_fc(image, data_range=255, **options)
    # The sign of a tie between the vertical and horizontal filters hangs on rounding.
    wrong = np.abs(correct_fc(image, data_range=255, clip=False, **options) - expected) > 0.02
    assert wrong.mean() < 2e-4


@pytest.mark.parametrize(
    "options",
    [{}, {"stage": "transient"}, {"chroma_threshold": 0.31}, {"chroma_weights": (0, 3)}],
    ids=str,
)
@pytest.mark.parametrize("step", [1, 85, 255])  # the coarse ones give ties, and the widest sums
def test_bytes_in_16_bit_lanes_give_what_floats_give(step, options, instruction_set):
    image = np.rint(noise((70, 141)) / step) * step
    image[40:] = 100 + image[40:] // 32
    expected = np.rint(correct_fc(image, data_range=255, **options))
    np.testing.assert_array_equal(correct_fc(np.uint8(image), **options), expected)


@pytest.mark.parametrize("stage", ["final", "false_color"])
@pytest.mark.parametrize("axis", [0, 1])
def test_flat_colour_beside_an_edge_follows_the_equations(axis, stage, instruction_set):
    """Averages are skipped on flat colour, but an edge in either direction needs both."""
    image = (60, 20, 90) + noise((60, 60)) / 32  # exact in float32, so that ties stay ties
    image[30:] += 150
    image = image.swapaxes(0, axis)
    expected = false_color.correct_fc(image, data_range=255, stage=stage)
    np.testing.assert_allclose(correct_fc(image, data_range=255, stage=stage), expected, atol=0.02)


@pytest.mark.parametrize("length", [1, 2, 7, 8, 9, 15, 16, 17, 31, 32, 33, 127, 128, 129, 1025])
def test_sizes_round_a_vector_or_tile(length, instruction_set):
    for shape in ((length, 9), (9, length)):
        image = noise(shape, seed=length)
        expected = false_color.correct_fc(image, data_range=255)
        np.testing.assert_allclose(
            correct_fc(image, data_range=255, clip=False), expected, atol=0.02
        )


@given(edge=fringed_edges(), radius=radii)
def test_green_and_grey_are_unchanged(edge, radius, instruction_set):
    options = {"radius": radius, "data_range": white(edge)}
    assert_same_bits(correct_fc(edge, **options)[..., 1], edge[..., 1])
    assert_same_bits(correct_fc(edge[..., [1, 1, 1]], **options), edge[..., [1, 1, 1]])


@given(edge=fringed_edges(min_size=30, min_contrast=0.3, min_shift=0.5), radius=radii)
def test_fringes_on_grey_edges_fall(edge, radius, instruction_set):
    result = correct_fc(edge, radius=radius)
    left = 0.5 if min(radius) >= 7 else 1
    assert rms(chroma(result)) < left * rms(chroma(edge))


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_tall_picture_has_no_bands(workers, instruction_set):
    row = simulate.add_lateral_shift(simulate.edge((1, 60)), center=(0, -500))
    result = correct_fc(row.repeat(1000, axis=0), workers=workers)
    assert_same_bits(result, correct_fc(row).repeat(1000, axis=0))


def test_a_pixel_depends_only_on_its_window(instruction_set):
    image = noise((150, 300)) / 255
    assert_same_bits(correct_fc(image[9:, 13:])[5:, 8:], correct_fc(image)[14:, 21:])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("radius", value) for value in (0, 101, 2.5, (1, 2, 3), "4", None)],
        ("transient_weights", (1, 2)),
        ("chroma_threshold", 15),
        ("chroma_weights", (np.nan, 1)),
        ("contrast_weights", -1),
        ("contrast_range", (0.5, 0.25)),
        ("contrast_range", (0, 0.25)),
        ("stage", "ti"),
    ],
)
def test_senseless_parameter(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name} must .* but got"):
        correct_fc(np.zeros((4, 4, 3)), **{name: value})

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi

from chromab import correct_poisson, metrics, poisson_regions, simulate

from reference import poisson
from support import as_dtype, assert_same_bits, chroma, fringed_edges, photo, rms, white


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, (*shape, 3)).astype(np.float32)


def assert_matches_direct_solve(image, mask=None):
    result = correct_poisson(image.astype(np.float32), mask=mask, data_range=255, clip=False)
    np.testing.assert_allclose(result, poisson.correct_poisson(image, mask), atol=0.5)


@pytest.mark.parametrize("name", ["lateral_bridge.jpg", "purple_tree.jpg", "purple_lamp.jpg"])
def test_matches_a_direct_solve_on_photographs(name, instruction_set):
    image = photo(f"real/{name}")[100:300, 100:350]
    assert_same_bits(poisson_regions(image), poisson.detect(image)[0])
    assert_matches_direct_solve(image)


@pytest.mark.parametrize(
    "shape", [(1, 50), (50, 1), (2, 2), (15, 16), (16, 17), (33, 31), (64, 96)]
)
@pytest.mark.parametrize("fixed", [0, 0.002, 0.4])
def test_matches_a_direct_solve_for_any_mask(shape, fixed, instruction_set):
    mask = np.random.default_rng(1).random(shape) >= fixed
    assert_matches_direct_solve(noise(*shape), mask)


@pytest.mark.parametrize("shape", [(63, 33), (65, 130), (131, 65), (257, 31)])
def test_islands_in_an_empty_frame(shape, instruction_set):
    """Blocks are missing between them, and they cross the borders of the solver's bands."""
    field = ndi.gaussian_filter(np.random.default_rng(2).normal(size=shape), 5)
    assert_matches_direct_solve(noise(*shape), field > np.quantile(field, 0.75))


def test_an_empty_mask_changes_nothing():
    image = noise(20, 40)
    assert_same_bits(correct_poisson(image, mask=np.zeros((20, 40), bool), data_range=255), image)


def test_noise_that_masks_the_frame_needs_few_cycles(recwarn):
    image = noise(600, 800)
    assert poisson_regions(image, data_range=255)[..., 0].mean() > 0.999
    one, many = (correct_poisson(image, data_range=255, max_num_iter=20, workers=n) for n in (1, 7))
    assert not recwarn
    assert_same_bits(one, many)


def test_the_papers_solver_gives_the_same_picture_in_more_steps(instruction_set):
    image, mask = noise(40, 50), np.zeros((40, 50), bool)
    mask[10:26, 5:45] = True
    options = {"mask": mask, "data_range": 255, "solver": "gauss-seidel", "tolerance": 1e-5}
    result = correct_poisson(image, max_num_iter=2000, clip=False, **options)
    np.testing.assert_allclose(result, poisson.correct_poisson(image, mask), atol=0.5)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        correct_poisson(image, max_num_iter=30, **options)


def test_warns_when_it_stops_early():
    with pytest.warns(RuntimeWarning, match="did not converge in max_num_iter=1"):
        correct_poisson(noise(60, 60), data_range=255, max_num_iter=1)


@pytest.mark.parametrize("scene", ["chart", "aperture"])
def test_little_colour_is_left_on_grey_scenes(scene):
    """Table 1."""
    if scene == "chart":
        image = simulate.resolution_chart((960, 1280))
    else:
        image = simulate.add_purple_bloom(simulate.backlit_aperture())
    image = simulate.add_axial_blur(simulate.add_lateral_shift(image))
    image = as_dtype(simulate.add_noise(image, sigma=1 / 255, encoding=None, rng=0), "u1")
    before = metrics.color_difference_variance(image)
    assert np.all(metrics.color_difference_variance(correct_poisson(image)) < 0.12 * before)


def test_purple_object_beside_a_fringed_edge_keeps_its_colour():
    """Fig. 7."""
    truth = simulate.edge((160, 200), dark=0.15, bright=1)
    truth[30:130, 20:90] = 0.5, 0.15, 0.65
    image = simulate.add_lateral_shift(simulate.add_purple_bloom(truth, sigma=1.5)).clip(0, 1)
    result = correct_poisson(image)
    assert poisson_regions(image, part="saturated")[80, 85, 2]
    np.testing.assert_allclose(result[35:125, 25:85], truth[35:125, 25:85], atol=0.06)
    assert rms(chroma(result[:20, 90:100])) < 0.15 * rms(chroma(image[:20, 90:100]))


@given(edge=fringed_edges(), radius=st.integers(1, 20))
def test_pixels_outside_the_regions_are_unchanged(edge, radius):
    options = {"radius": radius, "data_range": white(edge)}
    outside = ~poisson_regions(edge, **options)
    assert_same_bits(correct_poisson(edge, **options)[outside], edge[outside])


def test_regions_serve_as_a_mask_and_add_up():
    frame = simulate.add_purple_bloom(simulate.backlit_aperture(), sigma=8)
    image = np.moveaxis(np.stack([frame, frame[::-1]]), -1, 1)
    parts = {
        part: poisson_regions(image, part=part, channel_axis=1)
        for part in ("all", "edges", "walks", "saturated", "purple")
    }
    assert_same_bits(parts["all"], parts["walks"] | parts["purple"])
    assert 0 < parts["edges"].sum() < parts["walks"].sum() < parts["all"].sum()
    assert 0 < parts["purple"].sum() < parts["saturated"].sum()
    assert_same_bits(
        correct_poisson(image, mask=parts["all"], channel_axis=1),
        correct_poisson(image, channel_axis=1),
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mask", np.ones((5, 4), bool)),
        ("mask", np.ones((4, 4))),
        ("radius", 101),
        ("threshold", 20),
        ("tolerance", -1),
        ("max_num_iter", 0),
        ("solver", "jacobi"),
    ],
)
def test_senseless_parameter(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name} must .* but got"):
        correct_poisson(np.zeros((4, 4, 3)), **{name: value})

"""A codec or a camera's denoising hides part of a shift, and the fit allows for that."""

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

from chromab import apply_model, estimate, measure, simulate
from chromab._shared.encoding import LUMA

from slides import mapping, tissue
from support import as_jpeg, chroma, photo, rms

pytestmark = pytest.mark.filterwarnings("ignore:.*measured in only")

CHART = simulate.checkerboard((600, 800), angle=10)
CAMERA = ndi.gaussian_filter(data.camera() / 255, 1)[..., None] * (1, 0.9, 0.8)


def shifted(scene):
    return simulate.add_lateral_shift(scene, shift=(1.2, -1.2))


def corners(model):
    return [model.corner_shift(c) for c in (0, 2)]


@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
def test_a_coarse_jpegs_shift_is_not_short(subsampling):
    model = estimate(as_jpeg(shifted(CAMERA), subsampling, 80))
    assert np.mean(np.abs(corners(model))) == pytest.approx(1.2, rel=0.06)


@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:0"])
def test_a_shift_that_was_lost_whole_is_not_taken_for_none(subsampling):
    grain = ndi.gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 2)
    faint = shifted(np.dstack([0.4 + 0.07 * grain] * 3))
    assert corners(estimate(faint)) == pytest.approx([1.2, -1.2], abs=0.05)
    assert not measure(as_jpeg(faint, subsampling, 75), kind="photograph").trusted


def test_a_flawless_lens_is_trusted():
    model = estimate(as_jpeg(CHART, "4:2:0", 85))
    assert (corners(model), model.chroma_blur) == ([0, 0], None)
    assert 0.02 < model.error(0, (0, 0)) < 0.1


@pytest.mark.parametrize("cast", [np.float32, np.int64, lambda x: x / 255, np.uint16])
def test_a_jpeg_in_another_dtype_is_still_a_jpeg(cast):
    image = as_jpeg(shifted(CAMERA), "4:2:0", 85)
    assert corners(estimate(cast(image))) == pytest.approx(corners(estimate(image)), abs=0.02)


def test_a_jpeg_is_measured_as_it_was_stored():
    image = as_jpeg(shifted(CAMERA), "4:2:0", 85)
    assert estimate(image, encoding="srgb") == estimate(image)


def test_a_cameras_denoising_is_seen_and_its_fine_detail_stays():
    seen = shifted(simulate.checkerboard((900, 1200), square_size=90, angle=10))
    luma = (seen @ LUMA)[..., None]
    image = as_jpeg(luma + ndi.gaussian_filter(seen - luma, (3, 3, 0)), "4:2:2", 97)
    model = estimate(image)
    assert corners(model) == pytest.approx([1.2, -1.2], abs=0.1)
    assert model.chroma_blur == pytest.approx(3, abs=0.7)
    assert rms(chroma(apply_model(image, model))) < 0.35 * rms(chroma(image))


def edge_shifts(image, row, col, axis):
    """The area between each channel's profile and green's, which no smoothing of chroma changes."""
    profiles = image[row - 32 : row + 32, col - 32 : col + 32].mean(axis=1 - axis)
    first, last = profiles[:6].mean(axis=0), profiles[-6:].mean(axis=0)
    areas = ((profiles - first) / (last - first)).sum(axis=0)
    return areas[1] - areas


def test_a_real_chart_agrees_with_its_edges_and_loses_its_fringe():
    image = photo("stubborn/chart_canon_sx150.jpg")
    model = estimate(image)
    # A channel that is softer moves a rising edge one way, and a falling one the other.
    for axis, edges in (0, [(2948, 700), (2764, 560)]), (1, [(2500, 166), (2500, 280)]):
        areas = np.mean([edge_shifts(image, *place, axis) for place in edges], axis=0)
        for c in 0, 2:
            gap = model.displacement(c, edges)[:, axis].mean() - areas[c]
            assert abs(gap) < min(2 * model.error(c, edges).mean(), 0.4)
    corrected = apply_model(image, model)
    for greys in np.s_[2900:3100, 3900:4100], np.s_[190:250, 270:570]:  # an edge, and letters
        before, after = (np.diff(x[greys] / 1.0).std(axis=(0, 1)).max() for x in (image, corrected))
        assert after < 0.75 * before


def test_a_calibration_from_a_coarse_jpeg_is_not_trusted():
    still, moved = tissue(mapping(zoom=1, degrees=0, shift=(1, 0))) / 1.0
    image = np.dstack([moved, still, still]) / still.max()
    fine = estimate(as_jpeg(image, "4:4:4", 97), kind="calibration")
    assert fine.displacement(0, (256, 256)) == pytest.approx((1, 0), abs=0.03)
    with pytest.warns(UserWarning, match="a codec such as JPEG"):
        assert not measure(as_jpeg(image, "4:4:4", 70), kind="calibration").trusted

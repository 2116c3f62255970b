"""A fit is right, or says that it is not trusted."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage as ndi
from skimage import data

from chromab import LensModel, apply_model, estimate, estimate_from_points, io, measure, simulate

import slides
from slides import calibrated, error_of, mapping, slide
from support import as_jpeg, data_file

CHART = simulate.checkerboard((600, 800), angle=10)
partial = pytest.mark.filterwarnings("ignore:.*measured in only")


@partial
@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
@pytest.mark.parametrize(("subject", "limit"), [("chart", 0.1), ("photograph", 0.2)])
def test_jpeg_does_not_hide_the_shift(subsampling, subject, limit):
    scene = CHART if subject == "chart" else np.dstack([data.camera() / 255] * 3) * (1, 0.9, 0.8)
    model = estimate(as_jpeg(simulate.add_lateral_shift(scene, shift=(1.2, -1.2)), subsampling))
    assert [model.corner_shift(c) for c in (0, 2)] == pytest.approx([1.2, -1.2], abs=limit)


@partial
def test_an_empty_sky_does_not_vote_for_no_shift():
    rows, cols = np.indices((512, 768))
    ground = np.pad(data.moon() / 200, ((0, 0), (128, 128)), "reflect")
    moon = ndi.gaussian_filter(np.clip(185 - np.hypot(rows - 250, cols - 400), 0, 1) * ground, 1.5)
    steps = (-2, -0.6), (0, 0), (3, 0.9)
    image = np.dstack([ndi.shift(moon, step) for step in steps]) + 0.02
    noise = np.random.default_rng(0).normal(0, 0.006, image.shape)
    model = estimate(as_jpeg(image + noise, "4:2:2", 95))
    for channel in 0, 2:
        assert model.displacement(channel, (250, 400)) == pytest.approx(steps[channel], abs=0.15)


def test_fields_that_disagree_are_not_pooled():
    fields = [slide(mapping(shift=shift), seed=i) for i, shift in enumerate([1, 1, 9])]
    assert calibrated(fields[:2]).trusted
    with pytest.warns(UserWarning, match="Input 2 does not fit"):
        found = measure(fields, channel_axis=0)
    assert not found.trusted
    assert found.residuals == pytest.approx({(0, 1): 0, (1, 1): 0, (2, 1): 11.3}, abs=0.15)
    assert not found.table["used"][found.table["input"] == 2].any()


def test_two_days_of_a_real_split_view():
    days = "day1_a", "day1_b", "day2"
    a, b, later = (tifffile.imread(data_file(f"micro/beads_{x}_splitview.tif")) for x in days)
    model = estimate(a, split="left-right")
    assert measure(b, model=model).residual < 0.1
    assert measure(later, model=model).residual == pytest.approx(11.2, abs=0.1)
    assert abs(estimate(apply_model(b, model), channel_axis=0).corner_shift(1)) < 0.1
    with pytest.warns(UserWarning, match="disagree"):
        assert not estimate([a, later], split="left-right").trusted


@partial
def test_the_error_is_stated_by_position_and_the_covered_part_is_trusted():
    move = mapping(bend=0.7, waves=0.5)
    image = slide(move, count=400)
    image[:, :170] = np.random.default_rng(1).poisson(20, image[:, :170].shape) + 100
    model = estimate(np.hstack(image), split="left-right")
    dark, lit = (10, 256), (350, 256)
    assert model.trusted
    assert model.covers(1, [dark, lit]).tolist() == [False, True]
    assert model.error(1, dark) > 3 * model.error(1, lit)
    assert error_of(model, move, covered=True) < 0.1


@partial
def test_seven_real_beads():
    picture = io.read(data_file("micro/seven_beads.tif"))
    assert picture.metadata.pixel_size is None  # the file claims two picometres
    best = measure(picture)
    assert (len(best), best.trusted, best.model.channels[1].kind) == (7, True, "affine")
    with pytest.warns(UserWarning, match="translation field misses"):
        model = estimate(picture, field="translation")
    assert model.displacement(1, (64, 64)) == pytest.approx((3.3, -13.4), abs=0.2)
    assert model.channels[1].uncertainty == pytest.approx(
        measure(picture, model=model).residual, 0.2
    )


@pytest.mark.parametrize("field", ["translation", "affine", "radial", "smooth"])
def test_a_chosen_field(field):
    move = mapping(zoom=1, degrees=0)
    model = calibrated(slide(move), field=field)
    assert error_of(model, move) < 0.03
    assert field != "translation" or model.channels[1].kind == field
    if field == "translation":
        with pytest.warns(UserWarning, match="misses the measurements by 0.[45]"):
            calibrated(slide(mapping()), field=field)


@partial
@pytest.mark.parametrize("kind", ["photograph", "calibration"])
def test_a_mask_chooses_between_two_shifts(kind):
    scene = slides.tissue(lambda places: places)[0] / 1.0
    moved = np.hstack(
        [np.roll(scene, k, 0)[:, half] for k, half in ((1, np.s_[:256]), (-1, np.s_[256:]))]
    )
    left = np.broadcast_to(np.arange(512) < 256, (512, 512))
    for mask, expected in (left, 1), (~left, -1):
        model = calibrated(np.array([scene, moved]), mask=mask, kind=kind)
        assert model.calibration == (kind == "calibration")
        assert model.displacement(1, np.argwhere(mask).mean(0))[0] == pytest.approx(expected, 0.05)


def test_a_fit_that_is_not_trusted_can_be_seen_but_is_not_applied():
    image = slide(mapping(shift=(6, 0), bend=3, waves=5), count=60)
    found = measure(image, channel_axis=0)
    assert not found.trusted
    assert found.fit.displacement(1, (256, 256))[0] > 3
    assert found.model.corner_shift(1) == 0
    with pytest.warns(UserWarning, match="not trusted"):
        found.model.correct_points(1, [(3, 4)])
    with pytest.warns(UserWarning, match="no channel 2"):
        LensModel((9, 9), reference=0).correct_points(2, [(3, 4)])


def test_pairs_of_points():
    move, rng = mapping(bend=1), np.random.default_rng(0)
    ours = rng.uniform(0, 511, (400, 2))
    theirs = move(ours) + rng.normal(0, 0.05, ours.shape)
    theirs[:20] += 30
    theirs[20] = np.nan
    assert error_of(estimate_from_points(ours, theirs, (512, 512)), move) < 0.06
    deep = [np.insert(x, 0, z, axis=1) for x, z in ((ours, 3), (theirs, 3.5))]
    assert estimate_from_points(*deep, (512, 512)).channels[1].z_shift == pytest.approx((0.5,))
    with pytest.raises(ValueError, match="outside the frame"):
        estimate_from_points(100 * ours, 100 * theirs, (512, 512))

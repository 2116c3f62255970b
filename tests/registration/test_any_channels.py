"""Channels of any kind: volumes, reversed contrast, chains, drift and missing data."""

import warnings

import numpy as np
import pytest
from scipy import ndimage as ndi

import chromab
from chromab import ChannelModel, LensModel, apply_model, estimate, io, measure

import slides
from slides import calibrated, error_of, mapping

SHAPE = (192, 224)
MOVE = mapping(SHAPE, shift=(2.3, -1.4), zoom=1.004)


def noise(shape, sigma, seed):
    values = ndi.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return values / values.std()


def pair(first, second, move=MOVE, gain=1):
    """Return counts in which the second has the content of each place p at move(p)."""
    grid = np.indices(SHAPE).reshape(2, -1).T.astype(float)
    first = ndi.map_coordinates(first, move(grid).T, mode="reflect").reshape(SHAPE)
    return np.random.default_rng(0).poisson(gain * np.array([first, second]).clip(0)).astype("f4")


def sheets(planes, scale, shift):
    """Return (channel, plane, row, column), in which plane z has moved to scale * z + shift."""
    sample = 1000 * np.exp(-(noise((planes + 12, 128, 128), (2, 3, 3), 0) ** 2))
    own = ndi.affine_transform(
        sample, (scale, 1, 1), (6 + shift, 1.2, -0.7), (planes, 128, 128), mode="reflect"
    )
    return np.random.default_rng(1).poisson(100 + np.array([own, sample[6:-6]])).astype("u2")


@pytest.mark.filterwarnings("ignore:The behavior of affine_transform")
@pytest.mark.parametrize(("planes", "scale"), [(12, 1), (32, 1.06), (32, 0.95)])
def test_a_volume_without_beads_gives_its_shift_and_magnification_along_z(planes, scale):
    model = estimate(sheets(planes, scale, -1.3), channel_axis=0, z_axis=1)
    places = np.random.default_rng(0).uniform(0.1, 0.9, (300, 3)) * (planes, 128, 128)
    errors = model.correct_points(1, places * (scale, 1, 1) + (-1.3, 1.2, -0.7)) - places
    assert np.sqrt(3 * np.mean(errors**2)) < 0.03
    assert np.all(model.error(1, places) > model.error(1, places[:, 1:]))


def test_beads_in_one_plane_show_no_magnification_along_z():
    places = np.random.default_rng(0).uniform((10, 5, 5), (10, 187, 219), (80, 3))
    light = [slides.draw((21, *SHAPE), places + k, [9000] * 80, (2, 1.3, 1.3)) for k in (0, 0.7)]
    model = estimate(np.random.default_rng(1).poisson(np.add(light, 20)), channel_axis=0, z_axis=1)
    assert model.channels[1].z_scale == 1
    near, far = model.error(1, [(10, 96, 96), (60, 96, 96)])
    assert near < 0.05 < 0.5 < far


DEEP = LensModel(
    (24, 30),
    {1: ChannelModel(z_shift=(-0.6, 0.3), z_scale=1.08, affine=((0, 0, 0.4), (0, 0, -1)))},
    reference=0,
    calibration=True,
    z_step=0.2,
)


@pytest.mark.parametrize("order", [1, 3, "lanczos"])
def test_a_bead_lands_where_correct_points_puts_it_with_all_its_light(order):
    place = np.array([24.3, 12, 15.0])
    bead = slides.draw((40, 24, 30), [place], [1e4], 1.6)
    moved = apply_model(np.array([bead, bead]), DEEP, channel_axis=0, z_axis=1, order=order)[1]
    np.testing.assert_allclose(ndi.center_of_mass(moved), DEEP.correct_points(1, place), atol=0.04)
    assert moved.sum() == pytest.approx(bead.sum(), rel=0.005)


def test_a_magnification_along_z_follows_the_step_and_direction_of_the_scan():
    volume = np.abs(noise((2, 21, 24, 30), 2, 0))
    own = {"channel_axis": 0, "z_axis": 1}
    downward = apply_model(volume[:, ::-1], DEEP, pixel_size=(-0.2, 1, 1), **own)
    np.testing.assert_allclose(downward[:, ::-1], apply_model(volume, DEEP, **own), atol=0.01)
    flat = apply_model(volume, DEEP, channel_axis=0)
    np.testing.assert_array_equal(flat[:, 3], apply_model(volume[:, 3], DEEP, channel_axis=0))


@pytest.mark.parametrize("order", [0, 3])
def test_chunks_of_a_deep_drifting_volume_with_gaps_give_the_same(order):
    da = pytest.importorskip("dask.array")
    own = ChannelModel(z_scale=1.1, drift=[(0, 0, 0), (1.5, -2, 3.3)])
    model, movie = LensModel((24, 30), {1: own}, reference=0), noise((2, 2, 40, 24, 30), 1, 0)
    movie[:, 1, 20, 11, 14] = np.nan
    own = {"channel_axis": 1, "z_axis": 2, "order": order}
    lazy = apply_model(da.from_array(movie, (1, 2, 12, 12, 15)), model, **own)
    np.testing.assert_array_equal(lazy.compute(), apply_model(movie, model, **own))


def test_a_routine_check_sees_z_and_a_blank_input():
    good, off = (slides.volume(MOVE, lambda x, k=k: k, (24, *SHAPE)) for k in (0.5, 2.5))
    own = {"channel_axis": 1, "z_axis": 0, "pixel_size": (0.3, 0.1, 0.1)}
    model = estimate(good, **own)
    assert measure(good, model=model, **own).residual < 0.2
    found = measure(off, model=model, **own)
    assert found.residual == pytest.approx(2, abs=0.1)
    assert found.offsets["dz_nm"] == pytest.approx([600], abs=15)
    assert found.offsets["dx"] == pytest.approx([0], abs=0.03)
    assert np.nanmedian(found.table["residual_z"]) == pytest.approx(2, abs=0.05)
    assert "planes (+" in found._repr_html_()
    blank = np.random.default_rng(0).poisson(120, good.shape).astype("u2")
    found = measure([good, blank], model=model, **own)
    assert not found.trusted
    assert np.isnan([found.residuals[1, 1], found.residual]).all()


def test_every_bead_of_every_frame_is_listed():
    places = np.mgrid[10:1000:12, 10:1000:12].reshape(2, -1).T
    places = places + np.random.default_rng(0).uniform(-2, 2, places.shape)
    light = [slides.draw((1010, 1010), places + k, [5000] * len(places), 1.2) for k in (0, 0.6)]
    table = measure(np.random.default_rng(1).poisson(np.add([light] * 2, 20)), channel_axis=1).table
    assert np.bincount(table["frame"]).min() > 0.98 * len(places) > 6000


def fields(first, second):
    """Return two materials that have those brightnesses, each with its own grain."""
    which = ndi.gaussian_filter(1.0 * (noise(SHAPE, 4, 0) > 0), 0.8)
    grains = [1 + 0.05 * noise(SHAPE, 1.2, seed) for seed in (1, 2)]
    return first * which * grains[0] + second * (1 - which) * grains[1]


def test_reversed_contrast():
    assert error_of(calibrated(pair(fields(900, 3000), fields(4000, 1200))), MOVE) < 0.05


def test_edges_of_which_each_has_its_own_sign():
    cells = ndi.distance_transform_edt(noise(SHAPE, 0.1, 0) < 2.3, return_indices=True)[1]
    a, b = (ndi.gaussian_filter(2000 + 400 * noise(SHAPE, 0.1, k)[*cells], 0.8) for k in (1, 2))
    assert error_of(calibrated(pair(a, b)), MOVE) < 0.1


def test_a_cube_whose_ends_share_nothing_is_measured_through_its_middle():
    layers, count = [noise((128, 160), 1.2, seed) for seed in range(3)], 70
    weights = np.maximum(1 - np.abs(np.linspace(0, 2, count)[:, None] - np.arange(3)), 0)
    cube = np.tensordot(weights, layers, 1)
    cube = [
        ndi.shift(x, (0.03 * band, 1.5 * (band > 30)), mode="reflect")
        for band, x in enumerate(cube)
    ]
    model = calibrated(np.random.default_rng(0).poisson(5000 + 800 * np.array(cube)))
    assert model.trusted
    error = np.hypot(*(model.displacement(69, (48, 64)) - (2.07, 1.5)))
    assert error < 2 * model.error(69, (48, 64)) < 0.6
    assert model.channels[69].uncertainty > model.channels[5].uncertainty


def test_slides_of_two_colours_each_give_one_model_whose_error_follows_the_chain():
    def shown(channels, seed):
        places = np.random.default_rng(seed).uniform(5, SHAPE, (90, 2))
        light = [
            slides.draw(SHAPE, places + c, [4000 * (c in channels)] * 90, 1.3) for c in range(3)
        ]
        return np.random.default_rng(seed).poisson(np.add(light, 20))

    found = measure([shown((0, 2), 0), shown((2, 1), 1)], channel_axis=0, reference=0)
    assert found.trusted
    np.testing.assert_allclose(found.model.displacement(1, (96, 96)), (1, 1), atol=0.04)
    assert found.model.error(1, (96, 96)) > 1.2 * found.model.error(2, (96, 96))


def test_a_model_of_1024_bands_is_stored(tmp_path):
    own = calibrated(slides.slide(MOVE, SHAPE)).channels[1]
    model = LensModel(SHAPE, dict.fromkeys(range(1, 1024), own), reference=0)
    model.save(tmp_path / "cube.json")
    assert LensModel.load(tmp_path / "cube.json") == model


def test_a_picture_with_its_channels_first_is_not_taken_for_a_cube():
    with pytest.raises(ValueError, match="set channel_axis"):
        estimate(np.zeros((3, 200, 200)))


def test_drift_is_followed_and_a_blank_frame_is_named(tmp_path):
    moves = [mapping(SHAPE, shift=(1 + 0.3 * t, -0.2 * t)) for t in range(5)]
    movie = np.array([slides.slide(move, SHAPE, 80) for move in moves])
    movie[2, 1] = np.random.default_rng(0).poisson(120, SHAPE)
    with pytest.warns(UserWarning, match=r"in 1 frame\(s\), from frame 2"):
        model = calibrated(movie, drift=True)
    assert max(error_of(model.at_frame(t), move) for t, move in enumerate(moves)) < 0.05
    aligned = apply_model(movie, model, channel_axis=1)
    assert error_of(calibrated(aligned[4]), lambda x: x) < 0.05
    assert apply_model(movie, model, channel_axis=1, crop=True).shape[2] <= SHAPE[0] - 2
    model.save(tmp_path / "a.json")
    assert LensModel.load(tmp_path / "a.json") == model
    with pytest.raises(ValueError, match="drift of 5 frames, but image has 4"):
        apply_model(movie[:4], model, channel_axis=1)


@pytest.mark.parametrize("nodata", [np.nan, 65535])
def test_missing_values_are_left_out_and_stay_missing(nodata):
    image = pair(*[3000 + 500 * noise(SHAPE, 2, 0)] * 2).astype("u2" if nodata > 0 else "f4")
    whole = image.copy()
    image[:, noise(SHAPE, 15, 1) > 1] = image[:, 100, 100] = nodata
    picture = io.Picture(image, io.Metadata(nodata=nodata), "CYX")
    model = estimate(picture)
    assert error_of(model, MOVE, covered=True) < 0.05
    result = apply_model(picture, model).pixels[1]
    before, after = (~(x < 65535) for x in (image[1], result))
    grid = np.indices(SHAPE).reshape(2, -1).T
    share = ndi.map_coordinates(1.0 * before, MOVE(grid).T, order=1, mode="nearest").reshape(SHAPE)
    assert after[share > 0.1].all()
    assert not after[~ndi.binary_dilation(share > 0)].any()
    expected = apply_model(whole, model, channel_axis=0)[1]
    np.testing.assert_allclose(result[~after], expected[~after], rtol=0.03)


def test_a_photograph_may_have_nan_but_not_infinity():
    image = chromab.simulate.add_lateral_shift(
        chromab.simulate.checkerboard(angle=10), shift=(2, -1)
    )
    image[:90, :120] = np.nan
    assert estimate(image).corner_shift(0) == pytest.approx(2, abs=0.1)
    image[0, 0] = np.inf
    with pytest.raises(ValueError, match="3 infinite"):
        estimate(image)


def overclaim(image, move, channel=1, **keywords):
    with warnings.catch_warnings(action="ignore"):
        model = estimate(image, channel_axis=0, **keywords)
    grid = np.mgrid[: SHAPE[0] : 6, : SHAPE[1] : 6].reshape(2, -1).T
    errors = np.hypot(*(grid + model.displacement(channel, grid) - move(grid)).T)
    where = model.covers(channel, grid) & model.channels[channel].trusted
    return np.max(errors - 3 * model.error(channel, grid), where=where, initial=0), model


def test_a_sensors_pattern_does_not_pass_for_register():
    sample, gain = 9000 + 300 * noise(SHAPE, 6, 0), 1 + 0.01 * noise(SHAPE, 1, 1)
    assert overclaim(pair(sample, sample, gain=gain), MOVE)[0] < 0.1


def test_parallax_is_not_trusted():
    near, far, tops = noise(SHAPE, 1.5, 0), noise(SHAPE, 1.5, 1), noise(SHAPE, 15, 2) > 0.8
    moved = np.where(np.roll(tops, 4, 1), np.roll(near, 4, 1), far)
    assert not overclaim(pair(3000 + 500 * np.where(tops, near, far), 3000 + 500 * moved), MOVE)[
        1
    ].trusted


def planet(shifts, radius, darkening=(0.25, 0.35, 0.45)):
    ground, offsets = 1 + 0.05 * noise(SHAPE, 2, 0), np.indices(SHAPE) - 100
    height = np.clip(1 - np.sum(offsets**2, axis=0) / radius**2, 0, 1)
    return np.array(
        [
            ndi.shift(ndi.gaussian_filter(ground * height**k, 1.5), x)
            for x, k in zip(shifts, darkening, strict=True)
        ]
    )


def test_a_darker_limb_is_no_magnification():
    light = 200 + 2e4 * planet([(-2, 1), (0, 0), (2.5, -1)], 60)
    excess, model = overclaim(
        np.random.default_rng(0).poisson(light).astype("u2"), lambda x: np.add(x, (2.5, -1)), 2
    )
    assert model.trusted
    assert excess < 0.1


def test_correct_moves_a_small_planets_colours_into_register():
    seen, truth = (
        np.moveaxis(np.rint(255 * (0.002 + 0.6 * planet(x, 28)) ** 0.45), 0, -1).astype("u1")
        for x in ([(-2, 1), (0, 0), (2.5, -1)], [(0, 0)] * 3)
    )
    assert np.std(1.0 * chromab.correct(seen) - truth) < 0.25 * np.std(1.0 * seen - truth)


def test_a_model_of_the_sensors_channels_agrees_with_estimate_once_developed():
    matrix = np.array([(1.6, -0.5, -0.1), (-0.2, 1.5, -0.3), (0, -0.5, 1.5)])
    board = chromab.simulate.checkerboard(angle=10, dark=0.3, bright=0.7, encoding="linear")
    image = chromab.simulate.add_lateral_shift(board, shift=(1, -0.8), encoding="linear") @ matrix.T
    own = chromab.plan_correction(image, color_matrix=matrix, encoding="linear").report.model
    np.testing.assert_allclose(own.color_matrix, matrix)
    assert 0 < own.error(0, (0, 0)) < 0.2
    assert own.corner_shift(0) == pytest.approx(1, abs=0.1)
    assert own.developed().corner_shift(0) == pytest.approx(
        estimate(image).corner_shift(0), abs=0.15
    )
    assert own.developed().corner_shift(0) > 1.4


@pytest.mark.parametrize("fault", ["dead", "hot", "junk"])
def test_a_mosaics_faults_stay_where_they_are(fault):
    clean = np.rint(500 + 100 * noise(SHAPE, 3, 0)).astype("u2")
    faulty, bad = clean.copy(), np.zeros(SHAPE, bool)
    bad[np.s_[-2:] if fault == "junk" else np.s_[20::25, 20::27]] = True
    faulty[bad] = {"dead": 0, "hot": 4000}.get(
        fault, np.random.default_rng(0).integers(0, 4096, bad.sum())
    )
    model = LensModel(SHAPE, {c: ChannelModel(affine=((0, 0, 1.3), (0, 0, 0.6))) for c in (0, 2)})
    good, result = (
        chromab.correct_mosaic(x, pattern="RGGB", model=model, white_level=4095)
        for x in (clean, faulty)
    )
    np.testing.assert_array_equal(result[bad], faulty[bad])
    assert np.abs(1.0 * result - good)[~bad].max() < 200


@pytest.mark.parametrize("seed", [27, 29, 35])
def test_shadows_that_part_the_patches_in_two_groups_widen_the_error(seed):
    which = np.argmax([noise(SHAPE, 4, 3 * seed + k) for k in range(3)], axis=0)
    shade = 1 - 0.6 * (np.roll(which, (2, -2), (0, 1)) == 0) * (which > 0)
    bands = np.random.default_rng(seed).uniform(0.1, 1, (2, 3))[:, which] * shade
    image = pair(*ndi.gaussian_filter(bands, (0, 0.8, 0.8)), gain=3000)
    model, places = measure(image, channel_axis=0).model, np.argwhere(np.ones(SHAPE))[::37]
    places = places[model.covers(1, places) & model.trusted]
    gaps = np.hypot(*(places + model.displacement(1, places) - MOVE(places)).T)
    assert (gaps < 3 * model.error(1, places) + 0.3).all()


def test_a_limb_that_one_channel_shows_to_be_darker_is_in_doubt_in_all():
    heights = (1 - np.sum((np.indices(SHAPE) - 100) ** 2, axis=0) / 80**2).clip(0)
    light = [0.01 + (1 + 0.05 * noise(SHAPE, 2, 7)) * heights**k for k in (0.28, 0.4, 0.55)]
    light = ndi.gaussian_filter(light, (0, 0.8, 0.8))
    image = np.vstack([pair(*light[:2], gain=3000)[:1], pair(*light[1:], gain=3000)])
    model = measure(image, channel_axis=0, reference=0, kind="photograph").model
    assert not any(own.trusted for own in model.channels.values())


def test_a_flat_pictures_offset_has_an_error_in_the_plane_and_none_along_z():
    light = 1000 + 100 * noise(SHAPE, 1.5, 0)
    offsets = measure(pair(light, light), channel_axis=0).offsets
    assert 0 < offsets["error"][0] < 0.1
    assert np.isnan(offsets["error_z"][0])

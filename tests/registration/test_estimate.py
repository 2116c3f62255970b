from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab import LensModel, estimate, io

import slides
from slides import calibrated, error_of, mapping, slide, tissue
from support import data_file

PLAIN = mapping()
FIELDS = {
    "plain": ({}, "affine"),
    "shifted": ({"zoom": 1, "degrees": 0}, "translation"),
    "in register": ({"zoom": 1, "degrees": 0, "shift": 0}, "translation"),
    "bent": ({"bend": 1.5}, "smooth"),
    "turned": ({"degrees": 6}, "affine"),
    "mirrored": ({"mirror": True}, "affine"),
    "far apart": ({"shift": (10, 150)}, "affine"),
    "all at once": ({"mirror": True, "degrees": 6, "shift": (20, 100)}, "affine"),
}


@pytest.mark.parametrize("sample", [slide, tissue])
@pytest.mark.parametrize("name", FIELDS)
def test_field(sample, name):
    move = mapping(**FIELDS[name][0])
    model = calibrated(sample(move))
    assert (model.trusted, model.channels[1].kind) == (True, FIELDS[name][1])
    assert error_of(model, move) < 0.1
    points = np.random.default_rng(0).uniform(150, 350, (20, 2))
    np.testing.assert_allclose(model.correct_points(1, move(points)), points, atol=0.15)


@pytest.mark.parametrize("sample", [slide, tissue])
@pytest.mark.parametrize(
    "spoil", [slides.with_hot_pixels, slides.with_pattern, slides.with_margins]
)
def test_what_the_channels_share_without_the_lens(sample, spoil):
    model = calibrated(spoil(sample(PLAIN)))
    assert model.trusted
    assert error_of(model, PLAIN) < 0.05


def test_dirt_on_the_camera_does_not_outvote_the_beads(instruction_set):
    dirt = slides.draw(
        (512, 512), np.random.default_rng(1).uniform(0, 512, (200, 2)), [5e4] * 200, 1.3
    )
    model = calibrated(slide(PLAIN, count=100) + dirt.astype(np.uint16))
    assert error_of(model, PLAIN) < 0.05


@pytest.mark.parametrize(
    "beads",
    [
        {"photons": (3000, 300)},
        {"photons": (300, 3000)},
        {"sigma": 0.7},
        {"sigma": 5, "count": 80, "photons": (5e4, 5e4)},
        {"count": 15},
        {"count": 3000},
    ],
    ids=str,
)
def test_any_beads(beads):
    model = calibrated(slide(PLAIN, **beads))
    assert model.trusted
    assert error_of(model, PLAIN) < 0.06


@pytest.mark.filterwarnings("ignore:too little evidence", "ignore:.*measured in only")
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_random_calibration_is_trusted_and_wrong(first):
    errors = []
    for seed in range(first, first + 50):
        image, move = slides.random_calibration(seed)
        if (model := calibrated(image, workers=1)).trusted:
            errors.append(error_of(model, move, covered=True))
    assert len(errors) >= 10
    assert max(errors) < 0.3


def test_too_little_of_a_bent_field_is_not_trusted():
    with pytest.warns(UserWarning, match="too little evidence"):
        model = calibrated(slide(mapping(bend=1.5), count=4))
    assert model.corner_shift(1) == 0


def test_a_small_part_is_trusted_only_there_and_says_so():
    move = mapping(bend=1.5)
    with pytest.warns(UserWarning, match=r"measured in only [123]?\d% of the frame"):
        model = calibrated(slide(move, cover=0.25, count=60))
    assert error_of(model, move, covered=True) < 0.15
    assert "not measured" in repr(model)


@pytest.mark.filterwarnings("ignore:too little evidence")
@pytest.mark.parametrize(("shift", "trusted"), [(2, True), (9, False)])
def test_a_regular_grid_is_followed_only_a_short_way(shift, trusted):
    places = np.mgrid[-40:300:20, -40:300:20].reshape(2, -1).T + 0.3
    light = [
        slides.draw((256, 256), places + step, [3000] * len(places), 1.3) for step in (0, shift)
    ]
    model = calibrated(np.random.default_rng(0).poisson(20 + np.array(light)))
    assert model.trusted == trusted
    np.testing.assert_allclose(model.displacement(1, [(99, 99)]), shift * trusted, atol=0.03)


def test_residual_is_that_of_spots_which_the_fit_left_out():
    names = "GFP", "Cy5"
    model = calibrated(slide(PLAIN), channel_names=names, pixel_size=0.1)
    dim = calibrated(slide(PLAIN, photons=(600, 600)))
    assert 0.04 < model.residual < 0.12 < dim.residual
    assert (model.residual_nm, dim.residual_nm) == (pytest.approx(100 * model.residual), None)
    places = np.array(model.channels[1].residual_map)
    assert np.ptp(places[:, :2], axis=0).min() > 350
    assert np.abs(places[:, 2:]).max() < 0.15
    assert (
        estimate(slide(PLAIN), channel_axis=0, channel_names=names, reference="cy5").reference == 1
    )


def z_shift(places):
    return 0.8 + 0.4 * places[:, 1] / 256


def z_error(model):
    points = np.random.default_rng(0).uniform(0, 256, (200, 3))
    return np.sqrt(np.mean((model.displacement(1, points)[:, 0] - z_shift(points[:, 1:])) ** 2))


@pytest.mark.parametrize("sigma", [(0.9, 1.3, 1.3), (3, 1.3, 1.3)])
def test_volume(sigma):
    move = mapping((256, 256), degrees=1)
    image = slides.with_hot_pixels(slides.volume(move, z_shift, sigma=sigma), 100)
    model = calibrated(image, z_axis=0, pixel_size=(0.3, 0.1, 0.1))
    assert (model.trusted, model.z_step) == (True, 0.3)
    assert max(error_of(model, move), z_error(model)) < 0.05
    assert calibrated(image).channels[1].z_shift == ()


def test_volume_without_spots():
    rng = np.random.default_rng(0)
    scene = 1500 + 6000 * ndi.gaussian_filter(rng.normal(size=(24, 256, 256)), (1.5, 3, 3))
    planes, rows, cols = np.indices(scene.shape, float)
    places = planes - z_shift(np.column_stack([rows.ravel(), cols.ravel()])).reshape(scene.shape)
    moved = ndi.map_coordinates(scene, [places, rows - 1, cols + 2], mode="reflect")
    model = calibrated(rng.poisson(np.stack([scene, moved], axis=1).clip(0)), z_axis=0)
    assert model.trusted
    assert z_error(model) < 0.1
    np.testing.assert_allclose(model.displacement(1, [(128, 128)]), [(1, -2)], atol=0.1)


def test_z_axis_must_be_a_further_axis():
    with pytest.raises(ValueError, match="z_axis=-1 is the axis of the channels, rows or columns"):
        calibrated(np.zeros((4, 2, 8, 8)), z_axis=-1)


def test_unrelated_volumes_are_refused():
    picture = io.read(data_file("micro/spots_2ch_3d.tif"))
    with pytest.warns(UserWarning, match="too little evidence"):
        assert not calibrated(picture.pixels, z_axis=picture.z_axis).trusted


def test_a_calibration_is_stored_whole_and_a_plain_lens_as_before(tmp_path):
    image = slides.volume(mapping((256, 256), bend=0.5), z_shift)
    model = calibrated(image, z_axis=0, channel_names=["µ <b>", "2"], pixel_size=(0.3, 0.1, 0.1))
    model = replace(model, sensor_origin=(0, 8), binning=2)
    assert model.channels[1].polynomial
    for each, version in (model, 5), (LensModel((4, 4)), 1):
        each.save(tmp_path / "model.json")
        assert LensModel.load(tmp_path / "model.json") == each
        assert f'"version": {version}' in (tmp_path / "model.json").read_text()


def test_a_bug_in_a_calibration_is_not_an_untrusted_model(monkeypatch):
    monkeypatch.setattr("chromab.registration.calibration._beads.match", lambda *_: [][0])
    with pytest.raises(IndexError):
        estimate(np.random.default_rng(0).random((64, 64, 2)), channel_names=["a", "b"])

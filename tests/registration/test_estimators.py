from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from PIL import Image

import chromab
from chromab import (
    ChannelModel,
    LensModel,
    apply_model,
    estimate,
    estimate_radial,
    metrics,
    simulate,
)
from chromab._shared import tiles
from chromab._shared.tiles import Tile
from chromab.registration import estimate_tiles

from optics import field_error, grey_scene, grid, lens, through
from support import assert_same_bits, photo, rms

SHAPE = (480, 640)
ESTIMATORS = {
    "estimate": estimate,
    "radial": estimate_radial,
    "parametric": chromab.estimate_parametric,
    "shift_only": partial(chromab.estimate_parametric, shift_only=True),
}


@pytest.mark.parametrize("scene", ["board", "texture", "astronaut", "coffee"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_known_warp(name, scene):
    truth = lens(SHAPE)
    model = ESTIMATORS[name](through(truth, grey_scene(scene)))
    assert model.trusted
    assert field_error(model, truth) < (0.02 if name == "estimate" else 0.1)
    assert 0 < model.residual < 0.2
    assert field_error(model, truth) < 3 * model.uncertainty < 0.5


@pytest.mark.parametrize("scene", ["board", "astronaut"])
@pytest.mark.parametrize(
    ("center", "limit"), [((200, 380), 0.02), ((-150, 800), 0.05), ((900, -300), 0.05)]
)
def test_centre_anywhere(scene, center, limit):
    truth = lens(SHAPE, red=(1, 0, 0.15, 0), blue=(-0.8, 0, -0.1, 0), center=center)
    assert field_error(estimate(through(truth, grey_scene(scene))), truth) < limit


@pytest.mark.parametrize("scene", ["board", "texture", "coffee"])
def test_twenty_pixels(scene):
    truth = lens(SHAPE, red=(14, 0, 6, 0), blue=(-20, 0, 0, 0))
    assert field_error(estimate(through(truth, grey_scene(scene))), truth) < 0.02


@pytest.mark.parametrize("noise", [0, 2])
def test_blueman_equation_4_1(noise):
    warp = ChannelModel(radial=(0.98, 0.01, -0.01, 0))
    truth = LensModel(SHAPE, {0: warp, 2: warp})
    board = simulate.checkerboard(SHAPE, encoding=None)[..., 1]
    model = estimate_radial(through(truth, board, noise))
    assert field_error(model, truth) < 0.1
    assert model.channels[0].radial[0] == pytest.approx(0.98, abs=0.002)


def test_radial_decentering():
    truth = lens(SHAPE, red=(4, 0, 0, 0), blue=(-3, 0, -1, 0), center=(265, 290))
    image = through(truth, grey_scene("texture"))
    assert field_error(estimate_radial(image, offset=False), truth) > 0.2
    model = estimate_radial(image, decenter=True, offset=False)
    assert field_error(model, truth) < 0.1
    assert model.channels[0].center == pytest.approx((265, 290), abs=5)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_planes_half_a_pixel_apart(name):
    red = replace(lens(SHAPE).channels[0], affine=((0, 0, 0.5), (0, 0, 0.5)))
    truth = LensModel(SHAPE, {0: red, 2: lens(SHAPE).channels[2]})
    assert field_error(ESTIMATORS[name](through(truth, grey_scene("board"))), truth) < 0.1


def test_noise_does_not_draw_radial_to_half_pixels():
    truth = lens(SHAPE, red=(0, 0, 0, 0), blue=(0.2, 0, 0, 0))
    assert field_error(estimate_radial(through(truth, grey_scene("coffee"), 8)), truth) < 0.1


def test_joint_fit_of_pictures_that_each_show_a_corner():
    truth, scene = lens(SHAPE), grey_scene("texture")
    pictures = []
    for seed, part in enumerate(
        [
            np.s_[:100, :100],
            np.s_[-100:, :100],
            np.s_[:100, -100:],
            np.s_[-100:, -100:],
            np.s_[150:250, 150:250],
        ]
    ):
        shown = np.full(SHAPE, 0.5)
        shown[part] = scene[part]
        pictures.append(through(truth, shown, seed=seed))
    assert field_error(estimate(pictures), truth) < 0.05
    assert estimate(pictures) == estimate(np.array(pictures))
    with pytest.raises(ValueError, match="same rows, columns"):
        estimate([pictures[0], pictures[1][1:]])


@pytest.mark.parametrize("name", ["estimate", "radial", "shift_only"])
def test_large_frame_is_sampled(monkeypatch, name):
    monkeypatch.setattr(tiles, "BUDGET", 160_000)
    monkeypatch.setattr(tiles, "_SIDE", 110)
    truth = lens(SHAPE)
    model = ESTIMATORS[name](through(truth, grey_scene("board")))
    assert field_error(model, truth) < (0.02 if name == "estimate" else 0.1)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("kind", ["flat", "noise", "tiny", "one edge", "unrelated"])
def test_too_little_evidence_changes_nothing(name, kind):
    image = {
        "flat": np.full((200, 200, 3), 0.5),
        "noise": np.random.default_rng(0).random((200, 300, 3)),
        "tiny": through(lens(SHAPE), grey_scene("board"))[:30, :30],
        "one edge": simulate.add_noise(simulate.edge((300, 300)), rng=0),
        "unrelated": np.dstack([grey_scene(s) for s in ("astronaut", "coffee", "texture")]),
    }[kind]
    with pytest.warns(UserWarning, match=r"too little evidence.*channel\(s\) 0, 2"):
        model = ESTIMATORS[name](image)
    assert not model.trusted
    with pytest.warns(UserWarning, match="not trusted"):
        assert_same_bits(apply_model(image, model), image)


def test_clipped_sky_does_not_bias():
    """Blue clips first, so its edges against the sky seem to have moved."""
    truth = lens(SHAPE)
    scene = np.dstack([grey_scene("texture")] * 3)
    sky = simulate.checkerboard(SHAPE, square_size=150, dark=0, bright=1, blur=1.5, encoding=None)
    image = through(truth, scene + sky * (3, 6, 20))
    assert field_error(estimate(image), truth) < 0.03


def test_workers_and_instruction_set_change_nothing(instruction_set):
    truth = lens(SHAPE)
    image = through(truth, grey_scene("astronaut"))
    assert estimate(image, workers=1) == estimate(image, workers=7)
    assert field_error(estimate(image), truth) < 0.02


@pytest.mark.parametrize("name", ["lateral_bridge.jpg", "lateral_facade.jpg"])
def test_estimators_agree_on_photographs(name):
    # Halved, since the finest band misses what JPEG took from the finest chroma.
    image = np.array(Image.fromarray(photo(f"real/{name}")).reduce(2))
    finest = estimate_tiles([Tile(image, (0, 0), 255)], image.shape[:2], 1, False, 1)
    models = [finest, *(ESTIMATORS[key](image) for key in ("radial", "parametric"))]
    coords, whole = grid(image.shape[:2], 32).reshape(-1, 2), chromab.estimate(image)
    for model, other in zip(models, models[1:] + models[:1], strict=True):
        for channel in (0, 2):
            gap = model.displacement(channel, coords) - other.displacement(channel, coords)
            assert np.sqrt(2) * rms(gap) < 0.15
    # `estimate` adds what even that band has lost, and so is larger but of the same form.
    for channel in (0, 2):
        ours, theirs = (x.displacement(channel, coords) for x in (whole, finest))
        assert 0.99 < (gain := rms(ours) / rms(theirs)) < 1.35
        assert np.sqrt(2) * rms(ours / gain, theirs) < 0.15
    for model in whole, *models:
        assert np.all(metrics.plane_difference_reduction(image, apply_model(image, model)) > 0)


def test_a_bright_rim_round_faint_blocks_overflows_nothing():
    image = np.float32(1e-18 * np.random.default_rng(0).random((20, 30, 3)))
    image[0] = image[:, -1] = 1e-3
    with pytest.warns(UserWarning, match="too little evidence"):
        assert not chromab.estimate(image).trusted

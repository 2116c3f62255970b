from dataclasses import replace

import numpy as np
import pytest

import chromab
from chromab import simulate
from chromab.simulate import Camera, Lens, photograph

from support import assert_same_bits, chroma, rms

PLAIN = Camera(
    bandwidth=5,
    violet=(0, 0),
    noise=0,
    bayer=False,
    contrast=0,
    saturation=1,
    denoising=0,
    sharpening=(1, 0),
    quality=None,
)
BOARD = simulate.checkerboard(angle=10, encoding="linear")


@pytest.mark.parametrize("camera", [PLAIN, replace(PLAIN, bandwidth=45, violet=(0.1, 0.2))])
def test_flat_colour_survives_the_sensor_and_its_matrix(camera):
    picture = photograph(np.full((8, 8, 3), (0.214, 0.1, 0.6)), camera=camera)
    assert np.abs(picture - np.array([128, 89, 203])).max() <= 1


def test_lateral_shift_is_the_stated_one():
    picture = photograph(BOARD, lens=Lens(lateral=(2, -1)), camera=PLAIN)
    model = chromab.estimate(picture, encoding="srgb")
    assert (model.corner_shift(0), model.corner_shift(2)) == pytest.approx((2, -1), abs=0.15)


@pytest.mark.parametrize("disc", [False, True])
def test_fringes_are_purple_on_one_side_of_the_focus_and_green_on_the_other(disc):
    scene = simulate.backlit_aperture(encoding="linear")
    lens, dark = Lens(defocus=2, axial=(1, 1), disc=disc), scene[..., 1] < 0.1
    near, far = (photograph(scene, lens=lens, camera=PLAIN, depth=depth) for depth in (-1, 1))
    assert chroma(near)[dark].mean() > 0.1 > -0.1 > chroma(far)[dark].mean()


@pytest.mark.parametrize("seed", range(5))
def test_achromatic_lens_leaves_grey_grey(seed):
    lens = Lens.random(seed)
    assert rms(chroma(photograph(BOARD, lens=lens.achromatic(), camera=PLAIN))) < 0.1
    assert lens != lens.achromatic()


def test_seed_decides_the_noise():
    first, again, other = (photograph(BOARD, camera=Camera.random(1), rng=s) for s in (0, 0, 1))
    assert_same_bits(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: Lens(halo=(0, 2)), "halo"),
        (lambda: Camera(subsampling="4:1:1"), "subsampling"),
        (lambda: photograph(BOARD, depth=2), "depth"),
        (lambda: photograph([BOARD, BOARD]), "one frame"),
    ],
)
def test_bad_arguments_are_named(call, word):
    with pytest.raises(ValueError, match=word):
        call()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi
from skimage import data

from chromab import ChannelModel, LensModel, correct_mosaic, estimate_mosaic, simulate
from chromab._shared.encoding import to_linear
from chromab._shared.images import BAYER_PATTERNS
from chromab.mosaic import _correct

from support import assert_same_bits, rms

BALANCE = np.array([0.45, 0.9, 0.65])
LIGHT = ndi.gaussian_filter(to_linear(data.astronaut()[:401, :455] / 255), (0.7, 0.7, 0)) * BALANCE
BLACK = np.array([[500, 510], [520, 700]])
LEVELS = {"black_level": BLACK, "white_level": 16383}


def counts(light, pattern="RGGB"):
    black = np.tile(BLACK, (len(light), light.shape[1]))[: len(light), : light.shape[1]]
    mosaic = black + (16383 - black) * simulate.bayer(light, pattern=pattern)
    return np.rint(mosaic).clip(0, 16383).astype(np.uint16)


def model_for(shape, red=2.5, blue=-2):
    radius = np.hypot(*np.subtract(shape[:2], 1)) / 2 + 1e-9
    shifts = {0: red, 2: blue}
    channels = {
        c: ChannelModel(radial=(1 + s / max(radius, 300), 0, 0, 0)) for c, s in shifts.items()
    }
    return LensModel(shape[:2], channels, reference=1)


def fringed(light=LIGHT):
    return simulate.add_lateral_shift(light, shift=(2.5, -2), encoding=None)


@pytest.mark.parametrize("pattern", BAYER_PATTERNS)
@pytest.mark.parametrize("blind", [False, True])
def test_fringe_goes_and_green_keeps_its_bits(instruction_set, pattern, blind):
    seen, truth = counts(fringed(), pattern), counts(LIGHT, pattern)
    model = None if blind else model_for(seen.shape)
    result = correct_mosaic(seen, pattern=pattern, model=model, **LEVELS)
    green = simulate.bayer(np.indices(LIGHT.shape)[2], pattern=pattern) == 1
    assert_same_bits(result[green], seen[green])
    inner = np.s_[8:-8, 8:-8]
    assert rms(result[inner], truth[inner]) < 0.37 * rms(seen[inner], truth[inner])


def test_detail_that_a_channel_alone_cannot_hold_survives():
    stripes = 0.4 + 0.2 * np.sin(1.9 * np.arange(256))[:, None, None] + np.zeros((256, 256, 3))
    moved = stripes.copy()
    moved[..., 0] = np.roll(stripes[..., 0], 1, axis=0)
    model = LensModel((256, 256), {0: ChannelModel(affine=((0, 0, 1), (0, 0, 0)))}, reference=1)
    result = correct_mosaic(simulate.bayer(moved), pattern="RGGB", model=model)
    assert rms(result[8:-8], simulate.bayer(stripes)[8:-8]) < 0.01


@pytest.mark.parametrize("pattern", ["GRBG", [[2, 3], [1, 0]]])
def test_estimate(pattern):
    seen = counts(fringed(), pattern if isinstance(pattern, str) else "BGGR")
    model = estimate_mosaic(seen, pattern=pattern, **LEVELS)
    assert (model.corner_shift(0), model.corner_shift(2)) == pytest.approx((2.5, -2), abs=0.25)


@pytest.mark.parametrize("dtype", ["u2", ">u2", "i4", "f4", "f8"])
def test_no_shift_changes_no_bit(dtype):
    mosaic = counts(LIGHT).astype(dtype)
    for model in None, model_for(mosaic.shape, 0, 0):
        assert_same_bits(correct_mosaic(mosaic, pattern="RGGB", model=model, **LEVELS), mosaic)


def test_clipped_sites_stay_clipped_and_get_no_ring():
    light = np.full((300, 400, 3), 0.02)
    light[30:60, 320:370] = light[240:243, 20:80] = 40
    seen = counts(fringed(ndi.gaussian_filter(light, (0.7, 0.7, 0))).clip(0.02, None) * BALANCE)
    result = correct_mosaic(seen, pattern="RGGB", model=model_for(seen.shape), **LEVELS)
    assert (result[seen == 16383] == 16383).all()
    assert (result.astype(int) - counts(0.02 * BALANCE + 0 * light)).min() >= -10  # of 16000


def test_noise_below_black_survives():
    noise = np.random.default_rng(0).normal(0, 20, (300, 400))
    seen = np.rint(2000 + noise).astype(np.uint16)
    levels = {"black_level": 2000, "white_level": 16383}
    red = correct_mosaic(seen, pattern="RGGB", model=model_for(seen.shape), **levels)[::2, ::2]
    assert red.mean() == pytest.approx(2000, abs=1)
    assert np.mean(red < 2000) == pytest.approx(0.5, abs=0.05)
    assert red.std() == pytest.approx(20, rel=0.25)


def test_blocks_chunks_and_workers_agree(monkeypatch):
    seen = counts(fringed())
    whole = correct_mosaic(seen, pattern="RGGB", workers=1, **LEVELS)
    assert_same_bits(correct_mosaic([seen, seen], pattern="RGGB", workers=3, **LEVELS)[1], whole)
    chunked = pytest.importorskip("dask.array").from_array(seen, (133, 171))
    monkeypatch.setattr(_correct, "_SIDE", 128)
    for mosaic in seen, chunked:
        result = np.asarray(correct_mosaic(mosaic, pattern="RGGB", **LEVELS))
        assert np.abs(result.astype(int) - whole).max() <= 1


@given(st.integers(2, 70), st.integers(2, 70), st.sampled_from(BAYER_PATTERNS), st.floats(-90, 90))
def test_flat_colour_stays_at_any_size_and_shift(rows, cols, pattern, shift):
    seen = counts(np.full((rows, cols, 3), BALANCE), pattern)
    channels = {c: ChannelModel(affine=((0, 0, shift), (0, 0, -shift))) for c in (0, 2)}
    model = LensModel(seen.shape, channels, reference=1)
    for each in model, None:
        assert_same_bits(correct_mosaic(seen, pattern=pattern, model=each, **LEVELS), seen)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"pattern": "RGBG"}, "pattern"),
        ({"pattern": np.ones((6, 6), int)}, "after demosaicking"),
        ({"black_level": (1, 2, 3)}, "black_level"),
        ({"black_level": 70_000}, "not below white"),
        ({"mosaic": LIGHT}, "colour picture"),
        ({"model": LensModel(LIGHT.shape[:2], {1: ChannelModel()}, reference=0)}, "green"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        correct_mosaic(**{"mosaic": counts(LIGHT), "pattern": "RGGB"} | arguments)

"""Applying a calibration: names, regions, borders, volumes and intensities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab import ChannelModel, LensModel, apply_model

import slides
from support import assert_same_bits, rms

BENT = ChannelModel(
    affine=((0.008, 0.02, 2.3), (-0.02, 0.008, -3.6)),
    polynomial=((0, 0, 0, 1, 0, -0.5, 0, 0.8), (0, 0, 0, 0, 1.2, 0, 0.5, 0)),
    z_shift=(1.4, 0.3, -0.5),
)
MIRROR = ChannelModel(affine=((0, 0.1, 1), (0.1, -2, 5)), z_shift=(-0.6,))
MODEL = LensModel(
    (160, 200),
    {1: BENT, 2: MIRROR},
    reference=0,
    calibration=True,
    channel_names=("DAPI", "GFP", "Cy5"),
    pixel_size=(0.1, 0.1),
    z_step=0.3,
)
RNG = np.random.default_rng(0)
VOLUME = np.uint16(
    3000 + 9000 * ndi.gaussian_filter(RNG.normal(size=(20, 3, 160, 200)), (2, 0, 3, 3))
)
FRAME = VOLUME[9]


def align(image, model=MODEL, **keywords):
    return apply_model(image, model, channel_axis=-3, **keywords)


@pytest.mark.parametrize("mode", ["edge", "reflect", "symmetric"])
def test_against_scipy(instruction_set, mode):
    result = align(VOLUME / 1, replace(MODEL, calibration=False), z_axis=0, order=1, mode=mode)
    points = np.moveaxis(np.indices(VOLUME[:, 0].shape), 0, -1)
    theirs = {"edge": "nearest", "reflect": "mirror", "symmetric": "reflect"}[mode]
    for channel in 1, 2:
        places = np.moveaxis(points + MODEL.displacement(channel, points), -1, 0)
        expected = ndi.map_coordinates(VOLUME[:, channel] / 1, places, order=1, mode=theirs)
        assert rms(result[:, channel], expected) < 0.3
    assert_same_bits(result[:, 0], VOLUME[:, 0] / 1)


@pytest.mark.parametrize("order", [3, "lanczos"])
@pytest.mark.parametrize("sigma", [1.0, 2.0])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_spot_keeps_its_summed_intensity(dimensions, sigma, order):
    places = np.array([(10, y, x) for y in range(30, 140, 25) for x in range(40, 170, 25)], float)
    places = (places + np.random.default_rng(1).uniform(-1, 1, places.shape))[:, -dimensions:]
    shape, z_axis = (20, 160, 200)[-dimensions:], 0 if dimensions == 3 else None
    seen = [places + MODEL.displacement(c, places) for c in range(3)]
    image = np.stack([100 + slides.draw(shape, x, [1e5] * len(x), sigma) for x in seen], axis=-3)
    result = np.moveaxis(align(image, z_axis=z_axis, order=order), -3, 0)
    for channel in 1, 2:
        for place in np.rint(places).astype(int):
            spot = result[channel][*(slice(at - 9, at + 10) for at in place)] - 100
            assert spot.sum() == pytest.approx(1e5, rel=0.005)
            assert np.abs(np.array(ndi.center_of_mass(spot)) - 9).max() < 0.56
        assert np.median(result[channel]) == pytest.approx(100, abs=0.01)


def test_channels_are_matched_by_name():
    expected = align(FRAME)
    assert_same_bits(align(FRAME[::-1], channel_names=["cy5", " GFP", "DAPI"]), expected[::-1])
    assert_same_bits(align(FRAME[1:], channel_names=["GFP", "Cy5"]), expected[1:])
    assert_same_bits(align(FRAME[1:], channel_names=["GFP", ""]), np.array([expected[1], FRAME[2]]))
    with pytest.raises(ValueError, match=r"no channel named 'mCherry'.*DAPI"):
        align(FRAME, channel_names=["DAPI", "GFP", "mCherry"])
    with pytest.raises(ValueError, match="but image has 2"):
        align(FRAME[1:])


def test_a_region_is_never_taken_for_a_resized_frame():
    region = FRAME[:, 40:120, 60:160]
    with pytest.raises(ValueError, match="give its origin"):
        align(region)
    with pytest.raises(ValueError, match="another objective"):
        align(FRAME, pixel_size=0.16)
    inner = align(region, origin=(40, 60), pixel_size=0.1)[1, 20:-20, 20:-20]
    assert_same_bits(inner, align(FRAME)[1, 60:100, 80:140])


@pytest.mark.parametrize("origin", [(0, 0), (21, 30)])
@pytest.mark.parametrize("told", [{"binning": 2}, {"pixel_size": 0.2}], ids=str)
def test_binning(origin, told):
    def binned(image):
        return (
            image[:, origin[0] :, origin[1] :][:, :120, :160].reshape(3, 60, 2, 80, 2).mean((2, 4))
        )

    result = align(binned(FRAME), origin=origin, **told)
    assert (
        rms(result[1, 8:-8, 8:-8], binned(align(FRAME))[1, 8:-8, 8:-8]) < 5
    )  # a tenth of a pixel makes 18


@pytest.mark.filterwarnings("ignore:the model has no channel")
def test_the_z_shift_follows_the_distance_between_planes():
    model = replace(MODEL, channels={1: ChannelModel(z_shift=(1,))})
    result = align(VOLUME, model, z_axis=0, pixel_size=(0.15, 0.1, 0.1))
    assert_same_bits(result[:-2, 1], VOLUME[2:, 1])
    assert_same_bits(align(VOLUME, model), VOLUME)


def test_nothing_is_made_up_at_the_borders():
    result = align(VOLUME / 1, z_axis=0, mode="constant", cval=np.nan)
    points = np.moveaxis(np.indices(VOLUME[:, 0].shape), 0, -1)
    for channel in 1, 2:
        places = points + MODEL.displacement(channel, points) + 0.5
        room = np.minimum(places, np.subtract(points.shape[:3], places)).min(axis=-1)
        assert np.isnan(result[:, channel][room < -0.05]).all()
        assert not np.isnan(result[:, channel][room > 0.25]).any()
    cropped = align(VOLUME / 1, z_axis=0, mode="constant", cval=np.nan, crop=True)
    assert not np.isnan(cropped).any()
    assert cropped.size > 0.8 * 3 * np.count_nonzero(~np.isnan(result).any(axis=1))
    with pytest.raises(ValueError, match="cval must be a number from 0 to 65535"):
        align(FRAME, mode="constant", cval=-1)


@pytest.mark.filterwarnings("ignore:the model has no channel")
@pytest.mark.parametrize("mode", ["edge", "constant", "reflect"])
@pytest.mark.parametrize("channels", [{1: BENT}, {1: BENT, 2: MIRROR}], ids=["near", "mirrored"])
def test_chunks_change_nothing(mode, channels):
    lazy = pytest.importorskip("dask.array").from_array(VOLUME, (6, 1, 70, 64))
    keywords = {"model": replace(MODEL, channels=channels), "z_axis": 0, "mode": mode}
    assert_same_bits(align(lazy, **keywords).compute(), align(VOLUME, **keywords))

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage as ndi
from skimage.registration import phase_cross_correlation

from chromab import ChannelModel, LensModel, apply_model, estimate, io

from optics import beads, displacement, field_error, grey_scene, through
from support import assert_same_bits, data_file

SHAPE = (512, 512)


def microscope(offset):
    return LensModel(
        SHAPE,
        {
            1: ChannelModel(
                radial=(1.003, 0, 0, 0), affine=((0, 0.004, offset), (-0.004, 0, -0.7 * offset))
            ),
            2: ChannelModel(radial=(0.996, 0, 0.002, 0), affine=((0, 0, -1.3), (0, 0, 0.4))),
            3: ChannelModel(affine=((0.002, 0, 0.3), (0, -0.001, offset / 2))),
        },
        reference=0,
    )


@pytest.mark.parametrize("offset", [1.5, 45])
def test_beads(offset):
    truth = microscope(offset)
    image = beads(truth, 4)
    model = estimate(image, channel_axis=0)
    assert (model.reference, model.trusted) == (0, True)
    assert field_error(model, truth) < 0.03
    points = np.random.default_rng(0).uniform(0, 512, (50, 2))
    found = points + displacement(truth, 1, points)
    assert np.abs(model.correct_points(1, found) - points).max() < 0.1


def test_stack_of_sparse_frames_and_a_later_sample():
    truth = microscope(2)
    stack = np.array([beads(truth, 4, count=12, seed=seed) for seed in range(20)])
    model = estimate(stack, channel_axis=1)
    assert field_error(model, truth) < 0.03
    sample = np.moveaxis(beads(truth, 5, seed=99), 0, -1)
    with pytest.warns(UserWarning, match="no channel 4"):
        result = apply_model(sample, model)
    assert_same_bits(result[..., ::4], sample[..., ::4])
    np.testing.assert_allclose(result.mean((0, 1)), sample.mean((0, 1)), rtol=0.005)
    left = estimate(result)
    assert max(abs(left.corner_shift(channel)) for channel in (1, 2, 3)) < 0.15


def test_channels_that_share_only_some_structure():
    truth = LensModel(SHAPE, {1: microscope(3).channels[1]}, reference=0)
    own = [beads(LensModel(SHAPE), 1, count=300, seed=seed)[0] for seed in (1, 2)]
    assert field_error(estimate(beads(truth, 2, count=150) + own, channel_axis=0), truth) < 0.06


@pytest.mark.parametrize("count", [30, 300, 3000])
def test_channels_with_nothing_in_common(count):
    image = np.dstack([beads(LensModel(SHAPE), 1, count, seed=seed)[0] for seed in range(3)])
    with pytest.warns(UserWarning, match=r"too little evidence to measure channel\(s\) 0, 2"):
        model = estimate(image)
    with pytest.warns(UserWarning, match="not trusted"):
        assert_same_bits(apply_model(image, model), image)


def test_constant_channel_and_chosen_reference():
    truth = LensModel(SHAPE, {0: microscope(3).channels[1]}, reference=2)
    image = through(truth, grey_scene("texture", SHAPE))
    image[..., 1] = 255
    model = estimate(image, reference=2)
    assert list(model.channels) == [0]
    assert field_error(model, truth) < 0.02
    with pytest.raises(ValueError, match="reference must be an integer from 0 to 2"):
        estimate(image, reference=3)


def test_nucleosomes():
    image = np.array([Image.open(data_file(f"micro/nucleosomes_1_{name}.png")) for name in "GR"])
    result = apply_model(image, estimate(image, channel_axis=0), channel_axis=0)

    def shifts(planes):
        band = ndi.gaussian_filter(planes / 1.0, (0, 1, 1)) - ndi.gaussian_filter(
            planes / 1.0, (0, 4, 4)
        )
        quarters = [part for half in np.split(band, 2, 1) for part in np.split(half, 2, 2)]
        return [
            np.hypot(*phase_cross_correlation(*q, upsample_factor=50, normalization=None)[0])
            for q in quarters
        ]

    assert max(shifts(image)) > 1
    assert max(shifts(result)) < 0.2
    assert result[1].mean() == pytest.approx(image[1].mean(), rel=0.005)


@pytest.mark.parametrize("name", ["cell_dna_mts_actin.tif", "spots_2ch_3d.tif"])
def test_different_stains_are_not_warped_by_a_guess(name):
    picture = io.read(data_file(f"micro/{name}"))
    with pytest.warns(UserWarning, match="too little evidence|frames disagree"):
        model = estimate(picture.pixels, channel_axis=picture.channel_axis)
    with pytest.warns(UserWarning, match="not trusted"):
        assert_same_bits(apply_model(picture, model).pixels, picture.pixels)

"""Kang's experiments."""

import numpy as np
import pytest

from chromab import (
    ChannelModel,
    LensModel,
    apply_model,
    correct_parametric,
    estimate_parametric,
    estimate_radial,
    simulate,
)
from chromab.lens._sharpening import unsharpen

from support import chroma, rms

BOARD = simulate.checkerboard(
    (400, 500), square_size=50, angle=5, dark=0.25, bright=0.75, encoding=None
)


def photograph(scene):
    image = simulate.add_lateral_shift(scene, shift=(1.5, -1.5), encoding=None)
    image = simulate.add_axial_blur(image, sigma=(0.6, 0, 0.9), kernel="disc", encoding=None)
    return simulate.add_sharpening(image, sigma=2, amount=0.6)


def overshoot(image):
    inner = image[20:-20, 20:-20]
    return max(np.quantile(inner, 0.999) - 0.75, 0.25 - np.quantile(inner, 0.001))


def test_figure_9_inverse_sharpening():
    sharpened = simulate.add_sharpening(BOARD, sigma=2, amount=0.7)[..., 1]
    restored = unsharpen(sharpened, 2, 0.7, 1)
    # Eq. 7 leaves amount**2 of the error at the highest frequencies.
    assert rms(restored, BOARD[..., 1]) < 0.7**2 * rms(sharpened, BOARD[..., 1])


def test_figure_12_estimated_sharpening():
    sharpened = simulate.add_sharpening(BOARD, sigma=2.75, amount=0.75)
    model = estimate_parametric(sharpened)
    restored = unsharpen(sharpened[..., 1], *model.sharpening, 1)
    papers = unsharpen(sharpened[..., 1], 3.5, 0.35, 1)
    assert rms(restored, BOARD[..., 1]) <= rms(papers, BOARD[..., 1]) < rms(sharpened, BOARD)
    assert overshoot(apply_model(sharpened, model)) < 0.5 * overshoot(sharpened)


def test_no_sharpening_is_found_where_there_is_none():
    image = simulate.add_noise(
        simulate.add_lateral_shift(BOARD), sigma=2 / 255, encoding=None, rng=0
    )
    assert estimate_parametric(image).sharpening is None


def test_figure_14_full_model_beats_shift_only():
    image = photograph(BOARD)
    full, shifted = correct_parametric(image), correct_parametric(image, shift_only=True)
    assert rms(chroma(full)) < 0.6 * rms(chroma(shifted)) < 0.6 * rms(chroma(image))
    assert overshoot(full) < 0.5 * overshoot(shifted)


def test_figure_15_model_corrects_another_picture():
    model = estimate_parametric(photograph(BOARD))
    assert model.channels[2].defocus[0] == pytest.approx(1.8, abs=0.5)
    other = photograph(simulate.resolution_chart((400, 500), dark=0.25, bright=0.75, encoding=None))
    assert rms(chroma(apply_model(other, model))) < 0.35 * rms(chroma(other))


@pytest.mark.parametrize("estimator", [estimate_parametric, estimate_radial])
def test_a_veto_is_told_and_can_be_lifted(estimator):
    # A shear in red, which neither paper's model can follow
    shear = ChannelModel(affine=((0, 0.005, 0), (0.005, 0, 0)), radial=(1.002, 0, 0, 0))
    image = apply_model(BOARD, LensModel(BOARD.shape[:2], {0: shear}))
    with pytest.warns(UserWarning, match="channel 0: it is .* px from .* vetoed.*verify=False"):
        model = estimator(image)
    assert (model.channels[0].trusted, model.corner_shift(0)) == (False, 0)
    assert abs(estimator(image, verify=False).corner_shift(0)) > 0.1

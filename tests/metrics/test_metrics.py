"""Each expected value is worked out on paper."""

import numpy as np
import pytest

from chromab import correct_fc, metrics, simulate

PAIR = np.uint8([[[10, 20, 50], [30, 24, 0]]])  # R - G: -10, 6. B - G: 30, -24


def test_patch_psnr():
    # The variances are 100, 4 and 625.
    assert metrics.patch_psnr(PAIR) == pytest.approx(10 * np.log10(255**2 / 243))
    assert metrics.patch_psnr(PAIR, channel=1) == pytest.approx(20 * np.log10(255 / 2))
    assert metrics.patch_psnr(PAIR / 255) == pytest.approx(metrics.patch_psnr(PAIR))
    assert metrics.patch_psnr(PAIR[:, :1]) == np.inf


def test_color_difference_variance():
    assert metrics.color_difference_variance(PAIR).tolist() == [68, 738]
    assert metrics.color_difference_variance(PAIR.T, channel_axis=0).tolist() == [68, 738]


def test_plane_difference_and_its_reduction():
    assert metrics.plane_difference(PAIR).tolist() == [8, 27]
    assert metrics.plane_difference(PAIR, mask=[[False, True]]).tolist() == [6, 24]
    after = np.uint8([[[18, 20, 74], [26, 24, 78]]])
    assert metrics.plane_difference_reduction(PAIR, after).tolist() == [0.75, -1]
    grey = np.zeros_like(PAIR)
    assert metrics.plane_difference_reduction(grey, grey).tolist() == [0, 0]


def test_spectrum_change():
    # A cosine of amplitude a has magnitude a / 2, and green is 0.587 of luminance.
    before, after = np.zeros((2, 16, 32, 3))
    after[..., 1] = 0.4 * np.cos(2 * np.pi * np.arange(32) / 8)
    frequency, change = metrics.spectrum_change(before, after, smoothing=1)
    np.testing.assert_allclose(frequency, np.arange(9) / 16)
    np.testing.assert_allclose(change, 0.2 * 0.587 * (frequency == 1 / 8), atol=1e-12)
    _, smooth = metrics.spectrum_change(before, after, smoothing=3)
    np.testing.assert_allclose(smooth[1:4], np.multiply([0.25, 0.5, 0.25], 0.2 * 0.587))


def test_edge_profile():
    image = np.arange(4)[:, None, None] * 10 + np.arange(5)[:, None] * [1, 2, 3]
    profile = metrics.edge_profile(image, (1.5, 1), (1.5, 3), width=3)
    np.testing.assert_allclose(profile, [[16, 17, 18], [17, 19, 21], [18, 21, 24]])


def test_fringe_score():
    # Two windows of radius 1 span the step of 100. In one, red stands 40 outside its sides.
    image = np.zeros((1, 6, 3))
    image[:, 3:], image[0, 2, 0] = 100, 40
    assert metrics.fringe_score(image, radius=1) == 100 * 40 / (2 * 2 * 100**2)
    assert metrics.fringe_score(image[:, :1]) == 0


def test_fringe_score_ranks_pictures():
    clean = simulate.checkerboard(dark=(0.4, 0.1, 0.2), angle=10, encoding=None)
    slight, strong = (simulate.add_lateral_shift(clean, shift=(s, -s)) for s in (1, 3))
    scores = [metrics.fringe_score(x) for x in (clean, slight, strong)]
    assert scores == sorted(scores)
    assert metrics.fringe_score(correct_fc(strong)) < scores[2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.plane_difference(PAIR, mask=[[False, False]]), "0 chosen"),
        (lambda: metrics.plane_difference_reduction(PAIR, PAIR / 255), "one range"),
        (lambda: metrics.spectrum_change(PAIR, PAIR[:, :1]), "one shape"),
        (lambda: metrics.edge_profile(PAIR, (0, 0), (1, 1)), "stop must be inside"),
        (lambda: metrics.edge_profile([PAIR], (0, 0), (0, 1)), "one frame"),
        (lambda: metrics.fringe_score(PAIR[..., 0]), "grey"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("dtype", ["u1", "u2", "f8"])
def test_change(dtype):
    before = np.full((2, 700, 500, 4), 100.0)
    after = before.copy()
    after[0, 10:20, 30:40, 0] += 6
    after[0, 400:500, :, 1] -= 5  # too little to see
    after[1, 699, 251, 2] -= 70
    after[..., 3] = 0
    scale = {"u1": 1, "u2": 257, "f8": 1 / 255}[dtype]
    found = metrics.change(*((scale * x).astype(dtype) for x in (before, after)))
    assert (found.share, found.where) == (101 / 700_000, (699, 251))
    expected = np.zeros((140, 100))
    expected[2:4, 6:8], expected[80:100], expected[139, 50] = 6, 5, 70
    np.testing.assert_allclose(found.map, expected, atol=1e-3)
    assert (
        str(found)
        == "under 0.1% of pixels changed visibly, most at row 699, column 251 (70 levels)"
    )


def test_change_of_linear_light_is_in_srgb_levels():
    black, grey = np.zeros((1, 1, 3)), np.full((1, 1, 3), 0.2159)
    assert metrics.change(black, grey, encoding="linear").largest == pytest.approx(128, abs=0.1)

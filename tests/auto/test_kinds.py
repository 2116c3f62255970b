"""Kinds of picture that people bring: how much of the fringe goes, and how much colour stays."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage as ndi
from skimage import data

from chromab import correct, correct_purple, simulate
from chromab._shared.encoding import from_linear, to_linear

from support import as_dtype, assert_same_bits, chroma, photo, rms

LIGHT = ndi.gaussian_filter(to_linear(data.astronaut() / 255), (0.6, 0.6, 0))


def stored(light):
    return as_dtype(from_linear(light), "u1")


def shifted(light, shift=(2.5, -2)):
    return simulate.add_lateral_shift(light, shift=shift, encoding="linear")


def error(image, truth):
    return np.abs(chroma(image) - chroma(truth)).max(axis=-1)


def share_left(seen, result, truth, visible=6):
    fringe = error(seen, truth) > visible
    return error(result, truth)[fringe].mean() / error(seen, truth)[fringe].mean()


def broad_colour_kept(before, after, where=...):
    old, new = (ndi.gaussian_filter(chroma(x), (4, 4, 0))[where] for x in (before, after))
    return np.sum(old * new) / np.sum(old * old)


@pytest.mark.parametrize("overlay", ["stamp", "mat"])
def test_what_never_passed_the_lens_gets_no_fringe(overlay):
    canvas = Image.new("L", (512, 512))
    if overlay == "stamp":
        ImageDraw.Draw(canvas).text((330, 470), "2011/05/23", 255, font_size=30, stroke_width=1)
    else:
        ImageDraw.Draw(canvas).rectangle((0, 0, 511, 511), outline=255, width=20)
    ink, seen, truth = np.array(canvas) > 127, stored(shifted(LIGHT)), stored(LIGHT)
    seen[ink] = truth[ink] = 250
    result = correct(seen)
    assert np.quantile(error(result, truth)[ink], 0.99) < 15
    assert share_left(seen, result, truth) < 0.3


@pytest.mark.parametrize("method", [correct, correct_purple])
def test_transparent_pixels_neither_count_nor_bleed(method):
    seen, truth = stored(shifted(LIGHT)), stored(LIGHT)
    shown = np.hypot(*(np.indices((512, 512)) - 255)) < 240
    inputs = [
        np.dstack([np.where(shown[..., None], seen, hidden), 255 * shown]).astype(np.uint8)
        for hidden in (0, (255, 0, 255), stored(shifted(LIGHT, (-4, 4))))
    ]
    results = [method(image) for image in inputs]
    for image, result in zip(inputs, results, strict=True):
        assert_same_bits(result[shown], results[0][shown])
        assert_same_bits(result[~shown], image[~shown])
    if method is correct:
        assert share_left(seen[shown], results[0][shown], truth[shown]) < 0.3


@pytest.mark.parametrize("method", [correct, correct_purple])
def test_violet_round_stars(method):
    rng, points = np.random.default_rng(1), np.zeros((480, 640, 3))
    flux = np.minimum(0.5 + rng.pareto(1.2, (160, 1)), 100)
    points[rng.integers(8, 472, 160), rng.integers(8, 632, 160)] = flux
    sharp, wide = (ndi.gaussian_filter(points, (sigma, sigma, 0)) for sigma in (1.2, 4))
    sky = rng.normal(0.01, 0.0005, points.shape)
    seen, truth = stored(sky + sharp + (wide - sharp) * (0.1, 0, 0.35)), stored(sky + sharp)
    assert share_left(seen, method(seen), truth) < (0.3 if method is correct else 0.5)


def test_halo_of_24_pixels():
    window = np.zeros((768, 768))
    window[100:280, 120:330] = window[450:640, 380:660] = 8
    scene = ndi.zoom(0.3 * to_linear(data.gravel() / 255), 1.5, order=1)[..., None] * (1, 0.9, 0.7)
    scene += ndi.gaussian_filter(window, 1)[..., None]
    seen = stored(scene + ndi.gaussian_filter(window, 24)[..., None] * (0.03, 0, 0.08))
    assert share_left(seen, correct(seen), stored(scene)) < 0.3


def test_lamps_far_brighter_than_white():
    lamps, grid = np.zeros((512, 512)), np.indices((512, 512))
    for i, center in enumerate(np.random.default_rng(2).uniform(30, 480, (9, 2, 1, 1))):
        lamps[np.hypot(*(grid - center)) < 7] = 30 * 100 ** (i / 8)
    truth = LIGHT / 2 + ndi.gaussian_filter(lamps, 1.2)[..., None]
    seen, near = shifted(truth), ndi.binary_dilation(lamps > 0, iterations=7)
    stops = [np.log2(x[near].clip(0) + 0.05) for x in (seen, correct(seen, encoding=None), truth)]
    assert share_left(*stops, visible=0) < 0.3


def test_slow_zoom_does_not_flicker():
    truth, left = stored(LIGHT), []
    for shift in np.arange(0.1, 0.8, 0.025):
        seen = stored(shifted(LIGHT, (shift, -shift)))
        left.append(share_left(seen, correct(seen), truth, visible=2))
    assert np.abs(np.diff(left)).max() < 0.25
    assert left[-1] < 0.4


@pytest.mark.parametrize("shift", [0.5, 1, 2, 3])
@pytest.mark.parametrize(("size", "place"), [(128, 64), (400, 340)])
def test_single_edge_gets_no_worse(size, place, shift):
    rows, cols = np.indices((size, size))
    edge = ndi.gaussian_filter(np.where(cols + rows / 10 > place, 0.8, 0.03), 0.8)
    seen = stored(np.dstack([ndi.shift(edge, (0, d), mode="nearest") for d in (shift, 0, -shift)]))
    truth = stored(np.dstack([edge] * 3))
    assert error(correct(seen), truth).mean() <= 1.01 * error(seen, truth).mean()


@pytest.mark.parametrize(
    ("lens", "most"),
    [
        (simulate.Lens(lateral=(1.2, -1.2)), 0.6),
        (simulate.Lens(halo=(0, 0.6), halo_sigma=5), 0.5),
        (simulate.Lens(defocus=2, axial=(0.8, 1.2)), 0.8),
    ],
)
@pytest.mark.parametrize("denoising", [0.7, 1.8])
def test_camera_jpeg(lens, most, denoising):
    scene = LIGHT * (1 + 6 * np.clip(5 * LIGHT.min(axis=-1, keepdims=True) - 3, 0, 1))
    shared = {"camera": simulate.Camera(denoising=denoising), "rng": 0}
    shared["depth"] = np.tile(np.linspace(-1, 1, 512), (512, 1))
    seen, truth = (simulate.photograph(scene, lens=x, **shared) for x in (lens, lens.achromatic()))
    result = correct(seen)
    assert share_left(seen, result, truth, visible=10) < most
    assert broad_colour_kept(truth, result) > 0.97


def test_learned_stage_keeps_luma_and_can_be_switched_off():
    scene = simulate.resolution_chart(encoding="linear").clip(0.05, 0.5)
    seen = simulate.photograph(scene, lens=simulate.Lens(halo=(0, 0.5), halo_sigma=3), rng=0)
    (on, report), (off, without) = (
        correct(seen / 255, learned=x, return_report=True) for x in (1, 0)
    )
    assert "learned" in str(report)
    assert without.learned is None
    np.testing.assert_allclose(*(x @ (0.299, 0.587, 0.114) for x in (on, off)), atol=1e-4)
    assert rms(chroma(on)) < 0.7 * rms(chroma(off))


def purple(image):
    red, blue = np.moveaxis(chroma(image), -1, 0)
    return np.minimum(blue, red + blue).clip(0)


@pytest.mark.parametrize("method", [correct, correct_purple])
@pytest.mark.parametrize("name", ["butterfly", "horse", "lamp", "snake", "tree"])
def test_real_purple_goes_and_colour_stays(name, method):
    image = photo(f"real/purple_{name}.jpg")
    brightness, result = image[..., 1:].min(axis=-1), method(image)
    near = ndi.distance_transform_edt(brightness < 0.9 * np.quantile(brightness, 0.999)) <= 15
    assert purple(result)[near].mean() < 0.3 * purple(image)[near].mean()
    assert broad_colour_kept(image, result, ~near) > 0.95

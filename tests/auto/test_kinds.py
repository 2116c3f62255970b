"""Kinds of picture that people bring: how much of the fringe goes, and how much colour stays."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage as ndi
from skimage import data

from chromab import correct, correct_purple, plan_correction, simulate
from chromab._shared.encoding import from_linear, to_linear
from chromab.auto import _sample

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


def test_a_date_stamp_gets_no_fringe():
    canvas = Image.new("L", (512, 512))
    ImageDraw.Draw(canvas).text((330, 470), "2011/05/23", 255, font_size=30, stroke_width=1)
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


def test_learned_stage_can_be_switched_off():
    scene = simulate.resolution_chart(encoding="linear").clip(0.05, 0.5)
    seen = simulate.photograph(scene, lens=simulate.Lens(halo=(0, 0.5), halo_sigma=3), rng=0)
    (on, report), (off, without) = (correct(seen, learned=x, return_report=True) for x in (1, 0))
    assert "learned" in str(report)
    assert without.learned is None
    assert rms(chroma(on)) < 0.7 * rms(chroma(off))


def branches(shape, count, widest, seed):
    """Return the cover of straight and bent lines."""
    rng, canvas = np.random.default_rng(seed), Image.new("L", (2 * shape[1], 2 * shape[0]))
    for start in rng.random((count, 2)) * canvas.size:
        path = start + np.cumsum(rng.normal(rng.normal(0, 30, 2), 12, (6, 2)), axis=0)
        width = int(rng.integers(3, 2 * widest))
        ImageDraw.Draw(canvas).line(path.ravel().tolist(), 255, width, "curve")
    return np.asarray(canvas.reduce(2)) / 255


def defocused(plane, radii):
    sigmas = np.divide(radii, 2)
    return simulate.add_axial_blur(
        np.dstack([plane] * 3), sigma=sigmas, kernel="disc", encoding=None
    )


@pytest.mark.parametrize("learned", [True, False])
def test_neon_tubes_keep_their_glow(learned):
    light = 0.05 * LIGHT
    for seed, color in enumerate([(1, 1, 1), (0.5, 0.1, 1), (0.12, 0.14, 1), (0.85, 0.1, 1)]):
        tubes = branches((512, 512), 5, 4, seed)
        glow = 12 * ndi.gaussian_filter(tubes, 0.7) + 1.4 * ndi.gaussian_filter(tubes, 4.5)
        light = light + glow[..., None] * color
    seen = stored(light)
    before, after = (chroma(x)[light[..., 2] > 0.1] for x in (seen, correct(seen, learned=learned)))
    assert np.sum(before * after) > 0.85 * np.sum(before * before)


@pytest.mark.parametrize("radii", [(5.5, 4, 6), (4.5, 6, 4)], ids=["before", "behind"])
def test_blurred_branches_turn_neither_purple_nor_green(radii):
    light = defocused(0.8 - 0.77 * branches((400, 400), 40, 12, 3), radii)
    seen, truth = stored(light), stored(light[..., [1, 1, 1]])
    assert share_left(seen, correct(seen), truth) < 0.4


def test_low_moon_in_a_jpeg():
    disc = np.clip(160 - np.hypot(*(np.indices((448, 512)) - 230)), 0, 1)
    light = ndi.gaussian_filter(disc * 1.6 * to_linear(data.moon()[:448] / 255), 1.4)
    spread = [
        np.dstack([ndi.shift(light, np.multiply(k * step, (1, 0.4))) for step in (1.8, 0, -2.8)])
        for k in (0.7, 1, 1.3)
    ]
    tint, file = (1, 0.9, 0.75), io.BytesIO()
    clean, truth = (
        stored(np.mean(spread, axis=0) * tint + 0.001),
        stored(light[..., None] * tint + 0.001),
    )
    Image.fromarray(simulate.add_noise(clean, sigma=0.0005, rng=0)).save(
        file, "JPEG", quality=95, subsampling=1
    )
    seen, limb = np.array(Image.open(file)), error(clean, truth) > 10
    assert error(correct(seen), truth)[limb].mean() < 0.35 * error(seen, truth)[limb].mean()


@pytest.mark.xfail(strict=True, reason="the network takes specks of many hues for fluorescence")
def test_sparkle_loses_its_false_colour():
    glints = ndi.gaussian_filter(1.0 * (np.random.default_rng(0).random((256, 256)) < 0.03), 0.6)
    seen = simulate.photograph(
        np.dstack([0.03 + 25 * glints] * 3), lens=simulate.Lens(blur=0.4), rng=0
    )
    assert rms(chroma(correct(seen))) < 0.7 * rms(chroma(seen))


def test_violet_stripes_on_cloth_keep_their_colour():
    stripes = np.sin(np.add.outer(np.arange(200) / 9, np.arange(200) / 3)) > 0
    scene = 0.8 * LIGHT
    scene[250:450, 40:240] = np.where(stripes[..., None], (0.1, 0.03, 0.3), (0.6, 0.55, 0.62))
    seen = simulate.photograph(scene, rng=0)
    assert broad_colour_kept(seen, correct(seen), np.s_[260:440, 50:230]) > 0.95


def test_a_fringe_that_reverses_at_a_seam():
    plane = ndi.gaussian_filter(0.6 - 0.55 * branches((384, 768), 110, 10, 5), 1)
    sides = [
        np.dstack([ndi.shift(plane, (0, k * d), mode="nearest") for d in (1.5, 0, -1.5)])
        for k in (1, -1)
    ]
    seen = stored(np.where(np.arange(768)[:, None] // 256 % 2, *sides))
    assert share_left(seen, correct(seen), stored(np.dstack([plane] * 3))) < 0.4


def test_a_small_subject_is_corrected_as_it_would_be_alone():
    subject = stored(defocused(0.8 - 0.77 * branches((320, 320), 25, 12, 4), (5.5, 4, 6)))
    wide = np.tile(data.chelsea()[:288, :448], (3, 3, 1))
    wide[256:576, 512:832] = subject
    result, report = correct(wide, return_report=True)
    # The measured stages weigh the whole frame, so this is about what they leave.
    learned = plan_correction(subject)
    learned = replace(learned, stages=learned.stages[-2:])
    alone, inner = learned.apply(subject), np.s_[100:220, 100:220]
    among = result[256:576, 512:832]
    assert rms(chroma(among)[inner]) < 0.45 * rms(chroma(subject)[inner])
    assert rms(chroma(among)[inner], chroma(alone)[inner]) < 0.1 * rms(chroma(subject)[inner])
    assert report.learned == 1


def test_the_report_tells_nothing_found_from_not_sure(monkeypatch):
    board = simulate.checkerboard(angle=10)
    assert str(correct(board, return_report=True)[1]) == "nothing found"
    assert str(correct(board, learned=False, return_report=True)[1]).startswith("not sure")
    monkeypatch.setattr(_sample, "WHOLE", 1000)
    assert str(correct(board, return_report=True)[1]) == "nothing found"
    assert str(plan_correction(board).report).startswith("not sure")  # it saw only a sample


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

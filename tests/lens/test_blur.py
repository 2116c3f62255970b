"""A calibration that evens out the channels' blur."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage as ndi
from scipy import optimize

from chromab import (
    BlurFilter,
    ChannelModel,
    LensModel,
    apply_model,
    estimate,
    io,
    measure,
    profiles,
)

import slides
from support import assert_same_bits, data_file

SHAPE = (288, 320)
FWHM = 2.3548  # sigmas


def beads(sigmas, shape=SHAPE, count=250, photons=3e4, seed=0, cover=1):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1, (count, len(shape))) * shape * cover
    if len(shape) == 3:
        places[:, 0] = rng.uniform(0.3, 0.7, count) * shape[0]
    sizes = photons * rng.uniform(0.5, 1.5, count)
    light = [
        (1 - c / 3) * slides.draw(shape, places + 0.7 * c, sizes, x) for c, x in enumerate(sigmas)
    ]
    return 100 + rng.poisson(10 + np.array(light)).astype("u2")


def widths(image, column="fwhm", **keywords):
    table = measure(image, channel_axis=0, **keywords).widths
    return np.array([np.median(table[column][table["channel"] == c]) for c in range(len(image))])


@functools.cache
def calibration():
    return estimate(beads((1.1, 1.6)), channel_axis=0, blur=True, channel_names=["a", "b"])


def test_measure_gives_the_widths():
    found = measure(beads((1.1, 1.6)), channel_axis=0, pixel_size=0.1)
    for channel, sigma in enumerate((1.1, 1.6)):
        own = found.widths["fwhm_nm"][found.widths["channel"] == channel]
        np.testing.assert_allclose(own, [100 * FWHM * sigma] * 9, rtol=0.06)


def test_the_report_has_the_widths_and_their_picture(tmp_path):
    measure(beads((1.1, 1.6)), channel_axis=0, pixel_size=0.1).to_html(tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Full width at half maximum" in text
    assert text.count('aria-label="Spreads"') == 2


def test_other_beads_become_as_wide_as_the_softest_and_keep_their_light():
    sample = beads((1.1, 1.6), seed=1)
    even, moved = (
        apply_model(sample, calibration(), channel_axis=0, blur=x) for x in (True, False)
    )
    np.testing.assert_allclose(widths(even), FWHM * 1.6, rtol=0.04)
    assert_same_bits(moved[0], sample[0])
    np.testing.assert_allclose(even.sum(axis=(1, 2)), moved.sum(axis=(1, 2)), rtol=0.002)
    noise = np.random.default_rng(0).normal(size=sample.shape)
    assert apply_model(noise, calibration(), channel_axis=0).std(axis=(1, 2)).max() < 1.02


def test_equal_spreads_change_nothing_beyond_the_noise():
    model, sample = (
        estimate(beads((1.3, 1.3)), channel_axis=0, blur=True),
        beads((1.3, 1.3), seed=1),
    )
    change = 1.0 * apply_model(sample, model, channel_axis=0)[0] - sample[0]
    assert model.blur
    assert change.std() < np.sqrt(sample[0].mean() - 100) / 2


def test_along_z():
    sigmas, own = ((1.5, 1.3, 1.3), (2.3, 1.5, 1.5)), {"channel_axis": 0, "z_axis": 1}
    target, sample = (beads(sigmas, (36, 160, 160), 70, 1e5, seed) for seed in (0, 1))
    even = apply_model(sample, estimate(target, blur=True, **own), **own)
    for column in "fwhm", "fwhm_z":
        before, after = (np.ptp(widths(x, column, z_axis=1)) for x in (sample, even))
        assert after < before / 3


def test_a_kernel_along_z_follows_the_distance_between_planes():
    taps = np.exp(-(np.arange(-5, 6) ** 2) / 4)
    model = LensModel(
        (4, 4),
        {1: ChannelModel()},
        reference=0,
        z_step=0.2,
        blur=[BlurFilter(along_z=taps / taps.sum())],
    )
    volume = np.zeros((2, 41, 4, 4))
    volume[:, 20] = 1
    profile = apply_model(
        volume, model, channel_axis=0, z_axis=1, pixel_size=(0.1, 1, 1), clip=False
    )[0, :, 0, 0]
    assert profile @ (np.arange(41) - 20) ** 2 == pytest.approx(8, rel=0.05)
    assert_same_bits(apply_model(volume, model, channel_axis=0), volume)


def real_widths(name, half):
    """Return the difference in FWHM of half of a slide's beads, before and after."""
    image = np.array(
        np.split(tifffile.imread(data_file(f"micro/beads_{name}_splitview.tif")), 2, axis=1)
    )
    found = measure(image, channel_axis=0)
    places = np.column_stack([found.table["row"], found.table["col"]])[found.table["used"]]
    tested, rest = places[half::2], image.copy()
    for channel, plane in enumerate(rest):  # the tested beads are painted over with the ground
        ground = ndi.median_filter(plane, 25) + np.random.default_rng(0).normal(0, 2, plane.shape)
        for row, col in tested + found.model.displacement(channel, tested):
            rows, cols = np.indices(plane.shape)
            np.copyto(plane, ground, "unsafe", where=np.hypot(rows - row, cols - col) < 7)
    model = replace(found.model, blur=estimate(rest, channel_axis=0, blur=True).blur)
    inner = tested[np.all((tested > 12) & (tested < np.subtract(image.shape[1:], 12)), axis=1)]
    moved = (apply_model(1.0 * image, model, blur=x, channel_axis=0) for x in (False, True))
    return [
        np.median([gaussian_width(a, at) - gaussian_width(b, at) for at in inner]) for a, b in moved
    ]


def gaussian_width(plane, place):
    (row, col), (y, x) = np.rint(place).astype(int), np.mgrid[-4:5, -4:5]
    patch = plane[row - 4 : row + 5, col - 4 : col + 5]

    def misfit(t):
        return np.ravel(
            t[0] * np.exp(-((y - t[1]) ** 2 + (x - t[2]) ** 2) / (2 * t[3] ** 2)) + t[4] - patch
        )

    return FWHM * abs(optimize.least_squares(misfit, [np.ptp(patch), 0, 0, 1.4, patch.min()]).x[3])


@pytest.mark.filterwarnings("ignore:.*measured in only")
def test_a_real_slide_loses_about_half_of_a_small_difference_in_width():
    before, after = np.mean([real_widths("day2", half) for half in (0, 1)], axis=0)
    assert abs(after) < 0.55 * abs(before)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (lambda: beads((1.1, 1.6)).clip(0, 2500), "saturated"),
        (lambda: beads((1.1, 1.6), count=40, photons=900), "too noisy"),
        (lambda: beads((1.1, 1.6), (600, 600), cover=0.4), "blur was measured in only"),
        (lambda: beads((1.1, 1.6), (60, 60), 20), "72 px"),
        (lambda: (beads((1.1, 1.6, 1.3)) // 40).astype("u1"), "sRGB"),
    ],
)
def test_it_says_when_it_does_not_hold(target, words):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030 - there may be others too
        estimate(target(), channel_axis=0, blur=True)
    assert any(words in str(each.message) for each in caught)


def random_model(seed, shape, reach):
    rng = np.random.default_rng(seed)
    basis = rng.normal(0, 0.02, (2, 2 * reach + 1, 2 * reach + 1))
    blur = BlurFilter(basis - basis.mean(axis=(1, 2), keepdims=True), rng.normal(size=(2, 3, 2)))
    own = ChannelModel(radial=(1.004, 0, 0, 0), affine=((0, 0, 1.3), (0, 0, -0.4)))
    return LensModel(shape, {1: own}, reference=0, calibration=True, blur=(blur, blur))


@settings(max_examples=20)
@given(st.integers(0, 99), st.tuples(st.integers(1, 90), st.integers(1, 90)), st.integers(0, 5))
def test_it_is_linear_keeps_a_flat_field_and_is_the_same_in_any_pieces(seed, shape, reach):
    da, model = pytest.importorskip("dask.array"), random_model(seed, shape, reach)
    a, b = np.random.default_rng(seed).random((2, *shape, 2), np.float32)
    run = functools.partial(apply_model, model=model, clip=False)
    np.testing.assert_allclose(run(2 * a - 3 * b), 2 * run(a) - 3 * run(b), atol=2e-5)
    np.testing.assert_allclose(run(np.full_like(a, 7)), 7, rtol=1e-5)
    assert_same_bits(run(a, workers=1), run(a, workers=3))
    assert_same_bits(run(da.from_array(a, (37, 29, 2))).compute(), run(a))
    assert_same_bits(run(np.dstack([a[..., 0], b[..., 1]]))[..., 0], run(a)[..., 0])


def test_the_kernel_agrees_with_scipy():
    basis = np.random.default_rng(0).normal(0, 0.05, (1, 7, 7))
    basis -= basis.mean()
    model = LensModel(
        (800, 70), {1: ChannelModel()}, reference=0, blur=[BlurFilter(basis, [[[0]], [[1]]])]
    )
    image = np.random.default_rng(1).random((800, 70, 2))
    weights = (np.arange(800) // 32 * 32 + 16)[:, None] / 400 - 0.5
    expected = image[..., 0] + weights * ndi.correlate(image[..., 0], basis[0], mode="nearest")
    np.testing.assert_allclose(apply_model(image, model, clip=False)[..., 0], expected, atol=1e-5)


def test_channels_keep_their_filters_by_name_and_in_the_file(tmp_path):
    sample, model = beads((1.1, 1.6), seed=1), calibration()
    expected = apply_model(sample, model, channel_axis=0)
    assert_same_bits(
        apply_model(sample[::-1], model, channel_axis=0, channel_names=["b", "a"])[::-1], expected
    )
    assert_same_bits(apply_model(sample[0], model, channel="a"), expected[0])
    model.save(tmp_path / "a.json")
    assert LensModel.load(tmp_path / "a.json") == model
    assert (tmp_path / "a.json").stat().st_size < 200_000
    with pytest.warns(UserWarning, match="blur holds only for pixels of its own size"):
        apply_model(sample[:, ::2, ::2], model, channel_axis=0, binning=2)
    assert_same_bits(apply_model(io.Picture(sample, axes="CYX"), model).pixels, expected)


def test_an_export_says_what_it_leaves_out():
    with pytest.warns(UserWarning, match="cannot hold the model's filters for blur"):
        profiles.to_hugin(LensModel(SHAPE, blur=[BlurFilter()]))


@pytest.mark.parametrize(
    "own",
    [
        {"basis": [[[1]]]},
        {"along_z": [0.5, 0.5]},
        {"weights": [[["1"]]]},
        {"basis": [[[0], [0, 0]]]},
    ],
)
def test_a_senseless_filter_is_refused(own):
    with pytest.raises(ValueError, match=r"blur|must be numbers"):
        BlurFilter(**own)

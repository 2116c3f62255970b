"""What is no fringe stays: stains, dyes, petals, and what was put round a picture."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage as ndi
from skimage import color, data

from chromab import Plan, correct, plan_correction, simulate
from chromab._shared.encoding import from_linear, to_linear

from support import as_dtype, assert_same_bits, chroma, photo, rms


def stored(light):
    return as_dtype(from_linear(light.clip(0, 1)), "u1")


def dots(count, radius, seed, side=400):
    seeds = np.ones((side, side), bool)
    seeds[*np.random.default_rng(seed).integers(side, size=(2, count))] = False
    return np.clip(radius - ndi.distance_transform_edt(seeds), 0, 1)


def harm(image):
    """The change in CIELAB's a and b that a thousandth of the picture passes."""
    change = (color.rgb2lab(correct(image)) - color.rgb2lab(image))[..., 1:]
    return np.quantile(np.linalg.norm(ndi.gaussian_filter(change, (1, 1, 0)), axis=-1), 0.999)


def platelets():
    density = dots(40, 22, 0)[..., None] * (0.15, 0.5, 0.35)
    density += dots(60, 4, 1)[..., None] * (1.2, 2.6, 0.8)
    return stored(1.05 * np.exp(-ndi.gaussian_filter(density, (1, 1, 0))))


def nuclei_beside_gaps():
    grain = ndi.zoom(data.gravel() / 255, 400 / 512)
    tissue = 1 - dots(25, 35, 2)
    density = (tissue * grain)[..., None] * (0.3, 1.6, 0.5)
    density += (dots(300, 5, 3) * tissue)[..., None] * (1.9, 2.1, 0.9)
    return stored(1.1 * np.exp(-ndi.gaussian_filter(density, (0.8, 0.8, 0))))


def green_round_magenta():
    inside = dots(9, 40, 4)
    dyes = np.dstack([inside * ndi.zoom(data.grass() / 255, 400 / 512), dots(9, 43, 4) - inside])
    counts = np.random.default_rng(0).poisson(150 * ndi.gaussian_filter(dyes, (1, 1, 0)).clip(0))
    return np.uint8((1.5 * counts[..., [0, 1, 0]]).clip(0, 255))


@pytest.mark.parametrize("make", [platelets, nuclei_beside_gaps, green_round_magenta])
def test_a_specimen_keeps_its_colour(make):
    assert harm(make()) < 5


@pytest.mark.parametrize("name", ["blood_01", "fluo_10", "fluo_12", "he_01", "he_03", "pas_01"])
def test_a_real_specimen_that_was_kept_out_of_training_keeps_its_colour(name):
    assert harm(photo(f"true_color/{name}.jpg")) < 10


def test_violet_petals_keep_their_colour_while_the_halo_round_them_goes():
    petals, leaves = dots(22, 15, 5), dots(45, 26, 6)
    shade = (0.5 + ndi.zoom(data.gravel() / 255, 400 / 512))[..., None]
    scene = 3 + leaves[..., None] * (shade * (0.03, 0.05, 0.02) - 3)
    scene += petals[..., None] * (shade * (0.25, 0.1, 0.5) - scene)
    lens = simulate.Lens(halo=(0, 0.4), halo_sigma=4, axial=(0.6, 0.6))
    seen, truth = (simulate.photograph(scene, lens=x, rng=0) for x in (lens, lens.achromatic()))
    got, had, true = chroma(correct(seen)), chroma(seen), chroma(truth)
    inside, others = ndi.binary_erosion(petals > 0.5, iterations=2), (leaves > 0.5) & (petals == 0)
    assert np.sum((got * true)[inside]) > 0.85 * np.sum(true[inside] ** 2)
    assert rms(got[others], true[others]) < 0.4 * rms(had[others], true[others])


@pytest.mark.parametrize(
    "sigmas", [(1.3, 0.6, 0.6), (0.6, 1.2, 1.6), (1.6, 1.1, 0.6)], ids=["red", "blue", "orange"]
)
def test_rims_go_whatever_the_order_of_focus(sigmas):
    scene = 0.02 + 0.8 * (dots(40, 14, 7) - dots(40, 9, 7))
    seen = np.dstack([ndi.gaussian_filter(scene, 1.5 * sigma) for sigma in sigmas])
    assert rms(chroma(correct(stored(seen)))) < 0.5 * rms(chroma(stored(seen)))


FRINGED = stored(simulate.add_lateral_shift(to_linear(data.coffee() / 255), encoding="linear"))


def framed(bands, picture=FRINGED):
    """Each band has its widths, as `np.pad` takes them, and its colour."""
    inside = np.ones(picture.shape[:2], bool)
    for widths, rgb in bands:
        inside = np.pad(inside, widths)
        picture = np.dstack(
            [np.pad(picture[..., c], widths, constant_values=rgb[c]) for c in range(3)]
        )
    return picture, inside


@pytest.mark.parametrize(
    "bands",
    [
        [(25, (255, 255, 255))],
        [(40, (246, 240, 222))],
        [(((60, 60), (0, 0)), (0, 0, 0))],
        [(1, (0, 0, 0)), (((20, 70), (20, 20)), (250, 250, 250)), (12, (90, 30, 120))],
    ],
    ids=["white", "cream", "letterbox", "keyline, mat and frame"],
)
def test_a_mat_comes_back_as_it_was(bands, tmp_path):
    image, inside = framed(bands)
    result, truth = correct(image), framed(bands, data.coffee())[0]
    assert_same_bits(result[~inside], image[~inside])
    assert rms(chroma(result), chroma(truth)) < 0.6 * rms(chroma(image), chroma(truth))
    plan_correction(image).save(tmp_path / "plan.json")
    corner = Plan.load(tmp_path / "plan.json").apply(image[:10, 5:], origin=(0, 5))
    assert_same_bits(corner, image[:10, 5:])


def test_a_mat_is_found_in_a_jpeg():
    file = io.BytesIO()
    Image.fromarray(framed([(27, (255, 255, 255))])[0]).save(file, "JPEG", quality=85)
    bounds = plan_correction(np.array(Image.open(file))).stages[-1].bounds
    # JPEG spreads the picture's colour into the mat's last two pixels.
    assert bounds == pytest.approx((27, 427, 27, 627), abs=2)


@pytest.mark.parametrize("sigma", [1.5, 4, 10])
@pytest.mark.parametrize("dark", [0.02, 0.2])
def test_a_plain_ground_with_a_halo_is_no_mat(sigma, dark):
    window = simulate.backlit_aperture((300, 300), size=200, dark=dark)
    image = simulate.add_purple_bloom(window, sigma=sigma).clip(0, 1)
    assert plan_correction(image).stages[-1].bounds == (0, 300, 0, 300)


@pytest.mark.parametrize("shift", [(4, -4), (-3, 3), (2, -5)])
def test_a_charts_margin_with_fringes_is_no_mat(shift):
    image = simulate.add_lateral_shift(simulate.resolution_chart(), shift=shift).clip(0, 1)
    assert plan_correction(image).stages[-1].bounds == (0, 480, 0, 640)

"""`defringe`, its samples, and what `color_kept` says of a method."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

import chromab
from chromab import Fringe, defringe, sample_fringes, simulate
from chromab.metrics import color_kept

from support import assert_same_bits, photo, rms

pytestmark = pytest.mark.usefixtures("instruction_set")

PURPLE, GREEN, ORANGE = (30, -25, 50), (-25, 20, -35), (45, -12, -55)  # none changes the luma
LINE = np.s_[20:-20, 100:106]


def edge(surface, fringe, width=6):
    """A fringe lies on a surface, beside a nearly black bar."""
    image = np.full((120, 200, 3), surface, float)
    image[:, 60:100] = 15
    image[:, 100 : 100 + width] += fringe
    return np.rint(ndi.gaussian_filter(image, (0, 0.6, 0))).astype(np.uint8)


@pytest.mark.parametrize(
    ("surface", "fringe"),
    [*product([(128, 128, 128), (90, 140, 200)], [PURPLE, GREEN]), ((190, 60, 60), PURPLE)],
    ids=str,
)
def test_a_fringe_takes_the_colour_of_its_surface(surface, fringe):
    truth, image = edge(surface, 0), edge(surface, fringe)
    for result in defringe(image), defringe(image, samples=[(60, 103)]):
        assert rms(result[LINE], truth[LINE]) < 0.25 * rms(image[LINE], truth[LINE])
        assert_same_bits(result[:, 130:], image[:, 130:])


def test_only_the_given_hues_and_width_go():
    image = edge(128, PURPLE)
    for spared in {"purple": 0}, {"purple_hues": (340, 30)}:
        assert rms(defringe(image, **spared), image) < 0.5
    half, whole = (rms(defringe(image, purple=k), image) for k in (0.5, 1))
    assert half == pytest.approx(whole / 2, 0.05)
    assert rms(defringe(broad := edge(128, PURPLE, 14)), broad) < 0.3
    assert rms(defringe(broad, width=20), broad) > 8
    flat = np.full((60, 60, 3), 128, np.uint8)
    flat[:, 30:34] = np.add(128, PURPLE)
    assert_same_bits(defringe(flat), flat)  # with no edge, it is no fringe


@pytest.mark.parametrize("width", [3, 10, 30])
def test_a_sample_tells_hue_and_width(width):
    image = edge(150, ORANGE, width)
    (found,) = sample_fringes(image, [(60, 100 + width // 2)])
    assert (found.hues[0] + 65) % 360 == pytest.approx(25, abs=10)
    assert width <= found.width <= 2.5 * width
    assert np.ptp(defringe(image, fringes=[found])[60, 100 + width // 2]) < 10


def test_one_sample_finds_both_sides_of_a_lateral_fringe():
    board = simulate.checkerboard((200, 200), square_size=25)
    image = simulate.add_lateral_shift(board, shift=(3, -3))
    place = np.unravel_index(np.argmax(image[..., 0] - image[..., 2]), (200, 200))
    assert rms(np.diff(defringe(image, samples=[place]))) < 0.3 * rms(np.diff(image))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"samples": [(60, 200)]}, "outside the frame of 120 rows and 200 columns"),
        ({"samples": [(np.nan, 1)]}, "outside the frame"),
        ({"samples": [(60, 180)]}, "no edge nearby"),
        ({"samples": [(60, 58)]}, "shows no fringe"),
        ({"samples": [(1, 2, 3)]}, "pairs of"),
        ({"purple_hues": (340, 230)}, "at most 180 degrees"),
        ({"purple_hues": (0, 360)}, "at most 180 degrees"),
        ({"width": 100}, "width must be"),
        ({"fringes": [Fringe((0, 9))] * 4, "green": 1}, "up to 4 fringes"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(ValueError, match=message):
        defringe(edge(128, PURPLE), **keywords)


@pytest.mark.parametrize("width", [5, 20, 50])
def test_chunks_blocks_and_workers_change_no_bit(width):
    da = pytest.importorskip("dask.array")
    image = np.float32(np.tile(data.astronaut()[:400], (1, 3, 1))[:, :1301] / 255)
    lazy = defringe(da.from_array(image, (170, 333, 3)), width=width)
    assert_same_bits(lazy.compute(), defringe(image, width=width, workers=3))


def test_a_real_ghost_goes():
    image = photo("stubborn/chart_kodak_z981.jpg")[1800:2100, 1000:1300]
    box = np.s_[112:208, 112:208]
    place = np.add(112, np.unravel_index(np.diff(image[box] / 1.0)[..., 1].argmax(), (96, 96)))
    after = defringe(image, samples=[place])
    assert np.diff(after[box] / 1.0).std() < 0.5 * np.diff(image[box] / 1.0).std()


def test_boldness_trades_fringe_for_colour():
    image = simulate.add_axial_blur(data.coffee(), sigma=(0, 0, 0.6))
    changes = [rms(chromab.correct(image, boldness=k, axial=False), image) for k in (0, 0.5, 1)]
    assert changes[0] < changes[1] < changes[2]
    fringed = photo("real/purple_tree.jpg")
    shy, usual = (rms(chromab.correct(fringed, boldness=k), fringed) for k in (-1, 0))
    assert shy < usual


def test_color_kept_sees_faded_stars():
    stars = data.hubble_deep_field()[:450, :450]
    assert color_kept(stars, chromab.correct_fc(stars)) < 0.8
    assert color_kept(stars, stars) == 1
    faded = (stars + stars.mean(axis=-1, keepdims=True)) / 510
    assert color_kept(stars, faded) == pytest.approx(0.6, abs=0.15)


@pytest.mark.parametrize("fault", ["add_lateral_shift", "add_axial_blur", "add_purple_bloom"])
@pytest.mark.parametrize("scene", [data.chelsea, simulate.backlit_aperture])
def test_a_removed_fringe_is_no_loss_of_colour(scene, fault):
    assert color_kept(getattr(simulate, fault)(scene()), scene()) > 0.95


@pytest.mark.parametrize("name", ["correct_fc", "correct_poisson", "correct_color_difference"])
def test_the_papers_filters_warn_of_stains(name):
    xr = pytest.importorskip("xarray")
    image = xr.DataArray(edge(128, PURPLE), {"c": ["DAPI", "GFP", "Cy5"]}, ("y", "x", "c"))
    with pytest.warns(UserWarning, match="DAPI.*quantitative"):
        getattr(chromab, name)(image)
    getattr(chromab, name)(image.assign_coords(c=["Red", "green", "B"]))


def test_a_sample_can_be_confined_to_its_surroundings():
    image = np.full((200, 60, 3), (90, 60, 40), np.uint8)
    image[:, 30:], image[:, 26:30] = 250, (110, 40, 130)
    own = {"samples": [(50, 28)], "sample_radius": 20}
    near, everywhere = defringe(image, **own), defringe(image, samples=own["samples"])
    distance = np.hypot(*(np.indices((200, 60)) - np.reshape((50, 28), (2, 1, 1))))
    assert np.array_equal(near[distance < 15], everywhere[distance < 15])
    assert np.array_equal(near[distance >= 20], image[distance >= 20])
    assert not np.array_equal(everywhere[150], image[150])
    chunked = pytest.importorskip("dask.array").from_array(image, (48, 60, 3))
    assert np.array_equal(defringe(chunked, **own).compute(), near)
    with pytest.raises(ValueError, match="needs samples"):
        defringe(image, sample_radius=20)

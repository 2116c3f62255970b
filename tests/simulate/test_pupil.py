from dataclasses import replace

import numpy as np
import pytest

from chromab.simulate import Lens, Pupil
from chromab.simulate._lens import WAVELENGTHS, image_through

GREEN = list(WAVELENGTHS).index(540)
ROWS, COLS = np.indices((101, 101)) - 50
RADII = np.hypot(ROWS, COLS)
BELOW_THE_AXIS = Lens(blur=0, center=(-50, 0))


def spreads(depth=0, **fields):
    point = np.float32(np.broadcast_to(RADII == 0, (len(WAVELENGTHS), 101, 101)))
    return image_through(replace(BELOW_THE_AXIS, **fields), point, np.full(RADII.shape, depth))


def rms_radius(spread):
    return np.sqrt(abs(np.sum(spread * RADII**2)))


def test_defocus_gives_an_even_disc_of_twice_the_sigma():
    disc = spreads(1, defocus=5, pupil=Pupil())[GREEN]
    np.testing.assert_allclose(disc[RADII < 8.5], 1 / (np.pi * 100), rtol=0.1)
    assert disc[RADII > 11.5].sum() < 1e-4


def test_spherical_aberration_gives_a_bright_rim_only_behind_the_focus():
    near, far = (spreads(depth, defocus=5, pupil=Pupil(spherical=-6))[GREEN] for depth in (1, -1))
    other = spreads(1, defocus=5, pupil=Pupil(spherical=6))[GREEN]
    np.testing.assert_allclose(other.sum(), 1, rtol=1e-4)
    rim = {
        name: x[(RADII > 7) & (RADII < 8)].mean() / x[RADII < 2].mean()
        for name, x in (("near", near), ("far", far))
    }
    assert rim["near"] > 2 > 0.8 > rim["far"]


@pytest.mark.parametrize(("center", "outward"), [((-50, 0), ROWS), ((0, 50), -COLS)])
def test_the_comets_tail_points_outward_and_moves_nothing(center, outward):
    comet = spreads(center=center, pupil=Pupil(coma=18))[GREEN]
    assert np.sum(comet * outward) == pytest.approx(0, abs=0.01)
    assert (outward[comet > 1e-4].min(), outward[comet > 1e-4].max()) == pytest.approx(
        (-6, 12), abs=1
    )


def test_vignetting_narrows_a_disc_along_the_radius():
    eye = spreads(1, defocus=5, pupil=Pupil(vignetting=0.5))[GREEN] > 1e-3
    assert (ROWS[eye].max(), COLS[eye].max()) == pytest.approx((5, 8.7), abs=1)


def test_aberrations_grow_with_the_field():
    points = np.zeros((len(WAVELENGTHS), 201, 201), np.float32)
    points[:, 100, 100] = points[:, 30, 30] = 1
    lens = Lens(blur=0, pupil=Pupil(astigmatism=10))
    seen = image_through(lens, points, np.zeros((201, 201)))[GREEN]
    assert seen[100, 100] > 0.9 > 0.1 > seen[30, 30]


def test_each_wavelength_has_its_own_aberrations():
    sizes = [rms_radius(band) for band in spreads(pupil=Pupil(spherical=(0, 0, 4)))]
    assert sizes[0] > 2 * sizes[2] > 2 > 0.1 > sizes[GREEN]
    assert sizes[2] == pytest.approx(2, abs=0.1)  # the RMS of 4 r³ over a disc


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: Pupil(coma=(1, 2)), "coma"),
        (lambda: Pupil(spherical=100), "spherical"),
        (lambda: Pupil(vignetting=1), "vignetting"),
        (lambda: Lens(pupil=3), "pupil"),
    ],
)
def test_bad_arguments_are_named(call, word):
    with pytest.raises((TypeError, ValueError), match=word):
        call()

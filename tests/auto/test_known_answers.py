"""The parts of `correct` that a whole picture's result would hide a fault in."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab import plan_correction, simulate
from chromab._shared.encoding import LUMA
from chromab._shared.images import Stack
from chromab._shared.tiles import Tile
from chromab.auto import _sample
from chromab.auto._draft import Draft
from chromab.auto.stages import _axial, _learned, _regression

from support import rms


def test_the_sample_has_the_tile_with_most_edges_and_those_with_highlights():
    frame = np.full((2048, 2048, 3), 100, np.uint8)
    stripes = np.arange(256) // 8 % 2 == 1
    frame[1280:1536, 256:512] += np.uint8(80) * stripes[:, None]
    frame[300:330, 1700:1730] = 255
    tiles = _sample.sample(Stack(frame, 2, 255), True)
    assert max(np.mean(tile.pixels == 180) for tile in tiles) > 0.3
    assert any(tile.pixels.max() == 255 for tile in tiles)
    assert 8 < len(tiles) <= 11


def cells_for(slopes, groups):
    """One feature of unit energy, whose true slope in each cell is given."""
    ones = np.ones((len(slopes), 1, 1))
    return _regression.Cells(ones, slopes[:, None, None], slopes**2, 0 * slopes, groups)


def test_a_slope_counts_only_if_it_holds_in_the_groups_that_were_left_out():
    groups = np.arange(200) // 10
    shared = _regression.regress(cells_for(np.full(200, 0.5), groups))
    assert shared.weights[0, 0] == pytest.approx(0.5, rel=0.02)
    assert (shared.held, shared.size, shared.explained) == pytest.approx((1, 0.5, 1), rel=0.02)
    # The others predict nothing for this group, and it predicts wrongly for them.
    assert _regression.regress(cells_for(0.5 * (groups == 3), groups)).held == pytest.approx(0)


def test_refocusing_restores_an_edge_that_green_does_not_show():
    """Each round of the repair adds what blurring the result again misses of the input."""
    sharp = np.broadcast_to(np.where(np.arange(64) < 32, 60, 180), (64, 64)).astype(np.float32)
    own = np.ascontiguousarray(ndi.gaussian_filter(sharp, 2))
    before, draft = rms(own, sharp), Draft(Tile(np.zeros((64, 64, 3)), (0, 0), 1), False, 1)
    _axial._sharpen(draft, own, np.full_like(own, 100), np.full((8, 8), 2, np.float32), 1)
    assert rms(own, sharp) < 0.95 * before


def test_three_tenths_of_the_networks_change_in_luma_is_applied(monkeypatch):
    image = simulate.add_axial_blur(simulate.checkerboard((96, 96), angle=10), sigma=(2, 0, 2))

    def luma():
        _learned.Learned(least=1).apply(draft := Draft(Tile(image, (0, 0), 1), True, 1))
        return np.tensordot(LUMA, draft.levels(), 1) - 255 * image @ LUMA

    applied = luma()
    monkeypatch.setitem(_learned._LUMA_SHARE, _learned.NEWEST, 1)
    assert rms(luma()) > 0.2
    np.testing.assert_allclose(applied, 0.3 * luma(), atol=0.01)


@pytest.mark.parametrize(("sigma", "error"), [(3.9, 0.07), (4.5, 0.13), (5.7, 0.07)])
def test_a_halos_width_is_found_between_those_that_are_tried(sigma, error):
    """The widths that are tried are a factor of 1.5 apart, and the fit leans toward them."""
    image = simulate.add_purple_bloom(simulate.backlit_aperture(), sigma=sigma, strength=(0.1, 0.2))
    report = plan_correction(image.clip(0, 1), lateral=False, learned=False).report
    assert report.purple[0] == pytest.approx(sigma, rel=error)


def test_a_plans_extremes_are_shares_of_white():
    image = np.linspace(-20, 300, 48).reshape(4, 4, 3)
    assert plan_correction(image, data_range=200).extremes == pytest.approx((-0.1, 1.5))

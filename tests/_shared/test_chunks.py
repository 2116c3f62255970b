import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data, util

import chromab
from chromab import simulate
from chromab._shared import tiles

from optics import lens
from support import assert_same_bits, import_distributed, rms

da = pytest.importorskip("dask.array")

SCENE = np.pad(np.minimum(data.coffee(), 200), ((0, 300), (0, 300), (0, 0)), "reflect")
SCENE[100:130, 80:800:40] = SCENE[330:380, 420:480] = 255
IMAGE = simulate.add_purple_bloom(
    simulate.add_axial_blur(simulate.add_lateral_shift(SCENE)), threshold=0.9
)
UNEVEN = (333, 2, 365), (207, 250, 443), (2, 1)


@settings(max_examples=15)
@given(rows=st.integers(3, 90), cols=st.integers(3, 90), radius=st.integers(1, 12))
def test_correct_fc_bit_for_bit(rows, cols, radius):
    image = IMAGE[:70, :90] / np.float32(255)
    lazy = chromab.correct_fc(da.from_array(image, (rows, cols, 3)), radius=radius)
    assert isinstance(lazy, da.Array)
    assert_same_bits(lazy.compute(), chromab.correct_fc(image, radius=radius))


def test_apply_model_on_a_stack():
    model, stack = lens((800, 1000), red=(12, 0, 3, 0)), np.moveaxis([IMAGE, IMAGE[::-1]], -1, 1)
    options = {"channel_axis": 1, "origin": (40, 70)}
    lazy = chromab.apply_model(da.from_array(stack, (1, 1, *UNEVEN[:2])), model, **options)
    assert_same_bits(lazy.compute(), chromab.apply_model(stack, model, **options))


def test_correct_shows_no_seams():
    lazy, report = chromab.correct(da.from_array(IMAGE, UNEVEN), return_report=True)
    expected, same = chromab.correct(IMAGE, return_report=True)
    assert report == same
    assert all([report.lateral, report.learned])
    assert rms(lazy.compute(), expected) < 0.1  # 68 dB


@pytest.mark.filterwarnings("ignore:.*measured in only")
def test_estimate_reads_a_bounded_sample(monkeypatch):
    monkeypatch.setattr(tiles, "BUDGET", 120_000)
    monkeypatch.setattr(tiles, "_SIDE", 100)
    seen = []
    lazy = da.from_array(IMAGE, (25, 25, 3)).map_blocks(
        lambda x: seen.append(x.size) or x, meta=IMAGE[:0, :0, :0]
    )
    chromab.correct_fc(lazy)
    assert sum(seen) == 0
    fit = chromab.measure(lazy, kind="photograph").fit
    assert fit == chromab.measure(IMAGE, kind="photograph").fit
    assert fit.corner_shift(0) == pytest.approx(2, abs=0.3)
    assert 0 < sum(seen) < IMAGE.size / 3


@pytest.mark.parametrize("name", ["correct_color_difference", "correct_poisson", "correct"])
def test_frame_by_frame(name):
    method, stack = getattr(chromab, name), np.array([IMAGE[:200, :200], IMAGE[-200:, -200:]])
    assert_same_bits(method(da.from_array(stack, (1, -1, -1, 1))).compute(), method(stack))
    if name != "correct":
        with pytest.raises(ValueError, match=r"whole frames.*\(100, 200\).*Rechunk"):
            method(da.from_array(stack, (1, 100, -1, -1)))


def test_nan_is_found_when_its_chunk_is_computed():
    lazy = chromab.correct_fc(da.full((40, 40, 3), np.nan, chunks=20))
    with pytest.raises(ValueError, match="NaN"):
        lazy.compute()


def test_cluster_of_two_processes():
    distributed = import_distributed()
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",  # None takes port 8787, which another test may hold
    }
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster),
    ):
        lazy = da.from_array(IMAGE, UNEVEN)
        assert_same_bits(chromab.correct_fc(lazy).compute(), chromab.correct_fc(IMAGE))
        assert rms(chromab.correct(lazy).compute(), chromab.correct(IMAGE)) < 0.1


def test_apply_parallel():
    result = util.apply_parallel(
        chromab.correct_fc,
        IMAGE,
        (200, 300),
        depth=8,
        mode="nearest",
        dtype=IMAGE.dtype,
        channel_axis=-1,
    )
    assert_same_bits(result[8:-8, 8:-8], chromab.correct_fc(IMAGE)[8:-8, 8:-8])


def test_xarray():
    labelled = pytest.importorskip("xarray").DataArray(IMAGE, dims=("y", "x", "band"))
    expected = chromab.correct_fc(IMAGE)
    assert_same_bits(chromab.correct_fc(labelled), expected)
    assert_same_bits(chromab.correct_fc(labelled.chunk({"y": 200})).compute(), expected)

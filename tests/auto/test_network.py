import json
from importlib import resources
from pathlib import Path

import numpy as np
import pytest

from chromab._shared.encoding import LUMA
from chromab._shared.tiles import Tile
from chromab.auto._draft import Draft
from chromab.auto.stages import _learned


@pytest.mark.parametrize("workers", [1, 3])
def test_kernels_agree_with_pytorch(instruction_set, workers, monkeypatch):
    """tools/training/record.py makes the case."""
    with np.load(Path(__file__).with_name("network_case.npz")) as case:
        seen, staged, fringe, odds = (case[key] for key in ("seen", "staged", "fringe", "odds"))
    monkeypatch.setitem(_learned._LUMA_SHARE, _learned.NEWEST, 1)
    monkeypatch.setitem(_learned._STRONG, _learned.NEWEST, (1e4, 2e4))
    draft = Draft(Tile(seen, (0, 0), 255), True, workers)
    draft.levels()[:] = list(np.ascontiguousarray(np.moveaxis(staged, -1, 0), np.float32))
    draft.touch()
    _learned.Learned(least=1).apply(draft)
    red, green, blue = change = (np.moveaxis(staged, -1, 0) - draft.levels())[:, ::3, ::3]
    found = np.tensordot(LUMA, change, 1), red - green, blue - green
    np.testing.assert_allclose(found, fringe, atol=0.02)
    assert draft.odds == pytest.approx(odds, abs=0.01)
    assert fringe.std(axis=(1, 2)).min() > 0.1


WEIGHTS = resources.files("chromab.auto.stages") / "weights"


def test_weights_are_small():
    assert len((WEIGHTS / f"{_learned.NEWEST}.npz").read_bytes()) < 2 * 10**6


def test_the_manifest_keeps_validation_out_of_training():
    manifest = json.loads((WEIGHTS / f"{_learned.NEWEST}.json").read_text())
    for kind, names in manifest["kept_back"].items():
        assert names
        assert not set(names) & set(manifest["data"][kind])
    assert manifest["validation"]["fringeless"] > 100

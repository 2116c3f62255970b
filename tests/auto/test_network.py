from importlib import resources
from pathlib import Path

import numpy as np
import pytest

from chromab.auto import _network


@pytest.mark.parametrize("workers", [1, 3])
def test_kernel_agrees_with_pytorch(instruction_set, workers):
    """tools/training/record.py makes the case."""
    with np.load(Path(__file__).with_name("network_case.npz")) as case:
        planes, fringe, evidence = (case[key] for key in ("planes", "fringe", "evidence"))
    luma, chroma, taken = np.split(planes.astype(np.float32), [1, 3])
    halves = [*luma, *chroma, *(chroma + taken)]
    features = _network.encode(halves, workers)
    np.testing.assert_allclose(_network.evidence(features, workers), evidence, atol=2e-3)
    np.testing.assert_allclose(_network.decode(features, halves, workers), fringe, atol=2e-3)
    assert fringe.std() > 0.2


def test_weights_are_small():
    assert len((resources.files("chromab.auto") / "_network.npz").read_bytes()) < 10**6

from importlib import resources

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from chromab._kernels.layers import Layers

pytestmark = pytest.mark.usefixtures("instruction_set")

PACKAGE, FILE = "chromab.auto.stages", "weights/3.npz"


def plain(values, name):
    with (resources.files(PACKAGE) / FILE).open("rb") as file, np.load(file) as saved:
        weight, bias = (saved[f"{name}.{part}"].astype(float) for part in ("weight", "bias"))
    side = weight.shape[-1]
    if weight.shape[1] != len(values):  # as pixel_unshuffle
        phases = [values[:, i::2, j::2] for i in (0, 1) for j in (0, 1)]
        values = np.stack(phases, axis=1).reshape(-1, *phases[0].shape[1:])
    values = np.pad(values, [(0, 0), *[(side // 3, side // 3)] * 2])
    step = 2 if side == 2 else 1
    windows = sliding_window_view(values, (side, side), (1, 2))[:, ::step, ::step]
    return np.einsum("oikl,irckl->orc", weight, windows) + bias[:, None, None]


@pytest.mark.parametrize("shape", [(2, 2), (6, 10), (26, 38)])
@pytest.mark.parametrize(
    ("name", "inputs"), [("fine", 14), ("deep0", 48), ("correlations", 50), ("terms", 32)]
)
def test_a_layer_is_its_sum_of_products_at_any_size(name, inputs, shape):
    values, results = np.random.default_rng(0).normal(size=(inputs, *shape)).astype("f4"), []
    for layers in (Layers(PACKAGE, FILE, workers) for workers in (1, 3)):
        tensor = values if name == "fine" else layers.tensor(values)
        results.append(layers.planes(layers.run(tensor, name, rectify=False)))
    np.testing.assert_allclose(results[0], plain(values, name), atol=2e-4)
    np.testing.assert_array_equal(*results)

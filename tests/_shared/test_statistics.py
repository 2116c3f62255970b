import numpy as np
import pytest

from chromab._shared.statistics import quantile


@pytest.mark.parametrize("count", [1, 2, 16, 101])
def test_quantile_is_numpys(count):
    values, shares = np.random.default_rng(count).normal(size=count), (0, 0.25, 0.95, 1)
    np.testing.assert_allclose(quantile(values, shares), np.quantile(values, shares))
    assert quantile(values) == pytest.approx(np.median(values))

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from chromab._shared.ranks import quantiles


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=30), st.floats(0, 1))
def test_quantiles_are_numpys(values, share):
    shares = 0, share, 1
    found = quantiles(np.array(values), *shares)
    np.testing.assert_allclose(found, np.quantile(values, shares), atol=1e-9)

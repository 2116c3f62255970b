import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from chromab._kernels import memory


def test_memory_is_reused_once_its_last_view_is_gone():
    with memory.recycling():
        plane = memory.empty((300, 300))
        address, view = plane.ctypes.data, memoryview(plane[5:].T)
        del plane
        assert memory.empty((300, 300)).ctypes.data != address
        del view
        assert memory.empty((200, 300)).ctypes.data == address


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 10**7)), max_size=30))
def test_living_planes_never_overlap(steps):
    living = {}
    with memory.recycling():
        for slot, size in steps:
            plane = memory.empty((size,))
            assert plane.shape == (size,)
            assert not any(np.may_share_memory(plane, other) for other in living.values())
            living[slot] = plane

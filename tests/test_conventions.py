"""What every correction promises, whatever its method."""

from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import chromab
from chromab import simulate
from chromab._methods import ALL_METHODS

from support import LAYOUTS, as_dtype, assert_same_bits, fringed_edges, white

METHODS = {each.name: each.function for each in ALL_METHODS.values()}
METHODS["correct_parametric"] = partial(chromab.correct_parametric, shift_only=True)
KEEP_GREEN = [name for name in METHODS if name not in ("correct", "defringe")]

pytestmark = pytest.mark.usefixtures("instruction_set")


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


@pytest.fixture
def image(method):
    return picture_for(method)


@cache
def picture_for(method):
    """Return a small picture with a fault that the method treats."""
    board = simulate.checkerboard((150, 170), square_size=19, angle=20, dark=0.2, bright=0.9)
    if method in (chromab.correct_purple, chromab.defringe):
        board = simulate.add_purple_bloom(simulate.backlit_aperture((150, 170), size=70, dark=0.2))
    else:
        board = simulate.add_axial_blur(simulate.add_lateral_shift(board), sigma=(0, 0, 0.8))
    image = as_dtype(board, np.uint8)
    image.flags.writeable = False
    return image


def test_result_is_new_and_corrected(method, image):
    result = method(image)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert result.flags.writeable
    assert not np.shares_memory(result, image)
    assert np.any(result != image)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_layout_changes_nothing(method, image, layout, dtype):
    plain = as_dtype(image / 255, dtype)
    arranged = LAYOUTS[layout](plain)
    result = method(arranged)
    assert result.dtype == arranged.dtype
    np.testing.assert_array_equal(result, method(plain))
    np.testing.assert_array_equal(arranged, plain)


@pytest.mark.parametrize(
    ("dtype", "data_range"),
    [
        *[(dtype, 255) for dtype in ("i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "g")],
        ("u2", 65535),
        ("i8", 255 * 2**40),
        ("f4", 1),
        ("f8", 1),
        ("f8", 1e-9),
    ],
)
def test_every_dtype_gives_the_same_picture(method, image, dtype, data_range):
    scale = data_range / 255
    result = method((image * scale).astype(dtype), data_range=data_range)
    assert result.dtype == dtype
    difference = np.clip(result / scale, 0, 255) - method(image)
    assert np.abs(difference).max() <= 0.63  # rounding to 8 bits, and to float16


@pytest.mark.parametrize("dtype", ["i2", "i4", "u4", "i8", "u8"])
def test_the_width_of_an_integer_changes_no_bit(method, image, dtype):
    counts = image.astype(np.uint16) * 16
    result = method(counts.astype(dtype), data_range=4095)
    np.testing.assert_array_equal(np.maximum(result, 0), method(counts, data_range=4095))


def test_alpha_passes_through(method, image):
    alpha = np.random.default_rng(0).integers(1, 256, image.shape[:2], dtype=np.uint8)
    assert_same_bits(method(np.dstack([image, alpha])), np.dstack([method(image), alpha]))


@pytest.mark.parametrize("axis", [0, 1, 2, -2, -1])
def test_channel_axis_in_a_stack(method, image, axis):
    stack = np.stack([image, image[::-1]])
    result = method(np.moveaxis(stack, -1, axis), channel_axis=axis)
    assert_same_bits(np.moveaxis(result, axis, -1), method(stack))


def test_equal_frames_get_equal_results(method, image):
    result = method(np.broadcast_to(image, (2, 1, *image.shape)))
    assert result.shape == (2, 1, *image.shape)
    assert_same_bits(result[0], result[1])
    assert np.any(result[1, 0] != image)


def test_nested_lists(method, image):
    assert_same_bits(method((image / 255).tolist()), method(image / 255))


@pytest.mark.parametrize("name", KEEP_GREEN)
def test_green_keeps_every_bit(name):
    image = picture_for(METHODS[name])
    noisy = image / 255 + np.random.default_rng(0).normal(0, 1e-3, image.shape)
    noisy[::7, ::5] = -0.0
    assert_same_bits(METHODS[name](noisy)[..., 1], noisy[..., 1])
    single = noisy.clip(-0.0, 1).astype(np.float32)  # so that -0 lies on the lower bound
    single[::7, ::5] = -0.0
    assert_same_bits(METHODS[name](single)[..., 1], single[..., 1])
    wide = image.astype(np.int64) * 2**54 + 1
    assert_same_bits(METHODS[name](wide, data_range=2**62)[..., 1], wide[..., 1])


@pytest.mark.filterwarnings("ignore:too little evidence")
class TestAnyPicture:
    @settings(max_examples=20)
    @given(edge=fringed_edges())
    def test_grey_is_unchanged(self, method, edge):
        grey = edge[..., [1, 1, 1]]
        assert_same_bits(method(grey, data_range=white(grey)), grey)

    def test_workers_change_nothing_on_the_chart(self, method, image):
        assert_same_bits(method(image / 255, workers=1), method(image / 255, workers=7))

    @settings(max_examples=12)
    @given(edge=fringed_edges(), workers=st.integers(2, 7))
    def test_workers_change_nothing(self, method, edge, workers):
        one, many = (method(edge, data_range=white(edge), workers=n) for n in (1, workers))
        assert_same_bits(one, many)

    @given(data=st.data(), width=st.sampled_from([16, 32, 64]))
    def test_finite_stays_finite(self, method, data, width):
        values = st.floats(allow_nan=False, allow_infinity=False, width=width)
        shape = st.tuples(st.integers(1, 40), st.integers(1, 40), st.just(3))
        wild = data.draw(arrays(f"float{width}", shape, elements=values))
        data_range = data.draw(st.sampled_from([1e-30, 1, 1e30]))
        assert np.isfinite(method(wild, data_range=data_range)).all()

    @pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (70, 70)])
    @pytest.mark.parametrize("value", [0.0, -0.25, 3.5])
    def test_flat_values_outside_the_range_survive(self, method, shape, value):
        flat = np.full((*shape, 3), value, dtype=np.float32)
        assert_same_bits(method(flat), flat)


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (np.zeros((8, 8)), ValueError, r"\(8, 8\).*grey"),
        (np.zeros((8, 8, 1)), ValueError, "1 channel"),
        (np.zeros((3, 8, 8)), ValueError, "8 channel.*channel_axis"),
        (np.zeros((0, 8, 3)), ValueError, "empty"),
        (np.zeros((8, 8, 3), bool), TypeError, "bool"),
        (np.zeros((8, 8, 3), complex), TypeError, "complex"),
        ("photo.jpg", TypeError, "Read a file"),
        ([[[0, 0, 0], [0, np.nan, 0]]], ValueError, r"NaN.*\(0, 1, 1\)"),
        ([[[0, 0, -np.inf]]], ValueError, "infinite"),
    ],
)
def test_bad_image(method, bad, error, message):
    with pytest.raises(error, match=message):
        method(bad)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("data_range", value) for value in (0, -1, np.nan, np.inf, "255")],
        *[("channel_axis", value) for value in (3, -4, 1.0)],
        *[("workers", value) for value in (0, -(10**6), 1.5, True, 10**6)],
    ],
)
def test_bad_common_parameter(method, image, name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name} must be .* but got"):
        method(image, **{name: value})

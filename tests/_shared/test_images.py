import numpy as np
import pytest

import chromab
from chromab._shared.images import cast_like

from reference import false_color
from support import assert_same_bits

RAMP = np.linspace(0, 1, 20 * 20 * 3).reshape(20, 20, 3)


@pytest.mark.parametrize(
    "image",
    [
        RAMP * 255,
        RAMP * 1e-6,
        np.rint(RAMP**40 * 255),
        (RAMP * 4095).astype(np.uint16),
        (RAMP * 4095).astype(np.int16),
        (RAMP * 65535).astype(np.int32),
        (RAMP * 255).astype(np.int64),
    ],
)
def test_plainly_wrong_range_warns_at_the_callers_line(image):
    with pytest.warns(UserWarning, match="data_range") as record:
        chromab.correct_fc(image)
    assert [warning.filename for warning in record] == [__file__]


@pytest.mark.parametrize(
    "image",
    [
        RAMP + 30 * (RAMP > 0.95),
        RAMP - 0.1,
        (RAMP * 5).astype(np.uint8),
        (RAMP * 20000).astype(np.uint16),
        np.zeros((4, 4, 3), np.uint16),
    ],
)
def test_plausible_range_is_silent(image, recwarn):
    chromab.correct_fc(image)
    assert not recwarn


def test_float16_is_converted_as_numpy_does():
    every_half = np.arange(2**16, dtype=np.uint16).view(np.float16)
    values = np.sort(every_half[np.abs(every_half.astype(float)) < 100])
    image = np.stack([values[2:], values[1:-1], values[:-2]], axis=-1)[None]
    expected = chromab.correct_fc(image.astype(np.float32), data_range=100).astype(np.float16)
    assert np.any(expected != image)
    np.testing.assert_array_equal(chromab.correct_fc(image, data_range=100), expected)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4"])
def test_integers_saturate(dtype):
    info = np.iinfo(dtype)
    image = np.random.default_rng(0).choice([info.min, 0, info.max], (30, 30, 3)).astype(dtype)
    exact = chromab.correct_fc(image.astype(float), data_range=info.max)
    error = chromab.correct_fc(image) - np.clip(exact, info.min, info.max)
    assert np.abs(error).max() <= 0.51


def test_floats_are_not_clipped():
    image = np.random.default_rng(0).integers(-100, 700, (30, 30, 3)).astype(float)
    result = chromab.correct_fc(image, data_range=255)
    assert result[..., 0].min() < -50
    assert result[..., 0].max() > 600
    np.testing.assert_allclose(result, false_color.correct_fc(image, data_range=255), atol=0.05)


def test_cast_like_does_not_wrap():
    values = np.array([-1e30, 2.5, 1e30])
    assert_same_bits(cast_like(values, np.dtype("u1")), np.uint8([0, 2, 255]))
    assert_same_bits(cast_like(values, np.dtype("f2")), np.float16([-65504, 2.5, 65504]))
    assert cast_like(values, np.dtype("i8")).tolist() == [-(2**63), 2, 2**63 - 1024]

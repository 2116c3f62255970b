import re
from importlib import import_module, resources

import numpy as np
import pytest
from scipy import ndimage as ndi

from chromab._kernels import _planes_cy, planes
from chromab._kernels.cpu import dispatch
from chromab._kernels.formulas import evaluate

pytestmark = pytest.mark.usefixtures("instruction_set")


def noise(*shape):
    return np.random.default_rng(shape).random(shape, np.float32)


def as_seen(value, shape, **options):
    """Return an input as a formula sees it."""
    return evaluate(dispatch(_planes_cy).copy, 2, plane=value, shape=shape, **options)[0]


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (40, 64), (17, 70)])
@pytest.mark.parametrize("step", [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 1), (2, -2), (0, 2)])
def test_neighbours_repeat_the_border(shape, step):
    plane = noise(*shape)
    expected = ndi.shift(plane, np.negative(step), order=0, mode="nearest")
    np.testing.assert_array_equal(as_seen((plane, *step), shape), expected)


@pytest.mark.parametrize("factor", [2, 4, 8, 32])
@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (1, 3), (5, 7)])
def test_small_inputs_are_enlarged(shape, factor):
    plane = noise(*shape)
    expected = ndi.zoom(plane, factor, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(as_seen(plane, expected.shape), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(6, 1), (1, 20)])
def test_a_row_or_column_is_repeated(shape):
    line = noise(*shape)
    np.testing.assert_array_equal(as_seen(line, (6, 20)), np.broadcast_to(line, (6, 20)))


@pytest.mark.parametrize("factor", [2, 4, 8, 32])
def test_outputs_are_averaged(factor):
    plane = noise(3 * factor, 5 * factor)
    expected = plane.reshape(3, factor, 5, factor).mean(axis=(1, 3))
    np.testing.assert_allclose(planes.shrunk(plane, factor, 2), expected, atol=1e-6)


@pytest.mark.parametrize("sigma", [1, 3, 7, 20])
def test_coarse_blur_is_a_gaussian(sigma):
    plane = np.zeros((256, 256), np.float32)
    plane[101:170, 90:141] = 1
    result = as_seen(planes.coarse_blur(plane, sigma, 2, 32), plane.shape)
    assert np.abs(result - ndi.gaussian_filter(plane, sigma)).max() < 0.025


def test_numbers_and_planes_are_matched_by_name():
    plane = noise(3, 20)
    (result,) = evaluate(dispatch(_planes_cy).add, 1, weight=plane, other=2, plane=0.5)
    np.testing.assert_allclose(result, 0.5 + 2 * plane, rtol=1e-6)


def test_each_formula_names_its_inputs_as_its_struct_does():
    checked = 0
    for path in resources.files("chromab").rglob("*.pyx"):
        source = path.read_text(encoding="utf-8")
        for constant, value in re.findall(r"^    ([A-Z]+) = (\d+)\b", source, re.MULTILINE):
            source = source.replace(f"[{constant}]", f"[{value}]")
        structs = dict(re.findall(r"^cdef struct (\w+):.*\n((?:    .*\n)+)", source, re.MULTILINE))
        parts = path.relative_to(resources.files("chromab")).with_suffix("").parts
        module = import_module(".".join(["chromab", *parts]))
        for name, struct in re.findall(r"void (\w+)_\(const (\w+)\* x, vfloat\* y\)", source):
            members = [
                (member, int(length or 1))
                for length, names in re.findall(r"vfloat(?:\[(\d+)\])? ([\w, ]+)", structs[struct])
                for member in re.findall(r"\w+", names)
            ]
            assert list(getattr(module, name).inputs.items()) == members, name
            checked += 1
    assert checked > 40


@pytest.mark.parametrize("shape", [(1, 1), (5, 40), (129, 7), (301, 70)])
def test_band_and_half_is_three_filters(shape):
    smooth = planes.blur(plane := noise(*shape), 0.9, 1)
    band, half = planes.band_and_half(plane, (0.9, 2, 1.2), 3, 2)
    np.testing.assert_array_equal(band, planes.mix_with_blur(smooth, 2, -3, 3, 1))
    np.testing.assert_array_equal(half, planes.blur(smooth, 1.2, 1, step=2))


@pytest.mark.parametrize("count", [1, 7, 2003])
def test_srgb_curve_from_black_to_far_above_white(count):
    levels = np.geomspace(1e6, 0.01, count, dtype=np.float32)
    curved = 255 * ((levels.astype(float) / 255 + 0.055) / 1.055) ** 2.4
    light = np.where(levels > 0.04045 * 255, curved, levels / 12.92)
    np.testing.assert_allclose(planes.decoded(levels), light, rtol=2e-6)
    np.testing.assert_allclose(planes.encoded(light), levels, rtol=3e-6)


@pytest.mark.parametrize("curve", [planes.decoded, planes.encoded])
def test_srgb_curve_takes_each_value_by_itself(curve):
    values = np.float32([-3, 0, 100, np.inf, 5000, np.nan, 255, -np.inf, 30])
    np.testing.assert_array_equal(curve(values), [curve(x[None])[0] for x in values])
    assert np.isfinite(curve(values[:5])).all()

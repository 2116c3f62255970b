from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi

from chromab import ChannelModel, LensModel, apply_model, simulate
from chromab._shared.encoding import from_linear, to_linear
from chromab.lens._restore import reach_of

from optics import displacement, grey_scene, grid, lens, through
from support import LAYOUTS, as_dtype, assert_same_bits, fringed_edges, rms

ORDERS = [1, 3, "lanczos"]


def bilinear(image, model, channel):
    coords = grid(model.shape)
    places = np.moveaxis(coords + displacement(model, channel, coords), -1, 0)
    return ndi.map_coordinates(image[..., channel], places, order=1, mode="nearest")


def with_defocus(model):
    blue = replace(model.channels[2], defocus=(0.5, 0, 1.5))
    return replace(model, channels={**model.channels, 2: blue}, sharpening=(1.5, 0.4))


@pytest.mark.filterwarnings("ignore:.*far more than any lens")
@given(
    shape=st.tuples(st.integers(1, 70), st.sampled_from([1, 3, 15, 16, 17, 255, 256, 257, 530])),
    terms=st.tuples(*[st.floats(-0.05, 0.05)] * 4),
    turn=st.sampled_from([0, 0.01, -0.5, 3]),
    offset=st.floats(-40, 40),
)
def test_order_one_matches_scipy(instruction_set, shape, terms, turn, offset):
    affine = (0, turn, offset), (-turn, 0, -offset / 2)
    model = LensModel(shape, {0: ChannelModel(radial=np.add(terms, (1, 0, 0, 0)), affine=affine)})
    image = np.random.default_rng(0).random((*shape, 3))
    result = apply_model(image, model, order=1)
    np.testing.assert_allclose(result[..., 0], bilinear(image, model, 0), atol=2e-4)
    assert_same_bits(result[..., 1:], image[..., 1:])


def test_linear_light(instruction_set):
    image, model = np.random.default_rng(0).uniform(-0.1, 3, (50, 60, 3)), lens((50, 60))
    expected = from_linear(bilinear(to_linear(image), model, 2))
    result = apply_model(image, model, order=1, encoding="srgb")
    np.testing.assert_allclose(result[..., 2], expected, atol=2e-4)


@pytest.mark.parametrize("order", [3, "lanczos"])
def test_higher_orders_are_more_exact(instruction_set, order):
    scene, model = grey_scene("texture", (150, 200)), lens((150, 200))
    image = through(model, scene, noise=0, dtype="f4")
    errors = [
        rms(apply_model(image, model, order=o)[9:-9, 9:-9, 0], scene[9:-9, 9:-9])
        for o in (1, order)
    ]
    assert errors[1] < errors[0] / 5


@given(edge=fringed_edges(), order=st.sampled_from(ORDERS))
def test_identity_returns_the_same_bits(edge, order):
    model = LensModel(edge.shape[:2], {0: ChannelModel(), 2: ChannelModel()})
    assert_same_bits(apply_model(edge, model, order=order), edge)


@given(edge=fringed_edges(), order=st.sampled_from(ORDERS), full=st.booleans())
def test_layout_and_workers_change_nothing(edge, order, full):
    model = with_defocus(lens(edge.shape[:2])) if full else lens(edge.shape[:2])
    plain = np.array(edge, edge.dtype.newbyteorder("="), order="C")
    result = apply_model(edge, model, order=order, workers=7)
    assert result.dtype == edge.dtype
    np.testing.assert_array_equal(result, apply_model(plain, model, order=order, workers=1))


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8", "g"])
def test_every_dtype_gives_the_same_picture(dtype):
    image, model = np.random.default_rng(0).integers(20, 100, (40, 50, 4)), lens((40, 50))
    result = apply_model(LAYOUTS["planar"](image.astype(dtype)), model, clip=False)
    expected = apply_model(image / 1.0, model, clip=False)
    np.testing.assert_allclose(result.astype(float), expected, atol=0.501)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("zoom", [0.99, 1.01])
@pytest.mark.parametrize("encoding", [None, "srgb"])
def test_constant_up_to_the_corners(order, zoom, encoding):
    image = np.full((300, 400, 3), 30001, np.uint16)
    model = lens((300, 400), red=(250 * (zoom - 1), 0, 0, 0))
    for each in (model, with_defocus(model)):
        assert_same_bits(apply_model(image, each, order=order, encoding=encoding), image)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("width", [1, 3, 8])
def test_wire_on_a_blazing_sky_has_no_ring(order, width):
    image = np.full((60, 200, 3), 20, np.float32)
    image[:, 20 : 20 + width] = 0.02
    result = apply_model(image, lens((60, 200)), order=order)
    assert result.max() == 20
    assert width < 3 or result.min() == np.float32(0.02)


@pytest.mark.parametrize("full", [False, True])
def test_crop_with_origin_equals_the_crop_of_the_result(full):
    model = with_defocus(lens((400, 600))) if full else lens((400, 600))
    image, rim = through(model, grey_scene("coffee", (400, 600)), dtype="u2"), reach_of(model)
    crop, inner = np.s_[31:350, 217:], np.s_[rim:-rim, rim:-rim]
    result = apply_model(image[crop], model, origin=(31, 217))
    assert_same_bits(result[inner], apply_model(image, model)[crop][inner])


def test_resized_frame():
    model = lens((300, 400), center=(100, 250))
    image = through(model, grey_scene("board", (300, 400)), noise=0, dtype="f4")
    half = image.reshape(150, 2, 200, 2, 3).mean(axis=(1, 3))
    result = apply_model(half, model)[5:-5, 5:-5]
    assert rms(result[..., 0], result[..., 1]) < 0.15 * rms(half[..., 0], half[..., 1])
    assert model.resized((100, 133)).corner_shift(0) == pytest.approx(
        model.corner_shift(0) / 3, 0.03
    )


def test_stack_and_channel_axis():
    frame, model = as_dtype(simulate.checkerboard((60, 80)), "u1"), lens((60, 80))
    result = apply_model(np.moveaxis([frame, frame[::-1]], -1, 1), model, channel_axis=1)
    assert_same_bits(np.moveaxis(result[1], 0, -1), apply_model(frame[::-1], model))


@pytest.mark.filterwarnings("ignore:.*far more than any lens")
def test_wild_model_and_values_stay_finite():
    wild = ChannelModel(radial=(10, -10, 10, 10), center=(1e9, -1e9), defocus=(9, 0, 0))
    model = LensModel((20, 30), {0: wild, 2: ChannelModel(radial=(-9, 9, 9, 9))}, sharpening=(1, 2))
    image = np.random.default_rng(0).choice([-3e38, 0, 3e38], (20, 30, 3)).astype("f4")
    for encoding in (None, "srgb"):
        assert np.isfinite(apply_model(image, model, encoding=encoding, data_range=1)).all()


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((40, 30, 3), {}, "40 x 30.*aspect ratio.*30 x 40"),
        ((30, 40, 2), {}, "uses channel 2"),
        ((30, 40), {}, "grey"),
        ((10, 10, 3), {"origin": (25, 0)}, "outside the model's frame"),
        ((10, 10, 3), {"origin": (-1, 0)}, "origin must be"),
        ((30, 40, 3), {"order": 2}, "order must be one of"),
        ((30, 40, 3), {"encoding": "gamma"}, "encoding must be one of"),
    ],
)
def test_bad_input(shape, options, message):
    with pytest.raises(ValueError, match=message):
        apply_model(np.zeros(shape), lens((30, 40)), **options)


def test_not_a_model():
    with pytest.raises(TypeError, match=r"LensModel\.load"):
        apply_model(np.zeros((4, 4, 3)), "model.json")

"""Names, axes and sizes come with the image, and a model serves other people's tools."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import transform

from chromab import ChannelModel, LensModel, apply_model, estimate, io, simulate

import slides
from support import assert_same_bits

xr = pytest.importorskip("xarray")

MOVE = slides.mapping((256, 256), shift=(2.5, -4), degrees=0.5)
BEADS = slides.volume(MOVE, lambda _: 0.8, (16, 256, 256), 80)
NAMES = ["GFP", "Cy5"]
AFFINE = ChannelModel(radial=(1.01, 0, 0, 0), affine=((0, 0.02, 2.5), (-0.01, 0, -4)))
MODEL = LensModel((60, 80), {1: AFFINE}, reference=0, calibration=True, channel_names=NAMES)
PLANE = ndi.gaussian_filter(np.random.default_rng(0).random((60, 80)), 3)
INSIDE = np.s_[8:-8, 8:-8]


def labelled(pixels, z_step=0.3):
    steps = {"z": z_step, "y": 0.1, "x": 0.1}
    coords = {
        dim: steps[dim] * np.arange(n) for dim, n in zip("zyx", pixels[:, 0].shape, strict=True)
    }
    return xr.DataArray(pixels, coords | {"c": NAMES}, ("z", "c", "y", "x"))


@pytest.fixture(scope="module")
def model():
    return estimate(labelled(BEADS), reference="GFP")


def test_an_xarray_and_a_picture_need_no_keywords(model):
    assert (model.channel_names, model.channels[1].z_shift[0]) == (
        tuple(NAMES),
        pytest.approx(0.8, 0.05),
    )
    assert (model.z_step, *model.pixel_size) == pytest.approx((0.3, 0.1, 0.1))
    metadata = io.Metadata(channel_names=tuple(NAMES), pixel_size=(0.1, 0.1), z_step=0.3)
    picture = io.Picture(BEADS, metadata, "ZCYX")
    assert estimate(picture, reference="GFP").channels == model.channels
    expected = apply_model(BEADS, model, channel_axis=1, z_axis=0)
    assert_same_bits(apply_model(picture, model).pixels, expected)
    assert_same_bits(apply_model(labelled(BEADS), model).values, expected)


def test_channels_and_axes_in_another_order(model):
    turned = labelled(BEADS).sel(c=NAMES[::-1]).transpose("c", "x", "y", "z")
    result = apply_model(turned, model)
    assert result.dims == turned.dims
    xr.testing.assert_identical(
        result.sel(c=NAMES).transpose(*"zcyx"), apply_model(labelled(BEADS), model)
    )
    own = estimate(turned, reference="GFP")
    assert slides.error_of(own, MOVE, own.channel_names.index("Cy5")) < 0.05


def test_blue_green_red_by_name():
    image = simulate.add_lateral_shift(simulate.checkerboard(angle=10), shift=(2, -1))
    turned = xr.DataArray(image[..., ::-1], {"c": list("bgr")}, ("y", "x", "c"))
    model = estimate(image)
    assert estimate(turned) == model
    assert_same_bits(apply_model(turned, model).values[..., ::-1], apply_model(image, model))


def test_a_stack_that_was_scanned_downward(model, tmp_path):
    downward = labelled(BEADS[::-1], -0.3)
    upward = apply_model(labelled(BEADS), model).values
    np.testing.assert_allclose(apply_model(downward, model)[::-1], upward, atol=1.01)
    estimate(downward, reference="GFP").save(tmp_path / "down.json")
    other = apply_model(labelled(BEADS), LensModel.load(tmp_path / "down.json"))
    assert np.abs(other / 1 - upward).max() < 0.03 * np.ptp(upward)


def test_one_channel_and_its_labels():
    both = apply_model(np.array([PLANE, PLANE]), MODEL, channel_axis=0)
    assert_same_bits(apply_model(PLANE, MODEL, channel="Cy5"), both[1])
    labels = 2**40 * np.arange(60 * 80).reshape(60, 80) + 1
    sources = np.rint(np.indices((60, 80)).T + MODEL.displacement(1, np.indices((60, 80)).T)).T
    expected = labels[*sources[:, *INSIDE].astype(int)]
    assert np.mean(apply_model(labels, MODEL, channel=1, order=0)[INSIDE] == expected) > 0.99


@pytest.mark.parametrize("bend", [0, 0.01])
def test_maps_for_other_libraries(bend):
    model = replace(
        MODEL, calibration=False, channels={1: replace(AFFINE, radial=(1.01, 0, bend, 0))}
    )
    expected = apply_model(PLANE, model, channel=1, order=1)[INSIDE]
    np.testing.assert_allclose(
        transform.warp(PLANE, model.to_skimage(1))[INSIDE], expected, atol=1e-4
    )
    cols, rows = model.to_opencv("Cy5")
    assert cols.dtype == np.float32
    warped = ndi.map_coordinates(PLANE, [rows, cols], order=1)
    np.testing.assert_allclose(warped[INSIDE], expected, atol=1e-4)
    if bend:
        with pytest.raises(ValueError, match="affine"):
            model.to_matrix(1)
    else:
        warped = transform.warp(PLANE, transform.AffineTransform(model.to_matrix(1)))
        np.testing.assert_allclose(warped[INSIDE], expected, atol=1e-4)

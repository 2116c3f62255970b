"""What a user types next: conversions, masks, containers and parallel helpers."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import color, transform, util

import chromab
from chromab import ChannelModel, LensModel, io, simulate
from chromab._methods import ALL_METHODS
from chromab._shared import bounds

from support import LAYOUTS, as_dtype, assert_same_bits, fringed_edges, rms

da = pytest.importorskip("dask.array")

METHODS = {each.name: each.function for each in ALL_METHODS.values()}
SCENE = simulate.checkerboard((150, 170), square_size=19, angle=20, dark=0, bright=1)
IMAGE = simulate.add_purple_bloom(simulate.add_lateral_shift(SCENE)).clip(0, 1)
_rng = np.random.default_rng(0)
_BLOCKS = _rng.integers(0, 2, (12, 14, 1)).repeat(5, axis=0).repeat(5, axis=1)
NOISE = np.float32(_BLOCKS + _rng.normal(0, 0.3, (60, 70, 3))).clip(0, 1)
MODEL = LensModel(IMAGE.shape[:2], {0: ChannelModel(radial=(1.02, 0, 0, 0))})
pytestmark = pytest.mark.filterwarnings("ignore:too little evidence")


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def test_the_list_of_methods_is_whole():
    names = {name for name in chromab.__all__ if name.startswith("correct")}
    assert names | {"defringe"} == {*METHODS, "correct_mosaic", "correct_file", "correct_folder"}


@settings(max_examples=10)
@given(edge=fringed_edges(min_size=8, max_size=60), noise=st.integers(0, 2), shrink=st.booleans())
def test_composes_with_scikit_image(method, edge, noise, shrink):
    edge = util.img_as_float(edge.astype(edge.dtype.newbyteorder("="))).astype(float).clip(0, 1)
    grain = np.random.default_rng(0).integers(-1, 2, edge.shape) * 0.3 * noise
    image = util.img_as_float(util.img_as_ubyte(np.clip(edge + grain, 0, 1)))
    if shrink:
        image = transform.rescale(image, 0.7, channel_axis=-1)
    result = method(image)
    assert 0 <= result.min() <= result.max() <= 1
    larger = util.img_as_ubyte(transform.rescale(result, 1.5, channel_axis=-1))
    assert np.isfinite(color.rgb2lab(result)).all()
    assert np.isfinite(color.rgb2lab(larger)).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("dtype", "white", "low", "high"),
    [
        ("f4", 1, 0, 1),
        ("f8", 1, 0.01, 0.99),
        ("f4", 1, -0.1, 3),
        ("f2", 1, 0, 1),
        ("u2", 4095, 0, 4095),
        ("i4", 4095, -50, 5000),
    ],
)
def test_clip_is_widened_to_the_input(dtype, white, low, high, layout, instruction_set):
    image = LAYOUTS[layout]((low + (high - low) * NOISE).astype(dtype))
    correct = partial(chromab.correct_color_difference, data_range=white)
    free = correct(image, clip=False)
    expected = np.clip(free, min(image.min(), 0), max(image.max(), white))
    assert np.any(expected != free)
    np.testing.assert_array_equal(correct(image), expected)


def test_every_method_clips_only_what_leaves_the_range(method):
    np.testing.assert_array_equal(method(IMAGE), method(IMAGE, clip=False).clip(0, 1))


@pytest.mark.parametrize("held", [0, bounds._HELD])
def test_frames_and_chunks_get_the_bounds_of_their_own_frame(held, monkeypatch):
    monkeypatch.setattr(bounds, "_HELD", held)
    bright = NOISE.copy()
    bright[0, 0], bright[-1, -1] = 1.02, -0.01
    stack = np.array([NOISE, bright])
    whole = chromab.correct_fc(stack)
    assert (whole[0].min(), whole[0].max()) == (0, 1)
    assert whole[1, 20:40].min() < 0
    assert_same_bits(whole, np.array([chromab.correct_fc(frame) for frame in stack]))
    for chunks in (2, 25, 30, 1), (1, 25, 30, 3):
        lazy = da.from_array(stack, 17)[:, :, :].rechunk(chunks)
        assert_same_bits(whole, chromab.correct_fc(lazy).compute())


def test_a_large_frame_does_not_wait_in_memory_for_its_extremes(monkeypatch):
    monkeypatch.setattr(bounds, "_HELD", 0)
    lazy = da.random.default_rng(0).random((600, 200, 3), chunks=(20, 20, 3))
    waiting, callback = [], pytest.importorskip("dask.callbacks").Callback

    def count(key, graph, state):
        waiting.append(sum(getattr(each, "nbytes", 0) for each in state["cache"].values()))

    with callback(pretask=count):
        chromab.correct_fc(lazy).sum().compute(scheduler="synchronous")
    assert max(waiting) < lazy.nbytes / 2


def test_a_plans_tiles_get_the_bounds_of_the_whole(tmp_path):
    image = IMAGE.copy()
    image[0, 0], image[0, 1] = 1.5, -0.2
    chromab.plan_correction(image).save(tmp_path / "plan.json")
    plan, tile = chromab.Plan.load(tmp_path / "plan.json"), image[32:]
    free = plan.apply(tile, origin=(32, 0), clip=False)
    assert np.any(free != free.clip(0, 1))
    np.testing.assert_array_equal(plan.apply(tile, origin=(32, 0)), free.clip(-0.2, 1.5))


def test_the_fill_and_a_beads_peak_are_not_clipped():
    assert chromab.apply_model(IMAGE, MODEL, mode="constant", cval=-5).min() == -5
    spot = 100 * np.exp(-((np.indices((21, 21)) - 10.5) ** 2).sum(0) / 4)
    half = ChannelModel(affine=((0, 0, 0.5), (0, 0, 0.5)))
    model = LensModel((21, 21), {1: half}, reference=0, calibration=True)
    assert chromab.apply_model(np.dstack([spot, spot]), model).max() > 1.05 * spot.max()


def test_strength(method):
    assert_same_bits(method(IMAGE, strength=0), IMAGE)
    expected = IMAGE + 0.25 * (method(IMAGE) - IMAGE)
    assert rms(expected, IMAGE) > 1e-3
    np.testing.assert_allclose(method(IMAGE, strength=0.25), expected, atol=1e-6)


def test_mask(method):
    image, mask = as_dtype(IMAGE, np.uint8), np.indices(IMAGE.shape[:2])[1] < 80
    result = method(image, mask=mask)
    assert_same_bits(result[~mask], image[~mask])
    assert np.any(result[mask] != image[mask])
    if method is not chromab.correct_poisson:  # there it is the region to solve for
        assert_same_bits(result[mask], method(image)[mask])


@pytest.mark.parametrize("shape", [(60, 70), (2, 60, 70), (2, 3, 60, 70)])
@pytest.mark.parametrize("lazy", [False, True])
def test_weights_in_a_stack(shape, lazy):
    stack = np.moveaxis(as_dtype(np.array([NOISE, NOISE[::-1]]), np.uint16), -1, 1)
    weights = np.random.default_rng(0).random(shape)
    given = da.from_array(stack, (1, 3, 25, 30)) if lazy else stack
    result = chromab.correct_fc(given, mask=weights, strength=0.5, channel_axis=1)
    share = 0.5 * (weights[:, None] if len(shape) == 3 else weights)
    expected = (1 - share) * stack + share * chromab.correct_fc(stack, channel_axis=1)
    assert_same_bits(np.asarray(result), np.rint(expected).astype(np.uint16))


def test_mosaics_take_mask_strength_and_containers():
    mosaic, mask = simulate.bayer(IMAGE), np.indices(IMAGE.shape[:2])[0] < 70
    correct = partial(chromab.correct_mosaic, pattern="RGGB", model=MODEL)
    whole = correct(mosaic)
    assert 0 <= whole.min() <= whole.max() <= 1
    expected = np.where(mask, (mosaic + whole) / 2, mosaic)
    np.testing.assert_allclose(correct(mosaic, mask=mask, strength=0.5), expected, atol=1e-6)
    assert correct(xr.DataArray(mosaic, dims=("y", "x"))).dims == ("y", "x")
    np.testing.assert_array_equal(correct(np.ma.array(mosaic, mask=mask)).mask, mask)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("strength", 1.5),
        ("strength", np.nan),
        ("strength", "all"),
        ("mask", np.ones((3, 3), bool)),
        ("mask", np.full(IMAGE.shape[:2], 255.0)),
        ("mask", "sky"),
    ],
)
def test_bad_mask_or_strength(method, name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name} must"):
        method(IMAGE, **{name: value})


def test_masked_values_stay_masked_and_do_not_spread(method):
    whole = simulate.add_lateral_shift(SCENE).clip(0, 1)
    image = whole.copy()
    image[60:70, 60:70] = np.nan
    masked = np.ma.masked_invalid(image)
    masked.fill_value = -1
    result = method(masked)
    np.testing.assert_array_equal(result.mask, masked.mask)
    assert not np.shares_memory(result.mask, masked.mask)
    assert result.fill_value == -1
    assert np.isnan(result.data[masked.mask]).all()
    assert rms((result - method(whole)).compressed()) < 0.02


def labelled(values):
    coords = {"band": list("rgb"), "y": 0.5 * np.arange(150), "x": np.arange(170)}
    return xr.DataArray(np.moveaxis(values, -1, 0), coords, name="wall", attrs={"unit": "mm"})


def test_xarray(method):
    xr.testing.assert_identical(
        method(labelled(IMAGE), channel_axis="band"), labelled(method(IMAGE))
    )
    with pytest.raises(ValueError, match=r"one of the dimensions.*'colour'"):
        method(labelled(IMAGE), channel_axis="colour")


def test_xarray_stays_lazy_and_takes_a_mask_by_its_names():
    image = labelled(IMAGE)
    result = chromab.correct_fc(image.chunk(y=50), mask=image.x < 80, channel_axis="band")
    assert isinstance(result.data, da.Array)
    expected = labelled(chromab.correct_fc(IMAGE)).where(image.x < 80, image)
    np.testing.assert_array_equal(result, expected)


def test_a_crop_cuts_the_coordinates_too():
    result = chromab.apply_model(labelled(IMAGE), MODEL, crop=True, channel_axis="band")
    whole = labelled(chromab.apply_model(IMAGE, MODEL))
    assert result.size < whole.size
    xr.testing.assert_identical(result, whole.sel(y=result.y, x=result.x))
    assert chromab.estimate(labelled(IMAGE), channel_axis="band") == chromab.estimate(IMAGE)


def test_green_is_the_reference_of_rgba():
    model = chromab.estimate(np.dstack([IMAGE, np.ones(IMAGE.shape[:2])]))
    assert (model.reference, list(model.channels)) == (1, [0, 2])


def test_apply_parallel_needs_no_dtype(method):
    image = as_dtype(IMAGE, np.uint8)
    result = util.apply_parallel(
        method, image, chunks=(75, 170), depth=8, mode="edge", channel_axis=-1
    )
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    if method is chromab.correct_fc:
        assert_same_bits(result, method(image))


@pytest.mark.filterwarnings("ignore:.*depth of float")
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_write_takes_an_array(tmp_path, dtype, suffix):
    io.write(tmp_path / f"a.{suffix}", as_dtype(IMAGE, dtype))
    assert rms(util.img_as_float(io.read(tmp_path / f"a.{suffix}").pixels), IMAGE) < 2e-3
    with pytest.raises(ValueError, match='axes="CYX"'):
        io.write(tmp_path / "b.tif", np.zeros((2, 8, 8)))


@pytest.mark.parametrize("workers", [1, 2])
def test_progress_counts_the_outermost_steps(workers):
    seen = []
    with chromab.show_progress(lambda *step: seen.append(step)):
        chromab.correct([IMAGE] * 2, workers=workers)
        assert seen == [("Frames", done, 2) for done in range(3)]
        chromab.correct(IMAGE)
        assert seen[-1] == ("Stages", 8, 8)
    seen.clear()
    chromab.correct(IMAGE)
    assert not seen


def test_progress_goes_to_standard_error(capsys):
    with chromab.show_progress():
        chromab.correct_fc([IMAGE] * 2)
    out, err = capsys.readouterr()
    assert (out, "100%" in err) == ("", True)

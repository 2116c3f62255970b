import contextlib
import json
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chromab import ChannelModel, LensModel

from optics import displacement, grid

RED = ChannelModel(
    radial=(1.001, 0.002, -0.001, 0.0005),
    center=(100, 250.5),
    affine=((0, 0.001, 2), (-0.001, 0, -3)),
    defocus=(0.5, 0, 1),
    residual=0.1,
    uncertainty=0.02,
)
MODEL = LensModel((300, 400), {0: RED, 2: ChannelModel(trusted=False)}, sharpening=(1.5, 0.4))

# Every later release must read this.
VERSION_1 = """{"format": "chromab lens model", "version": 1, "shape": [300, 400], "reference": 1,
"sharpening": [1.5, 0.4], "channels": {
"0": {"radial": [1.001, 0.002, -0.001, 0.0005], "center": [100.0, 250.5],
      "affine": [[0.0, 0.001, 2.0], [-0.001, 0.0, -3.0]], "defocus": [0.5, 0.0, 1.0],
      "residual": 0.1, "uncertainty": 0.02, "trusted": true},
"2": {"radial": [1.0, 0.0, 0.0, 0.0], "center": [149.5, 199.5],
      "affine": [[0.0, 0.0, 0.0], [0.0, 0.0, 0.0]], "defocus": [0.0, 0.0, 0.0],
      "residual": null, "uncertainty": null, "trusted": false}}}"""


def test_displacement_and_its_inverse():
    coords = grid((300, 400), 50).reshape(-1, 2)
    shifts = MODEL.displacement(0, coords)
    np.testing.assert_allclose(shifts, displacement(MODEL, 0, coords), atol=1e-10)
    np.testing.assert_allclose(MODEL.correct_points(0, coords + shifts), coords, atol=1e-7)
    assert not MODEL.displacement(1, coords).any()
    assert np.isnan(MODEL.correct_points(0, [(np.nan, 1), (5, 5)])).sum() == 2
    with pytest.raises(ValueError, match=r"\(N, 2\)"):
        MODEL.displacement(0, np.zeros((2, 4)))


def test_the_shifts_sign_does_not_depend_on_how_the_field_is_written():
    # A magnification about the middle, written about a centre far above it.
    red = ChannelModel(
        radial=(1.002, 0, 0, 0), center=(-600, 300), affine=((0, 0, -2.01), (0, 0, 0))
    )
    model = LensModel((801, 601), {0: red})
    assert model.corner_shift(0) == pytest.approx(1, abs=0.01)
    assert "+1.01 px at the corner" in repr(model)


def test_value_semantics():
    with pytest.raises(FrozenInstanceError):
        MODEL.reference = 0
    with pytest.raises(TypeError):
        MODEL.channels[0] = RED
    assert {pickle.loads(pickle.dumps(MODEL))} == {MODEL}
    assert (MODEL.trusted, MODEL.residual, MODEL.uncertainty) == (False, 0.1, 0.02)
    assert "channel 2: +0.00 px at the corner, not trusted" in repr(MODEL)


def test_round_trip(tmp_path):
    MODEL.save(tmp_path / "m.json")
    assert LensModel.load(str(tmp_path / "m.json")) == MODEL
    assert json.loads((tmp_path / "m.json").read_text()) == json.loads(VERSION_1)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_version_1_however_it_was_saved(tmp_path, encoding):
    text = VERSION_1.replace("\n", "\r\n").replace("400]", "400.0]")
    (tmp_path / "m.json").write_bytes(text.encode(encoding))
    assert LensModel.load(tmp_path / "m.json") == MODEL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 6', "newer format version 6.*Upgrade"),
        ('"version": 1', '"version": "1"', "not a positive integer"),
        ("lens model", "other", "'format' is not"),
        ("1.001", "NaN", "radial must be a number"),
        ("1.001,", "", "radial must have 4 values"),
        ("[300, 400]", "300", "shape must be 2 numbers"),
        ('"reference": 1', '"reference": 0', "is the reference"),
        ('"center": [100.0', '"centre": [100.0', "'center' is missing"),
        ('"2": {', '"0": {', "same key twice"),
        ('"2": {', '"blue": {', "'blue' is not the index"),
        ("}}}", "}}", "not valid JSON"),
        pytest.param(VERSION_1, "", "empty", id="empty"),
        pytest.param(VERSION_1, "[" * 200_000, "nested too deeply", id="deep"),
        pytest.param("}}}", "}}}" + " " * 2**26, "larger than the limit", id="large"),
    ],
)
def test_damaged_file(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(ValueError, match=rf"m\.json.*{message}"):
        LensModel.load(tmp_path / "m.json")


@settings(max_examples=300)
@given(
    start=st.integers(0, len(VERSION_1)),
    length=st.integers(0, 20),
    junk=st.binary(max_size=4) | st.sampled_from([b"null", b"[]", b"{}", b'"x"', b"1e999"]),
)
def test_any_damage_is_a_value_error(tmp_path, start, length, junk):
    content = VERSION_1.encode()
    (tmp_path / "m.json").write_bytes(content[:start] + junk + content[start + length :])
    with contextlib.suppress(ValueError):
        assert "LensModel" in repr(LensModel.load(tmp_path / "m.json"))

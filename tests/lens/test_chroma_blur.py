"""Under a model with a chroma blur, only coarse detail moves."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

from chromab import ChannelModel, LensModel, apply_model

from support import assert_same_bits

IMAGE = data.astronaut()[:200, :300]
PLAIN = LensModel((200, 300), {0: ChannelModel(radial=(1.02, 0, 0, 0))})
MODEL = replace(PLAIN, chroma_blur=2.5)


@pytest.mark.parametrize("encoding", [None, "srgb"])
@pytest.mark.parametrize("white", [1.0, 65535.0])
def test_the_change_is_blurred(encoding, white):
    image = IMAGE * (white / 255)
    given = {"encoding": encoding, "clip": False, "data_range": white}
    change = apply_model(image, PLAIN, **given) - image
    expected = image + ndi.gaussian_filter(change, (2.5, 2.5, 0), mode="nearest", radius=8)
    result = apply_model(image, MODEL, **given)
    np.testing.assert_allclose(result, expected, atol=1e-5 * white)
    assert_same_bits(result[..., 1:], image[..., 1:])


def test_chunks_give_the_same():
    lazy = pytest.importorskip("dask.array").from_array(IMAGE, (70, 90, 3))
    assert_same_bits(apply_model(lazy, MODEL).compute(), apply_model(IMAGE, MODEL))


def test_it_is_stored_shown_scaled_and_checked(tmp_path):
    for model, version in (PLAIN, 1), (MODEL, 4):
        model.save(path := tmp_path / "model.json")
        assert (json.loads(path.read_text())["version"], LensModel.load(path)) == (version, model)
    assert "chroma blur: sigma 2.5 px" in repr(MODEL)
    assert MODEL.resized((400, 600)).chroma_blur == 5
    with pytest.raises(ValueError, match="chroma_blur must be a number from 0 to 32"):
        replace(MODEL, chroma_blur=1e6)

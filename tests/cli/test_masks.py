"""What a mask's file means."""

import numpy as np
import pytest
from PIL import Image

import chromab
from chromab import io

import files

LEFT = np.broadcast_to(np.arange(200) < 100, (160, 200))


def with_palette():
    image = Image.fromarray(np.uint8(LEFT))
    image.putpalette([255, 255, 255] * 2)
    image.info["transparency"] = 0
    return image


MASKS = {
    "quarter.png": (Image.fromarray(LEFT * np.uint8(64)), 64 / 255),
    "quarter_deep.png": (Image.fromarray(LEFT * np.uint16(16384)), 0.25),
    "quarter_float.tif": (Image.fromarray(LEFT * np.float32(0.25)), 0.25),
    "quarter_alpha.png": (
        Image.fromarray(np.uint8(np.dstack([LEFT * 0 + 255, LEFT * 64]))),
        64 / 255,
    ),
    "ones.png": (Image.fromarray(np.uint8(LEFT)), 1),
    "ones_deep.tif": (Image.fromarray(np.uint16(LEFT)), 1),
    "bits.png": (Image.fromarray(LEFT), 1),
    "palette.png": (with_palette(), 1),
}


@pytest.mark.parametrize("name", MASKS)
def test_weights(run, name):
    image, weight = MASKS[name]
    image.save(name)
    io.write("a.png", files.FRINGED)
    assert run("correct", "a.png", "-o", "b.png", "--method", "fc", "--mask", name)[::2] == (0, "")
    wanted = chromab.correct_fc(files.FRINGED, mask=weight * LEFT.astype(float))
    np.testing.assert_allclose(io.read("b.png").pixels, wanted, atol=1)


def test_labels_are_not_taken_for_weights_in_silence(run):
    Image.fromarray(LEFT * np.uint8(3)).save("m.png")
    io.write("a.png", files.FRINGED)
    assert "nearly black" in run("correct", "a.png", "-o", "b.png", "--mask", "m.png").err


def test_only_our_own_limit_holds(run, monkeypatch):
    Image.fromarray(LEFT).save("m.png")
    io.write("a.png", files.FRINGED)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    command = "correct", "a.png", "-o", "b.png", "--mask", "m.png"
    assert "m.png: it claims 160 x 200 pixels" in run(*command, "--max-pixels", 1000).err
    assert run(*command)[::2] == (0, "")
    assert Image.MAX_IMAGE_PIXELS == 100

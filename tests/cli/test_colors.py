"""The command follows a file's transfer curve and its kind of alpha."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from skimage import data

from chromab import io, simulate
from chromab._shared.encoding import from_linear, to_linear
from chromab.io.color import _curves

import files
from support import as_dtype, assert_same_bits, rms

TRUTH = simulate.add_axial_blur(
    to_linear(data.astronaut()[:300, :400] / 255), sigma=(0.6, 0.6, 0.6), encoding=None
)
SEEN = simulate.add_axial_blur(
    simulate.add_lateral_shift(TRUTH, encoding=None), sigma=(1, 0, 1.3), encoding=None
).clip(0, 1)


def profile(gamma):
    primaries = [0.7347, 0.2653, 1, 0.1596, 0.8404, 1, 0.0366, 0.0001, 1]
    return imagecodecs.cms_profile(
        "rgb", whitepoint=[0.3457, 0.3585, 1], primaries=primaries, gamma=gamma
    )


def pq(light):
    power = (light * 203 / 10000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def hlg(light):
    scene = light * 0.26496
    upper = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), upper)


def adobe_exif():
    tags = Image.Exif()
    tags[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    return tags.tobytes()[6:]


ENCODINGS = {
    "linear": (lambda x: x, {"icc": profile(1)}),
    "ProPhoto": (lambda x: x ** (1 / 1.8), {"icc": profile(1.8)}),
    "Adobe RGB by EXIF": (lambda x: x ** (256 / 563), {"exif": adobe_exif()}),
    "Display P3": (from_linear, {"cicp": (12, 13)}),
    "PQ": (pq, {"cicp": (9, 16)}),
    "HLG": (hlg, {"cicp": (9, 18)}),
}


def error_after(run, name, encode, fields, *args):
    io.write(name, io.Picture(as_dtype(encode(SEEN), "u2"), io.Metadata(**fields)), overwrite=True)
    assert run("correct", name, "-o", "out", "--overwrite", *args)[::2] == (0, "")
    steps = np.linspace(0, 1, 20_000) ** 2
    light = np.interp(io.read(f"out/{name}").pixels / 65535, encode(steps), steps)
    return rms(from_linear(light)[8:-8, 8:-8], from_linear(TRUTH)[8:-8, 8:-8])


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_curve_is_corrected_as_well_as_srgb(run, encoding, name):
    twin = error_after(run, name, from_linear, {})
    assert error_after(run, name, *ENCODINGS[encoding]) == pytest.approx(twin, rel=0.03)
    assert twin < 0.4 * rms(from_linear(SEEN), from_linear(TRUTH))


def test_users_encoding_wins(run):
    fields, own = {"icc": profile(1)}, ("--skip", "learned")  # which would hide the difference
    right = error_after(run, "a.tif", from_linear, fields, "--encoding", "srgb", *own)
    assert right < 0.9 * error_after(run, "a.tif", from_linear, fields, *own)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_pngs_gamma_holds_in_any_format(run, suffix):
    (chunks := PngImagePlugin.PngInfo()).add(b"gAMA", struct.pack(">I", 55556))
    Image.fromarray(files.FRINGED).save("a.png", pnginfo=chunks)
    assert run("correct", "a.png", "-o", f"b.{suffix}")[::2] == (0, "")
    picture = io.read(f"b.{suffix}")
    curve = _curves.curve_of(picture.metadata, picture.pixels.dtype)
    np.testing.assert_allclose(curve, _curves.STEPS**1.8, atol=1e-3)


@pytest.mark.parametrize("icc", [None, profile(1)])
@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_linear_floats_get_a_curve_in_an_integer_format(run, suffix, icc):
    tifffile.imwrite("a.tif", np.full((32, 32, 3), 0.214, "f4"), photometric="rgb", iccprofile=icc)
    assert run("correct", "a.tif", "-o", f"b.{suffix}").code == 0
    picture = io.read(f"b.{suffix}")
    assert picture.pixels.mean() / np.iinfo(picture.pixels.dtype).max == pytest.approx(0.5, 0.01)
    assert _curves.curve_of(picture.metadata, picture.pixels.dtype) == "srgb"
    assert bool(picture.metadata.icc) == bool(icc)


@pytest.mark.parametrize("suffix", ["tif", "png"])
def test_premultiplied_alpha(run, suffix):
    alpha = np.where(np.indices(SEEN.shape[:2]).sum(axis=0) // 30 % 2, 1, 0.3)[..., None]
    pixels = as_dtype(np.dstack([from_linear(SEEN) * alpha, alpha]), "u2")
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    assert run("correct", "a.tif", "-o", f"b.{suffix}")[::2] == (0, "")
    picture = io.read(f"b.{suffix}")
    assert picture.metadata.premultiplied == (suffix == "tif")
    assert_same_bits(picture.pixels[..., 3], pixels[..., 3])
    color = picture.pixels[..., :3] / 65535 / (alpha if suffix == "tif" else 1)
    error = rms(color[8:-8, 8:-8], from_linear(TRUTH)[8:-8, 8:-8])
    assert error == pytest.approx(error_after(run, "c.tif", from_linear, {}), rel=0.03)


def test_picture_without_a_fringe_keeps_its_bits_in_any_curve(run):
    pixels = as_dtype(simulate.checkerboard(), "u2")
    io.write("a.png", io.Picture(pixels, io.Metadata(cicp=(9, 16))))
    assert "nothing found" in run("correct", "a.png", "-o", "b.png").out
    assert Path("a.png").read_bytes()[-999:] == Path("b.png").read_bytes()[-999:]

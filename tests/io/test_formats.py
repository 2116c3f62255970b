"""What every format must do, and the newer ones in particular."""

import contextlib
import io as streams
import os
import warnings
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps, features
from PIL.PngImagePlugin import putchunk

from chromab import io
from chromab._shared.encoding import to_linear
from chromab.io.color import _curves

import files
from support import as_dtype, assert_same_bits, rms, run_python

pytestmark = pytest.mark.usefixtures("empty_folder")
SAMPLES = Path(__file__).with_name("samples")
needs_exr = pytest.mark.skipif(".exr" not in files.SUFFIXES, reason="needs OpenEXR")
needs_avif = pytest.mark.skipif("avif" not in features.modules, reason="needs Pillow's AVIF")
SMOOTH = np.dstack([*np.indices((40, 60)) / 70, np.full((40, 60), 0.5), np.full((40, 60), 0.8)])
METADATA = io.Metadata(exif=files.exif(6).tobytes()[6:], icc=files.ICC, xmp=files.XMP)


def quietly_write(path, picture, **options):
    with warnings.catch_warnings(action="ignore"):
        io.write(path, picture, **options)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_short_write_replaces_nothing():
    for suffix in files.SUFFIXES:
        quietly_write(f"a{suffix}", io.Picture(files.FRINGED, METADATA))
    code = """
        import pathlib, resource, signal, warnings, dataclasses, functools, chromab
        warnings.simplefilter("ignore")
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        pixels = chromab.io.read("a.png").pixels
        writers = {"m.json": chromab.estimate(pixels).save}
        writers["p.json"] = chromab.plan_correction(pixels).save
        mosaic = chromab.io.Mosaic(pixels[..., 1], "RGGB", (0,) * 4, 255)
        writers["b.dng"] = functools.partial(chromab.io.write, picture=mosaic, overwrite=True)
        for path in pathlib.Path().glob("a.*"):
            old = chromab.io.read(path)
            changed = dataclasses.replace(old, pixels=old.pixels[::-1])
            for kind, new in ("same", old), ("new", changed):
                write = functools.partial(chromab.io.write, picture=new, overwrite=True)
                writers[kind + path.suffix] = write
        for name, write in writers.items():
            write(path := pathlib.Path(name))
            size = path.stat().st_size
            path.write_text("mine")
            for missing in 1, 300, 700, size // 2:
                resource.setrlimit(resource.RLIMIT_FSIZE, (max(size - missing, 1), -1))
                try:
                    write(path)
                except OSError as error:
                    assert name in str(error) and path.read_text() == "mine"
                    print("kept")
                resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
    """
    done = run_python(code)
    assert (done.stderr, done.stdout.count("kept")) == ("", 4 * (3 + 2 * len(files.SUFFIXES)))
    assert not list(Path().glob(".chromab*"))


def test_read_only_file_is_not_replaced():
    files.save("a.jpg")
    Path("a.jpg").chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        io.write("a.jpg", io.read("a.jpg"), overwrite=True)


@pytest.mark.parametrize(
    "name", ["a.jpg", "a.webp", pytest.param("a.avif", marks=needs_avif), "a.jxl", "a.png", "a.tif"]
)
def test_unchanged_pixels_keep_their_compressed_data(name):
    if name == "a.jxl":
        Path(name).write_bytes(imagecodecs.jpegxl_encode(files.FRINGED, 80))
    elif name == "a.tif":
        tifffile.imwrite(name, files.FRINGED, compression="jpeg")
    else:
        Image.fromarray(files.FRINGED).save(name, quality=70, compress_level=1)
    picture, content = io.read(name), Path(name).read_bytes()
    tagged = replace(picture, metadata=replace(picture.metadata, xmp=files.XMP))
    io.write(name, tagged, overwrite=True)
    assert content[-300:-20] in Path(name).read_bytes()
    assert_same_bits(io.read(name).pixels, picture.pixels)
    assert io.read(name).metadata.xmp == files.XMP
    picture = io.read(name)
    picture.pixels[:50] = 0
    io.write(name, picture, overwrite=True)
    assert io.read(name).pixels[:40].max() < 5


@pytest.mark.parametrize(
    ("suffix", "dtype", "error"),
    [
        ("avif", "u1", 1.5 / 255),
        ("avif", "u2", 1 / 255),
        ("bmp", "u1", 0),
        *[("jxl", dtype, 0) for dtype in ("u1", "u2", "f2", "f4")],
        *[pytest.param("exr", dtype, 0, marks=needs_exr) for dtype in ("f2", "f4")],
    ],
)
@pytest.mark.parametrize("samples", [3, 4])
def test_depth_alpha_and_metadata_survive(suffix, dtype, error, samples):
    pixels, exr = as_dtype(SMOOTH[..., :samples], dtype), suffix == "exr"
    metadata = replace(METADATA, encoding="linear" if exr else None, premultiplied=exr)
    quietly_write(f"a.{suffix}", io.Picture(pixels, metadata))
    picture = io.read(f"a.{suffix}")
    assert picture.pixels.dtype == dtype
    assert rms(picture.pixels, pixels) <= error * pixels.max()
    assert (picture.metadata.icc, picture.metadata.xmp) == (files.ICC, files.XMP)
    assert picture.metadata.exif == (None if suffix == "bmp" else METADATA.exif)


@needs_avif
@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_orientation_agrees_with_pillow(orientation):
    files.save("a.avif", tags=files.exif(orientation), quality=100, subsampling="4:4:4")
    picture = io.read("a.avif")
    assert (picture.metadata.orientation, picture.metadata.icc) == (orientation, files.ICC)
    assert rms(picture.pixels, files.FRINGED) < 1
    io.write("b.avif", replace(picture, pixels=255 - picture.pixels))
    with Image.open("a.avif") as old, Image.open("b.avif") as new:
        shown = [np.array(ImageOps.exif_transpose(image)) for image in (old, new)]
        assert (new.info["xmp"], new.getexif()[272]) == (files.XMP, "One")
    assert rms(255 - shown[1], shown[0]) < 2


@pytest.mark.parametrize("orientation", [2, 6])
def test_jxl_orientation_is_in_its_own_header(orientation):
    metadata = io.Metadata(exif=files.exif(orientation).tobytes()[6:])
    io.write("a.jxl", io.Picture(files.FRINGED, metadata))
    shown = imagecodecs.jpegxl_decode(Path("a.jxl").read_bytes())
    assert_same_bits(
        shown, np.fliplr(files.FRINGED) if orientation == 2 else np.rot90(files.FRINGED, -1)
    )
    assert_same_bits(io.read("a.jxl").pixels, files.FRINGED)


def test_lossy_jxl_stays_in_its_own_profile():
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(as_dtype(SMOOTH[..., :3], "u1"), 90))
    picture = io.read("a.jxl")
    icc = _curves.profile_of(io.Metadata(cicp=(9, 1)))
    io.write("b.jxl", replace(picture, metadata=replace(picture.metadata, icc=icc)))
    assert rms(io.read("b.jxl").pixels, picture.pixels) < 2


def test_bmp_agrees_with_pillow():
    Image.fromarray(files.FRINGED[:, :51]).save("a.bmp", dpi=(300, 150))
    picture = io.read("a.bmp")
    io.write("b.bmp", replace(picture, metadata=replace(picture.metadata, xmp=files.XMP)))
    with Image.open("b.bmp") as image:
        assert_same_bits(np.array(image), files.FRINGED[:, :51])
        assert image.info["dpi"] == pytest.approx((300, 150), abs=0.1)


def test_exr_keeps_its_other_channels_and_attributes():
    exr = pytest.importorskip("OpenEXR")
    depth = np.ones((40, 60), "f4")
    exr.File({"owner": "me"}, {"RGB": as_dtype(20 * SMOOTH[..., :3], "f2"), "Z": depth}).write(
        "a.exr"
    )
    picture = io.read("a.exr")
    io.write("a.exr", replace(picture, pixels=picture.pixels / 2), overwrite=True)
    file = exr.File("a.exr")
    assert_same_bits(file.channels()["Z"].pixels, depth)
    assert (file.header()["owner"], file.channels()["RGB"].pixels[0, 0, 2]) == ("me", 5)


@needs_exr
def test_exr_gets_linear_light():
    io.write("a.exr", io.Picture(files.FRINGED))
    np.testing.assert_allclose(io.read("a.exr").pixels, to_linear(files.FRINGED / 255), rtol=1e-3)


def test_heic_is_read_on_the_sensors_axes():
    picture = io.read(SAMPLES / "turned.heic")
    assert rms(picture.pixels, files.FRINGED[:64, :96]) < 2
    metadata = picture.metadata
    assert (metadata.orientation, metadata.shot.camera) == (6, "Acme One")
    assert metadata.icc[36:40] == b"acsp"
    assert "Zürich".encode() in metadata.xmp
    with pytest.raises(ValueError, match="HEIC is read, but not written"):
        io.write("a.heic", picture)


@pytest.mark.parametrize("suffix", ["tif", "png", "avif", "jxl"])
def test_hdr_heic_keeps_its_depth_and_curve(suffix):
    picture = io.read(SAMPLES / "hlg_10_bits.heic")
    assert (picture.metadata.bits, picture.metadata.cicp) == (10, (9, 18))
    assert rms(picture.pixels / 257, files.FRINGED[:64, :96]) < 2
    io.write(f"a.{suffix}", picture)
    again = io.read(f"a.{suffix}")
    assert rms(again.pixels, picture.pixels) < 400
    curves = [_curves.curve_of(each.metadata, each.pixels.dtype) for each in (picture, again)]
    assert_same_bits(*curves)


def test_jpeg_of_12_bits():
    values = np.rint(4095 * SMOOTH[..., :3]).astype("u2")
    Path("a.jpg").write_bytes(imagecodecs.jpeg8_encode(values, 99, bitspersample=12))
    picture = io.read("a.jpg")
    io.write("b.jpg", replace(picture, pixels=picture.pixels[::-1]))
    assert io.read("b.jpg").metadata.bits == 12
    assert rms(io.read("b.jpg").pixels[::-1] / 65535, SMOOTH[..., :3]) < 0.002


@pytest.mark.parametrize(
    "suffix", [".avif", ".jxl", pytest.param(".exr", marks=needs_exr), ".bmp", ".heic"]
)
def test_damage_and_size_are_value_errors(suffix):
    path = Path(f"a{suffix}")
    if suffix == ".heic":
        path.write_bytes((SAMPLES / "turned.heic").read_bytes())
    else:
        quietly_write(path, io.Picture(files.FRINGED[:24, :24], METADATA))
    content = path.read_bytes()
    with pytest.raises(ValueError, match="over the limit of 100 "):
        io.read(path, max_pixels=100)
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(ValueError, match=f"cannot read a{suffix}"):
        io.read(path)

    @settings(max_examples=100)
    @given(start=st.integers(0, len(content)), junk=st.binary(min_size=1, max_size=4))
    def check(start, junk):
        path.write_bytes(content[:start] + junk + content[start + len(junk) :])
        with contextlib.suppress(ValueError):
            quietly_write("b.tif", io.read(path, max_pixels=10**6), overwrite=True)

    check()


def test_png_chunk_that_is_unsafe_to_copy_goes_with_the_old_pixels():
    Image.fromarray(files.FRINGED).save(plain := streams.BytesIO(), "PNG")
    with Path("a.png").open("wb") as file:
        file.write(plain.getvalue()[:33])
        putchunk(file, b"abCD", b"digest")
        putchunk(file, b"abCd", b"note")
        file.write(plain.getvalue()[33:] + b"trailer")
    picture = io.read("a.png")
    io.write("same.png", picture)
    assert Path("same.png").read_bytes() == Path("a.png").read_bytes()
    with pytest.warns(UserWarning, match="abCD .* unsafe to copy"):
        io.write("b.png", replace(picture, pixels=picture.pixels[::-1]))
    content = Path("b.png").read_bytes()
    assert (b"digest" in content, b"note" in content, content[-7:]) == (False, True, b"trailer")


def test_photoshop_layers_are_said_to_stay_uncorrected():
    tifffile.imwrite("a.tif", files.FRINGED, extratags=[(37724, 7, 9, b"Adobe Pho", True)])
    picture = io.read("a.tif")
    with pytest.warns(UserWarning, match="Photoshop layers"):
        io.write("b.tif", replace(picture, pixels=picture.pixels[::-1]))
    assert b"Adobe Pho" in Path("b.tif").read_bytes()

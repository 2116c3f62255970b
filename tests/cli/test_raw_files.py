import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, IptcImagePlugin
from scipy import ndimage as ndi
from skimage import data

import chromab
from chromab import io, simulate
from chromab._shared.encoding import from_linear, to_linear
from chromab.io.color import _curves
from chromab.io.containers import _ifd
from chromab.io.containers._boxes import box
from chromab.io.raw import _raw_metadata

import files
from support import assert_same_bits, data_file, rms

rawpy = pytest.importorskip("rawpy")

LIGHT = 0.9 * ndi.gaussian_filter(to_linear(data.astronaut() / 255), (0.7, 0.7, 0))
IPTC = b"\x1c\x02\x05\x00\x04Mast"


def save_raw(path, shift=2.5, crop=..., orientation=1, pattern="GBRG"):
    light = simulate.add_lateral_shift(LIGHT, shift=(shift, -shift), encoding=None)[crop]
    counts = np.rint(256 + 16000 * simulate.bayer(light, pattern=pattern).clip(0, 1))
    tags = files.exif(orientation)
    tags[0x8769] |= {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    metadata = io.Metadata(exif=tags.tobytes()[6:], xmp=files.XMP, iptc=IPTC)
    io.write(path, io.Mosaic(counts.astype("u2"), pattern, (256,) * 4, 16256, metadata))


def error_of(path, crop=...):
    result = io.read(path).pixels / 65535
    return 255 * rms(result[8:-8, 8:-8], from_linear(LIGHT[crop])[8:-8, 8:-8])


def test_tiff_is_nearly_as_good_as_from_a_perfect_lens(run):
    save_raw("a.dng")
    save_raw("perfect.dng", shift=0)
    for name, skip in ("a", "learned"), ("perfect", "learned"), ("a", "lateral"):
        args = "-o", f"{name}-{skip}.tif", "--brightness", 1, "--skip", skip, "--skip", "learned"
        assert run("correct", f"{name}.dng", *args).code == 0
    assert error_of("a-learned.tif") < 1.35 * error_of("perfect-learned.tif")
    assert error_of("perfect-learned.tif") < 2.5
    assert error_of("a-learned.tif") < 0.4 * error_of("a-lateral.tif")


@pytest.mark.parametrize("suffix", ["tif", "jpg"])
def test_developed_picture_is_tagged_truly(run, suffix):
    save_raw("a.dng", orientation=6)
    assert run("correct", "a.dng", "-o", f"b.{suffix}").code == 0
    metadata = io.read(f"b.{suffix}").metadata
    assert (metadata.orientation, metadata.shot.camera) == (6, "Acme One")
    assert "Zürich".encode() in metadata.xmp
    for told_by in replace(metadata, icc=None), replace(metadata, exif=None):
        assert _curves.curve_of(told_by, np.dtype("u1")) == "srgb"
    assert metadata.icc
    with Image.open(f"b.{suffix}") as image:
        assert IptcImagePlugin.getiptcinfo(image)[2, 5] == b"Mast"


def test_folder_gives_dng_for_its_raw_files(run):
    Path("in").mkdir()
    save_raw("in/a.dng", orientation=8)
    files.save("in/b.jpg")
    code, out, _ = run("correct", "in", "-o", "out", "--format", "dng")
    assert (code, sorted(path.name for path in Path("out").iterdir())) == (0, ["a.dng", "b.jpg"])
    assert "on the mosaic" in out
    old, new = io.read_mosaic("in/a.dng"), io.read_mosaic("out/a.dng")
    levels = {"pattern": "GBRG", "black_level": 256, "white_level": old.pixels.max()}
    assert_same_bits(new.pixels, chromab.correct_mosaic(old.pixels, **levels))
    assert (new.pattern, new.black_level, new.white_level) == ("GBRG", (256,) * 4, 16256)
    assert (new.metadata.orientation, new.metadata.corrected) == (8, "auto")
    assert (new.metadata.shot, new.metadata.iptc) == (old.metadata.shot, IPTC)
    with rawpy.imread("out/a.dng") as raw:
        assert raw.extract_thumb().data.startswith(b"\xff\xd8")


def test_dng_keeps_its_tags_and_its_warp_loses_the_lateral_part(run):
    planes = [(1.002, 0.1, 0, 0, 0, 0), (1, 0.1, 0, 0, 0, 0), (0.998, 0.1, 0, 0, 0, 0)]

    def opcodes(planes):
        return struct.pack(">6I20d", 1, 1, 0x01030000, 0, 164, 3, *np.ravel(planes), 0.5, 0.5)

    extra = [(51022, 7, 184, opcodes(planes)), (50730, "2i", 1, (1, 2))]
    files.save_dng("a.dng", extra=extra)
    assert run("correct", "a.dng", "-o", "b.dng")[::2] == (0, "")
    with tifffile.TiffFile("b.dng") as tiff:
        assert tiff.pages[0].tags[50730].value == (1, 2)
        assert tiff.pages[0].pages[0].tags[51022].value == opcodes(3 * planes[1:2])


@pytest.mark.parametrize("crop", [np.s_[:, :], np.s_[64:-64], np.s_[86:-86, 86:-86]])
def test_profile_holds_whatever_the_orientation_or_crop(run, crop):
    save_raw("chart.dng")
    save_raw("a.dng", crop=crop, orientation=6)
    assert run("profile", "add", "chart.dng").code == 0
    assert run("correct", "a.dng", "-o", "b.dng", "--profile").code == 0
    left = chromab.estimate(io.read("b.dng").pixels)
    assert max(abs(left.corner_shift(0)), abs(left.corner_shift(2))) < 0.3


@pytest.mark.parametrize("sensor", ["X-Trans", "four colours"])
def test_other_sensors_are_corrected_after_demosaicking(run, sensor):
    layout = (files.X_TRANS,) if sensor == "X-Trans" else ([[0, 1], [3, 2]], (0, 1, 2, 3))
    files.save_dng("a.dng", *layout)
    assert run("correct", "a.dng", "-o", "b.tif")[::2] == (0, "")
    red, green, blue = io.read("b.tif").pixels[120, 120]
    assert red > max(green, blue)
    assert "needs a Bayer sensor" in run("correct", "a.dng", "-o", "b.dng").err


def test_jpeg_cannot_become_a_dng(run):
    files.save("a.jpg")
    assert "has none" in run("correct", "a.jpg", "-o", "b.dng").err


def containers():
    main = _ifd.parse_exif(files.exif().tobytes()[6:])
    exif = main.tags.pop(_ifd.EXIF)
    boxes = box(b"CMT1", _ifd.build_exif(main)), box(b"CMT2", _ifd.build_exif(exif))
    canon = box(b"uuid", bytes.fromhex("85c0b687820f11e08111f4ce462b6a48"), *boxes)
    yield box(b"ftyp", b"crx \0\0\0\1") + box(b"moov", canon)
    files.save("preview.jpg")
    preview = Path("preview.jpg").read_bytes()
    yield b"FUJIFILM".ljust(84) + struct.pack(">II", 92, len(preview)) + preview
    heap = b"Acme Corporation\0One\0\0" + struct.pack("<I8x", 1_000_000_000)
    heap += struct.pack("<HHIIHIII", 2, 0x080A, 22, 0, 0x180E, 12, 22, 34)
    yield b"II\x0e\0\0\0HEAPCCDR" + heap


def test_exif_is_found_in_cr3_raf_and_crw(run):
    cr3, raf, crw = map(_raw_metadata.in_container, containers())
    assert [main.text(272) for main in (cr3, raf, crw)] == ["One"] * 3
    assert [main.child(_ifd.EXIF).number(0x920A) for main in (cr3, raf)] == [35, 35]
    assert crw.text(36867) == "2001:09:09 01:46:40"


def test_canon_30d_as_dng(run):
    source = data_file("raw/canon_30d_IMG_5952.CR2")
    assert run("correct", source, "-o", "a.dng")[::2] == (0, "")
    before, after = (io.develop(io.read(path)).pixels for path in (source, "a.dng"))
    np.testing.assert_allclose(after.mean(axis=(0, 1)), before.mean(axis=(0, 1)), atol=257)
    shifts = [abs(chromab.estimate(each).corner_shift(0)) for each in (before, after)]
    assert shifts[1] < 0.15 * shifts[0]

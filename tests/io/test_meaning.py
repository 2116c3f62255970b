"""A file means the same after it is written, and a sound one is not called damaged."""

import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from chromab import io
from chromab.io.color import _curves
from chromab.io.containers import _av1, _heif, _mark
from chromab.io.containers._boxes import box
from chromab.io.formats import _png

import files
from support import assert_same_bits, data_file

pytestmark = pytest.mark.usefixtures("empty_folder")
PIXELS = files.FRINGED[:48, :64]
P3 = 0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329
BT2020 = 0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 0.3127, 0.329


def changed(path):
    picture = io.read(path)
    return replace(picture, pixels=picture.pixels[::-1])


def avif(*properties, codes=(2, 2)):
    """Write a.avif, with these properties in place of its own of the same kind."""
    container = _heif.parse(bytes(imagecodecs.avif_encode(PIXELS.copy(), 90, speed=10)))
    _heif.set_code_points(container, codes)
    main, kinds = container.items[container.primary], {kind for kind, _ in properties} - {b"colr"}
    main.properties = [each for each in main.properties if each[0][0] not in kinds]
    main.properties += [(each, each[0] == b"clap") for each in properties]
    Path("a.avif").write_bytes(_heif.serialize(container))


@pytest.mark.parametrize(
    ("codes", "icc"), [((2, 16), 0), ((12, 2), 0), ((2, 2), 0), ((9, 16), 1), ((12, 13), 1)]
)
def test_avif_keeps_its_code_points(codes, icc):
    avif(*[(b"colr", b"prof" + files.ICC)] * icc, codes=codes)
    io.write("b.avif", changed("a.avif"))
    after = io.read("b.avif").metadata
    assert b"colrnclx" + bytes([0, codes[0], 0, codes[1]]) in Path("b.avif").read_bytes()
    assert after.icc == (files.ICC if icc else None)
    if codes[1] == _curves.PQ:
        assert _curves.curve_of(after, np.dtype("u1"))[-1] == pytest.approx(10000 / 203)


def test_avif_crop_is_kept_or_carried_out():
    avif((b"clap", struct.pack(">4IiIiI", 40, 1, 30, 1, -8, 1, 3, 1)))
    picture = io.read("a.avif")
    with pytest.warns(UserWarning, match="outside the crop"):
        io.write("b.png", picture)
    assert_same_bits(io.read("b.png").pixels, picture.pixels[12:42, 4:44])
    io.write("b.avif", changed("a.avif"))
    assert b"clap" in Path("b.avif").read_bytes()


@pytest.mark.parametrize("size", [(48, 64), (32, 48), (14_000, 14_000)])
def test_avif_with_a_wrong_size_is_not_stretched(size, monkeypatch):
    avif((b"ispe", struct.pack(">4x2I", *size)))
    monkeypatch.setattr(imagecodecs, "avif_decode", pytest.fail)
    with pytest.raises(io.DamagedFileError, match=r"its picture has \(48, 64\)"):
        io.read("a.avif")


def test_size_in_a_full_sequence_header():
    frames = _heif.parse(bytes(imagecodecs.avif_encode(np.array([PIXELS] * 2), 50, speed=10)))
    assert _av1.coded_size(frames.items[frames.primary].data) == (48, 64)


@pytest.mark.parametrize("codes", [(9, 16), (9, 18), (12, 16)])
def test_lossless_hdr_jpeg_xl_keeps_its_code_points(codes):
    deep = PIXELS * np.uint16(257)
    io.write("a.jxl", io.Picture(deep, io.Metadata(cicp=codes)))
    io.write("b.jxl", changed("a.jxl"))
    io.write("c.jxl", io.Picture(deep[::-1], io.Metadata(cicp=codes)))
    after = io.read("b.jxl")
    assert_same_bits(after.pixels, deep[::-1])
    assert after.metadata.cicp == codes
    assert after.metadata.icc[4:8] == b"jxl "  # libjxl has made it, and so from code points
    assert Path("b.jxl").stat().st_size == Path("c.jxl").stat().st_size


@pytest.mark.parametrize(("code", "space"), [(12, P3), (9, BT2020)])
def test_openexr_states_its_primaries_and_a_crop_keeps_them(code, space):
    exr = pytest.importorskip("OpenEXR")
    io.write("a.exr", io.Picture(PIXELS, io.Metadata(cicp=(code, 13))))
    picture = io.read("a.exr")
    bare = replace(picture.metadata, icc=None)
    io.write("b.exr", replace(picture, pixels=picture.pixels[:20], metadata=bare))
    for name in "a.exr", "b.exr":
        assert exr.File(name).header()["chromaticities"] == pytest.approx(space, abs=2e-4)


def test_openexr_gets_the_primaries_that_exif_names():
    exr, tags = pytest.importorskip("OpenEXR"), Image.Exif()
    tags[0x8769] = {0xA001: 2}
    io.write("a.exr", io.Picture(PIXELS, io.Metadata(exif=tags.tobytes()[6:])))
    assert exr.File("a.exr").header()["chromaticities"][2:4] == pytest.approx(
        (0.21, 0.71), abs=2e-4
    )


def test_zarr_names_what_it_drops():
    pytest.importorskip("zarr")
    files.save("a.jpg")
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() * 2)
    with pytest.warns(UserWarning, match="EXIF, XMP, the colour profile, .* a gain map"):
        io.write("a.zarr", io.read("a.jpg"))


MANIFEST = box(b"jumd", bytes.fromhex("6332706100110010800000aa00389b71"), b"\3c2pa\0") + b"SIGNED"


def signed(suffix):
    path, jumbf = Path("a" + suffix), box(b"jumb", MANIFEST)
    if suffix == ".tif":
        return tifffile.imwrite(path, PIXELS, extratags=[(52545, 7, len(jumbf), jumbf)])
    if suffix == ".dng":
        pytest.importorskip("rawpy")
        return files.save_dng(path, extra=[(52545, 7, len(jumbf), jumbf)])
    io.write(path, PIXELS)
    content = path.read_bytes()
    if suffix == ".jpg":
        parts = b"JP\0\1\0\0\0\1" + jumbf[:-6], b"JP\0\1\0\0\0\2" + jumbf[:8] + jumbf[-6:]
        segments = (b"\xff\xeb" + (len(part) + 2).to_bytes(2) + part for part in parts)
        content = content[:2] + b"".join(segments) + content[2:]
    elif suffix == ".png":
        content = content[:33] + _png._chunk(b"caBX", jumbf) + content[33:]
    elif suffix == ".webp":
        body = content[8:] + b"C2PA" + struct.pack("<I", len(jumbf)) + jumbf + bytes(len(jumbf) % 2)
        content = b"RIFF" + struct.pack("<I", len(body)) + body
    else:
        uuid = box(b"uuid", bytes.fromhex("d8fec3d61b0e483c92975828877ec481"), jumbf)
        content += jumbf if suffix == ".jxl" else uuid
    return path.write_bytes(content)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif", ".jxl", ".avif", ".dng"])
def test_content_credentials_cannot_be_kept(suffix):
    signed(suffix)
    picture = (io.read_mosaic if suffix == ".dng" else io.read)("a" + suffix)
    for new in picture, replace(picture, pixels=picture.pixels[::-1]):
        with pytest.warns(UserWarning, match="C2PA"):
            io.write("b" + suffix, new, overwrite=True)
        assert b"SIGNED" not in Path("b" + suffix).read_bytes()
        with pytest.raises(ValueError, match=r"not replaced.*C2PA"):
            io.write("a" + suffix, new, overwrite=True)


def test_mark_drops_the_link_to_a_manifest():
    xmp = files.XMP.replace(b" dc:title", b' dcterms:provenance="self#jumbf=c2pa" dc:title')
    marked = _mark.add_mark(xmp, _mark.Mark("fc", ""))
    assert (b"provenance" in marked, b"dc:title" in marked) == (False, True)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("avif_empty_exif.avif", (1, 1, 3)),
        ("avif_grid.avif", None),
        ("bmp_argb4444.bmp", (6, 6, 4)),
        ("heic_burst.heic", (720, 1280, 3)),
    ],
)
def test_sound_files_open(name, shape):
    if "heic" in name:
        pytest.importorskip("pi_heif")
    pixels = io.read(data_file(f"refused/{name}")).pixels
    assert pixels.shape == (shape or (600, 512, 4))


def bmp(cols, rows, bits, compression, data, masks=(0, 0, 0, 0)):
    header = struct.pack("<I2i2H6I4I", 56, cols, rows, 1, bits, compression, *[0] * 5, *masks)
    palette = bytes(range(256)) * 4 * (bits == 8)
    start = 14 + len(header) + len(palette)
    Path("a.bmp").write_bytes(struct.pack("<2sI4xI", b"BM", 0, start) + header + palette + data)


@pytest.mark.parametrize("rows", [2, -2])
def test_bmp_with_any_bit_fields(rows):
    bmp(1, rows, 16, 3, struct.pack("<2I", 0x1234, 0xF00F), (0xF00, 0xF0, 0xF, 0xF000))
    expected = [[[34, 51, 68, 17]], [[0, 0, 255, 255]]]
    assert io.read("a.bmp").pixels.tolist() == expected[:: 1 if rows < 0 else -1]


@pytest.mark.parametrize(("bits", "compression"), [(24, 0), (8, 1), (32, 3)])
def test_small_bmp_that_claims_much_is_refused_before_it_is_decoded(bits, compression):
    bmp(30_000, 30_000, bits, compression, b"\0\2\xff\xff" * 2000, (0xFF, 0xFF00, 0xFF0000, 0))
    with pytest.raises(io.DamagedFileError, match="it is truncated"):
        io.read("a.bmp")


def test_unsupported_is_not_damaged():
    Image.new("CMYK", (8, 8)).save("a.jpg")
    Path("a.gif").write_bytes(b"GIF89a")
    bmp(8, 8, 24, 4, bytes(200))
    for name in "a.jpg", "a.gif", "a.bmp":
        with pytest.raises(io.UnsupportedFileError) as caught:
            io.read(name)
        assert "damaged" not in str(caught.value)
    assert issubclass(io.UnsupportedFileError, ValueError)

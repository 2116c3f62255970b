import contextlib
import errno
import os
import struct
import sys
import warnings
import zlib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, JpegImagePlugin

from chromab import io
from chromab.io.containers import _ifd, _mark
from chromab.profiles import Shot

import files
from support import as_dtype, assert_same_bits, rms, run_python

SUFFIXES = ["jpg", "png", "tif", "webp"]
NOISE = np.random.default_rng(0).random((3, 20, 30, 4))
pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.filterwarnings("ignore:WebP cannot hold the resolution")
@pytest.mark.parametrize("target", SUFFIXES)
@pytest.mark.parametrize("source", SUFFIXES)
def test_metadata_survives(source, target):
    files.save(f"a.{source}", tags=files.exif(orientation=6), lossless=True)
    picture = io.read(f"a.{source}")
    assert picture.pixels.shape == files.FRINGED.shape
    assert picture.metadata.shot == Shot(
        camera="Acme One", lens="Acme 18-55mm f/3.5", focal_length=35, aperture=8
    )
    io.write(f"b.{target}", picture)
    with Image.open(f"b.{target}") as image:
        tags = image.getexif()
        assert (tags[274], tags[272]) == (6, "One")
        assert tags.get_ifd(0x8769)[0x927C] == files.MAKER_NOTE
        assert tags.get_ifd(0x8825)[2] == (47, 22, 0)
        assert (image.info["icc_profile"], image.info["xmp"]) == (files.ICC, files.XMP)
        if "webp" not in (source, target):
            assert image.info["dpi"] == pytest.approx((300, 150), abs=0.1)
    assert rms(io.read(f"b.{target}").pixels, picture.pixels) <= (3 if target == "jpg" else 0)


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [
        ("png", "u1"),
        ("png", "u2"),
        ("webp", "u1"),
        *[("tif", t) for t in ("u1", "u2", "i2", "f2", "f4", "f8")],
    ],
)
def test_lossless(suffix, dtype, channels):
    pixels = as_dtype(NOISE[0, ..., :channels], dtype)
    pixels[0, 0, -1] = 0
    io.write(f"a.{suffix.upper()}", io.Picture(pixels))
    os.rename(f"a.{suffix.upper()}", "misnamed.jpg")  # noqa: PTH104
    assert_same_bits(io.read("misnamed.jpg").pixels, pixels)


@pytest.mark.parametrize(("quality", "subsampling"), [(60, 2), (99, 1), (100, 0)])
def test_jpeg_is_no_coarser_than_its_source(quality, subsampling):
    files.save("a.jpg", quality=quality, subsampling=subsampling, comment=b"hello")
    picture = io.read("a.jpg")
    io.write("b.jpg", replace(picture, pixels=picture.pixels[::-1]))
    with Image.open("a.jpg") as old, Image.open("b.jpg") as new:
        assert all(np.less_equal(new.quantization[i], old.quantization[i]).all() for i in (0, 1))
        assert JpegImagePlugin.get_sampling(new) == 0
        assert new.info["comment"] == b"hello"
    with pytest.warns(UserWarning, match="cannot hold JPEG comment"):
        io.write("b.png", io.read("a.jpg"))


def test_resolution_in_exif_alone():
    tags = files.exif()
    tags.update({282: 240, 283: 240, 296: 2})
    Image.fromarray(files.FRINGED).save("a.jpg", exif=tags)
    for name in "b.jpg", "b.png", "b.webp":
        io.write(name, io.read("a.jpg"))
    assert io.read("b.jpg").metadata.dpi == (240, 240)
    assert io.read("b.png").metadata.dpi == pytest.approx((240, 240), abs=0.1)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_palette(suffix):
    image = Image.fromarray(files.FRINGED).quantize(50)
    image.save(f"a.{suffix}")
    io.write(f"b.{suffix}", io.read(f"a.{suffix}"))
    assert_same_bits(io.read(f"b.{suffix}").pixels, np.array(image.convert("RGB")))


@pytest.mark.parametrize(
    ("suffix", "mode", "name"),
    [
        ("jpg", "L", "grey"),
        ("jpg", "CMYK", "CMYK"),
        ("png", "LA", "grey"),
        ("tif", "LA", "grey"),
        ("tif", "CMYK", "CMYK"),
        ("tif", "LAB", "Lab"),
    ],
)
def test_other_colours_are_refused_by_name(suffix, mode, name):
    Image.new(mode, (8, 8)).save(f"a.{suffix}")
    with pytest.raises(ValueError, match=f"a.{suffix}: it is a {name} picture"):
        io.read(f"a.{suffix}")


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">", "bigtiff": True}, {"tile": (16, 16), "compression": "lzw"}]
)
def test_tiff_pages_of_any_size(options):
    pages = [
        *as_dtype(NOISE[..., :3], "u2"),
        as_dtype(NOISE[0, :9, :7, :3], "u1"),
        np.eye(5, dtype="u1"),
    ]
    file = {key: options[key] for key in ("byteorder", "bigtiff") if key in options}
    with tifffile.TiffWriter("a.tif", **file) as writer:
        for i, page in enumerate(pages):
            rest = {key: options[key] for key in options.keys() - file}
            writer.write(page, description=f"page {i} é".encode(), metadata=None, **rest)
    io.write("b.tif", io.read("a.tif"))
    with tifffile.TiffFile("b.tif") as tiff:
        assert [page.description for page in tiff.pages] == [f"page {i} é" for i in range(5)]
        for page, pixels in zip(tiff.pages, pages, strict=True):
            assert_same_bits(page.asarray(), pixels)


def test_what_a_format_cannot_hold_is_named():
    with pytest.warns(UserWarning, match="pages after the first, alpha, the depth of float64"):
        io.write("a.jpg", io.Picture(NOISE))
    with pytest.warns(UserWarning, match="cannot hold XMP of 70000 bytes"):
        io.write("b.jpg", io.Picture(files.FRINGED, io.Metadata(xmp=b" " * 70000)))
    with pytest.raises(ValueError, match="separate channels"):
        io.write("c.png", io.Picture(NOISE[..., 0], axes="CYX"))


@pytest.mark.parametrize("kind", ["ome", "imagej"])
def test_hyperstack(kind):
    pixels = as_dtype(np.random.default_rng(0).random((2, 3, 2, 20, 30)), "u2")
    names = ["DAPI <&>", "GFP é"]
    if kind == "ome":
        axes, fields = (
            "ZTCYX",
            {"Channel": {"Name": names}, "PhysicalSizeX": 110, "PhysicalSizeY": 120},
        )
        options = {
            "metadata": fields
            | {"axes": axes, "PhysicalSizeXUnit": "nm", "PhysicalSizeYUnit": "nm"}
        }
    else:
        axes = "TZCYX"
        options = {
            "metadata": {"axes": axes, "unit": "um", "Labels": names * 6},
            "resolution": (1 / 0.11, 1 / 0.12),
        }
    tifffile.imwrite("a.tif", pixels, **{kind: True}, **options)
    io.write("b.tif", io.read("a.tif"))
    picture = io.read("b.tif")
    assert (picture.axes, picture.channel_axis) == (axes, 2)
    assert picture.metadata.channel_names == tuple(names)
    assert picture.metadata.pixel_size == pytest.approx((0.12, 0.11))
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == (kind, axes)
        assert_same_bits(tiff.asarray(), pixels)
    with pytest.warns(UserWarning, match="former shape"):
        io.write("c.tif", replace(picture, pixels=pixels[0, 0], axes="CYX"))
    assert io.read("c.tif").metadata.channel_names == tuple(names)


def test_nothing_is_replaced_or_left_half_written(tmp_path, monkeypatch):
    (tmp_path / "a.png").write_text("mine")
    with pytest.raises(FileExistsError):
        io.write("a.png", io.Picture(files.FRINGED))

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*a\.png"):
        io.write("a.png", io.Picture(files.FRINGED), overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9])
@pytest.mark.parametrize("suffix", [*SUFFIXES, "pages.tif"])
def test_truncated(tmp_path, suffix, share):
    path = tmp_path / f"a.{suffix}"
    io.write(
        path, io.Picture(np.stack([files.FRINGED] * 3) if "pages" in suffix else files.FRINGED)
    )
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"cannot read .*(empty|truncated)"):
        io.read(path)


@pytest.mark.skipif(
    sys.platform != "linux" or "LD_PRELOAD" in os.environ, reason="needs a memory cap"
)
def test_pixel_limit_under_a_memory_cap(tmp_path):
    for suffix in SUFFIXES:
        io.write(f"a.{suffix}", io.Picture(files.FRINGED))
        with pytest.raises(ValueError, match="over the limit of 1000 "):
            io.read(f"a.{suffix}", max_pixels=1000)
    jpeg, png = (tmp_path / "a.jpg").read_bytes(), (tmp_path / "a.png").read_bytes()
    (tmp_path / "a.jpg").write_bytes(jpeg.replace(struct.pack(">HH", 160, 200), b"\xf0\0\xf0\0", 1))
    header = b"IHDR" + struct.pack(">II", 10**5, 10**5) + png[24:29]
    (tmp_path / "a.png").write_bytes(
        png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    )
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        for tag in (256, 257):
            tiff.pages[0].tags[tag].overwrite(10**5)
    (tmp_path / "a.json").touch()
    os.truncate("a.json", 2**33)
    code = """
        import resource, chromab
        read, load, lensfun = chromab.io.read, chromab.LensModel.load, chromab.profiles.from_lensfun
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
        xml = lambda path: lensfun(chromab.profiles.Shot(), (9, 9), path=path)
        for call, suffix in zip([read, read, read, load, xml], "jpg png tif json json".split()):
            try:
                call(f"a.{suffix}")
            except ValueError as error:
                print(error)
    """
    assert run_python(code).stdout.count("the limit of") == 5


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_damage_is_a_value_error(tmp_path, suffix):
    files.save(f"a.{suffix}", files.FRINGED[:16, :16])
    content = (tmp_path / f"a.{suffix}").read_bytes()

    @settings(max_examples=150)
    @given(start=st.integers(0, len(content)), junk=st.binary(min_size=1, max_size=4))
    def check(start, junk):
        (tmp_path / "b").write_bytes(content[:start] + junk + content[start + len(junk) :])
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            picture = io.read("b", max_pixels=10**6)
            assert picture.metadata.orientation in range(1, 9)
            assert isinstance(picture.metadata.shot, Shot)
            io.write("c.tif", picture, overwrite=True)

    check()


@settings(max_examples=300)
@given(start=st.integers(0, 300), junk=st.binary(min_size=1, max_size=6))
def test_damaged_exif_is_read_as_far_as_it_goes(start, junk):
    block = files.exif().tobytes()[6:]
    block = block[:start] + junk + block[start + len(junk) :]
    directory = _ifd.parse_exif(block)
    assert _ifd.parse_exif(_ifd.build_exif(directory)).tags == directory.tags
    assert isinstance(io.Metadata(exif=block).shot, Shot)


@pytest.mark.parametrize("xmp", [None, files.XMP, files.XMP.decode().encode("utf-16")])
def test_mark_joins_the_xmp(xmp):
    marked = _mark.add_mark(
        _mark.add_mark(xmp, _mark.Mark("fc", "1")), _mark.Mark("auto", "2", "3")
    )
    assert _mark.find_mark(marked) == ("auto", "2", "3")
    assert marked.count(b"chromab:Corrected") == 1
    assert ("Zürich" in ElementTree.tostring(ElementTree.fromstring(marked), "unicode")) == bool(
        xmp
    )


@pytest.mark.filterwarnings("ignore:the XMP metadata is damaged")
@given(start=st.integers(0, len(files.XMP)), junk=st.binary(max_size=6))
def test_mark_on_damaged_xmp(start, junk):
    xmp = files.XMP[:start] + junk + files.XMP[start + 3 :]
    assert _mark.find_mark(_mark.add_mark(xmp, _mark.Mark("fc", "1"))) == ("fc", "1", "")

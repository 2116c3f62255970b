import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from skimage import data

from chromab import io
from chromab.io.containers import _ifd

import files
from support import assert_same_bits, data_file, rms

pytestmark = pytest.mark.usefixtures("empty_folder")
VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256)) * 9


def rewrite(path, target=None):
    picture = io.read(path)
    metadata = replace(picture.metadata, xmp=picture.metadata.xmp or files.XMP)
    io.write(target or path, io.Picture(picture.pixels[::-1], metadata), overwrite=True)


def append(path, trailer):
    Path(path).write_bytes(Path(path).read_bytes() + trailer)


def test_motion_photo_keeps_its_video():
    item = b'<Container:Item Item:Semantic="%s" Item:Length="%d"/>'
    xmp = item % (b"Primary", 1234) + item % (b"MotionPhoto", len(VIDEO))
    Image.fromarray(files.FRINGED).save("a.jpg", xmp=xmp)
    append("a.jpg", VIDEO)
    rewrite("a.jpg")
    assert Path("a.jpg").read_bytes().endswith(b"\xff\xd9" + VIDEO)
    assert io.read("a.jpg").metadata.xmp == xmp.replace(b"1234", b"0")


def test_second_picture_is_still_found_by_its_index():
    first, second = (Image.fromarray(x) for x in (files.FRINGED, files.FRINGED[:40, :50]))
    first.save("a.mpo", save_all=True, append_images=[second])
    rewrite("a.mpo", "b.mpo")
    with Image.open("a.mpo") as old, Image.open("b.mpo") as new:
        sizes = [entry["Size"] for entry in new.mpinfo[0xB002]]
        assert sum(sizes) == Path("b.mpo").stat().st_size
        old.seek(1)
        new.seek(1)
        assert_same_bits(np.array(new), np.array(old))


def note(place, *entries, heap=b""):
    """A MakerNote as Canon lays it out, with one text whose offset counts from EXIF's start."""
    entries = [(6, 2, 8, place + 6 + 12 * (len(entries) + 1)), *entries]
    table = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    return struct.pack("<H", len(entries)) + table + bytes(4) + b"a camera" + heap


def exif_with(make_note):
    def build(content):
        own = _ifd.Directory("<", {_ifd.MAKER_NOTE: _ifd.Entry(7, len(content), content)})
        text = _ifd.Entry(2, 5, b"Acme\0")
        return _ifd.build_exif(_ifd.Directory("<", {271: text, _ifd.EXIF: own}))

    place = _ifd.parse_exif(blank := build(bytes(len(make_note(0))))).child(_ifd.EXIF).note_place
    return blank[:place] + make_note(place) + blank[place + len(make_note(0)) :]


def note_of(content):
    tags = _ifd.parse_exif(content).child(_ifd.EXIF)
    return list(struct.iter_unpack("<HHII", tags.data(_ifd.MAKER_NOTE)[2:26]))


def test_makers_preview_is_still_found_by_its_offset():
    def save(offset):
        exif = exif_with(lambda place: note(place, (0x88, 4, 1, offset)))
        Image.fromarray(files.FRINGED).save("a.jpg", exif=b"Exif\0\0" + exif)
        content = Path("a.jpg").read_bytes()
        return len(content) - content.index(exif)

    save(save(0))
    append("a.jpg", preview := imagecodecs.jpeg8_encode(files.FRINGED[:9]))
    rewrite("a.jpg")
    content = Path("a.jpg").read_bytes().partition(b"Exif\0\0")[2]
    assert content[note_of(content)[1][3] :] == preview


def test_trailer_that_cannot_be_kept_stops_the_overwrite():
    Image.fromarray(files.FRINGED).save("a.jpg")
    append("a.jpg", b"AXS!" + bytes(30) + b"AXS!\0\0\1\0\0\0\0\0")
    content = Path("a.jpg").read_bytes()
    with pytest.raises(ValueError, match=r"not replaced.*follows the JPEG's end"):
        rewrite("a.jpg")
    assert Path("a.jpg").read_bytes() == content
    with pytest.warns(UserWarning, match="follows the JPEG's end"):
        rewrite("a.jpg", "b.jpg")


def test_maker_note_decodes_after_a_conversion():
    exif = exif_with(lambda place: note(place, (1, 3, 1, 7)))
    io.write("a.tif", io.Picture(files.FRINGED, io.Metadata(exif=exif)))
    io.write("b.jpg", io.read("a.tif"))
    for content in Path("a.tif").read_bytes(), io.read("b.jpg").metadata.exif:
        assert content[note_of(content)[0][3] :].startswith(b"a camera")


def test_maker_note_that_cannot_be_moved_gets_a_warning():
    exif = exif_with(lambda place: note(place, (1, 2, 99, 50_000)))
    with pytest.warns(UserWarning, match="MakerNote"):
        io.write("a.tif", io.Picture(files.FRINGED, io.Metadata(exif=exif)))


def test_of_too_much_exif_only_the_maker_note_goes():
    exif = exif_with(lambda place: note(place, heap=bytes(70_000)))
    with pytest.warns(UserWarning, match=r"cannot hold the MakerNote of \d+ bytes\.$"):
        io.write("a.jpg", io.Picture(files.FRINGED, io.Metadata(exif=exif)))
    assert io.read("a.jpg").metadata.shot.camera == "Acme"


@pytest.mark.parametrize("share", [0.5, 0.98])
@pytest.mark.parametrize("kind", ["baseline", "progressive", "restarts", "12 bits"])
def test_scan_that_stops_early_is_damage(kind, share):
    options = {"progressive": kind == "progressive", "restart_marker_rows": kind == "restarts"}
    Image.fromarray(data.astronaut()).save("a.jpg", **options)
    content = Path("a.jpg").read_bytes()
    if kind == "12 bits":
        content = imagecodecs.jpeg8_encode(16 * data.astronaut().astype("u2"), bitspersample=12)
    Path("a.jpg").write_bytes(content[: int(share * len(content))] + b"\xff\xd9")
    with pytest.raises(ValueError, match=r"a\.jpg: .*(damaged|stop before)"):
        io.read("a.jpg")


@pytest.mark.parametrize("oddity", ["before the end", "between segments", "no end"])
def test_harmless_oddities_are_read(oddity):
    Image.fromarray(files.FRINGED).save("a.jpg")
    pixels, content = io.read("a.jpg").pixels, Path("a.jpg").read_bytes()
    at = 20 if oddity == "between segments" else -2
    odd = content[:at] + (b"" if oddity == "no end" else b"stray bytes" * 3 + content[at:])
    Path("a.jpg").write_bytes(odd)
    assert_same_bits(io.read("a.jpg").pixels, pixels)


@pytest.mark.parametrize("quality", [75, 92])
def test_what_was_not_corrected_loses_almost_nothing(quality):
    Image.fromarray(data.chelsea()).save("a.jpg", quality=quality, subsampling=0)
    picture = io.read("a.jpg")
    picture.pixels[0, 0] ^= 1
    io.write("b.jpg", picture)
    assert rms(io.read("b.jpg").pixels, picture.pixels) < 0.6


def test_raw_file_as_jpeg_keeps_its_exif():
    pytest.importorskip("rawpy")
    picture = io.read(data_file("raw/canon_30d_IMG_5952.CR2"))
    with pytest.warns(UserWarning, match="the MakerNote of"):
        io.write("a.jpg", replace(picture, pixels=picture.pixels[:64, :64]))
    assert io.read("a.jpg").metadata.shot == picture.metadata.shot

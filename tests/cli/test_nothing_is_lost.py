"""Whatever a file holds is carried over. Or else its source stays, and a warning names the loss.

The files are put together here, and are read back by tifffile, Pillow or a plain search for bytes.
"""

import io as streams
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import chromab
from chromab import io

import files

PIXELS = files.FRINGED[:48, :64]
FC = "--method", "fc"
SECRETS = st.integers(0, 2**32).map(lambda seed: np.random.default_rng(seed).bytes(37))
TRAILERS = st.just(b"") | SECRETS | st.binary(min_size=1, max_size=9)


@pytest.fixture
def corrected(run):
    """Correct a file in place and elsewhere. Return the new file, or None if the source stayed."""

    def corrected(name, content, *options):
        source, other = Path(name), Path("other").with_suffix(Path(name).suffix)
        source.write_bytes(content)
        other.unlink(missing_ok=True)
        code, _, warning = run("correct", source, "-o", other, *options)
        assert code == 0, warning
        code, _, error = run("correct", source, "-o", source, "--overwrite", *options)
        if code:
            assert source.read_bytes() == content
            lost = error.partition("could not hold ")[2].partition(". Write")[0]
            assert lost
            assert lost in warning
            return None
        assert (warning, error, source.read_bytes()) == ("", "", other.read_bytes())
        assert io.read(source).metadata.corrected
        return source.read_bytes()

    return corrected


def noise(seed, *shape, dtype="u1"):
    return np.random.default_rng(seed).integers(256, size=shape).astype(dtype)


def page_of(kind, seed, shape):
    """Return pixels, and the arguments with which tifffile writes them."""
    if kind == "bilevel":
        return noise(seed, *shape) > 127, {"photometric": "miniswhite"}
    if kind == "mask":
        return noise(seed, *shape) > 127, {"photometric": "mask", "subfiletype": 4}
    if kind == "alpha":
        return noise(seed, *shape, 2), {"photometric": "minisblack", "extrasamples": [2]}
    if kind == "depth":
        return noise(seed, *shape, dtype="f4"), {"photometric": "minisblack"}
    samples = {"separated": (4,), "cielab": (3,), "ycbcr": (3,), "rgb": (3,)}.get(kind, ())
    more = {"colormap": noise(seed, 3, 256, dtype="u2") * 257} if kind == "palette" else {}
    more |= {"subsampling": (1, 1)} if kind == "ycbcr" else {}
    return noise(seed, *shape, *samples), {"photometric": kind, **more}


KINDS = "bilevel mask alpha depth minisblack miniswhite palette separated cielab ycbcr rgb".split()  # noqa: SIM905
PAGES = st.tuples(
    st.sampled_from(KINDS), st.integers(0, 99), st.sampled_from([(48, 64), (24, 32), (16, 23)])
)


def all_pages(content):
    with tifffile.TiffFile(streams.BytesIO(content)) as tiff:
        return [
            (page.photometric, {x.code: x.value for x in page.tags}, page.asarray())
            for top in tiff.pages
            for page in (top, *(top.pages or ()))
        ]


def with_private_directory(content, secret):
    """Append a directory that holds a secret, and let the tag 65001 point to it."""
    with tifffile.TiffFile(file := streams.BytesIO(content + bytes(len(content) % 2))) as tiff:
        form, start = tiff.tiff, len(file.getvalue())
        size = form.tagnosize + form.tagsize + form.offsetsize
        entry = struct.pack(form.tagformat1, 1, 7)
        entry += b"".join(struct.pack(form.offsetformat, x) for x in (len(secret), start + size))
        tiff.pages.first.tags[65001].overwrite(start)
    table = struct.pack(form.tagnoformat, 1) + entry + bytes(form.offsetsize)
    return file.getvalue() + table + secret


@given(
    chained=st.lists(PAGES, max_size=9),
    nested=st.lists(PAGES, max_size=2),
    place=st.integers(0, 2),
    options=st.fixed_dictionaries(
        {
            "compression": st.sampled_from([None, "zlib", "lzw"]),
            "tile": st.sampled_from([None, (16, 32)]),
            "metadata": st.sampled_from([None, {}]),
        }
    ),
    form=st.fixed_dictionaries({"bigtiff": st.booleans(), "byteorder": st.sampled_from("<>")}),
    pointer=st.sampled_from([None, 4, 13]),
    secret=SECRETS,
    trailer=TRAILERS,
)
@settings(max_examples=60)
def test_tiff(corrected, chained, nested, place, options, form, pointer, secret, trailer):
    tags = [(65000, 7, 20, secret[:20])] + [(65001, pointer, 1, 0)] * bool(pointer)
    pages = [page_of(*each) for each in chained]
    pages.insert(place, (PIXELS, {"photometric": "rgb"}))
    with tifffile.TiffWriter(file := streams.BytesIO(), **form) as writer:
        for index, (pixels, own) in enumerate(pages):
            below = [page_of(*each) for each in nested if index == 0]
            writer.write(pixels, subifds=len(below), extratags=tags, **own, **options)
            for pixels, own in below:
                writer.write(pixels, **own, **options)
    content = with_private_directory(file.getvalue(), secret) if pointer else file.getvalue()
    result = corrected("a.tif", content + trailer, *FC)
    assert result.endswith(trailer)
    before, after = all_pages(content), all_pages(result)
    has_palette_first = next(x for x, _, _ in before if x in (2, 3)) == 3
    for (kind, old_tags, old), (new_kind, new_tags, new) in zip(before, after, strict=True):
        if kind == 2 or (kind == 3 and has_palette_first):
            colors = old if kind == 2 else np.uint8(old_tags[320].T >> 8)[old]
            np.testing.assert_array_equal(new, chromab.correct_fc(colors))
        else:
            np.testing.assert_array_equal(new, old)
            assert new_kind == kind
        assert all(new_tags[x] == old_tags[x] for x in old_tags.keys() & {254, 270, 65000, 65001})
    if pointer:
        start = after[0][1][65001]
        assert result[start : len(content)] == content[start:]


@given(chained=st.lists(PAGES, max_size=2), secret=st.none() | SECRETS, trailer=TRAILERS)
@settings(max_examples=15)
def test_tiff_that_is_made_anew(corrected, chained, secret, trailer):
    """A crop changes the layout, so the file cannot be a copy of its source."""
    with tifffile.TiffWriter(file := streams.BytesIO()) as writer:
        tags = [(65000, 7, len(secret), secret)] if secret else []
        writer.write(PIXELS, photometric="rgb", metadata=None, extratags=tags)
        for pixels, own in (page_of(*each) for each in chained if each[0] != "rgb"):
            writer.write(pixels, metadata=None, **own)
    lens = "--hugin", "-r 0:0:0:1.04 -b 0:0:0:1", "--crop"
    if result := corrected("a.tif", file.getvalue() + trailer, *lens):
        assert (secret, trailer.strip(b"\0\xff")) == (None, b"")
        for old, new in zip(all_pages(file.getvalue())[1:], all_pages(result)[1:], strict=True):
            assert (old[0], old[2].tolist()) == (new[0], new[2].tolist())


@given(
    further=st.sampled_from([None, "frame", "depth", "preview"]),
    chained=st.booleans(),
    pointer=st.sampled_from([None, 4, 13]),
    secret=SECRETS,
    trailer=TRAILERS,
    linear=st.booleans(),
)
@settings(max_examples=25)
def test_dng(corrected, further, chained, pointer, secret, trailer, linear):
    pytest.importorskip("rawpy")
    counts = np.tile(PIXELS, (2, 2, 1)) * np.uint16(200)
    tags = [(50717, "I", 1, 65535), (65002, 7, 20, secret[17:])]
    tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, b"\0\1\1\2")] * (not linear)
    raw = {"photometric": "linear_raw" if linear else "cfa", "extratags": tags, "metadata": None}
    raw |= {"planarconfig": 1} if linear else {}
    counts = counts if linear else chromab.simulate.bayer(counts)
    main = [(50706, "B", 4, b"\1\4\0\0"), (50708, "s", 0, "Test"), (65000, 7, 20, secret[:20])]
    main += [(65001, pointer, 1, 0)] * bool(pointer)
    with tifffile.TiffWriter(file := streams.BytesIO()) as writer:
        below = 1 + bool(further and not chained)
        writer.write(PIXELS, subfiletype=1, subifds=below, extratags=main, metadata=None)
        writer.write(counts, **raw)
        if further == "frame":
            writer.write(counts[::-1], **raw)
        elif further:
            depth = further == "depth"
            writer.write(PIXELS[..., 0] if depth else PIXELS, subfiletype=8 if depth else 1)
    content = with_private_directory(file.getvalue(), secret) if pointer else file.getvalue()
    options = "--method", "lateral", "--hugin", "-r 0:0:0:1.01 -b 0:0:0:1"
    result = corrected("a.dng", content + trailer, *options, "--format", "linear-" * linear + "dng")
    whole = further in (None, "preview") and not pointer and not trailer.strip(b"\0\xff")
    assert bool(result) == whole
    if result:
        with tifffile.TiffFile(streams.BytesIO(result)) as tiff:
            pairs = (tiff.pages.first, 65000), (tiff.pages.first.pages[0], 65002)
            assert [page.tags[tag].value for page, tag in pairs] == [secret[:20], secret[17:]]


def saved(format, **options):
    Image.fromarray(PIXELS).save(file := streams.BytesIO(), format, **options)
    return file.getvalue()


def box(kind, data):
    return struct.pack(">I4s", 8 + len(data), kind) + data


def jpeg(parts):
    content = saved("JPEG")
    segments = (
        data if kind is None else struct.pack(">BBH", 255, kind, len(data) + 2) + data
        for kind, data in parts
    )
    return content[:20] + b"".join(segments) + content[20:]


def png(parts):
    content, chunks = saved("PNG"), [b"", b""]
    for index, (kind, data) in enumerate(parts):
        checksum = struct.pack(">I", zlib.crc32(kind + data))
        chunks[index % 2] += struct.pack(">I", len(data)) + kind + data + checksum
    return content[:33] + chunks[0] + content[33:-12] + chunks[1] + content[-12:]


def webp(parts):
    body = saved("WEBP", lossless=True, exif=files.exif())[8:]
    body += b"".join(struct.pack("<4sI", k, len(x)) + x + bytes(len(x) % 2) for k, x in parts)
    return struct.pack("<4sI", b"RIFF", len(body)) + body


def jxl(parts):
    stream = bytes(imagecodecs.jpegxl_encode(PIXELS.copy(), lossless=True, usecontainer=False))
    head = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ") + box(b"jxlc", stream)
    return head + b"".join(box(*part) for part in parts) if parts else stream


def avif(parts):
    content = bytes(imagecodecs.avif_encode(PIXELS.copy()))
    return content + b"".join(box(*part) for part in parts)


def bmp(parts):
    content, gap = saved("BMP"), b"".join(data for _, data in parts)
    sizes = struct.pack("<I4xI", len(content) + len(gap), 54 + len(gap))
    return b"BM" + sizes + content[14:54] + gap + content[54:]


def exr(parts):
    library = pytest.importorskip("OpenEXR")
    library.File({}, {"RGB": np.float16(PIXELS / 255)}).write(file := streams.BytesIO())
    content = file.getvalue()
    new = b"".join(
        b"own%d\0%s\0" % (i, kind) + struct.pack("<I", len(data)) + data
        for i, (kind, data) in enumerate(parts)
    )
    at = content.index(b"scanlineimage\0") + 14
    offsets = np.frombuffer(content, "<u8", 3, at) + len(new)
    return content[:8] + new + content[8:at] + offsets.tobytes() + content[at + 24 :]


# Each has kinds of part that must be carried over, and kinds that may be left behind.
CONTAINERS = {
    "jpg": (jpeg, [0xE0, 0xE1, 0xE2, 0xE9, 0xED, 0xEE, 0xFE], [None]),
    "png": (png, [b"prVt", b"tEXt", b"eXIf", b"sPLT"], [b"prVT"]),
    "webp": (webp, [b"priv", b"EXIF"], []),
    "jxl": (jxl, [b"priv", b"free", b"jumb"], []),
    "avif": (avif, [b"priv", b"uuid", b"free"], [b"mdat"]),
    "bmp": (bmp, [], [None]),
    "exr": (exr, [], [b"private"]),
}


@pytest.mark.parametrize("suffix", CONTAINERS)
@given(data=st.data(), trailer=TRAILERS)
@settings(max_examples=20)
def test_other_containers(corrected, run, suffix, data, trailer):
    make, carried, others = CONTAINERS[suffix]
    plain = SECRETS.map(lambda secret: secret.replace(b"\xff", b"?"))
    parts = data.draw(st.lists(st.tuples(st.sampled_from(carried + others), plain), max_size=3))
    result = corrected(name := f"a.{suffix}", make(parts) + trailer, *FC)
    assert result or any(kind in others for kind, _ in parts)
    if result:
        assert all(secret in result for _, secret in parts)
        assert result.endswith(trailer)
    if result and suffix != "exr":
        decoded = getattr(
            imagecodecs, {"jpg": "jpeg", "jxl": "jpegxl"}.get(suffix, suffix) + "_decode"
        )(result)
        assert np.abs(decoded - io.read(name).pixels.astype(int)).max() <= 2
    if trailer.strip(b"\0\xff") and suffix != "png":
        assert (
            "cannot hold" in run("correct", name, "-o", "a.png", "--overwrite", "--force", *FC).err
        )


def test_avif_keeps_its_items_and_properties(corrected):
    from chromab.io.containers import _heif

    container = _heif.parse(bytes(imagecodecs.avif_encode(np.dstack([PIXELS, PIXELS[..., 0]]))))
    depth = _heif.parse(bytes(imagecodecs.avif_encode(PIXELS[::-1].copy()))).items[1]
    depth.references = [(b"auxl", [1])]
    container.items |= {7: depth, 8: _heif.Item(b"uri ", b"a private item", b"\0urn:x\0")}
    container.items[1].properties.append(((b"udes", b"\0\0\0\0en\0a title\0\0\0"), False))
    result = corrected("a.avif", _heif.serialize(container), *FC)
    assert all(part in result for part in (depth.data, b"a private item", b"a title"))
    assert imagecodecs.avif_decode(result).shape == (48, 64, 4)
    with pytest.warns(UserWarning, match="a depth map .*, HEIF item uri , HEIF box udes"):
        io.write("a.png", io.read("a.avif"))


def test_png_keeps_its_hints_and_its_profiles_name(corrected):
    profile = b"Our scanner\0\0" + zlib.compress(files.ICC)
    result = corrected(
        "a.png", png([(b"bKGD", b"\0\1\0\2\0\3"), (b"tEXt", b"a\0b"), (b"iCCP", profile)]), *FC
    )
    assert all(part in result for part in (b"bKGD\0\1\0\2\0\3", profile))
    assert result.index(b"tEXt") > result.index(b"IDAT")


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_pyramid_is_made_again(run, monkeypatch, name, planar, streamed):
    if streamed:
        pytest.importorskip("dask")
        monkeypatch.setattr("chromab.io.formats._tiff_stream.STREAM_BYTES", 10**4)
        monkeypatch.setattr("chromab.io.formats._tiff_write._BAND", 17_000)
    own = {"photometric": "rgb", "tile": (32, 48), "compression": "zlib"}
    with tifffile.TiffWriter(name) as writer:
        for step in 1, 2, 4:
            level = files.FRINGED[:158:step, ::step]
            level = np.moveaxis(level, -1, 0) if planar else level
            writer.write(level, subifds=2 * (step == 1), subfiletype=step > 1, **own)
    size = Path(name).stat().st_size
    assert run("correct", name, "-o", name, "--overwrite", *FC)[::2] == (0, "")
    full, half, quarter = (tifffile.imread(name, level=level) for level in range(3))
    full, half, quarter = (np.moveaxis(x, 0, -1) if planar else x for x in (full, half, quarter))
    np.testing.assert_array_equal(full, chromab.correct_fc(files.FRINGED[:158]))
    np.testing.assert_allclose(half, full.reshape(79, 2, 100, 2, 3).mean((1, 3)), atol=0.5)
    np.testing.assert_allclose(quarter[-1], full[156:].reshape(2, 50, 4, 3).mean((0, 2)), atol=0.5)
    assert Path(name).stat().st_size < 1.3 * size + 4000


def test_pages_keep_their_own_palettes(run):
    indices, palettes = noise(0, 20, 30), noise(1, 2, 3, 256, dtype="u2") * 257
    with tifffile.TiffWriter("a.tif") as writer:
        for palette in palettes:
            writer.write(indices, colormap=palette, metadata=None)
    np.testing.assert_array_equal(io.read("a.tif").pixels, [(x.T >> 8)[indices] for x in palettes])


@pytest.mark.parametrize(
    ("imagej", "truncate"), [(False, False), (False, True), (True, False), (True, True)]
)
def test_what_writers_leave_over_is_no_loss(run, imagej, truncate):
    stack = np.array([PIXELS, PIXELS[::-1]])
    tifffile.imwrite("a.tif", stack, imagej=imagej, truncate=truncate, resolution=(3, 3))
    assert all(extra.content for extra in io.read("a.tif").metadata.extras)
    assert run("correct", "a.tif", "-o", "a.tif", "--overwrite", *FC)[::2] == (0, "")
    np.testing.assert_array_equal(tifffile.imread("a.tif"), chromab.correct_fc(stack))
    assert all(extra.content for extra in io.read("a.tif").metadata.extras)


def test_ome_tiff_does_not_point_at_its_source(run):
    tifffile.imwrite("a.ome.tif", PIXELS, metadata={"UUID": "urn:uuid:1"})
    own = '><UUID FileName="a.ome.tif">urn:uuid:1</UUID></TiffData>'
    xml = tifffile.tiffcomment("a.ome.tif").replace('PlaneCount="1"/>', f'PlaneCount="1"{own}')
    tifffile.tiffcomment("a.ome.tif", xml)
    assert run("correct", "a.ome.tif", "-o", "b.ome.tif", *FC)[::2] == (0, "")
    assert tifffile.tiffcomment("b.ome.tif") == xml.replace(own, "></TiffData>") != xml

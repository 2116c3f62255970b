"""Levels, shading, crops and makers' profiles, and the linear DNG."""

import io as streams
import struct
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import skimage
import tifffile
from numpy.polynomial.polynomial import polyval
from PIL import Image

import chromab
from chromab import io, profiles, simulate
from chromab.io.containers import _ifd
from chromab.io.internal import change_as_seen
from chromab.io.raw import _dng, _lens_profiles, _levels, _mosaic, _raw_metadata
from chromab.io.raw._lens_profiles import makers_profile
from chromab.io.raw._raw_file import RawFile

import files
from support import data_file, rms

rawpy = pytest.importorskip("rawpy")
pytestmark = pytest.mark.usefixtures("empty_folder")

NEUTRAL = np.array([0.5, 1, 0.7])
RAMP = np.broadcast_to(np.linspace(0, 1, 320)[:, None], (240, 320, 3))
GREY = np.full((240, 320, 3), 0.2)


def save(path, light, extra=(), clip=4095, white=4095, mosaic=True):
    """Write 12-bit counts above a black of 128. `light` is balanced, and 1 fills the range."""
    noise = np.random.default_rng(0).normal(0, 3, light.shape)
    counts = np.rint(128 + 3967 * light * NEUTRAL + noise).clip(0, clip).astype("u2")
    tags = [(50706, "B", 4, b"\1\4\0\0"), (50708, "s", 0, "Test"), (50714, "I", 1, 128)]
    tags += [(50728, "2I", 3, (5, 10, 1, 1, 7, 10))] + [(50717, "I", 1, white)] * bool(white)
    tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, b"\0\1\1\2")] * mosaic
    counts = simulate.bayer(counts) if mosaic else counts
    own = {"photometric": "cfa" if mosaic else "linear_raw", "planarconfig": None if mosaic else 1}
    bits = {} if white else {"bitspersample": 12}
    tifffile.imwrite(path, counts, extratags=[*tags, *extra], metadata=None, **own, **bits)


def opcode_list(tag, *opcodes):
    parts = [struct.pack(">4I", code, 0x01030000, 0, len(body)) + body for code, body in opcodes]
    data = struct.pack(">I", len(parts)) + b"".join(parts)
    return tag, 7, len(data), data


def developed(path):
    return io.develop(io.demosaic(io.read_mosaic(path), brightness=1)).pixels / 65535


def light_of(path):
    return io.read(path).pixels / 65535


def raw_tags(path):
    with tifffile.TiffFile(path) as tiff:
        return {tag.code: tag.value for tag in tiff.pages[0].pages[0].tags}


@pytest.mark.parametrize("clip", [2000, 3398, 4095])
def test_blown_parts_are_white_wherever_the_sensor_clips(clip):
    save("a.dng", 2.5 * RAMP, clip=clip)
    assert io.read_mosaic("a.dng").clipping_level == pytest.approx(clip, abs=2)
    assert np.ptp(developed("a.dng")[20:-20, -40:-10], axis=-1).max() < 0.005
    dark = developed("a.dng")[100, 20]
    assert dark == pytest.approx([0.43] * 3, abs=0.01)


def test_the_white_level_is_the_cameras_or_the_piles():
    class Raw:
        black_level_per_channel, white_level = [128] * 4, 4095
        camera_white_level_per_channel = [3900] * 4
        raw_image_visible = np.random.default_rng(0).integers(128, 3000, (200, 200))

    assert _levels.white_level(Raw, "", None) == 3900
    Raw.camera_white_level_per_channel = [int(4095 / 1.07)] * 4  # as LibRaw makes a Nikon's up
    assert _levels.white_level(Raw, "", None) == 4095
    Raw.camera_white_level_per_channel = None
    assert [_levels.white_level(Raw, x, None) for x in ("", "Canon EOS 30D")] == [4095, 3398]
    Raw.raw_image_visible = Raw.raw_image_visible.clip(0, 2500)
    Raw.raw_image_visible[0, :3] = 4000  # hot pixels
    assert _levels.white_level(Raw, "", None) == 2500


def test_a_canon_keeps_its_level_and_its_crop(run):
    assert run("correct", data_file("raw/canon_30d_blown.CR2"), "-o", "a.dng")[::2] == (0, "")
    tags = raw_tags("a.dng")
    assert (tags[50717], tags[50719], tags[50720]) == (3398, (10, 7), (3504, 2336))


def test_shading_crop_and_exposure_are_honoured():
    header = 0, 0, 240, 320, 0, 1, 1, 1, 1, 2, 1, 1, 0, 0, 1
    gains = opcode_list(51009, (9, struct.pack(">10I4dI2f", *header, 1, 2)))
    crop = (50719, "I", 2, (10, 6)), (50720, "I", 2, (300, 220)), (50730, "2i", 1, (1, 1))
    save("a.dng", GREY, [gains, *crop])
    picture = developed("a.dng")
    assert picture.shape == (220, 300, 3)
    light = ((picture.mean(axis=(0, 2)) + 0.055) / 1.055) ** 2.4
    np.testing.assert_allclose(light, 2 * 0.2 * (1 + np.arange(10.5, 310) / 320), rtol=0.01)
    io.write("b.dng", io.read_mosaic("a.dng"), format="linear-dng")
    assert rms(developed("b.dng"), picture) < 0.002
    save("c.dng", GREY, [opcode_list(51009, (9, struct.pack(">10I4dIf", *header, 1)))])
    with pytest.raises(ValueError, match="lens shading is damaged"):
        io.read("c.dng")


def test_the_colour_matrix_gives_a_known_colour_back():
    to_camera = np.array([(0.7, 0.25, 0.05), (0.1, 0.7, 0.2), (0.02, 0.28, 0.7)])  # from sRGB
    to_xyz = skimage.color.rgb2xyz(np.eye(3)).T
    matrix = NEUTRAL[:, None] * to_camera @ np.linalg.inv(to_xyz)
    pairs = [n for value in matrix.flat for n in (round(10_000 * value), 10_000)]
    color = np.array([0.5, 0.2, 0.05])
    save("a.dng", GREY * 0 + to_camera @ color, [(50721, "2i", 9, pairs), (50778, "H", 1, 21)])
    wanted = 1.055 * color ** (1 / 2.4) - 0.055
    np.testing.assert_allclose(developed("a.dng").mean(axis=(0, 1)), wanted, atol=0.005)


def test_the_preview_shows_the_picture():
    save("a.dng", 0.25 * RAMP)
    io.write("b.dng", io.read_mosaic("a.dng"))
    preview = tifffile.imread("b.dng", key=0)[:, [40, 150]].mean(axis=0) / 255
    wanted = 1.055 * np.array([[0.25], [0.94]]) ** (1 / 2.4) - 0.055
    np.testing.assert_allclose(preview, wanted.repeat(3, 1), atol=0.03)


def test_a_crop_that_lies_outside_the_frame_is_not_applied():
    save("a.dng", GREY, [(50719, "I", 2, (100, 0)), (50720, "I", 2, (300, 220))])
    assert developed("a.dng").shape == (240, 320, 3)


def test_a_senseless_lens_profile_is_not_used():
    assert _lens_profiles._curve(np.arange(2), np.array([1, 50])) is None
    assert _lens_profiles._curve(np.arange(2), np.array([1, 2]))[20] == 1.5


def test_libraws_exposure_becomes_exif():
    other = SimpleNamespace(shutter_speed=0.004, aperture=2.8, focal_length=50, iso_speed=400)
    other.timestamp = None
    exif = _ifd.Directory("<", _raw_metadata._from_libraw(SimpleNamespace(other=other), "<"))
    assert list(map(exif.number, (33434, 33437, 37386, 34855))) == [0.004, 2.8, 50, 400]


def test_a_change_fades_out_where_a_channel_is_about_to_clip():
    save("a.dng", 1.05 * RAMP, mosaic=False)
    picture = io.demosaic(io.read_mosaic("a.dng"), clip=False)
    before = picture.pixels.copy()
    change_as_seen(picture, lambda x: replace(x, pixels=x.pixels // 2), 1)
    kept = (picture.pixels[..., 1].mean(axis=0) / before[..., 1].mean(axis=0).clip(1))[[150, 315]]
    assert kept == pytest.approx([0.23, 1], abs=0.03)


def test_twelve_bits_without_a_white_level(run):
    try:
        save("a.dng", GREY, white=None)
    except NotImplementedError:
        pytest.skip("this imagecodecs cannot pack 12 bits")
    assert run("correct", "a.dng", "-o", "b.dng").code == 0
    assert [light_of(x).mean() for x in ("a.dng", "b.dng")] == pytest.approx([0.2] * 2, 0.01)


def test_further_camera_profiles_move_with_the_file(run):
    name = _ifd.Directory(">", {50936: _raw_metadata.text("Portrait")})
    profile = b"MMCR" + _ifd.build_exif(name)[4:]
    save("a.dng", GREY, [(50933, "I", 1, 0)])
    with tifffile.TiffFile("a.dng", mode="r+") as tiff:
        tiff.pages[0].tags[50933].overwrite(Path("a.dng").stat().st_size)
    Path("a.dng").write_bytes(Path("a.dng").read_bytes() + profile)
    assert run("correct", "a.dng", "-o", "b.dng")[::2] == (0, "")
    with tifffile.TiffFile("b.dng") as tiff:
        assert Path("b.dng").read_bytes()[tiff.pages[0].tags[50933].value :].startswith(profile)


def test_an_unknown_compression_is_unsupported():
    save("a.dng", GREY)
    with tifffile.TiffFile("a.dng", mode="r+") as tiff:
        tiff.pages[0].tags[259].overwrite(52546)
    with pytest.raises(io.UnsupportedFileError):
        io.read_mosaic("a.dng")


def padded(name):
    Path("padded.raw").write_bytes(data_file(name).read_bytes() + bytes(20_000_000))
    return io.read_mosaic("padded.raw")


@pytest.mark.parametrize("name", ["panasonic_lx3_header.rw2", "sony_a55_header.arw"])
def test_a_file_without_its_counts_is_refused(run, name):
    code, _, err = run("correct", data_file(f"raw/{name}"), "-o", "a.dng")
    assert (code, "truncated" in err, Path("a.dng").exists()) == (1, True, False)


def test_an_older_sonys_crop_is_in_the_middle():
    io.write("a.dng", padded("raw/sony_a55_header.arw"))
    tags = raw_tags("a.dng")
    assert (tags[50719], tags[50720]) == ((8, 8), (4912, 3264))


def test_fujifilms_crop_is_the_files_own():
    """The figures are those of an X-T3, whose crop LibRaw moves to multiples of six."""
    sizes = SimpleNamespace(height=4170, width=6246, top_margin=6, left_margin=0)
    vars(sizes).update(crop_top_margin=24, crop_left_margin=6, crop_height=4157, crop_width=6238)
    records = struct.pack(">I8H", 2, 0x110, 4, 21, 4, 0x111, 4, 4160, 6240)
    content = b"FUJIFILM".ljust(92) + struct.pack(">I", 96) + records
    assert _mosaic._crop(SimpleNamespace(sizes=sizes), content, None) == (10, 4, 4160, 6240)


def test_panasonic_keeps_its_exif_and_names_what_is_lost():
    mosaic = padded("raw/panasonic_lx3_header.rw2")
    with pytest.warns(UserWarning, match="Panasonic's correction of distortion"):
        io.write("a.dng", mosaic)
    exif = _ifd.parse_exif(io.read_mosaic("a.dng").metadata.exif).child(_ifd.EXIF)
    assert (exif.number(34855), exif.data(_ifd.MAKER_NOTE)[:9]) == (80, b"Panasonic")


def as_makers(content=b"", exif=None, corrected=(1, 1), crop=None):
    """Return a corrected mosaic that seems to come from a file with this content."""
    save("a.dng", GREY)
    mosaic = io.read_mosaic("a.dng")
    sensor = mosaic.metadata.storage._replace(file=RawFile(content), from_xyz=np.eye(3), crop=crop)
    metadata = replace(mosaic.metadata, storage=sensor, exif=exif, lateral_corrected=corrected)
    return replace(mosaic, metadata=metadata)


def test_olympus_profile_is_read_and_then_neutralised():
    content = data_file("raw/olympus_em10_metadata.exv").read_bytes()
    mosaic = as_makers(exif=content[content.index(b"Exif\0\0") + 6 :])
    assert 0.02 < max(abs(profiles.from_raw(mosaic).corner_shift(c)) for c in (0, 2)) < 0.3
    io.write("b.dng", mosaic)
    result = io.read_mosaic("b.dng")
    assert b"OLYMPUS\0" in result.metadata.exif
    with pytest.raises(LookupError, match="no profile"):
        profiles.from_raw(result)
    io.write("c.dng", as_makers(exif=mosaic.metadata.exif, corrected=(0.25, 0)))
    before, after = (makers_profile(x).lateral - 1 for x in (mosaic, io.read_mosaic("c.dng")))
    np.testing.assert_allclose(after, before * [[0.75], [1]], atol=1e-9)


def sony(vignetting=256):
    radii = np.arange(16) / 15
    tables = {0x7035: np.repeat([4194, -2097], 16), 0x7037: -0.05 * 2**14 * radii**2}
    tables[0x7032] = 2**13 * (1 + np.log2(0.5 + np.log2(1 + radii**2)))
    tags = [(tag, "h", len(x) + 1, [len(x), *np.int16(np.rint(x))]) for tag, x in tables.items()]
    tifffile.imwrite(
        file := streams.BytesIO(),
        np.zeros((2, 2), "u2"),
        extratags=[*tags, (0x7031, "h", 1, vignetting)],
    )
    return file.getvalue()


def fujifilm():
    radii = np.linspace(0.12, 1, 9)
    zoom = 0.5 + np.sqrt(0.25 - 0.05 * radii**2)  # nearly 1 - 0.05 r², of the corrected radius
    tables = {0xF00F: [0.002] * 9 + [-0.001] * 9 + [0], 0xF00B: 100 * (zoom - 1)}
    tables[0xF010] = 100 / (1 + radii**2)
    page = _ifd.Directory("<", {})
    for tag, values in tables.items():
        pairs = [n for x in (0, *radii, *values) for n in (round(x * 10**6), 10**6)]
        page.tags[tag] = _ifd.Entry(10, len(pairs) // 2, struct.pack(f"<{len(pairs)}i", *pairs))
    section = _ifd.build_exif(_ifd.Directory("<", {0xF000: page}))
    return b"FUJIFILM".ljust(100) + struct.pack(">II", 108, len(section)) + section


@pytest.mark.parametrize("maker", [sony, fujifilm])
def test_a_makers_profile_becomes_a_model_and_opcodes(maker):
    mosaic = as_makers(maker())
    model = profiles.from_raw(mosaic)
    assert [model.corner_shift(c) for c in (0, 2)] == pytest.approx([0.4, -0.2], abs=0.005)
    io.write("b.dng", mosaic)
    data, squares = raw_tags("b.dng")[51022], np.array([0.1, 0.5, 0.9])
    assert struct.unpack_from(">2I", data) + struct.unpack_from(">I", data, 76) == (2, 3, 1)
    gains = polyval(squares, [1, *struct.unpack_from(">5d", data, 20)])
    assert gains == pytest.approx(1 + squares, abs=0.01)
    zooms = polyval(squares, struct.unpack_from(">4d", data, 96))
    assert zooms == pytest.approx(1 - 0.05 * squares, abs=0.003)


def test_a_makers_lateral_profile_stays_as_far_as_it_was_not_corrected():
    io.write("b.dng", as_makers(sony(), corrected=(0, 0.5)))
    model = profiles.from_raw(io.read_mosaic("b.dng"))
    assert [model.corner_shift(c) for c in (0, 2)] == pytest.approx([0.4, -0.1], abs=0.005)


def test_sonys_profile_is_for_the_whole_frame_and_vignetting_is_corrected_once():
    io.write("whole.dng", as_makers(sony()))
    io.write("wide.dng", as_makers(sony(), crop=(30, 0, 180, 320)))
    io.write("shaded.dng", as_makers(sony(257)))
    whole, wide, shaded = (raw_tags(f"{x}.dng")[51022] for x in ("whole", "wide", "shaded"))
    assert wide == whole
    assert shaded == struct.pack(">I", 1) + whole[76:]


PLANES = [(1.005, 0, 0, 0, 0, 0), (1, 0, 0, 0, 0, 0), (0.99, 0, 0, 0, 0, 0)]
LATERAL_WARP = opcode_list(51022, (1, struct.pack(">I20d", 3, *np.ravel(PLANES), 0.5, 0.5)))


def with_warp(path, mosaic=True):
    board = simulate.checkerboard((240, 320), angle=10, encoding=None)
    fringed = simulate.add_lateral_shift(board, shift=(1, -2), encoding=None)
    save(path, fringed, [LATERAL_WARP], mosaic=mosaic)


def zooms_of(path):
    return np.frombuffer(raw_tags(path)[51022], ">f8", 18, 24)[::6]


@pytest.mark.parametrize(
    ("options", "left"),
    [
        ("", 0),
        ("--strength 0", 1),
        ("--strength 0.25", 0.75),
        ("--format linear-dng", 0),
        ("--format linear-dng --skip lateral", 1),
        ("--format linear-dng --method defringe --purple 1", 1),
        ("--format linear-dng --method radial", 0),
    ],
)
def test_a_dngs_lateral_profile_goes_only_as_far_as_it_was_corrected(run, options, left):
    with_warp("a.dng", mosaic="linear" not in options)
    assert run("correct", "a.dng", "-o", "a.dng", "--overwrite", *options.split())[::2] == (0, "")
    assert zooms_of("a.dng") == pytest.approx(1 + left * np.array([0.005, 0, -0.01]))


def test_a_mosaic_that_is_written_as_it_was_read_keeps_its_profile():
    with_warp("a.dng")
    io.write("b.dng", mosaic := io.read_mosaic("a.dng"))
    io.write("c.dng", replace(mosaic, pixels=chromab.correct_mosaic(mosaic.pixels, pattern="RGGB")))
    assert (zooms_of("b.dng").tolist(), zooms_of("c.dng").tolist()) == ([1.005, 1, 0.99], [1] * 3)


def save_half_mask():
    Image.fromarray(np.broadcast_to(np.arange(320) < 160, (240, 320))).save("half.png")


def test_a_profile_that_a_mask_would_split_stops_a_run_in_place(run):
    with_warp("a.dng")
    save_half_mask()
    code, _, err = run("correct", "a.dng", "-o", "a.dng", "--overwrite", "--mask", "half.png")
    assert (code, "lateral profile" in err) == (1, True)


def test_strength_and_mask_hold_without_a_bayer_pattern(run):
    with_warp("a.dng", mosaic=False)
    save_half_mask()
    trials = {"all": (), "none": ("--strength", 0), "half": ("--mask", "half.png")}
    for name, options in trials.items():
        assert run("correct", "a.dng", "-o", f"{name}.tif", "--brightness", 1, *options).code == 0
    whole, none, half = (io.read(f"{name}.tif").pixels / 65535 for name in trials)
    assert np.array_equal(none, developed("a.dng"))
    assert np.array_equal(half[:, 160:], none[:, 160:])
    assert rms(half[:, :140], whole[:, :140]) < 0.1 * rms(none[:, :140], whole[:, :140])


@pytest.mark.parametrize("blacks", [(128, 128, 128), (64, 256, 900)])
@pytest.mark.parametrize("whites", [(4095, 4095, 4095), (4095, 8000, 16000)])
def test_a_linear_dng_has_levels_for_each_sample(run, blacks, whites):
    counts = np.rint(blacks + np.subtract(whites, blacks) * (2.5 * RAMP * NEUTRAL).clip(0, 1))
    tags = [(50706, "B", 4, b"\1\4\0\0"), (50708, "s", 0, "Test"), (50714, "I", 3, blacks)]
    tags += [(50728, "2I", 3, (5, 10, 1, 1, 7, 10)), (50717, "I", 3, whites)]
    own = {"photometric": "linear_raw", "planarconfig": 1, "metadata": None}
    tifffile.imwrite("a.dng", counts.astype("u2"), extratags=tags, **own)
    assert run("correct", "a.dng", "-o", "b.dng", "--format", "linear-dng")[::2] == (0, "")
    for name in "a.dng", "b.dng":
        np.testing.assert_allclose(light_of(name), (2.5 * RAMP).clip(0, 1), atol=0.003)


def test_radial_vignetting_is_undone_and_other_opcodes_are_named():
    vignette = 3, struct.pack(">7d", 1, 0.5, 0, 0, 0, 0.5, 0.5)
    save("a.dng", GREY, [opcode_list(51022, vignette)], mosaic=False)
    rows, cols = np.indices((240, 320)) + 0.5
    squares = ((rows - 120) ** 2 + (cols - 160) ** 2) / 200**2
    assert rms(light_of("a.dng")[..., 1], 0.2 * (1 + squares + 0.5 * squares**2)) < 0.002
    warp = 1, struct.pack(">I8d", 1, 1, -0.05, 0, 0, 0, 0, 0.5, 0.5)
    save("b.dng", GREY, [opcode_list(51022, warp, (7, bytes(40)))])
    with pytest.warns(UserWarning, match="correction of distortion, the DNG's mandatory opcode 7"):
        io.write("b.tif", io.read("b.dng"))


def test_a_dng_is_written_by_as_many_workers_as_were_asked(run, monkeypatch):
    save("a.dng", GREY)
    sizes, pool = [], _dng.ThreadPoolExecutor
    monkeypatch.setattr(_dng, "ThreadPoolExecutor", lambda n: sizes.append(n) or pool(n))
    for count in 1, 5:
        assert run("correct", "a.dng", "-o", f"{count}.dng", "--workers", count).code == 0
    assert sizes == [1, 5]


def test_a_files_own_profile_is_used_on_request_or_without_edges(run):
    with_warp("board.dng")
    save("empty.dng", GREY, [LATERAL_WARP])
    assert "camera's profile" in run("correct", "board.dng", "-o", "a.dng", "--embedded").out
    left = chromab.estimate(io.read("a.dng").pixels)
    assert max(abs(left.corner_shift(c)) for c in (0, 2)) < 0.1
    assert "camera's profile" not in run("correct", "board.dng", "-o", "b.dng").out
    assert "blue shifted -1.99" in run("correct", "empty.dng", "-o", "c.dng").out
    save("plain.dng", GREY)
    assert "no profile" in run("correct", "plain.dng", "-o", "d.dng", "--embedded").err


@pytest.mark.parametrize("mosaic", [True, False])
def test_a_linear_dng_has_no_fringe(run, mosaic):
    window = simulate.backlit_aperture((240, 320)) ** 2.2
    board = np.minimum(2 * window + 0.2 * simulate.checkerboard((240, 320), angle=10), 1)
    fringed = simulate.add_lateral_shift(board, shift=(2, -2), encoding=None)
    fringed = simulate.add_purple_bloom(fringed, threshold=0.7, encoding=None)
    save("a.dng", fringed, [(50730, "2i", 1, (1, 2))], mosaic=mosaic)
    for name, method in ("b.dng", "auto"), ("c.dng", "lateral"):
        args = "-o", name, "--format", "linear-dng", "--method", method
        assert run("correct", "a.dng", *args)[::2] == (0, "")
    before, after, moved = (rms(np.diff(light_of(f"{x}.dng"))) for x in "abc")
    assert 4 * after < moved < 0.8 * before
    assert (raw_tags("b.dng")[262], io.read("b.dng").metadata.corrected) == (34892, "auto")
    assert light_of("b.dng")[..., 1].mean() == pytest.approx(board.mean(), 0.02)
    with tifffile.TiffFile("b.dng") as tiff:
        assert tiff.pages[0].tags[50730].value == (1, 2)
    in_place = run("correct", "a.dng", "-o", "a.dng", "--format", "linear-dng", "--overwrite")
    assert in_place.code == mosaic


def test_a_linear_dng_keeps_what_lies_beyond_white(run):
    save("a.dng", 2.5 * RAMP + np.random.default_rng(1).normal(0, 0.02, RAMP.shape))
    assert run("correct", "a.dng", "-o", "b.dng", "--format", "linear-dng").code == 0
    counts = io.read_mosaic("b.dng").pixels[10:-10, :, :3]
    assert np.all(counts[:, 150:, 1] == 65535)
    np.testing.assert_allclose(
        counts[:, 150:230, 0].mean(0) / 65535, 1.25 * RAMP[0, 150:230, 0], 0.01
    )


def test_x_trans_becomes_a_linear_dng(run):
    files.save_dng("a.dng", files.X_TRANS)
    assert run("correct", "a.dng", "-o", "b.dng", "--format", "linear-dng")[::2] == (0, "")
    np.testing.assert_allclose(io.read("b.dng").pixels[120, 120], (30000, 15000, 5000), 0.01)


def test_the_steel_of_a_real_frame_ends_grey(run):
    source = data_file("raw/gopro_hero7.dng")
    assert run("correct", source, "-o", "a.dng", "--format", "linear-dng").code == 0
    before, after = (developed(x)[380:720, 1860:2260] for x in (source, "a.dng"))
    steel = before[..., 1] < 0.4
    purple = [
        np.mean((x[..., 0] + x[..., 2]) / 2 - x[..., 1], where=steel) for x in (before, after)
    ]
    assert abs(purple[1]) < 0.25 * purple[0]

"""FITS, ENVI, GeoTIFF, tables of localisations and Chromagnon's calibrations."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage as ndi

import chromab
from chromab import ChannelModel, LensModel, io, profiles

from support import assert_same_bits, data_file

SHAPE = (40, 52)
STEP = ChannelModel(affine=((0, 0, 2), (0, 0, -3)))  # whole pixels, so that values are kept


def model_for(shape, count=3, **own):
    model = LensModel(
        shape, dict.fromkeys(range(1, count), STEP), reference=0, calibration=True, **own
    )
    model.save("m.json")
    return model


def scene(count=3, dtype="u2"):
    values = ndi.gaussian_filter(np.random.default_rng(0).random((count, *SHAPE)), (0, 1, 1))
    return (200 * values).astype(dtype)


def assert_moved(after, before, cropped=False, atol=0):
    """The channels come first, and all but the first were moved by STEP."""
    after = after if cropped else after[:, :-2, 3:]
    np.testing.assert_array_equal(after[0], before[0, :-2, 3:])
    np.testing.assert_allclose(after[1:], before[1:, 2:, :-3], atol=atol, rtol=1e-6)


def sample(name):
    for path in data_file(f"science/{name}").parent.glob(f"{name.partition('.')[0]}.*"):
        shutil.copyfile(path, path.name)
    return name


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


@pytest.mark.parametrize("kind", ["u1", "u2", "i2", "f4", "scaled", "compressed"])
def test_fits_keeps_its_cards_scaling_and_further_hdus(run, fits, kind):
    pixels = scene(dtype=kind if len(kind) == 2 else "u2" if kind == "compressed" else "f4")
    hdu = (fits.CompImageHDU if kind == "compressed" else fits.PrimaryHDU)(pixels)
    if kind == "scaled":
        hdu.scale("int16", bscale=0.05, bzero=1500)
    hdu.header.update(OBJECT=("M 1", "a remark"), CRPIX1=10.5, CRPIX2=7.0, CRPIX1A=1.0, CRVAL1=83.0)
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU()] * (kind == "compressed") + [hdu, table]).writeto(
        "a.fits", checksum=True
    )
    model_for(SHAPE)
    assert run("correct", "a.fits", "--model", "m.json", "--crop", "-o", "b.fits")[::2] == (0, "")
    with fits.open("a.fits") as old, fits.open("b.fits", checksum=True) as new:
        headers = [x[-2].header.copy() for x in (old, new)]
        assert [type(x) for x in new] == [type(x) for x in old]
        assert_moved(new[-2].data, old[-2].data, cropped=True)
        assert new[-1].data["a"].tolist() == [1, 2]
    changed = {key for key in headers[0] if headers[0][key] != headers[1].get(key)} - {
        "CHECKSUM",
        "DATASUM",
    }
    assert changed == {"NAXIS1", "NAXIS2", "CRPIX1", "CRPIX1A"}
    assert (headers[1]["CRPIX1"], headers[1].comments["OBJECT"]) == (7.5, "a remark")
    with fits.open("b.fits", disable_image_compression=True) as new:
        assert [x.verify_checksum() for x in new] == [1] * len(new)
    assert "marked as corrected" in run("correct", "b.fits", "-o", "c.fits").out
    assert "already" in run("correct", "a.fits", "--model", "m.json", "--crop", "-o", "b.fits").out
    assert "colocalisation" in run("correct", "a.fits", "-o", "c.fits", "--method", "fc").err


@pytest.mark.parametrize(
    ("cards", "pattern"),
    [
        ({"ROWORDER": "TOP-DOWN"}, "GRBG"),
        ({}, "BGGR"),
        ({"ROWORDER": "TOP-DOWN", "XBAYROFF": 1}, "RGGB"),
    ],
)
def test_a_bayer_frame_goes_to_correct_mosaic(run, fits, cards, pattern):
    fits.PrimaryHDU(mosaic := scene()[0], fits.Header({"BAYERPAT": "GRBG", **cards})).writeto(
        "a.fits"
    )
    (model := LensModel(SHAPE, {0: STEP})).save("m.json")
    assert run("correct", "a.fits", "--model", "m.json", "-o", "b.fits").code == 0
    np.testing.assert_array_equal(
        fits.getdata("b.fits"), chromab.correct_mosaic(mosaic, pattern=pattern, model=model)
    )


def test_real_filters_are_read_as_channels_and_corrected_one_by_one(run, fits):
    paths = [sample(f"fits_2mass_{band}.fits") for band in "jhk"]
    picture = io.read_channels(paths)
    assert picture.metadata.channel_names == ("J", "H", "K")
    assert chromab.estimate(picture).trusted
    model_for((320, 320), channel_names=("j", "h", "k"))
    assert run("correct", *paths, "--model", "m.json", "-o", "out/")[::2] == (0, "")
    assert_moved(
        *(np.array([fits.getdata(Path(folder, x)) for x in paths]) for folder in ("out", "."))
    )
    assert set(fits.getheader(paths[1]).items()) <= set(fits.getheader(f"out/{paths[1]}").items())


@pytest.mark.parametrize(
    "name",
    [
        "fits_rgb_m51.fits",
        "fits_rgba_ngc3344.fits",
        "fits_bayer_grbg.fits",
        "fits_dslr_rice.fits.fz",
    ],
)
def test_real_fits_files(run, fits, name):
    before, header = fits.getdata(sample(name), header=True)
    model_for(before.shape[-2:], len(before) if before.ndim == 3 else 2)
    flags = ["--model", "m.json", *["--channel", 1] * (before.ndim == 2)] * ("bayer" not in name)
    assert run("correct", name, *flags, "-o", "out/").code == 0
    after, new = fits.getdata(f"out/{name}", header=True)
    assert {k for k, _ in set(header.items()) - set(new.items())} <= {"CHECKSUM", "DATASUM"}
    if flags:
        np.testing.assert_array_equal(
            after.reshape(-1, *after.shape[-2:])[-1, :-2, 3:],
            before.reshape(-1, *after.shape[-2:])[-1, 2:, :-3],
        )


HEADER = """ENVI
; a remark = not a field
description = {{two
lines, µm}}
Samples = 52
lines   = 40
bands = 3
data type = 2
interleave = {}
byte order = 1
header offset = 4
map info = {{UTM, 1, 1, 500.0, 900.0, 15, 15, 11, North, WGS-84}}
data ignore value = -9999
wavelength = {{450.5,
 550, 650}}
"""
ORDERS = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}


def make_cube(interleave="bsq"):
    pixels = scene(dtype="i2")
    pixels[:, 10, 10] = -9999
    Path("a.hdr").write_text(HEADER.format(interleave), encoding="utf-8")
    Path("a.raw").write_bytes(
        b"head" + pixels.transpose(ORDERS[interleave]).astype(">i2").tobytes()
    )
    model_for(SHAPE)
    return pixels


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("interleave", ORDERS)
def test_envi(run, monkeypatch, interleave, streamed):
    pixels = make_cube(interleave)
    if streamed:
        pytest.importorskip("dask")
        monkeypatch.setattr("chromab.io.science._envi.STREAM_BYTES", 0)
        monkeypatch.setattr("chromab.io.science._envi._CHUNK_BYTES", 6000)
    for name in "a.hdr", "a.raw":
        np.testing.assert_array_equal((picture := io.read(name)).pixels, pixels)
    assert picture.metadata.channel_names == ("450.5", "550", "650")
    chromab.correct_file("a.hdr", "b.hdr", model="m.json", crop=True)
    content, shape = Path("b.raw").read_bytes(), np.array([3, 38, 49])[[*ORDERS[interleave]]]
    assert content[:4] == b"head"
    assert_moved(
        np.frombuffer(content[4:], ">i2").reshape(shape).transpose(np.argsort(ORDERS[interleave])),
        pixels,
        True,
    )
    expected = (
        HEADER.format(interleave)
        .replace("= 52", "= 49")
        .replace("= 40", "= 38")
        .replace("1, 1, 500", "-2.0, 1.0, 500")
    )
    assert Path("b.hdr").read_text(encoding="utf-8").startswith(expected)


def test_an_envi_pair_counts_once_and_is_written_whole_or_not_at_all(run, monkeypatch):
    make_cube()
    Path("m.json").rename("../m.json")
    assert run("correct", ".", "--model", "../m.json", "-o", "out/").code == 0
    assert sorted(x.name for x in Path("out").iterdir()) == ["a.hdr", "a.raw"]
    Path("b.raw").write_text("mine")
    assert "exists" in run("correct", "a.hdr", "--model", "../m.json", "-o", "b.hdr").err
    monkeypatch.setattr("chromab.io.science._envi.in_order", lambda *_: 1 / 0)
    assert run("correct", "a.hdr", "--model", "../m.json", "-o", "c.hdr").code == 1
    assert sorted(x.name for x in Path().iterdir()) == ["a.hdr", "a.raw", "b.raw", "out"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("= 40", "= 4000000000", "truncated"),
        ("= 40", "= many", "'lines'"),
        ("650}", "6", "closing brace"),
        ("type = 2", "type = 6", "complex"),
    ],
)
def test_a_faulty_envi_header_is_named(run, old, new, words):
    make_cube()
    Path("a.hdr").write_text(HEADER.format("bsq").replace(old, new), encoding="utf-8")
    with pytest.raises(io.ReadError, match=words):
        io.read("a.hdr")


@pytest.mark.parametrize("suffix", [".fits", ".hdr"])
def test_any_cube_can_be_written_and_a_truncated_one_is_refused(run, fits, suffix):
    io.write(f"a{suffix}", io.Picture(scene(dtype="f4"), axes="CYX"))
    assert_same_bits(io.read(f"a{suffix}").pixels, scene(dtype="f4"))
    data = Path("a.img" if suffix == ".hdr" else "a.fits")
    data.write_bytes(data.read_bytes()[:9000])
    with pytest.raises(io.DamagedFileError, match="truncated"):
        io.read(f"a{suffix}")


@pytest.mark.parametrize("photometric", ["minisblack", "rgb"])
@pytest.mark.parametrize("tag", [33922, 34264])
def test_a_geotiffs_origin_follows_a_crop(run, photometric, tag):
    pixels = scene(dtype="u1")
    pixels[:, 10, 10] = 255
    matrix = (30, 1, 0, 500, 1, -30, 0, 900, 0, 0, 0, 0, 0, 0, 0, 1)
    place = (
        [(33922, "d", 6, (0, 0, 0, 500, 900, 0)), (33550, "d", 3, (30, 30, 0))]
        if tag == 33922
        else [(tag, "d", 16, matrix)]
    )
    keys = (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32612))
    tifffile.imwrite(
        "a.tif",
        np.dstack(pixels),
        photometric=photometric,
        planarconfig="contig",
        metadata=None,
        extratags=[*place, keys, (42113, "s", 0, "255")],
    )
    model_for(SHAPE)
    assert run("correct", "a.tif", "--model", "m.json", "--crop", "-o", "b.tif")[::2] == (0, "")
    with tifffile.TiffFile("b.tif") as tiff:
        tags = tiff.pages[0].tags
        assert_moved(np.moveaxis(tiff.asarray(), -1, 0), pixels, True)
        assert (tags[34735].value, tags[42113].value) == (keys[3], "255")
        assert (tags[tag].value[3], tags[tag].value[4 if tag == 33922 else 7]) == (
            590,
            900 if tag == 33922 else 903,
        )


def test_a_georeferenced_colour_picture_is_only_moved(run):
    board = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard(angle=10))
    tifffile.imwrite("a.tif", board, photometric="rgb", extratags=[(33922, "d", 6, (0,) * 6)])
    assert chromab.correct_file("a.tif", "b.tif").method == "lateral"
    assert io.read("b.tif").is_color


def test_an_imagej_file_keeps_its_voxel_size_under_a_crop(run):
    own = {"axes": "ZCYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite(
        "a.tif", np.array([scene()] * 6), imagej=True, resolution=(10, 10), metadata=own
    )
    replace(model_for(SHAPE), channels={1: replace(STEP, z_shift=(1,)), 2: STEP}).save("m.json")
    assert run("correct", "a.tif", "--model", "m.json", "--crop", "-o", "b.tif")[::2] == (0, "")
    after = io.read("b.tif")
    assert (after.axes, after.pixels.shape) == ("ZCYX", (5, 3, 38, 49))
    assert (after.metadata.z_step, *after.metadata.pixel_size) == pytest.approx((0.3, 0.1, 0.1))


TABLE = 'id,"x [nm]","y [nm]",z [nm],"note, long"\r\n1.0,1050,2050.0,0,"a, ""b""\nc"\r\n'
TABLE += "\r\n2e0,,7,0,007\r\n"
SCOPE = LensModel(
    (64, 64),
    {1: ChannelModel(radial=(1.01, 0, 0, 0), center=(0, 0), z_shift=(0.5,))},
    reference=0,
    channel_names=("GFP", "Cy5"),
    pixel_size=0.1,
    z_step=0.2,
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_table_changes_only_in_its_coordinates(run, encoding):
    SCOPE.save("m.json")
    Path("cell_Cy5.csv").write_bytes(TABLE.encode(encoding))
    assert run("correct", "cell_Cy5.csv", "--model", "m.json", "-o", "out/")[::2] == (0, "")
    expected = TABLE.replace(
        "1050,2050.0,0", f"{50 + 1000 / 1.01:.3f},{50 + 2000 / 1.01:.3f},-100.0"
    )
    assert Path("out/cell_Cy5.csv").read_bytes() == expected.encode(encoding)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (TABLE, (), "give --channel"),
        (TABLE, ("--channel", "DAPI"), "no channel is named 'DAPI'"),
        (TABLE.replace(" [nm]", ""), ("--channel", 1), "with its unit"),
        (TABLE.replace("1050", "x"), ("--channel", 1), "row 1 has 'x'"),
        (TABLE.replace("2e0,,", "#DIV/0!,?,"), ("--channel", 1), "row 2 has '?'"),
        (TABLE[:-8], ("--channel", 1), "row 2 has 3 cells"),
        (TABLE, ("--channel", 1, "--model", "bare.json"), "give --pixel-size"),
    ],
)
def test_a_table_that_cannot_be_corrected_says_why(run, text, flags, words):
    SCOPE.save("m.json")
    replace(SCOPE, pixel_size=None).save("bare.json")
    Path("a.csv").write_bytes(text.encode())
    code, _, err = run("correct", "a.csv", "--model", "m.json", *flags, "-o", "b.csv")
    assert (code, Path("b.csv").exists()) == (1, False)
    assert words in err


@pytest.mark.parametrize(
    "name", ["locs_thunderstorm_2d.csv", "locs_thunderstorm_style_beads3d.csv"]
)
def test_real_tables(run, name):
    model_for((512, 512), 2, pixel_size=0.1)
    assert run("correct", sample(name), "--model", "m.json", "--channel", 1, "-o", "b.csv")[
        ::2
    ] == (0, "")
    old, new = ([*csv.reader(Path(x).read_text().splitlines())] for x in (name, "b.csv"))
    change, x = np.array(new[1:], float) - np.array(old[1:], float), 2 * ("2d" in name)
    np.testing.assert_allclose(change[:, x : x + 2] - (300, -200), 0, atol=1e-3)
    assert [row[:x] + row[x + 2 :] for row in new] == [row[:x] + row[x + 2 :] for row in old]


def test_picasso(run):
    h5py = pytest.importorskip("h5py")
    rows = np.rec.fromrecords([(0, 10, 20, 40, 7), (1, 30, 5, 0, 8)], "u4,f4,f4,f4,f4")
    rows.dtype.names = "frame", "x", "y", "z", "photons"
    with h5py.File("Cy5.hdf5", "w") as file:
        file.create_dataset("locs", data=rows).attrs["note"] = "kept"
    Path("Cy5.yaml").write_text("Height: 64\nWidth: 64\n---\nPixelsize: 130\n")
    own = replace(SCOPE.channels[1], drift=[(0, 0, 0), (0, 1.01, 0)])
    replace(SCOPE, channels={1: own}).save("m.json")
    assert run("correct", "Cy5.hdf5", "--model", "m.json", "-o", "out/")[::2] == (0, "")
    with h5py.File("out/Cy5.hdf5") as file:
        expected = [(0, 10 / 1.01, 20 / 1.01, -60, 7), (1, 30 / 1.01, 5 / 1.01 - 1, -100, 8)]
        np.testing.assert_allclose(file["locs"][:].tolist(), expected, rtol=1e-6)
        assert file["locs"].attrs["note"] == "kept"
    assert Path("out/Cy5.yaml").read_text() == Path("Cy5.yaml").read_text()
    Path("Cy5.hdf5").write_bytes(Path("Cy5.hdf5").read_bytes()[:900])
    assert "truncated" in run("correct", "Cy5.hdf5", "--model", "m.json", "-o", "b.hdf5").err
    assert not Path("b.yaml").exists()


CHROMAGNON = """nt,1
nw,2
pxlsize_z_y_x,0.2,0.1,0.1
refwave,0
t,wavelength,tz,ty,tx,rz,mz,my,mx
0,528,0.0,0.0,0.0,0.0,1.0,1.0,1.0
0,609,-1.5,0.7,0.4,2.0,0.96,0.99,1.02
"""


@pytest.mark.parametrize("y_up", [True, False])
def test_chromagnons_equations_and_the_way_back(run, y_up):
    Path("a.chromagnon.csv").write_text(CHROMAGNON)
    model = profiles.from_chromagnon("a.chromagnon.csv", (20, *SHAPE), y_up=y_up)
    places, flip = np.random.default_rng(0).uniform(0, 20, (9, 3)), (1, -1 if y_up else 1, 1)
    (z, y, x), cos, sin = (
        ((places - (9.5, 19.5, 25.5)) * flip).T,
        np.cos(np.radians(2)),
        np.sin(np.radians(2)),
    )
    theirs = [z / 0.96 + 1.5, (y * cos - x * sin) / 0.99 - 0.7, (y * sin + x * cos) / 1.02 - 0.4]
    np.testing.assert_allclose(
        model.displacement("609", places), (np.transpose(theirs) - np.c_[z, y, x]) * flip, atol=1e-9
    )
    text, error = profiles.to_chromagnon(model, planes=20, y_up=y_up)
    assert error < 0.001
    np.testing.assert_allclose(
        np.array(text.splitlines()[-1].split(","), float),
        [0, 609, -1.5, 0.7, 0.4, 2, 0.96, 0.99, 1.02],
        atol=2e-4,
    )
    with pytest.warns(UserWarning, match="holds no bend"):
        profiles.to_chromagnon(replace(model, channels={1: ChannelModel(radial=(1, 0, 0.01, 0))}))


def test_chromagnons_own_answer():
    model = profiles.from_chromagnon(
        data_file("science/made_zmag4.tif.chromagnon.csv"), (48, 256, 256)
    )
    np.testing.assert_allclose(
        model.correct_points(1, (35.9, 60.43, 199.89)), (34, 60, 200), atol=0.02
    )


def test_the_command_takes_chromagnons_file_and_scales_its_shifts(run):
    Path("a.chromagnon.csv").write_text(
        CHROMAGNON.replace("-1.5,0.7,0.4,2.0,0.96,0.99,1.02", "0,4,6,0,1,1,1")
    )
    own = {
        "axes": "CYX",
        "PhysicalSizeX": 0.2,
        "PhysicalSizeY": 0.2,
        "Channel": {"Name": ["528", "609"]},
    }
    tifffile.imwrite("a.ome.tif", scene(2), metadata=own)
    assert run("correct", "a.ome.tif", "--model", "a.chromagnon.csv", "-o", "b.ome.tif")[::2] == (
        0,
        "",
    )
    assert_moved(tifffile.imread("b.ome.tif"), scene(2))
    Path("a.chromagnon.csv").write_text(CHROMAGNON[:-12])
    assert (
        "truncated"
        in run("correct", "a.ome.tif", "--model", "a.chromagnon.csv", "-o", "c.ome.tif").err
    )


def test_a_cubes_channels_are_all_listed_by_estimate_but_summed_up_by_correct(run):
    band = ndi.gaussian_filter(np.random.default_rng(0).random((96, 96)), 1.5)
    cube = band + np.random.default_rng(1).normal(0, 0.001, (20, 96, 96))
    io.write("a.hdr", io.Picture(cube.astype("f4"), axes="CYX"))
    listed = run("estimate", "a.hdr", "-o", "model.json").out
    assert all(f"channel {index} " in listed for index in range(1, 20))
    assert "17 more channels" in run("correct", "a.hdr", "--model", "model.json", "-o", "b.hdr").out

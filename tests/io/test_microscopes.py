import json
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from chromab import io
from chromab._shared.labels import labelled

import microscopes
from support import assert_same_bits, data_file

pytestmark = pytest.mark.usefixtures("empty_folder")

# samples/*.czi hold these pixels too, as Zeiss's pylibCZIrw wrote them.
PIXELS = (np.arange(3 * 2 * 12 * 16) * 53).astype(np.uint16).reshape(3, 2, 12, 16)
SAMPLES = Path(__file__).parent / "samples"
PICTURE = io.Picture(
    PIXELS, io.Metadata(channel_names=("GFP", "Cy5"), pixel_size=(0.1, 0.1), z_step=0.3), "ZCYX"
)


def check(picture, names=("GFP", "Cy5")):
    order = [picture.axes.index(axis) for axis in "ZCYX"]
    assert_same_bits(np.asarray(picture.pixels).transpose(order), PIXELS)
    own = picture.metadata
    assert own.channel_names == names
    assert (own.z_step, *own.pixel_size) == pytest.approx((0.3, 0.1, 0.1))


@pytest.mark.parametrize(
    ("writer", "library"),
    [("nd2", "nd2"), ("lif", "liffile"), ("deltavision", "mrc"), ("micromanager", "tifffile")],
)
def test_a_microscopes_file_becomes_ome_tiff(writer, library):
    pytest.importorskip(library)
    getattr(microscopes, writer)(Path("a"), PIXELS)
    with pytest.warns(UserWarning, match="metadata beyond names and sizes"):
        io.write("a.ome.tif", io.read("a"))
    for picture in io.read("a"), io.read("a.ome.tif") if writer != "lif" else io.read("a"):
        last = (picture, *picture.others)[-1]
        check(last, ("525", "676") if writer == "deltavision" else microscopes.NAMES)
    Path("a").write_bytes(Path("a").read_bytes()[:-900])
    with pytest.raises(ValueError, match="cannot read a: it"):
        io.read("a")


@pytest.mark.parametrize("name", ["plain", "zstd"])
def test_czi(name):
    pytest.importorskip("czifile")
    picture = io.read(SAMPLES / f"two_scenes_{name}.czi")
    check(picture)
    assert_same_bits(picture.others[0].pixels, picture.pixels + 1)


def test_micromanager_tells_the_region_of_the_sensor():
    microscopes.micromanager(Path("a.ome.tif"), PIXELS, corner=(40, 64), binning=2)
    own = io.read("a.ome.tif").metadata
    assert (own.sensor_origin, own.binning, own.pixel_size) == ((40, 64), 2, (0.2, 0.2))


def test_ndtiff_takes_its_axes_from_its_index():
    Path("a_NDTiffStack.tif").write_bytes(
        data_file("micro/micromanager_NDTiffStack.tif").read_bytes().replace(b'"Axes"', b'"Axez"')
    )
    with pytest.raises(io.UnsupportedFileError, match=r"needs its NDTiff\.index"):
        io.read("a_NDTiffStack.tif")
    with tifffile.TiffFile("a_NDTiffStack.tif") as tiff, Path("NDTiff.index").open("wb") as index:
        for page in tiff.pages:
            for text in json.dumps(page.tags[51123].value["Axez"]), "a_NDTiffStack.tif":
                index.write(struct.pack("<I", len(text)) + text.encode())
            index.write(struct.pack("<8I", page.dataoffsets[0], 32, 32, 1, 0, 0, 0, 0))
    own, wanted = (
        io.read("a_NDTiffStack.tif"),
        io.read(data_file("micro/micromanager_NDTiffStack.tif")),
    )
    assert (own.axes, own.metadata.channel_names) == (wanted.axes, wanted.metadata.channel_names)
    assert_same_bits(own.pixels, wanted.pixels)


@pytest.mark.parametrize("kind", ["upward", "downward", "lif"])
def test_a_librarys_xarray_has_the_sizes_that_we_read(kind):
    if kind == "lif":
        microscopes.lif(Path("a.lif"), PIXELS)
        with pytest.importorskip("liffile").LifFile("a.lif") as file:
            array, own = file.images[-1].asxarray(), io.read("a.lif").others[-1].metadata
    else:
        microscopes.nd2(Path("a.nd2"), PIXELS, downward=kind == "downward")
        array, own = (
            pytest.importorskip("nd2").imread("a.nd2", xarray=True),
            io.read("a.nd2").metadata,
        )
    found = labelled(array, -1)
    assert (found.z_step, *found.pixel_size) == pytest.approx((own.z_step, *own.pixel_size))
    assert own.z_step == pytest.approx(-0.3 if kind == "downward" else 0.3)


def test_control_characters_do_not_break_an_ome_tiff():
    names = "a\0b", '<c> & "d" µ'
    picture = replace(PICTURE, metadata=replace(PICTURE.metadata, channel_names=names, name="\x1b"))
    with pytest.warns(UserWarning, match="control characters in the name 'a.x00b'"):
        io.write("a.ome.tif", picture)
    check(io.read("a.ome.tif"), ("a\ufffdb", names[1]))


def test_one_file_for_each_channel():
    for c, name in enumerate(["beads 2_Cy3.tif", "beads 2_Cy5.tif"]):
        tifffile.imwrite(name, PIXELS[:, c], imagej=True, metadata={"axes": "ZYX"})
    picture = io.read_channels(["beads 2_Cy3.tif", "beads 2_Cy5.tif"])
    assert (picture.axes, picture.metadata.channel_names) == ("CZYX", ("Cy3", "Cy5"))
    assert_same_bits(picture.pixels, PIXELS.swapaxes(0, 1))


class TestZarr:
    @pytest.fixture(autouse=True)
    def zarr(self):
        return pytest.importorskip("zarr")

    @pytest.mark.parametrize(("format", "version"), [("ome-zarr", "0.5"), ("ome-zarr-0.4", "0.4")])
    def test_ome_zarr_is_valid_and_has_a_pyramid(self, format, version, zarr):
        ngff = pytest.importorskip("ngff_zarr")
        io.write("a.zarr", PICTURE, format=format)
        check(io.read("a.zarr"))
        large = np.tile(PIXELS[:1], (1, 1, 89, 70))[..., :-1]
        io.write("b.zarr", replace(PICTURE, pixels=large), format=format)
        ngff.validate(dict(zarr.open("b.zarr").attrs), version)
        levels = ngff.from_ome_zarr("b.zarr").images
        assert [level.scale["x"] for level in levels] == pytest.approx([0.1, 0.2, 0.4], rel=0.01)
        assert levels[1].data[1, 0, 3, 5] == np.rint(large[0, 1, 6:8, 10:12].mean())

    def test_a_downward_tile_has_a_positive_scale_and_a_translation(self):
        ngff = pytest.importorskip("ngff_zarr")
        metadata = replace(PICTURE.metadata, z_step=-0.3, position=(-20.5, 40))
        io.write("a.ome.zarr", replace(PICTURE, metadata=metadata))
        (level,) = ngff.from_ome_zarr("a.ome.zarr").images
        assert (level.scale["z"], level.translation["y"], level.translation["x"]) == (
            0.3,
            -20.5,
            40,
        )
        own = io.read("a.ome.zarr").metadata
        assert (own.z_step, *own.position) == pytest.approx((-0.3, -20.5, 40))

    def test_channels_in_colour_become_separate_channels(self):
        pytest.importorskip("ngff_zarr")
        pixels = np.moveaxis(PIXELS, 0, -1)
        io.write("a.ome.zarr", io.Picture(pixels, io.Metadata(channel_names=("A", "B")), "CYXS"))
        result = io.read("a.ome.zarr")
        assert result.metadata.channel_names[2:4] == ("A blue", "B red")
        assert_same_bits(result.pixels.compute(), PIXELS.swapaxes(0, 1).reshape(6, 12, 16))

    def test_a_name_is_not_a_path(self):
        pytest.importorskip("ngff_zarr")
        named = replace(PICTURE, metadata=replace(PICTURE.metadata, name="../A1: 5/8?"))
        io.write("a.ome.zarr", named)
        assert io.read("a.ome.zarr").metadata.name == "../A1: 5/8?"
        assert not list(Path().rglob("*A1*"))

    @pytest.mark.parametrize("format", ["ome-zarr", "ome-zarr-0.4"])
    def test_series_labels_and_attributes_stay(self, format, zarr):
        pytest.importorskip("ngff_zarr")
        second = replace(PICTURE, metadata=replace(PICTURE.metadata, name="well <2>"))
        io.write("a.zarr", replace(PICTURE, others=(second,)), format=format)
        root = zarr.open("a.zarr", mode="r+")
        root["1"].attrs["note"] = "kept"
        root["0"].create_group("labels").create_array("cells", data=PIXELS[:, 0])
        picture = io.read("a.zarr")
        io.write("b.zarr", replace(picture, pixels=picture.pixels + 1))
        result = io.read("b.zarr")
        assert_same_bits(result.pixels.compute(), picture.pixels.compute() + 1)
        check(result.others[0])
        assert zarr.open("b.zarr")["1"].attrs["note"] == "kept"
        assert_same_bits(zarr.open("b.zarr")["0/labels/cells"][...], PIXELS[:, 0])
        io.write("b.ome.tif", result)
        check(last := io.read("b.ome.tif").others[0])
        assert last.metadata.name == "well <2>"

    @pytest.mark.parametrize(
        ("names", "axes"),
        [
            (["z", "channel", "row", "col"], "ZCYX"),
            (["column", "c", "y", "x"], "QCYX"),
            (["time", "C", None, None], "TCYX"),
        ],
    )
    def test_an_arrays_names_and_fill_value(self, names, axes, zarr):
        zarr.create_array("a.zarr", data=PIXELS, dimension_names=names, fill_value=7)
        picture = io.read("a.zarr")
        assert picture.axes == axes
        io.write("b.zarr", picture)
        before, after = (
            json.loads(Path(name, "zarr.json").read_text()) for name in ("a.zarr", "b.zarr")
        )
        assert after == before

    def test_five_axes_become_tiff(self, zarr):
        pixels = np.array([PIXELS.swapaxes(0, 1)] * 2)
        zarr.create_array("a.zarr", data=pixels, dimension_names=list("tczyx"))
        io.write("a.tif", io.read("a.zarr"))
        assert io.read("a.tif").axes == "TCZYX"
        assert_same_bits(io.read("a.tif").pixels, pixels)

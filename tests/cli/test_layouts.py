"""Microscopes' files keep their series, their signs and their places."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from chromab import ChannelModel, LensModel, apply_model, io

import microscopes
from support import assert_same_bits, data_file

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot hold")

PIXELS = np.random.default_rng(0).integers(0, 4000, (4, 2, 40, 48), np.uint16)
SHIFT = ChannelModel(affine=((0, 0, -3), (0, 0, -5)))
MODEL = LensModel((40, 48), {1: SHIFT}, reference=0, calibration=True)
CROPPED = PIXELS[:, 0, 3:, 5:]


def vendors(name, library, **keywords):
    pytest.importorskip(library)
    return io.read(data_file(f"micro/{name}"), **keywords)


def test_a_downward_scan_keeps_its_sign(empty_folder):
    pytest.importorskip("nd2")
    microscopes.nd2(Path("a.nd2"), PIXELS, downward=True)
    io.write("a.ome.tif", io.read("a.nd2"))
    assert [io.read(x).metadata.z_step for x in ("a.nd2", "a.ome.tif")] == [-0.3] * 2
    assert vendors("leica_downward_z.lif", "liffile").metadata.z_step == pytest.approx(-6.23, 0.01)


def test_a_colour_nd2_is_red_first(empty_folder):
    pytest.importorskip("nd2")
    stored = np.repeat(PIXELS, 2, axis=1)[:, 1:] // np.uint16([[[1]], [[2]], [[3]]])
    microscopes.nd2(Path("a.nd2"), stored)
    assert_same_bits(io.read("a.nd2").pixels, np.moveaxis(stored[:, ::-1], 1, -1))


def test_imagej_leaves_out_a_spacing_of_one(empty_folder):
    tags = {"imagej": True, "resolution": (10, 10), "metadata": {"axes": "ZCYX", "unit": "um"}}
    tifffile.imwrite("a.tif", PIXELS, **tags)
    model = replace(MODEL, channels={1: ChannelModel(z_shift=(5,))}, z_step=0.2)
    assert_same_bits(apply_model(io.read("a.tif"), model).pixels[:-1, 1], PIXELS[1:, 1])


def test_a_tile_scan_is_corrected_tile_by_tile(run):
    tiles = vendors("zeiss_tiles.czi", "czifile", tiles=True)
    own = replace(MODEL, shape=(256, 256), channels={0: SHIFT}, reference=1)
    own.save("scope.json")
    source = data_file("micro/zeiss_tiles.czi")
    assert run("correct", source, "--model", "scope.json", "-o", "a.ome.tif").code == 0
    result = io.read("a.ome.tif")
    assert len(result.others) == 3
    for before, after in zip((tiles, *tiles.others), (result, *result.others), strict=True):
        pixels = np.moveaxis(after.pixels, after.channel_axis, 0)
        assert_same_bits(pixels[0, ..., 3:, 5:], before.pixels[0, ..., :-3, :-5])
    assert tifffile.tiffcomment("a.ome.tif").count('PositionX="212.5') == 16


def test_sections_along_z_are_kept_with_their_dyes(empty_folder):
    io.write("a.ome.tif", picture := vendors("leica_xz_series.lif", "liffile"))
    result = io.read("a.ome.tif")
    assert result.metadata.channel_names == ("Leica/FITC", "Leica/TRITC")
    assert [x.pixels.sum() for x in result.others] == [x.pixels.sum() for x in picture.others]
    assert len(result.others) == 2


def test_rgb_czi_and_ndtiff(empty_folder):
    io.write("a.ome.tif", vendors("zeiss_rgb.czi", "czifile"))
    own = io.read("a.ome.tif").metadata
    assert (own.channel_names[:2], round(own.pixel_size[0], 2)) == (("Bright", "Pol_0"), 2.96)
    stack = vendors("micromanager_NDTiffStack.tif", "tifffile")
    assert (stack.pixels.shape, stack.metadata.channel_names) == ((2, 5, 32, 32), ("DAPI", "FITC"))


def test_our_own_file_may_start_with_a_grey_overview(empty_folder):
    pytest.importorskip("liffile")
    microscopes.lif(Path("a.lif"), PIXELS)
    io.write("a.ome.tif", io.read("a.lif"))
    assert_same_bits(io.read("a.ome.tif").others[0].pixels, PIXELS)


def test_a_crop_keeps_wavelengths_and_moves_positions(run):
    fields = {"axes": "ZCYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    fields |= {"Channel": {"EmissionWavelength": [510, 670]}, "Plane": {"PositionX": [100] * 8}}
    tifffile.imwrite("a.ome.tif", PIXELS, ome=True, photometric="minisblack", metadata=fields)
    MODEL.save("scope.json")
    assert (
        run("correct", "a.ome.tif", "--model", "scope.json", "--crop", "-o", "b.ome.tif").code == 0
    )
    with tifffile.TiffFile("b.ome.tif") as tiff:
        root = ElementTree.fromstring(tiff.ome_metadata)
        assert_same_bits(tiff.asarray()[:, 0], CROPPED)
    assert [x.get("EmissionWavelength") for x in root.iterfind(".//{*}Channel")] == ["510", "670"]
    assert {x.get("PositionX") for x in root.iterfind(".//{*}Plane")} == {"102.5"}


@pytest.mark.parametrize("version", [2, 3])
def test_a_cropped_plate_stays_a_plate(run, version):
    zarr = pytest.importorskip("zarr")
    pytest.importorskip("ngff_zarr")

    def group(parent, name, **attributes):
        own = {"ome": {"version": "0.5", **attributes}} if version == 3 else attributes
        return zarr.open_group(parent, path=name, mode="a", zarr_format=version, attributes=own)

    def image(name, pixels, axes, scale):
        kinds = {"t": "time", "c": "channel"}
        steps = [
            {"type": "scale", "scale": scale},
            {"type": "translation", "translation": [7] * len(scale)},
        ]
        pyramid = {"version": "0.4"} if version == 2 else {}
        pyramid["axes"] = [{"name": x, "type": kinds.get(x, "space")} for x in axes]
        pyramid["datasets"] = [{"path": "0", "coordinateTransformations": steps}]
        group("a.zarr", name, multiscales=[pyramid]).create_array("0", data=pixels)

    plate = {"name": "screen", "rows": [{"name": "B"}], "columns": [{"name": "3"}]}
    plate["wells"] = [{"path": "B/3", "rowIndex": 0, "columnIndex": 0}]
    group("a.zarr", "", plate=plate)
    group("a.zarr", "B/3", well={"images": [{"path": "0"}]})
    image("B/3/0", PIXELS, "tcyx", [30, 1, 0.5, 0.5])
    group("a.zarr", "B/3/0/labels", labels=["cells"])
    image("B/3/0/labels/cells", PIXELS[:, 0], "tyx", [30, 0.5, 0.5])
    MODEL.save("scope.json")
    outcome = run("correct", "a.zarr", "--model", "scope.json", "--crop", "-o", "b.zarr")
    assert outcome.code == 0, outcome.err
    root = zarr.open_group("b.zarr", mode="r")
    assert dict(root.attrs).get("ome", root.attrs)["plate"] == plate
    own = dict(root["B/3/0"].attrs)
    steps = own.get("ome", own)["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    assert (steps[0]["scale"], steps[1]["translation"]) == ([30, 1, 0.5, 0.5], [7, 7, 8.5, 9.5])
    assert_same_bits(root["B/3/0/0"][:, 0], CROPPED)
    assert_same_bits(root["B/3/0/labels/cells/0"][:], CROPPED)

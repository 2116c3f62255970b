import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from chromab import LensModel, apply_model, io

import microscopes
import slides
from support import assert_same_bits

MOVE = slides.mapping((256, 256), shift=(2.5, -4), degrees=0.5)
BEADS, CELLS = (slides.volume(MOVE, lambda _: 0.7, (14, 256, 256), 80, seed=s) for s in (0, 1))


def expected(image=CELLS, **keywords):
    return apply_model(image, LensModel.load("scope.json"), channel_axis=1, z_axis=0, **keywords)


@pytest.fixture
def scope(run):
    microscopes.ome_tiff("beads.ome.tif", BEADS)
    Path("cells").mkdir()
    return run("estimate", "beads.ome.tif", "--reference", "GFP", "-o", "scope.json")


def test_calibrate_and_correct_a_folder(run, scope):
    assert "+0.7" in scope.out
    assert " nm)" in scope.out
    microscopes.ome_tiff("cells/a.ome.tif", CELLS)
    microscopes.ome_tiff("cells/swapped.ome.tif", CELLS[:, ::-1], ("Cy5", "GFP"))
    microscopes.ome_tiff("cells/other.ome.tif", CELLS, ("GFP", "RFP"))
    microscopes.ome_tiff("cells/region.ome.tif", CELLS[..., :128, :128])
    outcome = run("correct", "cells", "--model", "scope.json", "-o", "aligned/", "--json")
    records = {Path(r["input"]).name: r for r in map(json.loads, outcome.out.splitlines())}
    assert "no channel named 'RFP'" in records["other.ome.tif"]["message"]
    assert "give its origin" in records["region.ome.tif"]["message"]
    assert 0 < records["a.ome.tif"]["residual_nm"] < 15
    assert_same_bits(io.read("aligned/a.ome.tif").pixels, expected())
    assert_same_bits(io.read("aligned/swapped.ome.tif").pixels[:, ::-1], expected())
    left = slides.calibrated(expected(), z_axis=0).displacement(1, [(7, 30, 30), (7, 200, 200)])
    assert np.abs(left).max() < 0.06


def test_borders_and_names_by_hand(run, scope):
    microscopes.ome_tiff("a.ome.tif", CELLS, ("488", "640"))
    common = "correct", "a.ome.tif", "--model", "scope.json", "--channel-names", "GFP, Cy5"
    assert run(*common, "-o", "b.tif", "--mode", "constant", "--cval", 9).code == 0
    assert_same_bits(io.read("b.tif").pixels, expected(mode="constant", cval=9))
    assert run(*common, "-o", "c.tif", "--crop").code == 0
    assert_same_bits((cropped := io.read("c.tif")).pixels, expected(crop=True))
    assert (cropped.metadata.channel_names, cropped.metadata.z_step) == (("488", "640"), 0.3)


def test_a_cameras_region_and_binning_are_followed(run):
    microscopes.micromanager(Path("beads.ome.tif"), BEADS, corner=(100, 200))
    assert run("estimate", "beads.ome.tif", "-o", "scope.json").code == 0
    region = CELLS[..., 40:168:2, 60:188:2].copy()
    microscopes.micromanager(Path("a.ome.tif"), region, corner=(140, 260), binning=2)
    assert run("correct", "a.ome.tif", "--model", "scope.json", "-o", "out/").code == 0
    result = io.read("out/a.ome.tif").pixels.swapaxes(0, 1)
    assert_same_bits(result, expected(region, origin=(40, 60), binning=2))


def test_a_project_with_an_overview(run, scope):
    pytest.importorskip("liffile")
    microscopes.lif(Path("cells/a.lif"), CELLS)
    assert run("correct", "cells", "--model", "scope.json", "-o", "out/").code == 0
    assert_same_bits(tifffile.imread("out/a.ome.tif", series=1), expected())
    assert "Cy5 " in run("estimate", "cells/a.lif").out


def test_ome_zarr(run, scope):
    pytest.importorskip("ngff_zarr")
    microscopes.ome_tiff("a.ome.tif", CELLS)
    io.write("cells/a.ome.zarr", io.read("a.ome.tif"))
    assert run("correct", "cells", "--model", "scope.json", "-o", "out/").code == 0
    assert_same_bits(io.read("out/a.ome.zarr").pixels.compute().swapaxes(0, 1), expected())
    assert "marked as corrected" in run("correct", "out", "--model", "scope.json", "-o", "b/").out
    assert "+0.7" in run("estimate", "cells/a.ome.zarr").out


def test_one_file_for_each_channel(run):
    pytest.importorskip("matplotlib")
    Path("slide").mkdir()
    frames = [slides.slide(MOVE, (256, 256), 60, seed=seed) for seed in range(2)]
    for i, frame in enumerate(frames):
        Image.fromarray(frame[0]).save(f"slide/field{i}_G.png")
        Image.fromarray(frame[1]).save(f"slide/field{i}_R.png")
    assert run("estimate", "slide/field0_G.png", "slide/field0_R.png").out.startswith("R ")
    args = "--channel-names", "G,R", "-o", "scope.json", "--plot", "field.png"
    assert run("estimate", "slide", *args).code == 0
    model = LensModel.load("scope.json")
    assert slides.error_of(model, MOVE) < 0.03
    assert Path("field.png").stat().st_size > 10_000
    assert run("correct", "slide", "--model", "scope.json", "-o", "out/").code == 0
    result = io.read_channels(["out/field1_G.png", "out/field1_R.png"]).pixels
    assert_same_bits(result, apply_model(frames[1], model, channel_axis=0))

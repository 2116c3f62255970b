"""`chromab measure` and `chromab report`."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from chromab import LensModel, io, measure

import files
import microscopes
import slides

MOVE = slides.mapping(shift=(2, -1))
BEADS = slides.slide(MOVE)


def test_the_table_has_a_row_for_each_bead(run):
    microscopes.ome_tiff("a.ome.tif", BEADS, ("GFP", "=Cy5"))
    assert run("measure", "a.ome.tif", "-o", "a.csv").code == 0
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert {(row["input"], row["channel"], row["name"]) for row in rows} == {("0", "1", "'=Cy5")}
    table = np.array(
        [[row[k] for k in ("row", "col", "shift_row", "shift_col", "error")] for row in rows], float
    )
    errors = np.hypot(*(table[:, :2] + table[:, 2:4] - MOVE(table[:, :2])).T)
    assert 180 < len(rows) < 270
    assert 0.7 < np.median(errors / table[:, 4]) < 1
    assert run("measure", "a.ome.tif", "-o", "a.ome.tif", "--overwrite").code == 1
    pytest.importorskip("pandas")
    frame = measure(io.read("a.ome.tif")).to_dataframe()
    assert (list(frame), frame["row"].tolist()) == (list(rows[0]), table[:, 0].tolist())


def test_the_weekly_check(run):
    for name, shift in ("then", (2, -1)), ("same", (2, -1)), ("drifted", (2.5, -1)):
        beads = slides.slide(slides.mapping(shift=shift), seed=len(name) + (name == "same"))
        microscopes.ome_tiff(f"{name}.ome.tif", beads)
    microscopes.ome_tiff("empty.ome.tif", slides.slide(MOVE, count=0))
    assert run("estimate", "then.ome.tif", "-o", "scope.json").code == 0
    same, drifted, empty = (
        run("measure", f"{name}.ome.tif", "--model", "scope.json", "--limit", 0.3)
        for name in ("same", "drifted", "empty")
    )
    assert (same.code, drifted.code, empty.code) == (0, 3, 1)
    assert float(drifted.out.split("Cy5: residual ")[1][:5]) == pytest.approx(0.5, abs=0.02)


def test_a_model_remembers_a_split_view(run):
    tifffile.imwrite("a.tif", np.vstack(BEADS))
    Image.fromarray(np.indices((512, 512))[0] < 450).save("mask.png")
    options = "--split", "top-bottom", "--field", "affine", "--mask", "mask.png"
    assert run("estimate", "a.tif", *options, "-o", "scope.json").code == 0
    model = LensModel.load("scope.json")
    assert (model.split, model.covers(1, (505, 256))) == ("top-bottom", False)
    assert run("correct", "a.tif", "--model", "scope.json", "-o", "b.tif").code == 0
    assert abs(slides.calibrated(io.read("b.tif").pixels).corner_shift(1)) < 0.05


def test_a_channels_name_stays_one_cell_of_text(run):
    tifffile.imwrite("a.tif", np.moveaxis(files.FRINGED, -1, 0), imagej=True)
    assert run("measure", "a.tif", "-o", "a.csv", "--channel-names", "x\r=1+1,G,=1").code == 0
    with Path("a.csv").open(newline="") as file:
        assert {row["name"] for row in csv.DictReader(file)} == {"x\\r=1+1", "'=1"}


def test_the_limit_holds_along_z_and_a_blank_input_fails(run):
    fields = {"axes": "ZCYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    for name, shift in ("good", 0.5), ("off", 2.5):
        volume = slides.volume(slides.mapping((256, 256)), lambda _, k=shift: k)
        tifffile.imwrite(f"{name}.ome.tif", volume, metadata=fields)
    tifffile.imwrite(
        "blank.ome.tif",
        np.random.default_rng(0).poisson(120, volume.shape).astype("u2"),
        metadata=fields,
    )
    assert run("estimate", "good.ome.tif", "-o", "m.json").code == 0
    check = "--model", "m.json", "--limit", 0.3
    assert run("measure", "good.ome.tif", *check).code == 0
    code, out, _ = run("measure", "off.ome.tif", *check)
    assert code == 3
    assert float(out.partition("planes (")[2].split()[0]) == pytest.approx(600, abs=15)
    code, out, _ = run("measure", "good.ome.tif", "blank.ome.tif", *check)
    assert code == 1
    assert "residual not measured" in out


def test_the_command_follows_drift(run):
    moves = [slides.mapping((200, 200), shift=(0.6 * t, 1)) for t in range(3)]
    movie = np.array([slides.slide(move, (200, 200), 80) for move in moves])
    tifffile.imwrite("a.ome.tif", movie, metadata={"axes": "TCYX"})
    assert "drift of 1.2" in run("estimate", "a.ome.tif", "--drift", "-o", "m.json").out
    assert run("correct", "a.ome.tif", "--model", "m.json", "-o", "b.ome.tif").code == 0
    for frame in tifffile.imread("b.ome.tif"):
        assert slides.error_of(slides.calibrated(frame), lambda x: x) < 0.05


def test_the_command_evens_out_blur_and_gives_the_widths(run):
    image = slides.slide(slides.mapping((256, 256)), (256, 256), photons=(3e4, 3e4))
    tifffile.imwrite(
        "a.ome.tif", image, metadata={"axes": "CYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    )
    assert run("estimate", "a.ome.tif", "--blur", "-o", "m.json").code == 0
    assert "channel 0: FWHM 3.0" in run("measure", "a.ome.tif").out
    for name, flags in ("even", ()), ("moved", ("--no-blur",)):
        assert (
            run("correct", "a.ome.tif", "--model", "m.json", "-o", f"{name}.ome.tif", *flags).code
            == 0
        )
    assert np.array_equal(tifffile.imread("moved.ome.tif")[0], image[0])
    assert "channel 0: FWHM 3.4" in run("measure", "even.ome.tif").out

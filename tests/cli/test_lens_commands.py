from pathlib import Path

import numpy as np
import pytest
import tifffile

import chromab
from chromab import ChannelModel, LensModel, io
from chromab.io import _chunks
from chromab.io.formats import _tiff_stream

import files
from optics import beads, grey_scene, lens, through
from support import assert_same_bits, chroma, import_distributed, rms


def photograph(name, focal_length, **tags):
    model = lens((300, 400), red=(focal_length / 10, 0, 0, 0))
    files.save(
        name, through(model, grey_scene("board", (300, 400))), files.exif(1, focal_length, **tags)
    )


def test_estimate_then_correct(run):
    photograph("a.png", 20)
    photograph("b.png", 20)
    code, out, _ = run("estimate", "a.png", "b.png", "-o", "m.json")
    assert code == 0
    shifts = {line.split()[0]: float(line.split()[1]) for line in out.splitlines()}
    assert shifts == pytest.approx({"red": 2, "blue": -2}, abs=0.1)
    assert "--overwrite" in run("estimate", "a.png", "-o", "m.json").err
    assert run("correct", "a.png", "-o", "c.png", "--model", "m.json").code == 0
    expected = chromab.apply_model(
        io.read("a.png").pixels, LensModel.load("m.json"), encoding="srgb"
    )
    assert_same_bits(io.read("c.png").pixels, expected)


def test_no_evidence_saves_no_model(run):
    files.save("a.png", np.zeros((50, 50, 3), np.uint8))
    assert run("estimate", "a.png", "-o", "m.json").code == 1
    assert not Path("m.json").exists()


def test_profile_workflow(run):
    for name, focal_length in (("a.png", 10), ("b.png", 30), ("new.png", 20)):
        photograph(name, focal_length, lens="Zoom \x1b[31m")
    assert "no profile for Acme One" in run("correct", "new.png", "-o", "out.png", "--profile").err
    assert run("profile", "add", "a.png", "b.png").code == 0
    assert (
        run("profile", "list").out.splitlines()[1] == "   2  Acme One, Zoom \\x1b[31m, 30 mm, f/8"
    )
    assert "px at the corner" in run("profile", "show", 1).out
    out = run("correct", "new.png", "-o", "out.png", "--profile").out
    assert "interpolated between entries 1 (50%), 2 (50%)" in out
    assert rms(chroma(io.read("out.png").pixels)) < 0.25 * rms(chroma(io.read("new.png").pixels))
    assert run("correct", "new.png", "-o", "x.png", "--profile", "--lens", "Other").code == 1

    assert run("profile", "export", "-o", "all.json").code == 0
    assert run("profile", "remove", 1, 2).code == 0
    assert "no entries" in run("profile", "list").out
    assert run("profile", "import", "all.json").out.count("entry") == 2


@pytest.mark.parametrize("format", ["lensfun", "hugin"])
def test_exchange(run, format):
    lens((300, 400)).save("m.json")
    names = "--lens", "Prime", "--focal-length", 35
    run("profile", "add", "--model", "m.json", *names)
    assert "off by at most 0.000 px" in run("profile", "export", "--format", format, "-o", "a").err
    assert run("profile", "import", "a", "--format", format, "--shape", 300, 400, *names).code == 0
    assert "channel 0: +2.49 px" in run("profile", "show", 2).out


def test_fluorescence_gets_geometry_only(run):
    truth = LensModel((256, 256), {0: ChannelModel(affine=((0, 0, 0), (0, 0, 2)))})
    pixels = np.array([beads(truth, 2, count=80, seed=seed) for seed in range(3)])
    fields = {
        "axes": "ZCYX",
        "Channel": {"Name": ["GFP", "RFP"]},
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0.1,
    }
    tifffile.imwrite("a.ome.tif", pixels, metadata=fields)
    code, out, _ = run("correct", "a.ome.tif", "-o", "out", "--reference", "rfp")
    assert code == 0
    assert "GFP" in out
    assert "0.20" in out.partition(" µm")[0][-6:]
    result = io.read("out/a.ome.tif")
    assert (result.axes, result.metadata.channel_names) == ("ZCYX", ("GFP", "RFP"))
    axes = {"channel_axis": 1, "z_axis": 0}
    model = chromab.estimate(pixels, reference=1, **axes)
    assert_same_bits(result.pixels, chromab.apply_model(pixels, model, **axes))
    assert "colocalisation" in run("correct", "a.ome.tif", "-o", "b.tif", "--method", "fc").err


@pytest.mark.parametrize("target", ["out.zarr", "out.tif"])
@pytest.mark.parametrize("source", ["a.zarr", "a.tif"])
def test_streaming(run, monkeypatch, source, target):
    zarr = pytest.importorskip("zarr")
    monkeypatch.setattr(_tiff_stream, "STREAM_BYTES", 10_000)
    monkeypatch.setattr(_chunks, "CHUNK_SIDE", 64)
    zarr.create_array("a.zarr", data=files.FRINGED, chunks=(50, 70, 3), attributes={"note": "kept"})
    tifffile.imwrite("a.tif", files.FRINGED, tile=(32, 48), compression="zlib")
    assert run("correct", source, "-o", target, "--method", "fc", "--max-pixels", 100) == (
        0,
        f"{source} -> {target}\n",
        "",
    )
    result = zarr.open_array(target)[...] if target == "out.zarr" else tifffile.imread(target)
    assert_same_bits(result, chromab.correct_fc(files.FRINGED))
    assert "marked as corrected" in run("correct", target, "-o", "again").out
    if (source, target) == ("a.zarr", "out.zarr"):
        assert zarr.open_array(target).attrs["note"] == "kept"


def test_scheduler(run):
    zarr, distributed = pytest.importorskip("zarr"), import_distributed()
    zarr.create_array("a.zarr", data=files.FRINGED, chunks=(50, 70, 3))
    options = {"n_workers": 1, "host": "127.0.0.1", "protocol": "tcp"}
    options["dashboard_address"] = "127.0.0.1:0"  # None takes a port that another test may hold
    with distributed.LocalCluster(processes=False, **options) as cluster:
        assert (
            run("correct", "a.zarr", "-o", "b.zarr", "--scheduler", cluster.scheduler_address).code
            == 0
        )
        assert cluster.scheduler.n_tasks > 0
    assert_same_bits(zarr.open_array("b.zarr")[...], chromab.correct(files.FRINGED))

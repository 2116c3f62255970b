import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import chromab
from chromab import io
from chromab.io.formats import _png

import files
from support import DATA, assert_same_bits, data_file

FC = "--method", "fc"


def listing(folder):
    return sorted(
        path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()
    )


@pytest.fixture
def card(run):
    Path("in/sub").mkdir(parents=True)
    for name in ("a.jpg", "b.PNG", "sub/c.tif"):
        files.save(f"in/{name}")
    Path("in/notes.txt").write_text("not a picture")


@pytest.mark.usefixtures("card")
class TestFolder:
    def test_recursive_with_report(self, run):
        code, out, err = run("correct", "in", "-o", "in/out", "--recursive", "--json")
        assert (code, err) == (0, "note: passed over: 1 .txt\n")
        assert listing("in/out") == ["a.jpg", "b.PNG", "sub/c.tif"]
        reports = [json.loads(line) for line in out.splitlines()]
        assert [report["status"] for report in reports] == ["corrected"] * 3
        assert reports[1]["corner_shift_px"] == pytest.approx({"0": 2, "2": -2}, abs=0.1)
        assert_same_bits(io.read("in/out/b.PNG").pixels, chromab.correct(files.FRINGED))
        assert run("correct", "in", "-o", "in/out", "-r").out.count("already") == 3

    def test_bad_file_is_reported_and_the_rest_go_on(self, run):
        Path("in/aa.jpg").write_bytes(Path("in/a.jpg").read_bytes()[:3000])
        code, _, err = run("correct", "in", "-o", "out", *FC)
        assert (code, err.count("\n")) == (1, 1)
        assert "aa.jpg" in err
        assert listing("out") == ["a.jpg", "b.PNG"]

    def test_marked_files_are_skipped_unless_forced(self, run):
        run("correct", "in", "-o", "out", "-r", *FC)
        assert run("correct", "out", "-o", "again", "-r", *FC).out.count("marked as corrected") == 3
        assert not Path("again").exists()
        assert run("correct", "out", "-o", "again", "-r", "--force", *FC).code == 0
        assert io.read("again/a.jpg").metadata.corrected == "fc"

    def test_output_of_another_picture_is_not_taken_for_done(self, run):
        run("correct", "in", "-o", "out", *FC)
        files.save("in/a.jpg", files.FRINGED[::-1])
        assert f"{Path('out/a.jpg')} exists" in run("correct", "in", "-o", "out", *FC).err

    def test_in_place_needs_overwrite(self, run):
        before = Path("in/a.jpg").read_bytes()
        assert run("correct", "in", "-o", "in", *FC).code == 1
        assert Path("in/a.jpg").read_bytes() == before
        assert run("correct", "in", "-o", "in", "--overwrite", *FC).code == 0
        assert io.read("in/a.jpg").metadata.corrected == "fc"

    def test_shared_output_name_stops_before_any_work(self, run):
        files.save("in/sub/a.jpg")
        code, _, err = run("correct", "in", "in/sub", "-o", "out", "--overwrite")
        assert (code, Path("out").exists()) == (1, False)
        assert "would both be written" in err

    def test_interrupt_then_second_run(self, run, monkeypatch):
        with monkeypatch.context() as patch:
            write = _png.write

            def interrupted(*arguments):
                write(*arguments)
                raise KeyboardInterrupt

            patch.setattr(_png, "write", interrupted)
            assert run("correct", "in", "-o", "out", *FC).code == 130
        assert listing("out") == ["a.jpg"]
        assert run("correct", "in", "-o", "out", *FC).code == 0
        assert listing("out") == ["a.jpg", "b.PNG"]


@pytest.mark.skipif(os.name != "posix", reason="needs to send a signal to another process")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_signal_leaves_only_whole_pictures(run, how):
    Path("in").mkdir()
    for i in range(20):
        Image.fromarray(np.tile(files.FRINGED, (4, 4, 1))).save(f"in/{i}.tif")
    args = "correct", "in", "-o", "out", "--format", "png", *FC
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "chromab", *args], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not list(Path("out").glob("*.png")):
            time.sleep(0.01)
        process.send_signal(getattr(signal, how))
    assert run(*args).code == 0
    assert [io.read(path).pixels.shape for path in Path("out").glob("*.png")] == [
        (640, 800, 3)
    ] * 20


@pytest.mark.parametrize("orientation", range(1, 9))
def test_model_stays_on_the_sensors_axes(run, orientation):
    files.save("a.jpg", tags=files.exif(orientation), quality=100, subsampling=0)
    chromab.estimate(files.FRINGED).save("m.json")
    assert run("correct", "a.jpg", "-o", "b.jpg", "--model", "m.json").code == 0
    before, after = io.read("a.jpg"), io.read("b.jpg")
    assert (after.metadata.exif, after.metadata.icc) == (before.metadata.exif, files.ICC)
    assert "Zürich".encode() in after.metadata.xmp
    assert abs(chromab.estimate(after.pixels).corner_shift(0)) < 0.1


@pytest.mark.parametrize(
    "name",
    [f"formats/{path.name}" for path in sorted(DATA.glob("formats/*") if DATA else ())]
    or ["formats"],
)
def test_identity_run_on_real_files(run, name):
    path = data_file(name)
    code, _, err = run("correct", path, "-o", "out", "--hugin", "-r 0:0:0:1 -b 0:0:0:1")
    if "grey" in name or "cmyk" in name:
        assert code == 1
        assert "grey picture" in err or "CMYK picture" in err
        return
    assert (code, err) == (0, "")
    before, after = io.read(path), io.read(f"out/{path.name}")
    assert (after.pixels.shape, after.pixels.dtype, after.axes) == (
        before.pixels.shape,
        before.pixels.dtype,
        before.axes,
    )
    if "jpeg" not in name and "lossy" not in name:
        assert_same_bits(after.pixels, before.pixels)
    for field in ("icc", "dpi", "extras", "orientation", "shot"):
        assert getattr(after.metadata, field) == getattr(before.metadata, field)


def test_further_pictures_in_a_tiff(run):
    with tifffile.TiffWriter("a.tif") as writer:
        for page in files.FRINGED, files.FRINGED[:50], np.eye(9, dtype="u1"):
            writer.write(page, metadata=None)
    chromab.estimate(files.FRINGED).save("m.json")
    code, _, err = run("correct", "a.tif", "-o", "b.tif", "--model", "m.json")
    assert (code, "(50, 200, 3) is left as it is" in err) == (0, True)
    assert_same_bits(tifffile.imread("b.tif", key=1), files.FRINGED[:50])
    assert_same_bits(tifffile.imread("b.tif", key=2), np.eye(9, dtype="u1"))

"""A memory card, corrected in place."""

import os
import shutil
import struct
from pathlib import Path

import pytest
import tifffile
from PIL import Image
from PIL.PngImagePlugin import putchunk

import chromab
from chromab import io
from chromab.io._table import format_of_file

import files
from support import run_python

IN_PLACE = "correct", "card", "-o", "card", "--recursive", "--overwrite"


def contents():
    return {path: path.read_bytes() for path in Path("card").rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def card(run):
    Path("card/sub").mkdir(parents=True)
    files.save("card/a.jpg")


def test_second_run_changes_no_byte(run):
    pytest.importorskip("rawpy")
    for suffix in set(files.SUFFIXES):
        io.write(f"card/sub/b{suffix}", io.Picture(files.FRINGED))
    files.save_dng("card/c.dng")
    shutil.copy(Path(__file__).parents[1] / "io/samples/turned.heic", "card/d.HEIC")
    before = contents()
    assert run(*IN_PLACE)[::2] == (0, "")
    after = contents()
    assert {path.name for path in after.keys() - before.keys()} == {"c.tif", "d.tif"}
    assert {path.name for path in before if before[path] == after[path]} == {"c.dng", "d.HEIC"}
    code, out, _ = run(*IN_PLACE)
    assert (code, out.count("skipped"), contents()) == (0, len(before), after)


def test_backups_and_sidecars_are_counted_and_left(run):
    for name in "a.JPG_original", "clip.THM", "sub/other.thm", "._a.jpg", "b":
        shutil.copy("card/a.jpg", f"card/{name}")
    before, out = contents(), run(*IN_PLACE).out
    assert [path.name for path, old in before.items() if path.read_bytes() != old] == ["a.jpg"]
    assert "passed over: 1 .jpg_original, 2 .thm, 1 hidden, 1 without a suffix" in out
    assert run("correct", "card/clip.THM", "-o", "out").code == 0
    assert io.read("out/clip.THM").metadata.corrected


def test_phase_one_file_is_no_tiff():
    tifffile.imwrite("a.IIQ", files.FRINGED)
    content = Path("a.IIQ").read_bytes()
    Path("a.IIQ").write_bytes(content[:8] + b"IIII" + struct.pack("<I", 0x52617743) + content[16:])
    assert format_of_file(Path("a.IIQ")).name == "raw"


def test_read_only_file_is_refused(run):
    Path("card/a.jpg").chmod(0o444)
    before, (code, _, err) = contents(), run(*IN_PLACE)
    assert (code, contents()) == (1, before)
    assert "a.jpg: it is read-only" in err


@pytest.mark.parametrize("keep", [False, True])
def test_modification_time(run, keep):
    os.utime("card/a.jpg", (10**9, 10**9))
    assert run(*IN_PLACE, *["--keep-times"] * keep).code == 0
    assert (Path("card/a.jpg").stat().st_mtime == 10**9) == keep


def test_unreadable_subfolder_is_reported_and_the_run_goes_on(run, monkeypatch):
    def iterdir(path, real=Path.iterdir):
        if path.name == "sub":
            raise PermissionError(13, "Permission denied", str(path))
        return real(path)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    code, _, err = run(*IN_PLACE)
    assert (code, err) == (1, f"error: cannot look in {Path('card/sub')}: Permission denied\n")
    assert io.read("card/a.jpg").metadata.corrected


def test_libpng_stays_off_the_terminal():
    Image.fromarray(files.FRINGED).save("b.png")
    content = Path("b.png").read_bytes()
    with Path("card/b.png").open("wb") as file:
        file.write(content[:33])
        putchunk(file, b"tRNS", b"odd")
        file.write(content[33:])
    done = run_python(f"from chromab.cli import main; main({IN_PLACE})")
    assert (done.returncode, done.stderr) == (0, "")


def test_absurd_model_is_refused_and_warned_of(run):
    model = chromab.LensModel((160, 200), {0: chromab.ChannelModel(radial=(1, 0, 0.5, 0))})
    model.save("m.json")
    before, (code, _, err) = contents(), run(*IN_PLACE, "--model", "m.json")
    assert (code, contents()) == (1, before)
    assert "far more than any lens" in err
    with pytest.warns(UserWarning, match="move channel 0 by 63 px"):
        chromab.apply_model(files.FRINGED, model)

"""An output replaces something only if it can give back all that this held."""

import errno
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile

import chromab
from chromab import io
from chromab._files.output import Output
from chromab.io.containers import _mark

import files

FC = "--method", "fc"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refused(run):
    def refused(*args):
        before = contents()
        code, _, err = run(*args, "--overwrite")
        assert (code, contents() == before) == (1, True)
        assert "is not replaced" in err
        return err

    return refused


@pytest.fixture
def zarr():
    return pytest.importorskip("zarr")


def experiment(zarr, name="exp.zarr", **options):
    group = zarr.create_group(name, **options)
    group.create_array("raw", data=files.FRINGED, chunks=(50, 70, 3))
    group.create_array("labels", data=np.eye(9))


def test_group_is_not_replaced_by_an_array(zarr, refused):
    experiment(zarr)
    files.save("a.png")
    refused("correct", "exp.zarr/raw", "-o", "exp.zarr", *FC)
    assert "labels" in refused("correct", "a.png", "-o", "exp.zarr", *FC)


def test_part_of_a_store_does_not_replace_the_whole_nor_the_whole_a_part(refused):
    pytest.importorskip("ngff_zarr")
    io.write("a.ome.zarr", io.Picture(np.moveaxis(files.FRINGED, -1, 0), axes="CYX"))
    level = Path("a.ome.zarr", io.read("a.ome.zarr").metadata.storage.levels[0])
    refused("correct", level, "-o", "a.ome.zarr")
    io.write("a.ome.zarr/x.zarr", files.FRINGED)
    refused("correct", "a.ome.zarr", "-o", "a.ome.zarr/x.zarr")


@pytest.mark.parametrize("version", [2, 3])
def test_other_files_in_an_arrays_folder_stay(run, zarr, refused, version):
    zarr.create_array("a.zarr", data=files.FRINGED, chunks=(50, 70, 3), zarr_format=version)
    Path("a.zarr/2024").mkdir()
    notes = [Path("a.zarr", name) for name in ("notes.txt", "2024/1", "7")]
    for note in notes:
        note.write_text("kept")
    assert run("correct", "a.zarr", "-o", "a.zarr", "--overwrite", *FC).code == 0
    assert [note.read_text() for note in notes] == ["kept"] * 3
    assert np.array_equal(zarr.open_array("a.zarr")[...], chromab.correct_fc(files.FRINGED))
    files.save("b.png")
    refused("correct", "b.png", "-o", "a.zarr", *FC)


def test_second_run_over_zarr_outputs(run, zarr):
    array = zarr.create_array("in/a.zarr", data=files.FRINGED, chunks=(50, 70, 3))
    assert run("correct", "in", "-o", "out", *FC).code == 0
    code, out, _ = run("correct", "in", "-o", "out", *FC)
    assert (code, "already" in out) == (0, True)
    assert io.read("out/a.zarr").metadata.corrected == "fc"
    array[80:90] = 7
    assert "exists" in run("correct", "in", "-o", "out", *FC).err
    assert run("correct", "in", "-o", "out", "--overwrite", *FC).code == 0


def test_no_picture_or_database_becomes_a_document(run, refused):
    for name in "a.jpg", "b.jpg", "c.png":
        files.save(name)
    refused("estimate", "a.jpg", "-o", "a.jpg")
    refused("estimate", "a.jpg", "-o", "b.jpg")
    run("profile", "add", "a.jpg")
    refused("profile", "export", "-o", "data/lenses.sqlite")
    refused("profile", "export", "-o", "a.jpg")
    with pytest.raises(ValueError, match="not text"):
        chromab.plan_correction(files.FRINGED).save("b.jpg")
    Path("m.json").write_text("{}", "utf-16")
    assert run("estimate", "a.jpg", "-o", "m.json", "--overwrite").code == 0
    refused("correct", "a.jpg", "-o", "m.json", "--format", "png", "--model", "m.json")
    refused("estimate", "c.png", "--plot", "c.png")
    refused("compare", "c.png", "-o", "c.png")


def test_original_is_not_replaced_by_a_conversion(run, refused):
    pytest.importorskip("rawpy")
    files.save_dng("a.dng")
    files.save("b.jpg")
    tifffile.imwrite("deep.tif", files.FRINGED * np.uint16(256))
    refused("correct", "a.dng", "-o", "a.dng", "--format", "jpeg")
    refused("correct", "b.jpg", "-o", "a.dng", "--format", "jpeg")
    assert "depth" in refused("correct", "deep.tif", "-o", "deep.tif", "--format", "jpeg", *FC)
    assert run("correct", "a.dng", "-o", "a.dng", "--overwrite").code == 0


def test_save_by_another_program_is_not_overwritten(run, monkeypatch):
    files.save("a.png")
    correct_fc = chromab.correct_fc

    def meanwhile(image, **options):
        files.save("a.png", files.FRINGED[::-1])
        return correct_fc(image, **options)

    monkeypatch.setitem(vars(chromab), "correct_fc", meanwhile)
    code, _, err = run("correct", "a.png", "-o", "a.png", "--overwrite", *FC)
    assert (code, "another program" in err) == (1, True)
    assert np.array_equal(io.read("a.png").pixels, files.FRINGED[::-1])


def test_edit_in_the_middle_of_a_large_file_is_seen(run):
    tifffile.imwrite("a.tif", np.zeros((2000, 2000, 3), "u1"))
    command = "correct", "a.tif", "-o", "out/", "--hugin", "-r 0:0:0:1 -b 0:0:0:1"
    run(*command)
    assert "already" in run(*command).out
    earlier = _mark.Mark("lateral", _mark._digest_of_ends(Path("a.tif")))
    assert _mark.was_made_from(earlier, Path("out/a.tif"), Path("a.tif"))
    tifffile.memmap("a.tif")[1600] = 9
    assert "exists" in run(*command).err
    assert not _mark.was_made_from(earlier, Path("out/a.tif"), Path("a.tif"))


@pytest.mark.parametrize("fault", ["interrupt", "full disk"])
def test_failure_amid_small_chunks_is_not_hidden(run, zarr, monkeypatch, fault):
    for name in "ab":
        zarr.create_array(f"in/{name}.zarr", data=files.FRINGED, chunks=(8, 8, 3))
    before, writes, store = contents(), [], zarr.storage.LocalStore.set

    async def failing(self, key, value):
        writes.append(key)
        if len(writes) == 50 and fault == "interrupt":
            signal.raise_signal(signal.SIGINT)
        elif len(writes) == 50:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        await store(self, key, value)

    monkeypatch.setattr(zarr.storage.LocalStore, "set", failing)
    source = "in" if fault == "interrupt" else "in/a.zarr"
    code, _, err = run("correct", source, "-o", source, "--overwrite", *FC)
    assert code == 130 if fault == "interrupt" else (code, "No space" in err) == (1, True)
    assert contents() == before


def test_no_input_is_replaced_by_another_kind_of_output(zarr, refused):
    files.save("a.png")
    files.save("m.png")
    refused("estimate", "a.png", "--mask", "m.png", "--plot", "m.png")
    zarr.create_array("z.zarr", data=files.FRINGED)
    refused("correct", "z.zarr", "-o", "out.zarr", "--save-plan", "z.zarr/zarr.json")
    refused("correct", "z.zarr", "-o", "z.zarr/zarr.json", "--format", "png")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_pipe_is_neither_replaced_nor_waited_for(run, refused):
    files.save("a.png")
    os.mkfifo("pipe.png")
    assert "pipe or a device" in refused("correct", "a.png", "-o", "pipe.png")
    assert "pipe or a device" in refused("estimate", "a.png", "-o", "pipe.png")
    assert "pipe or a device" in run("correct", "pipe.png", "-o", "b.png").err
    assert Path("pipe.png").is_fifo()


def test_a_reader_that_holds_the_file_for_a_moment_is_waited_for(run, monkeypatch):
    (path := Path("a.txt")).write_text("old")
    refusals, rename = [PermissionError(13, "held")] * 2, Path.replace

    def replace(old, new):
        if refusals:
            raise refusals.pop()
        return rename(old, new)

    monkeypatch.setattr(Path, "replace", replace)
    Output(path).write_text("new")
    assert path.read_text() == "new\n"


def test_replacing_one_hard_link_is_no_change_to_the_others(run):
    files.save("0.png")
    for index in range(1, 6):
        os.link("0.png", f"{index}.png")
    waiting = Output("5.png")
    time.sleep(0.02)  # a tick of the file system's clock
    assert run("correct", "0.png", "-o", "0.png", "--overwrite", *FC).code == 0
    waiting.check()
    assert run("correct", ".", "-o", ".", "--overwrite", "--workers", 2, *FC)[::2] == (0, "")
    assert len({path.read_bytes() for path in Path().glob("*.png")}) == 1


def test_damaged_xmp_is_not_replaced_but_empty_xmp_is(run, refused):
    for name, xmp in ("a.tif", files.XMP[:-30]), ("b.tif", b"<x:xmpmeta xmlns:x='x'/> \0"):
        tifffile.imwrite(name, files.FRINGED, extratags=[(700, 1, len(xmp), xmp)])
    assert "XMP" in refused("correct", "a.tif", "-o", "a.tif", *FC)
    assert run("correct", "b.tif", "-o", "b.tif", "--overwrite", *FC)[::2] == (0, "")

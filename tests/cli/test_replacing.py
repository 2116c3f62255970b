"""An output replaces something only if it can give back all that this held."""

import errno
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import tifffile

import chromab
from chromab import io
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


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("page", [0, 1])
def test_depth_map_in_a_subifd_is_not_lost(run, page, step):
    depth = np.arange(160 * 200, dtype="u2").reshape(160, 200)[::step, ::step]
    with tifffile.TiffWriter("a.tif") as writer:
        for index in range(2):
            writer.write(files.FRINGED, subifds=int(index == page))
            if index == page:
                writer.write(depth)
    code, _, err = run("correct", "a.tif", "-o", "a.tif", "--overwrite", *FC)
    with tifffile.TiffFile("a.tif") as tiff:
        pages = [each for top in tiff.pages for each in (top, *(top.pages or ()))]
        assert any(np.array_equal(each.asarray(), depth) for each in pages)
    assert code == 0 or "depth map" in err


def test_pyramid_does_not_stop_a_run_in_place(run):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(files.FRINGED, subifds=1)
        writer.write(files.FRINGED[::2, ::2], subfiletype=1)
    code, _, err = run("correct", "a.tif", "-o", "a.tif", "--overwrite", *FC)
    assert (code, "reduced-resolution" in err) == (0, True)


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

from pathlib import Path

import numpy as np
import pytest
import tifffile

import chromab
from chromab import correct_file, correct_folder, io
from chromab.cli import main

import files

pytestmark = pytest.mark.usefixtures("empty_folder")


def make(name):
    if name.endswith(".dng"):
        pytest.importorskip("rawpy")
        files.save_dng(name)
    elif name == "premultiplied.tif":
        half = np.dstack([files.FRINGED // 2, np.full((160, 200), 128, "u1")])
        tifffile.imwrite(name, half, extrasamples=[1])
    elif name == "pq.png":
        io.write(name, io.Picture(files.FRINGED * np.uint16(150), io.Metadata(cicp=(9, 16))))
    else:
        files.save(name)


@pytest.mark.parametrize(
    ("name", "suffix", "options"),
    [
        ("a.jpg", ".jpg", {}),
        ("a.png", ".tif", {"method": "fc", "radius": 3}),
        ("a.tif", ".tif", {"reference": 0, "order": 1}),
        ("a.tif", ".png", {"skip": "axial"}),
        ("premultiplied.tif", ".tif", {}),
        ("pq.png", ".png", {}),
        ("a.dng", ".tif", {"brightness": 1}),
        ("a.dng", ".dng", {}),
    ],
)
def test_same_bytes_as_the_command(name, suffix, options, capsys):
    make(name)
    result = correct_file(name, "python" + suffix, **options)
    flags = [text for key, value in options.items() for text in (f"--{key}", str(value))]
    with pytest.raises(SystemExit, match="0"):
        main(["correct", name, "-o", "shell" + suffix, *flags])
    assert Path("python" + suffix).read_bytes() == Path("shell" + suffix).read_bytes()
    assert result.found in capsys.readouterr().out


def test_result_says_what_was_found_and_a_model_can_be_reused():
    files.save("a.png")
    result = correct_file("a.png", "b.png")
    assert (result.status, result.method, result.report.changed) == ("corrected", "auto", True)
    assert result.model.corner_shift(0) == pytest.approx(2, abs=0.1)
    assert correct_file(Path("a.png"), "c.png", model=result.model).method == "lateral"
    assert correct_file("b.png", "d.png").status == "skipped"


def test_a_file_raises_and_warns():
    files.save("a.jpg")
    Path("bad.jpg").write_bytes(Path("a.jpg").read_bytes()[:3000])
    with pytest.raises(io.DamagedFileError):
        correct_file("bad.jpg", "b.jpg")
    with pytest.raises(FileExistsError):
        correct_file("a.jpg", "bad.jpg")
    with pytest.raises(IsADirectoryError, match="correct_folder"):
        correct_file(".", "b.jpg")
    with pytest.warns(UserWarning, match="cannot hold EXIF"):
        assert correct_file("a.jpg", "b.bmp").warnings


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"methd": "fc"}, TypeError, "methd"),
        ({"method": "best"}, ValueError, "method must be one of"),
        ({"skip": ["all"]}, ValueError, "skip must be one of"),
        ({"radius": 3}, ValueError, "`radius` does not apply"),
    ],
)
def test_senseless_options(options, error, words):
    with pytest.raises(error, match=words):
        correct_file("a.jpg", "b.jpg", **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_folder_goes_on_after_a_bad_file(workers):
    Path("in/sub").mkdir(parents=True)
    for name in "a.jpg", "sub/c.tif":
        files.save(f"in/{name}")
    Path("in/b.png").write_text("no picture")
    told = []
    for status in "corrected", "skipped":
        with (
            pytest.warns(UserWarning, match="1 of 3 failed"),
            chromab.show_progress(lambda *x: told.append(x)),
        ):
            results = correct_folder("in", "out.v2", recursive=True, method="fc", workers=workers)
        assert [each.status for each in results] == [status, "failed", status]
    assert results[2].destination == Path("out.v2/sub/c.tif")
    assert told[-1] == ("Files", 3, 3)


@pytest.mark.parametrize("bug", [TypeError, IndexError, KeyError])
def test_a_bug_does_not_look_like_bad_input(bug, monkeypatch, capsys):
    def broken(*_, **__):
        raise bug("oops")

    files.save("a.png")
    monkeypatch.setitem(vars(chromab), "estimate", broken)
    with pytest.raises(SystemExit, match="1"):
        main(["correct", "a.png", "-o", "b.png", "--method", "lateral"])
    assert "please report it" in capsys.readouterr().err
    with pytest.raises(bug):
        main(["estimate", "a.png"])


def test_no_sources_is_an_error():
    with pytest.raises(ValueError, match="no files or folders"):
        chromab.correct_folder([], "out")

"""What Windows and macOS do differently. Each test runs on every system."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import chromab
from chromab import io

import files
from support import assert_same_bits

FC = "--method", "fc"
LONG = pytest.param("b" * 300 + ".png", id="long")


def is_corrected(path):
    return io.read(path).metadata.corrected == "fc"


def test_a_file_that_another_program_holds_open(run):
    files.save("a.png")
    with Path("a.png").open("rb") as held:
        before = held.read()
        code, _, err = run("correct", "a.png", "-o", "a.png", "--overwrite", *FC)
    if sys.platform == "win32":
        assert (code, Path("a.png").read_bytes()) == (1, before)
        assert "a.png" in err
        assert "open in another program" in err
    else:
        assert (code, is_corrected("a.png")) == (0, True)
    assert [path.name for path in Path().iterdir()] == ["a.png"]


@pytest.mark.parametrize("name", ["NUL.png", "con.png", "aux/b.png", "a.png:b.png", "b?.png", LONG])
def test_an_odd_name_is_written_or_refused(run, name):
    files.save("a.png")
    before = Path("a.png").read_bytes()
    code, _, err = run("correct", "a.png", "-o", name, "--overwrite", *FC)
    written = [path for path in Path().rglob("*") if path.is_file() and path.name != "a.png"]
    assert Path("a.png").read_bytes() == before
    if code:
        assert (written, err.count("\n"), "unexpected" in err) == ([], 1, False)
    else:
        assert written == [Path(name)]
        assert is_corrected(name)


def test_the_longest_name_in_a_long_path(run):
    source = Path("d" * 100, "e" * 251 + ".png")
    try:
        source.parent.mkdir()
        files.save(source)
        source.resolve()
    except OSError:
        pytest.skip("this system cannot make or resolve a long path")
    assert run("correct", source, "-o", source, "--overwrite", *FC).code == 0
    assert is_corrected(source)


def test_names_that_differ_only_in_case(run):
    for name in "one/a.png", "two/A.PNG":
        Path(name).parent.mkdir()
        files.save(name)
    code = run("correct", "one/a.png", "two/A.PNG", "-o", "out", "--overwrite", *FC).code
    assert (code == 0) == (len(list(Path("out").glob("*"))) == 2)
    run("estimate", "one/a.png", "-o", "one/A.png", "--overwrite")
    assert_same_bits(io.read("one/a.png").pixels, files.FRINGED)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
@pytest.mark.usefixtures("empty_folder")
def test_output_in_a_code_page(encoding):
    files.save("写真.png")
    for command in "correct 写真.png -o 結果.png", "estimate 写真.png -o 結果.json":
        done = subprocess.run(
            [sys.executable, "-P", "-m", "chromab", *command.split()],
            env=os.environ | {"PYTHONIOENCODING": encoding},
            capture_output=True,
        )
        assert (done.returncode, done.stderr) == (0, b"")
        assert Path(command.split()[-1]).exists()


def test_a_spawned_process():
    plan = chromab.plan_correction(files.FRINGED)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(plan.apply, files.FRINGED).result()
    assert_same_bits(result, plan.apply(files.FRINGED))

"""One plan for all frames of a clip."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import chromab
from chromab import io

import files

FRAMES = files.FRINGED, files.FRINGED[::-1], files.FRINGED[:, ::-1]


def clip(frames=FRAMES):
    Path("in").mkdir()
    for index, frame in enumerate(frames):
        io.write(f"in/{index}.png", frame)


@pytest.mark.parametrize(("output", "options"), [("in", ["--overwrite"]), ("out", [])])
def test_interrupted_run_goes_on_with_its_plan(run, output, options):
    clip()
    options = "-o", f"{output}/", "--save-plan", "plan.json", *options
    assert run("correct", "in/0.png", *options).code == 0
    plan = Path("plan.json").read_bytes()
    assert run("correct", "in", *options)[::2] == (0, "")
    assert Path("plan.json").read_bytes() == plan
    for index, frame in enumerate(FRAMES):
        wanted = chromab.Plan.load("plan.json").apply(frame)
        np.testing.assert_array_equal(io.read(f"{output}/{index}.png").pixels, wanted)


def test_corrected_frames_do_not_give_a_new_plan(run):
    clip()
    command = "correct", "in", "-o", "in", "--save-plan", "plan.json", "--overwrite"
    run(*command)
    shutil.copy("plan.json", "first.json")
    code, _, err = run(*command, "--force")
    assert (code, "corrected already" in err) == (1, True)
    assert Path("plan.json").read_bytes() == Path("first.json").read_bytes()


def test_black_frames_give_no_plan_and_its_folder_is_made(run):
    clip([0 * files.FRINGED, 0 * files.FRINGED, files.FRINGED])
    assert run("correct", "in", "-o", "out", "--save-plan", "out/plan.json")[::2] == (0, "")
    np.testing.assert_array_equal(io.read("out/2.png").pixels, chromab.correct(files.FRINGED))
    assert len(list(Path("out").iterdir())) == 4

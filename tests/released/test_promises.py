"""Programs that were written against a release keep working, and the files that it stored open."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from chromab import ChannelModel, LensModel, io, profiles

from released import interface

HERE = Path(__file__).parent
PROGRAM, STORED = HERE / "program_0_1.py", HERE / "stored_0_1"
RELEASED = json.loads((HERE / "interface_0_1.json").read_text())
# A crop factor of 1 overrode the camera's own, which made the export wrong.
WRONG_DEFAULTS = [("profiles.to_lensfun", "crop_factor")]
SHOT = profiles.Shot(camera="Maker One", lens="Zoom", focal_length=18, aperture=4, focus_distance=2)
RED = ChannelModel(
    radial=(1.016, 0, 0.001, 0),
    center=(70, 101),
    affine=((0, 0.0001, 0.05), (0, 0, 0)),
    defocus=(0.5, 0, 0),
    residual=0.1,
    uncertainty=0.02,
)
MODEL = LensModel(
    (150, 200), {0: RED, 2: ChannelModel(radial=(0.984, 0, 0, 0))}, sharpening=(2, 0.3)
)


def test_names_arguments_and_defaults_stay():
    now = interface.describe()["names"]
    for name, parameters in RELEASED["names"].items():
        kept = [each if (name, each[0]) not in WRONG_DEFAULTS else each[:2] for each in parameters]
        assert all(each in [own[: len(each)] for own in now[name]] for each in kept), name
        by_place = [each for each in parameters if each[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_place)] == by_place, name


def test_flags_and_their_choices_stay():
    now = interface.describe()["flags"]
    for flag, choices in RELEASED["flags"].items():
        assert set(choices) <= set(now[flag]), flag


def test_the_program_uses_every_name_and_flag():
    words = set(re.findall(r"[-\w]+", PROGRAM.read_text()))
    flags = {flag.split()[-1] for flag in RELEASED["flags"] if " -" in flag}
    assert flags | {name.split(".")[-1] for name in RELEASED["names"]} <= words


def test_the_program_runs(tmp_path):
    for module in "distributed", "lensfunpy", "matplotlib", "zarr":
        pytest.importorskip(module)
    done = subprocess.run(
        [sys.executable, "-P", PROGRAM], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr


def test_stored_model():
    assert LensModel.load(STORED / "model.json") == MODEL


def test_stored_database_and_its_export(tmp_path):
    database = profiles.Database(shutil.copy(STORED / "lenses.sqlite", tmp_path))
    database.add_json(STORED / "profiles.json")
    assert [(each.shot, each.model) for each in database.entries()][-1] == (SHOT, MODEL)
    original = profiles.Database(shutil.copy(STORED / "lenses.sqlite", tmp_path / "again"))
    assert original.entries() == [profiles.Entry(1, SHOT, MODEL)]


def test_stored_exports_for_other_programs():
    for model in (
        profiles.from_hugin((STORED / "hugin.txt").read_text(), MODEL.shape),
        profiles.from_lensfun(SHOT, MODEL.shape, path=STORED / "lensfun.xml", crop_factor=1.5),
    ):
        assert model.corner_shift(0) == pytest.approx(0.016 * 124.3, abs=0.01)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
def test_stored_marks(suffix):
    picture = io.read(STORED / f"b.{suffix}")
    assert (picture.metadata.corrected, picture.frame_shape) == ("auto", MODEL.shape)

"""Programs that were written against a release keep working, and the files that it stored open."""

import functools
import json
import operator
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from chromab import ChannelModel, LensModel, Plan, io, profiles

from released import interface
from support import import_distributed, rms

HERE = Path(__file__).parent
RELEASES = ["0_1", "05ecc3d", "bdce91d"]
STORED, STORED_LATER, STORED_LAST = (HERE / f"stored_{release}" for release in RELEASES)
# A crop factor of 1 overrode the camera's own, which made the export wrong.
WRONG_DEFAULTS = [("profiles.to_lensfun", "crop_factor"), ("testing.assert_flips_commute", "share")]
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


def interface_of(release):
    return json.loads((HERE / f"interface_{release}.json").read_text())


@pytest.mark.parametrize("release", RELEASES)
def test_names_arguments_and_defaults_stay(release):
    now = interface.describe()["names"]
    for name, parameters in interface_of(release)["names"].items():
        kept = [each if (name, each[0]) not in WRONG_DEFAULTS else each[:2] for each in parameters]
        assert all(each in [own[: len(each)] for own in now[name]] for each in kept), name
        by_place = [each for each in parameters if "POSITIONAL" in each[1]]
        assert now[name][: len(by_place)] == by_place, name


@pytest.mark.parametrize("release", RELEASES)
def test_flags_and_their_choices_stay(release):
    now = interface.describe()["flags"]
    for flag, choices in interface_of(release)["flags"].items():
        assert set(choices) <= set(now[flag]), flag


@pytest.mark.parametrize("release", RELEASES)
def test_the_programs_use_every_name_and_flag(release):
    programs = [HERE / f"program_{each}.py" for each in RELEASES[: RELEASES.index(release) + 1]]
    text = "".join(program.read_text() for program in programs)
    # A class that a program makes by `call` gets all its fields as keywords.
    made = [interface_of(release)["names"][name] for name in re.findall(r'call\("([\w.]+)', text)]
    words = set(re.findall(r"[-\w]+", text)) | {each[0] for own in made for each in own}
    flags = {flag.split()[-1] for flag in interface_of(release)["flags"] if " -" in flag}
    assert flags | {name.split(".")[-1] for name in interface_of(release)["names"]} <= words


@pytest.mark.parametrize("release", RELEASES)
def test_the_program_runs(release, tmp_path):
    for module in "dask", "ipywidgets", "lensfunpy", "matplotlib", "pandas", "rawpy", "zarr":
        pytest.importorskip(module)
    program = HERE / f"program_{release}.py"
    if b"distributed" in program.read_bytes():
        import_distributed()
    done = subprocess.run(
        [sys.executable, "-P", program], cwd=tmp_path, capture_output=True, text=True, timeout=240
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


@pytest.mark.parametrize("name", ["full", "measured"])
def test_stored_model_of_version_2_opens_whole(name, tmp_path):
    model = LensModel.load(STORED_LATER / f"{name}.json")
    model.save(tmp_path / "again.json")
    stored, again = (
        x.read_text() for x in (STORED_LATER / f"{name}.json", tmp_path / "again.json")
    )
    assert json.loads(stored).items() <= json.loads(again).items()
    assert model.channel_names == ("G", "R")
    assert model.displacement(1, [(99.5, 99.5)])[0] == pytest.approx((1.5, 0), abs=0.05)


@pytest.mark.parametrize(("name", "version"), [("beads", 3), ("halves", 3), ("blurred", 4)])
def test_stored_model_of_versions_3_and_4_opens_whole(name, version, tmp_path):
    stored = json.loads((STORED_LAST / f"{name}.json").read_text())
    LensModel.load(STORED_LAST / f"{name}.json").save(tmp_path / "again.json")
    assert stored["version"] == version
    assert stored.items() <= json.loads((tmp_path / "again.json").read_text()).items()


def decibels_lost(plan, folder, name):
    seen, truth = np.hsplit(io.read(folder / f"{name}.webp").pixels, 2)
    then = json.loads((folder / "errors.json").read_text())[name]
    return 20 * np.log10(rms(plan.apply(seen), truth) / then)


@pytest.mark.parametrize("folder", [STORED_LATER, STORED_LAST], ids=RELEASES[1:])
@pytest.mark.parametrize("name", ["camera", "axial", "purple"])
def test_stored_plan_corrects_as_it_did(folder, name):
    assert abs(decibels_lost(Plan.load(folder / f"{name}.json"), folder, name)) < 0.1


def test_stored_plan_of_version_2(tmp_path):
    document = json.loads((STORED_LAST / "camera.json").read_text()) | {"version": 2}
    del document["stages"]["learned"]["caution"]
    (tmp_path / "plan.json").write_text(json.dumps(document))
    assert Plan.load(tmp_path / "plan.json") == Plan.load(STORED_LAST / "camera.json")


def places_of_numbers(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield from places_of_numbers(value[key], (*place, key))
    elif type(value) in (int, float):
        yield place


@pytest.mark.parametrize("huge", ["9" * 400, "1e300", "9" * 30], ids=len)
@pytest.mark.parametrize("name", ["camera", "axial", "purple", "beads", "errors", "blurred"])
def test_a_huge_number_is_refused_or_harmless(name, huge, tmp_path):
    text = (HERE / "stored_bdce91d" / f"{name}.json").read_text()
    kind, refused = Plan if "stages" in text else LensModel, 0
    for *parents, last in places_of_numbers(json.loads(text)):
        document = json.loads(text)
        functools.reduce(operator.getitem, parents, document)[last] = "HUGE"
        (tmp_path / "a.json").write_text(json.dumps(document).replace('"HUGE"', huge))
        try:
            str(kind.load(tmp_path / "a.json"))
        except ValueError:
            refused += 1
    assert refused >= 3

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

from chromab import Plan, correct, plan_correction, simulate
from chromab.auto._stages import STAGES
from chromab.auto.stages._camera import TYPICAL
from chromab.auto.stages._learned import Learned

from support import assert_same_bits, chroma, rms

STORED = Path(__file__).with_name("plan_1.json")
LENS = simulate.Lens(lateral=(2.5, -2), axial=(1.3, 1.6), halo=(0, 0.5), halo_sigma=5)


def shot(photo, lens=LENS):
    scene = 0.6 * (photo / 255) ** 2.2
    for row, col in np.random.default_rng(0).integers(20, np.subtract(scene.shape[:2], 50), (9, 2)):
        scene[row : row + 25, col : col + 30] = 6
    return simulate.photograph(scene, lens=lens, rng=0)


@pytest.fixture(scope="module")
def image():
    return shot(data.astronaut())


@pytest.fixture(scope="module")
def plan(image):
    return plan_correction(image)


def test_plan_does_what_correct_does(image, plan):
    result, report = correct(image, return_report=True)
    assert_same_bits(plan.apply(image), result)
    assert plan.report == report
    assert str(replace(report, change=None)) in repr(plan)


def test_plan_serves_another_frame(plan):
    photo = data.immunohistochemistry()
    other, truth = shot(photo), chroma(shot(photo, LENS.achromatic()))
    assert rms(chroma(plan.apply(other)), truth) < 0.7 * rms(chroma(other), truth)


@pytest.mark.parametrize("corner", [(0, 0), (201, 187), (412, 412)])
def test_tile_with_its_margin_agrees_with_the_whole(image, plan, corner):
    top, left = (max(at - plan.reach, 0) for at in corner)
    bottom, right = (at + 100 for at in corner)
    tile = image[top : bottom + plan.reach, left : right + plan.reach]
    core = plan.apply(tile, origin=(top, left))[corner[0] - top :, corner[1] - left :][:100, :100]
    whole = plan.apply(image)[corner[0] : bottom, corner[1] : right]
    assert np.abs(core.astype(int) - whole).max() <= 1


def test_dask_chunks_agree_with_the_whole(image, plan):
    array = pytest.importorskip("dask.array").from_array(image, (250, 170, 3))
    assert np.abs(plan.apply(array).compute().astype(int) - plan.apply(image)).max() <= 1


@pytest.mark.parametrize("count", [3, 20])
def test_stack_gives_one_plan(count):
    boards = np.array([simulate.checkerboard((600, 800), angle=7 + i) for i in range(3)])
    frames = simulate.add_lateral_shift(boards, shift=(2, -1))[np.arange(count) % 3]
    plan = plan_correction(frames)
    assert plan.report.lateral == pytest.approx({0: 2, 2: -1}, abs=0.1)
    assert rms(chroma(plan.apply(frames[:3]))) < 0.15 * rms(chroma(frames[:3]))


def test_stages_can_be_left_out(image, plan):
    assert_same_bits(replace(plan, stages=()).apply(image), image)
    others = tuple(stage for stage in plan.stages if stage.name != "lateral")
    assert plan.report.lateral
    assert not replace(plan, stages=others).report.lateral


@pytest.mark.parametrize(
    ("origin", "words"), [(None, "pass its origin"), ((500, 0), "outside"), ((-1, 0), "origin")]
)
def test_misplaced_tile_is_refused(image, plan, origin, words):
    with pytest.raises(ValueError, match=words):
        plan.apply(image[:100], origin=origin)


def test_no_fringe_is_not_the_same_as_no_evidence():
    flat, sharp = (plan_correction(x).report for x in (np.ones((300, 400, 3)), data.astronaut()))
    assert (flat.measured, flat.changed) == (False, False)
    assert str(flat).startswith("could not measure")
    assert sharp.measured


def test_saved_plan_is_the_same(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json") == plan


def test_plan_of_format_1_opens_whole(image, tmp_path):
    plan = Plan.load(STORED)
    assert [stage.name for stage in plan.stages] == [kind.name for kind in STAGES]
    plan.save(tmp_path / "plan.json")
    then, now = (json.loads(path.read_text()) for path in (STORED, tmp_path / "plan.json"))
    camera = then["stages"].pop("camera")
    assert now["stages"].pop("camera") == {
        "down": False,
        "across": camera["across"],
        "matrix": list(TYPICAL),
    }
    del now["stages"]["guard"]["bounds"]
    assert now == then | {"version": 4}
    assert Plan.load(tmp_path / "plan.json") == plan
    truth = chroma(shot(data.astronaut(), LENS.achromatic()))
    assert rms(chroma(plan.apply(image)), truth) < 0.7 * rms(chroma(image), truth)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@given(st.data(), st.sampled_from([None, True, "1", [], {}, -1, 0, 1, 1e9, 1e300, float("nan")]))
@pytest.mark.parametrize("version", [1, 4])
def test_damaged_plan_is_refused_or_harmless(tmp_path_factory, version, data, value):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    old = Plan.load(STORED)
    stages = (Learned(least=1) if stage.name == "learned" else stage for stage in old.stages)
    replace(old, stages=tuple(stages)).save(path)
    document = json.loads((STORED if version == 1 else path).read_text())
    everywhere = list(places(document))
    node, key = everywhere[data.draw(st.integers(0, len(everywhere) - 1))]
    node[key] = value
    path.write_text(json.dumps(document))
    try:
        plan = Plan.load(path)
    except ValueError as error:
        assert str(path) in str(error)  # noqa: PT017
    else:
        tile = np.random.default_rng(0).random((*np.minimum(plan.shape, 40), 3))
        assert np.isfinite(plan.apply(tile, origin=(0, 0))).all()

"""Each stage earns its place, on a picture that needs it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

from chromab import correct, plan_correction, simulate
from chromab._shared.encoding import LUMA, from_linear, to_linear
from chromab.auto import _stages
from chromab.auto.stages._camera import Camera

from support import as_dtype, assert_same_bits, rms

LIGHT = ndi.gaussian_filter(to_linear(data.astronaut() / 255), (0.6, 0.6, 0))
MATRIX = np.array([(1.8, -0.7, -0.1), (-0.15, 1.55, -0.4), (0.05, -0.5, 1.45)])


def stored(light):
    return as_dtype(from_linear(light.clip(0, 1)), "u1")


def shifted(light, **options):
    return simulate.add_lateral_shift(light, encoding="linear", **options)


def photographed(lens, scene=LIGHT, depth=0, **camera):
    shared = {"camera": simulate.Camera(**camera), "depth": depth, "rng": 0}
    return [simulate.photograph(scene, lens=x, **shared) for x in (lens, lens.achromatic())]


def warped():
    return stored(shifted(LIGHT)), stored(LIGHT)


def developed(matrix=MATRIX):
    board = simulate.checkerboard((400, 500), angle=12, encoding="linear") * (0.7, 0.8, 0.9)
    light = ndi.gaussian_filter(board, (0.8, 0.8, 0))
    return stored(shifted(light @ np.linalg.inv(matrix).T, shift=(1, -2.5)) @ matrix.T), stored(
        light
    )


def stamped():
    seen, truth = warped()
    seen[470:500, 300:500:6] = truth[470:500, 300:500:6] = 250
    return seen, truth


def blurred():
    return stored(simulate.add_axial_blur(LIGHT, encoding="linear")), stored(LIGHT)


def haloed():
    lamps = np.zeros((512, 512))
    lamps[80:200, 60:200] = lamps[300:420, 280:460] = 8
    scene = 0.3 * LIGHT + ndi.gaussian_filter(lamps, 1)[..., None]
    return stored(scene + ndi.gaussian_filter(lamps, 16)[..., None] * (0.03, 0, 0.08)), stored(
        scene
    )


def denoised():
    scene = np.dstack([to_linear(data.gravel() / 255)] * 3)
    return photographed(simulate.Lens(lateral=(1.5, -1.5)), scene, denoising=2.5)


def out_of_focus():
    lens = simulate.Lens(defocus=4, axial=(1.2, 0.8), pupil=simulate.Pupil(spherical=3))
    return photographed(lens, 3 * LIGHT.mean(axis=-1, keepdims=True) ** 2 * np.ones(3), depth=1)


NEEDS = {
    "camera": developed,
    "lateral": warped,
    "purple": haloed,
    "axial": blurred,
    "residue": denoised,
    "learned": out_of_focus,
    "guard": stamped,
}


def error(result, truth):
    return rms(ndi.gaussian_filter(result - truth.astype(float), (1, 1, 0))[8:-8, 8:-8])


@pytest.mark.parametrize("name", NEEDS)
def test_result_is_worse_without_the_stage(name, monkeypatch):
    (kind,) = (kind for kind in _stages.STAGES if kind.name == name)
    seen, truth = NEEDS[name]()
    learned = name not in ("purple", "axial", "residue")  # the network does their work, or a part
    whole = error(correct(seen, learned=learned), truth)
    monkeypatch.setattr(kind, "measure", lambda *_: None)
    assert whole < 0.85 * error(correct(seen, learned=learned), truth)


def test_subsampled_chroma_is_allowed_for(monkeypatch):
    seen, truth = photographed(simulate.Lens(lateral=(2, -2)), subsampling="4:2:0", denoising=0)
    plan = plan_correction(seen, learned=False)
    unaware = (Camera(False, False, plan.stages[0].matrix), *plan.stages[1:])
    assert rms(plan.apply(seen), truth) < 0.95 * rms(
        replace(plan, stages=unaware).apply(seen), truth
    )


def luma_error(result, truth):
    return rms((result - truth.astype(float))[8:-8, 8:-8] @ LUMA)


@pytest.mark.parametrize("learned", [True, False])
def test_a_developers_matrix_leaves_no_dark_rim(learned):
    seen, truth = developed()
    assert luma_error(correct(seen, learned=learned), truth) < 0.6 * luma_error(seen, truth)


@pytest.mark.parametrize("make", [haloed, blurred])
def test_the_network_does_the_work_of_the_axial_stage(make):
    seen, truth = make()
    plan = plan_correction(seen)
    assert "axial" not in {stage.name for stage in plan.stages}
    assert error(plan.apply(seen), truth) < 0.6 * error(seen, truth)


@pytest.mark.parametrize("make", [warped, haloed, blurred, lambda: developed(np.eye(3))])
def test_no_matrix_is_undone_where_there_is_none(make):
    assert "camera" not in [stage.name for stage in plan_correction(make()[0]).stages]


def test_a_known_matrix_beats_the_typical_one():
    seen, truth = developed()
    result, report = correct(seen, color_matrix=MATRIX, return_report=True)
    assert report.lateral == pytest.approx({0: 1, 2: -2.5}, abs=0.1)
    assert luma_error(result, truth) < 0.9 * luma_error(correct(seen), truth)
    assert_same_bits(correct(truth, color_matrix=MATRIX), truth)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.eye(4), "shape"),
        (2 * np.eye(3), "add up to 1"),
        (np.full((3, 3), 1 / 3), "singular"),
        (np.full((3, 3), np.nan), "matrix"),
    ],
)
def test_a_senseless_matrix_is_refused(matrix, words):
    with pytest.raises(ValueError, match=words):
        correct(stored(LIGHT), color_matrix=matrix)

"""Strength, masks, plans and samples from the shell."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import chromab
from chromab import io

import files
from support import assert_same_bits

IMAGE = files.FRINGED
MASK = np.indices(IMAGE.shape[:2])[1] < 90


@pytest.mark.parametrize(
    ("flags", "function", "keywords"),
    [
        ("--strength 0.5 --boldness 1", chromab.correct, {"strength": 0.5, "boldness": 1}),
        ("--method fc --mask mask.png", chromab.correct_fc, {"mask": MASK}),
        (
            "--green 0 --purple-hues 200 300",
            chromab.defringe,
            {"green": 0, "purple_hues": (200, 300)},
        ),
    ],
)
def test_flags_do_what_keywords_do(run, flags, function, keywords):
    Image.fromarray(IMAGE).save("a.png")
    Image.fromarray(MASK).save("mask.png")
    assert run("correct", "a.png", "-o", "b.png", *flags.split())[::2] == (0, "")
    assert_same_bits(io.read("b.png").pixels, function(IMAGE, **keywords))


def test_a_sample(run):
    Image.fromarray(IMAGE).save("a.png")
    place = np.unravel_index(np.ptp(IMAGE, axis=-1).argmax(), MASK.shape)
    assert run("correct", "a.png", "-o", "b.png", "--sample", *place)[::2] == (0, "")
    assert_same_bits(io.read("b.png").pixels, chromab.defringe(IMAGE, samples=[place]))
    assert "outside the frame" in run("correct", "a.png", "-o", "c.png", "--sample", 900, 0).err


def test_a_burst_gets_one_plan(run):
    Path("in").mkdir()
    frames = IMAGE, IMAGE[::-1, ::-1, ::-1], IMAGE // 2
    for i, frame in enumerate(frames):
        Image.fromarray(frame).save(f"in/{i}.png")
    assert run("correct", "in", "-o", "a", "--save-plan", "plan.json")[::2] == (0, "")
    assert run("correct", "in", "-o", "b", "--plan", "plan.json")[::2] == (0, "")
    plan = chromab.plan_correction(IMAGE)
    for i, frame in enumerate(frames):
        for folder in "ab":
            assert_same_bits(io.read(f"{folder}/{i}.png").pixels, plan.apply(frame))
    assert run("correct", "in", "-o", "c", "--save-plan", "plan.json").code == 1
    assert run("correct", "in", "-o", "c", "--plan", "plan.json", "--skip", "axial").code == 2
    assert run("correct", "in", "-o", "c", "--save-plan", "in/0.png", "--overwrite").code == 1
    assert not Path("c").exists()

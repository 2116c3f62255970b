from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import files

pytest.importorskip("matplotlib")


def test_sheet(run):
    files.save("a.png")
    args = "compare", "a.png", "-o", "sheet.png", "--method", "auto", "--method", "fc"
    assert run(*args).code == 0
    with Image.open("sheet.png") as sheet:
        colorful = np.ptp(np.array(sheet)[..., :3], axis=2) > 60
    before, corrected, _ = (part.mean() for part in np.array_split(colorful, 3, axis=1))
    assert corrected < 0.1 * before
    assert "--overwrite" in run(*args).err


def test_bad_crop_leaves_nothing(run):
    files.save("a.png")
    assert run("compare", "a.png", "-o", "sheet.png", "--crop", 0, 0, 999, 9).code == 1
    assert [path.name for path in Path().iterdir()] == ["a.png"]

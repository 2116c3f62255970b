import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import chromab
from chromab import io, simulate

from support import as_dtype, assert_same_bits, rms

FRINGED = simulate.add_lateral_shift(simulate.checkerboard((120, 160), square_size=21, angle=10))


@pytest.mark.parametrize(
    ("name", "dtype"),
    [("a.png", "u1"), ("a.png", "u2"), ("a.tif", "u1"), ("a.tif", "u2"), ("a.tif", "f4")],
)
def test_lossless_file_keeps_its_depth(run, name, dtype):
    image = as_dtype(FRINGED, dtype)
    io.write(Path(name), io.Picture(image))
    assert run("correct", name, "-o", f"out-{name}", "--method", "fc").code == 0
    assert_same_bits(io.read(Path(f"out-{name}")).pixels, chromab.correct_fc(image))


def test_jpeg(run):
    Image.fromarray(as_dtype(FRINGED, "u1")).save("a.jpg", quality=98, subsampling=0)
    assert run("correct", "a.jpg", "-o", "b.jpg", "--method", "fc").code == 0
    expected = chromab.correct_fc(io.read(Path("a.jpg")).pixels)
    assert rms(io.read(Path("b.jpg")).pixels, expected) < 2.5


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["missing.png", "-o", "out.png"], "missing.png"),
        (["text.png", "-o", "out.png"], "text.png"),
        (["grey.png", "-o", "out.png"], "grey"),
        (["good.png", "-o", "out.gif"], "out.gif"),
        (["good.png", "-o", "text.png"], "--overwrite"),
        (["good.png", "-o", "out.png", "--method", "magic"], "magic"),
        (["good.png", "-o", "out.png", "--radius", "3"], "--radius does not apply"),
        (["good.png", "-o", "out.png", "--model", "text.png"], "not valid JSON"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, tmp_path, args, cause):
    Path("text.png").write_text("not a picture")
    Image.new("L", (8, 8)).save("grey.png")
    Image.fromarray(np.zeros((8, 8, 3), np.uint8)).save("good.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, err = run("correct", *args)
    assert code != 0
    assert err.count("\n") == 1
    assert cause in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "method", ["color-difference", "poisson", "radial", "parametric", "purple"]
)
def test_method(run, method):
    image = as_dtype(FRINGED, "u1")
    io.write(Path("a.png"), io.Picture(image))
    assert run("correct", "a.png", "-o", "b.png", "--method", method).code == 0
    expected = getattr(chromab, "correct_" + method.replace("-", "_"))(
        image, **({"encoding": "srgb"} if method == "radial" else {})
    )
    assert_same_bits(io.read(Path("b.png")).pixels, expected)


def test_help_has_examples_and_then_the_common_options(run):
    examples, common, *groups, other = re.split(r"\n\n *[A-Z][\w -]+:\n", run("correct", "-h").out)[
        1:
    ]
    assert examples.count("chromab correct ") == 3
    assert common.split()[:2] == ["-o,", "--output"]
    assert len(groups) == 10
    assert all(part.count("\n  -") <= 12 for part in (common, *groups, other))

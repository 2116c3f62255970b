"""Pictures, strategies and helpers that several test modules use."""

import os
import subprocess
import sys
import textwrap
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from PIL import Image

from chromab import testing

DATA = Path(folder) if (folder := os.environ.get("CHROMAB_TEST_DATA")) else None
REAL_PHOTOS = [
    "lateral_bridge.jpg",
    "lateral_facade.jpg",
    "lateral_nikon_e990_snow_trees.jpg",
    "lateral_offcentre_phone_zoom.jpg",
    "lateral_olympus_e10_chapel.jpg",
    "lateral_sony_h9_poles.jpg",
    "purple_difficult.jpg",
    "purple_horse.jpg",
    "purple_lamp.jpg",
    "purple_tree.jpg",
]


def data_file(name):
    if DATA is None or not (DATA / name).exists():
        pytest.skip("needs the public sample pictures; set CHROMAB_TEST_DATA to their folder")
    return DATA / name


def import_distributed():
    if sys.platform == "win32" and "WINEPREFIX" in os.environ:
        pytest.skip("distributed never finishes calibrating Wine's clock")
    return pytest.importorskip("distributed")


def photo(name):
    with Image.open(data_file(name)) as image:
        return np.array(image.convert("RGB"))


def as_dtype(image, dtype):
    """Convert floats with white at 1."""
    if np.dtype(dtype).kind == "f":
        return image.astype(dtype)
    return np.rint(np.clip(image, 0, 1).astype(float) * np.iinfo(dtype).max).astype(dtype)


def white(image):
    return 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max


def rms(a, b=0):
    return np.sqrt(np.mean((np.asarray(a, dtype=float) - b) ** 2))


def chroma(image):
    return image[..., :3:2].astype(float) - image[..., 1:2]


def assert_same_bits(a, b):
    assert (a.shape, a.dtype) == (b.shape, b.dtype)
    np.testing.assert_array_equal(a, b)
    np.testing.assert_array_equal(np.signbit(a), np.signbit(b))


def run_python(code, **env):
    """Run `code` in a new interpreter that cannot see the source folder."""
    return subprocess.run(
        [sys.executable, "-P", "-c", textwrap.dedent(code)],
        env={k: v for k, v in (os.environ | env).items() if v is not None},
        capture_output=True,
        text=True,
        timeout=240,
    )


def _spaced(image):
    wide = np.zeros((2 * image.shape[0], 3 * image.shape[1], 5), image.dtype)
    view = wide[::2, ::3, : image.shape[2]]
    view[...] = image
    return view


def _unaligned(image):
    view = np.zeros(image.nbytes + 1, np.uint8)[1:].view(image.dtype).reshape(image.shape)
    view[...] = image
    return view


LAYOUTS = {
    "contiguous": np.array,
    "fortran": np.asfortranarray,
    "reversed": lambda image: image[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "planar": lambda image: np.moveaxis(np.moveaxis(image, -1, 0).copy(), 0, -1),
    "spaced": _spaced,
    "unaligned": _unaligned,
    "swapped": lambda image: image.astype(image.dtype.newbyteorder()),
}


@st.composite
def fringed_edges(draw, min_size=1, max_size=150, min_contrast=0.0, min_shift=0.0):
    """A grey edge with shifted and blurred red and blue, in any dtype and layout."""
    sizes = {"min_size": min_size, "max_size": max_size}
    image = draw(
        testing.fringed_edges(**sizes, min_contrast=min_contrast, min_shift=min_shift)
    ).image
    image = as_dtype(image, draw(st.sampled_from(["u1", "u2", "i2", "u4", "f2", "f4", "f8"])))
    return LAYOUTS[draw(st.sampled_from(sorted(LAYOUTS)))](image)


def as_jpeg(image, subsampling, quality=92):
    """Return floats as they come back from a JPEG file."""
    picture = Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8))
    picture.save(file := BytesIO(), "JPEG", quality=quality, subsampling=subsampling)
    return np.array(Image.open(file))

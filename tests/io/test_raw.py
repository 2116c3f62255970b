from dataclasses import replace

import numpy as np
import pytest
from skimage.filters import difference_of_gaussians
from skimage.registration import phase_cross_correlation

import chromab
from chromab import io

import files
from support import data_file, rms

rawpy = pytest.importorskip("rawpy")


@pytest.mark.parametrize(
    "pattern",
    [[[0, 1], [1, 2]], [[2, 1], [1, 0]], [[1, 0], [2, 1]], [[1, 2], [0, 1]], files.X_TRANS],
)
def test_each_mosaic_has_the_right_colours(tmp_path, pattern):
    files.save_dng(tmp_path / "a.tif", pattern, orientation=6)
    picture = io.read(tmp_path / "a.tif")
    assert (picture.metadata.format, picture.metadata.orientation) == ("raw", 6)
    np.testing.assert_allclose(picture.pixels[20:-20, 20:-20] / (30000, 15000, 5000), 1, atol=0.01)


def test_four_colour_sensor_gives_three_channels(tmp_path):
    files.save_dng(tmp_path / "a.dng", [[0, 1], [3, 2]], colors=(0, 1, 2, 3))
    assert io.read(tmp_path / "a.dng").pixels.shape == (240, 240, 3)


@pytest.mark.parametrize("name", ["canon_30d_IMG_5952.CR2", "canon_550d_colorchart.dng"])
def test_development_looks_like_libraws(name):
    path = data_file(f"raw/{name}")
    with rawpy.imread(str(path)) as raw:
        theirs = raw.postprocess(use_camera_wb=True, output_bps=16)
    ours = io.develop(picture := io.read(path))
    top, left, *size = picture.metadata.storage.crop
    theirs = theirs[top:, left:][: size[0], : size[1]]
    assert ours.metadata.shot.camera.startswith("Canon EOS")
    rows, cols = (length // 8 for length in theirs.shape[:2])
    small = [
        x[: 8 * rows, : 8 * cols].reshape(rows, 8, cols, 8, 3).mean((1, 3))
        for x in (ours.pixels, theirs)
    ]
    assert rms(*small) < 0.02 * 65535


def test_canon_30d_red_shift_goes():
    picture = io.read(data_file("raw/canon_30d_IMG_5952.CR2"))
    corrected = replace(picture, pixels=chromab.correct(picture.pixels, encoding="linear"))
    before, after = (io.develop(each).pixels for each in (picture, corrected))
    assert abs(chromab.estimate(before).corner_shift(0)) > 1.5
    assert abs(chromab.estimate(after).corner_shift(0)) < 0.15

    def forest_shift(image):
        planes = [difference_of_gaussians(image[1700:2100, 3000:3450, c], 1.5, 5) for c in (1, 0)]
        return np.hypot(
            *phase_cross_correlation(*planes, upsample_factor=50, normalization=None)[0]
        )

    assert forest_shift(after) < 0.15 < 1 < forest_shift(before)


@pytest.mark.parametrize("shape", [(512, 512), (100, 100), (301, 203), (50, 257), (513, 1030)])
def test_dng_gives_its_counts_back(tmp_path, shape):
    counts = np.random.default_rng(0).integers(0, 2**16, shape, np.uint16)
    io.write(tmp_path / "a.dng", io.Mosaic(counts, "GBRG", (1, 2, 3, 4), 60000))
    mosaic = io.read_mosaic(tmp_path / "a.dng")
    assert (mosaic.pattern, mosaic.black_level, mosaic.white_level) == ("GBRG", (1, 2, 3, 4), 60000)
    np.testing.assert_array_equal(mosaic.pixels, counts)

"""A codec's traces are read from the pixels."""

import numpy as np
import pytest
from PIL import Image, JpegImagePlugin
from skimage import data

from chromab import simulate
from chromab._shared.images import as_channels
from chromab._shared.tiles import sample_tiles
from chromab.registration.codec._traces import Codec, codec_of

from support import as_jpeg, data_file

SCENE = data.astronaut() / 255
AXES = {"4:4:4": (False, False), "4:2:2": (False, True), "4:2:0": (True, True)}


def traces(image):
    return codec_of(sample_tiles([as_channels(image, -1, None)]), 1)


@pytest.mark.parametrize("subsampling", AXES)
@pytest.mark.parametrize(("quality", "step"), [(50, 18), (75, 9), (85, 5)])
def test_traces_survive_a_crop_and_a_turn(instruction_set, subsampling, quality, step):
    image, axes = as_jpeg(SCENE, subsampling, quality), AXES[subsampling]
    assert traces(image) == (*axes, pytest.approx(step, rel=0.25))
    assert traces(np.rot90(image[3:, 5:-2])) == (*axes[::-1], pytest.approx(step, rel=0.25))


@pytest.mark.parametrize("quality", [60, 95])
def test_subsampling_shows_in_smooth_colour(instruction_set, quality):
    tinted = 0.9 * SCENE.mean(axis=-1, keepdims=True) + 0.1 * SCENE
    assert traces(as_jpeg(tinted, "4:2:0", quality))[:2] == (True, True)


@pytest.mark.parametrize("angle", [0, 10])
def test_a_lossless_picture_has_no_traces(angle):
    board = simulate.add_lateral_shift(simulate.checkerboard(square_size=37, angle=angle))
    assert traces(board) is None
    assert traces(np.rint(255 * board).astype(np.uint8)) == Codec()


@pytest.mark.parametrize(
    "name", ["canon_eos_450d", "fujifilm_finepix_f40fd", "kodak_dx4330", "olympus_c40z"]
)
def test_cameras_files_agree_with_their_headers(name):
    with Image.open(data_file(f"wild/{name}.jpg")) as file:
        codec, step = traces(np.array(file)), file.quantization[1][1]
        assert codec[:2] == list(AXES.values())[JpegImagePlugin.get_sampling(file)]
    assert step / 1.7 <= codec.step <= step * 1.7 if step > 2 else not codec.step

"""Video."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage as ndi

import chromab
from chromab import ChannelModel, LensModel, simulate

from support import data_file

av = pytest.importorskip("av")
SHAPE = (192, 256)
TIMES = [0, 40, 80, 130, 160, 210, 240, 280, 330, 360]


def board(shift=(2, -1.5), size=31, noise=0, seed=0):
    own = simulate.checkerboard(SHAPE, square_size=size, angle=10, dark=0.2, bright=0.8)
    own = 255 * simulate.add_lateral_shift(own, shift=shift)
    return np.rint(own + np.random.default_rng(seed).normal(0, noise, own.shape)).astype("u1")


def film(path, frames, codec="libx264", layout="yuv420p", times=None, sound=False):
    with av.open(path, "w") as out:
        out.metadata["title"] = "Geese"
        stream = out.add_stream(
            codec, 25, {"crf": "8", "x265-params": "log-level=none"}, time_base=Fraction(1, 1000)
        )
        (stream.height, stream.width), stream.pix_fmt = SHAPE, layout
        own = stream.codec_context
        own.time_base, own.colorspace, own.color_primaries, own.color_trc, own.color_range = (
            Fraction(1, 1000),
            1,
            9,
            18,
            2,
        )
        stream.set_display_rotation(90)
        audio = out.add_stream("aac", 8000) if sound else None
        for i, pixels in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24").reformat(
                format=layout, dst_colorspace=1, dst_color_range=2
            )
            frame.pts, frame.time_base = times[i] if times else 40 * i, Fraction(1, 1000)
            out.mux(stream.encode(frame))
        out.mux(stream.encode())
        if audio:
            frame = av.AudioFrame.from_ndarray(
                np.sin(np.arange(3072, dtype="f4"))[None], "fltp", "mono"
            )
            frame.sample_rate, frame.pts = 8000, 0
            out.mux([*audio.encode(frame), *audio.encode()])


def facts(path):
    with av.open(path) as file:
        sound = [
            (bytes(x), x.pts * x.time_base)
            for x in file.demux()
            if x.size and x.stream.type == "audio"
        ]
    with av.open(path) as file:
        frames, kinds = (
            list(file.decode(video=0)),
            [x.codec_context.codec.canonical_name for x in file.streams],
        )
        names = (
            "rotation",
            "width",
            "height",
            "color_range",
            "colorspace",
            "color_primaries",
            "color_trc",
        )
        tags = [getattr(frames[0], name) for name in names]
        return (
            kinds,
            tags,
            frames[0].format.name,
            [x.time for x in frames],
            sound,
            file.metadata.get("title"),
        )


def pixels_of(path, layout="rgb24"):
    with av.open(path) as file:
        return np.array([x.to_ndarray(format=layout) for x in file.decode(video=0)], float)


def fringe(frames):
    return np.std(frames - frames[..., 1:2], axis=(-3, -2, -1))


@pytest.mark.parametrize(
    ("codec", "layout"),
    [("libx264", "yuv420p"), ("libx265", "yuv420p10le"), ("libx264", "yuv444p")],
)
def test_all_but_the_fringe_is_kept(run, codec, layout):
    film("a.mp4", [board()] * 10, codec, layout, TIMES, sound=True)
    assert run("correct", "a.mp4", "-o", "b.mp4", "--method", "fc")[::2] == (0, "")
    assert facts("b.mp4") == facts("a.mp4")
    assert np.all(fringe(pixels_of("b.mp4")) < 0.7 * fringe(pixels_of("a.mp4")))
    assert "marked as corrected" in run("correct", "b.mp4", "-o", "c.mp4").out
    assert "not replaced" in run("correct", "a.mp4", "-o", "a.mp4", "--overwrite").err


def test_without_loss_an_unchanged_picture_keeps_its_bits(run):
    film("a.mkv", [board(noise=3, seed=i) for i in range(3)])
    LensModel(SHAPE, {0: ChannelModel()}).save("m.json")
    assert run("correct", "a.mkv", "-o", "b.mkv", "--model", "m.json", "--lossless").code == 0
    np.testing.assert_array_equal(*(pixels_of(x, "yuv420p") for x in ("a.mkv", "b.mkv")))


def test_a_still_clip_does_not_flicker(run):
    film("a.mp4", [board(noise=2, seed=i) for i in range(12)])
    assert "1 shot(s)" in run("correct", "a.mp4", "-o", "b.mp4", "--lossless").out
    before, after = pixels_of("a.mp4"), pixels_of("b.mp4")
    assert np.diff(after, axis=0).std() < 1.1 * np.diff(before, axis=0).std()
    assert fringe(after).max() < 0.6 * fringe(before).min()


def test_a_cut_and_a_zoom_each_get_a_new_plan_but_a_pan_does_not(run):
    noise = np.random.default_rng(0).normal(size=(2, 400, 500))
    first, second = (
        np.dstack([128 + 900 * ndi.gaussian_filter(x, 5)] * 3).clip(0, 255) for x in noise
    )
    clips = {
        "pan": [first[: SHAPE[0], 6 * i : 6 * i + SHAPE[1]] for i in range(20)],
        "cut": [x[: SHAPE[0], : SHAPE[1]] for x in [first] * 10 + [second] * 10],
        "zoom": [
            ndi.zoom(first[:200, :260], (1 + 0.014 * i,) * 2 + (1,), order=1)[
                : SHAPE[0], : SHAPE[1]
            ]
            for i in range(20)
        ],
    }
    for name, frames in clips.items():
        film(f"{name}.mp4", [np.ascontiguousarray(x, "u1") for x in frames])
        assert f"{1 + (name != 'pan')} shot(s)" in chromab.correct_file(f"{name}.mp4", "out/").found


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_truncated_video_is_refused(run, name):
    film(name, [board(noise=3, seed=i) for i in range(6)], times=[0, 999, 2000, 3000, 4000, 5000])
    Path(name).write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size // 2])
    assert "truncated" in run("correct", name, "-o", "out/", "--method", "fc").err
    assert not list(Path("out").iterdir())


def test_a_real_hdr_clip(run):
    path = data_file("science/video_chart_hevc10.mp4")
    assert run("correct", path, "-o", "b.mp4", "--method", "fc").code == 0
    assert facts("b.mp4") == facts(str(path))

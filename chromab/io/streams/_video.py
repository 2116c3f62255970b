"""Video, through PyAV. The pictures are encoded anew, and all other streams are copied."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._files.output import Output
from ..._shared.extras import require
from ..._shared.images import Array
from ..._shared.warn import warn
from .._chunks import on_written
from .._losses import Losses
from .._reading import DamagedFileError, UnsupportedFileError, check_size

_MUXERS = {"mkv": "matroska", "m4v": "mp4", "mts": "mpegts", "m2ts": "mpegts", "ts": "mpegts"}
_X265, _QUIET = "x265-params", "log-level=error"
# For each codec: its encoder, the options at which no loss is visible, and those for no loss.
_ENCODERS: dict[str, tuple[str, dict[str, str], dict[str, str] | None]] = {
    "h264": ("libx264", {"crf": "15"}, {"qp": "0"}),
    "hevc": ("libx265", {"crf": "14", _X265: _QUIET}, {_X265: f"lossless=1:{_QUIET}"}),
    "vp9": ("libvpx-vp9", {"crf": "15", "b": "0", "row-mt": "1"}, {"lossless": "1"}),
    "av1": ("libsvtav1", {"crf": "18"}, None),
    "prores": ("prores_ks", {}, None),
    **{name: (name, {"qmin": "1", "qmax": "2"}, None) for name in ("mjpeg", "mpeg2video", "mpeg4")},
    **{name: (name, {}, {}) for name in ("ffv1", "huffyuv", "png", "rawvideo", "utvideo")},
}
_TAGS = "color_range", "colorspace", "color_primaries", "color_trc"
_HDR_DATA = "MASTERING", "CONTENT_LIGHT", "DOVI", "DYNAMIC_HDR"
_SLACK = 1.0  # seconds, by which the streams may end before the stated length


def recognises(head: bytes, path: Path) -> bool:
    """Tell a container of video. Still pictures that use the same boxes come before it."""
    boxed = head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide")
    marked = head.startswith((b"\x1aE\xdf\xa3", b"\x06\x0e+4")) or head[8:12] == b"AVI "
    return boxed or marked or path.suffix.lower() in (".mts", ".m2ts", ".ts")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """Yield the container and its main video. As a file object, it cannot lead FFmpeg elsewhere."""
    av, closed = require("av", "video"), {"protocol_whitelist": "none"}
    try:
        with path.open("rb") as file, av.open(file, options=closed) as container:
            if not (container.streams.video and (stream := container.streams.best("video")).format):
                raise UnsupportedFileError("it has no video that can be decoded")
            stream.thread_type = "AUTO"
            yield container, stream
    except (av.InvalidDataError, av.EOFError) as error:
        raise DamagedFileError(f"it is damaged or truncated ({error.strerror})") from None


def count_frames(path: Path, max_pixels: int) -> int:
    """Check that the file is whole, without decoding it."""
    with _opened(path) as (container, stream):
        check_size(stream.height, stream.width, max_pixels)
        count, end = 0, 0.0
        for packet in container.demux():
            count += packet.stream is stream and packet.size > 0 and not packet.is_corrupt
            end = max(end, ((packet.pts or 0) + (packet.duration or 0)) * (packet.time_base or 0))
        counted = stream.frames if "mp4" in container.format.name else 0
        if count < max(counted, 1) or end < (container.duration or 0) / 1e6 - _SLACK:
            raise DamagedFileError(f"it is truncated after {count} frames")
    return count


def as_rgb(frame: Any, converter: Any = None) -> Array:
    """Return a frame in its own transfer curve, with 16 bits if it has more than 8."""
    layout = "rgb48le" if frame.format.components[0].bits > 8 else "rgb24"
    frame = converter.reformat(frame, format=layout) if converter else frame
    return np.asarray(frame.to_ndarray(format=layout))


def frames_of(path: Path) -> Iterator[Any]:
    """Yield PyAV's frames."""
    with _opened(path) as (container, stream):
        yield from container.decode(stream)


def _planes(frame: Any) -> Iterator[Array]:
    for plane in frame.planes:
        rows = np.frombuffer(plane, "u1", plane.height * plane.line_size).reshape(plane.height, -1)
        yield rows.view("u2" if frame.format.components[0].bits > 8 else "u1")[:, : plane.width]


def _changed(frame: Any, before: Array, after: Array, converter: Any) -> Any:
    """Add the change alone to a frame, so that the way to RGB and back leaves no trace."""
    av, layout = require("av", "video"), frame.format
    rgb, wide = ("rgb24", np.int16) if before.itemsize == 1 else ("rgb48le", np.int32)
    tags = {"dst_colorspace": frame.colorspace, "dst_color_range": frame.color_range}

    def stored(pixels: Array) -> Any:
        own = av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(pixels), rgb)
        return converter.reformat(own, format=layout.name, **tags)

    new = stored(after)
    if layout.is_planar and not (layout.is_big_endian or layout.name.startswith(("nv", "p0"))):
        planes = map(_planes, (new, stored(before), frame))
        for target, rounded, source in zip(*planes, strict=True):
            total = np.subtract(target, rounded, dtype=wide)
            total += source
            target[...] = total.clip(0, 2 ** layout.components[0].bits - 1, out=total)
    for name in *_TAGS, "pts", "time_base", "duration":
        setattr(new, name, getattr(frame, name))
    return new


def _encoder(out: Any, stream: Any, first: Any, lossless: bool, lose: Losses) -> Any:
    av, codec = require("av", "video"), stream.codec_context.codec.canonical_name
    if first.interlaced_frame or (not first.format.is_planar and len(first.format.components) != 3):
        raise UnsupportedFileError(
            f"it is interlaced, grey or packed with alpha ({first.format.name})"
        )
    name, _, exact = _ENCODERS.get(codec, ("", {}, None))
    if name not in av.codecs_available or (lossless and exact is None):
        old, codec = codec, "ffv1" if lossless else "h264"
        warn(f"{old} cannot be encoded{' without loss' * lossless}, so the video becomes {codec}.")
    (name, *options), rate = _ENCODERS[codec], stream.guessed_rate or stream.average_rate
    new = out.add_stream(name, rate, options[lossless], time_base=stream.time_base)
    new.width, new.height, new.pix_fmt = first.width, first.height, first.format.name
    new.thread_type = "AUTO"
    new.codec_context.time_base = stream.time_base
    for tag in _TAGS:
        setattr(new.codec_context, tag, getattr(first, tag))
    if stream.sample_aspect_ratio:
        new.codec_context.sample_aspect_ratio = stream.sample_aspect_ratio
    if stream.codec_context.codec_tag == "hvc1":  # Apple's players need it
        new.codec_context.codec_tag = "hvc1"
    for kind, own in first.side_data.items():
        if kind.name == "DISPLAYMATRIX":
            new.set_display_matrix(np.frombuffer(own, np.int32).tolist())
        elif kind.name.startswith(_HDR_DATA):
            lose(f"the HDR metadata {kind.name}")
    return new


def copy(
    source: Path,
    output: Output,
    correct: Callable[[int, Array], Array],
    count: int,
    lossless: bool,
    lose: Losses,
    mark: list[str],
) -> None:
    """Write the video with ``correct(index, rgb)`` in place of each of its `count` frames."""
    av, suffix = require("av", "video"), output.path.suffix[1:].lower()
    first = next(frames_of(source))
    with (
        _opened(source) as (container, video),
        output.open() as file,
        av.open(file, "w", _MUXERS.get(suffix, suffix)) as out,
    ):
        comment = " ".join([container.metadata.get("comment", ""), *mark])
        out.metadata.update(container.metadata, comment=comment)
        out.set_chapters(container.chapters())
        streams = {}
        for old in container.streams:
            codec = old.codec_context
            if old is video:
                streams[old.index] = _encoder(out, old, first, lossless, lose)
            elif old.type == "data" or (codec and codec.name not in out.supported_codecs):
                lose(f"stream {old.index} ({old.type})")
                continue
            else:
                streams[old.index] = out.add_stream_from_template(old, opaque=True)
            streams[old.index].metadata.update(old.metadata)
            streams[old.index].disposition = old.disposition
        lose.settle("video")
        index, encoder = 0, streams[video.index]
        there, back = (av.video.reformatter.VideoReformatter() for _ in range(2))  # slow to make
        for packet in container.demux():
            if packet.stream is video:
                for frame in packet.decode():
                    if (frame.height, frame.width) != (first.height, first.width):
                        raise UnsupportedFileError(f"its size changes at frame {index}")
                    rgb = as_rgb(frame, there)
                    out.mux(encoder.encode(_changed(frame, rgb, correct(index, rgb), back)))
                    on_written.get()(1 / count)
                    index += 1
            elif packet.size and packet.stream.index in streams:
                packet.stream = streams[packet.stream.index]
                out.mux(packet)
        out.mux(encoder.encode())

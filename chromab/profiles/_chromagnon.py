"""Convert to and from Chromagnon's calibrations."""

import csv
import io
import math
import os
from pathlib import Path

import numpy as np

from .._files.documents import read_limited
from .._files.xml import decode_xml
from .._shared.geometry import grid_over, middle_of
from .._shared.images import Array
from .._shared.warn import warn
from ..lens import ChannelModel, LensModel
from ..lens.internal import check_model
from ._exchange import Conversion, warn_of_losses

_MAX_BYTES = 2**22
_COLUMNS = "t", "wavelength", "tz", "ty", "tx", "rz", "mz", "my", "mx"


def _parsed(text: str) -> tuple[Array, int, Array]:
    """Return the pixel size, the reference, and the rows as (time, channel, column)."""
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=text.count))
    lines = [own for row in rows if (own := [cell.strip().lower() for cell in row if cell.strip()])]
    start = next((i for i, line in enumerate(lines) if tuple(line) == _COLUMNS), None)
    header = {line[0]: line[1:] for line in lines[:start]}
    if (missing := {"nt", "nw", "pxlsize_z_y_x", "refwave"} - header.keys()) or start is None:
        raise ValueError(f"it lacks the row {min(missing or [','.join(_COLUMNS)])}")

    times, count, reference = (int(float("".join(header[key]))) for key in ("nt", "nw", "refwave"))
    body = lines[start + 1 :]
    if len(body) != times * count or any(len(line) != len(_COLUMNS) for line in body):
        raise ValueError(f"it is truncated, or has not {times} x {count} rows of nine numbers")
    sizes, table = (
        np.char.replace(x, ",", ".").astype(float) for x in (header["pxlsize_z_y_x"], body)
    )
    sound = np.isfinite(table).all() and np.all(table[:, 6:] > 0)
    if not (sound and len(sizes) == 3 and 0 <= reference < count):
        raise ValueError("its pixel size, its reference or a magnification makes no sense")
    return sizes, reference, table[table[:, 0].argsort(kind="stable")].reshape(times, count, -1)


def from_chromagnon(
    path: str | os.PathLike[str], shape: tuple[int, ...], *, y_up: bool = True
) -> LensModel:
    """Read a ``.chromagnon.csv`` file [1]_, for a picture of a given shape.

    Parameters
    ----------
    path : path-like
        The file. It has no size, and turns and magnifies about the middle of any picture.
    shape : (int, int) or (int, int, int)
        Rows and columns, after the number of planes if there are any.
    y_up : bool, optional
        Whether Chromagnon's y runs against the rows. It does in all but DeltaVision files.

    Returns
    -------
    model : LensModel
        Its channels are named by their wavelengths, if the file has any.

    References
    ----------
    .. [1] A. Matsuda et al., "Accurate and fiducial-marker-free correction for three-dimensional
           chromatic shift in biological fluorescence microscopy", Scientific Reports 8, 2018.
           :DOI:`10.1038/s41598-018-25922-7`

    Examples
    --------
    >>> import pathlib
    >>> from chromab import ChannelModel, LensModel, profiles
    >>> own = ChannelModel(affine=((0, 0, 2), (0, 0, 1)))
    >>> model = LensModel((60, 80), {1: own}, reference=0, pixel_size=0.1)
    >>> _ = pathlib.Path("a.chromagnon.csv").write_text(profiles.to_chromagnon(model).text)
    >>> profiles.from_chromagnon("a.chromagnon.csv", (60, 80)).displacement(1, (5, 5)).round(3)
    array([2., 1.])
    """
    try:
        sizes, reference, table = _parsed(decode_xml(read_limited(Path(path), _MAX_BYTES)))
        if np.ptp(table[..., 5:], axis=0).max() > 1e-9:
            raise ValueError("it turns or magnifies each time in its own way")
        if np.abs(table[:, reference, 2:] - (0, 0, 0, 0, 1, 1, 1)).max() > 1e-6:
            raise ValueError("it moves the reference")
        flip = np.array([-1 if y_up else 1, 1])
        middle = (shape[0] - 1) / 2 * (len(shape) > 2)
        channels = {}
        for index in set(range(table.shape[1])) - {reference}:
            (angle, mz, *zooms), offsets = table[0, index, 5:], -table[:, index, 2:5] * (1, *flip)
            cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            matrix = np.outer(flip / zooms, flip) * ((cos, -sin), (sin, cos))
            (a, b), (c, d) = matrix - np.eye(2)
            channels[index] = ChannelModel(
                affine=((a, b, offsets[0, 1]), (c, d, offsets[0, 2])),
                z_shift=(offsets[0, 0] + middle * (1 - 1 / mz),),
                z_scale=1 / mz,
                drift=tuple(offsets - offsets[0]) if len(table) > 1 else (),
            )
        waves = table[0, :, 1]
        names = () if np.array_equal(waves, range(len(waves))) else tuple(f"{x:g}" for x in waves)
        return LensModel(
            (shape[-2], shape[-1]),
            channels,
            reference=reference,
            calibration=True,
            channel_names=names,
            pixel_size=tuple(sizes[1:]),
            z_step=sizes[0] or None,
        )
    except (ValueError, OverflowError, csv.Error) as error:
        raise ValueError(f"cannot read Chromagnon's calibration {path}: {error}") from None


def to_chromagnon(model: LensModel, *, planes: int | None = None, y_up: bool = True) -> Conversion:
    """Write a model as the text of a ``.chromagnon.csv`` file [1]_.

    Parameters
    ----------
    model : LensModel
        The format holds an offset, a turn and a magnification along each axis.
    planes : int, optional
        Of the volumes that it is for. A magnification along Z needs this.
    y_up : bool, optional
        As for `from_chromagnon`.

    Returns
    -------
    conversion : Conversion
        The text, and how far it departs from the model in pixels or planes. A warning names what
        it cannot hold.

    References
    ----------
    .. [1] https://github.com/macronucleus/Chromagnon

    Examples
    --------
    >>> from chromab import ChannelModel, LensModel, profiles
    >>> own = ChannelModel(radial=(1.01, 0, 0, 0))
    >>> model = LensModel((60, 80), {1: own}, reference=0, pixel_size=0.1)
    >>> profiles.to_chromagnon(model).text.splitlines()[-1]
    '0,1,0,0,0,0,1,0.99009901,0.99009901'
    """
    warn_of_losses(check_model(model))
    if planes is None and any(own.z_scale != 1 for own in model.channels.values()):
        raise ValueError("the model has a magnification along Z, so give the number of planes.")
    count = len(model.channel_names) or max(model.reference, *model.channels, 0) + 1
    middle = ((planes or 1) - 1) / 2
    waves = [name for name in model.channel_names if name.replace(".", "", 1).isdecimal()]
    flip, grid = np.array([1, -1 if y_up else 1, 1]), grid_over(model.shape)
    places = np.column_stack([np.full(len(grid), middle), grid])
    ours, rows, error = (places - (middle, *middle_of(model.shape))) * flip, [], 0.0
    for index in range(count):
        own = model.channels.get(index, ChannelModel())
        theirs = ours + model.displacement(index, places) * flip
        offset, matrix = theirs.mean(axis=0), np.linalg.lstsq(ours[:, 1:], theirs[:, 1:])[0].T
        angle = math.atan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1])
        turn = np.array([(math.cos(angle), -math.sin(angle)), (math.sin(angle), math.cos(angle))])
        zooms = np.abs(np.sum(matrix * turn, axis=1)) + 1e-12
        left = theirs - offset - np.column_stack([ours[:, 0], ours[:, 1:] @ turn.T * zooms])
        error = max(error, float(np.linalg.norm(left, axis=1).max()))
        for time in range(model.frames or 1):
            moves = offset + flip * (own.drift[time] if own.drift else 0)
            numbers = np.round([*-moves, math.degrees(angle), 1 / own.z_scale, *1 / zooms], 8)
            wave = waves[index] if len(waves) == count else index
            rows.append((time, index, [wave, *(f"{x:z.8g}" for x in numbers)]))
    if error > 0.01:
        warn(f"this format holds no bend, shear, mirror or tilt, and is {error:.2f} px off.")
    if 0 < len(model.channel_names) != len(waves) or not model.pixel_size:
        warn("this format gets indices for missing wavelengths, and 0.1 µm for a missing size.")
    sizes = abs(model.z_step or 0.1), *(model.pixel_size or (0.1, 0.1))
    header = [("nt", model.frames or 1), ("nw", count), ("pxlsize_z_y_x", *sizes)]
    body = [(time, *cells) for time, _, cells in sorted(rows)]
    lines = [*header, ("refwave", model.reference), _COLUMNS, *body]
    return Conversion("".join(",".join(map(str, line)) + "\n" for line in lines), error)

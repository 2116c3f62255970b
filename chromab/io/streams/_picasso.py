"""Picasso's localisations, through h5py: a table in HDF5, and its metadata in a YAML file."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..._files.output import Output
from ..._shared.extras import require
from .._chunks import on_written
from .._reading import DamagedFileError, UnsupportedFileError
from ._table import ROWS, Mover, Points

_NANOMETRE = 1e-3  # micrometres; the unit of z, while x and y are in the camera's pixels


def recognises(head: bytes, path: Path) -> bool:
    """Tell an HDF5 file."""
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def copy(source: Path, output: Output, move: Mover) -> int:
    """Write both files with the coordinates moved, and return the count of the rows."""
    h5py, notes = require("h5py", "hdf5"), source.with_suffix(".yaml")
    text = notes.read_bytes() if notes.is_file() else b""
    sizes = [re.findall(rb"(?m)^%b: (\d+)\s*$" % key, text) for key in (b"Height", b"Width")]
    shape = tuple(int(each[-1]) for each in sizes) if all(sizes) else None
    with ExitStack() as stack:
        if text:
            copied = Output(output.path.with_suffix(".yaml"), output.overwrite)
            stack.enter_context(copied.open()).write(text)
        shutil.copyfile(source, temporary := stack.enter_context(output.staged()))
        try:
            table = stack.enter_context(h5py.File(temporary, "r+")).get("locs")
        except OSError as error:
            raise DamagedFileError(f"it is damaged or truncated ({error})") from None
        names = getattr(getattr(table, "dtype", None), "names", None) or ()
        axes = [axis for axis in "zyx" if axis in names]
        if axes[-2:] != ["y", "x"] or table.ndim != 1:
            raise UnsupportedFileError("it has no table 'locs', with the columns x and y")
        if table.external or table.is_virtual or table.file.filename != str(temporary):
            raise UnsupportedFileError("its table 'locs' lies in another file")
        stored = table.id.get_space_status() == h5py.h5d.SPACE_STATUS_ALLOCATED
        if len(table) and not (stored or table.compression):
            raise DamagedFileError(f"it claims {len(table)} rows, but does not hold them")
        for start in range(0, len(table), ROWS):
            rows, units = table[start : start + ROWS], [_NANOMETRE, 0, 0][-len(axes) :]
            coords = np.column_stack([rows[axis] for axis in axes]).astype(float)
            frames = rows["frame"] if "frame" in names else None
            moved = move(Points(coords, units, 0, frames, shape))
            for axis, values in zip(axes, moved.T, strict=True):
                rows[axis] = values
            table[start : start + ROWS] = rows
            on_written.get()(len(rows) / len(table))
        return len(table)

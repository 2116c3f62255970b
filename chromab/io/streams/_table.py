"""Localisations as CSV, with the unit in each column's name, as ThunderSTORM writes them.

Only the coordinates are parsed. Every other cell, and each separator and line end, stays as it is.
"""

import csv
import io
import itertools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from ..._files.output import Output
from ..._shared.images import Array
from ..._shared.labels import micrometres
from .._chunks import on_written
from .._reading import DamagedFileError, UnsupportedFileError

ROWS = 50_000  # at a time
_LONGEST = 2**20  # characters in a row
_COLUMN = re.compile(r"\W*([xyz])\s*[\[(_ ]\s*(\w+)[\])]?\W*", re.IGNORECASE)
_DIGITS = 6  # decimals of a pixel, beyond any precision


class Points(NamedTuple):
    """Rows of a table. `units` are those of z, y and x in micrometres, or 0 for pixels."""

    coords: Array  # (z, y, x) or (y, x)
    units: list[float]
    middle: float  # where the first pixel's centre lies, in pixels
    frames: Array | None  # from 0
    shape: tuple[int, ...] | None = None  # of the frame


Mover = Callable[[Points], Array]


def recognises(head: bytes, path: Path) -> bool:
    """Tell a table by its suffix, so that a strange header gets a message of its own."""
    return path.suffix.lower() in (".csv", ".tsv")


def _records(file: io.TextIOWrapper) -> Iterator[str]:
    """Yield lines, of which several are one if a quoted cell spans them."""
    while line := file.readline(_LONGEST):
        while line.count('"') % 2 and re.search(r'(^|[,;\t])"', line) and len(line) < _LONGEST:
            if not (more := file.readline(_LONGEST)):
                raise DamagedFileError("it is truncated: a quoted cell does not end")
            line += more
        if len(line) >= _LONGEST:
            raise UnsupportedFileError(f"it has a row of over {_LONGEST} characters")
        yield line


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    quoted = rf'\s*"(?:[^"]|"")*"\s*(?={separator}|$)'
    return re.findall(f"(?:^|{separator})({quoted}|[^{separator}]*)", line)


def _columns(header: str) -> tuple[str, list[str], dict[str, int], list[float]]:
    """Return the separator, the names, and the index and unit of each coordinate."""
    separator = max(",;\t", key=header.count)
    names = next(csv.reader([header], delimiter=separator, skipinitialspace=True))
    if len(names) == 1:  # a spreadsheet has quoted it whole
        names = next(csv.reader(names, delimiter=separator), [])
    matches = enumerate(map(_COLUMN.fullmatch, names))
    found = sorted(((x[1].lower(), i, x[2].lower()) for i, x in matches if x), reverse=True)
    found = [x for x in found if x[2] in ("px", "pix", "pixel", "pixels") or micrometres(1, x[2])]
    if "".join(x[0] for x in found) not in ("yx", "zyx"):
        raise UnsupportedFileError(
            "it needs one column each for x and y with its unit, as in 'x [nm]', but has "
            f"{header[:200]!r}"
        )
    return separator, names, {x[0]: x[1] for x in found}, [micrometres(1, x[2]) or 0 for x in found]


def _numbers(cells: list[str], name: str, first: int, point: str) -> Array:
    try:
        return np.array(cells, float)
    except ValueError:
        values = np.empty(len(cells))
    for i, cell in enumerate(cells):
        try:
            plain = cell.strip().strip('"').replace(point, ".")
            values[i] = np.nan if plain in ("", "NA") else float(plain)
        except ValueError:
            message = f"row {first + i} has {cell[:40]!r} for {name!r}, which is no number"
            raise DamagedFileError(message) from None
    return values


def copy(source: Path, output: Output, move: Mover) -> int:
    """Write the table with its coordinates moved, and return the count of its rows."""
    with source.open("rb") as start:
        encoding = json.detect_encoding(head := start.read(4)).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):  # the mark then passes through as a character
        encoding += "-be" if head.lstrip(b"\0").startswith(b"\xfe") else "-le"
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    with source.open(encoding=encoding, errors=errors, newline="") as old, output.open() as file:
        lines, raw, count, done = _records(old), cast(BinaryIO, old.buffer), 0, 0
        for line in lines:
            file.write(line.encode(encoding, errors))
            if (header := line.strip("\ufeff \r\n")) and not header.startswith(("#", "sep=")):
                break
        else:
            raise DamagedFileError("it is empty")
        separator, names, axes, units = _columns(header)
        frame = next((i for i, name in enumerate(names) if name.strip().lower() == "frame"), None)
        point, least = "." if separator == "," else ",", len(names) - (not names[-1])
        wanted = [*axes.values(), *([] if frame is None else [frame])]
        while chunk := list(itertools.islice(lines, ROWS)):
            bare = [line.rstrip("\r\n") for line in chunk]
            table = [_cells(line, separator) for line in bare]
            rows = [
                x
                for x, line in zip(table, bare, strict=True)
                if line.strip(separator + " ") and (line[0] != "#" or len(x) == len(names))
            ]
            for i, row in enumerate(rows, count + 1):
                if len(row) < least or any(row[len(names) :]):
                    raise DamagedFileError(f"row {i} has {len(row)} cells, not {len(names)}")
            values = {i: _numbers([x[i] for x in rows], names[i], count + 1, point) for i in wanted}
            before = np.column_stack([values[i] for i in axes.values()])
            after = move(Points(before, units, 0.5, None if frame is None else values[frame] - 1))
            for k, (i, unit) in enumerate(zip(axes.values(), units, strict=True)):
                moved = np.flatnonzero(np.abs(after[:, k] - before[:, k]) > 0)
                texts = after[moved, k].round(_DIGITS + round(np.log10(10 * unit or 1))).tolist()
                comma = any("," in row[i] for row in rows[:100])
                for j, text in zip(moved.tolist(), map(repr, texts), strict=True):
                    text = text.replace(".", ",") if comma else text
                    rows[j][i] = f'"{text}"' if '"' in rows[j][i] else text
            ends = (line[len(own) :] for own, line in zip(bare, chunk, strict=True))
            joined = (separator.join(x) + end for x, end in zip(table, ends, strict=True))
            file.write("".join(joined).encode(encoding, errors))
            on_written.get()((raw.tell() - done) / source.stat().st_size)
            count, done = count + len(rows), raw.tell()
    return count

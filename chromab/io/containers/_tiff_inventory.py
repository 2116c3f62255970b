"""Account for every directory and byte of a TIFF file. A DNG is one too."""

import contextlib
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._shared.images import Array
from .._metadata import TRAILER
from ._ifd import POINTERS, Directory, Entry, Reader

SUB_DIRECTORIES, STRIPS, TILES = 330, (273, 279), (324, 325)  # offsets, and byte counts
_OLD_JPEG = 513, 514
_TYPES = {3: "u2", 4: "u4", 13: "u4", 16: "u8", 18: "u8"}
_PADDING = 8  # bytes between two parts; GDAL frames each tile with as many
_COPIED = 258, 282, 283, 338, 339  # tifffile stores these again for each page, and may not use them
_STUB = rb"ImageJ=\n[\w=\n]{0,200}"  # the description that Bio-Formats replaces by OME-XML
_MAX_FORMER = 64
_BLOCK = 2**20


def _offsets(page: Directory, tag: int) -> Array:
    value = page.tags.get(tag)
    if not isinstance(value, Entry) or value.kind not in _TYPES:
        return np.zeros(0, np.int64)
    return np.frombuffer(value.data, page.order + _TYPES[value.kind]).clip(0, 2**60).astype("i8")


def segments_of(page: Directory) -> Array:
    """Return the place and size of each of a page's strips or tiles."""
    pairs = [[_offsets(page, tag) for tag in tags] for tags in (STRIPS, TILES, _OLD_JPEG)]
    return np.vstack([np.column_stack([a[: len(b)], b[: len(a)]]) for a, b in pairs])


def pointers_in(page: Directory) -> set[int]:
    """Return the tags that lead to a private directory, and would lead nowhere in a new file."""
    tags = {t for t, x in page.tags.items() if isinstance(x, Entry) and x.kind in POINTERS}
    return tags - {SUB_DIRECTORIES}


class Inventory:
    """All chained directories and SubIFDs as `pages`, and the places of the `links` to each.

    Both are by the directory's offset.
    """

    def __init__(self, reader: Reader) -> None:
        self.size, self.width, self.word = reader.size, reader.width, reader.word
        self.pages: dict[int, Directory] = {}
        self.links: dict[int, list[int]] = {}
        self.further: list[tuple[int, int]] = []  # the place and size of parts that no tag lists
        waiting = [reader.width]
        while waiting:
            with contextlib.suppress(ValueError):  # the bytes of a damaged one stay unaccounted
                offset = reader.offset_at(link := waiting.pop())
                self.links.setdefault(offset, []).append(link)
                if offset and offset not in self.pages:
                    page = self.pages[offset] = reader.directory(offset)
                    place, size = page.places.get(SUB_DIRECTORIES, (0, 0))
                    below = range(place, place + size, reader.width)
                    waiting += [sum(page.table) - reader.width, *reversed(below)]

    def _parts(self) -> Iterator[Array]:
        yield np.array([(0, 2 * self.width), *self.further])
        for page in self.pages.values():
            for each in page.family():
                values = (x for x in each.places.values() if x[1] > self.width)
                yield np.array([each.table, *values])
            yield segments_of(page)

    @cached_property
    def _spans(self) -> tuple[Array, Array, Array]:
        """Each part's start and stop in their order, and how far the parts before it reach."""
        parts = np.vstack(list(self._parts()))
        starts, sizes = parts[parts[:, 1] > 0][np.argsort(parts[parts[:, 1] > 0, 0])].T
        starts, stops = starts.clip(0, self.size), (starts + sizes).clip(0, self.size)
        return starts, stops, np.append(0, np.maximum.accumulate(stops))

    @property
    def end(self) -> int:
        """Where the last known part ends."""
        return int(self._spans[2][-1])

    def unshared(self, parts: Array) -> Array:
        """Return those of these places and sizes whose bytes belong to no other part."""
        starts, stops, reach = self._spans
        parts = parts[(parts[:, 1] > 0) & (parts.sum(axis=1) <= self.size)]
        alone = (starts >= reach[:-1]) & (stops <= np.append(starts[1:], self.size))
        return np.asarray(
            parts[alone[np.searchsorted(starts, parts[:, 0]).clip(0, len(alone) - 1)]]
        )

    def _gaps(self) -> list[list[int]]:
        starts, _, reach = self._spans
        return list(np.column_stack([reach[:-1], starts])[starts - reach[:-1] > _PADDING].tolist())

    def _add_former_directories(self, reader: Reader) -> None:
        """Libtiff leaves a directory behind when it adds a tag. That has no pixels of its own."""
        starts = (segments_of(page)[:, 0].tolist() for page in self.pages.values())
        segments = {0}.union(*starts)
        for start, _ in self._gaps()[:_MAX_FORMER]:
            with contextlib.suppress(ValueError):
                old = reader.directory(start + start % 2)
                if len(own := segments_of(old)) and segments.issuperset(own[:, 0].tolist()):
                    self.further += [old.table, *old.places.values()]
        del self._spans

    def unaccounted(self, reader: Reader) -> list[str]:
        """Name the bytes that belong to no known part, and that no common writer leaves over."""
        self._add_former_directories(reader)
        values = {page.data(tag) or b"" for page in self.pages.values() for tag in _COPIED}
        copies = sorted((x for x in values if len(x) > self.width), key=len, reverse=True)
        leftover = re.compile(b"|".join([*map(re.escape, copies[:_MAX_FORMER]), _STUB]))

        def filled(start: int, stop: int) -> bool:
            reader.file.seek(start)
            blocks = (reader.file.read(min(_BLOCK, stop - at)) for at in range(start, stop, _BLOCK))
            return any(leftover.sub(b"", block).strip(b"\0\xff") for block in blocks)

        inner = any(filled(*gap) for gap in self._gaps())
        names = ["bytes that no known tag points to"] * inner
        return names + [TRAILER.format("TIFF")] * filled(self.end, self.size)

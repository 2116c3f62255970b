"""Write a TIFF as a copy of its source, in which only the changed pixels and the XMP are replaced.

Every other byte keeps its place. So do pages, directories and offsets that we do not understand.
"""

import bisect
import io
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..._shared.images import Array, cast_like
from .._losses import Losses
from .._metadata import CREDENTIALS
from .._picture import Picture, checksum_of
from ..containers import _tiff_tags as tags
from ..containers._ifd import ASCII, BYTE, LONG, LONG8, Directory, Entry, Reader
from ..containers._tiff_inventory import STRIPS, TILES, Inventory, segments_of
from ..microscopes._ome import without_file_names
from ._tiff_write import CLASSIC_LIMIT, bands, pages_of

_BITS, _SAMPLE_RANGE = 258, (280, 281, 340, 341)
_INTERPRETATION = {262, 320}  # for separate channels, it only says how a viewer shows them
_ENCODING = {_BITS, 259, 266, 277, 278, 284, 317, 322, 323, 338, 339, 347, *range(512, 522)}
_ENCODING |= {529, 530, 531, 532, 50674, *STRIPS, *TILES}
# A page gets so many strips, which then fit into the old ones' places, if they have these sizes.
_STRIPS, _STRIP_BYTES = 16, (2**13, 2**18)
_GROWTH = 1.5  # the most by which LZW enlarges noise
_BLOCK = 2**24

Changes = dict[int, Any]  # each tag's new value, or None to remove it
Sink = Callable[[Array], None]  # takes a page's next rows


def can_amend(picture: Picture) -> bool:
    """Tell whether only the pixels' values and the XMP differ from those of an intact source."""
    source, pictures = picture.metadata.source, (picture, *picture.others)
    for each in pictures:
        own, storage = each.metadata, each.metadata.storage
        if not (isinstance(storage, tags.Storage) and storage.inventory):
            return False
        first = storage.pages[0]
        stored = tags.exif_of(first), first.data(tags.ICC), tags.dpi_of(first), None
        if (
            (storage.inventory, storage.count_of_series)
            != (picture.metadata.storage.inventory, len(pictures))
            or storage.form != (each.pixels.shape, each.axes, each.pixels.dtype)
            or stored != (own.exif, own.icc, own.dpi, own.iptc)
            or not {*tags.extras_of(first)} <= {*own.extras}
            or (own.xmp is None and tags.XMP in first.tags)
            or (storage.run is None and len(storage.offsets) != storage.count)
        ):
            return False
    most = storage.inventory.size + _GROWTH * sum(each.pixels.nbytes for each in pictures)
    fits = storage.big or most < CLASSIC_LIMIT or all(x.metadata.storage.run for x in pictures)
    return bool(fits and source and source.is_intact())


class _Copy:
    """The source without its `holes`. New data go into those, or else to the end."""

    def __init__(
        self, file: BinaryIO, source: BinaryIO, inventory: Inventory, holes: Array
    ) -> None:
        self.file, self.inventory, self._source = file, inventory, source
        self.changes: dict[int, Changes] = {offset: {} for offset in inventory.pages}
        starts, sizes = holes[np.argsort(holes[:, 0])].T
        kept = np.column_stack([np.append(0, starts + sizes), np.append(starts, inventory.size)])
        kept = kept[kept[:, 0] < kept[:, 1]]
        for start, stop in kept.tolist():
            self._copy(start, stop, start)
        self.end = int(kept[-1, 1])
        self._free = sorted((b - a, a) for a, b in kept.ravel()[1:-1].reshape(-1, 2).tolist())

    def _copy(self, start: int, stop: int, target: int) -> None:
        self._source.seek(start)
        self.file.seek(target)
        for at in range(start, stop, _BLOCK):
            self.file.write(self._source.read(min(_BLOCK, stop - at)))

    def put(self, place: int, data: Any) -> None:
        self.file.seek(place)
        self.file.write(data)

    def store(self, data: Any, aligned: bool = False) -> int:
        """Write into the smallest hole that is large enough, and return the place."""
        index = bisect.bisect_left(self._free, (len(data) + aligned, 0))
        size, start = self._free.pop(index) if index < len(self._free) else (0, self.end)
        self.put(place := start + start % 2 * aligned, data)
        self.end = max(self.end, stop := place + len(data))
        if start + size > stop:
            bisect.insort(self._free, (start + size - stop, stop))
        return place

    def _place_for(self, offset: int, changes: Changes) -> int:
        """Return where a directory goes. If it has to move, its links follow it."""
        inventory, page = self.inventory, self.inventory.pages[offset]
        added = sum(bool(new) - (tag in page.tags) for tag, new in changes.items())
        if added <= 0:
            return offset
        place = self.store(bytes(page.table[1] + added * (4 + 2 * inventory.width)), True)
        for link in inventory.links[offset]:
            self.put(link, struct.pack(inventory.word, place))
        return place

    def _amend(self, offset: int, target: int, changes: Changes) -> None:
        inventory, page = self.inventory, self.inventory.pages[offset]
        width, word = inventory.width, inventory.word
        count = struct.Struct(page.order + ("Q" if width == 8 else "H"))
        layout = struct.Struct(f"{page.order}HH{word[1]}{width}s")
        self.file.seek(offset)
        table = self.file.read(page.table[1]).ljust(page.table[1], b"\0")
        entries = [x for x in layout.iter_unpack(table[count.size : -width]) if x[0] not in changes]
        for tag, value in changes.items():
            if value and len(value.data) > width:
                value = value._replace(data=struct.pack(word, self.store(value.data, True)))
            entries += [(tag, *value)] if value else []
        entries.sort(key=lambda entry: entry[0])
        new = b"".join(
            [count.pack(len(entries)), *(layout.pack(*x) for x in entries), table[-width:]]
        )
        self.put(offset, bytes(len(table)))
        self.put(target, new)

    def finish(self) -> None:
        """Carry the changes out. All links are right before any directory is copied."""
        pages = self.inventory.pages
        work = {
            offset: {tag: new for tag, new in changes.items() if new != pages[offset].tags.get(tag)}
            for offset, changes in self.changes.items()
        }
        old = [pages[x].places.get(tag, (0, 0)) for x, own in work.items() for tag in own]
        values = np.array([x for x in old if x[1] > self.inventory.width], int).reshape(-1, 2)
        for place, size in self.inventory.unshared(values).tolist():
            self.put(place, bytes(size))
        targets = {offset: self._place_for(offset, own) for offset, own in work.items() if own}
        for offset, target in targets.items():
            self._amend(offset, target, work[offset])
        if self.end > self.inventory.size:  # some programs look for their data from the end
            self._copy(self.inventory.end, self.inventory.size, self.end)


def _shape(page: Directory) -> tuple[int, int]:
    return page.integers(257)[0], page.integers(256)[0]


def _plain(copy: _Copy, start: int, planar: bool, rows: int) -> Sink:
    """Overwrite uncompressed pixels. ImageJ needs them in one piece."""
    done, order = 0, copy.inventory.word[0]

    def add(band: Array) -> None:
        nonlocal done
        for index, plane in enumerate(np.moveaxis(band, -1, 0) if planar else [band]):
            stored = np.ascontiguousarray(plane, order + plane.dtype.str[1:])
            copy.put(start + (index * rows + done) * stored[0].nbytes, stored.view("u1").data)
        done += len(band)

    return add


class _Encoder:
    """Gives a page new strips or tiles, which tifffile encodes as a small file of their own."""

    def __init__(
        self, copy: _Copy, offset: int, picture: Picture, arguments: dict[str, Any]
    ) -> None:
        self._copy = copy
        self._changes = copy.changes[offset]
        self._page = copy.inventory.pages[offset]
        self._replaced = _ENCODING | _INTERPRETATION if picture.is_color else _ENCODING
        self._planar, (self._left, cols) = picture.metadata.storage.planar, _shape(self._page)
        tile = [*self._page.integers(323), *self._page.integers(322)]
        row_bytes = cols * picture.pixels.dtype.itemsize * (self._page.integers(277) or [1])[0]
        self._height = max(
            int(np.clip(self._left * row_bytes // _STRIPS, *_STRIP_BYTES)) // row_bytes, 1
        )
        self._arguments: dict[str, Any] = arguments | {"tile": None, "rowsperstrip": self._height}
        if len(tile) == 2:
            self._arguments["tile"] = [-(-side // 16) * 16 for side in tile]
            self._height = self._arguments["tile"][0]
        self._arguments |= {"planarconfig": "separate"} if self._planar else {}
        self._rest: list[Array] = []
        self._stored: list[Array] = []

    def _encode(self, band: Array) -> None:
        data = np.moveaxis(band, -1, 0) if self._planar else band
        tifffile.imwrite(file := io.BytesIO(), data, byteorder=self._page.order, **self._arguments)
        coded = (reader := Reader(file)).directory(reader.first)
        parts = [file.getbuffer()[at : at + size] for at, size in segments_of(coded).tolist()]
        places = [(self._copy.store(part), len(part)) for part in parts]
        self._stored.append(np.reshape(places, (len(data) if self._planar else 1, -1, 2)))
        if not self._changes.keys() & _ENCODING:
            rescaled = coded.integers(_BITS) != self._page.integers(_BITS)
            stale = {*self._replaced, *_SAMPLE_RANGE * rescaled}
            self._changes |= {tag: coded.tags.get(tag) for tag in stale}

    def __call__(self, band: Array) -> None:
        self._left -= len(band)
        band = np.concatenate([*self._rest, band]) if self._rest else band
        count = len(band) // self._height * self._height if self._left else len(band)
        self._rest = [band[count:].copy()] if count < len(band) else []
        step = max(2 * _BLOCK // band[:1].nbytes // self._height, 1) * self._height
        for top in range(0, count, step):
            self._encode(band[top : min(top + step, count)])
        if not self._left:
            width, order = self._copy.inventory.width, self._page.order
            columns = np.hstack(self._stored).reshape(-1, 2).T.astype(f"{order}u{width}")
            for tag, own in zip(TILES if self._arguments["tile"] else STRIPS, columns, strict=True):
                self._changes[tag] = Entry(LONG8 if width == 8 else LONG, len(own), own.tobytes())


def _edges(length: int, reduced: int) -> Array:
    """Return where each pixel of a reduced copy starts, and where the last one ends."""
    whole = round(length / reduced)
    factor = whole if abs(length / whole - reduced) < 1 else length / reduced
    return np.minimum(np.rint(factor * np.arange(reduced + 1)), length).astype(int)


def _reducing(sink: Sink, full: tuple[int, int], reduced: tuple[int, int]) -> Sink:
    """Average blocks of the rows that come, for a level of a pyramid."""
    (down, across), top, rest = map(_edges, full, reduced), 0, list[Array]()

    def means(values: Array, edges: Array) -> Array:
        """Average along the first axis, and swap that with the second."""
        kind = np.result_type(values.dtype, np.float32)
        sums = np.add.reduceat(values[: edges[-1]], edges[:-1], dtype=kind)
        return np.asarray(sums.T / np.diff(edges).astype(kind)).T.swapaxes(0, 1)

    def add(band: Array) -> None:
        nonlocal top, rest
        band = np.concatenate([*rest, band]) if rest else band
        edges = down[(down >= top) & (down <= top + len(band))] - top
        if len(edges) > 1:
            sink(cast_like(means(means(band, edges), across), band.dtype))
        top, rest = top + edges[-1], [band[edges[-1] :].copy()]

    return add


def _replace_pixels(copy: _Copy, picture: Picture, share: float) -> None:
    storage, (pages, arguments) = picture.metadata.storage, pages_of(picture)
    for index, page in enumerate(pages):
        sinks = [
            _plain(copy, storage.run + index * page.nbytes, storage.planar, len(page))
            if storage.run
            else _Encoder(copy, storage.offsets[index], picture, arguments)
        ]
        for offset in (level[index] for level in storage.levels):
            encoder = _Encoder(copy, offset, picture, arguments)
            sinks.append(_reducing(encoder, page.shape[:2], _shape(copy.inventory.pages[offset])))
        for band in bands(page, 1, share / len(pages)):
            for sink in sinks:
                sink(band)
            del band


def _encoded_anew(storage: tags.Storage) -> Iterator[int]:
    yield from () if storage.run else storage.offsets
    yield from (offset for level in storage.levels for offset in level)


def write(file: BinaryIO, picture: Picture, lose: Losses) -> None:
    """Write a picture of which `can_amend` holds. Its pyramid is made again by averaging."""
    source, pictures = picture.metadata.source, (picture, *picture.others)
    inventory: Inventory = picture.metadata.storage.inventory
    assert source
    known = [(checksum_of(each.pixels),) if each.in_memory else None for each in pictures]
    changed = [x for i, x in enumerate(pictures) if source.checksums[i : i + 1] != known[i]]
    old = [inventory.pages[x] for each in changed for x in _encoded_anew(each.metadata.storage)]
    holes = inventory.unshared(np.vstack([np.zeros((0, 2), int), *map(segments_of, old)]))
    with source.path.open("rb") as original:
        copy = _Copy(file, original, inventory, holes)
        for each in changed:
            _replace_pixels(copy, each, each.pixels.size / sum(x.pixels.size for x in changed))
        for own in (each.metadata for each in pictures):
            if own.xmp and own.xmp != own.storage.pages[0].data(tags.XMP):
                copy.changes[own.storage.offsets[0]][tags.XMP] = Entry(BYTE, len(own.xmp), own.xmp)
        for offset, page in inventory.pages.items():
            if tags.C2PA in page.tags:
                lose(CREDENTIALS.name)
                copy.changes[offset][tags.C2PA] = None
        offset, page = next(iter(inventory.pages.items()))
        if picture.metadata.storage.kind == "ome":
            xml = without_file_names(page.data(tags.DESCRIPTION) or b"")
            copy.changes[offset][tags.DESCRIPTION] = Entry(ASCII, len(xml), xml)
        copy.finish()

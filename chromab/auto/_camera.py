"""Look behind a camera JPEG, at the sensor's own channels.

A lens displaces the sensor's channels. The camera then mixes them with a colour matrix, and JPEG
keeps the finest detail for luma alone. Warping such a picture as it is moves the wrong things.
"""

from collections.abc import Sequence

import numpy as np

from .._shared import planes
from .._shared.images import WHITE, Array
from .._shared.tiles import Tile as Window
from ._region import Region
from ._tiles import LUMA, Tile, each, mix, tiles_of

Subsampling = tuple[bool, bool]  # of chroma, down and across

REACH = 2
# From a typical sensor to sRGB. It is on the mild side, since undoing too much does more harm.
_MATRIX = np.array([(1.52, -0.45, -0.07), (-0.14, 1.39, -0.25), (0.02, -0.37, 1.35)])
_INVERSE = np.linalg.inv(_MATRIX)
_MAX_TILES = 16


def _phase_energies(levels: Array, start: int) -> Array:
    """Return chroma's squared third differences down the rows, for each row number modulo 16."""
    chroma = levels[::2] - mix(LUMA, levels)
    energy = np.square(np.diff(chroma, 3, axis=1)).sum(axis=0)
    # Rounding hides the pattern in smooth colour, and clipping breaks it.
    steep = np.square(np.diff(chroma, axis=1)).sum(axis=0)
    inside = (levels.min(axis=0) > 0) & (levels.max(axis=0) < WHITE)
    use = (steep[:-2] + steep[1:-1] + steep[2:] > 12) & inside[1:-2] & inside[2:-1]
    phases = (start + np.arange(len(energy))) % 16
    rows = np.sum(np.minimum(energy, 400) * use, axis=1), use.sum(axis=1)
    return np.array([np.bincount(phases, values, 16) for values in rows])


def find_subsampling(regions: Sequence[Region], workers: int) -> Subsampling:
    """Tell along which axes chroma was stored at half the resolution.

    A decoder interpolates it linearly, so its third difference vanishes at every other pixel.
    """

    def measure(item: tuple[Region, Tile]) -> Array:
        levels = item[0].stored(item[1].core)
        top, left = np.add(item[0].window.origin, [part.start for part in item[1].core])
        return np.array([_phase_energies(levels, top), _phase_energies(levels.mT, left)])

    items = [(r, tile) for r in regions if min(r.shape) > 32 for tile in tiles_of(r.shape, 0)]
    if not items or not regions[0].srgb:
        return False, False
    sums = np.sum(each(measure, items[:: -(-len(items) // _MAX_TILES)], workers), axis=0)
    found = []
    for energy, count in sums:
        # The median passes over the steps at the borders of JPEG's blocks.
        low, high = sorted(np.median((energy / np.maximum(count, 1)).reshape(8, 2), axis=0))
        found.append(bool(count.min() > 50 and high > 1.8 * low))
    return found[0], found[1]


def _luma_only_detail(levels: Array, subsampling: Subsampling) -> Array:
    """Return the detail that chroma lost, by averaging pairs and interpolating between them."""
    smooth = luma = mix(LUMA, levels)
    for axis in np.flatnonzero(subsampling):
        padded = np.pad(np.moveaxis(smooth, axis, 0), ((2, 2), (0, 0)), "edge")
        near, far = padded[1:-3] + padded[3:-1], padded[:-4] + padded[4:]
        smooth = np.moveaxis((6 * padded[2:-2] + 4 * near + far) / 16, 0, axis)
    return np.asarray(luma - smooth)


def _sensor_light(region: Region, tile: Tile, subsampling: Subsampling, unmix: bool) -> Array:
    levels = region.stored(tile.outer)
    light = planes.decoded(levels - _luma_only_detail(levels, subsampling))
    return np.array([mix(row, light) for row in _INVERSE]) if unmix else light


def sensor_window(region: Region, subsampling: Subsampling) -> Window:
    """Return the sensor's channels in 16 bits, which is all that measuring a shift needs."""
    pixels = np.empty((3, *region.shape), np.uint16)

    def run(tile: Tile) -> None:
        light = _sensor_light(region, tile, subsampling, True)[:, *tile.inner]
        pixels[:, *tile.core] = np.clip(light * 200 + 1000, 0, 65535)

    each(run, tiles_of(region.shape, REACH), region.workers)
    return Window(np.moveaxis(pixels, 0, -1), region.window.origin, 65535)


def undo_camera(region: Region, subsampling: Subsampling, unmix: bool) -> None:
    """Take out the detail that only luma has, and with `unmix` the colour matrix."""
    region.update(lambda tile: _sensor_light(region, tile, subsampling, unmix), REACH)


def redo_camera(region: Region, subsampling: Subsampling, unmix: bool) -> None:
    """Put both back."""

    def run(tile: Tile) -> None:
        light = region.read(tile.core)
        levels = planes.encoded(np.array([mix(row, light) for row in _MATRIX]) if unmix else light)
        levels += _luma_only_detail(region.stored(tile.outer), subsampling)[tile.inner]
        for plane, values in zip(region.light, planes.decoded(levels), strict=True):
            plane[tile.core] = values

    each(run, tiles_of(region.shape, REACH), region.workers)

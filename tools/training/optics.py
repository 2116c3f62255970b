"""Point spreads for training: a square for each of the simulator's wavelengths."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from drawing import Generator
from scipy import ndimage as ndi

from chromab import simulate
from chromab._shared.images import Array
from chromab.simulate._lens import WAVELENGTHS, image_through, log_uniform

_SIDE = 97  # px
_ANY_ORDER = 0.4  # the share of lenses whose red and blue may focus on either side of green


def _bearing(rng: Generator) -> Array:
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([np.sin(angle), np.cos(angle)])


def _spread(lens: simulate.Lens, depth: float) -> Array:
    point = np.zeros((len(WAVELENGTHS), _SIDE, _SIDE), np.float32)
    point[:, _SIDE // 2, _SIDE // 2] = 1
    # The simulator blends three planes of depth, and here one is wanted.
    lens = replace(lens, defocus=lens.defocus * abs(depth))
    spread = image_through(lens, point, np.full(point.shape[1:], np.sign(depth), np.float32))
    return np.asarray(spread / spread.sum(axis=(1, 2), keepdims=True))


def simulated(rng: Generator, any_order: float = _ANY_ORDER) -> Iterator[Array]:
    """Yield the spreads of a random lens, at neighbouring places in the frame or in depth."""
    # An example is a small part of a large frame, so the optical centre is far away.
    lens = replace(simulate.Lens.random(rng), center=tuple(100 * _bearing(rng)))
    kind, nearest = rng.random(), 0.0
    if kind < 0.14:  # wide lateral colour, as from the air, a tilted glass or a fisheye's rim
        lateral = (
            log_uniform(rng, 1, 6) * np.array([rng.uniform(-0.8, 0.4), 1]) * rng.choice([-1, 1])
        )
        lens = replace(lens, lateral=tuple(lateral), halo=(0, 0), blur=log_uniform(rng, 0.6, 3))
    elif kind < 0.45 and lens.pupil:  # the bokeh of a fast lens
        axial = log_uniform(rng, 0.4, 2) * rng.uniform((0.4, 0), (1, 0.9))
        lateral = np.multiply(lens.lateral, 0.3)
        lens = replace(lens, axial=tuple(axial), lateral=tuple(lateral), defocus=rng.uniform(2, 9))
        nearest = 0.4
    if rng.random() < any_order:  # rims are then orange, cyan or blue as often as purple
        axial = _bearing(rng) * max(np.hypot(*lens.axial), log_uniform(rng, 0.4, 2.2))
        lens = replace(lens, axial=tuple(axial), defocus=max(lens.defocus, rng.uniform(0, 2.5)))
        if rng.random() < 0.5:
            lens = replace(lens, halo=(0, 0), lateral=tuple(np.multiply(lens.lateral, 0.3)))
    while True:
        yield _spread(lens, rng.uniform(nearest, 1) * rng.choice([-1, 0, 1], p=(0.35, 0.1, 0.55)))
        lens = replace(lens, lateral=tuple(np.multiply(lens.lateral, rng.uniform(0.5, 1.1))))


class TracedLens:
    """A ray-traced design, with spreads by aperture, field, defocus and wavelength.

    The file has half of each spread in `psf_q`, as 255 times the fourth root of its share of
    `peak`, with the axes outward and across. `wavelengths_nm` names the bands.
    """

    def __init__(self, path: Path) -> None:
        with np.load(path) as file:
            half = (file["psf_q"] / np.float32(255)) ** 4 * file["peak"][..., None, None]
            bands = file["wavelengths_nm"]
        mixes = np.array([np.interp(WAVELENGTHS, bands, one) for one in np.eye(len(bands))])
        half = np.einsum("...bij,bw->...wij", half, mixes.astype(np.float32))
        self._spreads = np.concatenate([half[..., :0:-1], half], axis=-1)

    def __call__(self, rng: Generator) -> Iterator[Array]:
        """Yield its spreads at neighbouring places, on pixels of a random size."""
        _, fields, depths = self._spreads.shape[:3]
        stopped = int(rng.random() < 0.3)
        field = rng.integers(fields)
        depth = depths // 2 if stopped or rng.random() < 0.35 else rng.integers(depths)
        sin, cos = _bearing(rng) / log_uniform(rng, 0.6, 1.35)
        turn = np.array([[cos, sin], [-sin, cos]])
        offset = self._spreads.shape[-1] // 2 - turn @ [_SIDE // 2, _SIDE // 2]
        while True:
            bands = self._spreads[stopped, field, depth]
            turned = np.array(
                [ndi.affine_transform(x, turn, offset, (_SIDE, _SIDE), order=1) for x in bands]
            )
            yield turned / turned.sum(axis=(1, 2), keepdims=True)
            field = np.clip(field + rng.integers(-1, 2), 0, fields - 1)
            depth = np.clip(depth + rng.integers(-1, 2) * (rng.random() < 0.6), 0, depths - 1)

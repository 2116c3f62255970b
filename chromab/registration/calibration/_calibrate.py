"""Calibrate each channel against the reference, or through another channel that it resembles."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._kernels.blas import one_blas_thread
from ..._shared.geometry import rms_length
from ..._shared.progress import steps
from ..._shared.tiles import Shape, Tile
from ...lens import ChannelModel, LensModel
from .._evidence import Evidence, Fit, Request
from ._beads import from_spots
from ._channel import Channel, read_channel
from ._depth import from_volumes
from ._judge import MAX_UNCERTAINTY, MIN_PAIRS, Measured, judged
from ._matching import AmbiguousGridError
from ._spots import Spots, find_spots
from ._texture import Texture

_COPY = 0.1  # of the scatter that noise must cause
_EXACT = 1e-4
_MIN_PLANES = 3
_GOOD = 0.03  # px that a link adds to the error; no other way to measure is then tried
_CLEARLY = 0.5  # patches must have so much of the spots' error, since a user can check spots
_SPOTTED = 0.5  # the share of a picture's detail in its spots, at which the rest cannot mislead
_AS_BEADS = 0.1  # px; peaks that scatter less are true spots, whatever lies round them
_FEW = 8  # channels, of which each may be tried against every other, and may be turned
_PARTNERS = 3  # that one of more channels is tried against

Link = tuple[Fit, Measured | None]


def _is_turned_copy(model: ChannelModel, evidence: Evidence) -> bool:
    """Two exposures differ by their noise. A channel that was flipped into another does not."""
    noise, slopes = np.sqrt(np.median(evidence.variances)), np.array(model.affine)[:, :2]
    by_whole_pixels = np.abs(slopes - np.rint(slopes)).max() < _EXACT and np.rint(slopes).any()
    return bool(by_whole_pixels and (model.residual or 0) < _COPY * noise)


def _doubt(fit: Fit) -> tuple[bool, float]:
    """Order fits from the best on."""
    own = fit.model
    return not own.trusted, math.hypot(own.uncertainty or math.inf, *own.z_error[:1])


def _outranks(patches: Fit, best: Fit, bias: float, shape: Shape) -> bool:
    """Tell whether to believe patches. A texture's peaks pass for spots, but lack their checks."""
    untrusted, error = _doubt(patches)
    if not (best.of_spots and best.model.trusted):
        return (untrusted, error) < _doubt(best)
    places = best.evidence.coords[best.used]
    gap = rms_length(patches.field(shape)(places) - best.field(shape)(places))
    if untrusted:
        return math.isinf(bias) or (best.model.residual or 0) > _AS_BEADS
    return error < max(_CLEARLY * _doubt(best)[1], gap / 1.5)


def _through(measured: Measured, via: LensModel) -> Measured:
    """Turn shifts against channel 0 of a model into shifts against its reference."""

    def moved(own: Evidence) -> Evidence:
        coords = via.correct_points(0, own.coords)
        shifts = (coords - own.coords)[:, : own.directions.shape[1]]
        return own.less(shifts)._replace(coords=coords)

    axial = measured.axial and moved(measured.axial)
    return measured._replace(lateral=moved(measured.lateral), axial=axial, via=via)


class _Chain:
    """The fits so far. Each channel hangs on the reference, or on one that was fitted before it."""

    def __init__(self, tiles: Sequence[Tile], request: Request) -> None:
        self.tiles, self.request, self.count = tiles, request, tiles[0].pixels.shape[-1]
        self.links: dict[int, Link] = {}
        self.anchors = {request.reference: request.reference}  # what each trusted one hangs on
        self.tried: set[tuple[int, int]] = set()
        self.read = functools.lru_cache(_PARTNERS + 1)(self._read)

    def _read(self, index: int) -> tuple[list[Channel], Spots]:
        own = [read_channel(tile, index, self.request) for tile in self.tiles]
        return own, find_spots(own, self.request.workers)

    def is_constant(self, index: int) -> bool:
        """Alpha is, or an unused channel."""
        return all(tile.constant for tile in self.read(index)[0])

    def _link(self, index: int, partner: int) -> Link:
        (ours, spots), (theirs, others) = self.read(partner), self.read(index)
        shape, deep = self.request.shape, len(ours[0].volume) >= _MIN_PLANES
        texture = functools.cache(lambda: Texture(ours, theirs, self.request))
        via = LensModel(shape, {0: self.links[partner][0].model}) if partner in self.links else None

        def link(measured: Measured) -> Link:
            measured = _through(measured, via) if via else measured
            fit = judged(measured, shape)
            copied = fit.model.trusted and _is_turned_copy(fit.model, measured.lateral)
            return (fit.distrusted() if copied or (deep and not fit.axial) else fit), measured

        best: Link = Fit(), None
        try:
            found = from_spots(spots.take(self.request.allows(spots.coords)), others)
        except AmbiguousGridError:  # patches would be as wrong about a regular grid
            return best
        spotted = min(spots.share, others.share) > _SPOTTED
        if found:
            flat = judged(found._replace(axial=None), shape) if deep or not spotted else Fit()
            # A texture's peaks move with its background, and not all by chance.
            fit = (best := link(found._replace(bias=0 if spotted else flat.model.residual or 0)))[0]
            if deep and spotted and flat.model.trusted and _doubt(fit) > (False, _GOOD):
                other = link(from_volumes(texture(), flat.field(shape), found) or found)
                best = other if _outranks(other[0], fit, 0, shape) else best
            enough = len(fit.used) >= 2 * MIN_PAIRS and best[0].model.trusted
            if (enough and spotted) or _is_turned_copy(fit.model, found.lateral):
                return best
        for rough, field in texture().evidence(self.count <= _FEW):
            other = link((deep and from_volumes(texture(), field, rough)) or rough)
            # Patches of beads know little more than the beads, and so meet the same limit.
            sure = not (found and spotted) or (other[0].model.uncertainty or 1) < MAX_UNCERTAINTY
            best = other if sure and _outranks(other[0], best[0], rough.bias, shape) else best
            if best[0].model.trusted:
                break
        return best

    def _partners(self, index: int) -> list[int]:
        """The nearest channel's own anchor comes first, so that a chain has few links."""
        nearest = sorted(self.anchors, key=lambda other: abs(other - index))
        if self.count <= _FEW:
            return list(dict.fromkeys([self.request.reference, *nearest]))
        return list(dict.fromkeys([self.anchors[nearest[0]], *nearest]))[:_PARTNERS]

    def extend(self, index: int) -> bool:
        """Try the partners that a channel has not met, and tell whether there were any."""
        fresh = [x for x in self._partners(index) if (index, x) not in self.tried]
        for partner in fresh:
            self.tried.add((index, partner))
            inherited = _doubt(self.links[partner][0])[1] if partner in self.links else 0
            if index in self.anchors:
                least = math.hypot(inherited, _GOOD) if self.count > _FEW else math.inf
                if _doubt(self.links[index][0])[1] < least:
                    break
            link = self._link(index, partner)
            if index not in self.links or _doubt(link[0]) < _doubt(self.links[index][0]):
                self.links[index] = link
                self.anchors |= {index: partner} if link[0].model.trusted else {}
        return bool(fresh)


@one_blas_thread()
def linked(tiles: Sequence[Tile], request: Request) -> dict[int, Link]:
    """Measure tiles of (plane, row, column, channel), from the reference outward."""
    chain, reference = _Chain(tiles, request), request.reference
    order = [*range(reference + 1, chain.count), *range(reference)[::-1]]
    blank = chain.is_constant(reference)
    for index in steps("Channels", order, len(order)):
        if blank or not chain.is_constant(index):
            chain.extend(index)
    while any(chain.extend(x) for x in sorted(chain.links.keys() - chain.anchors.keys())):
        pass
    return dict(sorted(chain.links.items()))


def calibrate(tiles: Sequence[Tile], request: Request) -> dict[int, Fit]:
    """Return the fit of each channel that is not constant."""
    return {index: fit for index, (fit, _) in linked(tiles, request).items()}

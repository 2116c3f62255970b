"""Follow a channel's offset from frame to frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._shared.images import Array
from ..._shared.progress import steps
from ..._shared.tiles import Shape, Tile
from ..._shared.warn import warn
from ...lens import ChannelModel, LensModel
from .._evidence import Evidence, Fit, Request
from ._calibrate import linked
from ._judge import Measured, judged

_KEPT, _LEAST_KEPT = 250_000, 32  # places of a channel, for the joint fit and the table; of a frame


def _offsets(parts: list[Evidence], model: LensModel, count: int) -> tuple[Array, float]:
    """Return each frame's offset from a model, and the usual variance of that."""
    means, variances = zip(*(part.beyond(model, 0).mean() for part in parts), strict=True)
    known = [part.tiles[0] for part in parts]
    every = [np.interp(range(count), known, axis) for axis in np.transpose(means)]
    return np.column_stack(every), float(np.mean(variances))


def _joined(frames: list[tuple[ChannelModel, Measured]], count: int, shape: Shape) -> Fit:
    """Fit one field to all the frames that were measured, each less its own offset."""
    best, first = min(frames, key=lambda each: each[0].uncertainty or 0)
    model, lateral = LensModel(shape, {0: best}), [own.lateral for _, own in frames]
    axial = [own.axial for _, own in frames if own.axial]
    offsets, variance = _offsets(lateral, model, count)
    along_z, z_variance = _offsets(axial, model, count) if axial else (np.zeros((count, 1)), 0)
    flat, deep = Evidence.joined(lateral), Evidence.joined(axial) if axial else None
    # The frames may all show the same things, and then share their errors.
    widening = first.widening * (1 if first.spot_size else np.sqrt(len(frames)))
    bias = np.hypot(first.bias, first.widening * np.sqrt(max(variance, z_variance)))
    still = flat.less(offsets[flat.tiles]), deep and deep.less(along_z[deep.tiles])
    fit = judged(Measured(*still, widening, bias, first.reach, first.spot_size, first.via), shape)
    drift, trusted = np.hstack([along_z, offsets]).round(5), 2 * len(frames) > count
    own = replace(fit.model, drift=tuple(drift), trusted=fit.model.trusted and trusted)
    return fit._replace(model=own, evidence=fit.evidence._replace(values=flat.values), axial=deep)


def follow(frames: Sequence[Tile], request: Request) -> dict[int, Fit]:
    """Measure each frame by itself. One that shows too little gets its neighbours' offsets."""
    found: dict[int, list[tuple[ChannelModel, Measured]]] = {}
    most = 2 * max(_KEPT // len(frames), _LEAST_KEPT)

    def kept(own: Evidence, frame: int) -> Evidence:
        return own.in_tiles([frame]).take(own.variances.argsort(kind="stable")[:most])

    for frame, tile in steps("Frames", enumerate(frames), len(frames)):
        for index, (fit, own) in linked([tile], request).items():
            found.setdefault(index, [])
            if own and fit.model.trusted:
                own = own._replace(
                    lateral=kept(own.lateral, frame), axial=own.axial and kept(own.axial, frame)
                )
                found[index].append((fit.model, own))
    for index, each in found.items():
        if each and (gaps := set(range(len(frames))) - {own.lateral.tiles[0] for _, own in each}):
            warn(
                f"channel {index} could not be measured in {len(gaps)} frame(s), from frame "
                f"{min(gaps)} on. Their offsets are interpolated, and may be wrong."
            )
    return {c: _joined(x, len(frames), request.shape) if x else Fit() for c, x in found.items()}

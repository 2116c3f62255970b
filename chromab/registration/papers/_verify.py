"""Check a paper's fit against block measurements, which it had no part in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._shared.geometry import grid_over, rms_length
from ..._shared.tiles import Tile
from ..._shared.warn import warn
from ...lens import LensModel
from ...lens.internal import field_of
from .._blocks import measure_blocks, pyramids
from .._fit import fit_field
from .._photograph import MAX_UNCERTAINTY, is_enough, is_trusted, untrusted, warn_if_untrusted

# The papers take the channels' pixels to coincide, but some demosaicking leaves them half a pixel
# apart. A smaller offset than this is left to the papers' own terms.
MIN_OFFSET = 0.2  # px


def verified(model: LensModel, tiles: Sequence[Tile], workers: int) -> LensModel:
    """Give each channel its residual and uncertainty, and drop a fit that cannot be trusted."""
    references, grid = pyramids(tiles, model.reference, False, workers, 1), grid_over(model.shape)
    channels, vetoes = {}, {}
    for index, channel in model.channels.items():
        field, own = field_of(model, index), pyramids(tiles, index, False, workers, 1)
        shifts = measure_blocks(references, own, 0, field, workers)
        del own
        fit = fit_field(shifts.evidence, model.shape, field) if is_enough(shifts) else None
        channels[index] = untrusted(fit)
        if fit and is_trusted(fit, shifts):
            gap = rms_length(fit.field(grid) - field(grid))
            fit = fit._replace(uncertainty=float(np.hypot(fit.uncertainty, gap)))
            channels[index] = untrusted(fit)
            # With fewer terms these methods may miss by more, but not by most of the shift.
            if gap < max(2 * MAX_UNCERTAINTY, rms_length(field(grid)) / 2):
                channels[index] = replace(
                    channel, residual=fit.residual, uncertainty=fit.uncertainty
                )
            else:
                vetoes[index] = gap
    for index, gap in vetoes.items():
        warn(
            f"too little evidence for the fit of channel {index}: it is {gap:.2f} px from what "
            "blocks measure, so it is vetoed and the channel stays as it is. Pass verify=False to "
            "keep the fit, or use chromab.estimate."
        )
    warn_if_untrusted(replace(model, channels={c: channels[c] for c in channels.keys() - vetoes}))
    sharpening = model.sharpening if any(c.trusted for c in channels.values()) else None
    return replace(model, channels=channels, sharpening=sharpening)

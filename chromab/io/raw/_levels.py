"""The count at which a sensor clips. LibRaw's maximum is often only the largest of its bits."""

from typing import Any

import numpy as np

from ..._shared.images import Array
from ..containers._ifd import Directory

WHITE_LEVEL, _BITS, _LINEARIZATION, _SAMPLE_FORMAT = 50717, 258, 50712, 339
_LOWEST = 0.25  # of the range from black to the largest count; no sensor clips earlier
_SPREAD = 0.01  # of the range, over which a sensor's columns may clip
_PILE, _STEEP = 2e-5, 10  # of the sites, at least; and times as many as just below
_STRAYS = 8  # hot pixels in the sample, which may lie above the rest
_NIKON_MARGIN = 1.07  # LibRaw makes a Nikon's level up, as its largest count over this
# Early Canon bodies do not state their level. These were measured by the RawSpeed project.
_EARLY_CANONS = {"30D": 3398, "5D": 3692, "1D": 3588, "1DS": 3617, "1Ds Mark II": 4060}
_EARLY_CANONS |= dict.fromkeys(["1D Mark II", "1D Mark II N"], 3700)
_EARLY_CANONS |= dict.fromkeys(["400D DIGITAL", "DIGITAL REBEL XTi", "Kiss Digital X"], 3726)
_EARLY_CANONS |= dict.fromkeys(
    ["D60", "10D", "300D DIGITAL", "DIGITAL REBEL", "Kiss Digital"], 4000
)


def pile_up(counts: Array, black: float, white: float) -> float | None:
    """Return the level at which counts pile up short of `white`, if they do."""
    # An odd step meets every colour of a Bayer pattern.
    sample = counts[:: 1 + 2 * (counts.size > 10**6)].clip(0, 65535).astype(np.uint16, copy=False)
    histogram = sum(np.bincount(x.ravel(), minlength=65536) for x in np.array_split(sample, 16))
    above = np.cumsum(histogram[::-1])[::-1]  # type: ignore[index]
    top = int(np.count_nonzero(above > _STRAYS)) - 1
    if not _LOWEST < (top - black) / (white - black) < 1:
        return None
    width = int(_SPREAD * (top - black)) + 1
    pile, below = above[top - width], above[top - 2 * width] - above[top - width]
    # With nothing just below, it is a drawing's flat colour.
    if pile < max(_PILE * sample.size, _STEEP * below) or not below:
        return None
    return float(np.count_nonzero(above >= 0.85 * (pile - below)) - 1)


def with_common_levels(counts: Array, raw: Any, dng: Directory) -> tuple[float, float, Array]:
    """Scale a linear DNG's samples, which may each have their own levels, to one black and white.

    Return those, and each sample's range as a share of the widest.
    """
    blacks, stated = np.array(raw.black_level_per_channel[:3]), dng.integers(WHITE_LEVEL)
    plain = len(stated) in (1, 3) and dng.number(_SAMPLE_FORMAT) != 3
    ranges = np.maximum((stated if plain else white_level(raw, "", dng)) - blacks, 1)
    black, shares = int(blacks.min()), ranges / ranges.max()
    for sample in np.flatnonzero((blacks != black) | (shares != 1)):
        table = np.rint((np.arange(2**16) - blacks[sample]) / shares[sample] + black)
        counts[..., sample] = table.clip(0, 65535).astype(np.uint16)[counts[..., sample]]
    return black, float(black + ranges.max()), shares


def white_level(raw: Any, model: str, dng: Directory | None) -> float:
    """Return the camera's own level, or the data's if that is lower. `dng` has a DNG's tags."""
    black, most = min(raw.black_level_per_channel), raw.white_level
    if dng:
        plain = not (
            dng.tags.keys() & {WHITE_LEVEL, _LINEARIZATION} or dng.number(_SAMPLE_FORMAT) == 3
        )
        return float(2 ** (dng.number(_BITS) or 16) - 1 if plain else most)
    stated = min((raw.camera_white_level_per_channel or [0])[:3])
    stated *= abs(stated - most / _NIKON_MARGIN) >= 1
    stated = stated or _EARLY_CANONS.get(model.removeprefix("Canon EOS")[1:].strip(), 0)
    white = stated if _LOWEST < (stated - black) / (most - black) <= 1 else most
    return float(pile_up(raw.raw_image_visible, black, white) or white)

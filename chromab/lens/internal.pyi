from ._channel_model import ERROR_GRID, MAX_FRAMES, MAX_SIDE, offset
from ._field import MAX_DEGREE, MAX_TERMS, Field, powers_of
from ._model import (
    NEAR,
    as_trusted,
    channel_of,
    check_model,
    field_of,
    field_picture,
    from_document,
    further_parts,
    is_rgb,
    look_of,
    stated_shift,
    to_document,
    z_error_of,
)
from ._names import are_distinct, as_strings, index_of
from ._placing import absurdity, on_sensor, place, warn_if_absurd
from ._remap import Order, remap
from ._restore import reach_of
from ._sharpening import (
    DEFOCUS_LINK,
    DEFOCUS_STEP,
    MAX_DEFOCUS,
    SUPERSAMPLING,
    Refocuser,
    unsharpen,
)

__all__ = [
    "DEFOCUS_LINK",
    "DEFOCUS_STEP",
    "ERROR_GRID",
    "MAX_DEFOCUS",
    "MAX_DEGREE",
    "MAX_FRAMES",
    "MAX_SIDE",
    "MAX_TERMS",
    "NEAR",
    "SUPERSAMPLING",
    "Field",
    "Order",
    "Refocuser",
    "absurdity",
    "are_distinct",
    "as_strings",
    "as_trusted",
    "channel_of",
    "check_model",
    "field_of",
    "field_picture",
    "from_document",
    "further_parts",
    "index_of",
    "is_rgb",
    "look_of",
    "offset",
    "on_sensor",
    "place",
    "powers_of",
    "reach_of",
    "remap",
    "stated_shift",
    "to_document",
    "unsharpen",
    "warn_if_absurd",
    "z_error_of",
]

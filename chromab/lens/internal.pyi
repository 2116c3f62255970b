from ._channel_model import MAX_SIDE
from ._crop import on_sensor
from ._field import MAX_DEGREE, MAX_TERMS, Field, powers_of
from ._model import (
    channel_of,
    check_model,
    field_of,
    field_picture,
    from_document,
    is_rgb,
    to_document,
)
from ._names import are_distinct, as_strings, index_of
from ._placing import absurdity, check_pixel_size, place, warn_if_absurd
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
    "MAX_DEFOCUS",
    "MAX_DEGREE",
    "MAX_SIDE",
    "MAX_TERMS",
    "SUPERSAMPLING",
    "Field",
    "Order",
    "Refocuser",
    "absurdity",
    "are_distinct",
    "as_strings",
    "channel_of",
    "check_model",
    "check_pixel_size",
    "field_of",
    "field_picture",
    "from_document",
    "index_of",
    "is_rgb",
    "on_sensor",
    "place",
    "powers_of",
    "reach_of",
    "remap",
    "to_document",
    "unsharpen",
    "warn_if_absurd",
]

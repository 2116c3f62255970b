from ._apply import apply_model
from ._blocks import Pyramid, measure, pyramids
from ._crop import on_sensor
from ._display import field_picture
from ._estimate import align, estimate_tiles, warn_if_untrusted
from ._field import MAX_DEGREE, MAX_TERMS, Field, powers_of
from ._fit import fit_radial, fit_vectors
from ._inputs import as_pictures, choose_reference
from ._model import (
    MAX_SIDE,
    ChannelModel,
    LensModel,
    channel_of,
    check_model,
    field_of,
    from_document,
    is_rgb,
    to_document,
)
from ._names import are_distinct, as_strings, index_of
from ._parametric import correct_parametric, estimate_parametric
from ._placing import absurdity, check_pixel_size, place, warn_if_absurd
from ._radial import correct_radial, estimate_radial
from ._remap import remap
from ._restore import reach_of

__all__ = [
    "MAX_DEGREE",
    "MAX_SIDE",
    "MAX_TERMS",
    "ChannelModel",
    "Field",
    "LensModel",
    "Pyramid",
    "absurdity",
    "align",
    "apply_model",
    "are_distinct",
    "as_pictures",
    "as_strings",
    "channel_of",
    "check_model",
    "check_pixel_size",
    "choose_reference",
    "correct_parametric",
    "correct_radial",
    "estimate_parametric",
    "estimate_radial",
    "estimate_tiles",
    "field_of",
    "field_picture",
    "fit_radial",
    "fit_vectors",
    "from_document",
    "index_of",
    "is_rgb",
    "measure",
    "on_sensor",
    "place",
    "powers_of",
    "pyramids",
    "reach_of",
    "remap",
    "to_document",
    "warn_if_absurd",
    "warn_if_untrusted",
]

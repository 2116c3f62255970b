from ._chunks import on_written
from ._files import format_to_write, open_lazily, write_to
from ._picture import Extra
from ._reading import GreyError, check_size, reading
from ._table import FORMATS, WRITTEN, format_of_file, format_of_suffix
from .color._curves import Curve, curve_of
from .color._light import in_straight_light
from .containers._mark import Mark, add_mark, fingerprint, is_damaged, mark_of_file, was_made_from
from .microscopes._channel_files import name_in, read_grey
from .microscopes._zarr import ZARR_VERSIONS, is_zarr, mark_of_store
from .raw._as_seen import change_as_seen
from .raw._lens_profiles import RADII, lateral_profile

__all__ = [
    "FORMATS",
    "RADII",
    "WRITTEN",
    "ZARR_VERSIONS",
    "Curve",
    "Extra",
    "GreyError",
    "Mark",
    "add_mark",
    "change_as_seen",
    "check_size",
    "curve_of",
    "fingerprint",
    "format_of_file",
    "format_of_suffix",
    "format_to_write",
    "in_straight_light",
    "is_damaged",
    "is_zarr",
    "lateral_profile",
    "mark_of_file",
    "mark_of_store",
    "name_in",
    "on_written",
    "open_lazily",
    "read_grey",
    "reading",
    "was_made_from",
    "write_to",
]

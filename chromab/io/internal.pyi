from ._chunks import on_written
from ._files import format_to_write, open_lazily, write_to
from ._losses import Losses
from ._mask import read_mask
from ._metadata import Extra, Source, with_metadata
from ._reading import GreyError
from ._scan import Scan, find_pictures, identity
from ._table import FORMATS, WRITTEN, Format, format_of_file, format_of_suffix
from .color._curves import curve_of
from .containers._mark import (
    Mark,
    add_mark,
    fingerprint,
    is_damaged,
    mark_as_lines,
    mark_of_file,
    was_made_from,
)
from .microscopes._channel_files import name_in, read_grey
from .microscopes._zarr import ZARR_VERSIONS, is_zarr, mark_of_store
from .raw._as_seen import change_as_seen
from .raw._develop import development_of
from .raw._lens_profiles import RADII, lateral_profile
from .raw._mosaic import sensor_of

__all__ = [
    "FORMATS",
    "RADII",
    "WRITTEN",
    "ZARR_VERSIONS",
    "Extra",
    "Format",
    "GreyError",
    "Losses",
    "Mark",
    "Scan",
    "Source",
    "add_mark",
    "change_as_seen",
    "curve_of",
    "development_of",
    "find_pictures",
    "fingerprint",
    "format_of_file",
    "format_of_suffix",
    "format_to_write",
    "identity",
    "is_damaged",
    "is_zarr",
    "lateral_profile",
    "mark_as_lines",
    "mark_of_file",
    "mark_of_store",
    "name_in",
    "on_written",
    "open_lazily",
    "read_grey",
    "read_mask",
    "sensor_of",
    "was_made_from",
    "with_metadata",
    "write_to",
]

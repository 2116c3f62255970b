"""The choices that steer the work on files.

Messages name an option in backquotes, which the command turns into its flag.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from .._methods import ALL_METHODS
from .._shared.checks import check_choice, check_integer, check_number
from .._shared.encoding import Encoding
from .._shared.errors import OptionError
from ..auto import Plan
from ..io import MAX_PIXELS, Mosaic, Picture
from ..io.internal import WRITTEN, ZARR_VERSIONS, GreyError, open_lazily, read_grey
from ..lens import LensModel
from ..profiles import Shot

AnyPath = str | os.PathLike[str]

# Undoing a model is a method here too, though not a function of the image alone.
_LATERAL = "encoding", "order", "reference", "mode", "cval", "crop", "origin", "binning"
METHOD_OPTIONS = {name: (*each.options, "mask", "strength") for name, each in ALL_METHODS.items()}
METHOD_OPTIONS["lateral"] = _LATERAL
_MODEL_SOURCES = "model", "profile", "lensfun", "lensfun_file", "hugin", "embedded"
_SETTLED_BY_A_PLAN = "skip", "boldness", "save_plan"
_STAGES = "lateral", "axial", "residue", "purple", "learned"


def files_named_by(options: Mapping[str, Any]) -> list[Path]:
    """Return the files that options name as inputs."""
    named = map(options.get, ("model", "database", "lensfun_file", "plan", "mask"))
    return [Path(each) for each in named if isinstance(each, str | os.PathLike)]


@dataclass(kw_only=True)
class Options:
    """See `correct_file`. Making one checks the values that no later call would."""

    method: str | None = None
    format: str | None = None
    overwrite: bool = False
    force: bool = False
    keep_times: bool = False
    model: LensModel | AnyPath | None = None
    profile: bool = False
    database: AnyPath | None = None
    lensfun: bool = False
    lensfun_file: AnyPath | None = None
    crop_factor: float | None = None
    hugin: str | None = None
    embedded: bool = False
    camera: str | None = None
    lens: str | None = None
    focal_length: float | None = None
    aperture: float | None = None
    focus_distance: float | None = None
    skip: Sequence[str] = ()
    boldness: float | None = None
    plan: Plan | AnyPath | None = None
    save_plan: AnyPath | None = None
    strength: float | None = None
    mask: AnyPath | None = None
    samples: Sequence[tuple[int, int]] | None = None
    purple: float | None = None
    green: float | None = None
    purple_hues: tuple[float, float] | None = None
    green_hues: tuple[float, float] | None = None
    width: float | None = None
    radius: int | None = None
    threshold: float | None = None
    tolerance: float | None = None
    max_num_iter: int | None = None
    order: int | str | None = None
    decenter: bool = False
    shift_only: bool = False
    reference: int | str | None = None
    channel_names: Sequence[str] | None = None
    channel_axis: int | None = None
    flat: bool = False
    origin: tuple[int, int] | None = None
    binning: float | None = None
    mode: str | None = None
    cval: float | None = None
    crop: bool = False
    encoding: Encoding = None
    data_range: float | None = None
    brightness: float | None = None
    max_pixels: int = MAX_PIXELS
    workers: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, [*METHOD_OPTIONS, None])
        check_choice("format", self.format, [*WRITTEN, *ZARR_VERSIONS, None])
        check_choice("encoding", self.encoding, ["srgb", "linear", None])
        check_integer("max_pixels", self.max_pixels, 1, 1e18)
        if self.data_range is not None:
            check_number("data_range", self.data_range, 1e-30, 1e30)
        skipped = [self.skip] if isinstance(self.skip, str) else self.skip
        self.skip = tuple(check_choice("skip", stage, _STAGES) for stage in skipped)
        self.samples = self.samples if self.samples is not None and len(self.samples) else None
        self.order = int(self.order) if self.order in ("0", "1", "3") else self.order
        self.reference = None if self.reference is None else str(self.reference)

    def settle_method(self) -> tuple[str, dict[str, Any]]:
        """Return the method and its own keywords, or refuse options that do not fit together."""
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        given = {name: value for name, value in given.items() if name != "skip" or value}
        own = {k: v for k, v in given.items() if any(k in x for x in METHOD_OPTIONS.values())}
        sources = [name for name in _MODEL_SOURCES if name in given]
        geometric = sources or given.keys() & {"reference", "mode", "cval", "crop"}
        manual = given.keys() & ALL_METHODS["defringe"].options
        method = self.method or ("lateral" if geometric else "defringe" if manual else "auto")
        if len(sources) > 1:
            raise OptionError(f"give only one of `{'` and `'.join(sources)}`")
        unfit = own.keys() - METHOD_OPTIONS[method]
        if unfit := unfit if method in ("auto", "lateral") else unfit.union(sources):
            raise OptionError(f"`{min(unfit)}` does not apply to `method` {method}")
        if "plan" in given and (settled := given.keys() & {*sources, *_SETTLED_BY_A_PLAN}):
            raise OptionError(f"`{min(settled)}` does not apply to a `plan`, which has its own")
        if sources and "reference" in given:
            raise OptionError("`reference` does not apply to a model, which has its own")
        return method, own

    def load_model(self) -> LensModel | None:
        """Return `model`, from its file if it names one."""
        own = self.model
        return own if own is None or isinstance(own, LensModel) else LensModel.load(own)

    def shot_of(self, picture: Picture | Mosaic | None) -> Shot:
        """Return what EXIF says of a shot, overruled by the options."""
        own = {each.name: getattr(self, each.name) for each in fields(Shot)}
        given = {name: value for name, value in own.items() if value is not None}
        return replace(picture.metadata.shot if picture else Shot(), **given)

    def open(self, path: Path, grey: bool = False) -> Picture:
        """Read a file, or open it as a dask array. With `grey`, it may be one channel's."""
        try:
            return open_lazily(path, self.channel_axis, self.max_pixels)
        except GreyError:
            if not grey:
                raise
        return read_grey(path, self.max_pixels)

    def reference_of(self, picture: Picture, names: Sequence[str] = ()) -> int | None:
        """Return the index of `reference`. A colour picture defaults to green, even with alpha."""
        if self.reference is None:
            return 1 if picture.is_color else None
        colors = ("red", "green", "blue") * picture.is_color
        wanted, names = str(self.reference), names or picture.metadata.channel_names or colors
        count = picture.pixels.shape[picture.channel_axis] if {*picture.axes} & {*"CS"} else 2
        if wanted.isdecimal() and (int(wanted) < count or wanted not in names):
            return int(wanted)
        for index, name in enumerate(names):
            if name.strip().casefold() == wanted.strip().casefold():
                return index
        raise ValueError(f"no channel is named {wanted!r}; the names are {list(names)}")

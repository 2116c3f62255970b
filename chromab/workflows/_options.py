"""The choices that steer the work on files, grouped by their job."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import chromab

from .._methods import FILE_METHODS, OPTION_NAMES
from .._shared.checks import check_choice, check_integer, check_number
from .._shared.errors import NotFoundError, OptionError, WrongTypeError
from .._shared.warn import warn
from ..io import MAX_PIXELS, Mosaic, Picture
from ..io.internal import WRITTEN, ZARR_VERSIONS, GreyError, open_lazily, read_grey
from ..lens import LensModel
from ..lens.internal import index_of, offset, on_sensor
from ..profiles import Shot

AnyPath = str | os.PathLike[str]


def files_named_by(options: Mapping[str, Any]) -> list[Path]:
    """Return the files that options name as inputs."""
    named = map(options.get, ("model", "database", "lensfun_file", "plan", "mask"))
    return [Path(each) for each in named if isinstance(each, str | os.PathLike)]


@dataclass(frozen=True)
class Reading:
    """How files are opened."""

    channel_axis: int | None = None
    max_pixels: int = MAX_PIXELS

    def open(self, path: Path, grey: bool = False) -> Picture:
        """Read a file, or open it as a dask array. With `grey`, it may be one channel's."""
        try:
            return open_lazily(path, self.channel_axis, self.max_pixels)
        except GreyError:
            if not grey:
                raise
        return read_grey(path, self.max_pixels)


@dataclass(frozen=True)
class Saving:
    """What is written, and what may be replaced."""

    format: str | None = None
    overwrite: bool = False
    force: bool = False
    keep_times: bool = False
    lossless: bool = False


def is_chromagnons(path: AnyPath) -> bool:
    """Tell the name of a model that is not one of ours."""
    return os.fspath(path).lower().endswith(".csv")


def _of_chromagnon(path: Path, picture: Picture) -> LensModel:
    """Its shifts are lengths, and hold for pixels of any size."""
    own = picture.metadata
    planes = 1 if picture.z_axis is None else picture.pixels.shape[picture.z_axis]
    shape = planes, *picture.frame_shape
    model = chromab.profiles.from_chromagnon(path, shape, y_up=own.format != "dv")
    assert model.pixel_size
    sizes = np.array([model.z_step or 1, *model.pixel_size])
    ratios = sizes / (abs(own.z_step or sizes[0]), *(own.pixel_size or sizes[1:]))
    channels = {}
    for index, each in model.channels.items():
        shift = model.displacement(index, (np.array([planes, *model.shape]) - 1) / 2)
        drift = tuple(np.reshape(each.drift, (-1, 3)) * ratios)
        channels[index] = replace(offset(each, tuple(shift * (ratios - 1))), drift=drift)
    return replace(model, channels=channels, pixel_size=own.pixel_size, z_step=None)


@dataclass(frozen=True)
class KnownLens:
    """Where a model comes from, if it is not measured."""

    model: LensModel | None = None
    profile: bool = False
    lensfun: bool = False
    lensfun_file: AnyPath | None = None
    hugin: str | None = None
    embedded: bool = False
    database: AnyPath | None = None
    crop_factor: float | None = None
    chromagnon: Path | None = None  # a `model` that needs the picture's size

    @property
    def source(self) -> str:
        """The name of the option that supplies the model, if any does."""
        names = "model", "profile", "lensfun", "lensfun_file", "hugin", "embedded"
        if len(given := [name for name in names if getattr(self, name)]) > 1:
            raise OptionError(f"give only one of `{'` and `'.join(given)}`")
        return "".join(given) or "model" * bool(self.chromagnon)

    def look_up(self, picture: Picture | Mosaic, shot: Shot) -> tuple[LensModel | None, str]:
        """Return the model for a picture, and where it is from."""
        shape, profiles = picture.frame_shape, chromab.profiles
        sensor = picture.metadata.format == "raw"
        if self.profile:
            match = profiles.Database(self.database).find(shot, shape, sensor=sensor)
            return match.model, f"profile: {match.description}"
        if self.lensfun or self.lensfun_file:
            own: dict[str, Any] = {"path": self.lensfun_file, "crop_factor": self.crop_factor}
            return profiles.from_lensfun(shot, shape, **own), f"lensfun: {shot}"
        if self.embedded:
            if not isinstance(picture, Mosaic):
                raise NotFoundError("`embedded` needs a RAW file, and green as the reference")
            return profiles.from_raw(picture), "the camera's profile"
        if self.chromagnon and isinstance(picture, Picture):
            return _of_chromagnon(self.chromagnon, picture), ""
        if self.hugin:
            return profiles.from_hugin(self.hugin, shape), ""
        return on_sensor(self.model, shape) if self.model and sensor else self.model, ""


@dataclass(frozen=True)
class Channels:
    """What a picture's separate channels are."""

    reference: int | str | None = None
    channel_names: Sequence[str] | None = None
    flat: bool = False
    channel: int | str | None = None  # that a grey picture or a table shows

    @staticmethod
    def index_of(channel: int | str, names: Sequence[str]) -> int:
        """Return the index of a channel that is given by name, or by its index as text."""
        numbered = isinstance(channel, str) and channel.isdecimal() and channel not in names
        return index_of("channel", int(channel) if numbered else channel, names or ["?"])

    @property
    def z_axis(self) -> bool | None:
        """The keyword of `estimate` and `apply_model`. None leaves it to the picture."""
        return False if self.flat else None

    def reference_in(self, picture: Picture) -> int | None:
        """Return the index of `reference`. A colour picture defaults to green, even with alpha."""
        if (wanted := self.reference) is None or not isinstance(wanted, str):
            return 1 if picture.is_color and wanted is None else wanted
        names = self.channel_names or picture.metadata.channel_names
        names = ("red", "green", "blue") if picture.is_color else names
        count = picture.pixels.shape[picture.channel_axis] if {*picture.axes} & {*"CS"} else 2
        if not wanted.isdecimal() or (int(wanted) >= count and wanted in names):
            return index_of("reference", wanted, names or [""])
        if wanted in names and names.index(wanted) != int(wanted):
            warn(
                f"`reference` {wanted} is taken for an index, which is the channel named "
                f"{names[int(wanted)]!r}. For the one named {wanted!r}, give {names.index(wanted)}."
            )
        return int(wanted)


_GROUPS = {"reading": Reading, "saving": Saving, "lens": KnownLens, "channels": Channels}
_SINGLE = "method", "data_range", "brightness", "workers"
_OF_A_SHOT = [each.name for each in fields(Shot)]
_GROUPED = [each.name for kind in _GROUPS.values() for each in fields(kind)]
NAMES = {*OPTION_NAMES, *_SINGLE, *_OF_A_SHOT, *_GROUPED} - {"chromagnon"}


@dataclass(frozen=True)
class Options:
    """All keywords of `correct_file`. Those of the methods stay in `given`, until one is chosen."""

    given: Mapping[str, Any]
    reading: Reading
    saving: Saving
    lens: KnownLens
    channels: Channels
    method: str | None = None
    data_range: float | None = None
    brightness: float | None = None
    workers: int | None = None

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """Sort keywords into their groups, and check those that no later call would."""
        if unknown := keywords.keys() - NAMES:
            raise WrongTypeError(f"there is no option {min(unknown)!r}.")
        given = {name: value for name, value in keywords.items() if value is not None}
        own = given.copy()
        check_choice("method", own.get("method"), [*FILE_METHODS, None])
        check_choice("format", own.get("format"), [*WRITTEN, *ZARR_VERSIONS, None])
        check_integer("max_pixels", own.get("max_pixels", 1), 1, 1e18)
        check_number("data_range", own.get("data_range", 1), 1e-30, 1e30)
        if "model" in own and not isinstance(own["model"], LensModel):
            path = Path(own.pop("model"))
            own |= {"chromagnon": path} if is_chromagnons(path) else {"model": LensModel.load(path)}
        groups = {
            name: kind(**{x.name: own[x.name] for x in fields(kind) if x.name in own})
            for name, kind in _GROUPS.items()
        }
        return cls(given, **groups, **{name: own[name] for name in _SINGLE if name in own})

    def shot_of(self, picture: Picture | Mosaic | None) -> Shot:
        """Return what EXIF says of a shot, overruled by the options."""
        own = {name: self.given[name] for name in _OF_A_SHOT if name in self.given}
        return replace(picture.metadata.shot if picture else Shot(), **own)

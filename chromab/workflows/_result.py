"""What became of a file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .._shared.labels import COLORS
from ..auto import Report
from ..io import Picture
from ..lens import LensModel
from ..lens.internal import further_parts, stated_shift

_MOST_LINES = 16  # a cube has hundreds of channels


@dataclass
class FileResult:
    """What `correct_file` did to a file, and what it found there.

    Attributes
    ----------
    source, destination : Path
    status : {"corrected", "skipped", "failed"}
        Only `correct_folder` gives the last; `correct_file` raises instead.
    message : str
        Why the file was skipped, or why it failed.
    method : str or None
        The one that ran.
    found : str
        What was found and undone, in words.
    model : LensModel or None
        The lateral shift that was measured or supplied.
    report : Report or None
        With the method "auto", that of the first frame. For a RAW file it has what was left after
        the mosaic was corrected.
    warnings : list of str
    error : Exception or None
        What made it fail.
    """

    source: Path
    destination: Path
    status: Literal["corrected", "skipped", "failed"] = "corrected"
    message: str = ""
    method: str | None = None
    found: str = ""
    model: LensModel | None = field(default=None, repr=False)
    report: Report | None = field(default=None, repr=False)
    warnings: list[str] = field(default_factory=list)
    error: Exception | None = field(default=None, repr=False)


def note(result: FileResult, finding: str) -> None:
    """Add to what was found."""
    result.found = "; ".join(filter(None, [result.found, finding]))


def describe_shifts(model: LensModel, picture: Picture) -> list[str]:
    """Return a line for each channel of a model."""
    names, size = model.channel_names, model.pixel_size or picture.metadata.pixel_size
    names = names or (COLORS if picture.is_color else picture.metadata.channel_names)
    lines = []
    for index, channel in model.channels.items():
        name = "".join(names[index : index + 1]) or f"channel {index}"
        shift, error, where = stated_shift(model, index)
        line = f"{name} {shift:+.2f} px"
        if size:
            line += f" ({shift * (size[0] * size[1]) ** 0.5:+.3f} µm)"
        line += f" {where}" if error is None else f" ± {error:.2f} px {where}"
        line += further_parts(channel)
        if model.calibration and channel.residual is not None:
            nanometres = model.in_nanometres(channel.residual)
            line += f" ({channel.kind}; residual {channel.residual:.3f} px"
            line += ")" if nanometres is None else f", {nanometres:.1f} nm)"
        lines.append(line if channel.trusted else f"{name} not measured")
    return lines


def note_shifts(result: FileResult, model: LensModel, picture: Picture) -> None:
    """Add a model's shifts to what was found, which must stay one line."""
    lines = describe_shifts(model, picture)
    if len(lines) > _MOST_LINES:
        lacking = sum(not own.trusted for own in model.channels.values())
        lines[1:-1] = [f"{len(lines) - 2} more channels ({lacking} of all not measured)"]
    note(result, ", ".join(lines))

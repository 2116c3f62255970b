"""A `Plan` as versioned JSON. doc/formats.md describes the format."""

import json
import os
import reprlib
from pathlib import Path
from typing import Any

from .._files.documents import check_format, check_keys, read_json
from .._files.output import Output
from .._shared.checks import check_choice, check_each, check_integer, check_number
from ..lens.internal import MAX_SIDE, from_document, to_document
from ._stage import Stage, check_flag
from ._stages import STAGES
from .stages._camera import IDENTITY, TYPICAL
from .stages._lateral import Lateral
from .stages._learned import Learned

FORMAT = "chromab plan"
VERSION = 3
MAX_BYTES = 2**20


def _upgraded(stages: dict[str, Any]) -> dict[str, Any]:
    """Return the stages of version 1 as today's."""
    if "camera" in stages:
        check_keys(camera := stages["camera"], ["down", "across", "unmix"])
        camera["matrix"] = TYPICAL if check_flag("unmix", camera.pop("unmix")) else IDENTITY
    if "learned" in stages:
        # One share served the whole frame, and is now the least that a region gets.
        check_keys(old := stages["learned"], ["share", "purple_only", "bright"])
        stages["learned"] = Learned(old["share"], old["purple_only"]).to_members()
    if stages.pop("speckle", None) is not None and stages.keys() - {"camera", "guard"}:
        stages.setdefault("learned", Learned().to_members())  # which has taken its work over
    return stages


def _stages_from(members: Any, version: int) -> tuple[Stage, ...]:
    if not isinstance(members, dict):
        raise ValueError("'stages' is not an object")
    members = _upgraded(members) if version == 1 else members
    if version == 2 and isinstance(members.get("learned"), dict):
        members["learned"]["caution"] = 0
    if unknown := members.keys() - {kind.name for kind in STAGES}:
        raise ValueError(f"the stage {reprlib.repr(min(unknown))} is unknown")
    return tuple(kind.from_members(members[kind.name]) for kind in STAGES if kind.name in members)


def _from_document(document: Any) -> dict[str, Any]:
    check_format(document, FORMAT, VERSION)
    check_keys(
        document,
        ["format", "version", "shape", "encoding", "measured", "model", "stages", "extremes"],
    )
    low, high = check_each(check_number, "extremes", document["extremes"], 2, -1e308, 1e308)
    rows, cols = check_each(check_integer, "shape", document["shape"], 2, 1, MAX_SIDE)
    stages = _stages_from(document["stages"], document["version"])
    if any(isinstance(each, Lateral) and each.model.shape != (rows, cols) for each in stages):
        raise ValueError("its lens model is for a frame of another shape")
    return {
        "shape": (rows, cols),
        "encoding": check_choice("encoding", document["encoding"], ("srgb", "linear")),
        "stages": stages,
        "model": None if document["model"] is None else from_document(document["model"]),
        "measured": check_flag("measured", document["measured"]),
        "extremes": (low, high),
    }


def save(members: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a plan's members to `path`."""
    document = {"format": FORMAT, "version": VERSION, **members}
    document["model"] = members["model"] and to_document(members["model"])
    document["stages"] = {stage.name: stage.to_members() for stage in members["stages"]}
    Output(path, text=True).write_text(json.dumps(document, indent=2))


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the members of the plan in `path`."""
    try:
        return _from_document(read_json(Path(path), MAX_BYTES))
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot load a plan from {path}: {error}") from None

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
from .stages._guard import Guard
from .stages._lateral import Lateral
from .stages._learned import Learned
from .stages._superseded import FirstLearned

FORMAT = "chromab plan"
VERSION = 4
MAX_BYTES = 2**20


def _upgrade(stages: dict[str, Any], version: int) -> None:
    """Give the stages of an earlier version the fields that they lack."""
    if version == 1 and "camera" in stages:
        check_keys(camera := stages["camera"], ["down", "across", "unmix"])
        camera["matrix"] = TYPICAL if check_flag("unmix", camera.pop("unmix")) else IDENTITY
    if version in (2, 3) and isinstance(learned := stages.get("learned"), dict):
        stages["learned"] = {"caution": 0, "network": 2} | learned
    if version < 4 and stages.get("guard") == {}:
        stages["guard"] = Guard().to_members()


def _stage_from(kind: type[Stage], members: Any) -> Stage:
    first = kind is Learned and isinstance(members, dict) and "bright" in members
    return (FirstLearned if first else kind).from_members(members)


def _stages_from(members: Any, version: int) -> tuple[Stage, ...]:
    if not isinstance(members, dict):
        raise ValueError("'stages' is not an object")
    _upgrade(members, version)
    if unknown := members.keys() - {kind.name for kind in STAGES}:
        raise ValueError(f"the stage {reprlib.repr(min(unknown))} is unknown")
    return tuple(_stage_from(kind, members[kind.name]) for kind in STAGES if kind.name in members)


def _from_document(document: Any) -> dict[str, Any]:
    check_format(document, FORMAT, VERSION)
    keys = "format", "version", "shape", "encoding", "measured", "model", "stages", "extremes"
    check_keys(document, list(keys))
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

"""A `Plan` as versioned JSON. doc/formats.md describes the format."""

import json
import os
import reprlib
from pathlib import Path
from typing import Any

from .._shared.checks import check_choice, check_each, check_integer, check_number
from .._shared.files import atomic_file, check_format, check_keys, read_json
from ..lens import MAX_SIDE, from_document, to_document
from ._lateral import Lateral
from ._plan import Plan
from ._stage import Stage, check_flag
from ._stages import STAGES

FORMAT = "chromab plan"
VERSION = 1
MAX_BYTES = 2**20


def _stages_from(members: Any) -> tuple[Stage, ...]:
    if not isinstance(members, dict):
        raise ValueError("'stages' is not an object")
    if unknown := members.keys() - {kind.name for kind in STAGES}:
        raise ValueError(f"the stage {reprlib.repr(min(unknown))} is unknown")
    return tuple(kind.from_members(members[kind.name]) for kind in STAGES if kind.name in members)


def _from_document(document: Any) -> Plan:
    check_format(document, FORMAT, VERSION)
    check_keys(
        document,
        ["format", "version", "shape", "encoding", "measured", "model", "stages", "extremes"],
    )
    low, high = check_each(check_number, "extremes", document["extremes"], 2, -1e308, 1e308)
    rows, cols = check_each(check_integer, "shape", document["shape"], 2, 1, MAX_SIDE)
    stages = _stages_from(document["stages"])
    if any(isinstance(each, Lateral) and each.model.shape != (rows, cols) for each in stages):
        raise ValueError("its lens model is for a frame of another shape")
    return Plan(
        (rows, cols),
        check_choice("encoding", document["encoding"], ("srgb", "linear")),
        stages,
        None if document["model"] is None else from_document(document["model"]),
        check_flag("measured", document["measured"]),
        (low, high),
    )


def save(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write `plan` to `path`."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "shape": plan.shape,
        "encoding": plan.encoding,
        "measured": plan.measured,
        "extremes": plan.extremes,
        "model": plan.model and to_document(plan.model),
        "stages": {stage.name: stage.to_members() for stage in plan.stages},
    }
    with atomic_file(Path(path)) as file:
        file.write(json.dumps(document, indent=2).encode() + b"\n")


def load(path: str | os.PathLike[str]) -> Plan:
    """Read the plan in `path`."""
    try:
        return _from_document(read_json(Path(path), MAX_BYTES))
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot load a plan from {path}: {error}") from None

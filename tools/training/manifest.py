"""The record, beside a file of examples or of weights, of the data and commands that made it."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Record = dict[str, Any]
_DATA = "photos", "true_color", "lenses"


def write(path: Path, record: Record) -> None:
    """Put the record beside `path`."""
    path.with_suffix(".json").write_text(json.dumps(record, indent=1) + "\n")


def _read(path: Path) -> Record:
    return dict(json.loads(path.with_suffix(".json").read_text()))


def _command(script: str, args: argparse.Namespace) -> str:
    """Return the command with files' own names, but without the long lists of data."""
    words = [script, args.output.name]
    for name, value in vars(args).items():
        if name not in ("output", *_DATA) and value is not None:
            values = value if isinstance(value, list) else [value]
            words.append("--" + name.replace("_", "-"))
            words += [*(x.name if isinstance(x, Path) else str(x) for x in values if x is not True)]
    return " ".join(words)


def _merged(parts: Iterable[dict[str, list[str]]]) -> dict[str, list[str]]:
    parts = list(parts)
    return {kind: sorted({name for part in parts for name in part[kind]}) for kind in _DATA}


def of_examples(script: str, args: argparse.Namespace) -> Record:
    """Return the record of a file of examples."""
    data = {kind: sorted(path.name for path in getattr(args, kind)) for kind in _DATA}
    return {"commands": [_command(script, args)], "data": data}


def of_training(args: argparse.Namespace) -> Record:
    """Return the record of a run, which includes that of the weights that it starts from."""
    used = [_read(path) for path in ([args.start] if args.start else []) + args.examples]
    kept_back = [_read(path) for path in args.validation]
    data, unseen = (_merged(each["data"] for each in part) for part in (used, kept_back))
    if both := sorted(name for kind in _DATA for name in {*data[kind]} & {*unseen[kind]}):
        raise SystemExit(f"the validation examples were made from training data, such as {both[0]}")
    commands = dict.fromkeys(line for each in used + kept_back for line in each["commands"])
    return {"commands": [*commands, _command("train.py", args)], "data": data, "kept_back": unseen}

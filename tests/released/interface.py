"""Print the public names, their parameters and the command's flags, as JSON."""

import dataclasses
import inspect
import json
import sys

import chromab
from chromab.cli._main import chromab as root


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in found]


def _names(module, prefix=""):
    for name in module.__all__:
        value, path = getattr(module, name), prefix + name
        if inspect.ismodule(value):
            yield from _names(value, path + ".")
            continue
        yield path, _parameters(value) if callable(value) else []
        if inspect.isclass(value):
            own = (
                [each.name for each in dataclasses.fields(value)]
                if dataclasses.is_dataclass(value)
                else []
            )
            for member in sorted({*vars(value), *own}):
                method = getattr(value, member, None)
                if not member.startswith("_"):
                    yield (
                        f"{path}.{member}",
                        _parameters(method) if inspect.isfunction(method) else [],
                    )


def _flags(command, prefix="chromab"):
    for each in command.params:
        for flag in each.opts:
            yield f"{prefix} {flag}", list(getattr(each.type, "choices", ()))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{prefix} {name}")


def describe():
    return {"names": dict(_names(chromab)), "flags": dict(_flags(root))}


if __name__ == "__main__":
    parts = [
        f"{json.dumps(kind)}: {{\n"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for kind, entries in describe().items()
    ]
    sys.stdout.write("{" + "\n},\n".join(parts) + "\n}}\n")

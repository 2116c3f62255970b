"""Make the command's flags from the table of methods."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import click

import chromab

from .._methods import FILE_METHODS, Option
from ._options import FILE

_COMMON = 4  # methods that share an option, from which it is listed first


def _flag(option: Option) -> str:
    name = (option.each or option.name).replace("_", "-")
    return f"--no-{name}" if option.default is True else f"--{name}"


def _describe(option: Option) -> str:
    if option.default is True:
        return f"Do not {option.help[0].lower()}{option.help[1:]}"
    values = option.default if isinstance(option.default, tuple) else [option.default]
    values = [x for x in values if x is not None and x is not False]
    words = [f"{x:.3g}" if isinstance(x, float) else str(x) for x in values]
    facts = [f"default: {(',' if '[' in option.parts else ' ').join(words)}"] * bool(words)
    facts += ["{:g} to {:g}".format(*option.limits)] if option.limits else []
    repeated = " Can be repeated." * bool(option.each)
    return option.help + repeated + f"  [{'; '.join(facts)}]" * bool(facts)


def _help(options: dict[str, Option]) -> str:
    methods = defaultdict(list)
    for method, option in options.items():
        methods[_describe(option)].append(method)
    named = 1 < len(options) <= _COMMON
    return " ".join(f"{', '.join(own)}: " * named + text for text, own in methods.items())


def _parameter(flag: str, options: dict[str, Option]) -> click.Option:
    option, own = next(iter(options.values())), dict[str, Any](help=_help(options))
    if option.kind is bool:
        return click.Option([flag], is_flag=True, **own)
    if isinstance(option.kind, tuple):
        own["type"] = click.Choice(
            list(dict.fromkeys(str(x) for each in options.values() for x in each.kind))
        )
    elif "[" in option.parts:

        def numbers(text: str) -> Any:
            first, *more = map(option.kind, text.split(","))
            return (first, *more) if more else first

        own |= {"type": numbers, "metavar": option.parts}
    else:
        own.update(type=FILE if option.kind is Path else option.kind, metavar=option.parts or None)
        own["nargs"] = len(option.parts.split()) or 1
    return click.Option([flag, option.name], multiple=bool(option.each), **own)


def add_method_flags(command: Any) -> None:
    """Give a `GroupedCommand` each method's flags, under the first method that has them."""
    flags: dict[str, dict[str, Option]] = defaultdict(dict)
    for method, row in FILE_METHODS.items():
        for option in row.options.values():
            flags[_flag(option)][method] = option
    for flag, options in flags.items():
        command.params.append(_parameter(flag, options))
        heading = "Common options" if len(options) >= _COMMON else f"Method {next(iter(options))}"
        command.groups[heading] = f"{command.groups.get(heading, '')} {flag}"


def as_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `correct_file`."""
    own = {name: value for name, value in flags.items() if not name.startswith("no_")}
    own["fringes"] = [chromab.Fringe(each[:2], *each[2:]) for each in own["fringes"]]
    off = [name[3:] for name, value in flags.items() if name.startswith("no_") and value]
    if "purple" in off and own["purple"] is not None:  # the switch and the amount share a keyword
        own["skip"] += (off.pop(off.index("purple")),)
    return own | dict.fromkeys(off, False)

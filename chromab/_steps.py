"""Choose the methods to run on a file, and give each its own options.

Messages name an option in backquotes, which the command turns into its flag.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._methods import FILE_METHODS, Option
from ._shared.checks import check_choice, check_integer, check_number
from ._shared.errors import OptionError

Keywords = dict[str, Any]
_GEOMETRIC = {"reference", "mode", "cval", "crop"}  # these choose the method lateral


def _takes(method: str, name: str, value: Any) -> bool:
    """`purple` is a switch for one method, and an amount for another."""
    option = FILE_METHODS[method].options.get(name)
    return bool(
        option and (name != "purple" or isinstance(value, bool | np.bool_) == (option.kind is bool))
    )


def _checked(option: Option, value: Any) -> Any:
    """Refuse a bad value before any file is read. The method itself checks how they go together."""
    name = option.name
    try:
        if isinstance(option.kind, tuple):
            spelled = {str(choice): choice for choice in option.kind}
            items = value if option.each and not isinstance(value, str) else [value]
            items = [check_choice(name, spelled.get(str(x), x), option.kind) for x in items]
            return items if option.each else items[0]
        if option.kind in (int, float) and option.limits:
            for each in np.ravel(np.array(value, object)):
                (check_integer if option.kind is int else check_number)(name, each, *option.limits)
    except ValueError as error:
        raise OptionError(str(error)) from None
    return value


def _is_unset(name: str, value: Any) -> bool:
    options = [row.options[name] for row in FILE_METHODS.values() if name in row.options]
    if value is False:
        return any(option.default is False for option in options)
    return value is None or (any(option.each for option in options) and not len(value))


def steps_for(method: str | None, options: Mapping[str, Any], source: str) -> dict[str, Keywords]:
    """Return the methods in their order. `source` names the option that supplies a model."""
    given = {name: value for name, value in options.items() if not _is_unset(name, value)}
    of_auto, by_hand = (
        {k for k, v in given.items() if _takes(x, k, v)} for x in ("auto", "defringe")
    )
    default = "defringe" if by_hand - of_auto and of_auto <= by_hand else "auto"
    method = method or ("lateral" if source or given.keys() & _GEOMETRIC else default)
    if given.pop("reference", None) is not None and (source or method != "lateral"):
        raise OptionError(
            "`reference` needs `method` lateral, and no model: that names the channel"
        )
    if source and method not in ("auto", "lateral"):
        raise OptionError(f"`{source}` does not apply to `method` {method}")
    methods = [method] + ["defringe"] * (method == "auto" and bool(by_hand - of_auto))
    if unfit := [k for k, v in given.items() if not any(_takes(x, k, v) for x in methods)]:
        raise OptionError(f"`{min(unfit)}` does not apply to `method` {method}")
    measuring = of_auto - {"plan", "encoding", *by_hand} | {source} - {""}
    if "plan" in given and measuring:
        raise OptionError(
            f"`{min(measuring)}` does not apply with a saved `plan`, which has settled it"
        )
    steps = {
        each: {
            k: _checked(FILE_METHODS[each].options[k], v)
            for k, v in given.items()
            if _takes(each, k, v)
        }
        for each in methods
    }
    steps[method] |= dict.fromkeys(steps[method].pop("skip", ()), False)
    return steps

"""Load public names when they are first used, and give them signatures that can be read."""

import inspect
from collections.abc import Callable

import lazy_loader


def _hide_annotations(value: object) -> None:
    """NumPy's `ArrayLike` alone prints as 500 characters. The docstrings give the types."""
    for each in vars(value).values() if inspect.isclass(value) else [value]:
        function = getattr(each, "__func__", each)
        if inspect.isfunction(function) and "__signature__" not in vars(function):
            own = inspect.signature(function)
            plain = [x.replace(annotation=own.empty) for x in own.parameters.values()]
            vars(function)["__signature__"] = inspect.Signature(plain)


def attach(
    package: str, file: str
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """Return ``__getattr__``, ``__dir__`` and ``__all__`` for the names in a package's stub."""
    load, listing, names = lazy_loader.attach_stub(package, file)

    def get(name: str) -> object:
        _hide_annotations(value := load(name))
        return value

    return get, listing, names

"""What a written file lacks of its picture."""

from pathlib import Path

from .._shared.warn import warn


class Losses:
    """Call it with the name of each thing that is left out."""

    def __init__(self) -> None:
        self._lost: dict[str, bool] = {}

    def __call__(self, name: str, *, precious: bool = False) -> None:
        """Note a loss. A `precious` one is content that nothing else in the file gives back."""
        self._lost[name] = precious or self._lost.get(name, False)

    def settle(self, title: str, path: Path, replaces_source: bool) -> None:
        """Warn of the losses, or refuse them if the only copy would go."""
        if replaces_source and (precious := [name for name, dear in self._lost.items() if dear]):
            raise ValueError(
                f"{path} is not replaced, because the new file could not hold "
                f"{', '.join(precious)}. Write to another name."
            )
        if self._lost:
            warn(f"the {title} file {path.name} cannot hold {', '.join(self._lost)}.")

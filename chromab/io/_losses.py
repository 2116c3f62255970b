"""What a written file leaves behind.

A reader accounts for every part of its file: as pixels, as a field of `Metadata`, or as an `Extra`.
A writer names each that it does not carry over, and its file then never replaces the source.
"""

from .._files.output import Output, overlap
from .._shared.warn import warn
from ._metadata import Metadata


class Losses:
    """Call it with the name of each thing that is left behind."""

    def __init__(self, output: Output, metadata: Metadata) -> None:
        self._output, self._lost = output, list[str]()
        self._replaces_source = bool(metadata.source and overlap(metadata.source.path, output.path))

    def __call__(self, name: str) -> None:
        """Note a loss. Padding has no name, and is none."""
        if name and name not in self._lost:
            self._lost.append(name)
            self._output.lost += [name] * self._replaces_source

    def settle(self, title: str) -> None:
        """Warn of the losses, or refuse them if the only copy would go."""
        self._output.check()
        if self._lost:
            warn(f"the {title} file {self._output.path.name} cannot hold {', '.join(self._lost)}.")

"""What a written file lacks of its picture."""

from .._files.output import Output, overlap
from .._shared.warn import warn
from ._picture import Metadata


class Losses:
    """Call it with the name of each thing that is left out."""

    def __init__(self, output: Output, metadata: Metadata, format: str) -> None:
        self._output, self._lost = output, dict[str, None]()
        self._replaces_source = bool(metadata.source and overlap(metadata.source.path, output.path))
        self._converts = metadata.format != format

    def __call__(self, name: str, *, precious: bool = False) -> None:
        """Note a loss, which keeps the source from being replaced if it is `precious`.

        That is content which nothing else in the file gives back, and all that a conversion costs.
        """
        self._lost[name] = None
        if self._replaces_source and (precious or self._converts) and name not in self._output.lost:
            self._output.lost.append(name)

    def settle(self, title: str) -> None:
        """Warn of the losses, or refuse them if the only copy would go."""
        self._output.check()
        if self._lost:
            warn(f"the {title} file {self._output.path.name} cannot hold {', '.join(self._lost)}.")

"""What the widgets share: work off the viewer's thread, and a line that reports it."""

import warnings
from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, TextEdit
from napari.layers import Image
from napari.qt.threading import create_worker

_HEIGHT = 110  # px of the report, which scrolls


def pixels_of(layer: Image) -> Any:
    """Return a layer's array at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


class Panel(Container):
    """A column of controls, which are disabled while work runs."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self.busy, self.status = viewer, False, TextEdit(label="Report")
        self.status.native.setReadOnly(True)
        self.status.native.setMaximumHeight(_HEIGHT)

    def images(self, rgb: bool) -> list[Image]:
        """Return the viewer's colour layers, or its grey ones."""
        return [each for each in self._viewer.layers if isinstance(each, Image) and each.rgb == rgb]

    def tell(self, *lines: object) -> None:
        """Show lines as plain text, whatever a layer is named."""
        self.status.native.setPlainText("\n".join(map(str, lines)))

    def _set_busy(self, busy: bool) -> None:
        self.busy, self.enabled = busy, not busy

    def run(self, message: str, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Do `work` on another thread, and pass its result to `then` on this one."""
        self.tell(message)
        self._set_busy(True)
        # The report already says what could not be measured.
        warnings.filterwarnings("ignore", "too little evidence")
        connections = {
            "returned": then,
            "errored": lambda error: self.tell(f"Failed: {error}"),
            "finished": lambda: self._set_busy(False),
        }
        create_worker(work, _connect=connections, _ignore_errors=True, _start_thread=True)

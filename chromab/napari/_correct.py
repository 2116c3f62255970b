"""The widget for `chromab.correct`."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, FloatSlider, PushButton

import chromab

from ._panel import Panel, pixels_of


class CorrectPhotograph(Panel):
    """Correct an RGB layer, into a new layer."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.layer = ComboBox(label="RGB layer", choices=lambda _: self.images(rgb=True))
        option = chromab.METHODS["auto"].options["boldness"]
        low, high = option.limits or (0, 0)
        own = {"value": option.default, "tooltip": option.help}
        self.boldness = FloatSlider(label="Boldness", min=low, max=high, step=0.1, **own)
        self.correct = PushButton(text="Correct")
        self.correct.clicked.connect(self._correct)
        self.extend([self.layer, self.boldness, self.correct, self.status])

    def _correct(self) -> None:
        if (layer := self.layer.value) is None:
            return self.tell("Open an RGB picture first.")

        def show(outcome: Any) -> None:
            pixels, report = outcome
            name = f"{layer.name} corrected"
            self._viewer.add_image(
                pixels, name=name, rgb=True, scale=layer.scale, translate=layer.translate
            )
            self.tell(*(report if isinstance(report, list) else [report])[:1])

        boldness = self.boldness.value

        def work() -> Any:
            return chromab.correct(
                np.asarray(pixels_of(layer)), boldness=boldness, return_report=True
            )

        self.run("Correcting…", work, show)

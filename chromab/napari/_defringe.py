"""The widget for `chromab.defringe`."""

from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, FloatSlider, PushButton, RangeSlider
from qtpy.QtCore import QTimer

import chromab

from ..plot.internal import CONTROLS, HUES, Tuning
from ._panel import Panel, pixels_of

_MAX_SIDE = 1024  # px of the preview, so that it follows a slider at once


class Defringe(Panel):
    """Preview the part in view while the controls turn. Points are samples, and labels a mask."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.tuning: Tuning | None = None
        self.preview: Any = None
        self.mask: Any = None
        self.points: Any = None
        self.layer = ComboBox(label="RGB layer", choices=lambda _: self._photographs())
        self.start, self.apply = PushButton(text="Start"), PushButton(text="Apply to all of it")
        self.sliders: dict[str, Any] = {
            name: FloatSlider(label=name, min=low, max=high, step=step)
            for name, (low, high, step) in CONTROLS.items()
        }
        for name, (low, high) in HUES.items():
            self.sliders[name] = RangeSlider(label=name.replace("_", " "), min=low, max=high)
        for name, slider in self.sliders.items():
            slider.changed.connect(partial(self._turn, name))
        self.start.clicked.connect(self._start)
        self.apply.clicked.connect(self._apply)
        self.extend([self.layer, self.start, *self.sliders.values(), self.apply, self.status])
        self._camera = getattr(viewer, "scene", viewer).camera  # older viewers have no scene
        self._camera.events.center.connect(self._show)
        self._camera.events.zoom.connect(self._show)

    def _photographs(self) -> list[Any]:
        return [x for x in self.images(rgb=True) if x.ndim == 2 and not x.metadata.get("preview")]

    def _start(self) -> None:
        if (layer := self.layer.value) is None:
            return self.tell("Open an RGB picture first.")
        viewer, frame = self._viewer, pixels_of(layer)
        for old in (self.preview, self.mask, self.points):
            if old is not None and old in viewer.layers:
                viewer.layers.remove(old)
        self.tuning, self._source = None, layer
        place = {"scale": layer.scale, "translate": layer.translate}
        self.preview = viewer.add_image(
            np.asarray(frame[:1, :1]), name="preview", rgb=True, metadata={"preview": True}, **place
        )
        self.mask = viewer.add_labels(np.zeros(frame.shape[:2], np.uint8), name="mask", **place)
        self.mask.contour = 1  # a filled mask would hide the result
        self.points = viewer.add_points(name="samples", size=3, opacity=0.6, **place)
        self.points.mode, self.tuning = "add", Tuning(frame)
        self.points.events.data.connect(self._sample)
        # napari tells of a stroke just before it has changed the labels.
        self.mask.events.paint.connect(lambda _: QTimer.singleShot(0, self._show))
        self._sample()

    def _turn(self, name: str, value: Any) -> None:
        if self.tuning:
            self.tuning.values[name] = tuple(value) if name in HUES else round(value, 2)
            self._show()

    def _sample(self) -> None:
        assert self.tuning
        try:
            self.tuning.sample([(round(row), round(col)) for row, col in self.points.data.tolist()])
        except ValueError as error:
            return self.tell(error, "Move or delete that point.")
        for name, slider in self.sliders.items():
            with slider.changed.blocked():
                slider.value = self.tuning.values[name]
        self._show()

    def _painted(self) -> Any:
        return self.mask.data if self.mask.data.any() else None

    def _show(self) -> None:
        if not (self.tuning and self.preview in self._viewer.layers):
            return
        layer, shape = self._source, np.array(self.tuning.frame.shape[:2])
        size = np.minimum(shape, _MAX_SIDE)
        middle = layer.world_to_data(self._camera.center[-2:])
        corner = (middle - size / 2).clip(0, shape - size).astype(int)
        try:
            pixels = self.tuning.preview((*corner.tolist(), *size.tolist()), self._painted())
        except ValueError as error:
            return self.tell(error)
        self.preview.data, self.preview.translate = pixels, layer.data_to_world(corner)
        more = [] if self._painted() is None else ["mask=mask"]
        self.tell(self.tuning.call(*more), *self.tuning.fringes)

    def _apply(self) -> None:
        if not (tuning := self.tuning):
            return self.tell("Press Start first.")
        layer, keywords = self._source, tuning.keywords() | {"mask": self._painted()}

        def show(pixels: Any) -> None:
            place = {"scale": layer.scale, "translate": layer.translate}
            self._viewer.add_image(pixels, name=f"{layer.name} defringed", rgb=True, **place)
            self._show()

        self.run("Removing…", lambda: chromab.defringe(np.asarray(tuning.frame), **keywords), show)

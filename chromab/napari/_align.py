"""The widget for `chromab.estimate` and `chromab.apply_model`."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FileEdit, FloatSpinBox, PushButton, Select

import chromab

from ..lens import LensModel
from ._panel import Panel, pixels_of

_RESIDUAL = "residual of "
_FROM_LAYER = "0 takes it from the layer's scale"
_ARROW = 0.06  # of the frame, for the longest


def _stacked(layers: list[Any]) -> Any:
    arrays = [pixels_of(layer) for layer in layers]
    if len(shapes := {array.shape for array in arrays}) > 1:
        raise ValueError(f"the layers must have one shape, but have {sorted(shapes)}.")
    return np.stack(arrays)


def _describe(model: LensModel, index: int) -> str:
    own, name = model.channels[index], model.channel_names[index] if model.channel_names else index
    if not own.trusted:
        return f"{name}: not trusted, and left in place."
    line = f"{name}: {own.kind}, up to {abs(model.corner_shift(index)):.2f} px"
    line += f" and {own.z_shift[0]:+.2f} planes" if own.z_shift else ""
    line += "" if own.residual is None else f". Residual {own.residual:.3f} px"
    nanometres = model.in_nanometres(own.residual)
    return line + ("." if nanometres is None else f" ({nanometres:.1f} nm).")


class AlignChannels(Panel):
    """Calibrate on some layers, and align the same or others. Layers are matched by their names."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.model: LensModel | None = None
        self.layers = Select(label="Channels", choices=lambda _: self.images(rgb=False))
        self.reference = ComboBox(label="Reference", choices=lambda _: self.images(rgb=False))
        self.volume = CheckBox(text="The axis before the rows is Z", value=True)
        self.pixel_size = FloatSpinBox(label="Pixel, µm", step=0.0001, tooltip=_FROM_LAYER)
        self.z_step = FloatSpinBox(label="Z step, µm", min=-999, step=0.001, tooltip=_FROM_LAYER)
        self.by_order = CheckBox(text="Match layers by order, not by name")
        self.file = FileEdit(label="Model file", mode="w", filter="*.json")
        self.estimate, self.apply = PushButton(text="Estimate"), PushButton(text="Apply")
        self.save, self.load = PushButton(text="Save model"), PushButton(text="Load model")
        self.estimate.clicked.connect(self._estimate)
        self.apply.clicked.connect(self._apply)
        self.save.clicked.connect(self._save)
        self.load.clicked.connect(self._load_model)
        self.extend([self.layers, self.reference, self.volume, self.pixel_size, self.z_step])
        self.extend([self.estimate, self.status, self.by_order, self.apply])
        self.extend([self.file, self.save, self.load])

    def _keywords(self, layers: list[Any]) -> dict[str, Any]:
        volume, scale = self.volume.value and layers[0].ndim > 2, np.array(layers[0].scale)
        # A scale of 1 is napari's way to say that it is unknown.
        size: Any = self.pixel_size.value or None
        size = (size, size) if size else tuple(abs(scale[-2:])) if np.any(scale != 1) else None
        if volume and (step := self.z_step.value or (np.any(scale != 1) and scale[-3])):
            size = step, *(size or (1, 1))
        return {
            "channel_axis": 0,
            "channel_names": [layer.name for layer in layers],
            "pixel_size": size,
            "z_axis": -3 if volume else None,
        }

    def _estimate(self) -> None:
        layers, reference = list(self.layers.value), self.reference.value
        if len(layers) < 2 or reference not in layers:
            return self.tell("Choose two or more layers, with the reference among them.")
        keywords: dict[str, Any] = self._keywords(layers) | {"reference": layers.index(reference)}

        def show(model: LensModel) -> None:
            self._adopt(model)
            self._draw_residuals(model, layers)

        self.run("Estimating…", lambda: chromab.estimate(_stacked(layers), **keywords), show)

    def _adopt(self, model: LensModel) -> None:
        self.model = model
        self.tell(*(_describe(model, index) for index in model.channels))

    def _draw_residuals(self, model: LensModel, layers: list[Any]) -> None:
        for index, own in model.channels.items():
            name = _RESIDUAL + layers[index].name
            if name in self._viewer.layers:
                self._viewer.layers.remove(name)
            if own.residual_map:
                arrows = np.reshape(own.residual_map, (-1, 2, 2))
                self._viewer.add_vectors(
                    arrows,
                    name=name,
                    length=_ARROW * max(model.shape) / (np.abs(arrows[:, 1]).max() or 1),
                    edge_width=max(model.shape) / 300,
                    edge_color="yellow",
                    vector_style="arrow",
                    scale=layers[index].scale[-2:],
                    translate=layers[index].translate[-2:],
                )

    def _apply(self) -> None:
        layers, model = list(self.layers.value), self.model
        if model is None or len(layers) < 2:
            return self.tell("Estimate or load a model, and choose two or more layers.")
        keywords = self._keywords(layers)
        if self.by_order.value:
            del keywords["channel_names"]

        def show(aligned: Any) -> None:
            for layer, pixels in zip(layers, aligned, strict=True):
                own = "colormap", "contrast_limits", "gamma", "scale", "translate"
                look = {key: getattr(layer, key) for key in own}
                name = f"{layer.name} aligned"
                self._viewer.add_image(pixels, name=name, blending="additive", rgb=False, **look)
                layer.visible = False
            self._adopt(model)

        def work() -> Any:
            return chromab.apply_model(_stacked(layers), model, mode="constant", **keywords)

        self.run("Aligning…", work, show)

    def _path(self) -> Path:
        return Path(str(self.file.value))

    def _save(self) -> None:
        model, path = self.model, self._path()
        if model is None or not path.name:
            return self.tell("Estimate a model, and name its file.")
        self.run("Saving…", lambda: model.save(path), lambda _: self.tell(f"Saved {path.name}."))

    def _load_model(self) -> None:
        path = self._path()
        self.run("Loading…", lambda: LensModel.load(path), self._adopt)

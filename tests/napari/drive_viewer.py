"""Press the plugin's buttons as a user would, and save a screenshot in the current folder."""

import sys
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtWidgets import QApplication

import chromab

sys.path.append(str(Path(__file__).parents[1]))
import slides


def press(panel, button):
    button.native.click()
    assert panel.busy, "the work must not hold up the viewer"
    while panel.busy:
        QApplication.processEvents()
        time.sleep(0.005)


viewer = napari.Viewer()
viewer.window.resize(1350, 950)
move = slides.mapping(shift=(4, -6), degrees=1)
names = ["GFP", "<b>Cy5"]
layers = viewer.add_image(
    slides.slide(move), channel_axis=0, name=names, colormap=["green", "magenta"]
)
_, panel = viewer.window.add_plugin_dock_widget("chromab", "Align channels")
panel.layers.value, panel.reference.value, panel.pixel_size.value = layers, layers[0], 0.1
press(panel, panel.estimate)
assert slides.error_of(panel.model, move) < 0.03
assert "<b>Cy5: affine" in panel.status.value
assert "residual of <b>Cy5" in viewer.layers
press(panel, panel.apply)
expected = chromab.apply_model(
    [x.data for x in layers], panel.model, channel_axis=0, mode="constant"
)
np.testing.assert_array_equal(viewer.layers["<b>Cy5 aligned"].data, expected[1])
viewer.layers.move(2, 5)
viewer.screenshot("viewer.png", canvas_only=False, flash=False)

panel.file.value = "scope.json"
press(panel, panel.save)
assert chromab.LensModel.load("scope.json") == panel.model
panel.file.value = "missing.json"
press(panel, panel.load)
assert "Failed" in panel.status.value

photo = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard(angle=10))
viewer.add_image(photo, name="photo", rgb=True)
_, panel = viewer.window.add_plugin_dock_widget("chromab", "Correct a photograph")
press(panel, panel.correct)
np.testing.assert_array_equal(viewer.layers["photo corrected"].data, chromab.correct(photo))
viewer.close()

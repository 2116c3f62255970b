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

viewer.layers.clear()
beads = slides.volume(slides.mapping((256, 256)), lambda _: 1.0, (16, 256, 256), 80)
for step in 0.2, 0.4:  # the model is from the first stack
    layers = viewer.add_image(beads, channel_axis=1, name=["a", "b"], scale=(step, 0.1, 0.1))
    panel.layers.value, panel.reference.value, panel.volume.value = layers, layers[0], True
    if step == 0.2:
        press(panel, panel.estimate)
        viewer.layers.clear()
press(panel, panel.apply)
aligned = np.stack([beads[:, 0], viewer.layers["b aligned"].data], axis=1)
assert abs(slides.calibrated(aligned, z_axis=0).channels[1].z_shift[0] - 0.5) < 0.05

photo = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard(angle=10))
viewer.add_image(photo, name="photo", rgb=True)
_, panel = viewer.window.add_plugin_dock_widget("chromab", "Correct a photograph")
press(panel, panel.correct)
np.testing.assert_array_equal(viewer.layers["photo corrected"].data, chromab.correct(photo))

viewer.layers.clear()
photo = np.full((300, 400, 3), (60, 110, 200), np.uint8)
photo[:, 150:250], photo[:, 146:150], photo[:, 250:254] = 20, (120, 70, 210), (120, 70, 210)
viewer.add_image(photo, name="photo", rgb=True)
_, panel = viewer.window.add_plugin_dock_widget("chromab", "Defringe")
panel.start.native.click()
np.testing.assert_array_equal(panel.preview.data, chromab.defringe(photo))
panel.points.add((100, 148))
panel.sliders["strength"].value = 0.9
panel.mask.brush_size = 150
panel.mask.paint((150, 150), 1)
QApplication.processEvents()
assert "samples=[(100, 148)], strength=0.9, mask=mask)" in panel.status.value, panel.status.value
expected = chromab.defringe(photo, samples=[(100, 148)], strength=0.9, mask=panel.mask.data)
np.testing.assert_array_equal(panel.preview.data, expected)
viewer.screenshot("defringe.png", canvas_only=False, flash=False)
press(panel, panel.apply)
np.testing.assert_array_equal(viewer.layers["photo defringed"].data, expected)
panel.points.add((10, 10))
assert "shows no fringe" in panel.status.value
viewer.close()

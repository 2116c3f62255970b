"""
A ratio image without false rims
================================

Two channels that are in register can still differ in blur. Their ratio then shows a rim at every
edge, although the sample has one ratio everywhere. With ``blur=True`` a calibration measures that
difference on beads, and `chromab.apply_model` evens it out. The microscope here is simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage as ndi

import chromab

rng = np.random.default_rng(0)


def expose(light):
    second = ndi.shift(ndi.gaussian_filter(light, 1.9), (0.8, -0.6), mode="nearest")
    return rng.poisson([ndi.gaussian_filter(light, 1.2), second.clip(0)]).astype(np.uint16)


beads = expose(20 + 6e4 * (rng.random((320, 320)) < 0.002))
model = chromab.estimate(beads, channel_axis=0, blur=True)
cells = expose(2000 + 3e4 * (ndi.gaussian_filter(rng.normal(size=(320, 320)), 6) > 0.02))

results = {
    "As recorded": cells,
    "Moved": chromab.apply_model(cells, model, channel_axis=0, blur=False),
    "Moved, and blur evened out": chromab.apply_model(cells, model, channel_axis=0),
}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
for ax, (title, (first, second)) in zip(axes, results.items(), strict=True):
    shown = ax.imshow((second / first)[100:220, 100:220], cmap="RdBu", vmin=0.5, vmax=1.5)
    ax.set(title=title, xticks=[], yticks=[])
figure.colorbar(shown, ax=axes, label="Ratio")

# %%
# The price is detail: the sharper channel becomes as soft as the other.

for name, image in ("before", beads), ("after", chromab.apply_model(beads, model, channel_axis=0)):
    widths = chromab.measure(image, channel_axis=0).widths
    print(name, [f"{widths['fwhm'][widths['channel'] == c].mean():.2f} px" for c in (0, 1)])

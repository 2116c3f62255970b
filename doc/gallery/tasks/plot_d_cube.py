"""
Align the bands of a cube
=========================

Plants are darker than soil in red light and brighter in the near infrared, so the ends of a cube do
not look alike. `chromab.estimate` measures each band against one that it resembles, and the stated
error follows that chain. This cube is simulated, and comes from two cameras.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage as ndi

import chromab

rng, wavelengths = np.random.default_rng(0), np.linspace(500, 900, 30)
cover, grain = (ndi.gaussian_filter(rng.normal(size=(140, 180)), sigma) for sigma in (5, 1.3))
leaves, soil = 500 + 3500 / (1 + np.exp((715 - wavelengths) / 15)), 3 * wavelengths
bands = np.where(cover > 0, leaves[:, None, None], soil[:, None, None]) * (1 + grain / 2)
shifts = np.outer(wavelengths > 750, (2.5, -1.5)) + np.outer(wavelengths - 500, (0, 0.002))
seen = [
    ndi.shift(ndi.gaussian_filter(band, 0.8), shift, mode="reflect")
    for band, shift in zip(bands, shifts, strict=True)
]
cube = rng.poisson(np.dstack(seen)).astype(np.uint16)

model = chromab.estimate(cube)
aligned = chromab.apply_model(cube, model)

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for ax, title, own in zip(axes, ("Cube", "Aligned"), (cube, aligned), strict=False):
    ax.imshow((own[:70, :90, [28, 12, 3]] / 4500).clip(0, 1))
    ax.set(title=title, xticks=[], yticks=[])
found = np.array([model.displacement(band, (70, 90)) for band in range(30)])
axes[2].plot(wavelengths, shifts, color="0.7")
axes[2].plot(wavelengths, found, ".", label=["Down", "Across"])
axes[2].set(xlabel="Wavelength (nm)", ylabel="Shift (px)", title="Measured and true")
axes[2].legend()

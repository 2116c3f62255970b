"""
Calibrate on a volume of a sample
=================================

Beads are not needed. One dye that shows in both channels gives the whole 3-D transform, with the
magnification along Z that a mismatch of refractive index causes. The sample here is simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage as ndi

import chromab

rng = np.random.default_rng(0)
field = ndi.gaussian_filter(rng.normal(size=(40, 160, 160)), (3, 5, 5))
membranes = ndi.gaussian_filter(np.exp(-((4 * field / field.std()) ** 2)), 1)
deeper = ndi.affine_transform(membranes, np.diag([1 / 1.05, 1, 1]), (-1, -0.8, 1.2), mode="reflect")
volume = rng.poisson(20 + 600 * np.array([membranes, deeper])).astype(np.uint16)

axes = {"channel_axis": 0, "z_axis": 1, "pixel_size": (0.25, 0.1, 0.1)}
measurement = chromab.measure(volume, **axes)
aligned = chromab.apply_model(volume, measurement.model, **axes)
print(measurement.model)
print({name: measurement.offsets[name].round() for name in ("dx_nm", "dy_nm", "dz_nm")})

# %%
# A section along X and Z shows the shift growing with depth, in green and magenta.

figure, rows = plt.subplots(2, figsize=(8, 5), layout="constrained")
for ax, title, own in zip(rows, ("Sample", "Aligned"), (volume, aligned), strict=True):
    ax.imshow(np.dstack(own[[1, 0, 1], :, 80] / 450).clip(0, 1))
    ax.set(title=title, xlabel="Column", ylabel="Plane")

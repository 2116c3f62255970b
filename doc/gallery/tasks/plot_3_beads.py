"""
Calibrate on a bead slide
=========================

Fit a model to a slide of beads, which show in every channel, and apply it to later samples. Use
only this geometric correction on such data: the other methods copy detail between channels, which
would invent colocalisation. The beads here are simulated.
"""

import matplotlib.pyplot as plt
import numpy as np

import chromab
from chromab import ChannelModel, LensModel

rng = np.random.default_rng(0)
second = ChannelModel(radial=(1.004, 0, 0, 0), affine=((0, 0.003, 2), (-0.003, 0, -1.5)))
microscope = LensModel((512, 512), {1: second}, reference=0)


def expose(places):
    planes = []
    for channel in 0, 1:
        seen = places + microscope.displacement(channel, places)
        down, across = (np.exp(-((np.arange(512) - at[:, None]) ** 2) / 4) for at in seen.T)
        planes.append(rng.poisson(20 + 300 * down.T @ across))
    return np.array(planes, np.uint16)


model = chromab.estimate(expose(rng.uniform(0, 512, (300, 2))), channel_axis=0, pixel_size=0.1)
print(model)

molecules = rng.uniform(0, 512, (900, 2))
sample = expose(molecules)
aligned = chromab.apply_model(sample, model, channel_axis=0)

figure, axes = plt.subplots(2, 2, figsize=(9, 8.6), layout="constrained")
for ax, title, planes in zip(axes[0], ("Sample", "Aligned"), (sample, aligned), strict=False):
    ax.imshow(np.dstack(planes[[1, 0, 1], -70:, :70] / 300).clip(0, 1))
    ax.set(title=title, xticks=[], yticks=[])
chromab.plot.displacement_field(model, ax=axes[1, 0])
chromab.plot.residual_field(model, ax=axes[1, 1])

# %%
# In localisation microscopy, correct the table of positions and leave the frames alone.

found = molecules + microscope.displacement(1, molecules)
for name, points in ("before", found), ("after", model.correct_points(1, found)):
    print(f"RMS error {name}: {np.sqrt(2 * np.mean((points - molecules) ** 2)):.3f} px")

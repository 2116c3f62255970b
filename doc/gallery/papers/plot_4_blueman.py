"""
Blueman 2011: the plane difference
==================================

The checkerboard and its distortion are the thesis's own. Its 26 photographs are not public, so
Eboli's bridge stands in for them.
"""

import matplotlib.pyplot as plt
import numpy as np

import chromab
from chromab import ChannelModel, LensModel, metrics, simulate

from common import panels, photograph, plain, results_for, run_all, show, table

board = simulate.checkerboard()


def red_warp(*radial):
    return LensModel(board.shape[:2], {0: ChannelModel(radial=radial)})


# The inverse of Eq. 4.1, to third order, puts that distortion into red.
r = np.linspace(0.01, 1.02, 50)
inverse = np.polyfit(0.98 * r + 0.01 * r**2 - 0.01 * r**3, 1 / (0.98 + 0.01 * r - 0.01 * r**2), 3)
distorted = chromab.apply_model(board, red_warp(*inverse[::-1]))

# %%
# Fig. 3.5: the error surface
# ---------------------------
# The valley is long and narrow, because the first two terms nearly stand in for each other.


def error(a, b):
    trial = chromab.apply_model(distorted, red_warp(a, b, -0.01, 0), order=1)
    return metrics.plane_difference(trial)[0]


first, second = np.linspace(0.966, 0.994, 15), np.linspace(-0.004, 0.024, 15)
errors = [[error(a, b) for a in first] for b in second]
figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
figure.colorbar(ax.contourf(first, second, errors, 20), label="Mean of |R - G|")
ax.plot(0.98, 0.01, "w+", markersize=12)
ax.set(xlabel="First coefficient", ylabel="Second coefficient")

# %%
# Figs. 4.1 and 4.2: the checkerboard and its spectrum
# ----------------------------------------------------
# The distortion raises the spectrum's mean magnitude, and a good correction lowers it by as much.
# The thesis finds the same below 0.15 of the Nyquist frequency. Above that its distortion lowers
# the magnitude, which we do not reproduce.
#
# The higher coefficients trade off against each other; the curve that they give is what is found.

print("Eq. 4.1: (0.98, 0.01, -0.01, 0)")
print("Found:  ", tuple(round(a, 4) for a in chromab.estimate_radial(distorted).channels[0].radial))
results = run_all(distorted)
show(distorted, results, (12, 12, 44, 44), "Near a corner, where red is 6 px out")

figure, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
chromab.plot.spectrum_change(board, distorted, label="The distortion", ax=ax)
for name, result in results.items():
    chromab.plot.spectrum_change(distorted, result, label=plain(name), ax=ax)

# %%
# Fig. 4.10: difference maps
# --------------------------

image, (top, left, rows, cols) = photograph("bridge", (100, 100, 120, 120))
results = results_for("bridge")
for channel, title in ((0, "|R - G|"), (2, "|B - G|")):
    figure, axes = panels(1 + len(results), 2.7)
    for ax, (name, picture) in zip(axes, ({"Input": image} | results).items(), strict=True):
        part = picture[top : top + rows, left : left + cols].astype(float)
        ax.imshow(abs(part[..., channel] - part[..., 1]), cmap="gray", vmin=0, vmax=60)
        ax.set(title=name, xticks=[], yticks=[])
    figure.suptitle(title)

# %%
# Table 4.1: how much the plane difference falls
# ----------------------------------------------
# True colour counts in this measure, so a filter also scores by removing it.

reductions = {
    name: metrics.plane_difference_reduction(image, result) for name, result in results.items()
}
table(["Red", "Blue"], reductions, ".1%")
print("The thesis's mean over its photographs: 3.9% for red, and 12.1% for blue.")

"""
Kang 2007: magnification, defocus and sharpening
================================================

The paper's photographs are not public, so a simulated camera stands in for its real ones. Figs. 9
and 12 are simulations in the paper too. The pictures hold linear light, and the methods
are told so.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage as ndi
from scipy import optimize

import chromab
from chromab import simulate

from common import profiles, run_all, show

levels = {"dark": 0.25, "bright": 0.75, "encoding": None}
board = simulate.checkerboard((400, 500), square_size=50, **levels)


def camera(scene):
    image = simulate.add_lateral_shift(scene, shift=(1.8, -1.8), encoding=None)
    image = simulate.add_axial_blur(image, sigma=(0.6, 0, 0.9), kernel="disc", encoding=None)
    return simulate.add_sharpening(image, sigma=2, amount=0.6)


# %%
# Fig. 7: the sharpening that undoes a defocus
# --------------------------------------------
# The paper gives this link only as a graph. It is the unsharp mask, with its halo suppressed, that
# brings a defocused board closest to the sharp one. The method's own table comes from the same
# simulation on a finer grid. The amount is at most 5, and the mask no wider than the blur.


def detail(plane, sigma):
    return plane - ndi.gaussian_filter(plane, sigma, mode="nearest")


def link(radius):
    sharp = simulate.checkerboard((96, 96), square_size=16, angle=7, **levels)
    seen = simulate.add_axial_blur(sharp, sigma=radius / 2, kernel="disc", encoding=None)[..., 1]
    limits = ndi.minimum_filter(seen, 5), ndi.maximum_filter(seen, 5)

    def error(pair):
        refocused = np.clip(seen + pair[1] * detail(seen, pair[0]), *limits)
        return np.log(np.mean((refocused - sharp[..., 1])[12:-12, 12:-12] ** 2))

    bounds = (0.7, max(0.71, 0.75 * radius)), (0, 5)
    return optimize.minimize(error, (0.7, 1), method="Nelder-Mead", bounds=bounds).x


radii = np.arange(0.5, 4.1, 0.5)
figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(radii, [link(radius) for radius in radii], "o-", label=["sigma (px)", "amount"])
ax.set(xlabel="Radius of the defocus (px)")
ax.legend()

# %%
# Figs. 9 and 12: undoing the camera's sharpening
# -----------------------------------------------
# As in the paper, the estimated pair is not the true one, and it need not be. The paper calls the
# restored profile very similar to the original. Ours keeps a third to a half of the overshoot, and
# so does the paper's own pair.


def unsharpen(plane, sigma, amount):  # Eq. 7
    return plane - amount * detail(plane, sigma) + amount**2 * detail(detail(plane, sigma), sigma)


figure, axes = plt.subplots(1, 2, figsize=(10.4, 3.6), sharey=True, layout="constrained")
for ax, true in zip(axes, [(2, 0.7), (2.75, 0.75)], strict=True):
    sharpened = simulate.add_sharpening(board, sigma=true[0], amount=true[1])
    pairs = {"Undone with the true pair": true}
    if ax is axes[1]:
        found = chromab.estimate_parametric(sharpened).sharpening
        pairs = {"Undone with our estimate": found, "With the paper's": (3.5, 0.35)}
        print(f"True (sigma, amount): {true}. Paper: (3.5, 0.35). Ours: {np.round(found, 2)}.")
    curves = {"Original": board[..., 1], "Sharpened": sharpened[..., 1]}
    curves |= {name: unsharpen(sharpened[..., 1], *pair) for name, pair in pairs.items()}
    for name, plane in curves.items():
        ax.plot(plane[25, 35:66], label=name)
    ax.set(title=f"sigma {true[0]}, amount {true[1]}", xlabel="Distance (px)")
    ax.legend(fontsize="small")

# %%
# Fig. 10: edges that all channels share
# --------------------------------------

other = camera(simulate.resolution_chart((400, 500), **levels))
chromab.plot.regions(other, chromab.parametric_regions(other))

# %%
# Fig. 14: the shift alone, and the full model
# --------------------------------------------

image = camera(board)
results = run_all(image, encoding="linear")
shifted = {"Shift only (Kang)": chromab.correct_parametric(image, shift_only=True)}
results = {title: each for title, each in results.items() if "purple" not in title}
show(image, results | shifted, (35, 35, 30, 30), "A defocused and sharpened checkerboard")
profiles({"Input": image} | results | shifted, (25, 38), (25, 62), "Across one edge")

# %%
# Fig. 15: a model from one picture corrects another
# --------------------------------------------------

reused = {
    f"{estimator.__name__}\nof the board": chromab.apply_model(other, estimator(image))
    for estimator in (chromab.estimate, chromab.estimate_radial, chromab.estimate_parametric)
}
show(other, reused, (10, 15, 44, 44), "The chart, corrected with the checkerboard's models")

"""
Chung 2010: colour differences
==============================

On a clean edge, R - G and B - G stay between their values on the two sides. Fringes leave that
interval. The paper's photographs are not public, so these edges are simulated, with fringes of
about the widths that it reports.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.util import img_as_ubyte

import chromab
from chromab import metrics, simulate

from common import plain, profiles, run_all, show, table

board = simulate.checkerboard((384, 512), square_size=64, dark=(0.2, 0.15, 0.1), blur=1.5)
scenes = {
    "Clean (Fig. 2)": board,
    "Lateral (Fig. 3)": simulate.add_lateral_shift(board, shift=(7, 0)),
    "Axial (Fig. 4)": simulate.add_axial_blur(board, sigma=(0, 0, 4)),
}
scenes = {
    k: img_as_ubyte(simulate.add_noise(v, sigma=2 / 255, encoding=None, rng=0).clip(0, 1))
    for k, v in scenes.items()
}
line = (160, 44), (160, 84)

# %%
# Figs. 2 to 4: the condition
# ---------------------------
# The shaded bands are the allowed intervals.

figure, axes = plt.subplots(2, 3, figsize=(10.4, 5.4), sharey="row", layout="constrained")
for column, (name, image) in zip(axes.T, scenes.items(), strict=True):
    chromab.plot.edge_profile(image, *line, axes=column)[0].set_title(name)

# %%
# Fig. 5: the transition regions
# ------------------------------

crop = scenes["Axial (Fig. 4)"][96:224, :192]
chromab.plot.regions(crop, chromab.color_difference_regions(crop)).set_title(
    "Pixels that may change"
)

# %%
# Fig. 6: after correction
# ------------------------
# The blur's faint tail is under the paper's threshold, so Chung's method leaves more of it here
# than the paper's figure shows.

results = {name: run_all(image) for name, image in list(scenes.items())[1:]}
for name, corrected in results.items():
    show(scenes[name], corrected, (108, 44, 40, 40), name)
profiles({"Input": scenes[name]} | corrected, *line, "Across the edge with axial blur")

# %%
# Table 1: PSNR of a patch beside the edge
# ----------------------------------------
# In the paper, the corrected patch comes within 0.4 dB of green. Here there is a patch on either
# side of the edge. The paper's two columns are the first and last of its five photographs, so
# compare the gaps and not the levels.

rows = {}
for name, corrected in results.items():
    for patch in np.s_[152:168, 48:64], np.s_[152:168, 66:82]:
        rows.setdefault("Green alone", []).append(
            metrics.patch_psnr(scenes[name][patch], channel=1)
        )
        for title, picture in ({"Input": scenes[name]} | corrected).items():
            rows.setdefault(plain(title), []).append(metrics.patch_psnr(picture[patch]))
table(["Lateral, L", "Lateral, R", "Axial, L", "Axial, R"], rows, ".1f")
print()
paper = {"Paper: green alone": (25.25, 22.40), "Paper: input": (16.33, 18.47)}
table(["House", "Church"], paper | {"Paper: corrected": (25.01, 22.15)}, ".1f")

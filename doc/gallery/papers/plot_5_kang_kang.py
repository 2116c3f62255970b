"""
Kang and Kang 2013: gradient matching
=====================================

The paper's photographs are not public. These are simulated scenes of the same kinds, with less
noise and texture, so every method does better here than on a photograph.
"""

import matplotlib.pyplot as plt

import chromab
from chromab import metrics, simulate

from common import as_bytes, run_all, show, table


def lens(scene):
    return simulate.add_axial_blur(simulate.add_lateral_shift(scene), sigma=(0.7, 0, 1))


chart = as_bytes(lens(simulate.resolution_chart((600, 800))))
aperture = as_bytes(lens(simulate.add_purple_bloom(simulate.backlit_aperture(), sigma=5)))

# %%
# Figs. 3 and 4: the masks
# ------------------------

parts = {
    "edges": "Green's edges",
    "walks": "Walks from them",
    "saturated": "Near saturation",
    "purple": "Purple there",
}
figure, axes = plt.subplots(1, 4, figsize=(10.4, 3), layout="constrained")
for ax, (part, title) in zip(axes, parts.items(), strict=True):
    chromab.plot.regions(aperture, chromab.poisson_regions(aperture, part=part), ax=ax).set_title(
        title
    )

# %%
# Fig. 7: a purple object beside a fringed edge
# ---------------------------------------------
# The object should keep its colour while the fringe goes. The picture has too few edges for the
# methods that measure a lens, and `correct` finds no halo in it.

scene = simulate.backlit_aperture((300, 400), size=120, dark=0.2)
scene[100:200, 50:125] = 0.5, 0.15, 0.65
image = as_bytes(lens(simulate.add_purple_bloom(scene, sigma=2)))
show(image, run_all(image), (70, 90, 80, 80), "A purple object")

# %%
# Table 1: the variance of colour differences (VCD)
# -------------------------------------------------
# Both scenes are grey, so all colour is error. The table gives the share of it that is left.

results = [run_all(chart), run_all(aperture)]
show(aperture, results[1], (60, 60, 60, 60), "The backlit aperture")
left = {name: [] for name in results[0]}
for image, corrected in zip((chart, aperture), results, strict=True):
    before = metrics.color_difference_variance(image)
    for name, result in corrected.items():
        left[name] += list(metrics.color_difference_variance(result) / before)
left["Paper, on photographs"] = [17.07 / 72.53, 111.53 / 151.14, 62.45 / 92.38, 35.69 / 288.84]
table(["Chart R", "Chart B", "Aperture R", "Aperture B"], left, ".1%")

"""
Kang and Kang 2013: gradient matching
=====================================

The paper's photographs are not public. Most of these are simulated scenes of the same kinds, with
less noise and texture, so every method does better on them than on a photograph.
"""

import matplotlib.pyplot as plt
from skimage import data
from skimage.util import img_as_ubyte

import chromab
from chromab import metrics, simulate

from common import photograph, plain, run_all, show, table


def lens(scene):
    image = simulate.add_axial_blur(simulate.add_lateral_shift(scene), sigma=(0.7, 0, 1))
    return img_as_ubyte(image.clip(0, 1))


chart = lens(simulate.resolution_chart((600, 800)))
aperture = lens(simulate.add_purple_bloom(simulate.backlit_aperture(), sigma=5))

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
# methods that measure a lens.

scene = simulate.backlit_aperture((300, 400), size=120, dark=0.2)
scene[100:200, 50:125] = 0.5, 0.15, 0.65
image = lens(simulate.add_purple_bloom(scene, sigma=2))
show(image, run_all(image), (70, 90, 80, 80), "A purple object")

# %%
# A real purple fringe
# --------------------
# The method thins this fringe, and leaves the part of it that lies beyond its mask.

image, crop = photograph("tree", (100, 100, 150, 150))
show(image, run_all(image), crop, "Leaves against a clipped sky")

# %%
# The colour casts that it leaves
# -------------------------------
# Inside the mask, colour is filled in from the mask's border. If that border lies in a fringe or on
# a coloured object, its colour spreads through the region as a cast. The paper does not show this.

for title, image, crop in (
    (
        "A wide fringe",
        simulate.add_lateral_shift(simulate.checkerboard(), shift=(7, 0)),
        (0, 0, 90, 90),
    ),
    ("No fringe at all", data.coffee(), (215, 315, 90, 90)),
):
    show(image, {"correct_poisson": chromab.correct_poisson}, crop, title)

# %%
# Table 1: the variance of colour differences (VCD)
# -------------------------------------------------
# Both scenes are grey, so all colour is error. The table gives the share of it that is left.

results = [run_all(chart), run_all(aperture)]
show(aperture, results[1], (60, 60, 60, 60), "The backlit aperture")
left = {plain(name): [] for name in results[0]}
for image, corrected in zip((chart, aperture), results, strict=True):
    before = metrics.color_difference_variance(image)
    for name, result in corrected.items():
        left[plain(name)] += list(metrics.color_difference_variance(result) / before)
left["Paper, on photographs"] = [17.07 / 72.53, 111.53 / 151.14, 62.45 / 92.38, 35.69 / 288.84]
table(["Chart R", "Chart B", "Aperture R", "Aperture B"], left, ".1%")

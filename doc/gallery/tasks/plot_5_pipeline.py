"""
Inside a scikit-image pipeline
==============================

chromab takes and returns plain arrays. Put it first: resizing, sharpening and colour conversion
mix the channels or spread the fringes. Here fringes on a grey chart would be taken for objects.
"""

import matplotlib.pyplot as plt
from skimage import color, draw, measure, morphology

import chromab
from chromab import simulate

scene = simulate.resolution_chart()
for center in (150, 60), (240, 590), (330, 60):
    scene[draw.disk(center, 12)] = 0.8, 0.2, 0.1
image = simulate.add_lateral_shift(scene, shift=(4, -4)).clip(0, 1)

figure, axes = plt.subplots(1, 2, figsize=(10.4, 4.3), layout="constrained")
for ax, name, picture in zip(
    axes, ("Input", "Corrected"), (image, chromab.correct(image)), strict=True
):
    lab = color.rgb2lab(picture)
    colored = morphology.opening(lab[..., 1] ** 2 + lab[..., 2] ** 2 > 25**2, morphology.disk(1))
    count = measure.label(colored).max()
    chromab.plot.regions(picture, colored, ax=ax).set_title(f"{name}: {count} coloured objects")

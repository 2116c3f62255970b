"""
Finish a stubborn fringe
========================

``correct`` acts only as far as its evidence goes, and may leave a trace. Point at that, and
``defringe`` works out its hue and width. In a notebook, ``chromab.plot.tune`` does this by a click.
"""

import numpy as np

import chromab

from common import photograph, show

image, crop = photograph("horse", (40, 300, 140, 140))
corrected = chromab.correct(image)

# %%
# This stands in for a click on the most purple place that is left in the crop.
top, left, rows, cols = crop
part = corrected[top : top + rows, left : left + cols].astype(int)
purple = np.minimum(part[..., 0], part[..., 2]) - part[..., 1]
sample = np.add((top, left), np.unravel_index(purple.argmax(), purple.shape))
print(sample, chromab.sample_fringes(corrected, [sample]))

# %%
# The figures under each crop are the fringe that is left in it, and the true colour that the whole
# picture has kept. ``sample_radius`` keeps ``defringe`` near the click.
finished = chromab.defringe(corrected, samples=[sample], sample_radius=150)
show(image, {"correct": corrected, "and then defringe": finished}, crop, "A stubborn fringe")

"""
A stained section
=================

An objective's lateral colour gives every nucleus a red side and a blue side, and so changes what is
measured as stained. The tissue here is real, and the objective is simulated. `chromab.estimate` and
`chromab.apply_model` only move the channels back, so they are the ones to use before you measure.
"""

import numpy as np
from skimage import color, data

import chromab

truth = data.immunohistochemistry()
image = chromab.simulate.add_lateral_shift(truth, shift=(3, -3))
results = {
    "estimate, apply_model": chromab.apply_model(image, chromab.estimate(image), encoding="srgb"),
    "correct_fc": chromab.correct_fc(image),
    "Truth": truth,
}
chromab.plot.compare(image, results, crop=(420, 10, 80, 80))

# %%
# The filter `chromab.correct_fc` hides the fringe too, but it changes the amounts of stain. Colour
# deconvolution shows that. A pixel counts as stained if it has more haematoxylin than the threshold
# that a fifth of the true picture passes.

threshold = np.quantile(color.rgb2hed(truth)[..., 0], 0.8)
wanted = color.rgb2hed(truth)[..., 0] > threshold
for name, picture in ({"Input": image} | results).items():
    stained = color.rgb2hed(picture)[..., 0] > threshold
    print(
        f"{name:24}stained area {stained.mean():.1%}, wrong pixels {np.mean(stained != wanted):.1%}"
    )

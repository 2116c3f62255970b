"""
The three kinds of fringe
=========================

Glass bends blue light more than red, so a lens makes a slightly different picture in each colour.
That shows as coloured fringes along edges. `chromab.correct` finds out which kinds a picture has,
and each kind also has a call of its own.
"""

import chromab
from chromab import simulate

from common import photograph

# %%
# Purple fringes
# --------------
# A lens focuses violet and near-infrared light poorly, and spreads it into a wide, faint halo.
# Beside something very bright, such as the sky behind these leaves, the halo outshines the dark
# side of the edge. It is purple on every side of a highlight, anywhere in the frame.
# `chromab.correct_purple` removes this kind alone.

image, crop = photograph("tree", (100, 100, 150, 150))
calls = {"correct": chromab.correct, "correct_purple": chromab.correct_purple}
chromab.plot.compare(image, calls, crop=crop)

# %%
# Lateral fringes
# ---------------
# The lens magnifies each colour by a different amount. The channels agree in the middle of the
# frame and drift apart toward its corners, so an object gets opposite colours on its inner and
# outer sides. A smaller aperture does not help. `chromab.estimate` measures the drift, and
# `chromab.apply_model` moves the channels back.

image, crop = photograph("bridge", (811, 2157, 80, 80))
moved = chromab.apply_model(image, chromab.estimate(image), encoding="srgb")
calls = {"correct": chromab.correct, "estimate, apply_model": moved}
chromab.plot.compare(image, calls, crop=crop)

# %%
# Axial fringes
# -------------
# The lens brings each colour to a focus at a different distance, so one channel is blurrier than
# the others. Its colour spills onto the dark side of every edge, even in the middle of the frame.
# It is worst at wide apertures. This chart is simulated. `chromab.correct_fc` filters such fringes
# away without measuring anything, if they are no wider than its radius.

image = simulate.add_axial_blur(simulate.resolution_chart(), sigma=(1, 0, 2))
calls = {"correct": chromab.correct, "correct_fc": chromab.correct_fc}
chromab.plot.compare(image, calls, crop=(20, 20, 60, 60))

"""
Eboli 2023: the false-colour filter
===================================

The facade and the bridge are the paper's own photographs. Its telephone is not public, so the
axial blur here is simulated. chromab follows the paper's equations, from which its author's
program departs, so the pictures are close to the paper's but not the same.
"""

from functools import partial

import chromab
from chromab import simulate

from common import photograph, results_for, run_all, show

stages = {
    "Transient improvement": partial(chromab.correct_fc, stage="transient"),
    "False-colour filter": partial(chromab.correct_fc, stage="false_color"),
    "Both, arbitrated": chromab.correct_fc,
}

# %%
# Fig. 2: the stages on lateral aberration
# ----------------------------------------
# As in the paper, transient improvement narrows the fringes a little, and the false-colour filter
# does the rest. The filter is local, so the stages are run on the crop's surroundings alone.


def show_stages(image, crop, title):
    top, left = max(crop[0] - 20, 0), max(crop[1] - 20, 0)
    part = image[top : crop[0] + crop[2] + 20, left : crop[1] + crop[3] + 20]
    show(part, stages, (crop[0] - top, crop[1] - left, *crop[2:]), title)


show_stages(*photograph("facade", (1405, 239, 80, 80)), "The stages on a lateral fringe")

# %%
# Fig. 3: why arbitration is needed
# ---------------------------------
# The false-colour filter also takes the colour out of small red things. Arbitration gives some of
# it back.

image, crop = photograph("bridge", (895, 2345, 70, 70), (160, 350, 80, 80))
show_stages(image, crop, "The stages on something red")
show(image, results_for("bridge"), crop, "All methods on something red")

# %%
# Figs. 4 and 5: axial blur, and the radius
# -----------------------------------------
# A fringe wider than the filter survives it. Doubling the radius helps.

chart = simulate.add_axial_blur(simulate.resolution_chart(), sigma=(1.5, 0, 4))
crop = 20, 20, 60, 60
show(chart, stages, crop, "The stages on axial blur")
radii = {f"radius={r}": partial(chromab.correct_fc, radius=r) for r in ((4, 7), (8, 14))}
show(chart, radii, crop, "The radius")
show(chart, run_all(chart), crop, "All methods on axial blur")

# %%
# Fig. 6: true colour is washed out
# ---------------------------------
# The filters cannot tell small true colours from fringes. The paper shows that on red cars, and
# the thin red details here fade a little too. The methods that measure the lens keep them.

image, crop = photograph("bridge", (1549, 1187, 80, 80), (215, 100, 80, 80))
show(image, results_for("bridge"), crop, "Small true colours")

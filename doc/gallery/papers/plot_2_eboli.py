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

from common import photograph, run_all, show

stages = {
    "Transient improvement": partial(chromab.correct_fc, stage="transient"),
    "False-colour filter": partial(chromab.correct_fc, stage="false_color"),
    "Both, arbitrated": chromab.correct_fc,
}

# %%
# Figs. 2 and 3: the stages on lateral aberration
# -----------------------------------------------
# As in the paper, the first stage narrows the fringes a little, and the second does the rest.

for name, place in (("facade", (1405, 239, 80, 80)), ("bridge", (887, 1076, 80, 80))):
    image, results, crop = photograph(name, place)
    show(image, stages, crop, f"The stages on the {name}")
    show(image, results, crop, f"All methods on the {name}")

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
# The filters cannot tell small true colours from fringes. The methods that measure the lens can.

image, results, crop = photograph("bridge", (895, 2345, 70, 70))
show(image, results, crop, "Small true colours")

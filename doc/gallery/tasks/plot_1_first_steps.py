"""
First steps
===========

`chromab.correct` measures the fringes that a picture has, and undoes only those. The report says
what it found. Its arrows show how far the lens displaced red and blue.
"""

import numpy as np

import chromab

from common import photograph

image, _ = photograph("facade", None)
corrected, report = chromab.correct(image, return_report=True)
report

# %%
# The slider finds the worst fringe by itself. Drag across it to compare.

chromab.plot.slider(image, corrected)

# %%
# Every correction takes a ``strength``, and a ``mask`` that says where to act.

image, crop = photograph("tree", (100, 100, 150, 150))
upper = np.zeros(image.shape[:2], bool)
upper[: crop[0] + crop[2] // 2] = True
results = {
    "correct": chromab.correct(image),
    "strength=0.5": chromab.correct(image, strength=0.5),
    "A mask of the upper half": chromab.correct(image, mask=upper),
}
chromab.plot.compare(image, results, crop=crop)

# %%
# Put a long call inside ``with chromab.show_progress():`` to see how far it has come. For files,
# `chromab.io` keeps the depth and the metadata, and so does the command:
#
# .. code-block:: sh
#
#    chromab correct photo.jpg -o corrected.jpg

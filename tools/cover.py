"""Draw the README's picture, from a photograph in Debian's package lomiri-wallpapers-16.04.

python -P tools/cover.py sunset_by_Aitzol_Berasategi.jpg doc/_static/cover.png
"""

import sys

import chromab

CROP = 1995, 5, 100, 140  # at the left edge, where the lens's fringe is widest

source, target = sys.argv[1:]
image = chromab.io.read(source).pixels
axes = chromab.plot.compare(image, {"chromab.correct": chromab.correct}, crop=CROP)
axes[0].set_title("Photograph", fontsize=11)
axes[0].figure.set_size_inches(8, 3.1)
axes[0].figure.savefig(target, dpi=100)

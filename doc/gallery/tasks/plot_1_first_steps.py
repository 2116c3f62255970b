"""
First steps
===========

`chromab.correct` measures what a picture has, and undoes only that. Here the aberration is
simulated, so that the right answer is known.
"""

from skimage import data, metrics

import chromab
from chromab import simulate

truth = data.astronaut()
image = simulate.add_axial_blur(simulate.add_lateral_shift(truth, shift=(3, -3)))

corrected, report = chromab.correct(image, return_report=True)
print(str(report).replace(", ", "\n"))
for name, picture in (("before", image), ("after", corrected)):
    print(f"PSNR {name}: {metrics.peak_signal_noise_ratio(truth, picture):.1f} dB")

chromab.plot.compare(image, {"Corrected": corrected, "Truth": truth}, crop=(30, 370, 90, 90))

# %%
# For files, `chromab.io` keeps the depth and the metadata. So does the command:
#
# .. code-block:: sh
#
#    chromab correct photo.jpg -o corrected.jpg

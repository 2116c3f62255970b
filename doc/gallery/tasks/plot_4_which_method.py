"""
Which method to use
===================

Start with `chromab.correct`. Each paper's method suits one kind of fringe, and the filters also
change a picture that has none. The table gives PSNR in dB against the truth, up to 60.
"""

import numpy as np
from skimage import data

from chromab import simulate

from common import plain, run_all, show, table

truth = simulate.add_axial_blur(data.coffee(), sigma=(0.6, 0.6, 0.6))
truth[truth.min(axis=-1) > 200] = 255  # clipped highlights
faults = {
    "None": truth,
    "Lateral": simulate.add_lateral_shift(truth, shift=(3, -3)),
    "Axial": simulate.add_axial_blur(truth, sigma=(1.2, 0, 2)),
    "Purple": simulate.add_purple_bloom(truth, sigma=4, strength=(0.8, 2), threshold=0.9),
}

scores = {}
for fault, image in faults.items():
    results = run_all(image)
    for name, result in ({"Input": image} | results).items():
        error = np.mean((result - truth.astype(float)) ** 2)
        scores.setdefault(plain(name), []).append(10 * np.log10(255**2 / max(error, 0.065)))
    if fault != "None":
        show(image, results, (215, 315, 90, 90), fault)
table(faults, scores, ".1f")

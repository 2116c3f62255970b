"""The headline figures of speed, all taken in turns in one run. It needs OpenCV.

CHROMAB_SIMD=avx2 python -P benchmarks/summary.py bridge.jpg
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks.common import best_times, bind, enlarge, load, opencv_remap, unit
from benchmarks.speed import ROUNDS, SMALL, crops_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photograph")
    image = load(parser.parse_args().photograph)
    crops, large = np.array(crops_of(image)[::4]), enlarge(image, 9)
    names = "correct", "correct_fc", "estimate"
    *times, blur, bilinear, opencv, each, stack = best_times(
        *(bind(name, image) for name in names),
        unit(image),
        partial(bind("apply_model", image), order=1),
        opencv_remap(image, 1),
        lambda: [bind("correct", crop)() for crop in crops],
        bind("correct", crops),
        rounds=ROUNDS,
    )
    whole, ninefold = best_times(bind("correct", image), bind("correct", large), rounds=3)
    rows = {f"`{name}`, units": time / blur for name, time in zip(names, times, strict=True)}
    rows["`correct`'s cost for a pixel at nine times the size"] = ninefold / whole / 9
    rows[f"The same in crops of {SMALL} px"] = each / times[0] * image.size / crops.size
    rows["The same for a stack of them"] = stack / times[0] * image.size / crops.size
    rows["Bilinear `apply_model`, over OpenCV's"] = bilinear / opencv
    for title, figure in rows.items():
        print(f"| {title} | {figure:.2f} |")


if __name__ == "__main__":
    main()

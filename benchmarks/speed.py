"""The time of each function in units, and of OpenCV's remap, for each instruction set.

python -P benchmarks/speed.py [correct_fc ...] [--image photo.jpg] [--simd avx2]
"""

import argparse
import importlib.util
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from chromab._kernels import cpu

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks.common import FUNCTIONS, Array, best_times, bind, load, opencv_remap, unit, workload

SMALL = 256
ROUNDS = 9  # enough that one is likely to be undisturbed
_ESTIMATORS = "estimate_radial", "estimate_parametric"


def on(instruction_set: str, call: Callable[[], object]) -> Callable[[], object]:
    def run() -> object:
        cpu.active = instruction_set
        return call()

    return run


def crops_of(image: Array) -> Array:
    rows, cols = (length // SMALL for length in image.shape[:2])
    parts = image[: rows * SMALL, : cols * SMALL].reshape(rows, SMALL, cols, SMALL, 3)
    return parts.swapaxes(1, 2).reshape(-1, SMALL, SMALL, 3)


def small_cost(name: str, image: Array) -> str:
    """Return the cost of a pixel in small crops over that in the picture, alone and as a stack."""
    crops = crops_of(image)
    image = np.ascontiguousarray(image[tuple(slice(n - n % SMALL) for n in image.shape[:2])])
    calls = [bind(name, crop) for crop in crops]
    each, stack, whole = best_times(
        lambda: [call() for call in calls], bind(name, crops), bind(name, image), rounds=2
    )
    return f"{each / whole:.1f} | {stack / whole:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("functions", nargs="*", default=[*FUNCTIONS, *_ESTIMATORS])
    parser.add_argument("--image", help="an 8-bit photograph; by default a simulated one")
    parser.add_argument("--simd", nargs="+", default=cpu.AVAILABLE[1:] or cpu.AVAILABLE)
    parser.add_argument("--small", action="store_true", help=f"time crops of {SMALL} px instead")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "too little evidence|.*measured in only")  # as in a crop
    image = load(args.image) if args.image else workload()
    if args.small:
        for name in args.functions:
            print(f"| `{name}` | {small_cost(name, image)} |", flush=True)
        return
    images = image, image / np.float32(255)
    print("| Function |", *(f"{s} uint8 | float32 |" for s in args.simd), "Unit, ms |")
    for name in args.functions:
        calls = [on(s, bind(name, x)) for s in args.simd for x in images]
        *times, blur = best_times(*calls, unit(image), rounds=ROUNDS)
        print(f"| `{name}` |", *(f"{t / blur:.2f} |" for t in times), f"{1000 * blur:.0f} |")
        if name == "apply_model" and importlib.util.find_spec("cv2"):
            for order, kind in (3, "cubic"), (1, "bilinear"):
                ours = [partial(bind(name, x), order=order) for x in images]
                calls = [on(s, call) for s in args.simd for call in ours]
                peers = [opencv_remap(x, order) for x in images]
                *times, as_bytes, as_floats = best_times(*calls, *peers, rounds=ROUNDS)
                ratios = np.reshape(times, (-1, 2)) / (as_bytes, as_floats)
                print(f"| over OpenCV's {kind} remap |", *(f"{x:.2f} |" for x in ratios.flat))


if __name__ == "__main__":
    main()

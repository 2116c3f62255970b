"""Time and memory of chromab's functions, at one size and at ten times the pixels.

python -P benchmarks/scaling.py [correct_fc ...] [--image photo.jpg]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import chromab

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks.common import (
    FUNCTIONS,
    best_times,
    bind,
    enlarge,
    extra_memory,
    load,
    unit,
    workload,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("functions", nargs="*", default=FUNCTIONS)
    parser.add_argument("--image", help="an 8-bit photograph; by default a simulated one")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    small = load(args.image) if args.image else workload()
    chromab.show_config()
    print("| Function | dtype | ms | Units | Time at 10x | Extra MB (bytes a pixel) | at 10x |")
    print("|---" * 7 + "|")
    for name in args.functions:
        for image in (small, small / np.float32(255)):
            images = image, enlarge(image, 10)
            calls = [bind(name, x) for x in images]
            once, tenfold, blur = best_times(*calls, unit(image), rounds=args.rounds)
            memory = [extra_memory(call) for call in calls]
            cells = [
                f"{m / 1e6:.0f} ({3 * m / x.size:.1f})" for m, x in zip(memory, images, strict=True)
            ]
            times = f"{1000 * once:.0f} | {once / blur:.2f} | {tenfold / once:.1f}x"
            print(f"| `{name}` | {image.dtype} | {times} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

"""Time and memory of `correct_mosaic` on a RAW file, beside RawTherapee's time for that step.

python -P benchmarks/mosaic.py photo.CR2
"""

import argparse
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np

import chromab

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks import peers
from benchmarks.common import best_times, extra_memory, unit

LARGE = 100e6  # pixels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raw", type=Path)
    path = parser.parse_args().raw
    raw = chromab.io.read_mosaic(path)
    sensor = {"pattern": raw.pattern, "black_level": raw.black_level}
    sensor["white_level"] = raw.white_level
    model = chromab.estimate_mosaic(raw.pixels, **sensor)
    repeats = round((LARGE / raw.pixels.size) ** 0.5 + 0.5)
    large = np.tile(raw.pixels[: len(raw.pixels) // 2 * 2], (repeats, repeats))
    print(f"| | Seconds | Units | Extra MB | At {large.size / 1e6:.0f} megapixels |")
    for name, own in ("With a model", model), ("Blind", None):
        correct = partial(chromab.correct_mosaic, model=own, **sensor)
        seconds, blur = best_times(partial(correct, raw.pixels), unit(np.dstack([raw.pixels] * 3)))
        memory = (extra_memory(partial(correct, x)) / 1e6 for x in (raw.pixels, large))
        cells = f"{seconds:.2f}", f"{seconds / blur:.2f}", *(f"{each:.0f}" for each in memory)
        print(f"| {name} | {' | '.join(cells)} |")
    if shutil.which("rawtherapee-cli"):
        seconds = peers.rawtherapee_mosaic_step(path)
        print(f"| RawTherapee, blind | {seconds:.2f} | {seconds / blur:.2f} | | |")


if __name__ == "__main__":
    main()

"""Time and memory of `correct_mosaic` on a RAW file, and of the whole command, beside RawTherapee.

python -P benchmarks/mosaic.py photo.CR2
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import chromab

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks import peers
from benchmarks.common import best_times, extra_memory, unit

LARGE = 100e6  # pixels


def whole_runs(path: Path, pixels: int) -> None:
    """Print each command's time, and its peak memory with the program's own."""
    ours = [sys.executable, "-P", "-m", "chromab", "correct", path, "--overwrite", "--format"]
    commands = {name: [*ours, name, "-o", f"{name}/"] for name in ("dng", "linear-dng", "tiff")}
    if shutil.which("rawtherapee-cli"):
        commands["RawTherapee"] = [
            "rawtherapee-cli",
            "-o",
            "out.tif",
            "-Y",
            "-d",
            "-tz",
            "-c",
            path,
        ]
    peaks = {}

    def run(name: str) -> None:
        with subprocess.Popen(commands[name], cwd=folder, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert not status, name
        peaks[name] = 1024 * usage.ru_maxrss / pixels

    with tempfile.TemporaryDirectory() as folder:
        times = best_times(*(partial(run, name) for name in commands), rounds=3)
    print("| Whole run | Seconds | Bytes a pixel |")
    for name, seconds in zip(commands, times, strict=True):
        print(f"| {name} | {seconds:.1f} | {peaks[name]:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raw", type=Path)
    path = parser.parse_args().raw
    raw = chromab.io.read_mosaic(path)
    whole_runs(path.resolve(), raw.pixels.size)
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

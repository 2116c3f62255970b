"""Peak memory and speed of the command on a huge zarr array, and on a folder. Linux only.

python -P benchmarks/streaming.py [--gigapixels 2] [--method fc]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import zarr
from PIL import Image

import chromab

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks.common import best_times, workload

SIDE = 2048
# The child reports its own peak. Its resource usage would include what it inherited from us.
COMMAND = """
import atexit, sys
from chromab.cli import main
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
main(sys.argv[1:])
"""
COPY = """
import sys, dask.array as da
da.from_zarr(sys.argv[1]).to_zarr(sys.argv[2], compressors=None)
"""


def run(code: str, *args: object) -> tuple[float, str]:
    start = time.perf_counter()
    command = [sys.executable, "-P", "-c", code, *map(str, args)]
    out = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return time.perf_counter() - start, out


def correct(*args: object) -> tuple[float, float]:
    """Return the command's seconds and peak megabytes."""
    seconds, out = run(COMMAND, "correct", *args)
    return seconds, int(out.split()[-1]) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigapixels", type=float, default=2)
    parser.add_argument("--method", choices=["fc", "auto"], default="fc")
    args = parser.parse_args()
    image, count = workload(), round((args.gigapixels * 1e9) ** 0.5 / SIDE)
    (seconds,) = best_times(partial(chromab.METHODS[args.method].function, image), rounds=3)
    print(f"In memory: {image.size / 3e6 / seconds:.1f} megapixels a second")
    with tempfile.TemporaryDirectory() as name:
        folder, shape = Path(name), (count * SIDE, count * SIDE, 3)
        source = zarr.create_array(
            folder / "in.zarr", shape=shape, chunks=(SIDE, SIDE, 3), dtype="u1", compressors=None
        )
        # Repeated chunks share no lateral shift, so it is their blur that `correct` finds.
        chunk = np.pad(image, ((0, SIDE), (0, 0), (0, 0)), "reflect")[:SIDE, :SIDE]
        chunk = chromab.simulate.add_axial_blur(chunk)
        for index in np.ndindex(count, count):
            source.blocks[index] = chunk
        storage, _ = run(COPY, folder / "in.zarr", folder / "out.zarr")
        shutil.rmtree(folder / "out.zarr")
        seconds, peak = correct(
            folder / "in.zarr", "-o", folder / "out.zarr", "--method", args.method
        )
        megapixels = shape[0] * shape[1] / 1e6
        print(f"zarr of {megapixels:.0f} megapixels: {seconds:.0f} s, peak {peak:.0f} MB")
        result = zarr.open_array(folder / "out.zarr").blocks[0, 0]
        print(f"  {np.mean(result != chunk):.0%} of the first chunk's values changed")
        rate = megapixels / (seconds - storage)
        print(f"  a plain copy takes {storage:.0f} s; the rest is {rate:.1f} megapixels a second")
    for files in 5, 50:
        with tempfile.TemporaryDirectory() as name:
            for i in range(files):
                Image.fromarray(image).save(Path(name) / f"{i}.jpg", quality=95)
            seconds, peak = correct(name, "-o", Path(name) / "out", "--method", "fc")
            print(f"{files} JPEG files: {seconds:.1f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    main()

"""
Correcting before or after demosaicking
=======================================

Good demosaicking assumes that the channels are in register. Where a lens has displaced them, it
makes mazes and false colour, and no later correction can undo those. `chromab.correct_mosaic`
brings the channels together first. The lens and the sensor here are simulated, and LibRaw
demosaics.
"""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np
from skimage import data, metrics

import chromab
from chromab import io, simulate

WHITE = 16383
light = 0.9 * (simulate.add_axial_blur(data.astronaut(), sigma=(0.5, 0.5, 0.5)) / 255) ** 2.2


def expose(shift):
    seen = simulate.add_lateral_shift(light, shift=(shift, -shift), encoding="linear")
    counts = np.rint(WHITE * simulate.bayer(seen).clip(0, 1)).astype(np.uint16)
    with tempfile.TemporaryDirectory() as folder:
        io.write(Path(folder) / "shot.dng", io.Mosaic(counts, "RGGB", (0, 0, 0, 0), WHITE))
        return io.read_mosaic(Path(folder) / "shot.dng")


def develop(mosaic):
    return io.develop(io.demosaic(mosaic, brightness=1)).pixels


raw, perfect = expose(shift=3), develop(expose(shift=0))
counts = chromab.correct_mosaic(raw.pixels, pattern=raw.pattern, white_level=raw.white_level)
results = {
    "Corrected after": chromab.correct(develop(raw)),
    "Corrected before": develop(dataclasses.replace(raw, pixels=counts)),
}
for name, picture in ({"Uncorrected": develop(raw)} | results).items():
    print(f"{name}: {metrics.peak_signal_noise_ratio(perfect, picture):.1f} dB")

chromab.plot.compare(develop(raw), results | {"Perfect lens": perfect}, crop=(60, 380, 80, 80))

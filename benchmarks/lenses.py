"""The colour error that is left behind lenses with a real pupil, beside the installed peers.

python -P benchmarks/lenses.py [--photos FOLDER]
"""

import argparse
import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage as ndi
from skimage import color, data

import chromab
from chromab.simulate import Camera, Lens, Pupil, photograph

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks import peers
from benchmarks.common import Array, load
from benchmarks.compare import row

# A wide angle at f/8, and a normal lens at f/1.8 in and out of focus.
STOPPED = Lens(lateral=(0.7, 2), axial=(0.4, 0.2), pupil=Pupil(coma=(1, 1, 1.5), astigmatism=0.5))
OPEN = Lens(
    lateral=(0.1, 0.8),
    axial=(1.2, 0.8),
    pupil=Pupil(spherical=(5, 4, 2), coma=(6, 6, 7), astigmatism=2, vignetting=0.4),
)
LENSES = {"Stopped down": STOPPED, "Wide open": OPEN, "Bokeh": replace(OPEN, defocus=4)}
DEVELOPER = Camera(
    violet=(0.03, 0.1), noise=0.002, contrast=0, denoising=0, sharpening=(1, 0), quality=None
)
CAMERAS = DEVELOPER, Camera(violet=DEVELOPER.violet)


def shoot(photo: Array, lens: Lens, camera: Camera) -> tuple[Array, Array]:
    """Return the picture and its truth. The brightest twentieth of the scene is blown out."""
    light = (photo / 255) ** 2.2
    brightness = light.min(axis=-1, keepdims=True)
    light *= 1 + 3 * np.clip(5 * brightness / np.quantile(brightness, 0.95) - 4.5, 0, 1)
    depth = np.broadcast_to(np.linspace(-1, 1, light.shape[1]), light.shape[:2])
    seen, truth = (
        photograph(light, lens=each, camera=camera, depth=depth, rng=0)
        for each in (lens, lens.achromatic())
    )
    return seen, truth


def error(picture: Array, truth: Array) -> float:
    """Return the RMS error in CIELAB's a and b, blurred by a pixel to pass over noise."""
    difference = ndi.gaussian_filter(color.rgb2lab(picture) - color.rgb2lab(truth), (1, 1, 0))
    return float(np.sqrt(2 * np.mean(difference[8:-8, 8:-8, 1:] ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path, help="clean photographs; by default scikit-image's")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "too little evidence")
    bundled = data.astronaut, data.coffee, data.chelsea, data.rocket
    photos = (
        [load(x) for x in sorted(args.photos.iterdir())] if args.photos else [f() for f in bundled]
    )
    shots = {
        name: [shoot(photo, lens, camera) for photo in photos for camera in CAMERAS]
        for name, lens in LENSES.items()
    }
    methods = {f"`{each.name}`": each.function for each in chromab.METHODS.values()}
    methods["`correct`, `learned=False`"] = partial(chromab.correct, learned=False)
    row("", *shots, "No fringe, error added")
    print("|---" * (len(shots) + 2) + "|")
    for title, method in (methods | peers.installed()).items():
        left = [
            np.mean([error(method(seen), truth) / error(seen, truth) for seen, truth in pairs])
            for pairs in shots.values()
        ]
        harm = np.mean([error(method(truth), truth) for _, truth in shots["Stopped down"]])
        row(title, *(f"{figure:.2f}" for figure in (*left, harm)))


if __name__ == "__main__":
    main()

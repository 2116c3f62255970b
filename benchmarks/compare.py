"""Quality and speed of every method, beside the peers that are installed.

python -P benchmarks/compare.py [--photos FOLDER] [--image photo.jpg]
"""

import argparse
import importlib.util
import io
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import chromab
from chromab import simulate

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks import peers
from benchmarks.common import (
    FUNCTIONS,
    Array,
    best_times,
    lens_for,
    load,
    opencv_remap,
    unit,
    workload,
)


def _jpeg(image: Array) -> Array:
    Image.fromarray(image).save(file := io.BytesIO(), "JPEG", quality=92, subsampling=2)
    return load(file)


def cases(photo: Array) -> dict[str, tuple[Array, Array]]:
    """Return (input, truth) for each kind of fault."""
    truth = simulate.add_axial_blur(photo, sigma=(0.6, 0.6, 0.6))
    lateral = simulate.add_lateral_shift(truth, shift=(2.5, -2), cubic_share=0.3)
    mixed = simulate.add_noise(simulate.add_axial_blur(lateral, kernel="disc"), rng=0)
    lit = np.minimum(truth, 220)
    lit[truth.min(axis=-1) >= np.quantile(truth.min(axis=-1), 0.96)] = 255
    return {
        "None": (photo, photo),
        "Lateral": (lateral, truth),
        "Cropped": (simulate.add_lateral_shift(truth, shift=(3, -3), center=(-150, -250)), truth),
        "Axial": (simulate.add_axial_blur(truth), truth),
        "Purple": (simulate.add_purple_bloom(lit, sigma=4, threshold=0.9), lit),
        "Mixed": (mixed, truth),
        "JPEG": (_jpeg(mixed), truth),
    }


def psnr(result: Array, truth: Array) -> float:
    error = np.mean((result - truth.astype(float))[8:-8, 8:-8] ** 2)
    return 10 * np.log10(255**2 / max(error, 255**2 / 1e6))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _estimate_and_apply(image: Array) -> Array:
    return chromab.apply_model(image, chromab.estimate(image))


def beside_opencv(image: Array) -> None:
    print("\n| `order` | `apply_model`, ms | OpenCV with its maps ready, ms |\n|---|---|---|")
    for order in 1, 3, "lanczos":
        ours = partial(chromab.apply_model, image, lens_for(image), order=order)
        row(
            order,
            *(f"{1000 * t:.0f}" for t in best_times(ours, opencv_remap(image, order), rounds=9)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path, help="clean photographs; by default scikit-image's")
    parser.add_argument("--image", help="an 8-bit photograph to time; by default a simulated one")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*(too little evidence|not trusted|measured in only)")
    bundled = data.astronaut, data.coffee, data.chelsea, data.immunohistochemistry
    photos = map(load, sorted(args.photos.iterdir())) if args.photos else (f() for f in bundled)
    pairs, image = list(map(cases, photos)), load(args.image) if args.image else workload()
    methods: dict[str, Callable[[Array], Array]] = {
        "Uncorrected": np.copy,
        **{f"`{name}`": getattr(chromab, name) for name in FUNCTIONS if name.startswith("correct")},
        "`estimate`, `apply_model`": _estimate_and_apply,
        **peers.installed(),
    }
    chromab.show_config()
    row("", *pairs[0], "Seconds", "Units")
    print("|---" * (len(pairs[0]) + 3) + "|")
    for name, method in methods.items():
        scores = np.mean([[psnr(method(x), truth) for x, truth in p.values()] for p in pairs], 0)
        seconds, blur = best_times(partial(method, image), unit(image), rounds=2)
        row(name, *(f"{score:.1f}" for score in scores), f"{seconds:.2f}", f"{seconds / blur:.2f}")
    if importlib.util.find_spec("cv2"):
        beside_opencv(image)


if __name__ == "__main__":
    main()

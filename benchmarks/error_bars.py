"""How often the errors that `estimate` states hold, on pictures with a known shift.

python -P benchmarks/error_bars.py [--photos FOLDER] [--cases 300] [--seed 0] [--others | --science]
"""

import argparse
import io
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage as ndi
from skimage import data

import chromab
from chromab import ChannelModel, LensModel
from chromab._shared.encoding import LUMA

sys.path.append(str(Path(__file__).parents[1]))  # last, so that the built chromab wins
from benchmarks.common import Array, load
from benchmarks.compare import row
from benchmarks.kinds import KINDS

Results = tuple[str, list[Array]]

SUBJECTS = "Photograph", "Chart", "Small subject"
FORMATS = "PNG", "4:2:2", "4:2:0"
OTHERS = "4:4:4", "4:2:0, coarse", "4:2:2, denoised"
GAMMA = 2.2


def scene(subject: str, photos: list[Array], rng: np.random.Generator) -> tuple[Array, Array]:
    """Return light, and the part of the frame that shows anything."""
    if subject == "Chart":
        size, angle = int(rng.integers(25, 90)), rng.uniform(3, 40)
        levels = {"dark": rng.uniform(0.05, 0.3), "bright": rng.uniform(0.6, 0.95)}
        picture = chromab.simulate.checkerboard((600, 800), square_size=size, angle=angle, **levels)
    else:
        picture = photos[rng.integers(len(photos))]
    places = np.moveaxis(np.indices(shape := picture.shape[:2]), 0, -1)
    if subject == "Small subject":
        distances = np.linalg.norm(places - shape * rng.uniform(0.3, 0.7, 2), axis=-1)
        seen = distances < rng.uniform(100, 200)
    else:
        edge = rng.uniform(0.25, 0.55) if rng.random() < 0.3 else -1
        seen = (places / shape)[..., rng.integers(2)] > edge
    light = np.where(seen[..., None], picture.clip(0) ** GAMMA, rng.choice([0.002, 0.2]))
    return ndi.gaussian_filter(light, rng.uniform(0.6, 1.4), axes=(0, 1)), seen


def lens(shape: tuple[int, int], offset: float, rng: np.random.Generator) -> LensModel:
    """Return up to 2.5 px at the corner, of which up to half is cubic, and a random offset."""
    channels = {}
    for channel in 0, 2:
        zoom, cubic = rng.uniform(-5, 5) / np.hypot(*shape), rng.uniform(-0.5, 0.5)
        down, across = rng.normal(0, offset, 2)
        radial = 1 + zoom * (1 - cubic), 0, zoom * cubic, 0
        channels[channel] = ChannelModel(radial=radial, affine=((0, 0, down), (0, 0, across)))
    return LensModel(shape, channels)


def denoised(picture: Array, rng: np.random.Generator) -> Array:
    """Drop chroma's fine detail where it is faint, as a camera does."""
    chroma = picture - (picture @ LUMA)[..., None]
    detail = chroma - ndi.gaussian_filter(chroma, rng.uniform(1, 3), axes=(0, 1))
    dropped = 1 / (1 + np.sum(detail**2, axis=-1, keepdims=True) / rng.uniform(2, 12) ** 2)
    return np.rint(picture - dropped * detail).clip(0, 255).astype(np.uint8)


def shoot(light: Array, truth: LensModel, kind: str, rng: np.random.Generator) -> Array:
    """Shift the channels with SciPy, add noise, and save in that format."""
    light, places = light.copy(), np.moveaxis(np.indices(truth.shape), 0, -1)
    for c in truth.channels:
        sources = places - truth.displacement(c, places - truth.displacement(c, places))
        light[..., c] = ndi.map_coordinates(light[..., c], sources.T, mode="nearest").T
    noise = rng.normal(0, rng.choice([0, 1.5, 4]), light.shape)
    picture = np.rint(255 * light.clip(0, 1) ** (1 / GAMMA) + noise).clip(0, 255).astype(np.uint8)
    if kind == "PNG":
        return picture
    kind, _, history = kind.partition(", ")
    quality = int(rng.integers(*{"": (80, 97), "coarse": (55, 80), "denoised": (92, 98)}[history]))
    picture = denoised(picture, rng) if history == "denoised" else picture
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=quality, subsampling=kind)
    return np.array(Image.open(file))


def judge(model: LensModel, truth: LensModel, places: Array, channel: int) -> Array:
    """Return the share of the places that is covered, and there the true and the stated errors."""
    if not model.channels[channel].trusted:
        return np.zeros((3, 0))
    places = places[covered := model.covers(channel, places)]
    gaps = model.displacement(channel, places) - truth.displacement(channel, places)
    errors = np.linalg.norm(gaps, axis=1)
    return np.array([np.full(len(errors), covered.mean()), errors, model.error(channel, places)])


def of_photograph(case: int, seed: int, photos: list[Array], formats: tuple[str, ...]) -> Results:
    rng = np.random.default_rng([seed, case])
    subject, kind = SUBJECTS[case % 3], formats[case // 3 % 3]
    light, seen = scene(subject, photos, rng)
    truth = lens(seen.shape, subject == "Small subject", rng)
    model, places = chromab.estimate(shoot(light, truth, kind, rng)), np.argwhere(seen)[::199]
    return f"{subject}, {kind}", [judge(model, truth, places, c) for c in truth.channels]


def of_kind(case: int, seed: int) -> Results:
    title, rng = list(KINDS)[case % len(KINDS)], np.random.default_rng([seed, case])
    image, truth, keywords = KINDS[title](rng)
    model, places = chromab.estimate(image, **keywords), rng.random((500, image.ndim - 1))
    return title, [judge(model, truth, places * image.shape[1:], len(image) - 1)]


def clean_photographs(folder: Path | None) -> list[Array]:
    bundled = data.astronaut, data.coffee, data.chelsea, data.rocket
    photos = [load(x) for x in sorted(folder.iterdir())] if folder else [f() for f in bundled]
    # A photograph's own small shift would count as an error, so it is undone first.
    photos = [x / 255 for x in photos]
    return [chromab.apply_model(x, chromab.measure(x, kind="photograph").model) for x in photos]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path, help="clean photographs; by default scikit-image's")
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--others", action="store_true", help="other kinds of JPEG")
    parser.add_argument("--science", action="store_true", help="the kinds of benchmarks/kinds.py")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*(too little evidence|trusted|measured in only)")
    photos, results = [] if args.science else clean_photographs(args.photos), defaultdict(list)
    for case in range(args.cases):
        formats = OTHERS if args.others else FORMATS
        title, found = (
            of_kind(case, args.seed)
            if args.science
            else of_photograph(case, args.seed, photos, formats)
        )
        results[title] += found
    header = "Trusted", "Covered", "Within two errors", "Median error", "Largest error"
    row("", *header, "Most beyond three errors")
    print("|---" * 7 + "|")
    for title, own in [
        *sorted(results.items()),
        ("All", [x for each in results.values() for x in each]),
    ]:
        trusted = [x for x in own if x.size] or [np.full((3, 1), np.nan)]
        covered, within = np.mean([(x[0, 0], np.mean(x[1] < 2 * x[2])) for x in trusted], axis=0)
        shares = (f"{x:.0%}" for x in (np.mean([x.size > 0 for x in own]), covered, within))
        typical = np.median([np.sqrt(np.mean(x[1] ** 2)) for x in trusted])
        _, errors, stated = np.hstack(trusted)
        row(
            title,
            *shares,
            f"{typical:.3f}",
            f"{errors.max():.2f}",
            f"{max(np.max(errors - 3 * stated), 0):.2f}",
        )


if __name__ == "__main__":
    main()

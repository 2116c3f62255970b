"""Make pictures as the learned stage meets them, each with its truth.

python tools/training/examples.py PHOTOS EXAMPLES [--lenses FILE...]
"""

import argparse
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from scenes import Generator, make_scene, smooth_field
from scipy import fft

import chromab
from chromab import simulate
from chromab._kernels import planes
from chromab._shared.encoding import LUMA
from chromab._shared.images import WHITE, Array
from chromab.simulate._camera import record, sensitivities, spectra
from chromab.simulate._lens import log_uniform

from optics import TracedLens, simulated

Optics = Callable[[Generator], Iterator[Array]]

SIDE = 256  # px, of an example
_RIM = 16  # px that are rendered round it
_FLAWLESS = 0.24  # the share of examples with nothing to remove
_SIMPLE = 0.22  # the share of ordinary scenes whose faults the measured stages undo almost exactly
_TRACED = 0.33  # the share that passes a ray-traced lens, if there are any
_PER_FILE = 1000


def _expose(scene: Array, spread: Array, camera: simulate.Camera) -> Array:
    """Return the sensor's channels, and what they would be if all had green's spread."""
    sensor, shape = sensitivities(camera), scene.shape[:2]
    light = fft.rfft2(np.moveaxis(np.maximum(scene, 0), -1, 0))
    kernels = fft.rfft2(np.einsum("cb,bp,bij->cpij", sensor, spectra(), spread), shape)
    ideal = np.tensordot(sensor @ spectra(), light, 1) * kernels[1].sum(axis=0)
    both = fft.irfft2(np.array([(kernels * light).sum(axis=1), ideal]), shape)
    return np.roll(both, -(spread.shape[-1] // 2), (-2, -1))


def _expose_deep(
    scene: Array, spreads: Iterator[Array], camera: simulate.Camera, rng: Generator
) -> Array:
    """Let the spread change over the picture, slowly or at the outline of something nearer."""
    if rng.random() < 0.55:
        return _expose(scene, next(spreads), camera)
    share = np.clip(0.5 + log_uniform(rng, 0.4, 20) * smooth_field(len(scene), rng), 0, 1)[
        ..., None
    ]
    return _expose(scene * share, next(spreads), camera) + _expose(
        scene * (1 - share), next(spreads), camera
    )


def _random_camera(rng: Generator) -> simulate.Camera:
    camera = simulate.Camera.random(rng)
    if rng.random() < 0.17:  # a clean picture from a developer, or channels that were never mixed
        bandwidth = rng.uniform(28, 45) if rng.random() < 0.55 else 5
        plain = {"contrast": 0, "saturation": 1, "denoising": 0, "sharpening": (1, 0)}
        camera = replace(
            camera, bandwidth=bandwidth, bayer=False, quality=None, headroom=1, **plain
        )
        camera = replace(camera, noise=camera.noise * rng.random() ** 3)
    violet = np.multiply(camera.violet, rng.uniform(0.2, 1) * (camera.bandwidth > 5))
    return replace(camera, violet=tuple(violet))


def _published(picture: Array, quality: int | None) -> Array:
    """Bring a picture to the size of an example, as an editor would, and cut its rim off."""
    image = Image.fromarray(picture)
    if len(picture) != SIDE + 2 * _RIM:
        image = image.resize((SIDE + 2 * _RIM,) * 2, Image.Resampling.LANCZOS)
        if quality:
            image.save(file := io.BytesIO(), "JPEG", quality=quality)
            image = Image.open(file)
    return np.asarray(image)[_RIM:-_RIM, _RIM:-_RIM]


def _with_simple_faults(scene: Array, rng: Generator) -> tuple[Array, Array]:
    """Shift, blur or add a halo to the picture's own red and blue. Return it and its truth."""
    truth = np.moveaxis(planes.blur(np.moveaxis(scene, -1, 0), rng.uniform(0.4, 0.9), 1), 0, -1)
    seen, (halo, blur, shift) = truth, rng.permutation([True, *(rng.random(2) < 0.2)])
    if halo:
        brightness = truth.min(axis=-1)
        blown = planes.minimum(brightness > np.quantile(brightness, rng.uniform(0.85, 0.98)), 1, 1)
        lamps = planes.blur(planes.maximum(blown, 1, 1), 0.6, 1) * log_uniform(rng, 2, 15)
        truth = truth + lamps[..., None]
        spill = log_uniform(rng, 0.04, 0.3) * np.array([rng.uniform(0.1, 0.8), 0, 1])
        seen = truth + planes.blur(lamps, log_uniform(rng, 2, 10), 1)[..., None] * spill
    if blur:
        sigmas = rng.uniform(0.4, 2, 3) * (1, rng.random() < 0.2, 1)
        seen = simulate.add_axial_blur(seen, sigma=sigmas, encoding="linear")
        truth = simulate.add_axial_blur(truth, sigma=sigmas[[1, 1, 1]], encoding="linear")
    if shift:
        where = {"center": rng.normal(0.5, 1.5, 2) * len(seen), "encoding": "linear"}
        bands = np.outer((0.7, 1, 1.3), rng.uniform(-3, 3, 2))
        seen = np.mean([simulate.add_lateral_shift(seen, shift=x, **where) for x in bands], axis=0)
    return _stored(seen), _stored(truth)


def _stored(light: Array) -> Array:
    return np.clip(np.rint(planes.encoded(WHITE * light)), 0, WHITE).astype(np.uint8)


def _after_stages(seen: Array, rng: Generator, always: bool = False) -> Array:
    """Run the measured stages. On a whole frame they can miss, or fit one part of it badly."""
    switches = always | (rng.random(3) < (0.65, 0.25, 0.5))
    options = dict(zip(("lateral", "axial", "purple"), switches, strict=True))
    if not switches.any():
        return seen
    plan = chromab.plan_correction(seen, learned=False, workers=1, **options)
    stages = [stage for stage in plan.stages if stage.corrects or stage.name == "camera"]
    staged = replace(plan, stages=tuple(stages)).apply(seen, workers=1)
    if not always and rng.random() < 0.25:
        share = np.clip(rng.uniform(0.5, 1.2) + 0.2 * smooth_field(SIDE, rng), 0, 1.4)[..., None]
        staged = np.clip(np.rint(seen + share * (staged - np.float32(seen))), 0, WHITE)
    return staged


def make_example(photos: Sequence[Image.Image], optics: Optics, rng: Generator) -> Array:
    """Return the picture, what the measured stages make of it, and the truth, all as RGB."""
    resized = rng.random() < 0.14
    side = int(rng.choice([160, 216, 360, 432]) if resized else SIDE + 2 * _RIM)
    quality = int(rng.integers(80, 97)) if rng.random() < 0.6 else None
    (scene, kind), camera = make_scene(photos, side, rng), _random_camera(rng)
    if kind in ("plain", "highlights") and not resized and rng.random() < _SIMPLE:
        seen, truth = (_published(x, None) for x in _with_simple_faults(scene.clip(0, 1), rng))
        return np.array([seen, _after_stages(seen, rng, always=True), truth], np.uint8)
    seed = int(rng.integers(2**32))
    flawless = rng.random() < _FLAWLESS * (2.5 if kind in ("printed", "neon") else 1)
    if flawless and rng.random() < 0.4:  # as it is, sharper than any lens would leave it
        return np.array(3 * [_published(_stored(scene), quality)])
    channels, ideal = _expose_deep(scene, optics(rng), camera, rng)
    seen = truth = _published(record(ideal, camera, seed), quality)
    if not flawless:
        seen = _published(record(channels, camera, seed), quality)
    if camera.bayer and (kind == "sparkle" or (kind == "backlit" and not flawless)):
        # Demosaicking gives tiny clipped highlights false colour, which the truth must not have.
        clean = _published(record(ideal, replace(camera, bayer=False), seed), quality)
        change = clean - np.float32(truth)
        blown = planes.blur(planes.maximum(ideal[1] > 1, 2, 1), 1.5, 1)
        blown = _published(np.uint8(WHITE * blown.clip(0, 1)), None)[..., None] / WHITE
        truth = np.clip(np.rint(truth + blown * (change - (change @ LUMA)[..., None])), 0, WHITE)
    return np.array([seen, seen if flawless else _after_stages(seen, rng), truth], np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--lenses", type=Path, nargs="*", default=[], help="ray-traced designs")
    parser.add_argument("--files", type=int, default=27, help=f"each has {_PER_FILE} examples")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    suffixes = Image.registered_extensions()
    paths = sorted(path for path in args.photos.iterdir() if path.suffix.lower() in suffixes)
    if not paths:
        raise SystemExit(f"there are no photographs in {args.photos}")
    photos = [Image.open(path).convert("RGB") for path in paths]
    traced = [TracedLens(path) for path in args.lenses]
    args.output.mkdir(exist_ok=True)
    for file in range(args.files):
        examples = np.empty((_PER_FILE, 3, SIDE, SIDE, 3), np.uint8)
        for index in range(_PER_FILE):
            rng = np.random.default_rng([args.seed, file, index])
            use_traced = traced and rng.random() < _TRACED
            optics = traced[rng.integers(len(traced))] if use_traced else simulated
            examples[index] = make_example(photos, optics, rng)
        np.save(args.output / f"{args.seed}-{file}.npy", examples)


if __name__ == "__main__":
    main()

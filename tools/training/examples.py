"""Make pictures as the learned stage meets them, each with its truth.

python tools/training/examples.py EXAMPLES --photos FILE... --true-color FILE... --lenses FILE...
"""

import argparse
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import manifest
import numpy as np
from drawing import Generator, blur, marks, smooth_field, strokes
from PIL import Image, ImageFilter
from scenes import KINDS, make_scene
from scipy import fft
from specimens import make_specimen, restained

import chromab
from chromab import simulate
from chromab._kernels import planes
from chromab._shared.encoding import LUMA
from chromab._shared.images import WHITE, Array
from chromab.simulate._camera import record, sensitivities, spectra
from chromab.simulate._lens import log_uniform

from optics import TracedLens, simulated

SIDE = 256  # px, of an example
_RIM = 16  # px that are rendered round it
_SPECIMENS, _REAL = 0.14, 0.12  # the shares of drawn specimens, and of real ones
# The share of examples with nothing to remove. It is higher where true colour looks like a fringe.
_FLAWLESS = {"printed": 0.55, "neon": 0.55, "blossom": 0.4, "specimen": 0.7}
_USUALLY_FLAWLESS = 0.17
# The share whose own red and blue are shifted, blurred or given a halo, with no camera.
_SIMPLE = {"plain": 0.3, "highlights": 0.2, "windows": 0.6, "night": 0.2, "specimen": 0.25}
_TRACED = 0.36  # the share that passes a ray-traced lens, if there are any
_CAPTIONED = 0.12  # the share with lettering or labels that never passed the lens
_PER_FILE = 1000
_LINEAR = {"encoding": "linear", "data_range": 1}


@dataclass(frozen=True)
class Sources:
    """Photographs, real pictures whose colour is all true, and ray-traced lenses."""

    photos: Sequence[Image.Image]
    true_color: Sequence[Image.Image]
    lenses: Sequence[TracedLens]
    traced: float  # the share of examples that pass one of those
    kinds: Sequence[str]  # of scene; if any are named, there are no specimens
    thin_rims: bool  # whether to draw only axial colour, in any order, and edit most of it

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser) -> None:
        for name in "--photos", "--true-color":
            parser.add_argument(name, type=Path, nargs="+", required=True, metavar="FILE")
        parser.add_argument("--lenses", type=Path, nargs="*", default=[], metavar="FILE")
        parser.add_argument("--traced", type=float, default=_TRACED, metavar="SHARE")
        parser.add_argument("--kinds", nargs="+", choices=KINDS, help="draw only these scenes")
        parser.add_argument("--thin-rims", action="store_true", default=None)

    @classmethod
    def read(cls, args: argparse.Namespace) -> "Sources":
        photos, true_color = (
            [Image.open(path).convert("RGB") for path in sorted(paths)]
            for paths in (args.photos, args.true_color)
        )
        lenses = [TracedLens(path) for path in sorted(args.lenses)]
        return cls(photos, true_color, lenses, args.traced, args.kinds or (), args.thin_rims)

    def scene(self, side: int, rng: Generator, specimens: float = 1) -> tuple[Array, str]:
        """Return light and its kind. Specimens are drawn so many times as often as usual."""
        if (draw := 1 if self.kinds else rng.random() / specimens) < _REAL:
            return restained(self.true_color, side, rng), "specimen"
        if draw < _REAL + _SPECIMENS:
            return make_specimen(self.true_color, side, rng), "specimen"
        return make_scene(self.photos, side, rng, self.kinds)

    def spreads(self, rng: Generator) -> Iterator[Array]:
        if self.thin_rims:
            return simulated(rng, any_order=1)
        traced = self.lenses and rng.random() < self.traced
        return (self.lenses[rng.integers(len(self.lenses))] if traced else simulated)(rng)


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


@dataclass(frozen=True)
class _Editor:
    """What is done to a picture after the camera: it is resized, sharpened, framed and saved."""

    side: int  # px, at which it is rendered
    sharpening: ImageFilter.Filter | None
    mat: tuple[Image.Image, Image.Image] | None  # its colour, and its cover
    saving: dict[str, int] | None

    @classmethod
    def random(cls, rng: Generator, resized: float = 0.22) -> "_Editor":
        side, sharpening, mat, saving = SIDE + 2 * _RIM, None, None, None
        if rng.random() < 0.04:
            cover = np.uint8(WHITE * strokes(side, 2, rng) * (rng.random() < 0.3))
            cover[: rng.integers(_RIM, 90)] = cover[:, : rng.integers(90)] = WHITE
            colour = np.full(3, rng.choice([255, 255, 240, 0])) - rng.integers(8, size=3) // 7 * 20
            mat = Image.new("RGB", (side, side), tuple(colour.clip(0))), Image.fromarray(cover)
        elif rng.random() < _CAPTIONED:
            cover = np.uint8(WHITE * (marks(side, rng) > 0.5) * (smooth_field(side, rng) > 0.3))
            ink = (int(rng.choice([255, 245, 0])),) * 3
            mat = Image.new("RGB", (side, side), ink), Image.fromarray(cover)
        if rng.random() < resized:
            side = int(rng.choice([160, 216, 360, 432, 540], p=(0.15, 0.2, 0.3, 0.25, 0.1)))
            if rng.random() < 0.6:
                radius, percent = rng.uniform(0.4, 1.3), int(rng.integers(40, 220))
                sharpening = ImageFilter.UnsharpMask(radius, percent, 0)
            if rng.random() < 0.7:
                quality, subsampling = int(rng.integers(78, 98)), int(rng.choice([0, 2]))
                saving = {"quality": quality, "subsampling": subsampling}
        return cls(side, sharpening, mat, saving)

    def __call__(self, picture: Array) -> Array:
        """Return the picture at the size of an example, without its rim."""
        image = Image.fromarray(picture).resize((SIDE + 2 * _RIM,) * 2, Image.Resampling.LANCZOS)
        if self.sharpening:
            image = image.filter(self.sharpening)
        if self.mat:
            image.paste(self.mat[0], mask=self.mat[1])
        if self.saving:
            image.save(file := io.BytesIO(), "JPEG", **self.saving)
            image = Image.open(file)
        return np.asarray(image)[_RIM:-_RIM, _RIM:-_RIM]


def _with_simple_faults(scene: Array, kind: str, rng: Generator) -> tuple[Array, Array]:
    """Shift, blur or add a halo to the picture's own red and blue. Return it and its truth."""
    truth = np.moveaxis(blur(np.moveaxis(scene, -1, 0), rng.uniform(0.4, 0.9)), 0, -1)
    halo, defocus, shift = (rng.random(3) < 0.2) | (rng.choice(3, p=(0.3, 0.5, 0.2)) == range(3))
    seen = truth = truth if kind in ("windows", "night") or rng.random() < 0.3 else truth.clip(0, 1)
    spill = log_uniform(rng, 0.03, 0.3) * np.array([rng.uniform(0.1, 0.8), 0, 1])
    if kind == "windows":
        lamps = truth.min(axis=-1)
        seen = truth + blur(lamps * (lamps > 1), log_uniform(rng, 5, 30))[..., None] * spill / 1.5
    elif kind == "night":
        soft = np.moveaxis(blur(np.moveaxis(truth, -1, 0), log_uniform(rng, 2, 8)), 0, -1)
        seen = truth + (soft - truth) * np.minimum(3 * spill, 0.8)
    elif halo and kind != "specimen":
        brightness = truth.min(axis=-1)
        blown = planes.minimum(brightness > np.quantile(brightness, rng.uniform(0.85, 0.98)), 1, 1)
        lamps = blur(planes.maximum(blown, 1, 1), 0.6) * log_uniform(rng, 2, 15)
        truth = truth + lamps[..., None]
        seen = truth + blur(lamps, log_uniform(rng, 2, 14))[..., None] * spill
    if defocus and kind != "windows":
        sigmas = rng.uniform(0.3, 2.2, 3) * (rng.random(3) < (0.85, 0.35, 0.85))
        seen = simulate.add_axial_blur(seen, sigma=sigmas, **_LINEAR)
        truth = simulate.add_axial_blur(truth, sigma=sigmas[[1, 1, 1]], **_LINEAR)
    if shift:
        where = {"center": rng.normal(0.5, 1.5, 2) * len(seen), **_LINEAR}
        bands = np.outer((0.7, 1, 1.3), rng.uniform(-3, 3, 2))
        seen = np.mean([simulate.add_lateral_shift(seen, shift=x, **where) for x in bands], axis=0)
    return _stored(seen), _stored(truth)


def _with_discs(scene: Array, rng: Generator) -> tuple[Array, Array]:
    """Blur by discs that differ a little in size, which leaves rims a pixel or two wide."""
    sigma = log_uniform(rng, 0.6, 3)
    change = (
        log_uniform(rng, 0.12, 0.7) * rng.normal(0, 1, 3) * rng.permutation([1, rng.random(), 0])
    )
    sigmas = np.maximum(sigma + change, 0.3)
    seen, truth = (
        _stored(simulate.add_axial_blur(scene, sigma=x, kernel="disc", **_LINEAR))
        for x in (sigmas, sigmas[[1, 1, 1]])
    )
    return seen, truth


def _stored(light: Array) -> Array:
    return np.clip(np.rint(planes.encoded(WHITE * light)), 0, WHITE).astype(np.uint8)


def _after_stages(seen: Array, rng: Generator) -> Array:
    """Run the measured stages. On a whole frame they can miss, or fit one part of it badly."""
    # The purple stage runs before the network only in `correct_purple`.
    lateral, purple = rng.random(2) < (0.65, 0.05)
    if not (lateral or purple):
        return seen
    options = {"lateral": lateral, "purple": purple, "axial": False, "learned": False}
    plan = chromab.plan_correction(seen, workers=1, **options)
    stages = [stage for stage in plan.stages if stage.corrects or stage.name == "camera"]
    staged = replace(plan, stages=tuple(stages)).apply(seen, workers=1)
    if rng.random() < 0.2:
        share = np.clip(rng.uniform(0.5, 1.2) + 0.2 * smooth_field(SIDE, rng), 0, 1.4)[..., None]
        staged = np.clip(np.rint(seen + share * (staged - np.float32(seen))), 0, WHITE)
    return staged


def _without_lens(scene: Array, kind: str, rng: Generator) -> Array:
    """Return a scene as it is, which may be sharper than any lens would leave it."""
    if rng.random() < 0.5:
        return _stored(scene)
    camera = _random_camera(rng)
    if kind == "sparkle":  # demosaicking would give it false colour
        camera = replace(camera, bayer=False)
    mixed = np.tensordot(sensitivities(camera) @ spectra(), np.moveaxis(scene.clip(0), -1, 0), 1)
    return record(blur(mixed, log_uniform(rng, 0.4, 1.6)), camera, rng)


def make_flawless(sources: Sources, rng: Generator) -> Array:
    """Return a picture with no fringe, quickly. Most are specimens."""
    edit = _Editor.random(rng)
    return edit(_without_lens(*sources.scene(edit.side, rng, specimens=2.6), rng))


def make_example(sources: Sources, rng: Generator) -> Array:
    """Return the picture, what the measured stages make of it, and the truth, all as RGB."""
    edit = _Editor.random(rng, 0.7) if sources.thin_rims else _Editor.random(rng)
    (scene, kind), camera = sources.scene(edit.side, rng), _random_camera(rng)
    flawless = rng.random() < _FLAWLESS.get(kind, _USUALLY_FLAWLESS)
    if flawless and rng.random() < (0.8 if kind == "specimen" else 0.5):
        return np.array(3 * [edit(_without_lens(scene, kind, rng))])
    if sources.thin_rims and rng.random() < 0.6:
        seen, truth = map(edit, _with_discs(scene.clip(0), rng))
        return np.array([truth, truth, truth] if flawless else [seen, seen, truth])
    if not flawless and rng.random() < _SIMPLE.get(kind, 0.03):
        seen, truth = map(edit, _with_simple_faults(scene.clip(0), kind, rng))
        return np.array([seen, _after_stages(seen, rng), truth], np.uint8)
    seed = int(rng.integers(2**32))
    channels, ideal = _expose_deep(scene, sources.spreads(rng), camera, rng)
    truth = edit(record(ideal, camera, seed))
    seen = truth if flawless else edit(record(channels, camera, seed))
    if camera.bayer and (kind == "sparkle" or (kind == "backlit" and not flawless)):
        # Demosaicking gives tiny clipped highlights false colour, which the truth must not have.
        change = edit(record(ideal, replace(camera, bayer=False), seed)) - np.float32(truth)
        blown = np.uint8(WHITE * blur(planes.maximum(ideal[1] > 1, 2, 1), 1.5).clip(0, 1))
        blown = _Editor(edit.side, None, None, None)(blown)[..., None] / WHITE
        truth = np.clip(np.rint(truth + blown * (change - (change @ LUMA)[..., None])), 0, WHITE)
    return np.array([seen, seen if flawless else _after_stages(seen, rng), truth], np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    Sources.add_arguments(parser)
    parser.add_argument("--files", type=int, default=20, help=f"each has {_PER_FILE} examples")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    sources = Sources.read(args)
    args.output.mkdir(exist_ok=True)
    for file in range(args.files):
        rngs = (np.random.default_rng([args.seed, file, index]) for index in range(_PER_FILE))
        np.save(
            path := args.output / f"{args.seed}-{file}.npy",
            [make_example(sources, x) for x in rngs],
        )
        manifest.write(path, manifest.of_examples("examples.py", args))


if __name__ == "__main__":
    main()

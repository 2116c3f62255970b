"""Accuracy and time of a calibration beside SimpleITK's, and the memory for a huge OME-Zarr.

python -P benchmarks/microscopy.py [--gigabytes 10]
"""

import argparse
import importlib.util
import sys
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import zarr

import chromab
from chromab import io

# Last, so that the built chromab wins.
sys.path += [str(Path(__file__).parents[1]), str(Path(__file__).parents[1] / "tests")]
from benchmarks.common import Array, best_times, unit, workload
from benchmarks.streaming import correct

import slides

CASES = {
    "Clean beads": {},
    "Bent by 1.5 px": {"bend": 1.5},
    "Turned by 6°": {"degrees": 6},
    "Mirrored": {"mirror": True},
    "150 px apart": {"shift": (10, 150)},
}
SEEDS = range(3)


def simpleitk(image: Array) -> chromab.LensModel:
    """Register by correlation, with an affine transform and three levels."""
    import SimpleITK

    fixed, moving = (SimpleITK.GetImageFromArray(x.astype(np.float32)) for x in image)
    transform, method = SimpleITK.AffineTransform(2), SimpleITK.ImageRegistrationMethod()
    transform.SetCenter(((np.array(image.shape[:0:-1]) - 1) / 2).tolist())
    method.SetMetricAsCorrelation()
    method.SetInterpolator(SimpleITK.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(1, 1e-4, 300, gradientMagnitudeTolerance=1e-10)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel([4, 2, 1])
    method.SetSmoothingSigmasPerLevel([3, 1.5, 0])
    method.SetInitialTransform(transform)
    method.Execute(fixed, moving)
    matrix = np.reshape(transform.GetMatrix(), (2, 2))[::-1, ::-1] - np.eye(2)
    affine = np.column_stack([matrix, transform.GetTranslation()[::-1]])
    return chromab.LensModel(image.shape[1:], {1: chromab.ChannelModel(affine=affine)}, reference=0)


def accuracy() -> None:
    plain = slides.mapping()
    spoilers = (slides.with_hot_pixels, slides.with_pattern, slides.with_margins)
    moves = {name: slides.mapping(**own) for name, own in CASES.items()}
    cases = {name: (move, partial(slides.slide, move)) for name, move in moves.items()}
    cases["Ten times dimmer"] = plain, partial(slides.slide, plain, photons=(3000, 300))
    for spoil in spoilers:
        title = spoil.__name__.replace("_", " ").capitalize()
        cases[title] = plain, lambda seed, f=spoil: f(slides.slide(plain, seed=seed))
    peers = [simpleitk] if importlib.util.find_spec("SimpleITK") else []
    print("| Worst RMS error, px | chromab |", *("SimpleITK |" for _ in peers))
    for name, (move, make) in cases.items():
        errors = [max(slides.error_of(slides.calibrated(make(seed=s)), move) for s in SEEDS)]
        seeds = SEEDS if name == "Clean beads" else SEEDS[:1]  # the peer is slow
        errors += [max(slides.error_of(peer(make(seed=s)), move) for s in seeds) for peer in peers]
        print(f"| {name} |", *(f"{error:.3f} |" for error in errors), flush=True)
    large = slides.slide(slides.mapping((2048, 2048)), (2048, 2048), count=2000)
    seconds, blur = best_times(partial(slides.calibrated, large), unit(workload()), rounds=3)
    print(f"A pair of 2048 x 2048: {seconds:.2f} s, {seconds / blur:.2f} units")


def lengthen(store: Path, repeats: int) -> None:
    """Repeat a volume along Z, by links to its chunks' files."""
    for _, array in zarr.open_group(store).members(max_depth=None):
        if isinstance(array, zarr.Array):
            slabs, folder = array.cdata_shape[1], store / array.path / "c"
            array.resize((array.shape[0], repeats * array.shape[1], *array.shape[2:]))
            for file in [*folder.glob("*/*/*/*")]:
                channel, slab, *rest = file.relative_to(folder).parts
                for i in range(1, repeats):
                    link = folder.joinpath(channel, str(int(slab) + i * slabs), *rest)
                    link.parent.mkdir(parents=True, exist_ok=True)
                    link.hardlink_to(file)


def streaming(gigabytes: float) -> None:
    block = slides.volume(slides.mapping((256, 256)), lambda _: 0.8, (32, 256, 256)).swapaxes(0, 1)
    repeats = max(round(gigabytes * 1e9 / (block.nbytes * 64)), 1)
    pixels = da.tile(da.from_array(np.tile(block, (1, 1, 2, 2)), (1, 8, 512, 512)), (1, 1, 4, 4))
    own = chromab.ChannelModel(
        affine=((0.002, 0.003, 1.5), (-0.003, 0.002, -2)), z_shift=(0.8, 0.2)
    )
    model = chromab.LensModel((2048, 2048), {1: own}, reference=0, calibration=True)
    with tempfile.TemporaryDirectory() as name:
        source, target = Path(name, "in.ome.zarr"), Path(name, "out.ome.zarr")
        io.write(source, io.Picture(pixels, axes="CZYX"))
        lengthen(source, repeats)
        model.save(Path(name, "scope.json"))
        seconds, peak = correct(source, "--model", Path(name, "scope.json"), "-o", target)
        expected = chromab.apply_model(pixels[:, :24].compute(), model, channel_axis=0, z_axis=1)
        same = np.array_equal(io.read(target).pixels[:, :18].compute(), expected[:, :18])
    print(
        f"OME-Zarr of {repeats * pixels.nbytes / 1e9:.1f} GB: {seconds:.0f} s, peak {peak:.0f} MB"
    )
    print(f"  its first 18 planes equal the result in memory: {same}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, help="correct an OME-Zarr of this size instead")
    gigabytes = parser.parse_args().gigabytes
    return streaming(gigabytes) if gigabytes else accuracy()


if __name__ == "__main__":
    main()

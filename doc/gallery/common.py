"""What the gallery's pages share."""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, filters, util

import chromab
from chromab import simulate


def run_all(image, encoding="srgb"):
    """Return each method's result by its title, which also says if the method stood back."""
    results = {}
    for method in chromab.METHODS.values():
        options = {"encoding": encoding} if "encoding" in method.options else {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = method.function(image, **options)
        said = " ".join(str(warning.message) for warning in caught)
        if "vetoed" in said:
            remark = "\n(a channel is vetoed)"
        elif "too little evidence" in said:
            remark = "\n(too little evidence)"
        else:
            remark = "\n(finds nothing)" * np.array_equal(result, image)
        results[method.title + remark] = result
    return results


def plain(title):
    return title.partition("\n")[0]


def _leaves():
    """Dark leaves against a clipped sky, with a purple halo."""
    noise = np.random.default_rng(0).normal(size=(512, 512))
    sky = filters.gaussian(filters.gaussian(noise, 7) > 0.02, 0.7)[..., None]
    leaves = (0.5 + data.grass()[..., None] / 255) * (0.2, 0.27, 0.1)
    return simulate.add_purple_bloom(
        leaves + sky * (1 - leaves), strength=(0.6, 1.3), threshold=0.9
    )


def _tripod():
    """A picture in which one bright thing has a rim, too little for `correct` to go by."""
    grey = color.gray2rgb(data.camera() / 255)
    shine = np.zeros(grey.shape[:2])
    shine[320:440, 270:310] = grey[320:440, 270:310, 0] > 0.8
    rim = filters.gaussian(np.roll(shine, 2, axis=1) * (1 - shine), 0.7)
    return grey ** (0.85, 1, 1.3) + rim[..., None] * (0.2, -0.08, 0.3)


def _chart():
    fringed = simulate.add_lateral_shift(simulate.resolution_chart((720, 960)), shift=(2, -1.5))
    return simulate.add_noise(fringed, rng=0)


# For each photograph, a simulated scene with the same kind of fringe, and the crop that shows it.
_STAND_INS = {
    "tree": (_leaves, (100, 100, 150, 150)),
    "horse": (_tripod, (330, 250, 80, 80)),
    "chart": (_chart, (20, 20, 160, 160)),
    "facade": (lambda: simulate.add_lateral_shift(data.rocket(), shift=(3, -3)), (150, 10, 90, 90)),
    "bridge": (
        lambda: simulate.add_lateral_shift(data.stereo_motorcycle()[0], shift=(2.5, -2.5)),
        (10, 620, 100, 100),
    ),
}


@functools.cache
def _load(name):
    try:
        return getattr(chromab.data, name)(), True
    except (ImportError, OSError):  # without pooch, or offline
        scene = _STAND_INS[name][0]()
        return util.img_as_ubyte(scene.clip(0, 1) if scene.dtype.kind == "f" else scene), False


def photograph(name, crop, offline_crop=None):
    """Return a photograph of `chromab.data` and the crop to show, or a stand-in if offline."""
    image, real = _load(name)
    if not real:
        print(f"The photograph '{name}' could not be downloaded, so this scene is simulated.")
    return image, crop if real else offline_crop or _STAND_INS[name][1]


@functools.cache
def results_for(name):
    return run_all(_load(name)[0])


def show(image, results, crop, title):
    axes = chromab.plot.compare(image, results, crop=crop)
    axes[0].figure.suptitle(title)


def panels(count, height):
    """Return a figure, and that many axes in rows of four."""
    rows, cols = -(-count // 4), min(count, 4)
    figure = plt.figure(figsize=(10.4, height * rows + 0.4), layout="constrained")
    axes = np.ravel(figure.subplots(rows, cols, sharex=True, sharey=True))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def profiles(pictures, start, stop, title):
    """Plot the channels along a line."""
    figure, axes = panels(len(pictures), 2.5)
    for ax, (name, picture) in zip(axes, pictures.items(), strict=True):
        ax.set_prop_cycle(color=["tab:red", "tab:green", "tab:blue"])
        ax.plot(chromab.metrics.edge_profile(picture, start, stop))
        ax.set_title(name, fontsize=11)
    figure.suptitle(title)
    figure.supxlabel("Distance (px)", fontsize=10)


def table(columns, rows, form):
    print(f"{'':24}" + "".join(f"{column:>12}" for column in columns))
    for name, values in rows.items():
        print(f"{plain(name):24}" + "".join(f"{value:>12{form}}" for value in values))

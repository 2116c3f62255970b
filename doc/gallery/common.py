"""What the gallery's pages share."""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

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


@functools.cache
def _load(name):
    try:
        return getattr(chromab.data, name)(), True
    except (ImportError, OSError):  # without pooch, or offline
        scene = simulate.add_lateral_shift(data.astronaut(), shift=(2.5, -2.5))
        return simulate.add_purple_bloom(scene), False


def photograph(name, crop):
    """Return a photograph of `chromab.data` and the crop to show, or a stand-in if offline."""
    image, real = _load(name)
    if not real:
        print(f"The photograph '{name}' could not be had, so a simulated picture stands in.")
    return image, crop if real else chromab.plot.find_crop(image)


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

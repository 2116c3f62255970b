"""What the pages on papers share."""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, util

import chromab
from chromab import simulate

METHODS = {
    "correct": chromab.correct,
    "False colour (Eboli)": chromab.correct_fc,
    "Differences (Chung)": chromab.correct_color_difference,
    "Poisson (Kang, Kang)": chromab.correct_poisson,
    "correct_purple": chromab.correct_purple,
    "Radial (Blueman)": chromab.correct_radial,
    "Parametric (Kang)": chromab.correct_parametric,
}


def as_bytes(image):
    return util.img_as_ubyte(np.clip(image, 0, 1))


def run_all(image):
    """Return each method's result. One that finds too little evidence returns its input."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too little evidence")
        return {name: method(image) for name, method in METHODS.items()}


@functools.cache
def _photograph(name):
    try:
        image, real = getattr(chromab.data, name)(download=False), True
    except OSError:
        scene = data.astronaut() if name == "bridge" else data.coffee()
        image, real = simulate.add_lateral_shift(scene, shift=(2.5, -2.5)), False
    return image, run_all(image), real


def photograph(name, crop):
    """Return one of Eboli's photographs, each method's result, and the crop to show."""
    image, results, real = _photograph(name)
    if not real:
        print(f"The {name} photograph is not on disk, so this is a simulated picture.")
    return image, results, crop if real else chromab.plot.find_crop(image)


def show(image, results, crop, title):
    axes = chromab.plot.compare(image, results, crop=crop)
    axes[0].figure.suptitle(title)


def profiles(pictures, start, stop, title):
    """Plot the channels along a line, for up to eight pictures."""
    rows = -(-len(pictures) // 4)
    figure = plt.figure(figsize=(10.4, 2.5 * rows + 0.4), layout="constrained")
    axes = np.ravel(figure.subplots(rows, min(len(pictures), 4), sharex=True, sharey=True))
    for ax, (name, picture) in zip(axes, pictures.items(), strict=True):
        ax.set_prop_cycle(color=["tab:red", "tab:green", "tab:blue"])
        ax.plot(chromab.metrics.edge_profile(picture, start, stop))
        ax.set_title(name, fontsize=11)
    figure.suptitle(title)
    figure.supxlabel("Distance (px)", fontsize=10)


def table(columns, rows, form):
    print(f"{'':24}" + "".join(f"{column:>12}" for column in columns))
    for name, values in rows.items():
        print(f"{name:24}" + "".join(f"{value:>12{form}}" for value in values))

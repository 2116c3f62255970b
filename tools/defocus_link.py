"""Print the table that links a defocus to the sharpening that undoes it (Kang 2007, Fig. 7).

A checkerboard is blurred by a pillbox and sampled. Nelder-Mead then finds the sharpening with halo
suppression that brings it closest to the same board in focus.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal
from skimage.transform import downscale_local_mean

from chromab import simulate
from chromab.lens import _sharpening

DETAIL = 9  # samples across a pixel, standing for the continuous image
LARGEST = 4.0  # px


def pillbox(radius: float) -> NDArray[np.float64]:
    reach = int(radius + 1)
    weights = np.clip(
        radius + 0.5 - np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]), 0, 1
    )
    return weights / weights.sum()


def link(radius: float) -> tuple[float, float]:
    board = simulate.checkerboard(
        (96 * DETAIL,) * 2, square_size=16 * DETAIL, angle=7, blur=0.5 * DETAIL, encoding=None
    )[..., 1]
    blurred = signal.fftconvolve(board, pillbox(radius * DETAIL), "same")
    sharp, seen = (downscale_local_mean(x, DETAIL).astype(np.float32) for x in (board, blurred))
    refocused = _sharpening.Refocuser(seen, 1)

    def error(pair: NDArray[np.float64]) -> float:
        return float(np.mean((refocused(*pair.tolist()) - sharp)[12:-12, 12:-12] ** 2))

    # Narrow masks all act as a Laplacian, where only amount * sigma**2 counts. Ones wider than the
    # blur suit a checkerboard, but would turn a photograph into a poster.
    bounds = [(0.7, max(0.71, 0.75 * radius)), (0, 5)]
    best = optimize.minimize(
        lambda pair: np.log(error(pair)), (0.7, 1), method="Nelder-Mead", bounds=bounds
    )
    return best.x[0], best.x[1]


if __name__ == "__main__":
    for radius in np.arange(0, LARGEST + 0.01, _sharpening.DEFOCUS_STEP):
        print("    ({:.2f}, {:.2f}),".format(*link(radius)), flush=True)

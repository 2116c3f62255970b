"""Chung et al. (2010), Eqs. 3 to 12, one pixel at a time, on values from 0 to 255."""

import numpy as np


def _along_rows(image, threshold):
    padded = np.pad(image, ((1, 1), (1, 1), (0, 0)), mode="edge")
    smoothed = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    gradients = smoothed[:, :-2] - smoothed[:, 2:]  # Eq. 3
    out, regions = image.copy(), np.zeros(image.shape[:2], bool)
    last = image.shape[1] - 1
    for i, (row, e) in enumerate(zip(image, gradients, strict=True)):
        differences = row - row[:, 1:2]
        h = {1: e.max(axis=1).tolist(), -1: (-e).max(axis=1).tolist()}  # Eq. 6
        right = -1
        for p in np.flatnonzero(np.abs(e[:, 1]) >= threshold).tolist():  # Eq. 4
            if p <= right:
                continue
            strength = h[np.sign(e[p, 1])]  # Eq. 5
            left = right = p
            while left > 0 and strength[left] >= threshold:
                left -= 1
            while right < last and strength[right] >= threshold:
                right += 1
            z = slice(left + 1, right)  # Eq. 9
            low = np.minimum(differences[left], differences[right])
            high = np.maximum(differences[left], differences[right])
            out[i, z] = np.minimum(np.maximum(differences[z], low), high) + row[z, 1:2]
            regions[i, z] = True
    return out, regions


def correct_color_difference(image, threshold=30):
    """Return the picture and the regions."""
    rows, across = _along_rows(np.array(image, dtype=float), threshold)
    columns, down = _along_rows(rows.swapaxes(0, 1), threshold)
    return columns.swapaxes(0, 1), across | down.T

"""Eboli (2023), equation by equation, in float64."""

import numpy as np


def _taps(plane, radius):
    """Element l + radius is the plane moved so that each pixel sees its neighbour at l."""
    padded = np.pad(plane, ((0, 0), (radius, radius)), mode="edge")
    return np.stack([padded[:, i : i + plane.shape[1]] for i in range(2 * radius + 1)])


def _slopes(plane, radius):
    return np.abs(np.diff(_taps(plane, radius + 1), axis=0))[:-1]


def _along_rows(channel, green, luma, radius, rho, tau, alpha, beta, guard):
    x, g, y = (_taps(plane, radius) for plane in (channel, green, luma))
    east, west = slice(radius, None), slice(radius + 1)

    rising = x[east].max(0) - x[west].min(0) >= x[west].max(0) - x[east].min(0)  # Eq. 2
    high = np.where(rising, x[east].max(0), x[west].max(0))
    low = np.where(rising, x[west].min(0), x[east].min(0))
    above = channel > green
    prefiltered = np.where(  # Eq. 1
        above, rho[0] * high + rho[1] * x + rho[2] * low, rho[0] * low + rho[1] * x + rho[2] * high
    )
    upper = np.where(above, x, np.minimum(high, g))  # Eq. 3
    lower = np.where(above, np.maximum(low, g), x)
    k = np.select([prefiltered > upper, prefiltered < lower], [upper, lower], prefiltered) - g

    k0 = k[radius]
    clipped = np.select([k0 > 0, k0 < 0], [np.minimum(k, k0), np.maximum(k, k0)], 0)  # Eq. 8
    accepted = (np.sign(k) == np.sign(k0)) | (np.abs(k) < tau)  # Eq. 10
    d = np.maximum(_slopes(channel, radius), alpha * np.abs(k))  # Eq. 11
    w = accepted / (_slopes(green, radius) + np.abs(y - luma) + d + guard)  # Eq. 9
    filtered = (w * clipped).sum(0) / w.sum(0)  # Eq. 7

    lowered, raised = x - beta * np.abs(x - g), x + beta * np.abs(x - g)  # Eq. 17
    contrast = np.maximum(
        lowered[east].max(0) - raised[west].min(0), lowered[west].max(0) - raised[east].min(0)
    )
    return np.stack([k0, filtered, high, low, contrast])


def correct_fc(
    image,
    radius=(4, 7),
    transient_weights=(-0.25, 1.375, -0.125),
    chroma_threshold=0.059,
    chroma_weights=(0.5, 1.0),
    contrast_weights=(1.0, 0.25),
    contrast_range=(0.25, 0.5),
    stage="final",
    data_range=1.0,
):
    out = np.array(image, dtype=float)
    green, luma = out[..., 1], out @ [0.299, 0.587, 0.114]
    for c, alpha, beta in zip((0, 2), chroma_weights, contrast_weights, strict=True):
        rest = transient_weights, chroma_threshold * data_range, alpha, beta, 1e-8 * data_range
        h = _along_rows(out[..., c], green, luma, radius[1], *rest)
        v = _along_rows(out[..., c].T, green.T, luma.T, radius[0], *rest).swapaxes(1, 2)
        transient, filtered = np.where(np.abs(h[:2]) < np.abs(v[:2]), h[:2], v[:2])  # Eqs. 12, 13
        span = np.maximum(h[2], v[2]) - np.minimum(h[3], v[3])  # Eq. 14
        span = np.clip(span, *np.multiply(contrast_range, data_range))
        share = np.clip(np.maximum(h[4], v[4]) / span, 0, 1)  # Eqs. 16, 18
        share = {"final": share, "transient": 0, "false_color": 1}[stage]
        out[..., c] = green + (1 - share) * transient + share * filtered  # Eqs. 15, 19
    return out

"""Kang and Kang (2013) with a direct sparse solve, on values from 0 to 255."""

import numpy as np
from scipy import ndimage as ndi
from scipy import sparse
from scipy.sparse.linalg import spsolve


def detect(image, threshold=20, radius=12):
    """Return the mask and rho, each of the image's shape."""
    image = np.asarray(image, np.float32)
    down, across = (ndi.sobel(image[..., 1], axis, mode="nearest") / 4 for axis in (0, 1))
    slope = np.sqrt(down * down + across * across)
    edges = slope >= threshold
    steps = np.arange(radius + 1, dtype=np.float32)[:, None]
    mask, span = np.zeros(image.shape, bool), 0
    for sign in (1, -1):
        rows, cols = (
            np.clip(start + np.rint(sign * (part[edges] / slope[edges]) * steps), 0, length - 1)
            for start, part, length in zip(
                edges.nonzero(), (down, across), edges.shape, strict=True
            )
        )
        rows, cols = rows.astype(int), cols.astype(int)
        values = sign * image[rows, cols]
        span = span + values.max(axis=0)
        for channel in (0, 2):
            walked = steps <= radius - values[::-1, :, channel].argmax(axis=0)
            mask[rows[walked], cols[walked], channel] = True
    rho = np.ones(image.shape)
    rho[edges] = np.where(span[:, 1:2] >= 1, span / np.maximum(span[:, 1:2], 1), 1)

    red, green, blue = np.moveaxis(image, -1, 0)
    near = ndi.maximum_filter(image.min(axis=-1) >= 230, 4 * radius + 1)
    purple = (blue - green >= 10) & (red >= green)
    objects = purple & ~near
    for _ in range(2 * radius):
        objects = ndi.maximum_filter(objects, 3) & purple
    mask[..., ::2] |= (purple & ~objects)[..., None]
    return mask, rho


def _gradient(rows, cols):
    def difference(n):
        return sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)

    down = sparse.kron(difference(rows), sparse.eye_array(cols))
    return sparse.vstack([down, sparse.kron(sparse.eye_array(rows), difference(cols))]).tocsc()


def correct_poisson(image, mask=None, **options):
    """Minimise Eq. 1 over the masked pixels; one that covers the frame keeps its mean."""
    found, rho = detect(image, **options)
    mask = found if mask is None else np.broadcast_to(mask[..., None], found.shape)
    out = np.array(image, dtype=float)
    gradient = _gradient(*out.shape[:2])
    for channel in (0, 2):
        free, x = mask[..., channel].ravel().copy(), out[..., channel].flatten()
        floating = free.all()
        free[-1] &= not floating
        wanted = abs(gradient) @ rho[..., channel].ravel() / 2 * (gradient @ out[..., 1].ravel())
        inner = gradient[:, free]
        x[free] = spsolve(inner.T @ inner, inner.T @ (wanted - gradient[:, ~free] @ x[~free]))
        out[..., channel] = x.reshape(out.shape[:2]) + floating * (
            out[..., channel].mean() - x.mean()
        )
    return out

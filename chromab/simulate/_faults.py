"""What a lens and a camera do to a picture."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage as ndi

from .._shared.checks import check_choice, check_each, check_number
from .._shared.encoding import Encoding, from_linear, to_linear
from .._shared.images import Array, Stack, as_rgb, cast_like


def _apply(fault: Callable[[Array], Array], stack: Stack, encoding: Encoding) -> Array:
    """Run `fault` on each frame in linear light. Values that it leaves alone keep their bits."""
    result = stack.array.copy()
    for frame, out in stack.frames(result):
        light = to_linear(frame[..., :3].astype(np.float64) / stack.data_range, encoding)
        faulty = fault(light.copy())
        stored = cast_like(from_linear(faulty, encoding) * stack.data_range, out.dtype)
        np.copyto(out[..., :3], stored, where=faulty != light)
    return result


def disc(radius: float) -> Array:
    """Return the kernel of a round aperture that is out of focus."""
    reach = int(radius + 1)
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    weights = np.clip(radius + 0.5 - distance, 0, 1)
    return np.asarray(weights / weights.sum())


def add_lateral_shift(
    image: ArrayLike,
    *,
    shift: tuple[float, float] = (2.0, -2.0),
    cubic_share: float = 0.0,
    center: tuple[float, float] | None = None,
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Array:
    """Magnify red and blue against green: lateral chromatic aberration.

    What green shows at a distance ``r`` from the centre moves outward by
    ``shift * ((1 - cubic_share) * r + cubic_share * r**3)`` pixels, where ``r`` is 1 at the
    farthest corner.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image. Further axes are a stack of frames.
    shift : (float, float), optional
        Outward shift of (red, blue) at the farthest corner, from -100 to 100 pixels.
    cubic_share : float, optional
        The part of that shift that grows with the cube of the distance, from -2 to 2.
    center : (float, float), optional
        (Row, column) of the optical centre, which may be outside the frame. By default the middle.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. The fault acts in linear light.
    data_range : float, optional
        The value of white. By default the dtype's maximum, or 1 for floats.
    channel_axis : int, optional
        The axis that holds the channels.

    Returns
    -------
    faulty : ndarray
        A new array with the shape and dtype of `image`.

    Examples
    --------
    >>> from chromab import simulate
    >>> fringed = simulate.add_lateral_shift(simulate.checkerboard(), shift=(3, -2))
    >>> print(fringed[16, 30].astype(float).round(1))
    [0.8 0.1 0.1]
    """
    shifts = check_each(check_number, "shift", shift, 2, -100, 100)
    cubic_share = check_number("cubic_share", cubic_share, -2, 2)
    stack = as_rgb(image, channel_axis, data_range)
    middle = (np.array(stack.frame_shape) - 1) / 2
    if center is not None:
        middle = np.array(check_each(check_number, "center", center, 2, -1e7, 1e7))
    offset = np.indices(stack.frame_shape) - middle[:, None, None]
    squared = np.sum(offset**2, axis=0)
    farthest = max(np.sqrt(squared.max()), 1)
    squared /= farthest**2

    def magnify(light: Array) -> Array:
        for channel, pixels in zip((0, 2), shifts, strict=True):
            if pixels:
                # Each pixel needs the place that moved onto it, so invert the shift.
                zoom = np.ones(1)
                for _ in range(5):
                    bend = 1 - cubic_share + cubic_share * squared / zoom**2
                    zoom = np.maximum(1 + pixels / farthest * bend, 0.1)
                source = middle[:, None, None] + offset / zoom
                light[..., channel] = ndi.map_coordinates(
                    light[..., channel], source, mode="nearest"
                )
        return light

    return _apply(magnify, stack, encoding)


def add_axial_blur(
    image: ArrayLike,
    *,
    sigma: tuple[float, float, float] = (1.0, 0.0, 1.5),
    kernel: Literal["gaussian", "disc"] = "gaussian",
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Array:
    """Blur each channel by its own amount: axial chromatic aberration.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image. Further axes are a stack of frames.
    sigma : (float, float, float), optional
        Standard deviation of the (red, green, blue) blur, from 0 to 25 pixels.
    kernel : {"gaussian", "disc"}, optional
        Shape of the blur. A disc has the radius ``2 * sigma``.
    encoding, data_range, channel_axis
        As for `add_lateral_shift`.

    Returns
    -------
    faulty : ndarray
        A new array with the shape and dtype of `image`.

    Examples
    --------
    >>> from chromab import simulate
    >>> fringed = simulate.add_axial_blur(simulate.edge())
    >>> print(fringed[0, 29].astype(float).round(2))
    [0.15 0.1  0.26]
    """
    sigmas = check_each(check_number, "sigma", sigma, 3, 0, 25)
    kernel = check_choice("kernel", kernel, ("gaussian", "disc"))

    def defocus(light: Array) -> Array:
        for plane, width in zip(np.moveaxis(light, -1, 0), sigmas, strict=True):
            if kernel == "gaussian":
                plane[...] = ndi.gaussian_filter(plane, width, mode="nearest")
            else:
                plane[...] = ndi.convolve(plane, disc(2 * width), mode="nearest")
        return light

    return _apply(defocus, as_rgb(image, channel_axis, data_range), encoding)


def add_purple_bloom(
    image: ArrayLike,
    *,
    sigma: float = 3.0,
    strength: tuple[float, float] = (0.4, 0.9),
    threshold: float = 0.7,
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Array:
    """Spill red and blue light round the highlights: purple fringing.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image. Further axes are a stack of frames.
    sigma : float, optional
        Standard deviation of the halo, from 0 to 100 pixels.
    strength : (float, float), optional
        (Red, blue) light that a wide area of white spills, as a fraction of white.
    threshold : float, optional
        Linear brightness, under 1, above which an area spills.
    encoding, data_range, channel_axis
        As for `add_lateral_shift`.

    Returns
    -------
    faulty : ndarray
        A new array with the shape and dtype of `image`.

    Examples
    --------
    >>> from chromab import simulate
    >>> fringed = simulate.add_purple_bloom(simulate.edge(bright=1))
    >>> print(fringed[0, 28].astype(float).round(2))
    [0.24 0.1  0.33]
    """
    sigma = check_number("sigma", sigma, 0, 100)
    red, blue = check_each(check_number, "strength", strength, 2, 0, 100)
    threshold = check_number("threshold", threshold, 0, 0.999)

    def spill(light: Array) -> Array:
        highlights = np.maximum(light.min(axis=-1) - threshold, 0) / (1 - threshold)
        halo = ndi.gaussian_filter(highlights, sigma, mode="nearest")
        return np.asarray(light + halo[..., None] * [red, 0, blue])

    return _apply(spill, as_rgb(image, channel_axis, data_range), encoding)


def add_sharpening(
    image: ArrayLike,
    *,
    sigma: float = 1.5,
    amount: float = 0.7,
    encoding: Encoding = None,
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Array:
    """Sharpen with an unsharp mask, as a camera does (Kang 2007, Eq. 5).

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image. Further axes are a stack of frames.
    sigma : float, optional
        Standard deviation of the mask's blur, from 0 to 100 pixels.
    amount : float, optional
        How much of the detail is added again, from 0 to 10.
    encoding : {None, "linear", "srgb"}, optional
        Cameras sharpen the stored values, which is the default. With "srgb" they are decoded,
        and sharpened in linear light.
    data_range, channel_axis
        As for `add_lateral_shift`.

    Returns
    -------
    faulty : ndarray
        A new array with the shape and dtype of `image`.

    Examples
    --------
    >>> from chromab import simulate
    >>> ringing = simulate.add_sharpening(simulate.edge(dark=0.3, bright=0.7))
    >>> bool(ringing.max() > 0.72)
    True
    """
    sigma = check_number("sigma", sigma, 0, 100)
    amount = check_number("amount", amount, 0, 10)

    def sharpen(light: Array) -> Array:
        blurred: Array = ndi.gaussian_filter(light, (sigma, sigma, 0), mode="nearest")
        return np.asarray(light + amount * (light - blurred))

    return _apply(sharpen, as_rgb(image, channel_axis, data_range), encoding)


def add_noise(
    image: ArrayLike,
    *,
    sigma: float = 0.002,
    photons: float | None = None,
    rng: np.random.Generator | int | None = None,
    encoding: Encoding = "srgb",
    data_range: float | None = None,
    channel_axis: int = -1,
) -> Array:
    """Add a sensor's read noise and, if asked, shot noise.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3 or 4)
        RGB or RGBA image. Further axes are a stack of frames.
    sigma : float, optional
        Standard deviation of the Gaussian read noise, as a fraction of white.
    photons : float, optional
        The photons that a white pixel collects. By default there is no shot noise.
    rng : numpy.random.Generator or int, optional
        Source of randomness, or a seed for one.
    encoding, data_range, channel_axis
        As for `add_lateral_shift`.

    Returns
    -------
    faulty : ndarray
        A new array with the shape and dtype of `image`.

    Examples
    --------
    >>> import numpy as np
    >>> from chromab import simulate
    >>> grey = np.full((100, 100, 3), 0.5)
    >>> print(simulate.add_noise(grey, sigma=0.01, encoding=None, rng=0).std().round(3))
    0.01
    """
    sigma = check_number("sigma", sigma, 0, 1)
    full_well = None if photons is None else check_number("photons", photons, 1e-3, 1e9)
    generator = np.random.default_rng(rng)

    def sense(light: Array) -> Array:
        if full_well is not None:
            light = generator.poisson(np.clip(light, 0, 1e6) * full_well) / full_well
        return light + generator.normal(0, sigma, light.shape)

    return _apply(sense, as_rgb(image, channel_axis, data_range), encoding)

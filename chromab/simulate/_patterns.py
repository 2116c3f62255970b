"""Test patterns that have no aberration."""

import numpy as np
from scipy import ndimage as ndi

from .._shared.checks import check_each, check_integer, check_number
from .._shared.encoding import Encoding, from_linear, to_linear
from .._shared.images import Array

Color = float | tuple[float, float, float]


def _axes(shape: tuple[int, int], angle: float = 0) -> tuple[Array, Array]:
    """Each pixel's (down, across) position from the centre, on axes turned anticlockwise."""
    rows, cols = check_each(check_integer, "shape", shape, 2, 1, 2**15)
    turn = np.deg2rad(check_number("angle", angle, -360, 360))
    down, across = np.arange(rows)[:, None] - (rows - 1) / 2, np.arange(cols) - (cols - 1) / 2
    cos, sin = np.cos(turn), np.sin(turn)
    return cos * down + sin * across, cos * across - sin * down


def _inside_square(down: Array, across: Array, side: float) -> Array:
    return np.asarray(side / 2 - np.maximum(np.abs(down), np.abs(across)))


def _inside_stripes(position: Array, width: float) -> Array:
    return np.asarray(width / 2 - np.abs((position + width / 2) % (2 * width) - width))


def _paint(depth: Array, dark: Color, bright: Color, blur: float, encoding: Encoding) -> Array:
    """Render from `depth`, the distance in pixels by which each pixel is inside the bright part."""
    low, high = (
        to_linear(np.array(check_each(check_number, name, color, 3, 0, 1000)), encoding)
        for name, color in (("dark", dark), ("bright", bright))
    )
    blur = check_number("blur", blur, 0, 100)
    share = ndi.gaussian_filter(np.clip(depth + 0.5, 0, 1), blur, mode="nearest")
    return from_linear(low + share[..., None] * (high - low), encoding).astype(np.float32)


def edge(
    shape: tuple[int, int] = (64, 64),
    *,
    angle: float = 0,
    dark: Color = 0.1,
    bright: Color = 0.9,
    blur: float = 0.6,
    encoding: Encoding = "srgb",
) -> Array:
    """Draw a straight edge through the centre.

    Parameters
    ----------
    shape : (int, int), optional
        Rows and columns, each at most 32768.
    angle : float, optional
        Direction from dark to bright in degrees: 0 is rightward and 90 upward.
    dark, bright : float or (float, float, float), optional
        The two grey values or RGB colours, as stored, with white at 1.
    blur : float, optional
        Standard deviation in pixels of the blur that all channels share, from 0 to 100.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. The two colours are mixed in linear light.

    Returns
    -------
    image : ndarray of float32 and shape (M, N, 3)

    Examples
    --------
    >>> from chromab import simulate
    >>> simulate.edge((1, 4), dark=0, bright=0.5, blur=0)[0, :, 1]
    array([0. , 0. , 0.5, 0.5], dtype=float32)
    """
    return _paint(_axes(shape, angle)[1], dark, bright, blur, encoding)


def checkerboard(
    shape: tuple[int, int] = (384, 512),
    *,
    square_size: float = 32,
    angle: float = 0,
    dark: Color = 0.1,
    bright: Color = 0.9,
    blur: float = 0.6,
    encoding: Encoding = "srgb",
) -> Array:
    """Draw a checkerboard with a corner at the centre.

    Parameters
    ----------
    shape : (int, int), optional
        Rows and columns, each at most 32768.
    square_size : float, optional
        Side of a square in pixels.
    angle : float, optional
        Anticlockwise rotation in degrees.
    dark, bright : float or (float, float, float), optional
        The two grey values or RGB colours, as stored, with white at 1.
    blur : float, optional
        Standard deviation in pixels of the blur that all channels share, from 0 to 100.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. The two colours are mixed in linear light.

    Returns
    -------
    image : ndarray of float32 and shape (M, N, 3)

    Examples
    --------
    >>> from chromab import simulate
    >>> simulate.checkerboard((2, 4), square_size=1, dark=0, bright=0.5, blur=0)[..., 1]
    array([[0.5, 0. , 0.5, 0. ],
           [0. , 0.5, 0. , 0.5]], dtype=float32)
    """
    square_size = check_number("square_size", square_size, 1, 2**15)
    down, across = (_inside_stripes(axis, square_size) for axis in _axes(shape, angle))
    depth = -np.sign(down * across) * np.minimum(np.abs(down), np.abs(across))
    return _paint(depth, dark, bright, blur, encoding)


def resolution_chart(
    shape: tuple[int, int] = (480, 640),
    *,
    dark: Color = 0.1,
    bright: Color = 0.9,
    blur: float = 0.6,
    encoding: Encoding = "srgb",
) -> Array:
    """Draw a chart: a star in the middle, groups of bars round it, slanted squares at the corners.

    Parameters
    ----------
    shape : (int, int), optional
        Rows and columns, each at most 32768.
    dark, bright : float or (float, float, float), optional
        The two grey values or RGB colours, as stored, with white at 1.
    blur : float, optional
        Standard deviation in pixels of the blur that all channels share, from 0 to 100.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. The two colours are mixed in linear light.

    Returns
    -------
    image : ndarray of float32 and shape (M, N, 3)

    Examples
    --------
    >>> from chromab import simulate
    >>> simulate.resolution_chart().shape
    (480, 640, 3)
    """
    down, across = _axes(shape)
    rows, cols = down.shape
    side = min(rows, cols) / 5
    radius = np.hypot(down, across)
    spokes = radius * _inside_stripes(np.arctan2(down, across), np.pi / 18)
    ink = np.minimum(spokes, np.minimum(side - radius, radius - side / 5))

    bar_groups = [(0, -1, 5), (0, 1, 9), (-1, 0, 13), (1, 0, 17)]
    for row, col, count in bar_groups:
        y, x = down - 0.36 * rows * row, across - 0.36 * cols * col
        bars = _inside_stripes((y if row else x) + side / 2, side / count)
        ink = np.maximum(ink, np.minimum(bars, _inside_square(y, x, side)))

    slant = np.tan(np.deg2rad(5))
    y, x = np.abs(down) - 0.36 * rows, np.abs(across) - 0.36 * cols
    ink = np.maximum(ink, _inside_square(y + slant * x, x - slant * y, side))
    return _paint(-ink, dark, bright, blur, encoding)


def backlit_aperture(
    shape: tuple[int, int] = (256, 256),
    *,
    size: float = 96,
    angle: float = 5,
    dark: Color = 0.05,
    bright: Color = 1.0,
    blur: float = 0.6,
    encoding: Encoding = "srgb",
) -> Array:
    """Draw a square hole in dark card with a lamp behind it, as Kang and Kang photographed.

    Parameters
    ----------
    shape : (int, int), optional
        Rows and columns, each at most 32768.
    size : float, optional
        Side of the hole in pixels.
    angle : float, optional
        Anticlockwise rotation in degrees.
    dark, bright : float or (float, float, float), optional
        The two grey values or RGB colours, as stored, with white at 1.
    blur : float, optional
        Standard deviation in pixels of the blur that all channels share, from 0 to 100.
    encoding : {"srgb", "linear", None}, optional
        How the values are stored. The two colours are mixed in linear light.

    Returns
    -------
    image : ndarray of float32 and shape (M, N, 3)

    Examples
    --------
    >>> from chromab import simulate
    >>> image = simulate.backlit_aperture()
    >>> print(image[0, 0], image[128, 128])
    [0.05 0.05 0.05] [1. 1. 1.]
    """
    hole = _inside_square(*_axes(shape, angle), check_number("size", size, 0, 2**15))
    return _paint(hole, dark, bright, blur, encoding)

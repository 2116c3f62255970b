"""A whole camera: a colour sensor, and the processing that turns its counts into a JPEG."""

import io
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image
from scipy import special

from .._kernels import planes
from .._shared.checks import check_choice, check_each, check_integer, check_number
from .._shared.encoding import LUMA
from .._shared.geometry import Pair
from .._shared.images import BAYER_PATTERNS, WHITE, Array, as_rgb
from ._lens import BLUE, GREEN, RED, WAVELENGTHS, Lens, image_through, log_uniform

Subsampling = Literal["4:4:4", "4:2:2", "4:2:0"]
_SUBSAMPLINGS: tuple[Subsampling, ...] = ("4:4:4", "4:2:2", "4:2:0")
_DARK_NOISE = 0.01  # the light whose shot noise equals the read noise, as a fraction of white


@dataclass(frozen=True, kw_only=True)
class Camera:
    """The sensor and the processing for `photograph`, in the order of [1]_.

    The defaults are those of an ordinary compact camera.

    Parameters
    ----------
    bandwidth : float, optional
        Sigma of each colour filter in nanometres. Wider ones need a stronger colour matrix.
    violet : (float, float), optional
        The share of the (red, blue) signal that comes from violet light.
    noise : float, optional
        Standard deviation of the noise at white, as a fraction of white.
    bayer : bool, optional
        Whether each pixel sees only one colour.
    headroom : float, optional
        How many times white the sensor can hold. The tone curve rolls off toward that.
    contrast : float, optional
        Strength of the tone curve's S shape, from 0 to 1.
    saturation : float, optional
        The factor on chroma.
    denoising : float, optional
        Sigma in pixels of the blur on chroma.
    sharpening : (float, float), optional
        Sigma in pixels, and amount, of the unsharp mask on luma.
    quality : int or None, optional
        Of the JPEG, from 1 to 100. None means no compression.
    subsampling : {"4:4:4", "4:2:2", "4:2:0"}, optional
        Of the JPEG's chroma.

    References
    ----------
    .. [1] R. Ramanath, W. E. Snyder, Y. Yoo and M. S. Drew, "Color Image Processing Pipeline",
           IEEE Signal Processing Magazine 22(1), 2005. :DOI:`10.1109/MSP.2005.1407713`

    Examples
    --------
    >>> from chromab import simulate
    >>> simulate.Camera.random(0) == simulate.Camera.random(0)
    True
    """

    bandwidth: float = 35.0
    violet: Pair = (0.1, 0.15)
    noise: float = 0.006
    bayer: bool = True
    headroom: float = 1.0
    contrast: float = 0.2
    saturation: float = 1.1
    denoising: float = 1.0
    sharpening: Pair = (1.0, 0.6)
    quality: int | None = 92
    subsampling: Subsampling = "4:2:2"

    def __post_init__(self) -> None:
        ranges = {"bandwidth": (5, 60), "noise": (0, 1), "headroom": (1, 100), "contrast": (0, 1)}
        for name, limits in (ranges | {"saturation": (0, 4), "denoising": (0, 25)}).items():
            check_number(name, getattr(self, name), *limits)
        for name, most in (("violet", 0.5), ("sharpening", 10)):
            pair = check_each(check_number, name, getattr(self, name), 2, 0, most)
            object.__setattr__(self, name, pair)
        if self.quality is not None:
            check_integer("quality", self.quality, 1, 100)
        check_choice("subsampling", self.subsampling, _SUBSAMPLINGS)

    @classmethod
    def random(cls, rng: np.random.Generator | int | None = None) -> "Camera":
        """Draw a camera. One in five leaves its picture unprocessed, as a RAW developer may."""
        rng = np.random.default_rng(rng)
        processed = bool(rng.random() < 0.8)
        blue = rng.uniform(0.03, 0.35)
        return cls(
            bandwidth=rng.uniform(25 if processed else 8, 48),
            violet=(blue * rng.uniform(0, 1.1), blue),
            noise=log_uniform(rng, 0.001, 0.025),
            bayer=bool(rng.random() < (0.85 if processed else 0.3)),
            headroom=1 + rng.uniform(0, 1) * (rng.random() < 0.4),
            contrast=rng.uniform(0, 0.55) * processed,
            saturation=1 + rng.uniform(-0.1, 0.35) * processed,
            denoising=log_uniform(rng, 0.35, 2) * processed,
            sharpening=(rng.uniform(0.6, 1.6), rng.uniform(0, 1.4) * processed),
            quality=int(rng.integers(78, 99)) if processed else None,
            subsampling=_SUBSAMPLINGS[rng.choice(3, p=(0.2, 0.45, 0.35))],
        )


def spectra() -> Array:
    """Return smooth spectra for red, green and blue that add up to white, as (band, primary)."""
    red, blue = special.expit((WAVELENGTHS - 588) / 9), special.expit((492 - WAVELENGTHS) / 11)
    return np.column_stack([red, 1 - red - blue, blue]).astype(np.float32)


def sensitivities(camera: Camera) -> Array:
    """Return each white-balanced channel's share of each band."""
    peaks = np.array([[RED], [GREEN], [BLUE]])
    curves = np.exp(-0.5 * ((WAVELENGTHS - peaks) / camera.bandwidth) ** 2)
    curves /= curves.sum(axis=1, keepdims=True)
    violet = np.array([camera.violet[0], 0, camera.violet[1]])
    curves *= 1 - violet[:, None]
    curves[:, 0] += violet
    return np.asarray(curves, np.float32)


def bayer(image: ArrayLike, *, pattern: str = "RGGB") -> Array:
    """Keep one colour in each pixel, as a sensor behind a Bayer filter does [1]_.

    Parameters
    ----------
    image : array_like of shape (..., M, N, 3)
        Red, green and blue, usually in linear light.
    pattern : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        The colours of the first two rows and columns.

    Returns
    -------
    mosaic : ndarray of shape (..., M, N)

    References
    ----------
    .. [1] B. E. Bayer, "Color Imaging Array", US patent 3,971,065, 1976.

    Examples
    --------
    >>> import numpy as np
    >>> from chromab import simulate
    >>> simulate.bayer(np.full((2, 3, 3), (7, 8, 9)))
    array([[7, 8, 7],
           [8, 9, 8]])
    """
    pixels = as_rgb(image, -1, None, uses_range=False).array
    mosaic = pixels[..., 1].copy()
    for site, color in enumerate(check_choice("pattern", pattern, BAYER_PATTERNS)):
        place = np.s_[..., site // 2 :: 2, site % 2 :: 2]
        mosaic[place] = pixels[..., "RGB".index(color)][place]
    return mosaic


def _demosaic(channels: Array) -> Array:
    """Keep one colour a pixel, and fill in the others along green's edges."""
    rows, cols = np.ogrid[: channels.shape[1], : channels.shape[2]]
    sites = [rows % 2 + cols % 2 == colour for colour in range(3)]
    mosaic = np.pad(np.select(sites, list(channels)), 1, "reflect")
    pairs = (mosaic[:-2, 1:-1], mosaic[2:, 1:-1]), (mosaic[1:-1, :-2], mosaic[1:-1, 2:])
    down, across = (1 / (planes.blur(np.abs(a - b), 0.8, 1) + 1e-3) ** 2 for a, b in pairs)
    between = (down * np.add(*pairs[0]) + across * np.add(*pairs[1])) / (2 * (down + across))
    green = np.where(sites[1], channels[1], between)
    differences = [
        planes.blur((channels[c] - green) * sites[c], 0.8, 1)
        / np.maximum(planes.blur(sites[c], 0.8, 1), 1e-6)
        for c in (0, 2)
    ]
    # The detail that red and blue sites saw belongs to green too.
    green = green + sum(
        site * (channel - green - difference) / 2
        for site, channel, difference in zip(sites[::2], channels[::2], differences, strict=True)
    )
    return np.array([green + differences[0], green, green + differences[1]], np.float32)


def _render(light: Array, camera: Camera) -> Array:
    """Turn linear sRGB into the levels that are stored."""
    light = np.clip(light, 0, camera.headroom)
    light = light * (1 + light / camera.headroom**2) / (1 + light)
    tone = planes.encoded(WHITE * light) / WHITE
    tone += np.float32(camera.contrast) * (tone * tone * (3 - 2 * tone) - tone)
    luma = np.tensordot(np.array(LUMA, np.float32), tone, 1)
    chroma = camera.saturation * planes.blur(tone - luma, camera.denoising, 1)
    luma += camera.sharpening[1] * (luma - planes.blur(luma, camera.sharpening[0], 1))
    levels = np.clip(np.rint(WHITE * (luma + chroma)), 0, WHITE)
    return np.ascontiguousarray(np.moveaxis(levels, 0, -1), np.uint8)


def record(channels: Array, camera: Camera, rng: np.random.Generator | int | None) -> Array:
    """Return the picture that the camera makes of the light in its sensor's three channels."""
    noise = np.random.default_rng(rng).standard_normal(channels.shape, np.float32)
    channels = channels + camera.noise * np.sqrt(np.maximum(channels, 0) + _DARK_NOISE) * noise
    channels = np.minimum(channels, camera.headroom)
    if camera.bayer and min(channels.shape[1:]) > 1:
        channels = _demosaic(channels)
    matrix = np.linalg.inv(sensitivities(camera) @ spectra())
    picture = _render(np.tensordot(matrix, channels, 1), camera)
    if camera.quality is None:
        return picture
    file = io.BytesIO()
    options = {"quality": camera.quality, "subsampling": camera.subsampling}
    Image.fromarray(picture).save(file, "JPEG", **options)
    return np.array(Image.open(file))


def photograph(
    scene: ArrayLike,
    *,
    lens: Lens | None = None,
    camera: Camera | None = None,
    depth: ArrayLike = 0.0,
    rng: np.random.Generator | int | None = None,
) -> Array:
    """Photograph a scene through a lens, a sensor and a camera's processing [1]_.

    The lens acts on eight bands of the spectrum. The sensor adds noise and clips. The camera then
    demosaics, applies a colour matrix and a tone curve, denoises chroma, sharpens and compresses.
    For the picture without fringes, call this again with ``lens.achromatic()`` and the same seed.

    Parameters
    ----------
    scene : array_like of shape (M, N, 3)
        Linear light with sRGB's primaries. Floats have white at 1, and may be far brighter.
    lens : Lens, optional
        By default, one with no chromatic aberration.
    camera : Camera, optional
        By default, an ordinary compact camera.
    depth : float or array_like of shape (M, N), optional
        From -1 before the plane of focus to 1 behind it.
    rng : numpy.random.Generator or int, optional
        Source of the noise, or a seed for one.

    Returns
    -------
    picture : ndarray of uint8, of shape (M, N, 3)
        The decoded sRGB picture.

    References
    ----------
    .. [1] R. Ramanath, W. E. Snyder, Y. Yoo and M. S. Drew, "Color Image Processing Pipeline",
           IEEE Signal Processing Magazine 22(1), 2005. :DOI:`10.1109/MSP.2005.1407713`

    Examples
    --------
    >>> from chromab import simulate
    >>> window = 8 * simulate.backlit_aperture(dark=0.002, encoding="linear")
    >>> picture = simulate.photograph(window, lens=simulate.Lens(halo=(0, 0.5)), rng=0)
    >>> bool((picture[..., 2].astype(int) - picture[..., 1]).max() > 100)
    True
    """
    lens, camera = lens or Lens(), camera or Camera()
    stack = as_rgb(scene, -1, None, uses_range=False)
    if stack.array.ndim != 3:
        raise ValueError(f"scene must be one frame, but has shape {stack.array.shape}.")
    depths = np.asarray(depth, np.float32)
    if depths.shape not in ((), stack.frame_shape) or not np.all(np.abs(depths) <= 1):
        raise ValueError(
            f"depth must be a number or an array of shape {stack.frame_shape}, from -1 to 1."
        )
    light = np.moveaxis(stack.array[..., :3] / stack.data_range, -1, 0).astype(np.float32)
    bands = np.tensordot(spectra(), np.maximum(light, 0), 1)
    bands = image_through(lens, bands, np.broadcast_to(depths, stack.frame_shape))
    return record(np.tensordot(sensitivities(camera), bands, 1), camera, rng)

"""Measure fringes. For plain PSNR and SSIM, use `skimage.metrics`."""

from .. import _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__, __file__)

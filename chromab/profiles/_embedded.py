"""The lateral profile that a camera writes into its RAW file."""

import os

from numpy.polynomial import polynomial

from .._shared.errors import NotFoundError
from .._shared.geometry import radius_of
from ..io import Mosaic, read_mosaic
from ..io.internal import RADII, lateral_profile
from ..lens import ChannelModel, LensModel


def from_raw(source: Mosaic | str | os.PathLike[str]) -> LensModel:
    """Read the lateral profile of a DNG [1]_, or of an Olympus, Sony or Fujifilm RAW file.

    Parameters
    ----------
    source : Mosaic or path-like
        The file, or what `chromab.io.read_mosaic` read from it.

    Returns
    -------
    model : LensModel
        Red and blue against green, for the mosaic's frame. The distortion is left out.

    Raises
    ------
    LookupError
        If the file has no such profile.

    References
    ----------
    .. [1] Adobe, "Digital Negative (DNG) Specification", version 1.7.1, WarpRectilinear.

    Examples
    --------
    >>> from chromab import io, profiles, simulate
    >>> counts = (4095 * simulate.bayer(simulate.checkerboard())).astype("u2")
    >>> try:
    ...     profiles.from_raw(io.Mosaic(counts, "RGGB", (0, 0, 0, 0), 4095))
    ... except LookupError as error:
    ...     print(error)
    the file holds no profile of its lens's lateral colour
    """
    mosaic = source if isinstance(source, Mosaic) else read_mosaic(source)
    if (profile := lateral_profile(mosaic)).lateral is None:
        raise NotFoundError("the file holds no profile of its lens's lateral colour")
    radii = RADII * profile.radius / radius_of(mosaic.frame_shape)
    # The weights make it a fit of the shift, and not of the magnification.
    terms = polynomial.polyfit(radii, profile.lateral.T, 3, w=radii).T
    red, blue = (ChannelModel(radial=tuple(own), center=profile.center) for own in terms)
    return LensModel(mosaic.frame_shape, {0: red, 2: blue})

"""Convert to and from plain radial polynomials, and hugin's form of them."""

import re
import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._shared.geometry import grid_over, radius_of
from .._shared.tiles import Shape
from .._shared.warn import warn
from ..lens import ChannelModel, LensModel
from ..lens.internal import check_model, field_of
from ..registration import fit_radial

RED_AND_BLUE = {0: "r", 2: "b"}


class Conversion(NamedTuple):
    """A model in another program's format.

    Attributes
    ----------
    text : str
    error : float
        The farthest that it departs from the model anywhere in the frame, in pixels. Those
        formats have no offset, no centre of their own and no affine term.
    """

    text: str
    error: float


def warn_of_losses(model: LensModel, *beyond: str) -> None:
    """Name the parts of a model that no other format holds, and those `beyond` this one."""
    channels = model.channels.values()
    parts = {
        "defocus and sharpening": model.sharpening or any(any(own.defocus) for own in channels),
        "filters for blur": model.blur,
        "drift": "drift" in beyond and model.frames,
        "shift along Z": "Z" in beyond and any(own.moves_along_z for own in channels),
    }
    if lost := [name for name, there in parts.items() if there]:
        warn(f"this format cannot hold the model's {', '.join(lost)}.")


def to_polynomials(
    model: LensModel, unit: float, terms: int
) -> tuple[dict[int, list[float]], float]:
    """Return red's and blue's magnification by rising powers of r, which is 1 at `unit` pixels."""
    if check_model(model).reference != 1 or not model.channels.keys() <= RED_AND_BLUE.keys():
        raise ValueError("this format holds only red and blue against green.")
    warn_of_losses(model, "Z", "drift")
    coords, polynomials, error = grid_over(model.shape, 33), {}, 0.0
    for channel in RED_AND_BLUE:
        field = field_of(model, channel)
        plain = fit_radial(field, model.shape, terms)
        error = max(error, float(np.hypot(*(plain(coords) - field(coords)).T).max()))
        polynomials[channel] = [
            (power == 0) + plain.radial[power] * (unit / plain.radius) ** power
            for power in range(terms)
        ]
    return polynomials, error


def from_polynomials(
    polynomials: dict[int, Sequence[float]], unit: float, shape: Shape
) -> LensModel:
    """Undo `to_polynomials`."""
    scale = (radius_of(shape) / unit) ** np.arange(4)
    channels = {
        channel: ChannelModel(radial=tuple(np.pad(terms, (0, 4 - len(terms))) * scale))
        for channel, terms in polynomials.items()
    }
    return LensModel(shape, channels)


def to_hugin(model: LensModel) -> Conversion:
    """Write a model as the options of hugin's ``fulla`` [1]_.

    Give ``fulla`` ``--dont-rescale`` as well, or it changes the picture's scale.

    Parameters
    ----------
    model : LensModel
        Of red and blue against green.

    Returns
    -------
    conversion : Conversion
        The text ``-r a:b:c:d -b a:b:c:d``, and its error.

    References
    ----------
    .. [1] https://wiki.panotools.org/Fulla

    Examples
    --------
    >>> from chromab import ChannelModel, LensModel, profiles
    >>> model = LensModel((600, 800), {0: ChannelModel(radial=(1.001, 0, 0, 0))})
    >>> profiles.to_hugin(model).text.split()[1]
    '0.000000000:0.000000000:0.000000000:1.001000000'
    """
    polynomials, error = to_polynomials(model, min(check_model(model).shape) / 2, 4)
    options = (
        f"-{RED_AND_BLUE[channel]} " + ":".join(f"{term:z.9f}" for term in reversed(terms))
        for channel, terms in polynomials.items()
    )
    return Conversion(" ".join(options), error)


def from_hugin(text: str, shape: tuple[int, int]) -> LensModel:
    """Read the output of hugin's ``tca_correct`` [1]_. Nothing is lost.

    Parameters
    ----------
    text : str
        ``-r a:b:c:d -b a:b:c:d``, or one of the two.
    shape : (int, int)
        Rows and columns of the picture.

    Returns
    -------
    model : LensModel

    References
    ----------
    .. [1] https://wiki.panotools.org/Tca_correct

    Examples
    --------
    >>> from chromab import profiles
    >>> profiles.from_hugin("-r 0:0:0:1.002 -b 0:0:0:0.999", (601, 801))
    <LensModel for 601 x 801 pixels, reference channel 1
      channel 0: +1.00 px at the corner
      channel 2: -0.50 px at the corner>
    """
    shape, words = LensModel(shape).shape, text.removeprefix("\ufeff").split()
    number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    options = dict(zip(words[::2], words[1::2], strict=False))
    if (
        len(words) != 2 * len(options)
        or not options
        or not options.keys() <= {"-r", "-b"}
        or not all(re.fullmatch(":".join([number] * 4), value[:200]) for value in options.values())
    ):
        raise ValueError(f"expected '-r a:b:c:d -b a:b:c:d', but got {reprlib.repr(text)}.")
    polynomials: dict[int, Sequence[float]] = {
        channel: [float(term) for term in reversed(options[f"-{letter}"].split(":"))]
        for channel, letter in RED_AND_BLUE.items()
        if f"-{letter}" in options
    }
    return from_polynomials(polynomials, min(shape) / 2, shape)

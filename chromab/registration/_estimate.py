"""`estimate` and `measure`."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._shared.encoding import Encoding
from .._shared.labels import Split
from ..lens import LensModel
from ._evidence import FieldKind
from ._measurement import Measurement, left_in_place, measurement_of, warn_if_partial
from ._photograph import warn_if_untrusted
from ._survey import Kind, survey


def estimate(
    image: Any,
    *,
    reference: int | str | None = None,
    kind: Kind = None,
    field: FieldKind = None,
    mask: ArrayLike | None = None,
    split: Split = None,
    channel_names: Sequence[str] | None = None,
    pixel_size: float | Sequence[float] | None = None,
    z_axis: int | str | None = None,
    drift: bool = False,
    blur: bool = False,
    encoding: Encoding = None,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> LensModel:
    """Measure how far each channel is displaced from the reference channel.

    In a photograph, shifts are measured in small blocks from coarse to fine [1]_, and a lens's
    radial and affine terms are fitted to them. What JPEG or a camera's denoising took from the
    shift is allowed for. Any other image is taken for a calibration: spots are matched by their
    constellation [2]_, or patches are correlated if it has none: by their brightness, or by the
    direction of their edges if the channels do not look alike. A channel that shares too little
    with the reference is measured through another. A translation, an affine map or a smooth field
    is then chosen by cross-validation. The channels may be turned, mirrored or far apart.

    Parameters
    ----------
    image : array_like of shape (..., M, N, C), xarray or Picture, or a list of them
        From 2 to 1,024 channels of any integer or float dtype. All frames, and all arrays of a
        list, go into one fit. A bounded sample of them is read. An xarray or a `chromab.io.Picture`
        gives its own axes, channel names and pixel size. NaN and a Picture's `nodata` are left out.
    reference : int or str, optional
        The index or name of the channel that stays in place. By default green of RGB or RGBA, and
        else the first.
    kind : {"photograph", "calibration"}, optional
        How to measure. By default it follows from the image; see the notes.
    field : {"translation", "affine", "radial", "smooth"}, optional
        What to fit. "radial" is a lens's field with any affine terms that the evidence supports,
        and the default for a photograph. A calibration gets the simplest that predicts well.
        What a chosen field cannot follow is part of its stated error.
    mask : array_like of bool and shape (M, N), optional
        Where to measure.
    split : {"left-right", "top-bottom"}, optional
        `image` is grey, and these halves of it are two channels. The model remembers this.
    channel_names : sequence of str, optional
        A name for each channel. The model keeps them, for `apply_model` to match.
    pixel_size : float, (float, float) or (float, float, float), optional
        In micrometres. Three values start with the distance between planes, which is negative if
        they were scanned downward.
    z_axis : int or str, optional
        The axis of a volume's planes, along which shift and magnification are then measured too.
        False takes a labelled Z axis for a stack of frames.
    drift : bool, optional
        The frames are a time-lapse. Measure each one's offset too, for `apply_model` to follow.
    blur : bool, optional
        The image is a target that looks the same in all its channels, of which there are at most
        16. Measure how their blur differs too, for `apply_model` to even out. A warning says if
        the target is saturated, too sparse or too noisy, or fills only a part of the frame.
    encoding : {"srgb", "linear", None}, optional
        With "srgb", measure in linear light. Otherwise, and in a photograph that shows the traces
        of JPEG, use the values as they are stored.
    data_range : float, optional
        The value of white, which only "srgb" needs. By default the dtype's maximum, or 1.
    channel_axis : int or str, optional
        The axis that holds the channels, or the name of that dimension of an xarray.
    workers : int, optional
        Number of threads. By default, the cores that the process may use.

    Returns
    -------
    model : LensModel
        It is trusted where it `covers` the frame, and states its `error` by position. It has no
        entry for a constant channel.

    Warns
    -----
    UserWarning
        If a channel gives too little evidence, or the frames disagree. The model leaves that
        channel as it is, and its `trusted` is False. Also if the evidence covers so little of
        the frame that the rest is a guess.

    See Also
    --------
    measure : See the evidence, and a fit that is not trusted.
    apply_model : Undo what was measured.

    Notes
    -----
    Three or four channels count as a photograph, unless they show spots on a dark ground or a
    zero-filled margin, or `channel_names` or `z_axis` is given. Labelled channels
    other than red, green and blue count as a calibration.

    References
    ----------
    .. [1] B. D. Lucas and T. Kanade, "An Iterative Image Registration Technique with an
           Application to Stereo Vision", IJCAI 1981.
    .. [2] E. J. Groth, "A Pattern-Matching Algorithm for Two-Dimensional Coordinate Lists", The
           Astronomical Journal 91, 1986. :DOI:`10.1086/114099`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> model = chromab.estimate(chromab.simulate.add_lateral_shift(board, shift=(2, -1)))
    >>> round(model.corner_shift(0), 1), round(model.corner_shift(2), 1), model.trusted
    (2.0, -1.0, True)
    """
    found = survey(image, None, dict(locals()))
    model = warn_if_partial(left_in_place(found.fit))
    return model if any(fit.dissent for fit in found.fits.values()) else warn_if_untrusted(model)


def measure(
    image: Any,
    *,
    model: LensModel | None = None,
    reference: int | str | None = None,
    kind: Kind = None,
    field: FieldKind = None,
    mask: ArrayLike | None = None,
    split: Split = None,
    channel_names: Sequence[str] | None = None,
    pixel_size: float | Sequence[float] | None = None,
    z_axis: int | str | None = None,
    drift: bool = False,
    blur: bool = False,
    encoding: Encoding = None,
    data_range: float | None = None,
    channel_axis: int | str = -1,
    workers: int | None = None,
) -> Measurement:
    """Return the shifts that a fit rests on, or a saved model's residual on new data.

    Parameters
    ----------
    image : array_like, xarray or Picture, or a list of them
        As for `estimate`.
    model : LensModel, optional
        A model to check, as in a facility's routine test [1]_. Its reference channel is used.
    reference, kind, field, mask, split, channel_names, pixel_size, z_axis
        As for `estimate`.
    drift, blur, encoding, data_range, channel_axis, workers
        As for `estimate`.

    Returns
    -------
    measurement : Measurement
        Look at its `trusted`, since too little evidence draws no warning here.

    References
    ----------
    .. [1] O. Faklaris et al., "Quality assessment in light microscopy for routine use through
           simple tools and robust metrics", Journal of Cell Biology 221(11), 2022.
           :DOI:`10.1083/jcb.202107093`

    Examples
    --------
    >>> import chromab
    >>> board = chromab.simulate.checkerboard(angle=10)
    >>> then, now = (chromab.simulate.add_lateral_shift(board, shift=(k, -1)) for k in (2, 3))
    >>> model = chromab.estimate(then)
    >>> [chromab.measure(image, model=model).residual < 0.2 for image in (then, now)]
    [True, False]
    """
    return measurement_of(*survey(image, model, dict(locals())))

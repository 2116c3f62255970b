"""Check what `estimate` is given, tell a photograph from a calibration, and measure it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from .._kernels import planes
from .._shared.checks import check_choice
from .._shared.encoding import is_srgb
from .._shared.finish import as_weights
from .._shared.geometry import rms_length
from .._shared.images import Array, Stack, as_channels, check_z_axis, warn_unless_linear
from .._shared.labels import Labelled, as_colors, labelled
from .._shared.missing import continued, holes_of, missing_in
from .._shared.tiles import Tile, sample_tiles
from .._shared.warn import warn
from .._shared.workers import resolve_workers
from ..lens import LensModel
from ..lens.internal import MAX_FRAMES, are_distinct, as_strings, check_model, index_of, place
from ._evidence import FIELD_KINDS, Fit, Request, Spread
from ._fields import as_kind
from ._inputs import alike, as_list, choose_reference, in_standard_order
from ._levels import fit_photograph
from ._pool import checked
from .calibration._artefacts import has_margin
from .calibration._calibrate import calibrate
from .calibration._drift import follow
from .calibration._spreads import MAX_CHANNELS, with_blur
from .calibration._volumes import sample_volumes
from .calibration._widths import spreads_of
from .codec._traces import codec_of, with_usual_white

Kind = Literal["photograph", "calibration"] | None

_FAR = 4.0  # px; no loss of colour feigns or hides so large a shift
_FINE_STEP = 4  # chroma's, up to which a calibration loses under 0.03 px: about quality 88
_LEAST_BLUR = 1.5  # px, of chroma; under less, moving all detail does as well
_SPOT = 8  # px; a spot's radius is smaller
_THUMBNAIL = 128  # rows and columns that tell a dark ground
_DARK_GROUND = 0.1  # of the way from the darkest values to the brightest, where most others lie


def _is_photograph(tiles: Sequence[Tile], reference: int) -> bool:
    pixels = tiles[len(tiles) // 2].pixels
    if pixels.shape[-1] not in (3, 4):
        return False
    down, across = (length // _THUMBNAIL + 1 for length in pixels.shape[:2])
    thumbnail = pixels[::down, ::across, reference]
    low, middle, high = np.quantile(thumbnail.astype(float), (0.05, 0.6, 1))
    spotted = middle - low < _DARK_GROUND * (high - low)
    if spotted:  # so is a dark photograph, but some of its light parts are broad
        broad = planes.minimum(planes.read_plane(pixels[..., reference], 1), _SPOT, 1, step=_SPOT)
        spotted = np.quantile(broad, 0.999) - low < 2 * _DARK_GROUND * (high - low)
    return not (spotted or any(has_margin(tile.pixels[..., reference]) for tile in tiles))


class Survey(NamedTuple):
    """The fits, the same as a model, the one to check, and each tile's input and frame."""

    fits: dict[int, Fit]
    fit: LensModel
    given: LensModel | None
    inputs: Array
    spreads: Callable[[], tuple[Spread, ...]]  # which only `measure` needs


Outcome = tuple[dict[int, Fit], list[Tile]]


def _without_gaps(tiles: list[Tile], request: Request) -> tuple[list[Tile], Request]:
    """Continue a photograph into what is missing, and mask the holes."""
    tiles, mask = list(tiles), request.mask
    for i, tile in enumerate(tiles):
        if (
            missing := missing_in(values := np.moveaxis(tile.pixels, -1, 0), request.nodata)
        ) is not None:
            tiles[i] = replace(
                tile, pixels=np.moveaxis(continued(values, missing, request.workers), 0, -1)
            )
            mask = np.ones(request.shape, bool) if mask is None else mask
            mask[tile.area] &= ~holes_of(np.max(missing, axis=0), request.workers)
    return tiles, replace(request, mask=mask)


def _as_photograph(tiles: list[Tile], request: Request) -> Outcome:
    tiles, request = _without_gaps(tiles, request)
    fits = fit_photograph(tiles, request)
    return checked(fits, tiles, lambda x: fit_photograph(x, request), request.shape, True), tiles


def _has_lost_color(volume: Tile) -> bool:
    """Tell a JPEG that hides more of a shift than a calibration's error would state."""
    if len(volume.pixels) > 1 or volume.pixels.shape[-1] not in (3, 4):
        return False
    codec = codec_of(
        with_usual_white([replace(volume, pixels=np.nan_to_num(np.asarray(volume.pixels[0])))]), 1
    )
    return bool(codec and (codec.subsampled or codec.step > _FINE_STEP))


def _as_calibration(
    stacks: Sequence[Stack], z_axes: Any, request: Request, drift: bool = False
) -> Outcome:
    tiles, measure = sample_volumes(stacks, z_axes, drift), partial(calibrate, request=request)
    if len(tiles) > MAX_FRAMES:
        raise ValueError(f"drift can follow {MAX_FRAMES} frames, but image has {len(tiles)}.")
    if drift:
        fits = follow(tiles, request)
    else:
        fits = checked(measure(tiles), tiles, measure, request.shape, False)
    if _has_lost_color(tiles[0]):
        fits = {channel: fit.distrusted() for channel, fit in fits.items()}
    return fits, tiles


def _is_beyond_blocks(fit: Fit) -> bool:
    """Tell what the photograph's estimator would not have judged better."""
    values = fit.evidence.values[fit.used]
    return fit.model.trusted and (fit.of_spots or rms_length(values) > _FAR)


def _as_either(stacks: Sequence[Stack], request: Request) -> tuple[Outcome, bool]:
    """Measure what may be a photograph, and say whether it was a calibration."""
    tiles, lens = sample_tiles(stacks), None
    # Colour pictures of 8 bits are for the eye, even when they show stars or a dark night.
    shown = tiles[0].pixels.shape[-1] in (3, 4) and (request.srgb or tiles[0].pixels.itemsize == 1)
    if shown or _is_photograph(
        _without_gaps(tiles, replace(request, mask=None))[0], request.reference
    ):
        lens = _as_photograph(tiles, request)
        if all(fit.model.trusted or fit.dissent for fit in lens[0].values()):
            return lens, False
    other = _as_calibration(stacks, None, request)
    better = (_is_beyond_blocks(fit) if shown else fit.model.trusted for fit in other[0].values())
    return (lens, False) if lens and not all(better) else (other, not shown)


def _chroma_blur(fits: dict[int, Fit]) -> float | None:
    """Return the most that a trusted channel shows, since a small shift shows none."""
    most = max((fit.chroma_blur for fit in fits.values() if fit.model.trusted), default=0)
    return round(most, 1) if most >= _LEAST_BLUR else None


def _read_labels(image: Any, **given: Any) -> list[Labelled]:
    images = image if given["split"] and isinstance(image, list | tuple) else as_list(image)
    first, *others = (labelled(each, **given) for each in images)
    if given["names"] is None:
        first = in_standard_order(first, None)
        others = [in_standard_order(each, first.names) for each in others]
    facts = [
        (tuple(x.names or ()), x.pixel_size, x.z_step, x.z_axis is None) for x in (first, *others)
    ]
    if any(each != facts[0] for each in facts):
        raise ValueError(
            "pictures for a joint fit must have the same channel names, axes and sizes."
        )
    return [first, *others]


def _mask(mask: Any, stack: Stack) -> Array | None:
    if mask is None:
        return None
    frame = Stack(np.broadcast_to(0, (*stack.frame_shape, 1)), 2, 1)
    return np.asarray(as_weights(mask, frame)[..., 0] > 0)


def survey(image: Any, model: LensModel | None, options: dict[str, Any]) -> Survey:
    """Do the work of `estimate` and `measure`, whose other arguments are the `options`."""
    srgb, workers = is_srgb(options["encoding"]), resolve_workers(options["workers"])
    kind = check_choice("kind", options["kind"], ("photograph", "calibration", None))
    field = check_choice("field", options["field"], (*FIELD_KINDS, None))
    split = options["split"] or (check_model(model).split if model is not None else None)
    given = {key: options[key] for key in ("channel_axis", "z_axis", "pixel_size")}
    inputs = _read_labels(image, names=options["channel_names"], split=split, **given)
    white, own = options["data_range"], inputs[0]
    as_stack = partial(as_channels, data_range=white, uses_range=srgb, lazy=True)
    stacks = alike([as_stack(x.image, x.channel_axis, nodata=x.nodata) for x in inputs])
    count, shape = stacks[0].channels_last().shape[-1], stacks[0].frame_shape
    names = as_strings(() if own.names is None else own.names, count)
    stated = any(options[key] is not None for key in ("channel_names", "z_axis"))
    colors = not stated and (own.names is None or as_colors(names))
    if options["reference"] is not None:
        reference = index_of("reference", options["reference"], names, count)
    else:
        reference = choose_reference(stacks[0], named=any(names)) if not as_colors(names) else 1
    z_axes = [check_z_axis(x.z_axis, stack) for x, stack in zip(inputs, stacks, strict=True)]
    if (drift := options["drift"] or bool(model and model.frames)) and (
        len(stacks) > 1 or kind == "photograph"
    ):
        raise ValueError("drift is followed in one time-lapse, and only as a calibration.")
    if options["blur"] and (kind == "photograph" or count > MAX_CHANNELS):
        raise ValueError(f"blur is measured on a calibration of up to {MAX_CHANNELS} channels.")
    if model:
        model, corner = place(model.developed(), stacks[0], own, z_axis=z_axes[0])
        if any(corner) or model.shape != shape or model.reference >= count:
            raise ValueError("to check a model, measure its whole frame and its reference channel.")
        reference, kind = model.reference, kind or ("calibration" if model.calibration else None)
    request = Request(
        shape, reference, srgb, workers, _mask(options["mask"], stacks[0]), own.nodata
    )
    if kind is None and colors and own.z_axis is None and not (split or drift or options["blur"]):
        (fits, tiles), calibration = _as_either(stacks, request)
    elif calibration := kind != "photograph":
        fits, tiles = _as_calibration(
            stacks, None if own.z_axis is None else z_axes, request, drift
        )
    else:
        fits, tiles = _as_photograph(sample_tiles(stacks), request)
    fits = {channel: as_kind(each, shape, field) for channel, each in fits.items()}
    deep = stated or options["pixel_size"] is not None or own.z_axis is not None
    fit = LensModel(
        shape,
        {channel: each.model for channel, each in fits.items()},
        reference=reference,
        chroma_blur=_chroma_blur(fits),
        calibration=calibration,
        channel_names=names if are_distinct(names) and not colors else (),
        pixel_size=own.pixel_size,
        z_step=own.z_step if deep else None,
        sensor_origin=own.sensor_origin,
        binning=own.binning,
        split=split,
    )
    if calibration and not fit.trusted and _has_lost_color(tiles[0]):
        warn(
            "a codec such as JPEG has dropped some of this picture's colour, so a calibration "
            "cannot be trusted. Use a lossless file, or kind='photograph', which allows for that."
        )
    indices, z_axes = [tile.index for tile in tiles], [x if calibration else None for x in z_axes]
    sources = np.array([(i, stacks[i].frame_number(own, z_axes[i])) for i, *own in indices])
    if odd := {sources[x.evidence.tiles[0], 0] for each in fits.values() for x in each.dissent}:
        warn(
            f"the frames disagree, so the joint fit is not trusted. Input {min(odd)} does "
            "not fit it; measure gives each input's residual."
        )
    if options["blur"]:
        warn_unless_linear(stacks[0], options["encoding"])
        fit = with_blur(fit, tiles, request)
    spotted = [
        c for c, each in fits.items() if each.of_spots and calibration and count <= MAX_CHANNELS
    ]
    spotted = sorted({reference, *spotted}) if spotted else []

    def spreads() -> tuple[Spread, ...]:
        return tuple(x for c in spotted for x in spreads_of(tiles, c, request))

    return Survey(fits, fit, model, sources, spreads)

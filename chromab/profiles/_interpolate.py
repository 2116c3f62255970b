"""Predict a model at a setting that was never stored (Blueman 2011, Algorithm 5.1)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._files.shot import Shot
from .._shared.errors import NotFoundError
from .._shared.geometry import grid_over, middle_of
from .._shared.tiles import Shape
from ..lens import ChannelModel, LensModel
from ..lens.internal import channel_of, field_of, on_sensor
from ..registration import fit_radial, fit_vectors

_SETTINGS = "focal_length", "aperture", "focus_distance"  # by falling effect on the model
_MAX_GAIN = 1.7  # on the entries' errors, that a parabola may cost


@dataclass(frozen=True)
class Match:
    """A model from the database.

    Attributes
    ----------
    model : LensModel
    weights : dict of int to float
        Each entry that was used, by its id. They sum to 1.
    description : str
        Says in words which entries those are, and how they were used.
    """

    model: LensModel
    weights: dict[int, float]
    description: str


def _node_weights(nodes: list[float], wanted: float, curved: bool) -> dict[float, float]:
    """Weigh the two nodes round `wanted`; with `curved`, a third as well where that is safe."""
    if wanted in nodes or not nodes[0] < wanted < nodes[-1]:
        return {min(nodes, key=lambda node: abs(node - wanted)): 1}
    low, high = max(n for n in nodes if n < wanted), min(n for n in nodes if n > wanted)
    others = (
        sorted(set(nodes) - {low, high}, key=lambda n: abs(math.log(n / wanted))) if curved else []
    )
    for third in others[:2]:
        three = low, high, third
        weights = {
            a: math.prod(math.log(wanted / b) / math.log(a / b) for b in three if b != a)
            for a in three
        }
        if sum(map(abs, weights.values())) < _MAX_GAIN:
            return weights
    share = (wanted - low) / (high - low)
    return {low: 1 - share, high: share}


def _coordinate(shot: Shot, setting: str) -> float | None:
    value: float | None = getattr(shot, setting)
    return 1 / value if value and setting == "focus_distance" else value


def _weigh(shots: dict[int, Shot], wanted: Shot, settings: Sequence[str]) -> dict[int, float]:
    """Interpolate along the first setting, between groups that are weighed along the others."""
    if not settings:
        return dict.fromkeys(shots, 1 / len(shots))
    places = {id: _coordinate(shot, settings[0]) for id, shot in shots.items()}
    nodes = sorted({place for place in places.values() if place is not None})
    target, zoom = _coordinate(wanted, settings[0]), settings[0] == "focal_length"
    if target is None and zoom and len(nodes) > 1:
        raise NotFoundError(f"the profiles for {wanted} differ by focal length; give the shot's")
    if target is None or not nodes:
        return _weigh(shots, wanted, settings[1:])
    return {
        id: weight * share
        for node, weight in _node_weights(nodes, target, zoom).items()
        for id, share in _weigh(
            {id: shots[id] for id in shots if places[id] == node}, wanted, settings[1:]
        ).items()
    }


def _is_turned(model: LensModel, shape: Shape) -> bool:
    return (model.shape[0] - model.shape[1]) * (shape[0] - shape[1]) < 0


def _on_frame(model: LensModel, shape: Shape, sensor: bool) -> LensModel:
    """Scale a model to a frame. A turned one gets the radial part, which needs no direction."""
    if _is_turned(model, shape):
        turned = model.shape[::-1]
        channels = {}
        for index, own in model.channels.items():
            field = replace(
                fit_radial(field_of(model, index), model.shape), center=middle_of(turned)
            )
            figures = {"residual": own.residual, "uncertainty": own.uncertainty}
            channels[index] = channel_of(field, defocus=own.defocus, **figures)
        model = replace(model, shape=turned, channels=channels)
    return on_sensor(model, shape) if sensor else model.resized(shape)


def _blend(models: Sequence[LensModel], weights: Sequence[float]) -> LensModel:
    """Average the displacements, and fit the model's terms to them again."""
    heaviest = models[int(np.argmax(weights))]
    coords, channels = grid_over(heaviest.shape, 25), {}
    for index in {index for model in models for index in model.channels}:
        owns = [model.channels.get(index, ChannelModel()) for model in models]
        vectors = np.tensordot(weights, [model.displacement(index, coords) for model in models], 1)
        field = fit_vectors(coords, vectors, heaviest.shape)
        errors = [own.uncertainty for own in owns if own.uncertainty is not None]
        defocus = tuple(np.dot(weights, [own.defocus for own in owns]))
        channels[index] = channel_of(field, defocus=defocus, uncertainty=max(errors, default=None))
    return replace(heaviest, channels=channels)


def interpolate(
    entries: Sequence[tuple[int, Shot, LensModel]], shot: Shot, shape: Shape, sensor: bool
) -> Match:
    """Return the model for `shot`, from entries of its camera and lens."""
    models, shots = {}, {}
    reference = Counter(model.reference for _, _, model in entries).most_common(1)[0][0]
    for id, own, model in entries:
        try:
            if model.reference == reference:
                models[id], shots[id] = _on_frame(model, shape, sensor), own
        except ValueError:
            continue
    if not models:
        raise NotFoundError(f"the profiles for {shot} have another aspect ratio than {shape}")
    weights = _weigh(shots, shot, _SETTINGS)
    if len(weights) == 1:
        (id,) = weights
        model = models[id]
        description = f"entry {id}" if shots[id] == shot else f"nearest entry {id} ({shots[id]})"
    else:
        model = _blend([models[id] for id in weights], list(weights.values()))
        shares = ", ".join(f"{id} ({weight:.0%})" for id, weight in sorted(weights.items()))
        description = f"interpolated between entries {shares}"
    if any(id in weights and _is_turned(stored, shape) for id, _, stored in entries):
        description += ", turned, so its radial part alone"
    return Match(model, weights, description)

"""Move a model from one crop of a sensor to another."""

from dataclasses import replace

import numpy as np

from .._shared.geometry import middle_of, radius_of
from .._shared.tiles import Shape
from ._model import LensModel

_TRIM = 0.97  # programs trim a few rows and columns of a sensor, each in its own way


def on_sensor(model: LensModel, shape: Shape) -> LensModel:
    """Return the model for a RAW file's frame, which a camera may crop about its middle.

    A mosaic is not resized. Only a model that is smaller both ways, in the same proportion, is
    taken to be from a reduced picture.
    """
    ratios = np.divide(model.shape, shape)
    if shape == model.shape or (ratios.max() < _TRIM and np.ptp(ratios) < 1 / min(shape)):
        return model.resized(shape)
    shift, zoom = (
        np.subtract(middle_of(shape), middle_of(model.shape)),
        radius_of(shape) / radius_of(model.shape),
    )
    channels = {
        index: replace(
            own,
            center=tuple(own.center + shift),
            coverage=tuple(np.reshape(own.coverage, (-1, 2)) + shift),
            radial=tuple(term * zoom**power for power, term in enumerate(own.radial)),
            defocus=tuple(term * zoom**power for power, term in enumerate(own.defocus)),
        )
        for index, own in model.channels.items()
    }
    return replace(model, shape=shape, channels=channels)

"""Take the numbers out of xarrays, masked arrays and pictures, and put results back into them."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeGuard, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .missing import nearest_known
from .warn import warn

Function = TypeVar("Function", bound=Callable[..., Any])


def is_labelled(image: object) -> bool:
    """Tell whether this is an xarray, without importing xarray."""
    return hasattr(image, "dims") and hasattr(image, "isel")


def axis_of(name: str, axis: Any, image: Any) -> Any:
    """Turn the name of an xarray's dimension into its index. Anything else passes through."""
    if not (isinstance(axis, str) and is_labelled(image)):
        return axis
    if axis not in image.dims:
        raise ValueError(f"{name} must be one of the dimensions {image.dims}, but got {axis!r}.")
    return image.dims.index(axis)


def is_masked_array(image: object) -> TypeGuard["np.ma.MaskedArray[Any, Any]"]:
    """Tell without importing numpy.ma, which takes a hundredth of the command's time."""
    return "numpy.ma" in sys.modules and isinstance(image, np.ma.MaskedArray)


def filled(image: "np.ma.MaskedArray[Any, Any]", channel_axis: int) -> NDArray[Any]:
    """Give each masked value that of the nearest unmasked pixel, so that it makes no edge."""
    result = np.asarray(image.filled(0))
    frames, masks = (np.moveaxis(x, channel_axis, -1) for x in (result, np.ma.getmaskarray(image)))
    for index in np.ndindex(frames.shape[:-3]):
        frame, hidden = frames[index], masks[index].any(axis=-1)
        if hidden.any() and not hidden.all():
            nearest = frame[nearest_known(hidden)]
            frame[hidden] = np.where(masks[index][hidden], nearest, frame[hidden])
    return result


def like(image: Any, result: NDArray[Any]) -> Any:
    """Return `result` in the kind of container that `image` is."""
    if is_labelled(image):
        return image.copy(deep=False, data=result)
    if is_masked_array(image):
        np.copyto(result, image.data, where=np.ma.getmaskarray(image))
        own: dict[str, Any] = {"fill_value": image.fill_value, "hard_mask": image.hardmask}
        return np.ma.MaskedArray(result, np.ma.getmask(image).copy(), **own)
    return result


def warn_of_others(picture: Any) -> None:
    """Say that the further pictures of an `io.Picture` stay as they are."""
    if picture.others:
        warn("only the file's first picture is corrected; chromab.correct_file does them all.")


def takes_pictures(method: Function) -> Function:
    """Let a correction of colours take an `io.Picture`, and return one with the same metadata."""

    @functools.wraps(method)
    def wrapper(image: Any, **keywords: Any) -> Any:
        if not hasattr(image, "map_colors"):
            return method(image, **keywords)
        warn_of_others(image)
        reports: list[Any] = []

        def run(pixels: Any, **own: Any) -> Any:
            result = method(pixels, **own)
            pixels, *reports[:] = result if isinstance(result, tuple) else [result]
            return pixels

        picture = image.map_colors(
            run, keywords, "encoding" in inspect.signature(method).parameters
        )
        return (picture, *reports) if reports else picture

    return answers_dask(cast(Function, wrapper))


def answers_dask(function: Function) -> Function:
    """Let dask learn the result's dtype, for which it passes one value or none in each axis."""

    @functools.wraps(function)
    def wrapper(image: Any, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(image, np.ndarray) and image.ndim >= 3 and set(image.shape) in ({0}, {1}):
            return image.copy()
        return function(image, *arguments, **keywords)

    return cast(Function, wrapper)

"""The two photographs of Eboli (2023). Their licence is unstated, so they are not shipped."""

import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs
from PIL import Image

from .._shared.extras import require
from .._shared.images import Array

URL = (
    "https://raw.githubusercontent.com/teboli/fast_two_stage_psf_correction/"
    "fbe8e24097900e15d8ce2a165cc9e9958708805e/pictures/"
)
SHA256 = {
    "bridge.jpg": "708a5248d46efb0ed2eca8c3fc73f94e05486e2de210fc16552ecad743353def",
    "facade.jpg": "8bf83c0778a325fdec319a9af2e98621b11b4bc2ff2e305e4509fff96de55b35",
}


def _is_intact(path: Path, name: str) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == SHA256[name]


def _find(name: str, download: bool) -> Path:
    advice = f"Save {URL}{name} in a folder, and set CHROMAB_DATADIR to that folder."
    if folder := os.environ.get("CHROMAB_DATADIR"):
        paths = sorted(Path(folder).glob(f"*{name}"))
        if intact := [path for path in paths if _is_intact(path, name)]:
            return intact[0]
        problem = f"{paths[0]} has the wrong SHA-256" if paths else f"{name} is not in {folder}"
        raise FileNotFoundError(f"{problem}. {advice}")
    path = platformdirs.user_cache_path("chromab", appauthor=False) / name
    if path.is_file() and _is_intact(path, name):
        return path
    if not download:
        raise FileNotFoundError(f"{name} has not been downloaded. {advice}")
    pooch = require("pooch", "data")
    try:
        registry = {name: f"sha256:{SHA256[name]}"}
        return Path(pooch.create(path.parent, URL, registry=registry).fetch(name))
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot download {name} ({type(error).__name__}). {advice}"
        ) from error


def _load(name: str, download: bool) -> Array:
    with Image.open(_find(name, download)) as image:
        return np.array(image)


def bridge(*, download: bool = True) -> Array:
    """Return the bridge and boats of [1]_, with up to 3.5 px of lateral aberration.

    Parameters
    ----------
    download : bool, optional
        Fetch the file into the user's cache if it is not there. If ``CHROMAB_DATADIR`` is set,
        only that folder is used; there the file's name may have a prefix.

    Returns
    -------
    image : ndarray of uint8 and shape (1728, 2592, 3)

    Raises
    ------
    OSError
        If the file cannot be had. The message says what to do.

    References
    ----------
    .. [1] T. Eboli, "Fast Chromatic Aberration Correction with 1D Filters", Image Processing
           On Line, 2023. :DOI:`10.5201/ipol.2023.443`

    Examples
    --------
    >>> import chromab
    >>> try:
    ...     image = chromab.data.bridge(download=False)
    ... except OSError:
    ...     image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard())
    """
    return _load("bridge.jpg", download)


def facade(*, download: bool = True) -> Array:
    """Return the facade of [1]_, with up to 2.2 px of lateral aberration.

    Parameters
    ----------
    download : bool, optional
        As for `bridge`.

    Returns
    -------
    image : ndarray of uint8 and shape (1872, 2808, 3)

    Raises
    ------
    OSError
        If the file cannot be had. The message says what to do.

    References
    ----------
    .. [1] T. Eboli, "Fast Chromatic Aberration Correction with 1D Filters", Image Processing
           On Line, 2023. :DOI:`10.5201/ipol.2023.443`

    Examples
    --------
    >>> import chromab
    >>> try:
    ...     image = chromab.data.facade(download=False)
    ... except OSError:
    ...     image = chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard())
    """
    return _load("facade.jpg", download)

"""Real photographs with fringes. They are downloaded on first use, and not shipped."""

import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs
from PIL import Image

from .._shared.extras import require
from .._shared.images import Array

_GITHUB = "https://raw.githubusercontent.com/"
_EBOLI = "teboli/fast_two_stage_psf_correction/fbe8e24097900e15d8ce2a165cc9e9958708805e/pictures/"
_JAMBON = "mjambon/purple-fringe/996f8e03e2b952a8314e54b6a497ab0569d5661a/examples/"
_CORPUS = "thorsted/digicam_corpus/4f68cf28fc7469be3e41b4e83727183e982d086d/"

# Each file's address and SHA-256.
FILES = {
    "bridge.jpg": (
        f"{_GITHUB}{_EBOLI}bridge.jpg",
        "708a5248d46efb0ed2eca8c3fc73f94e05486e2de210fc16552ecad743353def",
    ),
    "facade.jpg": (
        f"{_GITHUB}{_EBOLI}facade.jpg",
        "8bf83c0778a325fdec319a9af2e98621b11b4bc2ff2e305e4509fff96de55b35",
    ),
    "butterfly.jpg": (
        f"{_GITHUB}{_JAMBON}butterfly.jpg",
        "d0c52f1a01e949539f0113bb671e4b21208e87b52336a1f7e7764a8a468198d2",
    ),
    "canon_sx150.jpg": (
        f"{_GITHUB}{_CORPUS}Canon/Powershot%20SX150IS/IMG_1035.JPG",
        "171d4b4e5c364bef1ebeddd0e2b8d65dcb55dd3fd0ab2ae4f58729419a5aaf9e",
    ),
    "horse.jpg": (
        f"{_GITHUB}{_JAMBON}wikipedia-horsie.jpg",
        "a681a456c5bf973350d6f65a4040bb34b617bab2a9f8f0fde7aeb6dd5d78ef23",
    ),
    "tree.jpg": (
        f"{_GITHUB}{_JAMBON}tree.jpg",
        "076ce166d3bdc8cd4e68228d79f3783e78722e010abcc4adaf5e7c026957a4bc",
    ),
}


def _is_intact(path: Path, name: str) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == FILES[name][1]


def _find(name: str, download: bool) -> Path:
    url, checksum = FILES[name]
    advice = f"Save {url} as {name} in a folder, and set CHROMAB_DATADIR to that folder."
    if folder := os.environ.get("CHROMAB_DATADIR"):
        paths = sorted(Path(folder).rglob(f"*{name}"))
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
        store = pooch.create(path.parent, "", registry={name: checksum}, urls={name: url})
        return Path(store.fetch(name))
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
        only that folder and those in it are searched; the file's name may have a prefix.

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
        As for `bridge`, which also names the error that this may raise.

    Returns
    -------
    image : ndarray of uint8 and shape (1872, 2808, 3)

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


def butterfly(*, download: bool = True) -> Array:
    """Return a butterfly, with purple fringes round white patches that do not clip.

    The photograph is in the public domain, and comes from [1]_.

    Parameters
    ----------
    download : bool, optional
        As for `bridge`, which also names the error that this may raise.

    Returns
    -------
    image : ndarray of uint8 and shape (602, 748, 3)

    References
    ----------
    .. [1] M. Jambon, "purple-fringe", https://github.com/mjambon/purple-fringe

    Examples
    --------
    >>> import chromab
    >>> try:
    ...     image = chromab.data.butterfly(download=False)
    ... except OSError:
    ...     image = chromab.simulate.add_purple_bloom(chromab.simulate.backlit_aperture())
    """
    return _load("butterfly.jpg", download)


def chart(*, download: bool = True) -> Array:
    """Return a compact camera's JPEG of a test chart, with up to 5 px of lateral aberration.

    The photograph is under CC0, and comes from [1]_.

    Parameters
    ----------
    download : bool, optional
        As for `bridge`, which also names the error that this may raise.

    Returns
    -------
    image : ndarray of uint8 and shape (3240, 4320, 3)

    References
    ----------
    .. [1] "digicam_corpus", https://github.com/thorsted/digicam_corpus

    Examples
    --------
    >>> import chromab
    >>> try:
    ...     image = chromab.data.chart(download=False)
    ... except OSError:
    ...     image = chromab.simulate.add_lateral_shift(chromab.simulate.resolution_chart())
    """
    return _load("canon_sx150.jpg", download)


def horse(*, download: bool = True) -> Array:
    """Return a horse against a bright sky, with purple fringes up to 15 px wide.

    The photograph is in the public domain, and comes from [1]_.

    Parameters
    ----------
    download : bool, optional
        As for `bridge`, which also names the error that this may raise.

    Returns
    -------
    image : ndarray of uint8 and shape (539, 800, 3)

    References
    ----------
    .. [1] M. Jambon, "purple-fringe", https://github.com/mjambon/purple-fringe

    Examples
    --------
    >>> import chromab
    >>> try:
    ...     image = chromab.data.horse(download=False)
    ... except OSError:
    ...     image = chromab.simulate.add_purple_bloom(chromab.simulate.backlit_aperture())
    """
    return _load("horse.jpg", download)


def tree(*, download: bool = True) -> Array:
    """Return leaves against a clipped sky, with purple fringes up to 10 px wide.

    The photograph is in the public domain, and comes from [1]_.

    Parameters
    ----------
    download : bool, optional
        As for `bridge`, which also names the error that this may raise.

    Returns
    -------
    image : ndarray of uint8 and shape (368, 368, 3)

    References
    ----------
    .. [1] M. Jambon, "purple-fringe", https://github.com/mjambon/purple-fringe

    Examples
    --------
    >>> import chromab
    >>> try:
    ...     image = chromab.data.tree(download=False)
    ... except OSError:
    ...     image = chromab.simulate.add_purple_bloom(chromab.simulate.backlit_aperture())
    """
    return _load("tree.jpg", download)

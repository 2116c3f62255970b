"""lensfun's XML database, as lensfun 0.3 reads it."""

import contextlib
import importlib.util
import math
import os
import reprlib
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from .._files.documents import read_limited
from .._files.shot import Shot, camera_name, matching
from .._files.xml import parse_xml
from .._shared.checks import check_number
from .._shared.errors import NotFoundError
from .._shared.extras import require
from .._shared.images import Array
from .._shared.tiles import Shape
from .._shared.warn import warn
from ..lens import LensModel
from ..lens.internal import check_model
from ._exchange import RED_AND_BLUE, Conversion, from_polynomials, to_polynomials
from ._lens_names import abbreviated

MAX_BYTES = 2**24


def _unit(shape: Shape, aspect: float) -> float:
    """Return the pixels at which r is 1, on the sensor that the lens was calibrated with."""
    return max(math.hypot(shape[0] - 1, shape[1] - 1), 1) / 2 / math.hypot(aspect, 1)


def _number(text: str | None, name: str, low: float, high: float) -> float:
    try:
        value = float(text or "")
    except ValueError:
        raise ValueError(f"lensfun's {name} is {reprlib.repr(text)}, not a number.") from None
    return check_number(f"lensfun's {name}", value, low, high)


def _roots(path: str | os.PathLike[str] | None) -> list[Element]:
    if path is None:
        path = Path(require("lensfunpy", "lensfun").__file__).parent / "db_files"
    roots = []
    for file in sorted(Path(path).glob("*.xml")) if Path(path).is_dir() else [Path(path)]:
        try:
            roots.append(parse_xml(read_limited(file, MAX_BYTES)))
            if roots[-1].tag != "lensdatabase":
                raise ValueError("its root element is not <lensdatabase>")
        except ValueError as error:
            raise ValueError(f"cannot read {file} as a lensfun database: {error}") from None
    return roots


def _named(elements: Sequence[Element], wanted: str) -> list[Element]:
    """Return the cameras or lenses of this name, in any language, with or without their maker."""
    plain = [(e, model.text or "") for e in elements for model in e.iterfind("model")]
    for names in ([(e, camera_name(e.findtext("maker", ""), name)) for e, name in plain], plain):
        if found := matching(wanted, {name for _, name in names}):
            return list(dict.fromkeys(element for element, name in names if name in found))
    return []


def _mount(element: Element) -> str:
    return element.findtext("mount", "").strip()


def _by_abbreviation(
    lenses: Sequence[Element], cameras: Sequence[Element], name: str
) -> list[Element]:
    """Try the lenses of the camera's own mount first."""
    mounts = set(map(_mount, cameras))
    own = [lens for lens in lenses if mounts & {(m.text or "").strip() for m in lens.iter("mount")}]
    for some in (own, lenses):
        names = [(e, camera_name(e.findtext("maker", ""), e.findtext("model", ""))) for e in some]
        if found := abbreviated(name, {full for _, full in names}):
            return [lens for lens, full in names if full in found]
    return []


def _lenses(lenses: Sequence[Element], cameras: Sequence[Element], shot: Shot) -> list[Element]:
    if shot.lens and (named := _named(lenses, shot.lens)):
        return named
    if not (shot.camera or shot.lens) and len(lenses) == 1:
        return list(lenses)
    # A fixed lens has a mount of its own, which lensfun spells with a small first letter.
    mounts = {mount for mount in map(_mount, cameras) if mount[:1].islower()}
    if not (fixed := [lens for lens in lenses if _mount(lens) in mounts]):
        return _by_abbreviation(lenses, cameras, shot.lens)
    # The other entries are for a converter in front of it.
    fixed = [lens for lens in fixed if " with " not in lens.findtext("model", "")] or fixed
    if len(names := sorted({lens.findtext("model", "") for lens in fixed})) > 1:
        raise NotFoundError(f"the lens of {shot.camera} could be any of {names}; name it")
    return fixed


def _crop(element: Element) -> float:
    return _number(element.findtext("cropfactor", "1"), "cropfactor", 0.01, 100)


def _calibrations(lens: Element) -> dict[float, Array]:
    """Return (red, blue) by (v, c, b) for each focal length."""
    found = {}
    for tca in lens.iterfind("calibration/tca"):
        names = {"poly3": "vcb", "linear": "k--"}.get(tca.get("model", ""), "")
        if any(term + color in tca.attrib for term in names for color in "rb"):
            keys = [term + color for color in "rb" for term in names]
            terms = [_number(tca.get(x, "1" if x[0] in "vk" else "0"), x, -2, 2) for x in keys]
            found[_number(tca.get("focal"), "focal", 1e-3, 1e6)] = np.reshape(terms, (2, -1))
    return found


def _at_focal_length(calibrations: dict[float, Array], focal_length: float | None) -> Array:
    nodes = sorted(calibrations)
    if len(nodes) == 1:
        return calibrations[nodes[0]]
    if focal_length is None:
        raise NotFoundError("the lensfun profile depends on the focal length; give the shot's")
    # A Catmull-Rom spline over the node numbers, with b and c times the focal length.
    values = np.array([calibrations[node] * (1, node, node) for node in nodes])
    steps, clipped = np.arange(len(nodes)), min(max(focal_length, nodes[0]), nodes[-1])
    spline = CubicHermiteSpline(steps, values, np.gradient(values, axis=0))
    return np.asarray(spline(np.interp(clipped, nodes, steps)) / (1, clipped, clipped))


def from_lensfun(
    shot: Shot,
    shape: tuple[int, int],
    *,
    path: str | os.PathLike[str] | None = None,
    crop_factor: float | None = None,
) -> LensModel:
    """Make a model from lensfun's calibration of transverse chromatic aberration [1]_.

    Parameters
    ----------
    shot : Shot
        The lens, its focal length, and the camera, whose entry gives the crop factor. A compact
        camera needs no lens name, and a file with one lens no names at all.
    shape : (int, int)
        Rows and columns of the whole frame.
    path : path-like, optional
        An XML file of up to 16 MiB, or a folder of them. By default lensfunpy's database, which
        needs the extra ``lensfun``.
    crop_factor : float, optional
        The camera's, if the database lacks it.

    Returns
    -------
    model : LensModel

    Raises
    ------
    LookupError
        If the lens is not there, or has no such calibration.

    References
    ----------
    .. [1] https://lensfun.github.io/manual/latest/elem_calibration.html

    Examples
    --------
    >>> from pathlib import Path
    >>> from chromab import profiles
    >>> shot = profiles.Shot(camera="Box", lens="Plain 50mm", focal_length=50)
    >>> model = profiles.from_hugin("-r 0:0:0:1.002", (601, 801))
    >>> _ = Path("lens.xml").write_text(profiles.to_lensfun(model, shot, crop_factor=1).text)
    >>> round(profiles.from_lensfun(shot, (601, 801), path="lens.xml").corner_shift(0), 3)
    1.0
    """
    shape, roots = LensModel(shape).shape, _roots(path)
    cameras, lenses = (
        [e for root in roots for e in root.iterfind(tag)] for tag in ("camera", "lens")
    )
    cameras = _named(cameras, shot.camera) if shot.camera else []
    if not (lenses := _lenses(lenses, cameras, shot)):
        raise NotFoundError(f"lensfun has no entry for {shot}")
    if not (lenses := [lens for lens in lenses if _calibrations(lens)]):
        raise NotFoundError(
            f"lensfun's entry for {shot} has no <tca> calibration of poly3 or linear"
        )

    if crop_factor is not None:
        own_crop = check_number("crop_factor", crop_factor, 0.01, 100)
    elif cameras:
        own_crop = _crop(cameras[0])
    else:
        own_crop = _crop(lenses[0])
        if shot.camera or len(set(map(_crop, lenses))) > 1:
            warn(f"lensfun does not know the camera, so its crop factor is taken as {own_crop:g}.")
    # A calibration on a smaller sensor says nothing of this one's corners.
    if not (lenses := [lens for lens in lenses if _crop(lens) < own_crop / 0.96]):
        raise NotFoundError(f"lensfun's entry for {shot} was made on a smaller sensor")
    lens = max(lenses, key=_crop)
    if lens.find("center") is not None:
        warn("the <center> of lensfun's entry is ignored.")
    sides = lens.findtext("aspect-ratio", "3:2").split(":")
    width, height = (_number(side, "aspect-ratio", 1e-3, 1e8) for side in [*sides, "1"][:2])
    unit = _unit(shape, max(width / height, height / width)) * own_crop / _crop(lens)
    terms = _at_focal_length(_calibrations(lens), shot.focal_length)
    return from_polynomials(dict(zip(RED_AND_BLUE, terms.tolist(), strict=True)), unit, shape)


def _add(parent: Element, **children: str) -> None:
    for tag, text in children.items():
        # XML has no way to write most control characters.
        SubElement(parent, tag.replace("_", "-")).text = "".join(
            c if c.isprintable() else "\ufffd" for c in text
        )


def _known_camera(shot: Shot) -> Element | None:
    """Return lensfun's own entry for the camera."""
    with contextlib.suppress(ImportError, NotFoundError):
        cameras = [camera for root in _roots(None) for camera in root.iterfind("camera")]
        return next(iter(_named(cameras, shot.camera)), None) if shot.camera else None
    return None


def to_lensfun(model: LensModel, shot: Shot, *, crop_factor: float | None = None) -> Conversion:
    """Write a model as a lensfun database of one camera and one lens [1]_.

    Parameters
    ----------
    model : LensModel
        Of red and blue against green.
    shot : Shot
        The names to write, and the focal length.
    crop_factor : float, optional
        The camera's. By default the one in lensfunpy's database, or else 1.

    Returns
    -------
    conversion : Conversion
        The XML, and its error.

    References
    ----------
    .. [1] https://lensfun.github.io/manual/latest/elem_calibration.html

    Examples
    --------
    >>> from chromab import profiles
    >>> model = profiles.from_hugin("-r 0:0.001:0:1", (600, 800))
    >>> text, error = profiles.to_lensfun(model, profiles.Shot(lens="Plain", focal_length=50))
    >>> "poly3" in text, error < 0.001
    (True, True)
    """
    if shot.focal_length is None:
        raise ValueError("lensfun needs the shot's focal length.")
    # lensfun uses its own entry for a camera that it knows, so ours must say the same.
    known = _known_camera(shot)
    if crop_factor is None:
        crop_factor = 1 if known is None else _crop(known)
        if shot.camera and not importlib.util.find_spec("lensfunpy"):
            warn("without lensfunpy the camera's crop factor is unknown, and is taken as 1.")
    crop = f"{check_number('crop_factor', crop_factor, 0.01, 100):g}"
    short, long = sorted(check_model(model).shape)
    polynomials, error = to_polynomials(model, _unit(model.shape, long / short), 3)
    root, focal = Element("lensdatabase", version="1"), f"{shot.focal_length:g}"
    camera, name = shot.camera or "Unnamed camera", shot.lens or shot.camera or "Unnamed lens"
    mount = "Generic" if shot.lens else f"fixed {camera}"
    maker = camera.split()[0]
    if known is not None:
        maker = known.findtext("maker", "")
        camera = known.findtext("model", "")
        mount = _mount(known)
    _add(SubElement(root, "camera"), maker=maker, model=camera, mount=mount, cropfactor=crop)
    lens = SubElement(root, "lens")
    _add(
        lens,
        maker=name.split()[0],
        model=name,
        mount=mount,
        cropfactor=crop,
        aspect_ratio=f"{long}:{short}",
    )
    terms = {
        letter + RED_AND_BLUE[channel]: f"{term:z.9f}"
        for channel, polynomial in polynomials.items()
        for letter, term in zip("vcb", polynomial, strict=True)
    }
    SubElement(SubElement(lens, "calibration"), "tca", {"model": "poly3", "focal": focal, **terms})
    ElementTree.indent(root, "    ")
    return Conversion(ElementTree.tostring(root, "us-ascii").decode() + "\n", error)

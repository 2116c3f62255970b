"""The camera, lens and setting of a shot, and how names are compared."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from .._shared.checks import check_number
from .._shared.errors import NotFoundError

MAX_NAME = 300
_MAKERS = re.compile(
    r"(?:7artisans|apple|canon|carl zeiss|casio|cosina|fujifilm|fujinon|google|hasselblad|irix"
    r"|kodak|konica minolta|laowa|leica|meike|minolta|nikon|olympus|om system|panasonic|pentax"
    r"|rokinon|samsung|samyang|schneider|sigma|sony|tamron|tokina|viltrox|voigtl[aä]nder|yongnuo"
    r"|ricoh|zeiss) +"
)


def _tidy(name: str) -> str:
    return " ".join(name.replace("\0", " ").split())


@dataclass(frozen=True, kw_only=True)
class Shot:
    """What a lens model depends on. Whatever is unknown stays empty or None.

    Parameters
    ----------
    camera, lens : str, optional
        Their names, of up to 300 characters.
    focal_length : float, optional
        In millimetres.
    aperture : float, optional
        The f-number.
    focus_distance : float, optional
        In metres; it may be infinite.

    Examples
    --------
    >>> from chromab.profiles import Shot
    >>> print(Shot(camera="Canon EOS 30D", lens="EF-S 10-22mm", focal_length=22, aperture=8))
    Canon EOS 30D, EF-S 10-22mm, 22 mm, f/8
    """

    camera: str = ""
    lens: str = ""
    focal_length: float | None = None
    aperture: float | None = None
    focus_distance: float | None = None

    def __post_init__(self) -> None:
        for name in ("camera", "lens"):
            text = getattr(self, name)
            if not isinstance(text, str) or len(text) > MAX_NAME:
                raise ValueError(f"{name} must be text of at most {MAX_NAME} characters.")
            object.__setattr__(self, name, _tidy(text.encode(errors="replace").decode()))
        for name, most in (("focal_length", 1e6), ("aperture", 1e6), ("focus_distance", math.inf)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_number(name, value, 1e-3, most))

    def __str__(self) -> str:
        parts = [
            self.camera or "unnamed camera",
            self.lens or "unnamed lens",
            self.focal_length and f"{self.focal_length:g} mm",
            self.aperture and f"f/{self.aperture:g}",
            self.focus_distance and f"{self.focus_distance:g} m",
        ]
        return ", ".join(str(part) for part in parts if part)


def camera_name(make: str, model: str) -> str:
    """Join EXIF's make and model. The model often repeats the make, and the make its legal form."""
    brand, model = _tidy(make).partition(" ")[0], _tidy(model)
    return model if model.casefold().startswith(brand.casefold()) else _tidy(f"{brand} {model}")


def _spellings(name: str) -> tuple[str, str]:
    """Return a name without its accidents of spelling, with and without a leading maker."""
    text = _tidy(unicodedata.normalize("NFKC", name)).casefold().replace("\N{EN DASH}", "-")
    text = re.sub(r"(?<=\d)\.0(?!\d)", "", re.sub(r"f ?/ ?(?=\d)", "f", text))
    maker = _MAKERS.match(text)
    return text.replace(" ", ""), text[maker.end() if maker else 0 :].replace(" ", "")


def matching(wanted: str, names: Iterable[str]) -> set[str]:
    """Return the names that mean `wanted`. A maker may be missing on one side, but not differ."""
    full, bare = _spellings(wanted)
    known = {name: _spellings(name) for name in names}
    exact = {name for name, (own, _) in known.items() if own == full}
    loose = {
        name for name, (own, short) in known.items() if full and (own == bare or short == full)
    }
    if not exact and len({known[name][0] for name in loose}) > 1:
        raise NotFoundError(f"{wanted!r} could be any of {sorted(loose)}; give the full name")
    return exact or loose

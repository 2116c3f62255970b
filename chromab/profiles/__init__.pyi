from ._chromagnon import from_chromagnon, to_chromagnon
from ._database import Database, Entry, Shot
from ._embedded import from_raw
from ._exchange import Conversion, from_hugin, to_hugin
from ._interpolate import Match
from ._lensfun import from_lensfun, to_lensfun

__all__ = [
    "Conversion",
    "Database",
    "Entry",
    "Match",
    "Shot",
    "from_chromagnon",
    "from_hugin",
    "from_lensfun",
    "from_raw",
    "to_chromagnon",
    "to_hugin",
    "to_lensfun",
]

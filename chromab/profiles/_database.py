"""The lens database: models by camera, lens and setting, in SQLite."""

import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path

import platformdirs

from .._files.documents import check_format, check_keys, read_json
from .._files.shot import Shot, matching
from .._shared.checks import check_integer
from .._shared.errors import NotFoundError
from .._shared.tiles import Shape
from .._shared.warn import warn
from ..lens import LensModel
from ..lens.internal import check_model, from_document, to_document
from ._interpolate import Match, interpolate

__all__ = ["Database", "Entry", "Shot"]

VERSION = 1  # of the schema
_APPLICATION_ID = int.from_bytes(b"chab")
_SCHEMA = """CREATE TABLE profiles (
    id INTEGER PRIMARY KEY AUTOINCREMENT, camera TEXT NOT NULL, lens TEXT NOT NULL,
    focal_length REAL, aperture REAL, focus_distance REAL, model TEXT NOT NULL)"""
_EXPORT_FORMAT, _EXPORT_VERSION = "chromab lens profiles", 1
_MAX_EXPORT_BYTES = 2**25
_WAIT = 60  # seconds for another process to finish writing


@dataclass(frozen=True)
class Entry:
    """A stored model.

    Attributes
    ----------
    id : int
        Never used again once the entry is removed.
    shot : Shot
    model : LensModel
    """

    id: int
    shot: Shot
    model: LensModel


class Database:
    """Lens models by camera, lens and setting, after section 3.4 of [1]_.

    Several processes may use one file at the same time. It is made by the first change.

    Parameters
    ----------
    path : path-like, optional
        By default ``CHROMAB_DATABASE``, or else ``lenses.sqlite`` in the user's data folder.

    References
    ----------
    .. [1] D. J. Blueman, "Chromatic Aberration Recovery on Arbitrary Images", Master of Research
           dissertation, University of Bristol, 2011.

    Examples
    --------
    >>> from chromab import ChannelModel, LensModel
    >>> from chromab.profiles import Database, Shot
    >>> database = Database("lenses.sqlite")
    >>> for focal_length, zoom in [(20, 1.004), (40, 1.002)]:
    ...     model = LensModel((600, 800), {0: ChannelModel(radial=(zoom, 0, 0, 0))})
    ...     entry = database.add(Shot(lens="Zoom", focal_length=focal_length), model)
    >>> match = database.find(Shot(lens="ZOOM ", focal_length=30), (600, 800))
    >>> match.description, round(match.model.corner_shift(0), 2)
    ('interpolated between entries 1 (50%), 2 (50%)', 1.5)
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        default = platformdirs.user_data_path("chromab", appauthor=False) / "lenses.sqlite"
        self.path = Path(path or os.environ.get("CHROMAB_DATABASE") or default)

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        if write:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        place = self.path.absolute() if write or self.path.exists() else ":memory:"
        try:
            with closing(sqlite3.connect(place, timeout=_WAIT, isolation_level=None)) as link:
                link.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                self._check_schema(link)
                yield link
                link.execute("COMMIT")
        except sqlite3.Error as error:
            raise OSError(f"cannot use the lens database {self.path}: {error}") from None

    def _check_schema(self, connection: sqlite3.Connection) -> None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        (application,) = connection.execute("PRAGMA application_id").fetchone()
        foreign = application != _APPLICATION_ID
        if foreign and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise ValueError(f"{self.path} is another program's database, not a lens database.")
        if version > VERSION:
            raise ValueError(
                f"{self.path} has the newer schema version {version}, and this chromab reads up "
                f"to {VERSION}. Upgrade chromab."
            )

    def _add_all(self, profiles: Iterable[tuple[Shot, LensModel]]) -> list[Entry]:
        """Store all or none. An exact copy of a stored entry is not stored again."""
        profiles = list(profiles)
        for shot, model in profiles:
            if not check_model(model).trusted:
                raise ValueError(f"the fit for {shot} is not trusted, so it is not stored.")
            if not shot.lens and not (shot.camera and shot.focal_length):
                raise ValueError(f"nothing identifies the lens of this shot ({shot}); name it.")
        entries = []
        with self._transaction(write=True) as connection:
            if not _has_schema(connection):
                connection.execute(_SCHEMA)
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {VERSION}")
            stored = {row[1:]: row[0] for row in connection.execute("SELECT * FROM profiles")}
            for shot, model in profiles:
                row = (*astuple(shot), json.dumps(to_document(model)))
                if row not in stored:
                    insert = "INSERT INTO profiles VALUES (NULL, ?, ?, ?, ?, ?, ?)"
                    stored[row] = connection.execute(insert, row).lastrowid
                entries.append(Entry(stored[row], shot, model))
        return entries

    def add(self, shot: Shot, model: LensModel) -> Entry:
        """Store a model. One that is not trusted raises `ValueError`."""
        return self._add_all([(shot, model)])[0]

    def entries(self) -> list[Entry]:
        """Return every entry, oldest first."""
        with self._transaction(write=False) as connection:
            query = "SELECT * FROM profiles ORDER BY id"
            rows = connection.execute(query).fetchall() if _has_schema(connection) else []
        names = [field.name for field in fields(Shot)]
        try:
            return [
                Entry(
                    id, Shot(**dict(zip(names, shot, strict=True))), from_document(json.loads(text))
                )
                for id, *shot, text in rows
            ]
        except (ValueError, TypeError, RecursionError) as error:
            raise ValueError(f"an entry in {self.path} is damaged: {error}") from None

    def get(self, id: int) -> Entry:
        """Return one entry, or raise `LookupError`."""
        for entry in self.entries():
            if entry.id == id:
                return entry
        raise NotFoundError(f"there is no entry {id} in {self.path}")

    def remove(self, *ids: int) -> None:
        """Remove all of these entries, or none if one is missing."""
        with self._transaction(write=self.path.exists()) as connection:
            for id in dict.fromkeys(check_integer("id", id, 0, 2**62) for id in ids):
                delete = "DELETE FROM profiles WHERE id = ?"
                if not _has_schema(connection) or not connection.execute(delete, (id,)).rowcount:
                    raise NotFoundError(f"there is no entry {id} in {self.path}")

    def find(self, shot: Shot, shape: Shape, *, sensor: bool = False) -> Match:
        """Return the model for a shot with frames of `shape`, or raise `LookupError`.

        Only entries of the same camera and lens count. Between their settings the displacement
        is interpolated; outside them the nearest entry is used. With `sensor`, the frame is a RAW
        file's, so a profile of another shape is cropped about its middle, and not resized.
        """
        entries = self.entries()
        cameras = matching(shot.camera, {entry.shot.camera for entry in entries})
        entries = [entry for entry in entries if entry.shot.camera in cameras]
        lenses = matching(shot.lens, {entry.shot.lens for entry in entries})
        entries = [entry for entry in entries if entry.shot.lens in lenses]
        if not entries or not (shot.lens or shot.focal_length):
            raise NotFoundError(f"no profile for {shot} in {self.path}")
        if not shot.lens:
            warn(f"no lens is named, so the profile was matched by the camera alone ({shot}).")
        return interpolate(
            [(entry.id, entry.shot, entry.model) for entry in entries], shot, shape, bool(sensor)
        )

    def to_json(self, *ids: int) -> str:
        """Return these entries, or all, as text that `add_json` reads."""
        profiles = []
        for entry in map(self.get, ids) if ids else self.entries():
            shot = asdict(entry.shot)
            if entry.shot.focus_distance == math.inf:
                shot["focus_distance"] = "infinity"  # JSON has no such number
            profiles.append({**shot, "model": to_document(entry.model)})
        document = {"format": _EXPORT_FORMAT, "version": _EXPORT_VERSION, "profiles": profiles}
        return json.dumps(document, indent=2) + "\n"

    def add_json(self, path: str | os.PathLike[str]) -> list[Entry]:
        """Store all the entries in an exported file, or none."""
        try:
            document, profiles = read_json(Path(path), _MAX_EXPORT_BYTES), []
            check_format(document, _EXPORT_FORMAT, _EXPORT_VERSION)
            check_keys(document, ["format", "version", "profiles"])
            if not isinstance(document["profiles"], list):
                raise ValueError("'profiles' is not a list")
            for profile in document["profiles"]:
                check_keys(profile, ["model", *(field.name for field in fields(Shot))])
                model = from_document(profile.pop("model"))
                if profile["focus_distance"] == "infinity":
                    profile["focus_distance"] = math.inf
                profiles.append((Shot(**profile), model))
        except (ValueError, TypeError) as error:
            raise ValueError(f"cannot import profiles from {path}: {error}") from None
        return self._add_all(profiles)


def _has_schema(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA user_version").fetchone()[0])

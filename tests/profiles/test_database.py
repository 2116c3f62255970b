import contextlib
import json
import math
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chromab import ChannelModel, LensModel, estimate
from chromab.profiles import Database, Shot

from optics import field_error, grey_scene, lens, through
from support import run_python

SHAPE = (480, 640)
SHOT = Shot(camera="Panasonic DMC-GX1", lens="LUMIX G 20mm f/1.7", focal_length=20, aperture=4)


@pytest.fixture
def database(tmp_path):
    return Database(tmp_path / "new" / "lenses.sqlite")


def zoom(focal_length):
    return lens(
        SHAPE, red=(60 / focal_length - 1, 0, 0.5, 0), blue=(focal_length / 20 - 3, 0, 0, 0)
    )


def test_focal_length_that_was_never_stored(database):
    for focal_length in (18, 28, 40, 55):
        model = estimate(through(zoom(focal_length), grey_scene("board")))
        database.add(replace(SHOT, focal_length=focal_length), model)
    for focal_length in (22, 34, 48):
        match = database.find(replace(SHOT, focal_length=focal_length), SHAPE)
        nearest = min(field_error(entry.model, zoom(focal_length)) for entry in database.entries())
        assert field_error(match.model, zoom(focal_length)) < min(0.05, nearest / 3)
        assert sum(match.weights.values()) == pytest.approx(1)
        assert "interpolated" in match.description
    assert "nearest entry 4" in database.find(replace(SHOT, focal_length=70), SHAPE).description
    with pytest.raises(LookupError, match="differ by focal length"):
        database.find(replace(SHOT, focal_length=None), SHAPE)


def test_aperture_and_distance_are_interpolated(database):
    for aperture, distance, shift in ((2, 1, 1), (2, math.inf, 2), (6, None, 4)):
        database.add(
            replace(SHOT, aperture=aperture, focus_distance=distance),
            lens(SHAPE, red=(shift, 0, 0, 0)),
        )
    match = database.find(replace(SHOT, focus_distance=2), SHAPE)
    assert match.weights == {1: 0.25, 2: 0.25, 3: 0.5}
    assert match.model.corner_shift(0) == pytest.approx(2.75, abs=0.01)


@pytest.mark.parametrize(
    "name", ["Panasonic LUMIX G 20mm f/1.7", "lumix g 20MM F1.7 ", "LUMIX G 20 mm F1.7\0\0"]
)
def test_spellings_of_one_lens(database, name):
    database.add(SHOT, zoom(20))
    assert database.find(replace(SHOT, camera="DMC-GX1", lens=name), SHAPE).model == zoom(20)


@pytest.mark.parametrize(
    "change",
    [
        {"lens": "Sigma 50mm F1.4 II"},
        {"lens": "Canon 50mm F1.4"},
        {"lens": "50mm F14"},
        {"lens": ""},
        {"lens": "%"},
        {"camera": "GX7"},
    ],
)
def test_another_lens_is_never_used(database, change):
    shot = replace(SHOT, lens="Sigma 50mm F1.4")
    database.add(shot, zoom(20))
    with pytest.raises(LookupError, match="no profile"):
        database.find(replace(shot, **change), SHAPE)


def test_doubtful_names(database):
    for name in ("Sigma 50mm", "Canon 50mm", ""):
        database.add(replace(SHOT, lens=name), zoom(20))
    with pytest.raises(LookupError, match="could be any of"):
        database.find(replace(SHOT, lens="50mm"), SHAPE)
    with pytest.warns(UserWarning, match="by the camera alone"):
        assert database.find(replace(SHOT, lens=""), SHAPE).weights == {3: 1}
    with pytest.raises(ValueError, match="nothing identifies the lens"):
        database.add(Shot(camera="NEX"), zoom(20))


def test_portrait_and_smaller_frames_share_the_model(database):
    database.add(SHOT, zoom(20))
    match = database.find(SHOT, (320, 240))
    assert "turned" in match.description
    assert match.model.corner_shift(0) == pytest.approx(zoom(20).corner_shift(0) / 2, abs=0.01)
    with pytest.raises(LookupError, match="aspect ratio"):
        database.find(SHOT, (300, 300))


def test_untrusted_fit_is_not_stored(database):
    with pytest.raises(ValueError, match="not trusted"):
        database.add(SHOT, LensModel(SHAPE, {0: ChannelModel(trusted=False)}))
    assert database.entries() == []
    assert not database.path.exists()


def test_remove_is_all_or_nothing(database):
    for focal_length in (20, 30):
        database.add(SHOT, zoom(focal_length))
    with pytest.raises(LookupError, match="no entry 3"):
        database.remove(1, 3)
    database.remove(2)
    assert database.add(SHOT, zoom(40)).id == 3
    assert [entry.id for entry in database.entries()] == [1, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_export_and_import(database, tmp_path, encoding):
    database.add(
        replace(SHOT, lens="x'); DROP TABLE profiles; -- é", focus_distance=math.inf), zoom(20)
    )
    (tmp_path / "a.json").write_text(database.to_json(), encoding=encoding, newline="\r\n")
    other = Database(tmp_path / "other.sqlite")
    assert other.add_json(tmp_path / "a.json") == other.add_json(tmp_path / "a.json")
    assert other.entries() == database.entries()


def test_any_damage_to_an_export_is_a_value_error(database, tmp_path):
    database.add(SHOT, zoom(20))
    text = json.dumps(json.loads(database.to_json()))

    @settings(max_examples=100)
    @given(
        start=st.integers(0, 220),
        length=st.integers(0, 9),
        junk=st.sampled_from(["", "null", "[]", "1", '"']),
    )
    def check(start, length, junk):
        (tmp_path / "a.json").write_text(text[:start] + junk + text[start + length :])
        with contextlib.suppress(ValueError):
            assert database.add_json(tmp_path / "a.json")

    check()


def test_schema_version_1(tmp_path):
    """Every later release must open this."""
    path = tmp_path / "old.sqlite"
    model = '{"format": "chromab lens model", "version": 1, "shape": [4, 6], '
    model += '"reference": 1, "sharpening": null, "channels": {}}'
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(f"""
            PRAGMA application_id = 1667785058; PRAGMA user_version = 1;
            CREATE TABLE profiles (id INTEGER PRIMARY KEY AUTOINCREMENT, camera TEXT NOT NULL,
                lens TEXT NOT NULL, focal_length REAL, aperture REAL, focus_distance REAL,
                model TEXT NOT NULL);
            INSERT INTO profiles VALUES (7, 'A', 'B', 35, 2.8, NULL, '{model}');""")
        entry = Database(path).get(7)
        assert (str(entry.shot), entry.model) == ("A, B, 35 mm, f/2.8", LensModel((4, 6)))
        for pragma, message in (
            ("user_version = 2", "newer schema"),
            ("application_id = 0", "another program"),
        ):
            connection.execute(f"PRAGMA {pragma}")
            with pytest.raises(ValueError, match=message):
                Database(path).add(SHOT, zoom(20))
    path.write_text("not a database at all")
    with pytest.raises(OSError, match="not a database"):
        Database(path).entries()


def test_several_processes_at_once(database):
    def add(name):
        return run_python(f"""
            from chromab import LensModel, profiles
            for i in range(1, 16):
                database = profiles.Database({str(database.path)!r})
                database.add(profiles.Shot(lens="{name}", focal_length=i), LensModel((4, 6)))
                database.entries()
        """).stderr

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(add, "abc")) == [""] * 3
    assert np.array_equal([entry.id for entry in database.entries()], np.arange(1, 46))

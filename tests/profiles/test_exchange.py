import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chromab._files.shot import camera_name
from chromab.profiles import Shot, from_hugin, from_lensfun, to_hugin, to_lensfun

from optics import field_error, grid, lens

SHAPE = (400, 600)
SHOT = Shot(camera="Acme One", lens='Ölux <&"> 35mm', focal_length=35)
MODEL = lens(SHAPE, red=(1.5, -0.5, 1, 0))
DOCTYPE = '<!DOCTYPE lensdatabase SYSTEM "lensfun-database.dtd">\n'
XML = to_lensfun(MODEL, SHOT, crop_factor=1).text


def gap_to_lensfunpy(model, camera, glass, focal_length):
    import lensfunpy

    modifier = lensfunpy.Modifier(glass, camera.crop_factor, *model.shape[::-1])
    modifier.initialize(focal_length, 8, 1000, scale=1, flags=lensfunpy.ModifyFlags.TCA)
    theirs, coords = modifier.apply_subpixel_distortion()[..., ::-1], grid(model.shape)
    return max(
        np.abs(coords + model.displacement(c, coords) - theirs[:, :, c]).max() for c in (0, 2)
    )


@pytest.mark.parametrize("shape", [SHAPE, (640, 480)])
def test_export_agrees_with_lensfunpy(shape):
    lensfunpy = pytest.importorskip("lensfunpy")
    model = lens(shape, red=(1.5, -0.5, 1, 0))
    text, error = to_lensfun(model, SHOT, crop_factor=1.5)
    database = lensfunpy.Database(xml=text, load_common=False, load_bundled=False)
    assert database.lenses[0].model == SHOT.lens
    assert max(error, gap_to_lensfunpy(model, database.cameras[0], database.lenses[0], 35)) < 0.01


@pytest.mark.parametrize(
    ("maker", "body", "name", "focal_length"),
    [
        *[
            ("Canon", "Canon EOS 30D", "Canon EF-S 10-22mm f/3.5-4.5 USM", f)
            for f in (10, 11, 13, 18, 22)
        ],
        ("Canon", "Canon EOS 30D", "Canon EF 24-105mm f/4L IS USM", 31),
        ("Olympus Imaging Corp.", "E-M5", "Olympus M.Zuiko Digital ED 12-40mm f/2.8 Pro", 16),
    ],
)
def test_import_agrees_with_lensfunpy(maker, body, name, focal_length):
    database = pytest.importorskip("lensfunpy").Database(load_common=False)
    camera = database.find_cameras(maker, body)[0]
    model = from_lensfun(
        Shot(camera=body, lens=name.replace("f/", "F"), focal_length=focal_length), SHAPE
    )
    glass = next(each for each in database.find_lenses(camera, lens=name) if each.calib_tca)
    assert abs(model.corner_shift(0)) + abs(model.corner_shift(2)) > 0.05
    assert gap_to_lensfunpy(model, camera, glass, focal_length) < 0.002


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_xml_however_it_was_saved(tmp_path, encoding):
    declared = encoding if encoding == "cp1252" else "UTF-8"
    text = f'<?xml version="1.0" encoding="{declared}"?>\n{DOCTYPE}' + XML.replace("&#214;", "Ö")
    (tmp_path / "a.xml").write_text(text, encoding=encoding, newline="\r\n")
    assert field_error(from_lensfun(SHOT, SHAPE, path=tmp_path), MODEL) < 1e-4


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (XML.replace("<tca", "<distortion"), LookupError, "no <tca>"),
        (
            XML[: XML.index("<tca")] + "<tca/>" + XML[XML.index("</calib") :],
            LookupError,
            "no <tca>",
        ),
        (XML.replace("35mm", "50mm"), LookupError, "no entry for"),
        (XML.replace('vr="', 'vr="x'), ValueError, "vr is 'x"),
        (XML[:-30], ValueError, "not valid XML"),
        ("<a>" * 10**5, ValueError, "nested"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', ValueError, "entities"),
        ("<html/>", ValueError, "root element"),
    ],
    ids=range(8),
)
def test_unusable_xml(tmp_path, text, error, message):
    (tmp_path / "a.xml").write_text(text)
    with pytest.raises(error, match=message):
        from_lensfun(SHOT, SHAPE, path=tmp_path / "a.xml")


@pytest.mark.filterwarnings("ignore:lensfun does not know")
@settings(max_examples=200)
@given(start=st.integers(0, len(XML)), length=st.integers(0, 12), junk=st.binary(max_size=3))
def test_any_damage_is_explained(tmp_path, start, length, junk):
    (tmp_path / "a.xml").write_bytes(XML.encode()[:start] + junk + XML.encode()[start + length :])
    with contextlib.suppress(ValueError, LookupError):
        assert np.isfinite(from_lensfun(SHOT, SHAPE, path=tmp_path / "a.xml").corner_shift(0))


def test_control_characters_stay_out_of_xml(tmp_path):
    (tmp_path / "a.xml").write_text(
        to_lensfun(MODEL, replace(SHOT, lens="a\x1b[2J"), crop_factor=1).text
    )
    assert from_lensfun(Shot(), SHAPE, path=tmp_path / "a.xml").shape == SHAPE


def test_hugin():
    model = from_hugin("-r 0.001:0:0:1.002\n", SHAPE)
    # At the middle of the long side r is 1, so the radius of 200 grows by 0.3%.
    np.testing.assert_allclose(model.displacement(0, [(399.5, 299.5)]), [(0.6, 0)], atol=1e-9)
    text, error = to_hugin(MODEL)
    assert max(error, field_error(from_hugin(text, SHAPE), MODEL)) < 1e-5


def test_error_of_a_conversion_is_stated():
    model = lens(SHAPE, red=(3.6, 0, 0, 0), blue=(0, 0, 0, 0), center=(199.5, 349.5))
    assert to_hugin(model).error == pytest.approx(0.5, abs=0.01)


@given(text=st.text("-rb 0.1:e\n", max_size=30))
def test_bad_hugin_text(text):
    with pytest.raises(ValueError, match="expected '-r a:b:c:d"):
        from_hugin(text, SHAPE)


def test_export_for_a_known_camera_is_right_beside_lensfuns_own_entry():
    lensfunpy = pytest.importorskip("lensfunpy")
    model, shot = lens(SHAPE, red=(1.5, -0.5, 1, 0)), replace(SHOT, camera="Canon EOS 30D")
    text = to_lensfun(model, shot).text
    glass = lensfunpy.Database(xml=text, load_common=False, load_bundled=False).lenses[0]
    for xml in (None, text):
        database = lensfunpy.Database(xml=xml, load_common=False)
        for camera in database.find_cameras("Canon", "Canon EOS 30D"):
            assert camera.crop_factor == pytest.approx(1.6, abs=0.02)
            assert gap_to_lensfunpy(model, camera, glass, 35) < 0.01


@pytest.mark.parametrize(
    ("make", "body", "written", "name", "focal_length"),
    [
        ("OLYMPUS IMAGING CORP.", "E-M5", "OLYMPUS M.12-40mm F2.8", "12-40mm f/2.8 Pro", 16),
        ("OLYMPUS IMAGING CORP.", "E-M5", "OLYMPUS M.45mm F1.8", "Digital 45mm f/1.8", 45),
        ("Panasonic", "DMC-GH3", "LUMIX G VARIO 12-35/F2.8", "X Vario 12-35mm f/2.8", 12),
        ("Panasonic", "DMC-GH3", "LUMIX G 20/F1.7 II", "20mm f/1.7 II", 20),
        ("SONY", "DSC-RX100M3", "24-70mm F1.8-2.8", "", 8.8),
        ("Canon", "Canon PowerShot G12", "6.1-30.5 mm", "", 6.1),
    ],
)
def test_names_as_cameras_write_them(make, body, written, name, focal_length):
    database = pytest.importorskip("lensfunpy").Database(load_common=False)
    camera = database.find_cameras(make, body)[0]
    shot = Shot(camera=camera_name(make, body), lens=written, focal_length=focal_length)
    glasses = [each for each in database.find_lenses(camera) if name in each.model]
    glass = min((each for each in glasses if each.calib_tca), key=lambda each: len(each.model))
    assert gap_to_lensfunpy(from_lensfun(shot, SHAPE), camera, glass, focal_length) < 0.002


def test_lens_of_another_aperture_is_not_taken():
    pytest.importorskip("lensfunpy")
    with pytest.raises(LookupError, match="no entry"):
        from_lensfun(Shot(camera="E-M5", lens="OLYMPUS M.12-40mm F3.5", focal_length=12), SHAPE)

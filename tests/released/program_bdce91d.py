"""A user's program, written against release bdce91d. It uses every name and flag new in that.

Do not edit it to suit a change. It runs in an empty folder, and what that release left in the
folder ``stored`` is in ``stored_bdce91d``.
"""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import hypothesis
import numpy as np
from PIL import Image
from skimage import data

import chromab
from chromab import LensModel, Plan, io, simulate, testing
from chromab.cli import main

os.environ["CHROMAB_DATADIR"] = "."
INTERFACE = json.loads(Path(__file__).with_name("interface_bdce91d.json").read_text())["names"]
STORED = Path("stored")
STORED.mkdir()


def call(name, *arguments, **keywords):
    """Call a function or class with each of its released keywords, at its released default."""
    function = chromab
    for part in name.split("."):
        function = getattr(function, part)
    assert inspect.isfunction(function) or inspect.isclass(function)
    for keyword, kind, default in INTERFACE[name]:
        if kind == "KEYWORD_ONLY" and keyword not in keywords:
            keywords[keyword] = eval(default)
    return function(*arguments, **keywords)


def run(line, expected=0):
    try:
        main(line.split())
    except SystemExit as stop:
        code = stop.code
    assert code == expected, line


def raises(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind:
        return True
    return False


def error(picture, truth):
    return np.sqrt(np.mean((picture - truth.astype(float)) ** 2))


# Plans, for a lens with a pupil and for plain faults.
assert call("simulate.Pupil") == simulate.Pupil()
pupil = simulate.Pupil(spherical=(1, 1, 0), coma=(1, 1, 1), astigmatism=(0, 0, 0), vignetting=0.1)
assert pupil.achromatic().spherical == (1, 1, 1)
photo = data.astronaut()[:256, 96:416]
scene = 0.6 * (photo / 255) ** 2.2
for row, col in np.random.default_rng(0).integers(15, (215, 275), (7, 2)):
    scene[row : row + 20, col : col + 25] = 6
lens = simulate.Lens(lateral=(2, -1.5), axial=(1.3, 1), halo=(0, 0.5), pupil=pupil)
sharp = simulate.add_axial_blur(photo, sigma=(0.6, 0.6, 0.6))
lit = np.where(scene > 1, 255, np.minimum(sharp, 200))
pairs = {
    "camera": [simulate.photograph(scene, lens=x, rng=0) for x in (lens, lens.achromatic())],
    "axial": [simulate.add_axial_blur(simulate.add_lateral_shift(sharp), sigma=(1, 0, 1.4)), sharp],
    "purple": [simulate.add_purple_bloom(lit, sigma=4, threshold=0.9), lit],
}
errors = {}
for name, (seen, truth) in pairs.items():
    call("plan_correction", seen).save(STORED / f"{name}.json")
    errors[name] = error(Plan.load(STORED / f"{name}.json").apply(seen), truth)
    assert errors[name] < 0.9 * error(seen, truth), name
    io.write(STORED / f"{name}.webp", io.Picture(np.hstack([seen, truth])))
(STORED / "errors.json").write_text(json.dumps(errors) + "\n")
seen, truth = pairs["camera"]
matrix = [[1.5, -0.4, -0.1], [-0.1, 1.3, -0.2], [0, -0.3, 1.3]]
corrected, report = call("correct", seen, boldness=0.5, color_matrix=matrix, return_report=True)
assert not report.sure
assert 0.3 < call("metrics.color_kept", seen, corrected) < 1.1

# Fringes by hand.
rim = np.full((60, 60, 3), 40, np.uint8)
rim[:, 30:], rim[:, 26:30, 2] = 250, 140
(fringe,) = call("sample_fringes", rim, [(30, 28)])
assert chromab.Fringe(fringe.hues, fringe.width, fringe.amount) == fringe
assert call("defringe", rim, fringes=[fringe])[30, 28, 2] < 60
assert call("plot.tune", rim).call
assert call("parametric_regions", simulate.edge((9, 20))).any()
assert raises(OSError, call, "data.chart", download=False)

# Files.
board = np.uint8(255 * simulate.checkerboard((150, 200), square_size=19, angle=10))
image = simulate.add_lateral_shift(board)
Path("card").mkdir()
io.write("card/a.png", io.Picture(image))
result = chromab.correct_file("card/a.png", "b.png", strength=1)
assert isinstance(result, chromab.FileResult)
assert (result.source.name, result.destination.name) == ("a.png", "b.png")
assert (result.status, result.method, result.error) == ("corrected", "auto", None)
assert result.model == result.report.model
assert result.found or result.message
assert not result.warnings
assert [x.status for x in call("correct_folder", "card", "clean", method="fc")] == ["corrected"]
picture = call("io.read", "card/a.png")
assert picture.with_pixels(board).pixels is board
assert not any([picture.metadata.position, picture.metadata.corner])
Path("cut.png").write_bytes(Path("b.png").read_bytes()[:200])
Path("text.png").write_text("no picture")
assert raises(io.DamagedFileError, io.read, "cut.png")
assert raises(io.ReadError, io.read, "text.png")
assert issubclass(io.UnsupportedFileError, io.ReadError)
Image.new("L", (200, 150), 255).save("mask.png")
AGAIN = "correct card/a.png -o c.png --overwrite"
run(f"{AGAIN} --strength 0.5 --mask mask.png --boldness 0.2 --save-plan plan.json")
run(f"{AGAIN} --plan plan.json")
run(f"{AGAIN} --method defringe --purple 1 --green 1 --width 4")
run(f"{AGAIN} --method defringe --purple-hues 250 330 --green-hues 90 150")
io.write("rim.png", io.Picture(rim))
run("correct rim.png -o d.png --method defringe --sample 30 28")
counts = 60 * simulate.bayer(simulate.add_lateral_shift(data.astronaut())).astype("u2")
io.write("a.dng", io.Mosaic(counts, "RGGB", (0,) * 4, 16000, io.Metadata()))
assert call("io.demosaic", io.read_mosaic("a.dng"), clip=False).pixels.shape == (512, 512, 3)
assert raises(LookupError, chromab.profiles.from_raw, "a.dng")
run("correct a.dng -o b.dng --format linear-dng")
run("correct a.dng -o c.dng --embedded", expected=1)

# Calibrations.
rows, cols = np.indices((200, 200))
beads = np.full((2, 200, 200), 20.0)
places = np.random.default_rng(0).uniform(8, 192, (70, 2))
for row, col in places:
    for channel, plane in enumerate(beads):
        plane += 900 * np.exp(-((rows - row - 1.5 * channel) ** 2 + (cols - col) ** 2) / 4)
beads = np.random.default_rng(0).poisson(beads).astype(np.uint16)
model = call("estimate", beads, channel_axis=0, reference=0, kind="calibration", field="affine")
assert model.covers(1, [(100, 100)]).all()
assert 0 < model.error(1, [(100, 100)])[0] < 0.1
assert model.channels[1].error_map
assert model.channels[1].coverage
assert abs(abs(model.to_matrix(1)[:2, 2]).max() - 1.5) < 0.1
assert model.to_opencv(1)[0].shape == (200, 200)
assert model.to_skimage(1)(places).shape == places.shape
assert call("apply_model", beads[1], model, channel=1).shape == (200, 200)
assert call("estimate_from_points", places, places + 1, (200, 200)).trusted
model.save(STORED / "beads.json")
blurred = dataclasses.replace(chromab.estimate(image), chroma_blur=0.8)
blurred.save(STORED / "blurred.json")
assert LensModel.load(STORED / "blurred.json").chroma_blur == 0.8
measurement = call("measure", beads, model=model, channel_axis=0)
assert isinstance(measurement, chromab.Measurement)
assert measurement.trusted
assert measurement.residual == max(measurement.residuals.values()) < 0.3
assert measurement.model == model
assert measurement.fit.trusted
assert len(measurement.to_dataframe()) > 30
assert len(measurement.table)
call("Measurement.to_csv", measurement, "beads.csv")
call("Measurement.to_html", measurement, "beads.html")
Image.fromarray(np.hstack(beads)).save("halves.tif")
Image.new("L", (200, 200), 255).save("half.png")
HOW = "--split left-right --kind calibration --field translation --pixel-size 0.1 --mask half.png"
run(f"estimate halves.tif -o stored/halves.json {HOW}")
assert LensModel.load(STORED / "halves.json").split == "left-right"
HOW += " --channel-names G,R --reference G --flat --overwrite --max-pixels 1000000 --workers 1"
run(f"measure halves.tif --output table.csv --limit 0.5 {HOW}")
run(f"report halves.tif -o page.html {HOW}")
run("measure halves.tif --model stored/halves.json --limit 0.0001", expected=3)

# A user's own tests.
case = testing.Case(image, board)
assert (case.model, case.drawn, case.truth is board, case.image is image) == (None, {}, True, True)
call("testing.assert_fringe_falls", case, chromab.correct(image))
call("testing.assert_grey_stays", chromab.correct_fc, board)
call("testing.assert_flips_commute", chromab.correct_radial, image, share=0.2)
ONCE = hypothesis.settings(max_examples=1, deadline=None, derandomize=True, database=None)


@ONCE
@hypothesis.given(call("testing.bead_fields"), testing.fringed_charts(), testing.fringed_edges())
def test(slide, chart, edge):
    call("testing.assert_model_close", slide, chromab.estimate(slide.image))
    assert chart.image.shape == chart.truth.shape
    testing.assert_fringe_falls(edge, chromab.correct_fc(edge.image))


test()

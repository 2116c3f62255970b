"""A user's program, written against release 05ecc3d. It uses every name and flag new in that.

Do not edit it to suit a change. It runs in an empty folder, and what that release left in the
folder ``stored`` is in ``stored_05ecc3d``.
"""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import chromab
from chromab import ChannelModel, LensModel, Plan, io, simulate
from chromab.cli import main

os.environ["CHROMAB_DATADIR"] = "."
INTERFACE = json.loads(Path(__file__).with_name("interface_05ecc3d.json").read_text())["names"]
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


def run(line):
    try:
        main(line.split())
    except SystemExit as stop:
        code = stop.code
    assert code == 0, line


def error(picture, truth):
    return np.sqrt(np.mean((picture - truth.astype(float)) ** 2))


# A simulated camera, and plans.
assert call("simulate.Lens") == simulate.Lens()
assert call("simulate.Camera") == simulate.Camera()
assert simulate.Lens.random(0).achromatic().lateral == (0, 0)
assert simulate.Camera.random(0).bandwidth > 0
photo = data.astronaut()[:256, 96:416]
scene = 0.6 * (photo / 255) ** 2.2
for row, col in np.random.default_rng(0).integers(15, (215, 275), (7, 2)):
    scene[row : row + 20, col : col + 25] = 6
lens = simulate.Lens(lateral=(2.5, -2), axial=(1.3, 1.6), halo=(0, 0.5), halo_sigma=5)
sharp = simulate.add_axial_blur(photo, sigma=(0.6, 0.6, 0.6))
lit = np.where(scene > 1, 255, np.minimum(sharp, 200))
pairs = {
    "camera": [
        call("simulate.photograph", scene, lens=x, rng=0) for x in (lens, lens.achromatic())
    ],
    "axial": [simulate.add_axial_blur(simulate.add_lateral_shift(sharp), sigma=(1, 0, 1.4)), sharp],
    "purple": [simulate.add_purple_bloom(lit, sigma=4, threshold=0.9), lit],
}
errors = {}
for name, (seen, truth) in pairs.items():
    call("plan_correction", seen).save(STORED / f"{name}.json")
    plan = Plan.load(STORED / f"{name}.json")
    errors[name] = error(call("Plan.apply", plan, seen), truth)
    assert errors[name] < 0.9 * error(seen, truth), name
    io.write(STORED / f"{name}.webp", io.Picture(np.hstack([seen, truth])))
    assert (plan.shape, plan.encoding, plan.extremes) == ((256, 320), "srgb", (0, 1))
    assert plan.reach > 0
    assert plan.report.measured == plan.measured
    assert Plan(plan.shape, plan.encoding, plan.stages, plan.model, plan.measured) == plan
    assert np.array_equal(dataclasses.replace(plan, stages=()).apply(seen), seen)
(STORED / "errors.json").write_text(json.dumps(errors) + "\n")
steps = []
with chromab.show_progress(lambda *step: steps.append(step)):
    corrected, report = call("correct", pairs["camera"][0], return_report=True)
assert steps
assert report.learned
assert chromab.correct(pairs["axial"][0], learned=False, return_report=True)[1].axial[2] > 1
assert chromab.correct(pairs["purple"][0], learned=False, return_report=True)[1].purple[0] > 2

board = np.uint8(255 * simulate.checkerboard((150, 200), square_size=19, angle=10))
image = simulate.add_lateral_shift(board)
for method in chromab.METHODS.values():
    assert method.function is getattr(chromab, method.name)
    assert np.array_equal(call(method.name, image, strength=0), image), method.title
for name in "estimate_radial", "estimate_parametric":
    assert call(name, image).trusted
slider = call("plot.slider", image, chromab.correct_fc(image), title="Board")
slider.save("slider.html", overwrite=False)
assert chromab.plot.Slider(slider.crop, slider.title, slider.html) == slider
for name in "data.butterfly", "data.horse", "data.tree":
    try:
        call(name, download=False)
    except OSError:
        continue
    raise AssertionError(f"{name} is not in the empty folder")

# A mosaic.
counts = 60 * call("simulate.bayer", simulate.add_lateral_shift(data.astronaut())).astype("u2")
found = call("estimate_mosaic", counts, pattern="RGGB", white_level=16000)
assert found.corner_shift(0) > 1
assert np.any(call("correct_mosaic", counts, pattern="RGGB", white_level=16000) != counts)
io.write("a.dng", io.Mosaic(counts, "RGGB", (0,) * 4, 16000, io.Metadata()))
mosaic = call("io.read_mosaic", "a.dng")
assert (mosaic.pattern, mosaic.frame_shape, mosaic.white_level) == ("RGGB", (512, 512), 16000)
assert max(mosaic.black_level) < mosaic.clipping_level
assert call("io.demosaic", mosaic).pixels.shape == (*mosaic.pixels.shape, 3)
run("correct a.dng -o b.dng --format dng --keep-times")
run("correct a.dng -o b.tif --brightness 1 --skip learned")

# A microscope.
rows, cols = np.indices((200, 200))
beads = np.full((2, 200, 200), 20.0)
for row, col in np.random.default_rng(0).uniform(8, 192, (70, 2)):
    for channel, plane in enumerate(beads):
        plane += 900 * np.exp(-((rows - row - 1.5 * channel) ** 2 + (cols - col) ** 2) / 4)
beads = np.random.default_rng(0).poisson(beads).astype(np.uint16)
names = {"channel_axis": 0, "channel_names": ("G", "R"), "pixel_size": (0.1, 0.1)}
model = call("estimate", beads, reference="G", **names)
assert abs(model.displacement(1, [(100, 100)])[0, 0] - 1.5) < 0.05
assert model.calibration
assert model.residual_nm == model.in_nanometres(model.residual)
assert model.channels[1].kind
assert call("apply_model", beads, model, crop=True, **names).shape[1] < 200
call("plot.residual_field", model)
model.save(STORED / "measured.json")
own = model.channels[1]
full = LensModel(
    model.shape,
    {
        1: ChannelModel(
            polynomial=((1.5, 0.25, 0), (0, 0, -0.5)),
            z_shift=(0.5, 0.1, 0),
            z_residual=0.03,
            residual_map=own.residual_map,
        )
    },
    reference=0,
    calibration=True,
    channel_names=("G", "R"),
    pixel_size=(0.1, 0.1),
    z_step=0.3,
    sensor_origin=(10, 20),
    binning=2,
)
full.save(STORED / "full.json")
assert LensModel.load(STORED / "full.json") == full
for name, plane in zip("GR", beads, strict=True):
    Image.fromarray(plane).save(f"beads_{name}.png")
picture = call("io.read_channels", ["beads_G.png", "beads_R.png"])
assert (picture.z_axis, picture.metadata.channel_names) == (None, ("G", "R"))
io.write("beads.ome.tif", picture)
run("estimate beads.ome.tif -o scope.json --channel-names G,R --flat --plot field.png")
ALIGN = "correct beads.ome.tif -o out.ome.tif --overwrite --model scope.json"
run(f"{ALIGN} --channel-names G,R --flat --origin 0 0 --binning 1 --mode constant --cval 7")
run(f"{ALIGN} --force --crop")

io.write("a.png", io.Picture(image))
picture = io.read("a.png")
assert picture.is_as_read
own = picture.metadata
assert not any([own.cicp, own.premultiplied, own.iptc, own.z_step, own.sensor_origin, own.name])
copy = io.Metadata(bits=own.bits, encoding=own.encoding, binning=own.binning, source=own.source)
assert copy.implied_icc == own.implied_icc

"""A user's program, written against release 0.1. It uses every public name and flag of that.

Do not edit it to suit a change. It runs in an empty folder, and what release 0.1 left there is in
``stored_0_1``.
"""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import distributed
import matplotlib.pyplot as plt
import numpy as np
import zarr

import chromab
from chromab import ChannelModel, LensModel, Report, io, profiles, simulate
from chromab.cli import main

os.environ["CHROMAB_DATADIR"] = "."
os.environ["CHROMAB_DATABASE"] = "default.sqlite"
INTERFACE = json.loads(Path(__file__).with_name("interface_0_1.json").read_text())["names"]


def call(name, *arguments, **keywords):
    """Call a function with each of its released keywords, at its released default."""
    function = chromab
    for part in name.split("."):
        function = getattr(function, part)
    assert inspect.isfunction(function)
    for keyword, kind, default in INTERFACE[name]:
        if kind == "KEYWORD_ONLY":
            keywords.setdefault(keyword, eval(default))
    return function(*arguments, **keywords)


def run(line):
    try:
        main(line.split() if isinstance(line, str) else line)
    except SystemExit as stop:
        code = stop.code
    assert code == 0, line


def error(picture):
    return np.abs(picture - truth.astype(float)).mean()


chromab.show_config()
for pattern in "backlit_aperture", "checkerboard", "edge", "resolution_chart":
    assert call(f"simulate.{pattern}", (60, 70)).shape == (60, 70, 3)
board = simulate.checkerboard((150, 200), square_size=19, angle=10)
for fault in "add_axial_blur", "add_noise", "add_purple_bloom", "add_sharpening":
    assert np.any(call(f"simulate.{fault}", board) != board)
truth = np.rint(255 * board).astype(np.uint8)
image, shape = call("simulate.add_lateral_shift", truth), truth.shape[:2]

for name in "correct", "correct_fc", "correct_color_difference", "correct_poisson":
    assert error(call(name, image)) < 0.7 * error(image), name
for name in "correct_radial", "correct_parametric":
    assert error(call(name, image)) < 0.5 * error(image), name
assert call("correct_purple", image).dtype == np.uint8
assert call("color_difference_regions", image).shape == shape
regions = call("poisson_regions", image)
assert np.array_equal(chromab.correct_poisson(image, mask=regions), chromab.correct_poisson(image))
corrected, report = chromab.correct(image, return_report=True)
assert report.changed
assert abs(report.lateral[0] - 2) < 0.2
assert Report(
    report.model, report.lateral, report.axial, report.subsampling, report.residue, report.purple
).changed

for name in "estimate_radial", "estimate_parametric", "estimate":
    model = call(name, image)
    assert model.trusted, name
    assert abs(model.corner_shift(2) + 2) < 0.3, name
assert max(model.residual, model.uncertainty) < 0.2
assert error(call("apply_model", image, model, encoding="srgb")) < 0.2 * error(image)
assert chromab.apply_model(image[10:, 20:], model, origin=(10, 20), order=1).shape == (140, 180, 3)
red = ChannelModel(
    radial=(1.016, 0, 0.001, 0),
    center=(70, 101),
    affine=((0, 0.0001, 0.05), (0, 0, 0)),
    defocus=(0.5, 0, 0),
    residual=0.1,
    uncertainty=0.02,
    trusted=True,
)
made = LensModel(
    shape, {0: red, 2: ChannelModel(radial=(0.984, 0, 0, 0))}, reference=1, sharpening=(2, 0.3)
)
made.save("model.json")
assert LensModel.load("model.json") == made
assert (made.shape, made.reference, made.sharpening) == (shape, 1, (2, 0.3))
assert made.resized((300, 400)).channels[0].radial == red.radial
points = np.array([(10.0, 20.0)])
assert np.allclose(made.correct_points(0, points + made.displacement(0, points)), points)

for name in "color_difference_variance", "plane_difference", "fringe_score":
    assert np.all(call(f"metrics.{name}", corrected) < call(f"metrics.{name}", image)), name
assert call("metrics.patch_psnr", image[:8, :8]) > 0
assert np.all(call("metrics.plane_difference_reduction", image, corrected) > 0.5)
assert call("metrics.edge_profile", image, (5, 5), (5, 25)).shape == (21, 3)
assert len(call("metrics.spectrum_change", image, corrected)) == 2

assert len(call("plot.compare", image, {"Corrected": corrected})) == 2
assert call("plot.find_crop", image)[2:] == (80, 80)
call("plot.displacement_field", made)
call("plot.radial_curves", made)
call("plot.edge_profile", image, (5, 5), (5, 25))
call("plot.regions", image, regions)
call("plot.spectrum_change", image, corrected)
plt.close("all")
for name in "data.bridge", "data.facade":
    try:
        call(name)
    except OSError:
        continue
    raise AssertionError(f"{name} is not in the empty folder")

metadata = io.Metadata(None, None, None, None, (300, 300), (), None, (), None)
call("io.write", "a.tif", io.Picture(image, metadata, "", ()))
picture = io.develop(call("io.read", "a.tif", max_pixels=io.MAX_PIXELS))
assert (picture.axes, picture.frame_shape, picture.others) == ("YXS", shape, ())
assert picture.is_color
assert picture.in_memory
assert picture.pixels.shape[picture.channel_axis] == 3
own = picture.metadata
assert (own.format, own.dpi, own.orientation, own.corrected) == ("tiff", (300, 300), 1, None)
assert not any([own.icc, own.xmp, own.channel_names, own.pixel_size, own.shot.lens])
copy = io.Metadata(exif=own.exif, extras=own.extras, storage=own.storage, format=own.format)
io.write("a.tif", dataclasses.replace(picture, metadata=copy), format="tiff", overwrite=True)

shot = profiles.Shot(camera="Maker One", lens="Zoom", focal_length=18, aperture=4, focus_distance=2)
database = profiles.Database("lenses.sqlite")
entry = database.add(shot, made)
assert database.entries() == [database.get(entry.id)] == [profiles.Entry(entry.id, shot, made)]
match = database.find(shot, shape)
assert profiles.Match(match.model, match.weights, match.description) == match
Path("profiles.json").write_text(database.to_json(entry.id))
other = profiles.Database()
other.remove(*(each.id for each in other.add_json("profiles.json")))
plain = LensModel(shape, {0: ChannelModel(radial=(1.016, 0, 0, 0))})
for file, conversion in {
    "hugin.txt": profiles.to_hugin(plain),
    "lensfun.xml": profiles.to_lensfun(plain, shot, crop_factor=1.5),
}.items():
    assert profiles.Conversion(conversion.text, conversion.error).error < 0.01
    Path(file).write_text(conversion.text)
for back in (
    profiles.from_hugin(Path("hugin.txt").read_text(), shape),
    profiles.from_lensfun(shot, shape, path="lensfun.xml", crop_factor=1.5),
):
    assert abs(back.corner_shift(0) - plain.corner_shift(0)) < 0.01

SHOT = "--camera Other --lens Zoom --focal-length 18 --aperture 4 --focus-distance 2"
READ = "--max-pixels 1000000 --channel-axis 2"
DATABASE = "--database command.sqlite"
Path("card").mkdir()
io.write("card/b.png", io.Picture(image))
zarr.save_array("c.zarr", image)
run("--version")
run("demo -o demo.png")
run("demo --output demo.png --overwrite")
run(f"compare a.tif -o sheet.png --method fc --crop 0 0 40 40 {READ}")
run("compare a.tif --output sheet.png --overwrite --method auto --method color-difference")
run(f"estimate a.tif -o found.json --method lateral --reference green --workers 1 {READ}")
run("estimate a.tif --output found.json --overwrite --method radial")
run(f"profile add card -r --method parametric --workers 1 {SHOT} {READ} {DATABASE}")
run(f"profile add card --recursive --lens Prime {DATABASE}")
run(f"profile add --model model.json --lens Macro {DATABASE}")
run(f"profile list {DATABASE}")
run(f"profile show 1 {DATABASE}")
run(f"profile export 1 -o one.xml --format lensfun --crop-factor 1.5 {DATABASE}")
run(f"profile export 1 --output one.xml --overwrite --format hugin {DATABASE}")
run(f"profile remove 2 3 {DATABASE}")
run(f"profile import profiles.json {DATABASE}")
FRAME = "--shape 150 200 --crop-factor 1.5"
run(f"profile import lensfun.xml --format lensfun {FRAME} {SHOT} {DATABASE}")
for options in (
    "--method auto --skip lateral --skip axial --skip residue --skip purple --force",
    "--method lateral --reference 1 --order lanczos --encoding linear --data-range 255",
    "--method purple --encoding srgb",
    "--method fc --radius 5 --workers 1 --json",
    "--method color-difference --threshold 0.1",
    "--method poisson --tolerance 0.001 --max-num-iter 50",
    "--method radial --decenter --order 1",
    "--method parametric --shift-only",
    "--model model.json --order 3",
    f"--profile {SHOT} {DATABASE}",
    f"--lensfun-file lensfun.xml --crop-factor 1.5 {SHOT}",
):
    run(f"correct a.tif -o out.tif --overwrite {options}")
COMMAND = ["correct", "a.tif", "--output", "out.tif", "--overwrite"]
run([*COMMAND, "--hugin", Path("hugin.txt").read_text()])
LENS = "Canon EF-S 18-55mm f/3.5-5.6 IS II"
run([*COMMAND, "--lensfun", "--lens", LENS, "--focal-length", "18", "--crop-factor", "1.6"])
for name in "jpeg", "png", "tiff", "webp":
    run(f"correct card -o marked -r --format {name}")
run("correct card -o again --recursive --format zarr")
with distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
) as cluster:
    run(f"correct c.zarr -o d.zarr --method fc --scheduler {cluster.scheduler_address} {READ}")
assert error(zarr.load("d.zarr")) < 0.7 * error(image)
assert io.read("marked/b.png").metadata.corrected == "auto"

"""A function, `correct_file` and the command take the same options, and give the same pixels."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import chromab
from chromab import correct_file, io, simulate, workflows
from chromab._methods import FILE_METHODS, OPTION_NAMES
from chromab.cli import main
from chromab.cli._correct import correct as command

import files
import microscopes
from support import assert_same_bits, data_file

pytestmark = pytest.mark.usefixtures("empty_folder")

IMAGE = simulate.add_purple_bloom(files.FRINGED, threshold=0.6, sigma=2, strength=(0.1, 0.3))
MASK = np.broadcast_to(np.arange(200) < 90, (160, 200))
MODEL = chromab.profiles.from_hugin("-r 0:0:0:1.02 -b 0:0:0:0.99", (160, 200))
SAMPLE = np.unravel_index(
    (IMAGE[..., 2] - IMAGE[..., 1].astype(int))[40:120, 40:120].argmax(), (80, 80)
)
SAMPLE = int(SAMPLE[0]) + 40, int(SAMPLE[1]) + 40
OF_FILES = "skip", "plan", "save_plan"
# Other options get a value from their row in the table.
VALUES = {
    "mask": MASK,
    "color_matrix": np.array([(1.6, -0.4, -0.2), (-0.2, 1.5, -0.3), (0, -0.5, 1.5)]),
    "radius": 3,
    "samples": [SAMPLE],
    "fringes": [chromab.Fringe((180, 300), 12, 2)],
    "origin": (3, 5),
    "binning": 1.0,
    "pixel_size": (0.2, 0.2),
    "cval": 9,
    "sample_radius": 30,
    "encoding": "linear",
}
NEEDS = {"cval": {"mode": "constant"}, "sample_radius": {"samples": [SAMPLE]}}
OPTIONS = [
    pytest.param(method, option, id=f"{method}-{name}")
    for method, row in FILE_METHODS.items()
    for name, option in row.options.items()
    if name not in OF_FILES
]


def value_for(option):
    if option.name in VALUES:
        return VALUES[option.name]
    if option.kind is bool:
        return not option.default
    if isinstance(option.kind, tuple):
        return next(each for each in option.kind if each != option.default)
    value = 0.8 * np.array(option.default or option.limits[1] / 2)
    return tuple(value.tolist()) if value.ndim else option.kind(value)


def flags_for(option, value):
    flag = "--" + (option.each or option.name).replace("_", "-")
    if option.name == "mask":
        Image.fromarray(value).save(value := "mask.png")
    if option.kind is bool:
        return [flag if value else flag.replace("--", "--no-")]
    if option.name == "fringes":
        value = [*value[0].hues, value[0].width, value[0].amount]
    words = [str(each) for each in np.ravel(value)]
    return [flag, *([",".join(words)] if "[" in option.parts else words)]


def run(*words):
    with pytest.raises(SystemExit, match="0"):
        main(["correct", *words])


@pytest.mark.filterwarnings("ignore:.*(too little evidence|vetoed|did not converge|stopped)")
@pytest.mark.parametrize(("method", "option"), OPTIONS)
def test_every_option_in_every_interface(method, option):
    row, image = FILE_METHODS[method], IMAGE[3:, 5:] if option.name == "origin" else IMAGE
    own = {option.name: value_for(option), **NEEDS.get(option.name, {})}
    flags = [word for name, x in own.items() for word in flags_for(row.options[name], x)]
    if method == "lateral":
        MODEL.save("model.json")
        own["model"], flags = MODEL, [*flags, "--model", "model.json"]
    io.write("a.png", image)
    wanted = row.function(image, **{"encoding": "srgb"} | own if "encoding" in row.options else own)
    correct_file("a.png", "b.png", method=method, **own)
    run("a.png", "-o", "c.png", "--method", method, *flags)
    assert_same_bits(io.read("b.png").pixels, wanted)
    assert Path("b.png").read_bytes() == Path("c.png").read_bytes()
    if method != "lateral":
        assert_same_bits(row.function(io.read("a.png"), **own).pixels, wanted)


@pytest.mark.parametrize("method", FILE_METHODS)
def test_the_table_has_every_keyword_and_its_default(method):
    row = FILE_METHODS[method]
    _, *parameters = inspect.signature(row.function).parameters.values()
    defaults = {each.name: each.default for each in parameters}
    # The file itself tells the axes, and the result has the report.
    assert defaults.keys() - workflows.NAMES <= {"return_report", "channel", "z_axis"}
    assert row.options.keys() - {*OF_FILES} == defaults.keys() & OPTION_NAMES
    for name in row.options.keys() - {"encoding", *OF_FILES}:
        assert row.options[name].default == defaults[name]


@pytest.mark.parametrize(("method", "option"), [x for x in OPTIONS if x.values[1].limits])
def test_the_table_has_each_functions_limits(method, option):
    own = {"model": MODEL} if method == "lateral" else NEEDS.get(option.name, {})
    low, high = option.limits
    beyond = np.full(np.shape(value_for(option)), high + 1).tolist()
    with pytest.raises(ValueError, match=f"from {low:.9g} to {high:.9g}".replace("+", r"\+")):
        FILE_METHODS[method].function(IMAGE, **own, **{option.name: beyond})
    with pytest.raises(ValueError, match=f"{option.name} must be"):
        correct_file("missing.png", "b.png", method=method, **{option.name: beyond})


def test_each_flag_is_a_keyword():
    flags = {each.name.removeprefix("no_") for each in command.params}
    assert flags - {"sources", "output", "recursive", "as_json", "scheduler"} == workflows.NAMES
    assert all(f"`{name}`" in correct_file.__doc__ for name in workflows.NAMES - OPTION_NAMES)


def test_correct_and_then_defringe():
    io.write("a.png", IMAGE)
    run("a.png", "-o", "b.png", "--method", "auto", "--purple", "2", "--strength", "0.9")
    wanted = chromab.defringe(chromab.correct(IMAGE, strength=0.9), purple=2, strength=0.9)
    assert_same_bits(io.read("b.png").pixels, wanted)
    run("a.png", "-o", "c.png", "--no-purple", "--purple", "2")
    wanted = chromab.defringe(chromab.correct(IMAGE, purple=False), purple=2)
    assert_same_bits(io.read("c.png").pixels, wanted)
    assert correct_file("a.png", "d.png", purple=2).method == "defringe"


def test_only_the_same_recipe_is_skipped():
    io.write("a.png", IMAGE)
    statuses = [
        correct_file("a.png", "b.png", method="fc", overwrite=True, **own).status
        for own in (
            {"radius": 3},
            {"radius": 3, "workers": 1},
            {"radius": 5},
            {"radius": 5, "mask": MASK},
        )
    ]
    assert statuses == ["corrected", "skipped", "corrected", "corrected"]
    assert_same_bits(io.read("b.png").pixels, chromab.correct_fc(IMAGE, radius=5, mask=MASK))
    with pytest.raises(FileExistsError):
        correct_file("a.png", "b.png", method="fc")


def test_a_picture_keeps_its_metadata_and_its_curve_is_used():
    io.write("a.png", io.Picture(IMAGE * np.uint16(150), io.Metadata(cicp=(9, 16), xmp=files.XMP)))
    picture, report = chromab.correct(io.read("a.png"), return_report=True)
    io.write("b.png", picture)
    assert correct_file("a.png", "c.png").report == report
    assert_same_bits(io.read("b.png").pixels, io.read("c.png").pixels)
    assert (io.read("b.png").metadata.xmp, picture.metadata.cicp) == (files.XMP, (9, 16))
    with pytest.raises(ValueError, match="separate channels"):
        chromab.correct_fc(io.Picture(IMAGE, axes="YXC"))


def test_a_reference_that_is_a_name_and_an_index_is_not_guessed_in_silence():
    microscopes.ome_tiff(
        "a.ome.tif", np.moveaxis(files.FRINGED, -1, 0)[None], names=("1", "2", "3")
    )
    with pytest.warns(UserWarning, match="channel named '3'. For the one named '2', give 1"):
        assert correct_file("a.ome.tif", "b.ome.tif", reference="2").model.reference == 2
    assert correct_file("a.ome.tif", "c.ome.tif", reference="3").model.reference == 2
    assert correct_file("a.ome.tif", "d.ome.tif", reference=1).model.reference == 1


def test_a_channels_name_works_where_its_index_does():
    own = chromab.ChannelModel(radial=(1.01, 0, 0, 0))
    model = chromab.LensModel((9, 9), {"Cy5": own}, reference="GFP", channel_names=("GFP", "Cy5"))
    assert (model.reference, list(model.channels)) == (0, [1])
    assert model.channels["Cy5"] is model.channels[1] is model.resized((9, 9)).channels.get("cy5")
    assert "GFP" not in model.channels


@pytest.mark.parametrize("name", [None, "real/lateral_nikon_e990_snow_trees.jpg"])
def test_a_unit_changes_no_result(name):
    image = io.read(data_file(name)).pixels if name else files.FRINGED
    plain, sized = chromab.estimate(image), chromab.estimate(image, pixel_size=3.45)
    assert (sized.channels, sized.calibration, sized.trusted) == (plain.channels, False, True)

import numpy as np
import pytest

import chromab
from chromab import plot, simulate

from optics import lens
from support import run_python

plt = pytest.importorskip("matplotlib.pyplot")

IMAGE = simulate.add_lateral_shift(simulate.checkerboard((150, 200), square_size=19, angle=10))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_compare_shows_the_crop_of_every_method():
    axes = plot.compare(IMAGE, crop=(10, 20, 30, 40))
    titles = [ax.get_title() for ax in axes]
    names = {name for name in chromab.__all__ if name.startswith("correct")}
    assert set(titles[1:]) - {"defringe"} == names - {
        "correct_mosaic",
        "correct_file",
        "correct_folder",
    }
    shown = axes[titles.index("correct_fc")].images[0].get_array()
    np.testing.assert_allclose(shown, chromab.correct_fc(IMAGE)[10:40, 20:60].clip(0, 1))


def test_compare_uses_the_callers_axes():
    _, axes = plt.subplots(1, 2)
    assert plot.compare(IMAGE, {"Same": IMAGE}, axes=axes) == list(axes)
    with pytest.raises(ValueError, match="needs 3 axes"):
        plot.compare(IMAGE, {"a": IMAGE, "b": IMAGE}, axes=axes)
    with pytest.raises(ValueError, match="not inside the frame"):
        plot.compare(IMAGE, crop=(140, 0, 20, 20))


def test_crop_is_on_the_fringes():
    image = simulate.checkerboard((300, 400), square_size=19, angle=10)
    image[150:, 200:] = IMAGE
    top, left, *size = plot.find_crop(image, size=40)
    assert (top >= 130, left >= 180, size) == (True, True, [40, 40])


def test_curves_hold_the_measurements():
    channels, differences = plot.edge_profile(IMAGE, (5, 5), (5, 30))
    np.testing.assert_allclose(channels.lines[2].get_ydata(), IMAGE[5, 5:31, 2], atol=1e-6)
    np.testing.assert_allclose(
        differences.lines[0].get_ydata(), IMAGE[5, 5:31, 0] - IMAGE[5, 5:31, 1], atol=1e-6
    )
    assert not plot.spectrum_change(IMAGE, IMAGE).lines[0].get_ydata().any()
    assert plot.radial_curves(lens((300, 400))).lines[0].get_ydata()[-1] == pytest.approx(
        2.5, abs=0.02
    )
    arrows = plot.displacement_field(lens((300, 400))).collections[0]
    assert (arrows.U[0], arrows.V[0]) == pytest.approx((-2, -1.5), abs=0.02)


def test_regions_are_tinted():
    mask = chromab.color_difference_regions(IMAGE)
    shown = plot.regions(IMAGE, mask).images[0].get_array()
    np.testing.assert_array_equal(shown[..., 0] != shown[..., 2], mask)


def test_missing_extra_is_named():
    code = """
        import sys, chromab
        sys.modules["matplotlib"] = None
        chromab.plot.compare(chromab.simulate.edge(), {})
    """
    assert "pip install 'chromab[plot]'" in run_python(code).stderr

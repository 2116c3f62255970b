"""What a notebook or a browser shows."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

import chromab
from chromab import ChannelModel, LensModel, plot, simulate
from chromab.cli import main

import files
import microscopes
import slides

HOSTILE = "<img src=x onerror=\"document.title='run'\">&amp;"


@pytest.fixture(scope="module")
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser.new_page(offline=True)
        browser.close()


def colorful(element):
    with Image.open(io.BytesIO(element.screenshot())) as shot:
        return np.mean(np.ptp(np.array(shot)[..., :3], axis=2) > 60)


def test_the_slider_finds_the_fringe_and_not_the_true_colour():
    truth = simulate.checkerboard((300, 400), angle=10)
    truth[20:120, 20:120, 1] = 0.5
    image = truth.copy()
    image[200:260, 300:360, 0] = truth[200:260, 302:362, 0]
    top, left, rows, cols = plot.slider(image, truth, size=100).crop
    assert (top < 230 < top + rows, left < 330 < left + cols) == (True, True)
    assert plot.slider(image, image, size=80).crop == plot.find_crop(image)
    with pytest.raises(ValueError, match="has shape"):
        plot.slider(image, truth[1:])


def test_compare_writes_one_page_whose_sliders_move(page, tmp_path):
    files.save(source := tmp_path / f"{HOSTILE}.png")
    output = tmp_path / "page.html"
    args = ["compare", str(source), "-o", str(output), "--method", "auto", "--method", "fc"]
    for code in 0, 1:  # the second run does not replace the first one's page
        with pytest.raises(SystemExit, match=str(code)):
            main(args)
    page.goto(output.as_uri())
    assert page.title() == page.inner_text("h3") == source.name
    assert page.evaluate("[...document.images].map(i => i.src.slice(0, 5))") == ["data:"] * 4
    handle = page.locator("input").first
    box, half = handle.bounding_box(), colorful(handle)
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 1, box["y"] + 50)
    page.mouse.up()
    before = colorful(handle)
    handle.press("Home")
    assert 5 * colorful(handle) < half < 0.9 * before


def test_a_model_shows_its_names_as_text(page):
    red = ChannelModel(radial=(1.004, 0, 0, 0), residual=0.1)
    model = LensModel((601, 801), {0: red}, channel_names=[HOSTILE, "GFP"], pixel_size=0.1)
    page.set_content(model._repr_html_())
    cells = page.locator("td").all_inner_texts()
    assert cells == [HOSTILE, "+2.00 px", "0.100 px (10.0 nm)", "", "yes"]
    assert page.locator("img").count() == 0
    assert colorful(page.locator("svg")) > 0.003


def test_a_report_shows_its_findings_and_the_field():
    board = simulate.checkerboard(angle=10)
    plan = chromab.plan_correction(simulate.add_lateral_shift(board, shift=(2, -1)))
    shown = plan.report._repr_html_()
    assert f"red shifted {plan.report.lateral[0]:+.2f} px" in shown
    assert "<svg" in shown
    assert plan._repr_html_() == shown
    assert "nothing found" in chromab.correct(board, return_report=True)[1]._repr_html_()
    assert "<svg" not in LensModel((9, 9))._repr_html_()


def test_a_report_has_its_figures_and_keeps_names_as_text(page, tmp_path):
    source, output = tmp_path / f"{HOSTILE}.ome.tif", tmp_path / "report.html"
    beads = slides.slide(slides.mapping(shift=0, zoom=1.004, degrees=0))
    microscopes.ome_tiff(source, beads, ("GFP", HOSTILE))
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(source), "-o", str(output)])
    page.goto(output.as_uri())
    assert page.title() == page.inner_text("h1") == source.name
    assert page.locator("img, script").count() == 0
    assert page.get_by_role("cell", name=HOSTILE, exact=True).count() == 4
    cells = page.get_by_role("row").filter(has_text="100%").get_by_role("cell").all_inner_texts()
    figures = [float(cell.split()[0]) for cell in cells[1:]]
    assert figures == pytest.approx([1.448, 0.1448, 0.4], rel=0.03)  # px, µm and per cent
    for name in "Shift against field height", "The field":
        assert colorful(page.get_by_role("img", name=name)) > 0.005
    page.set_content(chromab.measure(beads, channel_axis=0)._repr_html_())
    assert page.get_by_role("img").count() == 2

"""The widget, in a real JupyterLab."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import chromab

from support import assert_same_bits

CELL = """import chromab, numpy as np
image = np.load("image.npy")
chromab.plot.tune(image, crop=(60, 90, 120, 120))"""


@pytest.fixture
def address(tmp_path):
    """Serve a folder on loopback."""
    for name in "anywidget", "jupyterlab":
        pytest.importorskip(name)
    folders = "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"
    env = os.environ | dict.fromkeys(folders, str(tmp_path / "own"))
    options = "--no-browser --allow-root --ip=127.0.0.1 --LabApp.news_url="
    options += " --LabApp.extension_manager=readonly"
    options += " --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    command = [sys.executable, "-m", "jupyterlab", *options.split()]
    with subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) as lab:
        matches = (re.search(r"(http://127.0.0.1:\d+)/lab(\?token=\w+)", x) for x in lab.stderr)
        yield next(filter(None, matches)).expand(r"\1/lab/tree/a.ipynb\2")
        lab.terminate()
        lab.communicate()


def test_a_click_and_a_slider_give_the_printed_call(address, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    image = np.full((300, 400, 3), (60, 110, 200), np.uint8)
    image[:, 150:250], image[:, 145:150] = 20, (150, 80, 120)
    np.save(tmp_path / "image.npy", image)
    cell = {"cell_type": "code", "id": "a", "source": CELL, "metadata": {}, "outputs": []}
    notebook = {"cells": [cell | {"execution_count": None}], "nbformat": 4, "nbformat_minor": 5}
    notebook["metadata"] = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    (tmp_path / "a.ipynb").write_text(json.dumps(notebook))
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program).new_page()
        page.set_viewport_size({"width": 1400, "height": 800})
        page.set_default_timeout(30_000)
        page.goto(address)
        page.get_by_text("| Idle").wait_for()
        page.locator(".jp-Notebook .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        before = page.get_by_alt_text("before")
        before.click(position={"x": 20, "y": 20})
        page.get_by_text("shows no fringe").wait_for()
        before.click(position={"x": 3 * 57 + 1, "y": 3 * 40 + 1})
        page.get_by_text("samples=[(100, 147)]").wait_for()
        page.get_by_label("strength").click()  # in its middle
        page.screenshot(path=tmp_path / "widget.png")
        call = page.get_by_text("strength=0.5").inner_text()
        shown = base64.b64decode(page.get_by_alt_text("after").get_attribute("src").split(",")[1])
    expected = eval(call, {"chromab": chromab, "image": image})[60:180, 90:210]
    assert_same_bits(np.array(Image.open(io.BytesIO(shown))), expected)
    assert expected[40, 57, 2] > 145

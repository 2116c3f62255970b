"""The plugin in a real viewer. It runs in a process of its own, on a virtual screen."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image


def test_a_session_in_the_viewer(tmp_path):
    if not all(map(importlib.util.find_spec, ("napari", "PySide6"))) or not shutil.which(
        "xvfb-run"
    ):
        pytest.skip("needs napari, PySide6 and xvfb-run")
    command = ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24", sys.executable, "-P"]
    script = Path(__file__).with_name("drive_viewer.py")
    done = subprocess.run(
        [*command, script], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    with Image.open(tmp_path / "viewer.png") as screenshot:
        assert len(screenshot.getcolors(2**24)) > 500

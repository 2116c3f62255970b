import re

from PIL import Image


def test_demo(run, tmp_path):
    code, out, _ = run("demo")
    assert code == 0
    assert "simulated" in out
    assert str(tmp_path / "chromab-demo.png") in out
    before, after = map(float, re.search(r"([\d.]+) before, ([\d.]+) after", out).groups())
    assert after < 0.7 * before
    with Image.open("chromab-demo.png") as sheet:
        assert sheet.width > 900


def test_demo_replaces_no_file(run, tmp_path):
    (tmp_path / "chromab-demo.png").write_text("mine")
    assert run("demo", "-o", "chromab-demo.png").code == 1
    assert "chromab-demo-2.png" in run("demo").out
    assert (tmp_path / "chromab-demo.png").read_text() == "mine"

"""The examples in docstrings and in the manual run, and print what they show."""

import doctest
import importlib
import sys
from pathlib import Path

import pytest

import chromab

ROOT = Path(__file__).parents[1]
MODULES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "chromab").rglob("*.py")
    if ">>>" in path.read_text(encoding="utf-8")
)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("doc/**/*.md")))
    if ">>>" in page.read_text(encoding="utf-8")
]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    if name.startswith("chromab.io.raw."):
        pytest.importorskip("rawpy")
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text = page.read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 0
    assert failed == 0


def test_every_public_name_loads():
    assert all(getattr(chromab, name) for name in chromab.__all__)
    assert chromab.__version__[0].isdigit()

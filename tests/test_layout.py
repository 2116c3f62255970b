"""The package stays easy to find one's way in."""

import ast
import graphlib
import importlib.util
import inspect
import re
from pathlib import Path

import chromab

import files
from support import run_python

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "chromab").rglob("*.py")
}


def imports_of(name, path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, name.rpartition(".")[0])
            yield from (base, *(f"{base}.{each.name}" for each in node.names))


def test_there_is_no_import_circle():
    graph = {name: SOURCES.keys() & imports_of(name, path) for name, path in SOURCES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_no_folder_is_a_heap():
    for folder in {path.parent for path in SOURCES.values()}:
        assert len({path.stem for path in folder.glob("*.p[xy]*")} - {"__init__"}) <= 20, folder


def test_gallery_imports_nothing_private():
    for page in (ROOT / "doc/gallery").rglob("*.py"):
        names = [x for x in imports_of("page", page) if x.startswith("chromab")]
        assert not [name for name in names if re.search(r"\._|\.internal", name)], page


def test_signatures_read_as_scikit_images_do():
    assert str(inspect.signature(chromab.correct_fc)).startswith("(image, *, radius=(4, 7), ")
    plan, model = chromab.Plan, chromab.LensModel
    others = chromab.io.write, chromab.simulate.add_axial_blur, chromab.io.Picture
    for each in chromab.correct, plan.apply, plan.load, model, model.displacement, *others:
        assert ": " not in str(inspect.signature(each))


def test_names_that_moved_still_work():
    from chromab.calibration import estimate
    from chromab.lens import LensModel, correct_radial

    assert (estimate, correct_radial) == (chromab.estimate, chromab.correct_radial)
    assert LensModel is chromab.LensModel


def test_a_photograph_is_corrected_without_waiting_for_scipy(tmp_path):
    files.save(tmp_path / "a.jpg")
    code = f"""
        import sys, chromab
        assert chromab.correct_file({str(tmp_path / "a.jpg")!r}, {str(tmp_path / "b.jpg")!r}).model
        assert "scipy" not in sys.modules
    """
    assert run_python(code).stderr == ""

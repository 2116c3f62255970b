import json
import sys
from pathlib import Path

import chromab

sys.path.append(str(Path(__file__).parent / "gallery"))

project = "chromab"
copyright = "The chromab developers"
release = chromab.__version__

myst_heading_anchors = 2
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.extlinks",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "gallery"]
templates_path = ["_templates"]
extlinks = {"doi": ("https://doi.org/%s", "DOI: %s")}
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["gallery.css"]
html_title = "chromab"
html_theme_options = {"header_links_before_dropdown": 6}

sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "examples",
    "ignore_pattern": r"common\.py",
    "subsection_order": ["gallery/tasks", "gallery/papers"],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
    "capture_repr": ("_repr_html_",),
}


def embed_helper(app):
    """Start each notebook that imports the helper with a cell that writes it."""
    helper = (app.srcdir / "gallery" / "common.py").read_text()
    for path in (app.srcdir / "examples").rglob("*.ipynb"):
        text = path.read_text()
        if "from common import" in text and "%%writefile" not in text:
            notebook = json.loads(text)
            cell = {"cell_type": "code", "execution_count": None, "outputs": []}
            cell |= {"metadata": {"jupyter": {"source_hidden": True}}}
            notebook["cells"].insert(1, cell | {"source": f"%%writefile common.py\n{helper}"})
            path.write_text(json.dumps(notebook, indent=1))


def setup(app):
    app.connect("builder-inited", embed_helper, priority=900)  # after the gallery is made

import sys
from pathlib import Path

import chromab

sys.path.append(str(Path(__file__).parent / "gallery"))

project = "chromab"
copyright = "The chromab developers"
release = chromab.__version__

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
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
    "notebook_extensions": set(),
    "capture_repr": (),
}

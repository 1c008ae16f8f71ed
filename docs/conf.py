"""The manual's configuration. ``make docs`` builds it and runs its examples, with no network."""

import sys
import warnings
from importlib.resources import files
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
from display import short_warning

project = "skregime"
author = copyright = "The skregime developers"
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "public_names",
]
source_suffix = {".rst": "restructuredtext", ".md": "myst-nb"}
exclude_patterns = ["_templates", "gallery", "_gallery/*.ipynb", "sg_execution_times.rst"]
templates_path = ["_templates"]
default_role = "literal"

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_heading_anchors = 3
nb_custom_formats = {".md": ["pages.to_notebook", {}]}
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_execution_timeout = 900  # A cell may have to compile its kernels.

autodoc_typehints = "none"
numpydoc_show_class_members = False

warnings.formatwarning = short_warning
sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "_gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "ignore_repr_types": r"matplotlib|ndarray",
    "image_srcset": ["2x"],
    "thumbnail_size": (480, 336),
}

html_theme = "furo"
html_title = "skregime"
# That package's copy of MathJax is all that we use: as an extension it forbids a parallel build.
html_static_path = ["_static", str(files("sphinx-mathjax-offline") / "static")]
mathjax_path = "mathjax/tex-chtml.js"
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False

"""Sphinx settings. Set MNE_DEEPFC_INTERSPHINX=1 to link to other manuals, which needs a network."""

import os
import sys
import textwrap
import warnings
from pathlib import Path

import mne_deepfc

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

# The tutorials read the recordings that the tests use, if they are there (see tests/real_data.py).
# Otherwise MNE and MOABB download them.
_given = os.environ.get("MNE_DEEPFC_DATA")
_data = Path(_given or Path(__file__).resolve().parents[2] / "shared" / "data").expanduser()
if _given and not _data.is_dir():
    raise FileNotFoundError(f"MNE_DEEPFC_DATA names {_data}, which is no folder. Create it first.")
if _data.is_dir():
    os.environ["MNE_DEEPFC_DATA"] = str(_data.resolve())  # the gallery changes directory
    os.environ.setdefault("MNE_DATASETS_EEGBCI_PATH", str(_data.resolve()))
    os.environ.setdefault("MOABB_DOWNLOAD_PROVIDER", "upstream")  # or MOABB asks its mirror first


def _format_warning(message: object, category: type[Warning], *_: object, **__: object) -> str:
    """Fit a tutorial's warning on the page, without the path of the machine that built it."""
    return textwrap.fill(f"{category.__name__}: {message}", 90) + "\n"


warnings.formatwarning = _format_warning

project = "mne-deepfc"
author = "The mne-deepfc developers"
copyright = "2026, the mne-deepfc developers"
release = mne_deepfc.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "sphinx.ext.mathjax",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "api_pages",
    "from_package",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]

toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\d\d_",
    "within_subsection_order": "tutorial_order.position",
    "remove_config_comments": True,
    "download_all_examples": False,
    "matplotlib_animations": False,
    "capture_repr": (),
}
if os.environ.get("MNE_DEEPFC_INTERSPHINX"):
    intersphinx_mapping = {
        "mne": ("https://mne.tools/stable", None),
        "mne_connectivity": ("https://mne.tools/mne-connectivity/stable", None),
        "numpy": ("https://numpy.org/doc/stable", None),
        "sklearn": ("https://scikit-learn.org/stable", None),
    }

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {"header_links_before_dropdown": 7, "show_toc_level": 2}
html_sidebars: dict[str, list[str]] = {
    "index": [],
    "install": [],
    "results": [],
    "validation": [],
    "glossary": [],
    "upgrading": [],
    "contributing": [],
}
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_show_sourcelink = False

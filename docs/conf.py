"""Sphinx settings."""

from dnafp import __version__

project = "dnafp"
release = __version__
author = "The dnafp developers"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1150px", "body_max_width": "none"}

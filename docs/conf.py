"""Sphinx's settings for `make docs`."""

project = "leobp"
html_title = "leobp"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser"]
myst_heading_anchors = 3
exclude_patterns = ["source"]

# Pygments knows no CSV, and draws it as plain text.
suppress_warnings = ["misc.highlighting_failure"]

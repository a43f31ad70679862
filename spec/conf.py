"""Sphinx's settings for the specification."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "harmonic-sketch"
html_title = "harmonic-sketch specification"
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_parser", "mathml"]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3

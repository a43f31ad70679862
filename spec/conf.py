"""Sphinx's settings for the specification."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "harmonic-sketch"
html_title = "harmonic-sketch specification"
html_theme = "furo"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["spec.css"]

extensions = ["myst_parser", "matplotlib.sphinxext.plot_directive", "mathml", "statements"]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3
smartquotes = False

plot_formats = ["svg"]
plot_html_show_formats = False
plot_html_show_source_link = False

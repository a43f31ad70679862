"""A Sphinx extension that writes mathematics as MathML, which a browser shows with no script and no network."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging
from sphinx.util.typing import ExtensionMetadata
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)

# A browser spaces these as binary operators, where LaTeX sets them tight: /, |, ∞, and a minus after one of = ≤ ( ,
TIGHT = re.compile(
    r"<mo(?=[^>]*>(?:&#x0002F;|&#x0007C;|&#x0221E;)<)"
    r"|(?<=(?:&#x0003D;|&#x02264;|&#x00028;|&#x0002C;)</mo>)<mo(?=>&#x02212;)"
)
# It also leaves no room round the name of a function.
NAME = re.compile(r"<mi(?=>(?:cos|sin|sinh|ln|log)<)")


def as_mathml(node: nodes.Element, display: str) -> str:
    """Convert a node's LaTeX. The converter copies a command that it does not know, so warn of any that is left."""
    markup: str = convert(node.astext(), display=display)
    if "\\" in markup:
        logger.warning("unknown LaTeX command in %s", node.astext(), location=node)
    markup = NAME.sub('<mi class="function"', markup)
    return TIGHT.sub('<mo lspace="0" rspace="0"', markup)


def visit_inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(as_mathml(node, "inline"))
    raise nodes.SkipNode


def visit_block(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f"{translator.starttag(node, 'div', CLASS='mathml')}{as_mathml(node, 'block')}</div>")
    raise nodes.SkipNode


def configure(app: Sphinx, config: Config) -> None:
    config.html_math_renderer = "mathml"
    config.html_static_path = [*config.html_static_path, str(Path(__file__).with_name("mathml.css"))]


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    app.add_css_file("mathml.css")
    app.connect("config-inited", configure)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

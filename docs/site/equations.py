"""A MkDocs hook that turns TeX into MathML, which browsers typeset with no script or download."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

EQUATION = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.S)
log = logging.getLogger("mkdocs.hooks.equations")


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(equation: re.Match[str]) -> str:
        tag, tex = equation[1], html.unescape(equation[2])
        # The converter knows the same layout only by its other name.
        mathml = convert(
            tex.replace("{aligned}", "{align*}"), display="block" if tag == "div" else "inline"
        )
        if "\\" in mathml:
            log.warning("%s: this equation has an unknown command: %s", page.file.src_uri, tex)
        # The converter writes these as names, which get no space around them.
        mathml = re.sub(r"<mi>(log|ln|&#x0007E;)</mi>", r"<mo>\1</mo>", mathml)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)

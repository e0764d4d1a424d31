"""MkDocs hooks. Formulas become MathML, so that the site needs no script from elsewhere, and an
entry of the reference that needs no description loses its dash."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_BARE_DASH = re.compile(r'\s*\u2013\s*<div class="doc-md-description">\s*</div>')


def on_page_content(content, **_):
    def typeset(match):
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _FORMULA.sub(typeset, _BARE_DASH.sub("", content))

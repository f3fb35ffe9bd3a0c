"""Show a notebook's Markdown and TeX on a page that has no scripts. HTML in them stays text."""

import base64
import io
import re
from functools import cache
from typing import Any

from markdown_it import MarkdownIt
from markupsafe import Markup
from matplotlib import mathtext, rc_context
from matplotlib.font_manager import FontProperties
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

MAX_TEX = 1000
FONT = FontProperties(size=13, math_fontfamily="cm")
# Matplotlib typesets a part of TeX. These bring the common remainder within it.
RESPELLINGS = {
    r"\\(math[a-z]+|boldsymbol)(?![a-zA-Z]) *(\\[a-zA-Z]+|\w)": r"\\\1{\2}",
    r"\\([lg]e)(?![a-zA-Z])": r"\\\1q",
    r"\\[td]?frac *(\d) *(\d)": r"\\frac{\1}{\2}",
    r"\\tfrac": r"\\frac",
    r"\\[lr]([vV]ert)": r"\\\1",
    r"\\([bB]igg?[lr]?|displaystyle|limits)(?![a-zA-Z])": "",
    r"\\begin\{[pb]matrix\}(.*?)\\end\{.matrix\}": r"\\left(\\substack{\1}\\right)",
    r"\\begin\{cases\}(.*?)\\end\{cases\}": r"\\left\\{\\substack{\1}\\right.",
    r"\\begin\{([\w*]+)\}(.*?)\\end\{\1\}": r"\\substack{\2}",
    "&": r"\\;\\;",
}


@cache
def _formula(tex: str) -> str:
    """Draw a formula, or show its source as code if it cannot be drawn."""
    plain, picture = " ".join(tex.split()), io.BytesIO()
    for pattern, replacement in RESPELLINGS.items():
        plain = re.sub(pattern, replacement, plain) if len(tex) <= MAX_TEX else ""
    try:
        with rc_context(
            {"savefig.transparent": True, "savefig.bbox": None, "svg.fonttype": "path"}
        ):
            depth = mathtext.math_to_image(f"${plain}$", picture, FONT, format="svg")
    except Exception:  # its parser raises errors of many kinds
        return Markup("<code>{}</code>").format(tex.strip())
    address = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    image = Markup('<img class="math" alt="{}" style="margin-bottom: {:.1f}pt" src="{}">')
    return image.format(tex.strip(), -depth, address)


def _math(_: Any, tokens: Any, at: int, *__: Any) -> str:
    drawn = str(_formula(tokens[at].content))
    return f'<p class="math">{drawn}</p>' if tokens[at].block else drawn


_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table").disable(["link", "autolink"])
_MARKDOWN.use(dollarmath_plugin, allow_labels=False, allow_digits=False, double_inline=True)
_MARKDOWN.use(amsmath_plugin).add_render_rule("image", lambda *_: "[picture]")
for _rule in ("math_inline", "math_inline_double", "math_block", "amsmath"):
    _MARKDOWN.add_render_rule(_rule, _math)
_CODE = MarkdownIt("zero").enable("backticks")


def paragraphs(text: str) -> Markup:
    """Render a written answer."""
    return Markup(_MARKDOWN.render(text))


def line(text: str) -> Markup:
    """Render a title or a comment."""
    return Markup(_MARKDOWN.renderInline(text))


def advice(text: str) -> Markup:
    """Render only the backticks, since advice quotes Python, whose asterisks are no emphasis."""
    return Markup(_CODE.renderInline(text))

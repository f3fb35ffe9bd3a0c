"""What the PDF keeps of a page, and what it leaves to the website."""

import pytest
from bs4 import BeautifulSoup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from booktools import paper

OUTPUT = '<div class="cell_output">0.55</div>'
LONG = "\n".join(f"x{line} = {line}" for line in range(5))


def cell(code, output=OUTPUT, folded=False):
    listing = f'<div class="cell_input">{highlight(code, PythonLexer(), HtmlFormatter())}</div>'
    if folded:
        listing = f'<details class="hide"><summary>Show code</summary>{listing}</details>'
    return f'<div class="cell">{listing}{output}</div>'


def solution(html):
    return f'<div class="solution">{html}</div>'


def on_paper(html):
    article = BeautifulSoup(html, "html.parser")
    paper.shorten(article)
    return article.get_text().strip()


@pytest.mark.parametrize(
    ("html", "printed"),
    [
        (cell(LONG), f"{LONG}\n0.55"),
        (cell("a = b < c", folded=True), "0.55"),
        (cell("a = b < c", folded=True) + cell("a"), "a = b < c\n0.55a\n0.55"),
        (cell("a = b < c", output="", folded=True) + cell("a = 1"), "a = 1\n0.55"),
        (cell("import numpy as np\n\nimport peerkit as pk\n\npk.use_style()", output=""), ""),
        (cell("import numpy as np\nimport networkx as nx", output=""), "import networkx as nx"),
        (solution(cell(LONG)), "0.55"),
        (solution(cell("a.sum()")), "a.sum()\n0.55"),
    ],
    ids=["by hand", "folded", "used", "redefined", "set-up", "import", "long", "short"],
)
def test_the_code_that_a_reader_needs_is_kept(html, printed):
    assert on_paper(html) == printed


def test_one_note_stands_for_a_run_of_folded_tables():
    table = f'<div class="cell"><details class="hide above-output">{OUTPUT}</details></div>'
    note = "The website has the full tables."
    assert on_paper(f"{table * 3}<p>|</p>{table}") == f"{note}|{note}"


def test_a_link_to_what_was_left_out_becomes_plain_text():
    kept = '<p id="here"><a href="#here">near</a> <a href="https://example.org">far</a> '
    assert paper.without_dead_links(f'{kept}<a href="#api">fit</a></p>') == f"{kept}fit</p>"

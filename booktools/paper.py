"""What the PDF leaves to the website.

A printed page keeps the code that its text walks through, and what every cell printed or drew.
"""

import ast
import re
from typing import Any

from bs4 import BeautifulSoup

from booktools.pages import Page, pages

NOTICE = (
    "This copy leaves out the API, the replication report's full tables, and most of the code "
    "behind figures, tables and solutions. The website and its notebooks have them all. "
    "In the code, np is NumPy, pd is pandas, plt is Matplotlib's pyplot and pk is peerkit."
)
_SITE_ONLY = {"reference/api"}
_FOR_THE_SCREEN = ".run-chapter, .headerlink, .toctree-wrapper, script, details.hide > summary"
_SET_UP = re.compile(r"import [\w.]+ as (?:np|pd|plt|pk)|pk\.use_style\(\)")
_LINES_IN_A_SOLUTION = 4


def printed() -> list[Page]:
    """List the pages that the PDF has."""
    return [page for page in pages() if page.name not in _SITE_ONLY]


def _leave_out_folded_tables(article: Any) -> None:
    """Put one note in the place of each run of tables that the site folds away."""
    for folded in article.select("details.above-output"):
        cell = folded.find_parent(class_="cell")
        before = cell.find_previous_sibling()
        if not (before and "left-out" in before.get("class", [])):
            note = '<p class="left-out">The website has the full tables.</p>'
            cell.insert_before(BeautifulSoup(note, "html.parser"))
        cell.extract()


def _leave_out_set_up(listing: Any) -> None:
    """Remove the imports that every chapter repeats, and the blank lines that they leave."""
    lines = zip(listing.decode_contents().split("\n"), listing.get_text().split("\n"), strict=True)
    kept = [html if text else "" for html, text in lines if not _SET_UP.fullmatch(text)]
    html = re.sub(r"\n{3,}", "\n\n", "\n".join(kept).strip("\n"))
    listing.replace_with(BeautifulSoup(f"<pre>{html}</pre>", "html.parser"))


def _names(source: str) -> tuple[set[str], set[str]]:
    """Find the names that some code defines, and those that it takes from earlier cells."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Name(id=name, ctx=ast.Load()):
                used.add(name)
            case ast.Name(id=name) | ast.FunctionDef(name=name) | ast.arg(arg=name):
                defined.add(name)
            case ast.alias():
                defined.add(node.asname or node.name)
    return defined, used - defined


def _leave_out_code(article: Any) -> None:
    """Keep the code that the site shows, and any folded code whose names it uses."""
    wanted: set[str] = set()
    for code in reversed(article.select(".cell_input")):
        source = code.get_text().strip()
        defined, taken = _names(source)
        long = len(source.splitlines()) > _LINES_IN_A_SOLUTION
        optional = code.find_parent("details") or (long and code.find_parent(class_="solution"))
        if source and (defined & wanted or not optional):
            wanted = wanted - defined | taken
        else:
            code.extract()


def shorten(article: Any, *, with_imports: bool = False) -> None:
    """Remove from a page's HTML what belongs on the screen alone."""
    _leave_out_folded_tables(article)
    for element in article.select(_FOR_THE_SCREEN):
        element.extract()
    if not with_imports:
        for listing in article.select(".cell_input pre"):
            _leave_out_set_up(listing)
    _leave_out_code(article)
    for folded in article.select("details.hide"):
        folded.unwrap()


def without_dead_links(html: str) -> str:
    """Turn each link to a place that was left out into plain text."""
    book: Any = BeautifulSoup(html, "html.parser")
    places = {element["id"] for element in book.select("[id]")}
    for link in book.select("a[href^='#']"):
        if link["href"][1:] not in places:
            link.unwrap()
    return str(book)

"""What the PDF leaves to the website.

A printed page keeps the code that its text walks through, and what every cell printed or drew.
"""

import re
from typing import Any

from bs4 import BeautifulSoup

from booktools.pages import Page, pages

NOTICE = (
    "This copy leaves out the API, the replication report's full tables, the code that the website "
    "folds away and the longer code of solutions. The website and its notebooks have them all. "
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


def _is_needed(code: Any, last: bool) -> bool:
    """Whether a reader on paper needs a cell's code to follow the text."""
    lines = code.get_text().strip().splitlines()
    if code.find_parent(class_="solution") and len(lines) > _LINES_IN_A_SOLUTION:
        return False
    if lines and code.find_parent("details"):  # it stays if it only defines what later code uses
        return not (last or code.find_parent(class_="cell").select_one(".cell_output"))
    return bool(lines)


def shorten(article: Any, *, with_imports: bool = False) -> None:
    """Remove from a page's HTML what belongs on the screen alone."""
    _leave_out_folded_tables(article)
    for element in article.select(_FOR_THE_SCREEN):
        element.extract()
    last = True
    for code in reversed(article.select(".cell_input")):
        if not with_imports:
            _leave_out_set_up(code.pre)
        if _is_needed(code, last):
            last = False
        else:
            code.extract()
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

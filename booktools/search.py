"""Make a search for a term lead first to the chapter that the glossary names for it.

Sphinx ranks a page by where the query's words occur, so every page that mentions a term ties with
the one that teaches it. It ranks index entries above them all, and the glossary supplies those.
"""

import re
from functools import cache

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from booktools.pages import Page

GLOSSARY = Page("reference/glossary")
_ENTRY = re.compile(r"^(?P<term>\S.*)\n(?P<definition>: .*(?:\n  .*)*)", re.M)
_SEE = re.compile(r"See\s+\{ref\}`(?:[^`<]*<)?(?P<label>[\w-]+)>?`")


@cache
def terms() -> dict[str, str]:
    """Map each of the glossary's terms to the label of the place that explains it."""
    entries = _ENTRY.findall(GLOSSARY.text) if GLOSSARY.source.exists() else []
    return {term: see["label"] for term, text in entries if (see := _SEE.search(text))}


def spellings(term: str) -> list[str]:
    """List what a reader may type: each name in ``Mean squared error (MSE)``, and its plural."""
    names = filter(None, map(str.strip, re.split(r"[(),;]", term)))
    return [spelling for name in names for spelling in (name, f"{name}s")]


def _add_entries(app: Sphinx, doctree: nodes.document) -> None:
    """Point each entry at its section, from whose text the result takes its summary."""
    entries = [
        ("single", spelling, doctree.ids[label]["ids"][0], "main", None)
        for term, label in terms().items()
        if label in doctree.ids
        for spelling in spellings(term)
    ]
    doctree += addnodes.index(entries=entries)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", _add_entries)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

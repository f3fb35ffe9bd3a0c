"""An address that has been published keeps working."""

from booktools import search
from booktools.labels import targets
from booktools.pages import Page, chapters, pages

#: The published chapters. Each has a page, and a notebook to download, at an address of this name.
CHAPTERS = {
    "start": "first-estimate",
    "model": "linear-in-means rank-effects quantiles",
    "equilibrium": "game contraction conformity",
    "identification": "reflection reduced-form two-stage one-page estimand-weights specification",
    "simulations": "finite-samples size-and-power estimators",
    "addhealth": "data estimates key-players",
    "own-data": "survey what-can-go-wrong karnataka",
    "beyond": "weak-instruments smoothing optimal-instruments weighted-networks",
    "reference": "replication notes performance",
}
OTHER_PAGES = {
    "classroom": "assignments instructors",
    "reference": "running api formulas command-line glossary notation bibliography",
}


def named(folders):
    return {Page(f"{folder}/{name}") for folder, names in folders.items() for name in names.split()}


def test_every_published_page_and_notebook_is_where_it_was():
    assert named(CHAPTERS) - set(chapters()) == set()
    assert named(OTHER_PAGES) - set(pages()) == set()


def test_search_has_a_place_for_every_term_in_the_glossary():
    assert len(search.terms()) == search.GLOSSARY.text.count("\n: ")
    assert set(search.terms().values()) <= targets().keys()

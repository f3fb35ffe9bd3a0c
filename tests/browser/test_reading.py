"""What a reader needs to see without scrolling, and to find first."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.site

SHORT_COURSE = [
    "start/first-estimate",
    "model/rank-effects",
    "equilibrium/game",
    "identification/reflection",
    "identification/two-stage",
    "own-data/what-can-go-wrong",
]
# Whether an element's text runs past the side of the screen, or of a box that scrolls or clips it.
CLIPPED = """element => {
  const range = document.createRange();
  range.selectNodeContents(element);
  const end = range.getBoundingClientRect().right;
  for (let box = element; box; box = box.parentElement)
    if (getComputedStyle(box).overflowX != 'visible' && end > box.getBoundingClientRect().right + 1)
      return true;
  return end > innerWidth;
}"""
# The number of lines on which the parts of an equation stand.
LINES = """math => {
  const starts = [...math.children].map(part => part.getBoundingClientRect().left);
  return 1 + starts.filter((start, i) => start < starts[i - 1] - 20).length;
}"""


def opened(new_tab, base, page, width):
    tab, _ = new_tab(base, width)
    tab.goto(f"{base}book/{page}.html")
    tab.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    return tab


def clipped(elements):
    expect(elements.first).to_be_attached()
    return [element.inner_text() for element in elements.all() if element.evaluate(CLIPPED)]


def test_the_short_course_is_on_a_laptops_first_screen(new_tab, base):
    links = opened(new_tab, base, "index", 1280).locator("#a-short-course ol a").all()
    assert [link.get_attribute("href").partition(".html")[0] for link in links] == SHORT_COURSE
    last = links[-1].bounding_box()
    assert last["y"] + last["height"] <= 720


@pytest.mark.parametrize(
    ("query", "chapter"),
    [
        ("weak instruments", "beyond/weak-instruments"),
        ("Weak instrument", "beyond/weak-instruments"),
        ("key player", "addhealth/key-players"),
        ("key players", "addhealth/key-players"),
        ("reflection problem", "identification/reflection"),
        ("MSE", "simulations/finite-samples"),
        ("read_network", "reference/api"),
    ],
)
def test_search_puts_the_right_page_first(new_tab, base, query, chapter):
    tab, faults = new_tab(base)
    tab.goto(f"{base}search.html?q={query}")
    first = tab.locator("ul.search li > a").first.get_attribute("href")
    assert first.partition(".html")[0] == f"book/{chapter}"
    assert faults == []


def test_the_first_chapter_shows_the_truth_on_a_phone(new_tab, base):
    tab = opened(new_tab, base, "start/first-estimate", 390)
    assert clipped(tab.locator(".cell_output thead th", has_text="truth")) == []


@pytest.mark.parametrize("page", ["reference/replication", "reference/command-line"])
def test_commands_are_not_clipped(new_tab, base, page):
    tab = opened(new_tab, base, page, 1280)
    assert clipped(tab.locator("article :is(td, pre):visible", has_text="peerkit ")) == []


@pytest.mark.parametrize(("width", "lines"), [(1280, 1), (390, 2)])
def test_a_long_equation_breaks_only_on_a_phone(new_tab, base, width, lines):
    tab = opened(new_tab, base, "simulations/finite-samples", width)
    equations = tab.locator("article div.math mjx-container > mjx-math").all()
    assert max(equation.evaluate(LINES) for equation in equations) == lines

"""The live figures, worked by mouse, touch and keyboard, against the package's numbers."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import peerkit as pk

pytestmark = pytest.mark.site

FIGURES = {
    "friends": ("model/rank-effects", "rank-effects-fig-climb"),
    "rounds": ("equilibrium/contraction", "contraction-fig-play"),
    "ring": ("identification/reflection", "reflection-fig-opening"),
}
READERS = {
    "mouse": {"width": 1280, "color_scheme": "light"},
    "touch": {"width": 390, "color_scheme": "dark", "has_touch": True, "is_mobile": True},
    "keyboard": {"width": 390, "color_scheme": "light"},
}
THUMB = 28  # pixels, as in figures.css

# The study group of the Model and Equilibrium parts, from Ana to Fay.
NAMED = [[1, 2, 3], [0, 2], [3], [0, 2, 4, 5], [3, 5], []]
GROUP = pk.Network.from_adjacency([[int(j in named) for j in range(6)] for named in NAMED])
TYPES = [2, 5, 3, 4, 1, 6]
START = np.array([0, 1, 3, 0, 12, 10])

# A chart as a reader sees it: each tick's label and place, and the corners of each shape.
DRAWN = """(svg, selector) => {
  const ticks = axis => [...svg.querySelectorAll(`.${axis}-tick`)]
    .map(tick => [tick.textContent, +tick.getAttribute(axis)]);
  const corners = shape => shape.points
    ? [...shape.points].map(point => [point.x, point.y])
    : [[shape.cx.baseVal.value, shape.cy.baseVal.value]];
  return [ticks('x'), ticks('y'), [...svg.querySelectorAll(selector)].map(corners)];
}"""
# The least contrast (WCAG) of the figure's text, and of its lines, against its background.
CONTRAST = """box => {
  const light = colour => colour.match(/[\\d.]+/g).slice(0, 3).map(c => (c / 255) ** 2.2)
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
  const behind = light(getComputedStyle(box).backgroundColor);
  const least = (selector, property) => Math.min(...[...box.querySelectorAll(selector)]
    .map(element => light(getComputedStyle(element)[property]) / behind)
    .map(ratio => Math.max(ratio, 1 / ratio)));
  return [Math.min(least('p, label', 'color'), least('text', 'fill')), least('polyline', 'stroke')];
}"""


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-").removesuffix("%"))


class Reader:
    """Somebody who works one live figure with one kind of input, and reads what it shows."""

    def __init__(self, tab, name, kind):
        self.tab, self.kind = tab, kind
        self.figure = tab.locator(f"#{name}")
        self.box = self.figure.locator(".live-figure")
        self.status = self.box.get_by_role("status")

    def slide(self, label, value):
        slider = self.box.get_by_role("slider", name=label)
        low, high, step = (float(slider.get_attribute(name)) for name in ("min", "max", "step"))
        now = float(slider.input_value())
        if self.kind == "keyboard":
            self.tab_to(slider)
            for _ in range(round(abs(value - now) / step)):
                self.tab.keyboard.press("ArrowRight" if value > now else "ArrowLeft")
        else:
            slider.evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")
            at = slider.bounding_box()
            # A browser takes a very short drag for a tap, so go by way of the further end.
            end = low if now - low > high - now else high
            shares = (np.array([now, (now + end) / 2, end, value]) - low) / (high - low)
            self.drag(at["x"] + THUMB / 2 + shares * (at["width"] - THUMB), at["y"] + THUMB / 2)
        expect(slider).to_have_value(f"{value:g}", timeout=10_000)

    def drag(self, xs, y):
        if self.kind == "mouse":
            self.tab.mouse.move(xs[0], y)
            self.tab.mouse.down()
            for x in xs[1:]:
                self.tab.mouse.move(x, y)
            self.tab.mouse.up()
            return
        screen = self.tab.context.new_cdp_session(self.tab)
        events = [
            ("touchMove" if k else "touchStart", [{"x": x, "y": y}]) for k, x in enumerate(xs)
        ]
        for kind, points in [*events, ("touchEnd", [])]:
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        screen.detach()

    def tab_to(self, control):
        """Click the instructions, as a place to start from, and go on with Tab alone."""
        self.box.locator(".live-instructions").click()
        for _ in range(self.box.locator("input, button").count()):
            self.tab.keyboard.press("Tab")
            if control.evaluate("e => e === document.activeElement"):
                break
        expect(control).to_have_css("outline-style", "solid", timeout=10_000)

    def press(self, label):
        button = self.box.get_by_role("button", name=label)
        if self.kind == "keyboard":
            self.tab_to(button)
            self.tab.keyboard.press("Enter")
        elif self.kind == "touch":
            button.tap()
        else:
            button.click()

    def text(self, name):
        return self.box.locator(f"[data-name='{name}']").inner_text()

    def shows(self, name, value, digits=2):
        return abs(number(self.text(name)) - value) <= 0.51 * 10**-digits

    def shapes(self, chart, selector, scale=lambda values: values):
        """Read shapes off a chart's axes, as an array of shapes by corners by (x, y)."""
        *axes, shapes = self.box.get_by_role("img", name=chart).evaluate(DRAWN, selector)
        shapes = np.array(shapes, dtype=float)
        for k, ticks in enumerate(axes):
            values = np.array([number(label) for label, _ in ticks])
            line = np.polyfit([place for _, place in ticks], scale(values) if k else values, 1)
            shapes[..., k] = np.polyval(line, shapes[..., k])
        return shapes


@pytest.fixture(params=READERS)
def open_figure(request, new_tab, base):
    """Open a figure. After the test has worked it, check that it can be read, and printed."""
    options = READERS[request.param]
    tab, faults = new_tab(base, **options)
    opened = []

    def open_one(key):
        page, name = FIGURES[key]
        tab.goto(f"{base}book/{page}.html")
        tab.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        opened.append(Reader(tab, name, request.param))
        return opened[-1]

    yield open_one
    (reader,) = opened
    expect(tab.locator("html")).to_have_attribute("data-theme", options["color_scheme"])
    text, lines = reader.box.evaluate(CONTRAST)
    assert text >= 4.5 and lines >= 3
    assert reader.box.evaluate("e => e.scrollWidth <= e.clientWidth")
    assert reader.box.evaluate("e => e.getBoundingClientRect().right") <= options["width"]
    assert reader.figure.locator("figcaption").is_visible()
    assert not reader.figure.locator("img").is_visible()
    tab.emulate_media(media="print")
    assert reader.figure.locator("img").is_visible() and not reader.box.is_visible()
    assert faults == []


def test_each_model_responds_as_cal_passes_the_others(open_figure):
    models = {
        "Mean": pk.Mean(),
        "Minimum": pk.Quantiles([0]),
        "Median": pk.Quantiles([0.5]),
        "CES, \N{GREEK SMALL LETTER RHO} = 4": pk.CES(4),
    }

    def added(peers, cal):
        return pk.best_response(GROUP, peers, 0.6, alpha=0, y=[4, 5, cal, 4, 2, 6])[3]

    reader = open_figure("friends")
    places = {0.5: "the lowest", 3.25: "the second", 6: "level with Fay", 8: "the highest"}
    for cal, place in places.items():
        reader.slide("Cal's hours", cal)
        assert reader.status.inner_text().startswith(f"Cal is {place}")
        for name, peers in models.items():
            slope = (added(peers, cal + 1e-5) - added(peers, cal)) / 1e-5
            assert reader.shows(f"{name}: added", added(peers, cal))
            assert reader.shows(f"{name}: slope", slope)
            dot = reader.shapes(f"{name}:", "circle")
            np.testing.assert_allclose(dot, [[[cal, added(peers, cal)]]], atol=1e-4)
    for name, peers in models.items():
        hours, drawn = reader.shapes(f"{name}:", "polyline.first")[0].T
        np.testing.assert_allclose(drawn, [added(peers, cal) for cal in hours], atol=1e-4)


def play(effects, rounds):
    """The package's best responses from both starts, by run, round and person."""
    runs = [[START], [12 - START]]
    for run in runs:
        for _ in range(rounds):
            run.append(pk.best_response(GROUP, pk.Quantiles(3), effects, TYPES, run[-1]))
    return np.array(runs)


def check_rounds(reader, effects):
    """Compare all that the figure shows with the package, and return its verdict on the runs."""
    game = (GROUP, pk.Quantiles(3), effects, TYPES)
    runs = play(effects, rounds=20)
    for run, style in zip(runs, ["first", "second"], strict=True):
        drawn = reader.shapes("Hours by round", f"polyline.{style}")[..., 1]
        # The axis stops at 100, and a line far outside it is cut short.
        np.testing.assert_allclose(drawn.T.clip(-200, 200), run.clip(-200, 200), atol=1e-3)

    sizes = pk.Quantiles(3).rank_coefficients(effects, degrees=4).abs()
    modulus = sizes.groupby("degree").sum().max()
    gaps = np.abs(runs[0] - runs[1]).max(axis=1)
    for style, values in {"third": gaps, "guide": gaps[0] * modulus ** np.arange(21)}.items():
        drawn = reader.shapes("The largest gap", f"polyline.{style}", np.log10)[0, :, 1]
        np.testing.assert_allclose(drawn, np.log10(values), atol=1e-3)
    assert reader.shows("Modulus", modulus) and reader.shows("Total effect", sum(effects))

    assumption, verdict = reader.status.inner_text().split(". ", 1)
    if assumption == "Assumption 1 holds":
        pk.equilibrium(*game)
    else:
        with pytest.raises(ValueError, match=assumption):
            pk.equilibrium(*game)
    return verdict


def test_the_rounds_settle_or_not_as_the_effects_cross_assumption_1(open_figure):
    def solve(effects, **options):
        return pk.equilibrium(GROUP, pk.Quantiles(3), effects, TYPES, check=False, **options)

    reader = open_figure("rounds")
    for median in (0.75, 0.8):  # the modulus is 0.95, and then exactly one
        reader.slide("Median friend", median)
        ana = solve([0.1, median, 0.1])[0]
        assert f"Ana works {ana:.2f} hours" in check_rounds(reader, [0.1, median, 0.1])

    reader.slide("Lowest friend", -0.7)
    reader.slide("Highest friend", 1.05)
    assert check_rounds(reader, [-0.7, 0.8, 1.05]) == "The rounds explode."
    with pytest.raises(ValueError, match="diverge"):
        solve([-0.7, 0.8, 1.05])

    reader.press("Two equilibria")
    assert "two different equilibria" in check_rounds(reader, [0.95, -1.45, 0.45])
    drawn = play([0.95, -1.45, 0.45], rounds=20)
    assert np.abs(drawn[:, -1] - drawn[:, -2]).max() < 0.05  # settled within the rounds shown
    ends = play([0.95, -1.45, 0.45], rounds=300)[:, -2:]
    assert np.allclose(ends[:, 0], ends[:, 1]) and not np.allclose(ends[0], ends[1], atol=1)

    for friend, effect in {"Lowest": 0.4, "Median": -1.2, "Highest": -0.4}.items():
        reader.slide(f"{friend} friend", effect)
    assert "have not settled" in check_rounds(reader, [0.4, -1.2, -0.4])
    with pytest.raises(ValueError, match="do not converge"):
        solve([0.4, -1.2, -0.4], max_rounds=2000)

    reader.press("Mixed signs")
    ana = solve([-0.3, 1, -0.1])[0]
    assert f"Ana works {ana:.2f} hours" in check_rounds(reader, [-0.3, 1, -0.1])


def test_the_instrument_appears_as_the_clique_opens_into_a_ring(open_figure):
    stories = {"first": (0, 1.2, 2.0), "second": (0.25, 1.1, 1.3), "third": (0.5, 1.0, 0.6)}

    def averages(net, columns):
        return np.column_stack([pk.Mean().transform(net, x) for x in columns.T])

    reader = open_figure("ring")
    for cuts in (5, 0, 3, 1, 9):
        reader.slide("Links cut", cuts)
        drawn = reader.box.locator("[data-link]").evaluate_all(
            "all => all.map(e => e.dataset.link)"
        )
        pairs = [(i, j) for i, j in combinations(range(6), 2) if f"{i}{j}" in drawn]
        assert len(pairs) == 15 - cuts
        links = pd.DataFrame(pairs, columns=["source", "target"])
        net = pk.Network(pd.DataFrame({"id": range(6)}), links, directed=False)

        own = np.eye(6)
        friends = averages(net, own)
        for style, (beta, gamma, delta) in stories.items():
            types = (gamma * own + delta * friends).T
            responses = [pk.equilibrium(net, pk.Mean(), beta, alpha)[0] for alpha in types]
            line = reader.shapes("Student 0's response", f"polyline.{style}")[0, :, 1]
            np.testing.assert_allclose(line, responses, atol=1e-4)

        known, instrument = np.c_[own.ravel(), friends.ravel()], averages(net, friends).ravel()
        rest = instrument - known @ np.linalg.lstsq(known, instrument)[0]
        assert reader.shows("share", 100 * (rest @ rest) / (instrument @ instrument), digits=1)
        indirect = net.friends_of_friends()[0]
        assert sum(map(str.isdigit, reader.text("friends of friends"))) == indirect
        assert reader.box.locator(".ringed").count() == indirect
        assert reader.status.inner_text().startswith("No instrument") == (indirect == 0)
    assert net.degree.tolist() == [2] * 6 and net.friends_of_friends().tolist() == [2] * 6

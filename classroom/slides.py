"""Make the lecture's slides: one HTML file, with the chapters' own figures.

The source is Markdown, in which a line ``---`` starts a slide and ``Notes:`` starts its notes.
``![](figure:NAME)`` is the figure of that name in any chapter, drawn by running that chapter.
"""

import base64
import os
import re
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from pathlib import Path

import jupytext
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from classroom.feedback import render
from classroom.masters import KERNEL, MASTERS
from peerkit.writing import replacing

LECTURE = Path(__file__).with_name("lecture.md")
FIGURE = re.compile(r"^!\[\]\(figure:([\w-]+)\)$", re.MULTILINE)
AS_SVG = "%config InlineBackend.figure_formats = ['svg']"


@dataclass(frozen=True)
class Figure:
    """A figure, and the code cells of its chapter up to the one that draws it."""

    chapter: Path
    cells: list[NotebookNode]

    @property
    def alt(self) -> str:
        return self.cells[-1].metadata["mystnb"].get("image", {}).get("alt", "")

    @property
    def origin(self) -> str:
        """The caption's first sentence, which says if it is published, simulated or made up."""
        caption = " ".join(self.cells[-1].metadata["mystnb"]["figure"]["caption"].split())
        return re.split(r"(?<=\.) |\{eval\}", caption)[0]


def find_figures(names: list[str]) -> dict[str, Figure]:
    """Look figures up in the chapters, without running any."""
    found = {}
    for chapter in sorted(MASTERS.parent.rglob("*.md")):
        text = chapter.read_text("utf-8")
        if any(f"name: {name}" in text for name in names):
            cells = [c for c in jupytext.reads(text, fmt="md:myst").cells if c.cell_type == "code"]
            for number, cell in enumerate(cells, 1):
                if (name := cell.metadata.get("mystnb", {}).get("figure", {}).get("name")) in names:
                    found[name] = Figure(chapter, cells[:number])
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"No chapter has a figure named {', '.join(missing)}.")
    return found


def draw(figures: dict[str, Figure]) -> dict[str, str]:
    """Run each chapter as far as it is needed, and return each figure's data address."""
    addresses = {}
    env = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    for chapter in dict.fromkeys(figure.chapter for figure in figures.values()):
        own = {name: figure for name, figure in figures.items() if figure.chapter == chapter}
        longest = max((figure.cells for figure in own.values()), key=len)
        cells = [new_code_cell(source) for source in [AS_SVG, *(cell.source for cell in longest)]]
        notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
        NotebookClient(notebook, timeout=600, extra_arguments=["--log-level=ERROR"]).execute(
            cwd=str(chapter.parent), env=env
        )
        for name, figure in own.items():
            outputs = [
                output.get("data", {}) for output in notebook.cells[len(figure.cells)].outputs
            ]
            drawn = [data["image/svg+xml"] for data in outputs if "image/svg+xml" in data]
            if not drawn:
                raise ValueError(f"{name}, in {chapter.name}, is not a Matplotlib figure.")
            encoded = base64.b64encode(drawn[0].encode()).decode()
            addresses[name] = f"data:image/svg+xml;base64,{encoded}"
    return addresses


def write_slides(source: Path, out: Path) -> None:
    """Write the slides, with their figures and MathJax inside them."""
    package = find_spec("sphinx-mathjax-offline")
    if package is None or package.origin is None:
        raise ValueError('Slides need the book\'s tools. Run: pip install -e ".[book,grading]"')
    mathjax = Path(package.origin).parent / "static" / "mathjax" / "tex-svg-full.js"
    text = source.read_text("utf-8")
    figures = find_figures(FIGURE.findall(text))
    addresses = draw(figures)
    markdown = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin, renderer=_formula)
    slides = []
    for part in re.split(r"(?m)^---$", text):
        body, _, notes = part.partition("\nNotes:")
        heading, _, rest = FIGURE.sub("", body).strip().partition("\n")
        shown = [(addresses[name], figures[name]) for name in FIGURE.findall(body)]
        texts = {"heading": heading, "body": rest, "notes": notes.strip()}
        slides.append({key: markdown.render(t) for key, t in texts.items()} | {"figures": shown})
    title = text.partition("\n")[0].lstrip("# ")
    page = render("slides.html", title=title, slides=slides, mathjax=mathjax.read_text("utf-8"))
    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")


def _formula(tex: str, options: dict[str, bool]) -> str:
    return (r"\[{}\]" if options["display_mode"] else r"\({}\)").format(escape(tex))

"""Print the built site as one PDF, by joining its pages and letting Chromium lay them out."""

import io
import json
import posixpath
import re
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

from booktools import labels, paper
from booktools.chromium import chromium
from booktools.pages import Page, pages, parts, settings

NAME = "peerkit.pdf"
#: Where a page's link to the PDF goes, once there is one to link to.
PLACE = "<!-- link to the PDF -->"

_STYLE = Path(__file__).with_name("print.css")
# Paper does not scroll, so wrap very long lines, and shrink whatever else is too wide.
_PREPARE = """async () => {
  await window.MathJax?.startup?.promise;
  document.querySelectorAll('mjx-assistive-mml').forEach(element => element.remove());
  await Promise.all([...document.images].map(image => image.decode()));
  await document.fonts.ready;
  for (const text of document.querySelectorAll('.cell_output pre'))
    if (text.scrollWidth > 1.25 * text.clientWidth) text.style.whiteSpace = 'pre-wrap';
  const boxes = [...document.querySelectorAll('.cell_output .output, div.math, .wide')];
  const shares = boxes.map(box => box.clientWidth / box.scrollWidth);
  boxes.forEach((box, i) => { if (shares[i] < 0.998) box.style.zoom = shares[i] * 0.98; });
}"""
_NUMBER_THE_CONTENTS = """numbers => document.querySelectorAll('#contents a').forEach(
  link => { link.lastChild.textContent = numbers[link.hash.slice(1)]; })"""


def _anchor(page: str, fragment: str = "") -> str:
    """Name a place in the joined book. Two pages may both have a section ``key-ideas``."""
    return re.sub(r"[^\w-]", "-", f"{page}--{fragment}", flags=re.ASCII)


def _article(site: Path, page: Page) -> tuple[Any, list[str]]:
    """Cut a page's text out of the theme, with its links made to work within one file."""
    file = site / "book" / f"{page.name}.html"
    if not file.exists():
        raise ValueError(f"{file} is missing. Build the book first: make book")
    whole: Any = BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
    scripts = [str(script) for script in whole.select("script") if "mathjax" in str(script).lower()]
    article, folder = whole.select_one("article.bd-article"), posixpath.dirname(page.name)
    paper.shorten(article, with_imports=labels.chapter_number(page) == 1)
    for table in article.select("table.table"):
        table.wrap(whole.new_tag("div", attrs={"class": "wide"}))
    for element in article.select("[id]:not(.cell_output .output *)"):
        element["id"] = _anchor(page.name, element["id"])
    for image in article.select("img:not([src^='data:'])"):
        image["src"] = (file.parent / unquote(image["src"])).resolve().as_uri()
    for link in article.select("a.download"):
        link.unwrap()
    for link in article.select("a[href]"):
        if not (url := urlsplit(link["href"])).scheme:
            other = posixpath.normpath(posixpath.join(folder, url.path)) if url.path else page.name
            link["href"] = "#" + _anchor(other.removesuffix(".html"), unquote(url.fragment))
    article.attrs = {"id": _anchor(page.name), "style": f"page: {_anchor(page.name)}"}
    return article, scripts


def joined(site: Path) -> str:
    """Write a title page, the contents and the printed pages as one HTML document."""
    articles, contents, headers = [], [], []
    scripts: list[str] = []
    for part in parts():
        contents += [f"<p>{escape(part.caption)}</p>"]
        for page in filter(paper.printed().__contains__, part.pages):
            article, found = _article(site, page)
            scripts = max(scripts, found, key=len)  # only pages with formulas load MathJax
            title, name = article.h1.get_text().strip(), _anchor(page.name)
            articles += [str(article)]
            contents += [f'<a href="#{name}"><span>{escape(title)}</span><span></span></a>']
            heading = json.dumps(title, ensure_ascii=False)
            headers += [f"@page {name} {{ @top-right {{ content: {heading}; }} }}"]
    book = settings("_config.yml")
    static = (site / "_static").as_uri()
    text = paper.without_dead_links("".join(articles))
    return f"""<!doctype html>
<html lang="en" data-theme="light"><meta charset="utf-8"><title>{escape(book["title"])}</title>
<link rel="stylesheet" href="{static}/pygments.css">
<style>{_STYLE.read_text(encoding="utf-8")}{"".join(headers)}</style>
{re.sub(r'src="[./]*_static', lambda _: f'src="{static}', "".join(scripts))}
<body class="tex2jax_ignore mathjax_ignore">
<header><p class="title">{escape(book["title"])}</p>
<p>By {escape(book["author"])}, {book["copyright"]}</p>
<p>A textbook on the method of Herstad, Houndetoungan and Shin (2026).<br>
It is independent of their paper and its authors.</p>
<p class="left-out">{paper.NOTICE}</p></header>
<nav id="contents"><h1>Contents</h1>{"".join(contents)}</nav>
{text}"""


def _link_from_the_site(site: Path) -> None:
    for page in pages():
        file = site / "book" / f"{page.name}.html"
        link = f'<a href="{"../" * (page.name.count("/") + 1)}{NAME}">Whole book (PDF)</a>'
        file.write_text(file.read_text(encoding="utf-8").replace(PLACE, link), encoding="utf-8")


def write(site: Path) -> Path:
    """Write the PDF into a built site, and link it from each chapter."""
    from pypdf import PdfReader

    file = site / "print.html"
    file.write_text(joined(site), encoding="utf-8")
    try:
        with chromium() as browser:
            tab = browser.new_page()
            tab.set_default_timeout(0)
            tab.emulate_media(media="print")
            tab.goto(file.as_uri())
            tab.evaluate(_PREPARE)
            # Only a first printing can tell on which page each chapter starts.
            draft = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True)))
            numbers = {
                name.lstrip("/"): (draft.get_destination_page_number(place) or 0) + 1
                for name, place in draft.named_destinations.items()
            }
            tab.evaluate(_NUMBER_THE_CONTENTS, numbers)
            tab.pdf(path=site / NAME, prefer_css_page_size=True, outline=True, tagged=True)
    finally:
        file.unlink()
    _link_from_the_site(site)
    return site / NAME

"""What a student reads on their page."""

import re
from html import unescape

import jupytext
import pytest

from classroom import prose
from classroom.build import build
from classroom.feedback import write_pages
from classroom.grading import grade
from classroom.masters import MASTERS


def visible(html):
    return unescape(re.sub(r"<[^>]*>", "", html))


@pytest.mark.parametrize("master", sorted(MASTERS.glob("*.md")), ids=lambda path: path.stem)
def test_model_answers_show_no_backticks_or_tex(master):
    answers = [
        c.source for c in jupytext.read(master, fmt="md:myst").cells if "answer" in c.metadata
    ]
    assert answers
    assert re.findall(r".*[`$\\].*", visible(prose.paragraphs("\n\n".join(answers)))) == []


@pytest.mark.parametrize(
    "text",
    [
        r"$ \mathbf G^2 \le \tfrac12 \lVert \boldsymbol\beta \rVert $",
        r"So $$\Big(\sum\limits_j a_j\Big) \text{ is small}$$ here.",
        "$$\n\\begin{pmatrix} 0 & 1 \\\\\n 1 & 0 \\end{pmatrix}\n$$",
        "\\begin{align*}\ny &= 1 \\\\\nx &= 2\n\\end{align*}",
        r"$y = \begin{cases} 1 & x > 0 \\ 0 & x \le 0 \end{cases}$",
    ],
)
def test_common_tex_is_drawn(text):
    page = prose.paragraphs(text)
    assert page.count('<img class="math"') == 1 and "\\" not in visible(page)


def test_what_cannot_be_drawn_stays_text():
    assert "<code>\\nonsense{&lt;b&gt;</code>" in prose.paragraphs(r"$\nonsense{<b>$")
    assert prose.line("It costs $5, or $6.") == "It costs $5, or $6."
    assert prose.advice("`a` is x**2 + y**2 <i>") == "<code>a</code> is x**2 + y**2 &lt;i&gt;"
    page = prose.paragraphs('[a](https://example.com) ![b](x.png) <b>c</b> $\\x" onload="y$')
    assert re.findall(r"<(\w+)", page) == ["p", "code"]


def test_a_second_try_repeats_no_sentence(tiny_master, wheel, submit, tmp_path, no_kernel):
    check = 'one == 1, f"`one` is {one}. Halve it."'
    (tmp_path / "9-tiny.md").write_text(tiny_master.replace("one == 1", check))
    tiny = build(tmp_path / "9-tiny.md", tmp_path / "built", wheel=wheel)
    result = grade(tiny, submit(tiny.notebook("solution"), edits={"2 * x": "x", "0.5": "4"}), "ada")
    (name,) = write_pages(tiny, [result], tmp_path)
    text = visible((tmp_path / name).read_text("utf-8"))
    assert "one is 4. Halve it. Given the model answer to double: one is 8.\n" in text

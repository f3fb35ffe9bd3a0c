"""The real assignments, and a tiny one for testing the tools, each built when first wanted."""

import json
import shutil
import sys
import warnings
from dataclasses import replace
from functools import cache, partial
from itertools import count
from unittest.mock import patch

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import peerkit as pk
from classroom import checks, gradescope, kernel, marking, supervisor
from classroom.assignment import choose
from classroom.autograder import PLAN
from classroom.build import PRACTICE, build, build_wheel
from classroom.masters import MASTERS
from classroom.mystery import draw_school
from classroom.traps import is_clear

TINY = """\
# A tiny assignment

+++ {"question": "double", "points": 3}

### Double it

Write `double`.

```{code-cell} ipython3
def double(x):
    return 2 * x  # SOLUTION
```

```{code-cell} ipython3
:tags: [public]

def test_two(double):
    from checks import same

    same(double(3), 6, "double(3)", "Add it to itself.", {"That is the square.": 9})
```

```{code-cell} ipython3
:tags: [hidden]

def test_seven(double):
    assert double(7) == 14, "Seven is not doubled."
```

+++ {"written": "why", "points": 2}

### Why

Say why.

+++ {"answer": true}

Because it is twice.

+++ {"question": "one", "points": 1}

### One

```{code-cell} ipython3
one = double(0.5)  # SOLUTION
```

```{code-cell} ipython3
:tags: [hidden]

def test_one(one):
    assert one == 1
```
"""


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="session")
def built(tmp_path_factory, wheel, schools):
    out, masters = tmp_path_factory.mktemp("built"), sorted(MASTERS.glob("*.md"))

    @cache
    def built(number):
        with patch("classroom.assignment.draw_school", schools):
            return build(choose(str(number), masters), out, wheel=wheel)

    return built


@pytest.fixture(scope="session")
def schools():
    """`draw_school`, drawing each school once, and screening only the practice school's trap."""

    @cache
    def draw(secret, name, student, patterns, traps):
        screen = is_clear if student == PRACTICE[1] else lambda *_: True
        with patch("classroom.mystery.is_clear", screen):
            return draw_school(secret, name, student, patterns, traps)

    return lambda *key: draw(*key[:3], tuple(key[3]), tuple(key[4]))


@pytest.fixture
def no_kernel(monkeypatch, tmp_path, schools):
    """Mark in this process, with the same code as in otter's kernel, which takes seconds to start.

    Returns the options: cells that hold a text in `skip` are not run.
    """
    options = {"skip": ["plt.show()", "def experiment(", "shifted = "]}

    def run(job):
        def kept(cells):
            skip = [*options["skip"], "Grader()"]
            return ["" if any(text in cell for text in skip) else cell for cell in cells]

        plan, report, variables = json.loads(job.autograder[PLAN]), supervisor.Report(), {}
        plan["solution"][2:], cells = kept(plan["solution"][2:]), kept(job.cells)
        plan["solution"][:2] = [undrawn(cell) for cell in plan["solution"][1:2]] + [""]
        cells[1:2] = map(undrawn, job.cells[1:2])
        for name, text in job.files.items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        with monkeypatch.context() as inside, warnings.catch_warnings(), plt.rc_context():
            warnings.simplefilter("ignore")
            inside.chdir(tmp_path)
            inside.setattr(kernel, "ABSENT", set())
            for cell in cells:
                source = "\n".join(marking.statements(cell))
                if error := marking.failure(partial(exec, source, variables)):
                    report.errors.append(error)
            report.answers = marking.sealed_answers(plan, variables)
            marked = marking.Marking(plan, cells).mark(variables)
            absent = sorted(kernel.ABSENT)
        plt.close("all")
        return replace(report, messages=marked.messages, notes=marked.notes, absent=absent)

    def undrawn(setup):
        lines = setup.splitlines()
        drawn = ("pk.draw_network", "fit.plot") if options["skip"] else ()
        return "\n".join(line for line in lines if not line.startswith(drawn))

    monkeypatch.setattr(supervisor, "run", run)
    monkeypatch.setattr("classroom.assignment.draw_school", schools)
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setitem(sys.modules, "checks", checks)
    return options


@pytest.fixture
def few_draws(monkeypatch):
    """Have `monte_carlo` make two draws in each setting, and repeat them."""
    real = pk.monte_carlo

    def monte_carlo(draw, draws, **options):
        study = real(draw, 2, **options | {"progress": False})
        return replace(study, results=pd.concat([study.results] * (draws // 2)))

    monkeypatch.setattr(pk, "monte_carlo", monte_carlo)


@pytest.fixture(scope="session")
def tiny_master():
    return TINY


@pytest.fixture(scope="session")
def tiny(tmp_path_factory, wheel):
    folder = tmp_path_factory.mktemp("tiny")
    (folder / "9-tiny.md").write_text(TINY)
    return build(folder / "9-tiny.md", folder / "built", wheel=wheel)


@pytest.fixture
def upload(tmp_path):
    """Lay out an assignment and a submission as Gradescope does, and return the top folder."""
    numbers = count()

    def lay_out(assignment, path):
        root = tmp_path / f"autograder-{next(numbers)}"
        shutil.unpack_archive(assignment.autograder, root / "source")
        (root / "results").mkdir()
        (root / "submission").mkdir()
        if path.is_dir():
            shutil.copytree(path, root / "submission", dirs_exist_ok=True)
        else:
            shutil.copy(path, root / "submission")
        return root

    return lay_out


@pytest.fixture
def on_gradescope(upload, no_kernel):
    """Grade a submission as Gradescope would, in this process, and return its results."""

    def run(assignment, path):
        gradescope.main(root := upload(assignment, path))
        return json.loads((root / "results" / "results.json").read_text())

    return run


@pytest.fixture
def submit(tmp_path):
    """Save a notebook in the folder of submissions, with replacements and more cells of code."""

    def save(source, name="ada", edits=(), add=(), drop=(), metadata=None):
        notebook = json.loads(source.read_text("utf-8"))
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in notebook["cells"]]
        for old, new in dict(edits).items():
            assert any(old in text for _, text in cells), f"{old!r} is not in the notebook"
            cells = [(kind, text.replace(old, new)) for kind, text in cells]
        cells = [cell for cell in cells if not any(word in cell[1] for word in drop)]
        cells += [("code", code) for code in add]
        notebook["cells"] = [{"cell_type": kind, "source": text} for kind, text in cells]
        notebook["metadata"] |= metadata or {}
        path = tmp_path / "submissions" / f"{name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(notebook))
        return path

    return save

"""Follow .binder/ as Binder does, in a clean environment, and run a chapter in the browser.

This is not Binder itself: it starts from the Jupyter of Binder's base image, but leaves out conda,
JupyterHub and two extensions. It installs packages, so it needs the network and a few minutes, and
the Python named in ``.binder/runtime.txt``.
"""

import json
import os
import re
import shutil
import subprocess
import time

import pytest
from playwright.sync_api import expect

from booktools.pages import ROOT, Page

pytestmark = pytest.mark.binder

CHAPTER = Page("model/rank-effects")
# From repo2docker's lock files, as they stood when it shipped notebook 7.4.7.
BASE = [
    *["notebook==7.4.7", "jupyterlab==4.4.9", "jupyterlab_server==2.27.3", "ipywidgets==8.1.7"],
    *["jupyter_server==2.17.0", "jupyter_client==8.6.3", "ipykernel==7.0.1", "ipython==9.6.0"],
    *["nbclient==0.10.2", "nbconvert==7.16.6", "nbformat==5.10.4", "requests==2.32.5"],
]


@pytest.fixture(scope="module")
def binder(tmp_path_factory):
    """A copy of the repository, and the variables of an environment built from it."""
    home = tmp_path_factory.mktemp("binder")
    repository = home / "repository"
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    for name in filter(None, listed.split("\0")):
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, repository / name)

    # To repeat the check quickly, name a folder in which the environment is kept.
    venv = ROOT / os.environ.get("PEERKIT_BINDER_ENV", home / "environment")
    if not venv.exists():
        python = (ROOT / ".binder" / "runtime.txt").read_text().strip().replace("-", "")
        subprocess.run([python, "-m", "venv", venv], check=True)
    env = {k: v for k, v in os.environ.items() if not k.startswith(("JUPYTER", "PYTHON", "MPL"))}
    env["PATH"] = f"{venv / 'bin'}{os.pathsep}{env['PATH']}"
    for variable in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        env[variable] = str(home / variable.lower())
    for wanted in (BASE, ["-r", ".binder/requirements.txt"]):
        install = ["python", "-m", "pip", "install", "-q", "--no-compile", *wanted]
        subprocess.run(install, cwd=repository, env=env, check=True)
    env["HOME"] = str(home)
    subprocess.run([repository / ".binder" / "postBuild"], cwd=repository, env=env, check=True)
    return repository, env


@pytest.fixture(scope="module")
def lab(binder):
    """JupyterLab on loopback: its address and its token."""
    repository, env = binder
    options = ["--ip=127.0.0.1", "--no-browser", "--allow-root", "--ServerApp.log_level=WARN"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    server = subprocess.Popen([".binder/start", "jupyter-lab", *options], cwd=repository, env=env)
    try:
        record = repository.parent / "jupyter_runtime_dir" / f"jpserver-{server.pid}.json"
        for _ in range(240):
            if server.poll() is not None or (record.exists() and record.stat().st_size):
                break
            time.sleep(0.5)
        started = json.loads(record.read_text())
        yield f"http://127.0.0.1:{started['port']}/", started["token"]
    finally:
        server.terminate()
        server.wait(60)


def open_notebook(new_tab, lab, path):
    base, token = lab
    tab, faults = new_tab(base)
    # JupyterLab draws only the cells in view.
    tab.set_viewport_size({"width": 1280, "height": 30_000})
    tab.goto(f"{base}lab/tree/{path}?token={token}&reset")
    expect(tab.locator("#jp-main-statusbar")).to_contain_text("Idle", timeout=240_000)
    return tab, tab.locator(".jp-NotebookPanel:visible .jp-Notebook"), faults


def test_the_base_image_keeps_its_versions_and_nothing_conflicts(binder):
    _, env = binder
    installed = subprocess.check_output(["python", "-m", "pip", "freeze"], env=env, text=True)
    assert set(BASE) - set(installed.split()) == set()
    subprocess.run(["python", "-m", "pip", "check"], env=env, check=True)


def test_a_chapter_renders_and_runs(new_tab, lab):
    tab, notebook, faults = open_notebook(new_tab, lab, f"notebooks/{CHAPTER.name}.ipynb")
    # Cells are drawn a few at a time, and the references come last.
    expect(notebook).to_contain_text("Toward a general theory of peer effects")
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    last_prompt = notebook.locator(".jp-CodeCell .jp-InputPrompt").last
    expect(last_prompt).to_have_text(re.compile(r"\[\d+\]"), timeout=240_000)

    expect(notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    expect(notebook.locator(".jp-OutputArea img").first).to_be_visible()
    expect(notebook.locator("mjx-container").first).to_be_visible()
    expect(notebook.locator("mjx-merror")).to_have_count(0)
    prose = "\n".join(notebook.locator(".jp-RenderedMarkdown").all_inner_texts())
    for rendered in (r"Lemma\s\d", r"Exercise\s\d", r"Boucher et al\."):
        assert re.search(rendered, prose), rendered
    assert re.findall(r".*(?::::|\{[a-z:]+\}|f\"|Unknown|Error).*", prose) == []

    solutions = notebook.locator("details", has_text="Solution to").all()
    assert len(solutions) == CHAPTER.text.count("{solution-start}") > 0
    for solution in solutions:
        body = solution.locator("> :not(summary)").first
        expect(body).to_be_hidden()
        solution.locator("summary").click()
        expect(body).to_be_visible()
    assert faults == []


def test_the_start_script_holds_blas_and_joblib_to_one_core(binder):
    repository, env = binder
    env = {name: value for name, value in env.items() if not name.endswith("_THREADS")}
    code = "import joblib, numpy, threadpoolctl as t; "
    code += "print(joblib.cpu_count(), t.threadpool_info()[0]['num_threads'])"
    command = [repository / ".binder" / "start", "python", "-c", code]
    assert subprocess.check_output(command, env=env, text=True).split() == ["1", "1"]


def test_every_notebook_runs_with_only_what_binder_installs(
    binder, kfamily_dir, karnataka_dir, kenya_dir
):
    repository, env = binder
    notebooks = sorted((repository / "notebooks").rglob("*.ipynb"))
    assert notebooks
    for notebook in notebooks:
        data = {"karnataka": karnataka_dir, "kenya": kenya_dir}.get(notebook.stem, kfamily_dir)
        variables = {**env, "PEERKIT_DATA": str(data)}
        subprocess.run(["jupyter-execute", notebook], cwd=repository, env=variables, check=True)

"""The book's Sphinx extension, which ``_config.yml`` loads."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import myst_nb.sphinx_
from myst_nb.core.execute import NotebookClientBase
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import ExtensionError
from sphinx.util.logging import getLogger

from booktools import buttons, conventions, pairs
from booktools.pages import ROOT, Page, chapters
from booktools.running import run_all
from booktools.stored import StoredClient

PREVIEW = "PEERKIT_PREVIEW"

logger = getLogger(__name__)


def _run_chapters(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Run the chapters about to be read. A preview has run its own already."""
    if PREVIEW in os.environ:
        return
    due = [p for p in chapters() if f"book/{p.name}" in docnames and not p.shows_stored_outputs]
    for page, result in run_all(pairs.execute, due):
        if isinstance(result, str):
            raise ExtensionError(f"{page.name} failed.\n{result}")
        logger.info("executed %s", page.name)
        pairs.write(result, page.last_run)
        for fault in conventions.faults(result):
            logger.warning("%s", fault, location=f"book/{page.name}")


def _write_notebooks(app: Sphinx, *_: Any) -> None:
    """Add the notebooks, the wheels and JupyterLite, on another core while Sphinx reads."""
    if PREVIEW in os.environ or app.builder.format != "html":
        return
    command = [sys.executable, "-m", "booktools", "runnable", str(app.outdir)]
    writer = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)

    def wait(*_: Any) -> None:
        errors = writer.communicate()[1]
        if writer.returncode:
            raise ExtensionError(f"The notebooks could not be written.\n{errors}")

    app.connect("build-finished", wait)


def _client(notebook: NotebookNode, source: str, *args: Any) -> NotebookClientBase:
    """Give MyST-NB the outputs of a chapter's run, or its stored ones."""
    page = Page.at(Path(source))
    executed = pairs.with_outputs_of(
        page, page.pair if page.shows_stored_outputs else page.last_run
    )
    if executed is None:
        raise ExtensionError(
            f"The stored outputs of {page.name} are not those of its code. "
            f"Run: python -m booktools refresh {page.name}"
        )
    config, page_logger, _ = args
    return StoredClient(executed, notebook, page.source, config, page_logger)


def _drop_thebe(app: Sphinx, name: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Jupyter Book always loads Thebe, unused here, whose script is declared twice and fails."""
    for files in (context["script_files"], context["css_files"]):
        files[:] = [
            file for file in files if "thebe" not in f"{file.filename}{file.attributes}".lower()
        ]


def _mark_long_cells(_: Sphinx, name: str, template: str, context: dict[str, Any], __: Any) -> None:
    """Let the style sheets wrap a sentence or a command in a table that code printed."""
    if "body" in context:
        context["body"] = re.sub(r"<td>(?=[^<]{32,}</td>)", '<td class="long">', context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    myst_nb.sphinx_.create_client = _client  # MyST-NB has no hook for choosing a client
    app.setup_extension("booktools.numbering")
    app.setup_extension("booktools.search")
    app.connect("config-inited", buttons.turn_on)
    app.connect("html-page-context", buttons.add, priority=900)
    app.connect("env-before-read-docs", _run_chapters)
    app.connect("env-before-read-docs", _write_notebooks, priority=600)
    app.connect("html-page-context", _mark_long_cells)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

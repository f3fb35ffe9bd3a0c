"""Find submitted notebooks and read them, trusting nothing about their form."""

import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

from classroom.handouts import STAMP
from classroom.masters import ID_LINE, ID_PROMPT
from classroom.roster import student_id

MAX_BYTES = 50_000_000
PLACEHOLDER = "_Type your answer here, replacing this text._"
OTTER_MARKER = re.compile(r"<!-- (BEGIN|END) QUESTION -->")
WRITTEN_ID = re.compile(re.escape(ID_LINE.strip()) + r"[\s`_*]*([^\s`*,]+)(?:`, school `(\w+)`)?")
NOTEBOOK = re.compile(r".*\.ipynb(\.json|\.txt)?", re.IGNORECASE)  # browsers add these
CLUTTER = (".", "__MACOSX", "__pycache__", "site-packages")
BAD_ZIP = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError)


class Malformed(ValueError):
    """A submission that cannot be read as a notebook."""


@dataclass(frozen=True)
class Notebook:
    """The kind and source of each cell, the metadata, and pictures pasted into the prose."""

    cells: list[tuple[str, str]]
    metadata: dict[str, Any]
    pictures: list[str] = field(default_factory=list)

    def _entry(self, section: str, key: str) -> Any:
        values = self.metadata.get(section)
        return values.get(key) if isinstance(values, dict) else None

    @property
    def assignment(self) -> Any:
        """The assignment that the notebook says it answers."""
        return self._entry("otter", "assignment_name")

    @property
    def issued(self) -> tuple[str | None, str | None]:
        """Whose the notebook says it is and, if it was handed out, their data's fingerprint."""
        if isinstance(owner := self._entry(STAMP, "student"), str):
            return owner, str(self._entry(STAMP, "data"))
        for text in self.prose:
            if ID_PROMPT not in text and (line := WRITTEN_ID.match(text)):
                return student_id(line[1] if line[2] else line[1].strip("._")), line[2]
        return None, None

    @property
    def format(self) -> Any:
        """The format of the handout, if the notebook records it."""
        return self._entry(STAMP, "format")

    @property
    def code(self) -> list[str]:
        """The source of the code cells."""
        return [source for kind, source in self.cells if kind == "code"]

    @property
    def prose(self) -> list[str]:
        """The text of the cells that are not code."""
        return [OTTER_MARKER.sub("", text).strip() for kind, text in self.cells if kind != "code"]

    @property
    def titles(self) -> list[str]:
        """The `title` of each cell of prose."""
        return [title(text) for text in self.prose]

    def written_answer(self, heading: str, blank: "Notebook") -> str | None:
        """Return the prose between a question and the assignment's next words, if it is there."""
        starts = self.titles
        if title(heading) not in starts:
            return None
        task = starts.index(title(heading))
        given = {title(text): text for text in blank.prose if text != PLACEHOLDER}
        # Some students type into the cell that asks the question.
        asked, typed = (text.partition("\n")[2] for text in (given[starts[task]], self.prose[task]))
        parts = [typed.removeprefix(asked)]
        for start, text in list(zip(starts, self.prose, strict=True))[task + 1 :]:
            if start and start in given:
                break
            parts.append(text)
        return "\n\n".join(filter(None, (part.replace(PLACEHOLDER, "").strip() for part in parts)))


def title(text: str) -> str:
    """Return the first line, less the number and the points that a question's heading has."""
    line = text.partition("\n")[0].strip()
    return re.sub(r"^### \d+\. (.*) \([\d.]+ points\)$", r"### \1", line)


@contextmanager
def opened(download: Path) -> Iterator[list[Path]]:
    """List the files and subfolders, hidden ones aside, of a folder or of a zip file."""
    with TemporaryDirectory() as temporary:
        folder = download
        if download.is_file() and zipfile.is_zipfile(download):
            folder = Path(temporary)
            try:
                _unpack(download, folder)
            except BAD_ZIP as error:
                raise ValueError(f"Cannot unpack {download}: {error}. Download it again.") from None
            if [path.name for path in _visible(folder)] == [download.stem]:
                folder /= download.stem  # a folder that was zipped whole
        if not folder.is_dir():
            raise ValueError(f"{download} is not a folder of submissions, or a zip file of them.")
        if not (paths := _visible(folder)):
            raise ValueError(f"{download} is empty.")
        yield paths


def _unpack(download: Path, folder: Path) -> None:
    """Many programs write names in UTF-8 and do not say so."""
    try:
        archive = zipfile.ZipFile(download, metadata_encoding="utf-8")
    except UnicodeDecodeError:
        archive = zipfile.ZipFile(download)
    with archive:
        archive.extractall(folder)


def _visible(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if not path.name.startswith(CLUTTER)]


def members(path: Path) -> list[str]:
    """Name the notebooks in a folder or a zip file that holds several. Otherwise, give ``[""]``."""
    with suppress(OSError, *BAD_ZIP):
        if len(found := _notebooks(path)) > 1:
            return list(found)
    return [""]


def _notebooks(path: Path) -> dict[str, Path | zipfile.Path]:
    """Find the notebooks in what was handed in. A folder's zip files count if it has no other."""
    files: dict[str, Path | zipfile.Path] = {path.name: path}
    if path.is_dir():
        files = {str(file.relative_to(path)): file for file in path.rglob("*") if file.is_file()}
    elif path.suffix.lower() == ".zip":
        archive = zipfile.ZipFile(path)
        files = {name: zipfile.Path(archive, name) for name in archive.namelist()}
    names = [n for n in sorted(files) if not any(p.startswith(CLUTTER) for p in PurePath(n).parts)]
    found = {name: files[name] for name in names if NOTEBOOK.fullmatch(name)}
    if found or not path.is_dir():
        return found
    zips = [name for name in names if name.lower().endswith(".zip")]
    return {f"{z}/{name}": file for z in zips for name, file in _notebooks(path / z).items()}


def read_notebook(path: Path, member: str = "") -> Notebook:
    """Read a notebook, or one of the `members` of a folder or a zip file."""
    try:
        if not (found := _notebooks(path)):
            raise Malformed("This is not an .ipynb file, or a folder or a zip file with one.")
        with found[member or min(found)].open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except BAD_ZIP as error:
        raise Malformed(f"The zip cannot be opened: {error}") from None
    if len(data) > MAX_BYTES:
        raise Malformed(f"The file is over {MAX_BYTES // 10**6} MB. Clear its outputs.")
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise Malformed(f"The file cannot be read as a notebook's JSON: {error}") from None
    if not isinstance(content, dict) or not isinstance(content.get("cells"), list):
        raise Malformed("The file is JSON, but has no list of cells.")
    metadata = content.get("metadata")
    cells = [_cell(cell, number) for number, cell in enumerate(content["cells"], 1)]
    pictures = [picture for cell in content["cells"] for picture in _pictures(cell)]
    return Notebook(cells, metadata if isinstance(metadata, dict) else {}, pictures)


def _pictures(cell: dict[str, Any]) -> list[str]:
    with suppress(AttributeError, TypeError):
        bundles = cell.get("attachments", {}).values()
        return ["".join(data) for bundle in bundles for data in bundle.values()]
    return []


def _cell(cell: Any, number: int) -> tuple[str, str]:
    match cell:
        case {"cell_type": str(kind), "source": str(source)}:
            return kind, source
        case {"cell_type": str(kind), "source": list(lines)} if set(map(type, lines)) <= {str}:
            return kind, "".join(lines)
    raise Malformed(f"Cell {number} has no type, or its source is not text.")

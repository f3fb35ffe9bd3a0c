"""Unpack a file, and recognise its format from its first bytes."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from peerkit.messages import some

_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_TEXT = rb"(?:\xef\xbb\xbf)?\s*"
_FORMATS = {
    rb"PK\x03\x04": "Excel",
    rb"PAR1": "Parquet",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "Stata",
    rb"HEADER RECORD\*{7}LIBRARY": "SAS transport",
    rb"\$FL[23]": "SPSS",
    rb"RD[XA][23]\r?\n|X\n\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "R",
    _TEXT + rb"(?:<[?!][^>]*>\s*)*<graphml": "GraphML",
    _TEXT + rb"(?i:\*network\b|(?:[^\x00]*?[\r\n][ \t]*)?\*vertices[ \t]+\d)": "Pajek",
    _TEXT + rb"(?i:dl[\s,]+(?:n[rcm]?\s*[=, ]\s*\d|format\b))": "UCINET DL",
}
_AS_TABLE = "Save it as CSV, .xlsx, Stata or Parquet."
_AS_GRAPH = "Export the links as CSV, Pajek, GraphML or DL."
_NEIGHBOURS = (
    "a GAL or GWT file of neighbours. Load it with libpysal.io.open(path).read(), and pass its "
    "to_adjlist() to Network as the links."
)
_BY_NAME = dict.fromkeys([".gal", ".gwt", ".kwt"], _NEIGHBOURS) | dict.fromkeys(
    [".##h", ".##d"], f"a UCINET data set. {_AS_GRAPH}"
)
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": f"an .xls or password-protected workbook. {_AS_TABLE}",
    rb"HEADER RECORD\*{7}LIBV8": f"a SAS transport file of version 8, not 5. {_AS_TABLE}",
    rb"\*\*COMPRESSED\*\*": f"a SAS CPORT file. {_AS_TABLE}",
    rb"\x00{12}\xc2\xea\x81\x60": f"a SAS data set. {_AS_TABLE}",
    rb"(?s:.{40})ASCII SPSS PORT FILE": "an SPSS portable file. Save it as .sav.",
    rb"MATLAB \d": "a MATLAB file. Load it with scipy.io.loadmat, for Network.from_adjacency.",
    rb"\x93NUMPY": "a NumPy array. Load it with numpy.load, for Network.from_adjacency.",
    rb"ARROW1\x00": f"a Feather file. {_AS_TABLE}",
    rb"\x89HDF": f"an HDF5 file. {_AS_TABLE}",
    rb"SQLite format": f"an SQLite database. {_AS_TABLE}",
    rb"\x80[\x02-\x05]": f"a Python pickle. {_AS_TABLE}",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar *\x00": "an archive. Unpack it first.",
    rb"%PDF": f"a PDF document. {_AS_TABLE}",
    rb"0 \d+ \S+ [A-Za-z_]\S*\s*\n\S+ +\d+( +[\d.]+)?\s*\n": _NEIGHBOURS,
    _TEXT + rb"\*(?i:node|tie) (?i:data)": f"a NetDraw VNA file. {_AS_GRAPH}",
    _TEXT + rb"(?:(?:Creator|Version).*+\s*+)*+graph\s*\[": f"a GML file. {_AS_GRAPH}",
    _TEXT + rb"(?:<[?!][^>]*>\s*)*<gexf": f"a GEXF file. {_AS_GRAPH}",
    _TEXT + rb"(?:strict )?(?:di)?graph\b[^\n,;]*\{": f"a Graphviz file. {_AS_GRAPH}",
    rb"%%MatrixMarket": "a Matrix Market file. Load it with scipy.io.mmread, for from_adjacency.",
    _TEXT + rb"(?i:<\?xml|<!doctype|<html|<table)": f"an XML or HTML document. {_AS_TABLE}",
    _TEXT + rb'(?:\[\s*)?\{\s*"': f"a JSON file. {_AS_TABLE}",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data. Run git lfs pull.",
}
_WORKBOOKS = {
    "xl/workbook.bin": "an .xlsb workbook",
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers document",
}


def contents(path: Path) -> bytes:
    """Read a file and undo any compression. Its path can run through a zip archive."""
    archive = next((parent for parent in path.parents if parent.is_file()), None)
    if archive is not None and zipfile.is_zipfile(archive):
        data = _unzipped(archive.read_bytes(), path.relative_to(archive).as_posix())
    else:
        data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        data = _unzipped(data, None)
    if module := _recognise(data, _COMPRESSED):
        with reading(module):
            data = import_module(module).decompress(data)
    return data


def format_of(data: bytes, path: Path) -> str:
    """Name the format. Only those that have no signature are known by the file's name."""
    kind = _recognise(data, _FORMATS)
    what = _BY_NAME.get(path.suffix.lower()) or _recognise(data, _UNSUPPORTED)
    if kind is None and what:
        raise ValueError(f"This is {what}")
    return kind or "text"


def _recognise(data: bytes, patterns: dict[bytes, str]) -> str | None:
    head = data[:20_000]
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", "ignore").encode()
    return next((name for start, name in patterns.items() if re.match(start, head)), None)


def _unzipped(data: bytes, member: str | None) -> bytes:
    """Take a file from a zip archive, or its only file. A workbook, also a zip, stays whole."""
    with reading("Excel file or zip"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX/|$)", name)]
    if member is None:
        for name in _WORKBOOKS.keys() & names:
            raise ValueError(f"This is {_WORKBOOKS[name]}. {_AS_TABLE}")
        if "[Content_Types].xml" in names:
            return data
        member = names[0] if len(names) == 1 else None
    if member not in names:
        raise ValueError(
            f"This zip archive holds {some(names) or 'nothing'}. Unpack it, or continue its path "
            f"with the file that you mean, as in data.zip/{(names or ['people.csv'])[0]}."
        )
    with reading("zip"):
        return archive.read(str(member))


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Report a reader's failure as a damaged file; each library fails in its own way."""
    try:
        yield
    except MemoryError:
        raise
    except ImportError as error:
        package = error.name or "pyarrow"  # pandas does not say which package it looked for
        raise ValueError(f"Reading this {what} file needs {package}. Install it.") from None
    except Exception as error:
        raise ValueError(f"This is not a readable {what} file ({error}). Save it again.") from error

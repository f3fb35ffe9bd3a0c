"""A file is replaced whole or not at all, whatever stands at its path."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import peerkit
from peerkit.export import write_csv
from peerkit.writing import replacing, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "result.csv").write_text("earlier")
    return tmp_path / "result.csv"


@pytest.mark.parametrize(
    "failure", [KeyboardInterrupt(), ValueError("bad"), OSError(errno.ENOSPC, "No space left")]
)
def test_a_failure_leaves_the_earlier_file_and_no_draft(old, failure):
    for path in (old, old.with_name("new.csv")):
        with pytest.raises(type(failure)) as raised, replacing(path) as draft:
            draft.write_text("half")
            raise failure
        assert (f"Could not write {path}" in str(raised.value)) == isinstance(failure, OSError)
    assert [(path.name, path.read_text()) for path in old.parent.iterdir()] == [
        ("result.csv", "earlier")
    ]


def test_the_draft_has_the_name_by_which_writers_choose_a_format(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    name = "a" * 240 + ".csv.gz"
    write_csv(pd.DataFrame({"x": [1]}), f"~/{name}", index=False)
    assert pd.read_csv(tmp_path / name, compression="gzip")["x"].tolist() == [1]


@posix
def test_links_and_permissions_are_kept(old):
    link, dangling = old.with_name("link.txt"), old.with_name("dangling.txt")
    link.symlink_to(old)
    dangling.symlink_to("absent.txt")
    old.chmod(0o640)
    for path in (link, dangling):
        write_text(path, "later")
        assert path.is_symlink()
    assert old.read_text() == old.with_name("absent.txt").read_text() == "later"
    assert old.stat().st_mode & 0o777 == 0o640


@posix
def test_what_cannot_be_written_is_named_with_the_cause(old):
    old.chmod(0o444)
    (loop := old.with_name("loop")).symlink_to("loop")
    causes = {
        old: "read-only",
        old.parent: "a folder",
        old.parent / "a/b": "no folder",
        loop: "link",
    }
    for path, cause in causes.items():
        with pytest.raises(OSError, match=f"Could not write {re.escape(str(path))},.*{cause}"):
            write_text(path, "later")
    assert (old.read_text(), len(list(old.parent.iterdir()))) == ("earlier", 2)


@posix
def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text(pipe, "sent")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"sent", True)
    os.close(reader)


@posix
def test_standard_output_is_added_to_wherever_it_leads(old):
    code = "from peerkit.writing import write_text; write_text('/dev/stdout', ' and later')"
    assert subprocess.check_output([sys.executable, "-c", code]) == b" and later"
    with old.open("a") as file:
        subprocess.run([sys.executable, "-c", code], stdout=file, check=True)
    assert old.read_text() == "earlier and later"


def test_the_package_writes_only_to_drafts():
    writes = re.compile(r"\.(write_text|write_bytes|savefig|to_csv)\((?!\)|\s*draft)|open\(\W[wa]")
    found = [
        f"{path.name}: {match[0]}"
        for path in Path(peerkit.__file__).parent.rglob("*.py")
        if path.name != "writing.py"
        for match in writes.finditer(re.sub(r"(?m)^\s*(>>>|\.\.\.).*", "", path.read_text("utf-8")))
    ]
    assert found == []

"""Replace a file whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory


def expanded(path: str | os.PathLike[str]) -> Path:
    """Replace a leading ~ by the home folder, unless it only begins a name such as ~old.csv."""
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only once the block has ended well.

    The draft has the same name, for writers that choose a format by it, in a private folder. A
    symbolic link is followed, permissions are kept, and a read-only file is refused. A pipe or a
    device cannot be replaced, so it is sent the finished draft.
    """
    given = expanded(path)
    try:
        target, stream = Path(os.path.realpath(given)), _is_stream(given)
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, "It is a folder")
        if not (stream or target.parent.is_dir()):
            raise FileNotFoundError(errno.ENOENT, f"There is no folder {target.parent}")
        if given.exists() and not (given.stat().st_mode & 0o222 and os.access(given, os.W_OK)):
            raise PermissionError(errno.EACCES, "It is read-only")
        with TemporaryDirectory(prefix=".draft-", dir=None if stream else target.parent) as folder:
            yield (draft := Path(folder, given.name))
            with draft.open("rb+") as written:
                if stream:
                    with given.open("ab") as sink:
                        shutil.copyfileobj(written, sink)
                    return
                os.fsync(written.fileno())
            with suppress(OSError, AttributeError):  # not every disk has modes and owners
                shutil.copymode(target, draft)
                os.chown(draft, -1, target.stat().st_gid)
                os.chown(draft, target.stat().st_uid, -1)
            draft.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise type(error)(f"Could not write {path}, which is left as it was. {reason}.") from error


def write_text(path: str | Path, text: str) -> None:
    """Replace a file by this text, in UTF-8."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _is_stream(path: Path) -> bool:
    """Recognise a pipe, a device, or a file to which this process's own output is redirected."""
    with suppress(FileNotFoundError):
        about = path.stat()
        for descriptor in (1, 2):
            with suppress(OSError):
                if about.st_ino and os.path.samestat(about, os.fstat(descriptor)):
                    return True
        return not path.is_file()
    return False

"""Replace a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only once the block has ended well.

    The draft has the same suffix, for writers that choose a format by it.
    """
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".draft-{uuid4().hex[:12]}{target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise type(error)(f"Could not write {path}, which is left as it was: {reason}.") from error
    finally:
        draft.unlink(missing_ok=True)

"""The record of a run: counts and messages, and never a student's id."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from peerkit.messages import PeerkitWarning
from peerkit.writing import write_text


class Log:
    """Lines that go to `echo` as they come, and to a file whenever results are saved."""

    def __init__(self, path: Path, echo: Callable[[str], object]) -> None:
        self._path, self._echo = path, echo
        self.failures: list[str] = []
        self._lines: list[str] = []

    def write(self, line: str) -> None:
        """Add a line."""
        self._lines.append(line)
        self._echo(line)

    def save(self) -> None:
        """Replace the file by the lines so far."""
        write_text(self._path, "\n".join(self._lines) + "\n")

    def counts(self, title: str, counts: Mapping[str, int]) -> None:
        """Add a heading, and a line for each count."""
        self.write("\n".join([f"\n{title}", *(f"{n:>9,}  {what}" for what, n in counts.items())]))

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Log a step's warnings, and its failure if the data cannot support it."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PeerkitWarning)
            try:
                yield
            except ValueError as error:
                self.failures.append(name)
                self.write(f"{name} FAILED: {error}")
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            self.write(f"{name}: {message}")

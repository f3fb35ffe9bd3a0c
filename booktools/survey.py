"""Where the real surveys are, if they are on this machine. The book's tools never download them."""

import os
from dataclasses import dataclass
from pathlib import Path

import pooch

from peerkit.files.download import DataSet
from peerkit.files.karnataka import KARNATAKA
from peerkit.files.kenya import KENYA
from peerkit.files.kfamily import KFAMILY


@dataclass(frozen=True)
class Survey:
    """A data set, and the name of the function that loads it."""

    data: DataSet
    loader: str

    @property
    def missing(self) -> str:
        """Why something cannot run, to follow its name."""
        return (
            f"needs {self.data.title}: fetch it once with "
            f'`python -c "import peerkit; peerkit.{self.loader}()"`, '
            "or set PEERKIT_DATA to a folder that holds it"
        )

    def folder(self, *also: Path) -> Path | None:
        """Find a folder with all its files: ``PEERKIT_DATA``, else one of `also` or the cache."""
        named = os.environ.get("PEERKIT_DATA")
        places = [Path(named).expanduser()] if named else [*also, Path(pooch.os_cache("peerkit"))]
        for place in places:
            if {name for name, *_ in self.data.copies(place)} == set(self.data.names):
                return place.resolve()
        return None


# The survey that each chapter on real data needs, by the page's name.
SURVEYS = {
    "own-data/survey": Survey(KFAMILY, "load_kfamily"),
    "own-data/karnataka": Survey(KARNATAKA, "load_karnataka"),
    "own-data/kenya": Survey(KENYA, "load_kenya"),
}

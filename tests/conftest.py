"""Settings and fixtures that all tests share."""

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from booktools.pages import ROOT, Page
from booktools.survey import SURVEYS

FOLDERS = {name: survey.folder(ROOT.parent / "shared" / "data") for name, survey in SURVEYS.items()}
PAIRS = {Page(name).pair: name for name in SURVEYS}

# Not through MPLBACKEND, which the chapters' kernels would inherit, losing their figures.
matplotlib.use("Agg")

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile("quick")


def folder_for(name):
    return FOLDERS[name] or pytest.skip(SURVEYS[name].missing)


@pytest.fixture(scope="session")
def kfamily_dir():
    """The folder that holds the Korean village survey. Tests never download it."""
    folder = folder_for("own-data/survey")
    return next((file.parent for file in folder.rglob("kfamily.rdata")), folder)


@pytest.fixture(scope="session")
def karnataka_dir():
    """A folder to give to `load_karnataka`, or to name in PEERKIT_DATA. Tests never download it."""
    return folder_for("own-data/karnataka")


@pytest.fixture(scope="session")
def kenya_dir():
    """A folder to give to `load_kenya`, or to name in PEERKIT_DATA. Tests never download it."""
    return folder_for("own-data/kenya")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path in PAIRS and FOLDERS[PAIRS[item.path]] is None:
            item.add_marker(pytest.mark.skip(reason=SURVEYS[PAIRS[item.path]].missing))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Tell a survey page's kernel, which starts during set-up, where the data are."""
    with pytest.MonkeyPatch.context() as patch:
        if folder := FOLDERS.get(PAIRS.get(item.path)):
            patch.setenv("PEERKIT_DATA", str(folder))
        if item.path.suffix == ".ipynb":
            patch.delenv("MPLBACKEND", raising=False)
        return (yield)

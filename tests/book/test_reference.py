"""The API page against the package, and the pins against the package's requirements."""

import re
import tomllib
from collections import Counter

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import peerkit
from booktools.pages import ROOT, Page

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.mark.parametrize(
    "pattern",
    [r"^\.\. auto(?:class|function|exception):: (\w+)$", r"^   (\w+)$"],
    ids=["entries", "summary tables"],
)
def test_the_api_page_has_every_public_name_once(pattern):
    listed = re.findall(pattern, Page("reference/api").text, re.M)
    assert Counter(listed) == Counter(peerkit.__all__)


def pinned(file):
    return dict(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / file).read_text(), re.M))


def test_the_lowest_pins_are_the_lower_bounds():
    pins = pinned("requirements-lowest.txt")
    for needed in map(Requirement, PROJECT["dependencies"]):
        (bound,) = (each for each in needed.specifier if each.operator == ">=")
        assert Version(pins[needed.name]) == Version(bound.version), f"{needed}. Run: make pins"


def test_the_pins_satisfy_every_requirement():
    pins = pinned("requirements.txt")
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for needed in map(Requirement, group):
            if needed.name != "peerkit":
                pin = pins.get(canonicalize_name(needed.name))
                assert pin and pin in needed.specifier, f"{needed} is not pinned. Run: make pins"

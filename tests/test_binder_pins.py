"""Binder repeats a few of the pins, which `make pins` does not rewrite."""

from booktools.pages import ROOT


def test_binder_computes_with_the_versions_that_built_the_book():
    binder = (ROOT / ".binder" / "requirements.txt").read_text().splitlines()
    pins = {line for line in binder if "==" in line}
    assert pins and pins - set((ROOT / "requirements.txt").read_text().split()) == set()

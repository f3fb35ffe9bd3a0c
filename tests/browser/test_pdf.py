"""The book as it is handed to the printer, joined from the built site."""

import pytest
from bs4 import BeautifulSoup

from booktools import pdf

pytestmark = pytest.mark.site


def test_the_printed_book_has_no_api_and_no_link_that_leads_nowhere(site):
    book = BeautifulSoup(pdf.joined(site), "html.parser")
    assert book.select("dl.py, details.above-output") == []
    places = {f"#{element['id']}" for element in book.select("[id]")}
    links = {link["href"] for link in book.select("a[href^='#']")}
    assert links and links <= places
    assert "import peerkit as pk" in book.find(id="start-first-estimate--").get_text()
    assert "def two_stage(" in book.find(id="identification-specification--").get_text()

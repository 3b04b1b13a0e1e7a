"""The manual's links lead somewhere, and its first page leads to all the others."""

import re
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import PAGES, tokens


def relative_links(page):
    """The file and the heading of each link and image within the project."""
    parts = (child for item in tokens(page) for child in item.children or ())
    urls = (urlsplit(url) for part in parts if (url := part.attrs.get("href") or part.attrs.get("src")))
    return [
        ((page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment))
        for url in urls
        if not url.scheme
    ]


def anchors(page):
    titles = (text.content for tag, text in pairwise(tokens(page)) if tag.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_relative_links_resolve(page):
    broken = [
        f"{file}#{heading}"
        for file, heading in relative_links(page)
        if not file.exists() or (heading and heading not in anchors(file))
    ]
    assert not broken


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    assert {page.resolve() for page in others} <= {file for file, _ in relative_links(readme)}


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= 28_000

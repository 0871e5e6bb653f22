import re
from pathlib import Path

import pytest

from config.site import Site

ROOT = Path(__file__).resolve().parent.parent
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", PAGES[page]):
        name, _, anchor = link.partition("#")
        yield ((page.parent / name).resolve() if name else page), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_page_is_linked(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(PAGES[target]), (target, anchor)
    linked = {target for other in PAGES if other != page for target, _ in links(other)}
    assert page in linked or page.name == "README.md"


def test_every_key_of_the_site_file_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(PAGES.values())))
    models = Site.model_json_schema()["$defs"].values()
    assert {key for model in models for key in model.get("properties", ())} - words == set()

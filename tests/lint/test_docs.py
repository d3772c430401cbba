"""What the docs point at exists: pages, headings, and the tests behind each promise."""

import re

import pytest

from support.programs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_each_promise_of_the_threat_model_names_tests_that_exist():
    tests = {name for source in (ROOT / "tests/e2e").glob("test_*.py")
             for name in re.findall(r"^def (test_\w+)", source.read_text(), re.MULTILINE)}
    tables = re.findall(r"^\| Promise .*\n.*\n((?:\|.*\n)+)",
                        (ROOT / "docs/threat-model.md").read_text(), re.MULTILINE)
    assert tables
    for promise in "".join(tables).splitlines():
        named = set(re.findall(r"`(test_\w+)`", promise))
        assert named and named <= tests, promise

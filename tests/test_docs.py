"""The docs' tables are those of the committed rows, and their links lead somewhere."""

import re
import runpy

import pytest

import harness
from harness.support import assets

PAGES = [*sorted(assets.ROOT.glob("docs/**/*.md")), *sorted(assets.ROOT.glob("*.md"))]


def test_each_table_is_what_the_rows_give():
    tables = runpy.run_path(str(assets.ROOT / "docs" / "tables.py"))
    texts = [page.read_text() for page in PAGES]
    assert sum(len(tables["MARKED"].findall(text)) for text in texts) >= 16
    for text in texts:
        assert tables["with_tables"](text) == text, "run: python docs/tables.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link


def test_the_citation_is_of_this_version():
    assert f"\nversion: {harness.__version__}\n" in (assets.ROOT / "CITATION.cff").read_text()

"""The manual's links resolve, and its programs run."""

import re

import pytest
from support.places import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
# The tutorial, the README and the page on theorems have tests that check their results.
WITH_PROGRAMS = ("figures", "library", "own_code", "studies")


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def programs_of(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_resolves(page):
    for link in re.findall(r"\]\((?!http)([^)]*)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_no_page_with_a_program_is_left_out():
    with_programs = {page.stem for page in PAGES if programs_of(page)}
    assert with_programs == {*WITH_PROGRAMS, "README", "tutorial", "theorems", "compare"}  # the last has one line


@pytest.mark.long
@pytest.mark.parametrize("name", [*WITH_PROGRAMS])
def test_a_pages_programs_run_one_after_another(lab, name):
    (lab.folder / "paper.py").write_text("\n".join(programs_of(ROOT / f"docs/{name}.md")), encoding="utf-8")
    assert "Traceback" not in lab.python("paper.py")

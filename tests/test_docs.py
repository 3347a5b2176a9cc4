"""The manual's links, paths and names lead somewhere, and the README's example is true."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.examples.tutorial import wording

ROOT = Path(__file__).parents[1]
README, INDEX = ROOT / "README.md", ROOT / "docs/README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
CODE_BLOCK = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
PATH = re.compile(r"(?<![\w/.-])(?:streamlearn|tests|benchmarks|deploy|examples|docs)/[\w/.-]*")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return CODE_BLOCK.sub("", read(page))


def links(page):
    """Each relative link's file and anchor."""
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_and_anchors_resolve(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), target


@every_page
def test_the_paths_named_exist(page):
    paths = [path.rstrip(".") for path in PATH.findall(read(page))]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_index_leads_to_every_page():
    assert set(PAGES) - {target for target, _ in links(INDEX)} == {README, INDEX}


def test_the_contributors_map_has_every_package_and_no_other():
    mapped = re.findall(r"^\| `(\w+)/` \|", read(ROOT / "docs/contributing.md"), re.MULTILINE)
    assert set(mapped) == {path.parent.name for path in ROOT.glob("streamlearn/*/__init__.py")}


def test_the_python_api_can_be_imported():
    names = re.findall(r"`(streamlearn\.[\w.]+)`", read(ROOT / "docs/reference/python.md"))
    assert names
    for name in names:
        resolve_name(name)


def test_the_readmes_example_prints_what_is_shown(capsys):
    example = re.search(r"```python\n(.*?)```\n\n```text\n(.*?)```", read(README), re.DOTALL)
    code, shown = example.groups()
    exec(code, {})
    assert wording(capsys.readouterr().out) == wording(shown)

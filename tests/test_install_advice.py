import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
BY_NAME = re.compile(r"streamlearn\[|(pip3?|pipx|uv|uv tool) (install|add)( -\S+)* \W?streamlearn")


def test_nothing_advises_installing_by_a_name_that_is_not_ours_on_pypi():
    folders = "streamlearn", "docs", "deploy", "examples", "benchmarks"
    paths = [ROOT / "README.md", *(path for name in folders for path in (ROOT / name).rglob("*"))]
    advising = [
        str(path.relative_to(ROOT))
        for path in paths
        if path.is_file() and path.suffix != ".pyc"
        if BY_NAME.search(path.read_text("utf-8", errors="ignore"))
    ]
    assert advising == []

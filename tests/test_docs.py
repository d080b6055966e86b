"""The Python in the README, the manual and the docstrings runs as written."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

import convexent as ce

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    p for p in sorted((ROOT / "convexent").rglob("*.py")) if ">>> " in p.read_text("utf-8")
]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A page may add a criterion of its own.
    criteria = dict(ce.CRITERIA)
    namespace = {"__name__": "__main__"}
    try:
        exec(compile("\n".join(blocks(page)), page.name, "exec"), namespace)
    finally:
        ce.CRITERIA.clear()
        ce.CRITERIA.update(criteria)
    assert namespace["ce"] is ce


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.name)
def test_docstring_examples(path):
    module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0 and outcome.failed == 0


def test_every_public_name_exists_and_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in ce.__all__ if getattr(ce, name) is None or name not in manual] == []

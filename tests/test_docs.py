"""Runs the `python` and `pycon` blocks of each page, in order and in one namespace."""

import doctest
import linecache
import re
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\((?!https?:)([^)#\s]+)")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    names = vars(module)
    text = page.read_text(encoding="utf-8")
    for number, block in enumerate(BLOCK.finditer(text)):
        kind, code = block.groups()
        line = text.count("\n", 0, block.start(2))
        if kind == "python":
            # A block that starts with `# name.py` is that file, so diagnostics can quote it.
            named = re.match(r"# (\w+\.py)\n", code)
            path = tmp_path / (named[1] if named else f"block{number}.py")
            path.write_text(code, encoding="utf-8")
            linecache.checkcache(str(path))
            exec(compile(code, str(path), "exec"), names)
            continue
        test = doctest.DocTestParser().get_doctest(code, {}, f"block{number}", str(page), line)
        test.globs, report = names, []
        result = doctest.DocTestRunner(optionflags=FLAGS).run(test, None, report.append, False)
        assert not result.failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert [link for link in LINK.findall(prose) if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []

"""Follows each page as a reader would, block by block, in one folder and one namespace.

A `python` block runs. One that starts with `# name.py` is saved as that file, and must run alone.
A `diff` block edits the file that was saved last. `pycon` and `console` blocks must print what
they show, and a command that shows nothing must succeed.
"""

import doctest
import linecache
import os
import re
import shlex
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

from qtypes._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
SAVED = re.compile(r"# (\w+\.py)\n")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def read(path):
    return path.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", read(page))


def blocks(page, kind):
    return [code for found, code in BLOCK.findall(read(page)) if found == kind]


def run_file(path, code, names):
    path.write_text(code, encoding="utf-8")
    linecache.checkcache(str(path))
    exec(compile(code, str(path), "exec"), names)


def edited(text, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
    assert text.count(old) == 1, diff
    return text.replace(old, new)


def run_command(command, shown, capsys):
    tool, *words = shlex.split(command, comments=True)
    if tool == "qtypes":
        capsys.readouterr()
        code, printed = main(words), "".join(capsys.readouterr())
    elif tool == "pytest" or (tool == "python" and words[0].endswith(".py")):
        module = ["-m", "pytest"] if tool == "pytest" else []
        done = subprocess.run(
            [sys.executable, *module, *words],
            capture_output=True,
            encoding="utf-8",
            env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"},
        )
        code, printed = done.returncode, done.stdout + done.stderr
    else:  # it installs, or starts a long run
        assert tool != "make" or f"\n{words[0]}:" in read(ROOT / "Makefile"), command
        return
    if shown:
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), f"{command}\n{printed}"
    else:
        assert code == 0, f"{command}\n{printed}"


@each_page
def test_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if "examples/" in "".join(blocks(page, "console")):
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # an edit may keep the size and the time
    names, text, saved = vars(module), read(page), None
    for number, block in enumerate(BLOCK.finditer(text)):
        kind, code = block.groups()
        if kind == "diff" or (kind == "python" and SAVED.match(code)):
            code = edited(read(saved), code) if kind == "diff" else code
            saved, alone = tmp_path / SAVED.match(code)[1], {"__name__": "example"}
            run_file(saved, code, alone)
            names.update(alone)
        elif kind == "python":
            run_file(tmp_path / f"block{number}.py", code, names)
        elif kind == "pycon":
            line = text.count("\n", 0, block.start(2))
            test = doctest.DocTestParser().get_doctest(code, {}, f"block{number}", str(page), line)
            test.globs, report = names, []
            result = doctest.DocTestRunner(optionflags=FLAGS).run(test, None, report.append, False)
            assert not result.failed, "".join(report)
        elif kind == "console":
            for command, shown in COMMAND.findall(code):
                run_command(command, shown, capsys)


@each_page
def test_commands_name_files_that_are_in_the_project(page):
    saved = {SAVED.match(code)[1]: code for code in blocks(page, "python") if SAVED.match(code)}
    commands = [line for code in blocks(page, "console") for line, _ in COMMAND.findall(code)]
    commands += re.findall(r"`((?:qtypes|pytest|python) [^`]*)`", prose(page))
    for name in re.findall(r"[\w/]+\.(?:py|qasm|stim|ql)\b", "\n".join(commands)):
        if name in saved:
            assert read(ROOT / "examples" / "guides" / name) == saved[name]
        else:
            assert (ROOT / name).is_file(), name


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = read(PAGES[0])
    assert [
        page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme
    ] == []


def test_one_page_lists_every_environment_variable():
    def variables(paths):
        return {name for path in paths for name in re.findall(r"QTYPES_[A-Z_]+", read(path))}

    limits = ROOT / "docs" / "limits.md"
    assert variables([limits]) == variables((ROOT / "qtypes").rglob("*.py"))
    assert variables(set(PAGES) - {limits}) == set()

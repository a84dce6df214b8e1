"""The pytest plugin. pytest loads it in every run, so it imports qtypes only after a test has."""

from __future__ import annotations

import os
import re
import sys
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pathlib import Path

# Enough of a verdict's text to recognise the copy that pytest has cut short.
_RECOGNISED_BY = 24


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("qtypes").addoption(
        "--qtypes", action="store_true", help="check each quantum program in the collected files"
    )
    parser.addini("qtypes_timeout", "seconds that --qtypes gives each program", default="60")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "qtypes: the check of a quantum program, by --qtypes")
    if config.getoption("qtypes"):
        _timeout(config)  # so that a bad one is reported at once


def _timeout(config: pytest.Config) -> float:
    text = config.getini("qtypes_timeout")
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise pytest.UsageError(f"qtypes_timeout must be a positive number of seconds, not {text!r}")


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(
    collector: pytest.Module | pytest.Class, name: str, obj: object
) -> list[pytest.Item] | None:
    """pytest offers every name of a test module or a test class here."""
    if "qtypes._dsl" not in sys.modules or not collector.config.getoption("qtypes"):
        return None
    from qtypes._api.members import is_held, members_of

    # pytest goes into a test class by itself, and offers its names in turn.
    if isinstance(obj, type) and (
        collector.istestclass(obj, name)
        or any(base.__module__ == "unittest.case" for base in obj.__mro__)
    ):
        return None
    items: list[pytest.Item] = [
        ProgramCheck.from_parent(collector, name=label, program=program)
        for label, program in members_of(collector.module, {name: obj}).items()
    ]
    for item in items:
        # Such a list may hold programs that are wrong on purpose, for `parametrize`.
        if is_held(item.name, {name: obj}):
            reason = f"{item.name} is held in a container: give it a name to have it checked"
            item.add_marker(pytest.mark.skip(reason=reason))
    return items or None


class ProgramCheck(pytest.Item):
    """Passes only when `check` proves the program."""

    def __init__(self, *, program: Any, **details: Any) -> None:
        super().__init__(**details)
        self._program = program
        self.add_marker("qtypes")
        self.own_markers += getattr(program, "pytestmark", ())
        self._definition = getattr(program, "_definition", None)
        unbound = self._definition.unbound if self._definition else ()
        if missing := [f"{each.name}=..." for each in unbound]:
            reason = f"needs {program.__name__}.bind({', '.join(missing)})"
            self.add_marker(pytest.mark.skip(reason=reason))

    def runtest(self) -> None:
        from qtypes import QtypesError, check
        from qtypes._cli.namesakes import namesake_imported_by

        try:
            verdict = check(self._program, timeout=_timeout(self.config))
        except QtypesError as error:
            text = str(error)
        else:
            text = "" if verdict else str(verdict)
        # Only now, since a program may import as it is traced.
        if failure := namesake_imported_by(self.path) or text:
            pytest.fail(str(failure), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        """An exception in the program's body is shown with the user's frames alone."""
        entries = excinfo.traceback
        start = next((index for index, entry in enumerate(entries) if _is_ours(entry)), 0)
        users = entries[start:].filter(lambda entry: not _is_ours(entry))
        if users and not self.config.getoption("fulltrace"):
            excinfo.traceback = users
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        site = self._definition and self._definition.site
        is_here = site and os.path.realpath(site.source.name) == os.path.realpath(self.path)
        return self.path, site.line - 1 if site and is_here else 0, f"[qtypes] {self.name}"


def _is_ours(entry: Any) -> bool:
    return str(entry.path).startswith(
        os.path.dirname(sys.modules["qtypes"].__file__ or "") + os.sep
    )


def _hide_our_frames(excinfo: pytest.ExceptionInfo[BaseException]) -> None:
    # pytest reads both its own list and Python's chain.
    links = [excinfo.tb]
    while links[-1].tb_next is not None:
        links.append(links[-1].tb_next)
    kept = [link for link, entry in zip(links, excinfo.traceback) if not _is_ours(entry)]
    if kept and len(kept) < len(links):
        for link, following in zip(kept, [*kept[1:], None]):
            link.tb_next = following
        excinfo.traceback = excinfo.traceback.filter(lambda entry: not _is_ours(entry))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> None:
    """Shows a failure that is about a verdict as that verdict's diagnostic."""
    excinfo, errors = call.excinfo, sys.modules.get("qtypes._support.errors")
    if excinfo is None or errors is None or not excinfo.traceback:
        return
    if isinstance(excinfo.value, AssertionError):
        _spell_out_verdicts(excinfo)
    is_explained = isinstance(excinfo.value, (AssertionError, errors.QtypesError))
    if is_explained and isinstance(item, pytest.Function) and not item.config.option.fulltrace:
        _hide_our_frames(excinfo)


def _spell_out_verdicts(excinfo: pytest.ExceptionInfo[BaseException]) -> None:
    """pytest squeezes the value in `assert check(f)` onto one line, and cuts out its middle."""
    module, entry = sys.modules.get("qtypes._checker.verdict"), excinfo.traceback[-1]
    failed = {
        name: value
        for name, value in entry.locals.items()
        if module is not None and type(value) is module.Verdict and not value
    }
    if not failed or not any(name.startswith("@py_") for name in entry.locals):
        return
    words = re.findall(r"\w+", str(entry.getsource() or "").rpartition("assert ")[2])
    texts = [str(v) for name, v in failed.items() if name.startswith("@py_") or name in words]
    if texts:
        starts = tuple(text[:_RECOGNISED_BY] for text in texts)
        lines = str(excinfo.value).splitlines()
        kept = [line for line in lines if not any(start in line for start in starts)]
        excinfo.value.args = ("\n".join([*dict.fromkeys(texts), *kept]),)

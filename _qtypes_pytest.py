"""The pytest plugin. pytest loads it in every run, so it imports qtypes only after a test has."""

from __future__ import annotations

import os
import re
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from pathlib import Path

# Enough of a verdict's text to recognise the copy that pytest has cut short.
_RECOGNISED_BY = 24
_ATOL = 1e-8
_PLANS = pytest.StashKey["dict[int, dict[int, Any]]"]()
_FILES = pytest.StashKey["dict[Path, set[str]]"]()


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
    members = members_of(collector.module, {name: obj})
    items: list[pytest.Item] = []
    for label, program in members.items():
        instances = _plan(collector).get(id(program), ())
        if instances is None:
            continue
        item = ProgramCheck.from_parent(collector, name=label, program=program, instances=instances)
        items.append(item)
        # Such a list may hold programs that are wrong on purpose, for `parametrize`.
        if is_held(label, {name: obj}):
            reason = f"{label} is held in a container: give it a name to have it checked"
            item.add_marker(pytest.mark.skip(reason=reason))
    return items if members else None


def _plan(collector: pytest.Module | pytest.Class) -> dict[int, Any]:
    """By a program's id: its instances, or None if it is checked through others of its module."""
    from qtypes._api.coverage import planned
    from qtypes._api.members import is_held, members_of

    module, plans = collector.module, collector.config.stash.setdefault(_PLANS, {})
    if id(module) not in plans:
        due = {
            label: program
            for label, program in members_of(module).items()
            if not is_held(label, vars(module))
            and not {"skip", "skipif", "xfail"}
            & {mark.name for mark in getattr(program, "pytestmark", ())}
        }
        plan = planned(due, _timeout(collector.config))
        plans[id(module)] = {id(program): plan.get(label) for label, program in due.items()}
    return plans[id(module)]


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    """What `qtypes check` would take from a folder on the command line, but pytest would not."""
    config, session = parent.config, parent.session
    source = getattr(config, "args_source", None)
    if not config.getoption("qtypes") or (source and source.name != "ARGS"):
        return None
    if file_path.suffix == ".py":
        patterns = ("conftest.py", *config.getini("python_files"))
        if any(map(file_path.match, patterns)) or session.isinitpath(file_path):
            return None
    from qtypes._cli.survey import files_under
    from qtypes._formats.registry import FORMAT_OF_SUFFIX

    is_wanted = session.isinitpath(file_path) and file_path.suffix.lower() in FORMAT_OF_SUFFIX
    files = config.stash.setdefault(_FILES, {})
    for folder in filter(session.isinitpath, file_path.parents):
        if folder not in files:
            files[folder] = set(files_under(str(folder))[0])
        is_wanted |= str(file_path) in files[folder]
    return ProgramFile.from_parent(parent, path=file_path) if is_wanted else None


class ProgramFile(pytest.File):
    """A circuit, or a script that is no test file. It is read as the command line reads it."""

    def collect(self) -> Iterator[pytest.Item]:
        from qtypes._cli.failures import Failure
        from qtypes._cli.outcomes import FileChecks
        from qtypes._cli.targets import Bindings, contents_of

        checks = FileChecks(Bindings(()), None, _timeout(self.config), _ATOL)
        try:
            contents = contents_of(str(self.path), checks.bindings, checks.timeout)
            targets = checks.targets_in(contents)
        except (Exception, SystemExit) as error:  # as a test, so that the others still run
            below = error.__traceback__.tb_next if error.__traceback__ else None
            failure = Failure(error.with_traceback(below))
            text = f"{failure.traceback}{failure.diagnostic}"
            yield ProgramCheck.from_parent(self, name=self.path.stem, failure=text)
            return
        for each in targets:
            details = {"instances": each.instances, "surroundings": each.surroundings}
            yield ProgramCheck.from_parent(self, name=each.name, program=each.program, **details)
        for name, reason in contents.out_of_reach:
            item = ProgramCheck.from_parent(self, name=name, failure=reason)
            item.add_marker(pytest.mark.skip(reason=f"{name} {reason}"))
            yield item


class ProgramCheck(pytest.Item):
    """Passes only when `check` proves the program."""

    def __init__(
        self,
        *,
        program: Any = None,
        instances: Sequence[Any] = (),
        surroundings: Any = nullcontext,
        failure: str = "",
        **details: Any,
    ) -> None:
        from qtypes._api.checking import at_instance, declared_instances
        from qtypes._api.coverage import definition_in, may_try_sizes

        super().__init__(**details)
        self._program, self._surroundings, self._failure = program, surroundings, failure
        self._instances = instances or declared_instances(program)
        self._tries_sizes = not self._instances and may_try_sizes(program)
        self.add_marker("qtypes")
        self.own_markers += getattr(program, "pytestmark", ())
        self._definition = definition_in(program)
        first = definition_in(at_instance(program, next(iter(self._instances), {})))
        if first and first.unbound and not self._tries_sizes:
            missing = ", ".join(f"{each.name}=..." for each in first.unbound)
            reason = f"needs {program.__name__}.bind({missing})"
            reason += ", or `over`" * hasattr(program, "_transformed")
            self.add_marker(pytest.mark.skip(reason=reason))

    def runtest(self) -> None:
        from qtypes import QtypesError
        from qtypes._api.checking import check_over
        from qtypes._api.coverage import check_small_sizes
        from qtypes._cli.namesakes import namesake_imported_by
        from qtypes._dsl.instances import Skip

        if self._failure:
            pytest.fail(self._failure, pytrace=False)
        answer: object
        details = None, _timeout(self.config), _ATOL
        try:
            with self._surroundings():
                if self._tries_sizes:
                    answer = check_small_sizes(self._program, *details)
                else:
                    answer = check_over(self._program, self._instances, *details)
            text = "" if answer else str(answer)
        except QtypesError as error:
            text = str(error)
        # Only now, since a program may import as it is traced.
        is_shared = not isinstance(self.parent, ProgramFile)
        if failure := (is_shared and namesake_imported_by(self.path)) or text:
            pytest.fail(str(failure), pytrace=False)
        if isinstance(answer, Skip):
            raise pytest.skip.Exception(f"{self.name} {answer.reason}", _use_item_location=True)
        self.add_report_section("call", "qtypes", str(answer))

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

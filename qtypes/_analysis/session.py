"""Answers mypy's questions about one module, by finding the syntax that each is about.

The interpreter and the engine are imported only when some answer is not remembered.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias, TypeVar

from qtypes._analysis.memory import Memory
from qtypes._analysis.reports import EditorReport, Finding, report_of
from qtypes._analysis.syntax import COMPREHENSIONS, Tree
from qtypes._analysis.values import Unfollowed
from qtypes._analysis.workspace import File, ModuleFinder, Namespace, Subject, Workspace
from qtypes._support.diagnostic import shorten

Span: TypeAlias = tuple[int, int, int, int]  # the line and column where it starts, and ends
_Node = TypeVar("_Node", bound=ast.expr)

_USES_WIDTH = 300


class Session:
    def __init__(
        self, finder: ModuleFinder, module: str, version: object, folder: Path | None
    ) -> None:
        self.workspace = Workspace(finder, module)
        self._top = self.workspace.home.top
        self._version = version
        self._memory = Memory(self.workspace, folder and folder / f"{module}.jsonl")

    def is_current(self, version: object) -> bool:
        return version is self._version and self.workspace.is_current

    def decorated(self, line: int) -> Finding:
        """The program whose decorator is on this line."""
        *outer, innermost = self._top.around(line)
        if not isinstance(innermost.node, ast.FunctionDef):
            raise Unfollowed("it is not a plain function")
        subject = Subject(innermost.node, outer[-1])
        found = self._finding(subject)
        if not found.declared:
            return found
        if used := self._by_its_uses(innermost.node, found, guessing=False):
            return used
        guessed = self._finding(subject, guessing=True)
        if guessed.status != "unchecked":
            return guessed
        return self._by_its_uses(innermost.node, found, guessing=True) or guessed

    def _by_its_uses(self, node: ast.FunctionDef, own: Finding, guessing: bool) -> Finding | None:
        """What the instances that the module binds or calls say of a function, if there are any.

        When `guessing`, those are its uses in other programs that small sizes prove.
        """
        tree = self._top.file.tree
        name = tree.qualified_name(node)
        if not tree.spellings(node.name) or len(tree.scopes_named(name)) > 1:
            return None
        verdicts: list[str] = []
        reports: list[EditorReport] = []
        for subject, found in self._findings:
            if guessing and found.declared:
                found = self._finding(subject, guessing=True)
            if name in found.ran and (found.status == "proved" or not guessing):
                if isinstance(subject.node, ast.FunctionDef):  # the fault may be the caller's
                    status = "proved" if found.status == "proved" else "checked"
                    verdicts.append(f"{status} within {subject.node.name}")
                else:
                    verdicts.append(f"{found.status} for {ast.unparse(subject.node)}")
                # mypy may never ask about that place. If it does, it drops the repeats.
                reports += found.reports
        told = shorten("; ".join(dict.fromkeys(verdicts)), _USES_WIDTH)
        return Finding(f"{own.declared} ({told})", reports) if verdicts else None

    @cached_property
    def _findings(self) -> list[tuple[Subject, Finding]]:
        subjects = sorted(self._subjects(), key=lambda each: each.site.line)
        return [(each, self._finding(each)) for each in subjects]

    def _subjects(self) -> Iterator[Subject]:
        """The module's programs, and each `bind` or call of one that is outside them all."""
        tree, programs = self._top.file.tree, {}
        for spelling in tree.spellings("quantum"):
            decorator = _call_of(tree, spelling) or spelling
            node = tree.parents[decorator]
            if isinstance(node, ast.FunctionDef) and decorator in node.decorator_list:
                *outer, innermost = self._top.around(node.lineno)
                if innermost.node is node:
                    programs[node] = Subject(node, outer[-1])
        yield from programs.values()
        names = (use for node in programs for use in tree.names.get(node.name, ()))
        for callee in (*tree.attributes.get("bind", ()), *names):
            if call := _call_of(tree, callee):
                around = self._top.around(call.lineno)
                is_outside = not any(each.node in programs for each in around)
                if is_outside and not _is_in_lambda(tree, call, around):
                    yield Subject(call, around[-1])

    def process(self, line: int) -> Finding:
        """The faults of ownership in the process whose decorator is on this line."""
        from qtypes._analysis.ownership import process_at

        return process_at(self.workspace, line)

    def bound(self, span: Span) -> Finding | None:
        """The program that a call to `bind` gives. One inside a program is checked with that."""
        file, around = self._top.file, self._top.around(span[0])
        calls = (_call_of(file.tree, each) for each in file.tree.attributes.get("bind", ()))
        call = _nearest(file, span, filter(None, calls))
        if not call or _is_in_lambda(file.tree, call, around) or self._outermost_program(around):
            return None
        subject = Subject(call, around[-1])
        found = self._finding(subject)
        is_named = isinstance(file.tree.parents[call], (ast.Assign, ast.AnnAssign))
        if found.declared and is_named and subject.is_made_on_import:
            return self._finding(subject, guessing=True)
        return found

    def state(self, span: Span) -> Finding:
        from qtypes._analysis.peeking import state_at

        file, subject = self._top.file, self._outermost_program(self._top.around(span[0]))
        node = _nearest(file, span, file.tree.attributes.get("state", ()))
        if subject is None or node is None:
            return Finding("unchecked: not in a @quantum function")
        return Finding(state_at(self.workspace, subject, node))

    def _outermost_program(self, around: Sequence[Namespace]) -> Subject | None:
        from qtypes._analysis.statements import PythonInterpreter

        names = PythonInterpreter(self.workspace)
        for outer, inner in pairwise(around):
            node = inner.node
            if isinstance(node, ast.FunctionDef) and any(
                names.is_quantum(each, outer) for each in node.decorator_list
            ):
                return Subject(node, outer)
        return None

    def _finding(self, subject: Subject, guessing: bool = False) -> Finding:
        return self._memory.recall(subject, guessing, partial(self._analysed, subject, guessing))

    def _analysed(self, subject: Subject, guessing: bool) -> Finding:
        from qtypes._analysis.verdicts import analyse

        found, call = analyse(self.workspace, subject, guessing), subject.node
        diagnostic, reports = found.diagnostic, []
        # What cannot be followed is reported at the definition, and not at each `bind`.
        if diagnostic and not (isinstance(call, ast.Call) and found.status == "unchecked"):
            if isinstance(call, ast.Call):
                given = ", ".join(map(ast.unparse, (*call.args, *call.keywords)))
                verb = "bound" if subject.is_bind else "called"
                note = f"with {given}, {verb} on line {call.lineno}"
                diagnostic = replace(diagnostic, notes=(note, *diagnostic.notes))
            reports.append(report_of(diagnostic, subject.site, found.trace))
        return Finding(found.hint, reports, found.status, found.ran, found.declared)


def _is_in_lambda(tree: Tree, call: ast.Call, around: Sequence[Namespace]) -> bool:
    """Or anywhere else that has other names than the function or class on its line."""
    scope = tree.scope_of(call)
    # A class hides its names from a comprehension.
    while isinstance(scope, COMPREHENSIONS) and not isinstance(around[-1].node, ast.ClassDef):
        scope = tree.scope_of(scope)
    return scope is not around[-1].node


def _call_of(tree: Tree, callee: ast.expr) -> ast.Call | None:
    call = tree.parents[callee]
    return call if isinstance(call, ast.Call) and call.func is callee else None


def _nearest(file: File, span: Span, nodes: Iterable[_Node]) -> _Node | None:
    """The one at `span`. After text that is not ASCII, mypy's columns can be a little off."""
    line, column, end_line, end_column = span

    def distance(node: ast.expr) -> int:
        start = len(file.source.line(line).encode()[: node.col_offset].decode(errors="ignore"))
        length = (node.end_col_offset or 0) - node.col_offset
        off = min(abs(start - column), abs(node.col_offset - column))
        return off + abs(length - (end_column - column))

    there = (node for node in nodes if (node.lineno, node.end_lineno) == (line, end_line))
    return min(there, key=distance, default=None)

"""Answers mypy's questions about one module, by finding the syntax that each is about.

The interpreter and the engine are imported only when some answer is not remembered.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from qtypes._analysis.memory import Memory
from qtypes._analysis.reports import Finding, report_of
from qtypes._analysis.values import Unfollowed
from qtypes._analysis.workspace import File, ModuleFinder, Namespace, Subject, Workspace

Span: TypeAlias = tuple[int, int, int, int]  # the line and column where it starts, and ends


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
        return self._memory.recall(Subject(innermost.node, outer[-1]), self._analysed)

    def process(self, line: int) -> Finding:
        """The faults of ownership in the process whose decorator is on this line."""
        from qtypes._analysis.ownership import process_at

        return process_at(self.workspace, line)

    def bound(self, span: Span) -> Finding | None:
        """The program that a call to `bind` gives. One inside a program is checked with that."""
        file, around = self._top.file, self._top.around(span[0])
        uses = {each: file.tree.parents[each] for each in file.tree.attributes.get("bind", ())}
        calls = (c for each, c in uses.items() if isinstance(c, ast.Call) and c.func is each)
        call = _nearest(file, span, calls)
        # A lambda or a comprehension around it has names of its own.
        if (
            not call
            or file.tree.scope_of(call) is not around[-1].node
            or self._outermost_program(around)
        ):
            return None
        return self._memory.recall(Subject(call, around[-1]), self._analysed)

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

    def _analysed(self, subject: Subject) -> Finding:
        from qtypes._analysis.verdicts import analyse

        found, call = analyse(self.workspace, subject), subject.node
        diagnostic = found.diagnostic
        # What cannot be followed is reported at the definition, and not at each `bind`.
        if diagnostic is None or (isinstance(call, ast.Call) and found.status == "unchecked"):
            return Finding(found.hint)
        if isinstance(call, ast.Call):
            given = ", ".join(map(ast.unparse, call.keywords))
            note = f"with {given}, bound on line {call.lineno}"
            diagnostic = replace(diagnostic, notes=(note, *diagnostic.notes))
        return Finding(found.hint, [report_of(diagnostic, subject.site, found.trace)])


def _nearest(file: File, span: Span, nodes: Iterable[ast.expr]) -> ast.expr | None:
    """The one at `span`. After text that is not ASCII, mypy's columns can be a little off."""
    line, column, end_line, end_column = span

    def distance(node: ast.expr) -> int:
        start = len(file.source.line(line).encode()[: node.col_offset].decode(errors="ignore"))
        length = (node.end_col_offset or 0) - node.col_offset
        off = min(abs(start - column), abs(node.col_offset - column))
        return off + abs(length - (end_column - column))

    there = (node for node in nodes if (node.lineno, node.end_lineno) == (line, end_line))
    return min(there, key=distance, default=None)

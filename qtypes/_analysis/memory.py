"""Findings kept between runs, so that an edit rechecks only the programs that it can affect.

A finding is kept with everything that the interpreter asked the workspace on the way to it, and
is used again only while every answer is the same.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from qtypes._analysis.reports import EditorReport, Finding
from qtypes._analysis.workspace import Subject, Workspace, digest
from qtypes._support.budget import Budget

_DEFAULT_SECONDS = 2.0
_SPARE_ENTRIES = 200


def step_budget() -> Budget:
    """For each of three steps: following a program, checking it, and inferring its type."""
    try:
        return Budget(float(os.environ.get("QTYPES_MYPY_TIMEOUT", _DEFAULT_SECONDS)))
    except ValueError:
        return Budget(_DEFAULT_SECONDS)


@cache
def engine_stamp() -> str:
    """Changes with anything of ours that can change a verdict: the code, and the limits."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    versions = [(status.st_mtime_ns, status.st_size) for status in map(Path.stat, sources)]
    return digest(versions, sorted(s for s in os.environ.items() if s[0].startswith("QTYPES_")))


class Memory:
    """One module's findings, as a file with one on each line. It may be lost at any time."""

    def __init__(self, workspace: Workspace, path: Path | None) -> None:
        self._workspace = workspace
        self._path = path
        self._entries: dict[str, Any] = {}
        if path is not None:
            with contextlib.suppress(OSError):
                self._load(path)

    def _load(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = path.read_bytes().splitlines(keepends=True)
        room = 2 * self._workspace.home.text.count("\n") // 3 + _SPARE_ENTRIES
        if len(lines) > 2 * room:
            lines = lines[-room:]
            path.write_bytes(b"".join(lines))
        for line in lines:
            with contextlib.suppress(ValueError):  # another run may have been writing it
                key, *self._entries[key] = json.loads(line)

    def _answers(self, questions: str) -> str:
        answer = self._workspace.answer
        return digest([answer(tuple(each.split("\t"))) for each in questions.split("\n")])

    def recall(self, subject: Subject, topic: object, work_out: Callable[[], Finding]) -> Finding:
        workspace = self._workspace
        key = digest(engine_stamp(), workspace.home.source.name, subject.text_key, topic)
        if key in self._entries:
            line, hint, reports, *rest, questions, answers = self._entries[key]
            if line in (None, subject.site.line) and self._answers(questions) == answers:
                return Finding(hint, [EditorReport(*each) for each in reports], *rest)
        budget = step_budget()
        with workspace.noting() as asked:
            finding = work_out()
        if budget.is_starved:
            return finding  # it may have run out of time only because the machine was busy
        # Messages give line numbers, so they hold only while nothing moves.
        has_lines = bool(finding.reports) or finding.hint.startswith("unchecked")
        asked |= {("line", each[1]) for each in asked if has_lines and each[0] == "name"}
        questions = "\n".join(map("\t".join, asked))  # as one string, which is quick to load
        line = subject.site.line if has_lines else None
        entry = self._entries[key] = [line, *finding, questions, self._answers(questions)]
        if self._path is not None:
            with contextlib.suppress(OSError), self._path.open("a", encoding="ascii") as stream:
                stream.write(json.dumps([key, *entry]) + "\n")
        return finding

"""`qtypes check` and `qtypes equiv`."""

from __future__ import annotations

import os
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from typing import Any

from qtypes._api.checking import check, tree_of
from qtypes._checker.verdict import Verdict
from qtypes._cli.failures import EXIT_CODES, FAILURES, Failure, as_json
from qtypes._cli.output import Output
from qtypes._cli.targets import (
    Bindings,
    Target,
    files_in,
    is_a_file,
    no_programs,
    only_target,
    targets_of,
)
from qtypes._ir.diagnostic import plural

_WORST_FIRST = ("error", "refuted", "unknown", "proved", "skipped")
_Result = dict[str, Any]


def check_command(options: Namespace, output: Output) -> int:
    words, type = list(options.words), options.type
    if type is None and len(words) > 1 and not is_a_file(words[-1]):
        type = words.pop()
    if type is not None:
        tree_of(type)  # so that a malformed type is reported once, and before anything is run
    run = _Run(options, output, type)
    results = [result for word in dict.fromkeys(words) for result in run.results_of(word)]
    counts = Counter(result["status"] for result in results)
    if not counts["error"]:
        run.bindings.require_all_used()
    if counts["skipped"] == len(results):
        run.skipped[0].ready()
    worst = min(results, key=lambda result: _WORST_FIRST.index(result["status"]))
    summary = {status: counts[status] for status in _WORST_FIRST[::-1]}
    if len(results) > 1 or any(map(os.path.isdir, words)):
        files = plural(len({result["file"] for result in results}), "file")
        output.text(f"\n{_summary_line(counts)} in {files}")
    output.json({**worst, "summary": summary, "results": results})
    return EXIT_CODES[worst["status"]]


def equiv_command(options: Namespace, output: Output) -> int:
    from qtypes._api.equivalence import equivalent

    bindings = Bindings(options.bind)
    first, second = (only_target(word, bindings) for word in (options.file, options.other))
    bindings.require_all_used()
    verdict = equivalent(
        first.program, second.program, options.given, timeout=options.timeout, atol=options.atol
    )
    output.json(_shown(verdict, output))
    return EXIT_CODES[verdict.status]


class _Run:
    def __init__(self, options: Namespace, output: Output, type: str | None) -> None:
        self.bindings = Bindings(options.bind)
        self.skipped: list[Target] = []
        self._options = options
        self._output = output
        self._type = type

    def results_of(self, word: str) -> list[_Result]:
        results = [result for file in files_in(word) for result in self._check_file(file, word)]
        return results or [self._failed(no_programs(word), word, None)]

    def _check_file(self, file: str, word: str) -> Iterator[_Result]:
        try:
            if self._type is None:
                targets = targets_of(file, self.bindings)
            else:
                targets = [only_target(file, self.bindings)]
        except FAILURES as error:
            yield self._failed(error, file, None)
            return
        for target in targets:
            place = {"file": target.file, "name": target.name}
            # What was asked for by name must be checked. The rest may be helpers or parties.
            if target.needs and (len(targets) > 1 or file != word):
                self.skipped.append(target)
                message = f"{target.file}: skipped: {target.name} needs {target.needs}"
                self._output.text(message)
                yield {"status": "skipped", **place, "message": message}
                continue
            try:
                timeout, atol = self._options.timeout, self._options.atol
                verdict = check(target.ready(), self._type, timeout=timeout, atol=atol)
            except FAILURES as error:
                yield self._failed(error, target.file, target.name)
            else:
                yield {"status": verdict.status, **place, **_shown(verdict, self._output)}

    def _failed(self, error: BaseException, file: str, name: str | None) -> _Result:
        failure = Failure(error)
        self._output.failure(failure)
        place = {"file": file, "name": name, "message": str(failure.diagnostic)}
        return {"status": failure.status, **place, **failure.as_json()}


def _shown(verdict: Verdict, output: Output) -> _Result:
    """Prints the verdict if the output is text, and gives its JSON form."""
    diagnostics = (*verdict._diagnostics, *verdict._warnings)
    output.diagnostics(diagnostics)
    example = verdict.counterexample
    return {
        "status": verdict.status,
        "message": str(verdict),
        "diagnostics": [as_json(each) for each in diagnostics],
        "counterexample": example
        and {
            "input": example.input,
            "outcomes": {name: int(value) for name, value in example.outcomes.items()},
            "variables": {name: int(value) for name, value in example.variables.items()},
            "output": example.output,
        },
    }


def _summary_line(counts: Counter[str]) -> str:
    parts = [f"{counts[s]:,} {s}" for s in ("proved", "refuted", "unknown", "skipped") if counts[s]]
    return ", ".join(parts + [plural(counts["error"], "error")] * bool(counts["error"]))

"""`qtypes check` and `qtypes equiv`."""

from __future__ import annotations

import os
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from typing import Any

from qtypes._api.checking import check, equivalent
from qtypes._checker.type import tree_of
from qtypes._checker.verdict import Verdict, diagnostics_of, text_of, warnings_of
from qtypes._cli.failures import EXIT_CODES, Failure, as_json
from qtypes._cli.output import Output
from qtypes._cli.survey import files_under
from qtypes._cli.targets import Bindings, NamedProgram, contents_of, is_a_file, no_programs
from qtypes._support.diagnostic import plural

_FILES_NAMED = 8
_WORST_FIRST = ("error", "refuted", "unknown", "proved", "skipped")
_Result = dict[str, Any]


def check_command(options: Namespace, output: Output) -> int:
    words, type = list(options.words), options.type
    if type is None and len(words) > 1 and not is_a_file(words[-1]):
        type = words.pop()
    if type is not None:
        tree_of(type)  # so that a malformed type is reported once, and before anything is run
    run = _CheckCommand(options, output, type)
    results = [result for word in dict.fromkeys(words) for result in run.results_of(word)]
    counts = Counter(result["status"] for result in results)
    if run.passed_over:
        output.note(_passed_over_line(run.passed_over, output.is_full))
    if run.has_read_all and not counts["error"]:
        run.bindings.require_all_used()
    if counts["skipped"] == len(results):
        for target in run.unbound:
            target.ready()
        raise no_programs(words[0])
    worst = min(results, key=lambda result: _WORST_FIRST.index(result["status"]))
    summary = {status: counts[status] for status in _WORST_FIRST[::-1]}
    if len(results) > 1 or any(map(os.path.isdir, words)):
        files = plural(len({result["file"] for result in results}), "file")
        output.text(f"\n{_summary_line(counts)} in {files}")
    passed_over = {"passed_over": run.passed_over} if run.passed_over else {}
    output.json({**worst, "summary": summary, "results": results, **passed_over})
    return EXIT_CODES[worst["status"]]


def equiv_command(options: Namespace, output: Output) -> int:
    bindings = Bindings(options.bind)
    words = options.file, options.other
    first, second = (contents_of(word, bindings, options.timeout).only_target() for word in words)
    bindings.require_all_used()
    verdict = equivalent(first, second, options.given, timeout=options.timeout, atol=options.atol)
    output.json(_shown(verdict, output))
    return EXIT_CODES[verdict.status]


class _CheckCommand:
    def __init__(self, options: Namespace, output: Output, type: str | None) -> None:
        self.bindings = Bindings(options.bind)
        self.unbound: list[NamedProgram] = []
        self.passed_over: list[str] = []
        self.has_read_all = True
        self._options = options
        self._output = output
        self._type = type

    def results_of(self, word: str) -> list[_Result]:
        files, others = files_under(word) if os.path.isdir(word) else ([word], [])
        self.passed_over += others
        results = [result for file in files for result in self._check_file(file, word)]
        return results or [self._failed(no_programs(word), word, None)]

    def _check_file(self, file: str, word: str) -> Iterator[_Result]:
        timeout, atol = self._options.timeout, self._options.atol
        try:
            contents = contents_of(file, self.bindings, timeout)
            targets = contents.targets
            if self._type is not None and targets:
                targets = [contents.only_target()]
        except BaseException as error:
            self.has_read_all = False
            yield self._failed(error, file, None)
            return
        for target in targets:
            # What was asked for by name must be checked. The rest may be helpers or parties.
            if target.needs and (len(targets) > 1 or file != word):
                self.unbound.append(target)
                yield self._skipped(target.file, target.name, f"needs {target.needs}")
                continue
            try:
                with target.surroundings():
                    verdict = check(target.ready(), self._type, timeout=timeout, atol=atol)
            except BaseException as error:
                yield self._failed(error, target.file, target.name)
            else:
                place = {"file": target.file, "name": target.name}
                yield {"status": verdict.status, **place, **_shown(verdict, self._output)}
        if file == word and not targets:
            return
        if self._type is None or not targets:
            yield from (self._skipped(file, *each) for each in contents.out_of_reach)
        if not (targets or contents.out_of_reach):
            self.passed_over.append(file)

    def _skipped(self, file: str, name: str, reason: str) -> _Result:
        message = f"{file}: skipped: {name} {reason}"
        self._output.text(message)
        return {"status": "skipped", "file": file, "name": name, "message": message}

    def _failed(self, error: BaseException, file: str, name: str | None) -> _Result:
        failure = Failure(error)
        self._output.failure(failure)
        place = {"file": file, "name": name, "message": str(failure.diagnostic)}
        return {"status": failure.status, **place, **failure.as_json()}


def _shown(verdict: Verdict, output: Output) -> _Result:
    """Prints the verdict if the output is text, and gives its JSON form."""
    diagnostics = (*diagnostics_of(verdict), *warnings_of(verdict))
    output.diagnostics(diagnostics)
    example = verdict.counterexample
    return {
        "status": verdict.status,
        "message": text_of(verdict),
        "diagnostics": [as_json(each) for each in diagnostics],
        "counterexample": example
        and {
            "input": example.input,
            "outcomes": {name: int(value) for name, value in example.outcomes.items()},
            "variables": {name: int(value) for name, value in example.variables.items()},
            "output": example.output,
        },
    }


def _passed_over_line(files: list[str], is_full: bool) -> str:
    names = sorted(files, key=lambda name: not name.endswith((".py", ".ipynb")))
    if len(names) > _FILES_NAMED and not is_full:
        names[_FILES_NAMED:] = ["... (--full names them all)"]
    return f"note: no program was seen in {plural(len(files), 'other file')}: {', '.join(names)}"


def _summary_line(counts: Counter[str]) -> str:
    parts = [f"{counts[s]:,} {s}" for s in ("proved", "refuted", "unknown", "skipped") if counts[s]]
    return ", ".join(parts + [plural(counts["error"], "error")] * bool(counts["error"]))

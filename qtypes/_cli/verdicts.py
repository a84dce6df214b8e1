"""`qtypes check` and `qtypes equiv`."""

from __future__ import annotations

import os
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import Any

from qtypes._api.checking import equivalent, require_faults
from qtypes._api.subject import is_a_file
from qtypes._checker.fault import fault_as_json
from qtypes._checker.type import tree_of
from qtypes._checker.verdict import Verdict, diagnostics_of, text_of, warnings_of
from qtypes._cli.failures import EXIT_CODES, Failure, as_json
from qtypes._cli.outcomes import CheckOutcome, CheckStep, FileChecks, in_turn, known
from qtypes._cli.output import Output
from qtypes._cli.survey import files_under
from qtypes._cli.targets import Bindings, contents_of, no_programs
from qtypes._dsl.instances import Skip
from qtypes._support.diagnostic import plural, printable

_FILES_NAMED = 8
_WORST_FIRST = ("error", "refuted", "unknown", "proved", "skipped")
_Result = dict[str, Any]


def check_command(options: Namespace, output: Output) -> int:
    words, type = list(options.words), options.type
    if type is None and len(words) > 1 and not is_a_file(words[-1]):
        type = words.pop()
    if type is not None:
        tree_of(type)  # so that a malformed type is reported once, and before anything is run
    require_faults(options.faults)
    checks = FileChecks(
        Bindings(options.bind, True), type, options.timeout, options.atol, options.faults
    )
    steps = _steps(checks, words)
    if options.jobs > 1 and hasattr(os, "fork"):
        from qtypes._cli.workers import in_parallel

        stream = in_parallel(steps, options.jobs)
    else:
        stream = in_turn(steps)
    outcomes, results, passed = [], [], []
    with closing(stream):
        for outcome in stream:
            if outcome.answer is None:
                passed.append(outcome.file)
            else:
                outcomes.append(outcome)
                results.append(_result(outcome, output))
    counts = Counter(result["status"] for result in results)
    if passed:
        output.note(_passed_over_line(passed, output.is_full))
    if all(outcome.name is not None for outcome in outcomes) and not counts["error"]:
        checks.bindings.require_all_used()
    worst = min(results, key=lambda result: _WORST_FIRST.index(result["status"]))
    summary = {status: counts[status] for status in _WORST_FIRST[::-1]}
    if counts["skipped"] == len(results):  # to check nothing is no success
        failures = (outcome.if_alone for outcome in outcomes if outcome.if_alone)
        failure = next(failures, None) or Failure(no_programs(words[0]))
        output.failure(failure)
        worst = failure.as_json()
    elif len(results) > 1 or any(map(os.path.isdir, words)):
        files = plural(len({result["file"] for result in results}), "file")
        output.text(f"\n{_summary_line(counts)} in {files}")
    passed_over = {"passed_over": passed} if passed else {}
    output.json({**worst, "summary": summary, "results": results, **passed_over})
    return EXIT_CODES[worst["status"]]


def equiv_command(options: Namespace, output: Output) -> int:
    bindings = Bindings(options.bind)
    words = options.file, options.other
    first, second = (contents_of(word, bindings, options.timeout).only_target() for word in words)
    bindings.require_all_used()
    outputs = "bits" if options.outputs == ["bits"] else options.outputs
    limits = {"timeout": options.timeout, "atol": options.atol}
    verdict = equivalent(
        first, second, options.given, match=options.match, outputs=outputs, **limits
    )
    output.json(shown_verdict(verdict, output))
    return EXIT_CODES[verdict.status]


def _steps(checks: FileChecks, words: list[str]) -> Iterator[CheckStep]:
    for word in dict.fromkeys(words):
        files, others = files_under(word) if os.path.isdir(word) else ([word], [])
        yield from (known(CheckOutcome(file, None, None)) for file in others)
        is_empty = True
        for file in files:
            steps = checks.steps(file, is_named=file == word)
            if first := next(steps, None):
                is_empty = False
                yield from chain([first], steps)
            elif file != word:
                yield known(CheckOutcome(file, None, None))
        if is_empty:
            yield known(CheckOutcome(word, None, Failure(no_programs(word))))


def _result(outcome: CheckOutcome, output: Output) -> _Result:
    """Prints the outcome if the output is text, and gives its JSON form."""
    answer, place = outcome.answer, {"file": outcome.file, "name": outcome.name}
    if isinstance(answer, Verdict):
        return {"status": answer.status, **place, **shown_verdict(answer, output)}
    if isinstance(answer, Failure):
        output.failure(answer)
        message = str(answer.diagnostic)
        return {"status": answer.status, **place, "message": message, **answer.as_json()}
    assert isinstance(answer, Skip)
    message = f"{outcome.file}: skipped: {outcome.name} {answer.reason}"
    output.text(printable(message))
    return {"status": "skipped", **place, "message": message}


def shown_verdict(verdict: Verdict, output: Output) -> _Result:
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
            **({"faults": list(map(fault_as_json, example.faults))} if example.faults else {}),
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

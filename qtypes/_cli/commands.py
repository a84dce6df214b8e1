"""The commands, each from its options to its exit code."""

from __future__ import annotations

import os
import shutil
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qtypes._api.checking import inference, unknown_type
from qtypes._api.distance import distance
from qtypes._checker.type import Type
from qtypes._cli.distance import distance_command
from qtypes._cli.failures import EXIT_CODES, as_json
from qtypes._cli.output import LINE_WIDTH, Output
from qtypes._cli.tables import outcome_lines, type_lines
from qtypes._cli.targets import Bindings, Contents, NamedProgram, contents_of
from qtypes._cli.verdicts import check_command, equiv_command
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.errors import LimitError, diagnostic_of

_MOST_LINES_OF_A_TYPE = 30


def _contents(options: Namespace) -> Contents:
    bindings = Bindings(options.bind)
    contents = contents_of(options.file, bindings, getattr(options, "timeout", None))
    if contents.targets:
        bindings.require_all_used()
    return contents


@contextmanager
def _program(options: Namespace, output: Output) -> Iterator[Any]:
    target = _contents(options).only_target()
    output.warnings(target.warnings)
    with target.surroundings():
        yield target.program


def _infer(options: Namespace, output: Output) -> int:
    """With no state, a script gets the type of each of its programs."""
    try:
        targets = _targets_to_infer(options, output)
    except LimitError as error:
        if diagnostic_of(error).severity != "unknown":
            raise
        unloaded = unknown_type(options.state), diagnostic_of(error)
        results = [_shown_type(None, *unloaded, options, output)]
    else:
        results = []
        for target in targets:
            output.warnings(target.warnings)
            inferred = inference(target, options.state, options.timeout)
            results.append(_shown_type(target.name, *inferred, options, output, len(targets) > 1))
    late = [result for result in results if result["status"] == "unknown"]
    overall = {key: (late or results)[0][key] for key in ("status", "diagnostics")}
    output.json({**results[0], **overall, "results": results})
    return EXIT_CODES["unknown"] if late else 0


def _targets_to_infer(options: Namespace, output: Output) -> list[NamedProgram]:
    contents = _contents(options)
    if options.state is not None:
        return [contents.only_target()]
    ready = [target for target in contents.targets if not target.needs]
    targets = ready if len(ready) > 1 else [contents.only_target()]
    unbound = [(each.name, f"needs {each.needs}") for each in contents.targets if each.needs]
    for name, reason in (*unbound, *contents.out_of_reach):
        output.note(f"{options.file}: skipped: {name} {reason}")
    return targets


def _shown_type(
    name: str | None,
    type: Type,
    lateness: Diagnostic | None,
    options: Namespace,
    output: Output,
    is_named: bool = False,
) -> dict[str, Any]:
    """Prints the type if the output is text, and gives its JSON form."""
    text = type.pretty() if options.pretty else str(type)
    lines = output.shortened(type_lines(text), _MOST_LINES_OF_A_TYPE)
    if is_named:
        output.text(f"{name} :" + (" " if len(lines) == 1 else "\n  ") + "\n  ".join(lines))
    else:
        output.text("\n".join(lines))
    diagnostics = [lateness] if lateness else []
    output.warnings(diagnostics)
    file = options.file if os.path.exists(options.file) else options.file.partition("::")[0]
    result: dict[str, Any] = {"file": file, "name": name, "type": text}
    if options.state is not None and output.as_json:
        # A program that did not load has no name, and its qubits are not known.
        result |= {"parts": [] if name is None else type.parts, "basis": type.basis}
    status = "unknown" if lateness else "inferred"
    return result | {"status": status, "diagnostics": list(map(as_json, diagnostics))}


def _run(options: Namespace, output: Output) -> int:
    from qtypes._api.running import distribution, run

    result: dict[str, Any]
    with _program(options, output) as program:
        if options.exact:
            weights: Any = distribution(program, options.init)
            result = {"distribution": weights}
        else:
            counts = run(program, options.shots, options.seed, options.init, not options.no_check)
            weights = counts.counts
            result = {"shots": options.shots, "counts": weights}
        if output.as_json:
            output.json(result)
        else:
            trace = None if hasattr(program, "_run") else program._trace()
            output.text("\n".join(outcome_lines(weights, trace, output.is_full)))
    return 0


def _explain(options: Namespace, output: Output) -> int:
    from qtypes._api.showing import explanation

    with _program(options, output) as program:
        text = explanation(program, options.state, lines=options.lines, timeout=options.timeout)
    output.text(text)
    output.json({"text": text})
    return 0


def _draw(options: Namespace, output: Output) -> int:
    from qtypes._api.showing import draw
    from qtypes._report.drawing import in_unicode

    fits_terminal = options.width is None and options.output is None
    width = shutil.get_terminal_size((LINE_WIDTH, 0)).columns if fits_terminal else options.width
    with _program(options, output) as program:
        drawing = draw(
            program,
            options.state,
            qubits=options.qubits,
            window=options.window,
            width=width,
            seed=options.seed,
            faults=distance(program, timeout=options.timeout).faults if options.faults else (),
            timeout=options.timeout,
        )
    if options.output is not None:
        drawing.save(options.output)
    output.text(drawing if options.output is None else f"wrote {options.output}")
    output.json({"text": in_unicode(drawing), "svg": drawing.svg})
    return 0


COMMANDS: dict[str, Callable[[Namespace, Output], int]] = {
    "check": check_command,
    "infer": _infer,
    "run": _run,
    "explain": _explain,
    "draw": _draw,
    "equiv": equiv_command,
    "distance": distance_command,
}

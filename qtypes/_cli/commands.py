"""The commands, each from its options to its exit code."""

from __future__ import annotations

import shutil
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qtypes._api.checking import inference
from qtypes._cli.failures import EXIT_CODES, as_json
from qtypes._cli.output import LINE_WIDTH, Output
from qtypes._cli.tables import outcome_lines, type_lines
from qtypes._cli.targets import Bindings, Contents, contents_of
from qtypes._cli.verdicts import check_command, equiv_command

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
    contents = _contents(options)
    targets = [target for target in contents.targets if not target.needs]
    if options.state is not None or len(targets) < 2:
        targets = [contents.only_target()]
    if options.state is None:
        unbound = [(each.name, f"needs {each.needs}") for each in contents.targets if each.needs]
        for name, reason in (*unbound, *contents.out_of_reach):
            output.note(f"{options.file}: skipped: {name} {reason}")
    results = []
    for target in targets:
        output.warnings(target.warnings)
        type, lateness = inference(target, options.state, options.timeout)
        text = type.pretty() if options.pretty else str(type)
        lines = output.shortened(type_lines(text), _MOST_LINES_OF_A_TYPE)
        if len(targets) == 1:
            output.text("\n".join(lines))
        else:
            output.text(
                f"{target.name} :" + (" " if len(lines) == 1 else "\n  ") + "\n  ".join(lines)
            )
        result: dict[str, Any] = {"file": target.file, "name": target.name, "type": text}
        if options.state is not None and output.as_json:
            result |= {"parts": type.parts, "basis": type.basis}
        diagnostics = [lateness] if lateness else []
        output.warnings(diagnostics)
        status = "unknown" if lateness else "inferred"
        results.append(result | {"status": status, "diagnostics": [*map(as_json, diagnostics)]})
    late = [result for result in results if result["status"] == "unknown"]
    overall = {key: (late or results)[0][key] for key in ("status", "diagnostics")}
    output.json({**results[0], **overall, "results": results})
    return EXIT_CODES["unknown"] if late else 0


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
            timeout=options.timeout,
        )
    if options.output is not None:
        drawing.save(options.output)
    output.text(drawing if options.output is None else f"wrote {options.output}")
    output.json({"text": drawing._unicode, "svg": drawing.svg})
    return 0


COMMANDS: dict[str, Callable[[Namespace, Output], int]] = {
    "check": check_command,
    "infer": _infer,
    "run": _run,
    "explain": _explain,
    "draw": _draw,
    "equiv": equiv_command,
}

"""The commands, each from its options to its exit code."""

from __future__ import annotations

import shutil
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from qtypes._api.checking import infer
from qtypes._cli.output import LINE_WIDTH, Output
from qtypes._cli.tables import outcome_lines, type_lines
from qtypes._cli.targets import Bindings, Target, only_target, targets_of
from qtypes._cli.verdicts import check_command, equiv_command

_MOST_LINES_OF_A_TYPE = 30


def _target(options: Namespace, output: Output) -> Target:
    bindings = Bindings(options.bind)
    target = only_target(options.file, bindings)
    bindings.require_all_used()
    output.warnings(target.warnings)
    return target


def _infer(options: Namespace, output: Output) -> int:
    """With no state, a script gets the type of each of its programs."""
    bindings = Bindings(options.bind)
    is_whole_script = options.file.lower().endswith(".py") and options.state is None
    targets = targets_of(options.file, bindings) if is_whole_script else []
    targets = [target for target in targets if not target.needs]
    if len(targets) > 1:
        bindings.require_all_used()
    else:
        targets = [_target(options, output)]
    results = []
    for target in targets:
        type = infer(target.program, options.state, timeout=options.timeout)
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
        results.append(result)
    output.json({**results[0], "results": results})
    return 0


def _run(options: Namespace, output: Output) -> int:
    from qtypes._api.running import distribution, run

    target = _target(options, output)
    result: dict[str, Any]
    if options.exact:
        weights: Any = distribution(target.program, options.init)
        result = {"distribution": weights}
    else:
        counts = run(
            target.program, options.shots, options.seed, options.init, not options.no_check
        )
        weights = counts.counts
        result = {"shots": options.shots, "counts": weights}
    if output.as_json:
        output.json(result)
    else:
        is_protocol = hasattr(target.program, "_run")
        trace = None if is_protocol else target.program._trace()
        output.text("\n".join(outcome_lines(weights, trace, output.is_full)))
    return 0


def _explain(options: Namespace, output: Output) -> int:
    from qtypes._api.showing import explanation

    program = _target(options, output).program
    text = explanation(program, options.state, lines=options.lines, timeout=options.timeout)
    output.text(text)
    output.json({"text": text})
    return 0


def _draw(options: Namespace, output: Output) -> int:
    from qtypes._api.showing import draw

    fits_terminal = options.width is None and options.output is None
    drawing = draw(
        _target(options, output).program,
        options.state,
        path=options.output,
        qubits=options.qubits,
        window=options.window,
        width=shutil.get_terminal_size((LINE_WIDTH, 0)).columns if fits_terminal else options.width,
        seed=options.seed,
        timeout=options.timeout,
    )
    output.text(drawing if options.output is None else f"wrote {options.output}")
    output.json({"text": str(drawing), "svg": drawing.svg})
    return 0


COMMANDS: dict[str, Callable[[Namespace, Output], int]] = {
    "check": check_command,
    "infer": _infer,
    "run": _run,
    "explain": _explain,
    "draw": _draw,
    "equiv": equiv_command,
}

"""Whatever stands for a program, as a trace: a `Program`, a gate, a path or a peer's circuit."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, Literal, TypeAlias

from qtypes._formats.peer import peer_template
from qtypes._formats.template import Template
from qtypes._formats.text import read_source
from qtypes._ir.trace import Trace
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError
from qtypes._support.source import Source

Format: TypeAlias = Literal["qasm", "qasm2", "qasm3", "stim", "ql"]

FORMAT_OF_SUFFIX: dict[str, Format] = {
    ".qasm": "qasm",
    ".qasm2": "qasm2",
    ".qasm3": "qasm3",
    ".stim": "stim",
    ".ql": "ql",
}

_QASM_START = re.compile(r"(?i:OPENQASM)|/[/*]|#?pragma\b|(?:include|[qc]reg|qubit|gate|bit)\b")
_STIM_LINE = re.compile(
    r"[A-Za-z]\w*(?:\[[^\]]*\])?(?:\([^)]*\))?\s+(?:!?[XYZxyz]?\d|rec\[|sweep\[)[^;]*"
    r"|[A-Z][A-Z_\d]+(?:\[[^\]]*\])?(?:\([-+.,\deE\s]*\))?"
)


def trace_of(subject: object) -> Trace:
    if isinstance(subject, Trace):
        return subject
    if hasattr(subject, "_trace"):
        trace: Trace = subject._trace()
        return trace
    template = template_of(subject)
    if template.free:
        # The elements of a vector are bound together, under its name.
        stems = dict.fromkeys(name.partition("[")[0] for name in template.free)
        values = ", ".join(
            f"{stem}={'...' if stem in template.free else '[...]'}" for stem in stems
        )
        raise UsageError(
            f"`{template.name}` needs values for {shorten(', '.join(template.free))}",
            help=f"give them with `load(circuit).bind({shorten(values)})`",
        )
    return template.build({})


def template_of(subject: Any) -> Template:
    """Reads a path or a peer's circuit."""
    if isinstance(subject, (str, os.PathLike)):
        return _read_file(os.fsdecode(subject))
    if template := peer_template(subject):
        return template
    raise UsageError(
        f"expected a program or a circuit, not {shorten(repr(subject), 60)}",
        help="decorate the function with `@quantum`"
        if callable(subject)
        else "pass a `@quantum` function, the path of a circuit file, "
        "or a Qiskit, Cirq or Stim circuit",
    )


def read_text(source: Source, format: Format | None) -> Template:
    format = format or _guess_format(source)
    if format == "stim":
        from qtypes._formats.stim import read_stim

        return Template.of(read_stim(source))
    if format == "ql":
        from qtypes.calculus._reader import read_term

        return read_term(source)
    from qtypes._formats.qasm import read_qasm

    return read_qasm(source, {"qasm2": 2, "qasm3": 3}.get(format))


def _read_file(name: str) -> Template:
    if ("\n" in name or name.endswith(";")) and not os.path.exists(name):
        raise UsageError(
            "this is the text of a circuit, where a path was expected",
            help="read text with `loads(text)`",
        )
    suffix = Path(name).suffix.lower()
    if suffix == ".py":
        raise UsageError(
            f"{name} is Python, not a circuit file", help="import it, and pass the program itself"
        )
    return read_text(read_source(name), FORMAT_OF_SUFFIX.get(suffix))


def _guess_format(source: Source) -> Format:
    """By the first line that isn't a `#` comment."""
    for line in map(str.strip, source.lines()):
        if _QASM_START.match(line):
            return "qasm"
        code = line.partition("#")[0].rstrip()
        if _STIM_LINE.fullmatch(code):
            return "stim"
        if code:
            is_term = re.search(r"[\\λ]|^(?:let|def)\b(?!.*[\[{])|^\w+\s*=|^--", code)
            return "qasm" if not is_term and re.search("[;{]", code) else "ql"
    return "stim"

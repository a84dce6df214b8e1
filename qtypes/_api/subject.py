"""Whatever stands for a program, as a trace: a `Program`, a gate, a path or a peer's circuit."""

from __future__ import annotations

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from qtypes._formats.registry import FORMAT_OF_SUFFIX, peer_template, read_text
from qtypes._formats.template import Template
from qtypes._formats.text import read_source
from qtypes._ir.angles import keywords_for
from qtypes._ir.structure import nodes_of
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.deadlines import read_within, watched
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError


def is_a_file(word: str) -> bool:
    """Whether a word is meant for a file, even a missing one, and not for a type."""
    suffixes = (*FORMAT_OF_SUFFIX, ".py", "/")
    path = word.partition("::")[0]
    is_path = path.lower().endswith(suffixes) or re.fullmatch(r"[\w./-]+/[\w./-]+", path)
    return bool(is_path) or word == "-" or os.path.exists(path)


def trace_of(subject: object) -> Trace:
    if isinstance(subject, Trace):
        return subject
    if hasattr(subject, "_trace"):
        trace: Trace = subject._trace()
        return trace
    template = template_of(subject)
    optional = {*template.angles, *(n for n, role in template.roles.items() if role == "oracle")}
    if missing := [name for name in template.free if name not in optional]:
        raise UsageError(
            f"`{template.name}` needs values for {shorten(', '.join(missing))}",
            help=f"give them with `load(circuit).bind({keywords_for(missing)})`",
        )
    return template.build({})


def inlined_trace_of(subject: object) -> Trace:
    """For a reader with a timeout: opening the calls is part of reading the program."""
    trace = trace_of(subject)
    nodes_of(trace.ops)
    return trace


def channel_of(subject: Any, budget: Budget, *asked: object) -> Any:
    """The trace that `equivalent` compares, or for a protocol with choices, perhaps "unknown"."""
    if hasattr(subject, "_channel"):
        return watched(budget, partial(subject._channel, budget, *asked))
    return read_within(budget, partial(inlined_trace_of, subject))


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
        "or a Qiskit, Cirq, Stim, PennyLane or pytket circuit",
    )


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

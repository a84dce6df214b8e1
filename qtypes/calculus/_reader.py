"""From the text of a `.ql` file to a circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from importlib import resources
from itertools import islice, product
from pathlib import PurePath
from typing import Any

from qtypes._formats.template import FreeRole, Template
from qtypes._ir.trace import Trace
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.errors import LoadError, QtypesError
from qtypes._support.source import Source
from qtypes.calculus._compiler import ANY_FUNCTION, Compiler, UnboundParameters
from qtypes.calculus._inference import read_meas_as_outcome
from qtypes.calculus._linearity import check_linearity
from qtypes.calculus._parser import TermParser
from qtypes.calculus._script import Script
from qtypes.calculus._syntax import Node

# One value of each kind that a parameter under `!` may take.
_SAMPLES = (2, (0, 1), ANY_FUNCTION)
_MOST_TRIALS = 27
_STEPS_FOR_A_TRIAL = 20_000


@cache
def prelude() -> dict[str, Node]:
    text = resources.files(__package__).joinpath("prelude.ql").read_text(encoding="utf-8")
    return TermParser(Source("<prelude>", text), {}).script(needs_term=False).definitions


def read_script(source: Source) -> Script:
    script = TermParser(source, prelude()).script()
    if script.is_affine:
        read_meas_as_outcome(script.term)
    check_linearity(script)
    return script


def read_term(source: Source) -> Template:
    return template_of(read_script(source))


def name_of(script: Script) -> str:
    source = script.term.site.source.name
    return script.term.name or ("term" if source.startswith("<") else PurePath(source).stem)


def template_of(script: Script) -> Template:
    roles: Mapping[str, FreeRole]
    try:
        compiler = Compiler(script, {})
    except UnboundParameters as unbound:
        roles = _with_lists(script, unbound.roles)
    else:
        if not (roles := compiler.roles):
            return Template.of(_trace_of(compiler))
    return Template(name_of(script), tuple(roles), partial(_built, script), roles=roles)


def _with_lists(script: Script, roles: Mapping[str, FreeRole]) -> Mapping[str, FreeRole]:
    """Adds the lists of qubits. Recursion has no simple type, so only a run can show them."""
    names = [name for name, role in roles.items() if role == "value"]
    for samples in islice(product(_SAMPLES, repeat=len(names)), _MOST_TRIALS):
        found = dict(roles)
        while True:
            sizes = {name: 2 for name, role in found.items() if role == "qubits"}
            try:
                Compiler(script, dict(zip(names, samples)) | sizes, _STEPS_FOR_A_TRIAL)
                return found
            except UnboundParameters as unbound:
                if "qubits" not in (unbound.roles[name] for name in unbound.roles.keys() - found):
                    break
                found.update(unbound.roles)
            except QtypesError:
                break
    return roles


def _trace_of(compiler: Compiler) -> Trace:
    script = compiler.script
    trace = compiler.trace(name_of(script))
    if not script.ignores_main:
        return trace
    message = "this term is the program, and `main` is not used"
    unused = Diagnostic("warning", message, script.term.site, help="remove one of the two")
    return replace(trace, warnings=[*trace.warnings, unused])


def _built(script: Script, values: Mapping[str, Any]) -> Trace:
    try:
        return _trace_of(Compiler(script, values))
    except UnboundParameters as unbound:
        name, role = [*unbound.roles.items()][-1]
        if role == "qubits":  # its trial runs failed, and this may say why
            _built(script, {**values, name: 2})
        raise LoadError(
            f"once bound, the term asks for `{name}` too",
            script.term.site,
            help="write its parameters together, as in `\\!n !m. ...`",
        ) from None

"""Parameters that take a program, and state the type that it must have."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qtypes._dsl.calling import LaterTrace, identity, is_noted
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Qbit, describe
from qtypes._dsl.loaded import from_template
from qtypes._dsl.parameters import KEYWORDS, VARIADIC, Parameter
from qtypes._dsl.program import Program, definition_of
from qtypes._dsl.recorder import Recorder, recorder_for
from qtypes._dsl.structure import flatten, leaves_of, rebuild
from qtypes._formats.registry import peer_template
from qtypes._ir import gates
from qtypes._ir.trace import Argument, Trace, wires_in
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes._types.any_states import NAMES

_ANY_ARGUMENTS = (Parameter("args", "value", VARIADIC), Parameter("kwargs", "value", KEYWORDS))


class OracleParameter(Parameter):
    def unknown(self, site: Site) -> Program[..., Any]:
        """Stands for every program that has the specification."""

        def apply(recorder: Recorder, args: tuple[Any, ...]) -> None:
            qubits = leaves_of(args)
            gate = gates.opaque(self.name, len(qubits), specification=self.specification)
            recorder.apply(gate, qubits, recorder.here(), f"`{self.name}`")

        return _Specified(self, apply, site)

    def admitted(self, recorder: Recorder, given: object, site: Site) -> object:
        """It does the same as `given`, and records that `given` must have the type."""
        if isinstance(given, _Specified) and given.specification == self.specification:
            return given
        if template := peer_template(given):
            given = from_template(template)
        if not callable(given):
            raise UsageError(
                f"`{self.name}` needs a program, not {describe(given)}",
                site,
                help=f"pass a gate or a @quantum function of the type {self.specification}",
            )
        function = given

        def note(active: Recorder, subject: ProgramDefinition, details: object) -> None:
            active.need_caller()
            what = id(subject if details is None else function)
            key = what, id(site), self.name, identity(details)
            if not is_noted(active, key):
                later = active.noted[key] = LaterTrace(active, subject)
                traced = partial(_without_classical_names, later)
                active.arguments.append(Argument(traced, self.specification, self.name, site))

        # A program can be checked as it is, unless only a call shows the sizes of its registers.
        whole = definition_of(given) if isinstance(given, Program) else None
        if whole and (whole.unbound or any(p.style is VARIADIC for p in whole.open)):
            whole = None
        if whole and any(p.role in ("angle", "angles") for p in whole.parameters):
            whole = None  # its type need hold only of the angles that it is called with
        if whole:
            note(recorder, whole, None)

        def apply(active: Recorder, args: tuple[Any, ...]) -> None:
            if whole and all(isinstance(leaf, Qbit) for leaf in leaves_of(args)):
                note(active, whole, None)  # again, if what it closes over has changed
            else:
                note(active, *_as_called(function, args, site))
            function(*args)

        return _Specified(self, apply, site)


class _Specified(Program[..., Any]):
    """Known or not, it takes its operands by position and returns them: its type says no more."""

    def __init__(
        self, parameter: Parameter, apply: Callable[[Recorder, tuple[Any, ...]], None], site: Site
    ) -> None:
        def body(*args: Any, **kwargs: Any) -> Any:
            recorder = recorder_for(f"`{parameter.name}`", *args)
            if kwargs:
                raise UsageError(
                    f"`{parameter.name}` takes no keywords: its type covers qubits by position",
                    recorder.here(),
                    help=f"write {parameter.name}({', '.join(kwargs)})",
                )
            apply(recorder, args)
            return args[0] if len(args) == 1 else args

        super().__init__(ProgramDefinition(parameter.name, body, _ANY_ARGUMENTS, site))
        self.specification = parameter.specification


def _without_classical_names(traced: Callable[[], Trace]) -> Trace:
    """In a specification, `|a>` is a variable even if the argument has an integer called `a`."""
    trace = traced()
    parameters = {
        name if wires_in(value) else f"{trace.name}.{name}": value
        for name, value in trace.parameters.items()
    }
    # And `|psi>` is any state, even if the argument has a qubit of that name.
    parameters = {n + "_" * bool(NAMES.fullmatch(n)): value for n, value in parameters.items()}
    return replace(trace, parameters=parameters, results={})


def _as_called(function: Any, arguments: Any, site: Site) -> tuple[ProgramDefinition, object]:
    """`function` on fresh qubits and bits, arranged like these; and what tells such calls apart."""
    leaves: list[Any] = []
    shape = flatten(arguments, leaves)
    plain = [type(leaf) if isinstance(leaf, (Qbit, Bit)) else leaf for leaf in leaves]
    model = rebuild(arguments, iter(plain))

    def body(q: list[Qbit], c: list[Bit]) -> Any:
        fresh = {id(Qbit): iter(q), id(Bit): iter(c)}
        args = rebuild(model, (next(fresh[id(x)]) if id(x) in fresh else x for x in plain))
        return function(*args)

    name = getattr(function, "__name__", "argument")
    home = definition_of(function).site if isinstance(function, Program) else site
    sizes = {"q": sum(x is Qbit for x in plain), "c": sum(x is Bit for x in plain)}
    definition = ProgramDefinition(
        name, body, (Parameter("q", "qubits"), Parameter("c", "bits")), home
    )
    return replace(definition, sizes=sizes), [repr(shape), plain]

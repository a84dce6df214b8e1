"""The gates that programs call."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from qtypes._dsl.angle import Angle, form_of
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Qbit, describe, here
from qtypes._dsl.outside import Unchanging
from qtypes._dsl.parameters import Parameter
from qtypes._dsl.program import Program, definition_of, pickled_as
from qtypes._dsl.recorder import ACTIVE, recorder_for
from qtypes._dsl.structure import leaves_of
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle
from qtypes._ir.gates import Gate
from qtypes._support.diagnostic import plural
from qtypes._support.errors import UsageError, diagnostic_of
from qtypes._support.source import Site


class GateProgram(Program[..., Any], Unchanging):
    """One gate. It acts in place and returns its operands."""

    def __init__(
        self,
        name: str,
        make: Callable[..., Gate],
        qubits: Sequence[str],
        angles: Sequence[str] = (),
        any_grouping: bool = False,
    ) -> None:
        parameters = (
            *(Parameter(each, "value") for each in angles),
            *(Parameter(each, "qubit") for each in qubits),
        )
        super().__init__(ProgramDefinition(name, self, parameters, any_grouping=any_grouping))
        self._make, self._qubits, self._angles = make, tuple(qubits), tuple(angles)
        self._gate = None if angles else make()
        self._arity = len(qubits)
        self._label = f"`{name}`"
        self.__doc__ = f"The gate {name}({', '.join(p.name for p in parameters)})."

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        recorder = ACTIVE.get() or recorder_for(f"the gate {self._label}", *args)
        site = recorder.here()
        gate = self._gate
        if gate is None or kwargs or len(args) != self._arity:
            gate, args = self._split(args, kwargs, site)
        if self._arity > 1:
            recorder.apply(gate, args, site, self._label)
            return args
        (operand,) = args
        if type(operand) is not Qbit and isinstance(operand, (list, tuple)):
            recorder.wires(operand, site, self._label)
            for qubit in operand:
                recorder.apply(gate, (qubit,), site, self._label)
        else:
            recorder.apply(gate, args, site, self._label)
        return operand

    def _split(
        self, args: tuple[Any, ...], kwargs: dict[str, Any], site: Site
    ) -> tuple[Gate, tuple[Any, ...]]:
        """The gate for the angles given, and the operands."""
        count = len(self._angles)
        if kwargs:
            values = self._definition.match(args, kwargs, site)
            args = tuple(self._definition.spread(values)[0])
        if self._definition.any_grouping:
            args = tuple(leaves_of(args))
        if count and self.__name__.startswith("controlled("):
            # Both "angles first" and "control first" are natural here.
            args = tuple(sorted(args, key=lambda each: isinstance(each, Qbit)))
        if len(args) != count + self._arity:
            angles = f"{plural(count, 'angle')} and " if count else ""
            on_a_list = f"{self.__name__}({', '.join((*self._angles, '[a, b]'))})"
            raise UsageError(
                f"{self._label} takes {angles}{plural(self._arity, 'qubit')}, "
                f"but was given {plural(len(args), 'argument')}",
                site,
                help=f"write {self._usage}"
                + (f", or {on_a_list} for several qubits" if self._arity == 1 else ""),
            )
        gate = self._gate or self._make(*[self._angle(each, site) for each in args[:count]])
        return gate, args[count:]

    @property
    def _usage(self) -> str:
        return f"{self.__name__}({', '.join((*self._angles, *self._qubits))})"

    def _angle(self, value: Any, site: Site) -> GateAngle:
        if type(value) is Angle:
            return form_of(value)
        advice = f"angles come first, in radians: {self._usage}"
        if isinstance(value, Bit):
            advice = "write `with when(bit):` round the gate, or use int(bit) in the angle"
        elif not isinstance(value, (Qbit, str, bytes, complex)):
            try:
                angle = float(value)
            except (TypeError, ValueError, OverflowError):
                pass
            else:
                if math.isfinite(angle):
                    return angle
        raise UsageError(
            f"{self._label} needs a finite real angle, not {describe(value)}", site, help=advice
        )

    def __repr__(self) -> str:
        return f"<gate {self._usage}>"


def changed_gate(
    old: GateProgram, name: str, change: Callable[[Gate], Gate], controls: int
) -> Program[Any, Any]:
    qubits = (fresh_name("control", old._qubits),) * controls + old._qubits
    grouping = definition_of(old).any_grouping
    return GateProgram(name, lambda *a: change(old._make(*a)), qubits, old._angles, grouping)


def fresh_name(wanted: str, taken: Sequence[str]) -> str:
    names = (wanted, *(f"{wanted}{number}" for number in range(2, len(taken) + 3)))
    return next(name for name in names if name not in taken)


def gate(matrix: object, name: str | None = None) -> Program[..., Any]:
    """A gate from any unitary matrix. Its first operand is the most significant.

    >>> from qtypes import check, gate
    >>> flip = gate([[0, 1], [1, 0]], "flip")
    >>> check(flip, "|a> -> |~a>").status
    'proved'
    """
    try:
        made = gates.from_matrix(matrix, "unitary" if name is None else str(name))
    except UsageError as error:
        raise UsageError(replace(diagnostic_of(error), site=here())) from None
    qubits = [f"q{index}" for index in range(made.targets)] if made.targets > 1 else ["q"]
    program = GateProgram(made.name, lambda: made, qubits, any_grouping=made.targets > 1)
    return pickled_as(program, gate, made.target_matrix, made.name)


def _standard(name: str, qubits: str = "q", angles: str = "", key: str = "") -> Any:
    def make(*values: GateAngle) -> Gate:
        return gates.standard(key or name.lower(), *values)

    return GateProgram(name, make, qubits.split(), angles.split())


class _MultiControlledX(Program[Any, Any]):
    def __init__(self) -> None:
        parameters = Parameter("controls", "qubits"), Parameter("target", "qubit")
        super().__init__(ProgramDefinition("MCX", self, parameters))
        self.__doc__ = "The gate MCX(controls, target)."

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        recorder = recorder_for("the gate `MCX`", *args)
        if kwargs or len(args) != 2 or not isinstance(args[0], (list, tuple)):
            return super().__call__(*args, **kwargs)  # sorts the arguments out, or says why not
        controls, target = args
        flip = gates.X.controlled(len(controls))
        recorder.apply(flip, (*controls, target), recorder.here(), "`MCX`")
        return args


if TYPE_CHECKING:
    _Operand = TypeVar("_Operand", bound=Qbit | Sequence[Qbit])

    class OneQubitGate(Program[[Qbit | Sequence[Qbit]], Any]):
        def __call__(self, /, q: _Operand) -> _Operand: ...

    class _Rotation(Program[[float, Qbit | Sequence[Qbit]], Any]):
        def __call__(self, /, theta: float, q: _Operand) -> _Operand: ...

    class _Euler(Program[[float, float, float, Qbit | Sequence[Qbit]], Any]):
        def __call__(self, /, theta: float, phi: float, lam: float, q: _Operand) -> _Operand: ...

    _ManyControls = Program[[Sequence[Qbit], Qbit], tuple[list[Qbit], Qbit]]
    _TwoQubit = Program[[Qbit, Qbit], tuple[Qbit, Qbit]]
    _ThreeQubit = Program[[Qbit, Qbit, Qbit], tuple[Qbit, Qbit, Qbit]]

H: OneQubitGate = _standard("H")
X: OneQubitGate = _standard("X")
Y: OneQubitGate = _standard("Y")
Z: OneQubitGate = _standard("Z")
S: OneQubitGate = _standard("S")
Sdg: OneQubitGate = _standard("Sdg")
T: OneQubitGate = _standard("T")
Tdg: OneQubitGate = _standard("Tdg")
SX: OneQubitGate = _standard("SX")
RX: _Rotation = _standard("RX", angles="theta")
RY: _Rotation = _standard("RY", angles="theta")
RZ: _Rotation = _standard("RZ", angles="theta")
P: _Rotation = _standard("P", angles="theta")
U: _Euler = _standard("U", angles="theta phi lam")
CNOT: _TwoQubit = _standard("CNOT", "control target", key="cx")
CY: _TwoQubit = _standard("CY", "control target")
CZ: _TwoQubit = _standard("CZ", "control target")
CP: Program[[float, Qbit, Qbit], tuple[Qbit, Qbit]] = _standard("CP", "control target", "theta")
SWAP: _TwoQubit = _standard("SWAP", "a b")
CCX: _ThreeQubit = _standard("CCX", "control1 control2 target")
CCZ: _ThreeQubit = _standard("CCZ", "control1 control2 target")
CSWAP: _ThreeQubit = _standard("CSWAP", "control a b")
MCX: _ManyControls = _MultiControlledX()

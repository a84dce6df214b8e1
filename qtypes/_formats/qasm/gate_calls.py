"""Gates: their definitions, their modifiers, and calls of them on whole registers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from qtypes._formats.cells import StorageCell
from qtypes._formats.qasm import actions, syntax, values, vendors
from qtypes._formats.qasm.actions import Action, GatePart
from qtypes._formats.qasm.builder import Cell
from qtypes._formats.qasm.evaluator import QasmEvaluator, quoted
from qtypes._formats.qasm.library import BUILT_IN, ELSEWHERE, IDLE, INCLUDES, LIBRARY, Signature
from qtypes._formats.qasm.symbols import Constant, Qubits
from qtypes._ir import gates, trace
from qtypes._ir.angles import GateAngle
from qtypes._math.bits import ZERO, BitExpr
from qtypes._support.diagnostic import locate, plural, suggest
from qtypes._support.errors import LoadError, OwnershipError, UsageError, diagnostic_of
from qtypes._support.limits import QUBITS
from qtypes._support.source import Site


class Gates:
    def __init__(
        self, evaluator: QasmEvaluator, run: Callable[[Sequence[syntax.Statement], Site], None]
    ) -> None:
        self.definitions: dict[str, syntax.GateDefinition] = {}
        self.included: set[str] = set()  # the standard files by name, and vendors
        self._evaluator = evaluator
        self._run = run
        self._library = LIBRARY[evaluator.version]
        self.in_use: dict[str, Signature] = {}
        self._expansions: dict[tuple[str, tuple[GateAngle, ...]], Action] = {}
        self._parts: list[GatePart] | None = None  # of the definition that is being expanded
        self._made_of_u = {"U"}
        self._first_use_of_u: Site | None = None  # under a modifier, where its phase shows
        self._outcomes: dict[int, Cell] = {}  # of `measure_ff`, by key

    def define(self, node: syntax.GateDefinition) -> None:
        """A file's own gate takes the place of one that the library only offers."""
        name, site = node.name.name, node.name.site
        if name in self.definitions:
            notes = (f"it was first defined at {locate(self.definitions[name].site)}",)
            raise LoadError(f"the gate `{name}` is defined twice", site, notes=notes)
        if name in BUILT_IN[self._evaluator.version]:
            raise LoadError(f"the gate `{name}` is built in, and cannot be defined", site)
        for include in self.included:
            if name in INCLUDES.get(include, ()):
                raise LoadError(f"the gate `{name}` is already defined in {include}", site)
        if name in self.in_use:
            raise LoadError(f"the gate `{name}` is used before its definition is complete", site)
        self.definitions[name] = node
        calls = (
            each for each in syntax.within(node.body or ()) if isinstance(each, syntax.GateCall)
        )
        if any(call.name.name in self._made_of_u for call in calls):
            self._made_of_u.add(name)
        counts = len(node.parameters), len(node.qubits)
        # Qiskit writes its delays as opaque gates, numbered after the first.
        is_delay = node.body is None and counts == (1, 1) and re.fullmatch(r"delay(_\d+)?", name)
        signature = Signature(*counts, lambda *angles: self._expand(node, angles))
        self.in_use[name] = IDLE if is_delay else signature

    def knows(self, name: str) -> bool:
        return name in self.in_use or name in self._library or name in vendors.BRAKET

    def signature(self, name: syntax.Name) -> Signature:
        text = name.name
        if text in self.in_use:
            return self.in_use[text]
        if signature := self._vendors_gate(name):
            self.in_use[text] = signature
            return signature
        if text not in self._library:
            raise LoadError(f"there is no gate `{text}`", name.site, help=self._help(text))
        version = self._evaluator.version
        if not self.included and text not in BUILT_IN[version]:
            library = "qelib1.inc" if version == 2 else "stdgates.inc"
            if self.in_use.keys() <= {*self.definitions, *BUILT_IN[version]}:
                self._evaluator.warn(
                    f"`{text}` is not defined, so the standard gate is used",
                    name.site,
                    help=f'add `include "{library}";`',
                )
        signature = self.in_use[text] = self._library[text]
        return signature

    def _vendors_gate(self, name: syntax.Name) -> Signature | None:
        text, evaluator = name.name, self._evaluator
        if vendors.IBM_RESET.fullmatch(text):
            return vendors.RESET
        if "quantinuum" in self.included:
            if doubt := vendors.QUANTINUUM_DOUBTS.get(text):
                evaluator.warn(f"`{text}` {doubt}", name.site)
            return vendors.QUANTINUUM.get(text)
        if evaluator.version == 2 or (text == "U" and "braket" not in self.included):
            return None
        if text in vendors.BRAKET and not self.is_brakets():
            evaluator.warn(f"`{text}` is not defined, so Amazon Braket's gate is used", name.site)
        return vendors.BRAKET.get(text)

    def is_brakets(self) -> bool:
        """For a file that has something of Braket's. Braket's own files include nothing."""
        if not self.included:
            raise vendors.NeedsBraket
        return "braket" in self.included

    def checked_signature(self, node: syntax.GateCall, controls: int | None) -> Signature:
        """`controls` is None where the number that the modifiers add is not yet known."""
        signature, name = self.signature(node.name), node.name.name
        if not 0 <= signature.angles - len(node.arguments) <= signature.optional:
            wanted = plural(signature.angles, "parameter")
            raise LoadError(f"`{name}` takes {wanted}, not {len(node.arguments)}", node.site)
        if controls is None or (not signature.qubits and len(node.operands) >= controls):
            return signature
        if signature is LIBRARY[2]["id"] and self._evaluator.version == 2:
            # PennyLane writes one for any number of qubits.
            nothing = Signature(0, 0, partial(gates.standard, "global_phase", 0.0))
            return signature if node.operands else nothing
        if len(node.operands) != signature.qubits + controls:
            wanted = plural(signature.qubits + controls, "qubit")
            with_controls = f" with {plural(controls, 'control')}" if controls else ""
            raise LoadError(
                f"`{name}`{with_controls} takes {wanted}, not {len(node.operands)}", node.site
            )
        return signature

    def call(self, node: syntax.GateCall) -> None:
        evaluator = self._evaluator
        wanted = self._control_values(node.modifiers) if node.modifiers else ()
        signature = self.checked_signature(node, len(wanted))
        operands = [evaluator.qubits(operand) for operand in node.operands]
        del operands[signature.qubits + len(wanted) :]  # `gphase` and `id` ignore further qubits
        rounds = _broadcast_length(operands, node)
        action = signature.action(*map(evaluator.gate_angle, node.arguments))
        if signature.effect:
            if node.modifiers or self._parts is not None:
                raise LoadError(f"`{node.name.name}` is no gate: it is not unitary", node.site)
            for wire in operands[0].wires:
                self._instruction(signature.effect, action, wire, node)
            return
        if node.name.name in self._made_of_u and any(m.kind != "inv" for m in node.modifiers):
            self._note_phase_of_u(node)
        for modifier in reversed(node.modifiers):
            if modifier.kind == "inv":
                action = actions.inverse(action)
            elif modifier.kind == "pow" and modifier.argument:
                action = self._power(action, signature.qubits, modifier.argument)
        if wanted:
            action = actions.controlled(action, signature.qubits, wanted)
        if self._parts is not None:
            evaluator.builder.spend(1, node.site)
            (wires,) = self.rows(operands, node)
            self._parts.append(GatePart(action, wires, node.site))
            return
        evaluator.builder.spend(actions.size_of(action) * rounds, node.site)
        for wires in self.rows(operands, node):
            actions.unroll(action, wires, node.site, evaluator.builder.ops)

    def _instruction(self, effect: str, action: Action, wire: int, node: syntax.GateCall) -> None:
        builder, site = self._evaluator.builder, node.site
        if effect == "reset":
            builder.add(trace.Reset(wire, site))
            return
        key = self._evaluator.whole(node.arguments[-1])
        if effect == "measure":
            cell = self._outcomes.setdefault(key, StorageCell(f"feedback[{key}]", ZERO))
            builder.write(cell, builder.measure((wire,), "Z", site, cell.name))
        elif key in self._outcomes:
            outcome = self._outcomes[key].value
            assert isinstance(outcome, BitExpr) and isinstance(action, gates.Gate)
            apply = partial(builder.add, trace.Apply(action, (wire,), site))
            builder.branch(outcome, apply, None, site)
        else:
            raise LoadError(f"no `measure_ff` before this has the key {key}", site)

    def _note_phase_of_u(self, node: syntax.GateCall) -> None:
        if "braket" in self.included:
            reading, help = "as Amazon Braket means it, without the specification's phase", ""
        elif not self.included:
            reading = "as the specification means it, with a phase that Amazon Braket omits"
            help = 'for Braket\'s reading, add `include "braket_gates.inc";`'
        else:
            return
        site = self._first_use_of_u = self._first_use_of_u or node.site
        self._evaluator.warn(f"`U` under a modifier is read {reading}", site, help, "note")

    def unitary(self, node: syntax.Unitary) -> None:
        self.is_brakets()
        wires = tuple(wire for each in node.operands for wire in self._evaluator.qubits(each).wires)
        try:
            gate = gates.from_matrix(node.matrix, "unitary")
        except UsageError as error:
            raise LoadError(diagnostic_of(error)) from None
        if not gate.arity == len(wires) == len(set(wires)):
            raise LoadError(f"this matrix needs {plural(gate.arity, 'distinct qubit')}")
        self._evaluator.builder.add(trace.Apply(gate, wires, node.site))

    def rows(self, operands: Sequence[Qubits], node: syntax.GateCall) -> Iterator[tuple[int, ...]]:
        """The wires of each gate that a call on registers stands for."""
        for row in range(_broadcast_length(operands, node)):
            wires = tuple([each.wires[0 if each.is_single else row] for each in operands])
            if len(set(wires)) < len(wires):
                second = next(i for i, wire in enumerate(wires) if wire in wires[:i])
                operand = node.operands[second]
                names = self._evaluator.builder.qubit_names
                name = f"`{names[wires[second]]}`" if self._parts is None else quoted(operand)
                raise cloned(name, node.name.name, operand.site)
            yield wires

    def _power(self, action: Action, width: int, exponent: syntax.Expression) -> Action:
        value = values.number(self._evaluator.value(exponent, as_real=True))
        if values.real(value) % 1:
            self._evaluator.builder.spend(actions.size_of(action) - 1, exponent.site)
        return actions.power(action, width, value, exponent.site)

    def _control_values(self, modifiers: Sequence[syntax.Modifier]) -> list[bool]:
        wanted: list[bool] = []
        for modifier in modifiers:
            if modifier.kind in ("ctrl", "negctrl"):
                count = self._evaluator.whole(modifier.argument) if modifier.argument else 1
                if count < 1:
                    raise LoadError(f"`{modifier.kind}` adds at least 1 control", modifier.site)
                QUBITS.enforce(len(wanted) + count, modifier.site)
                wanted += [modifier.kind == "ctrl"] * count
        return wanted

    def _expand(self, node: syntax.GateDefinition, angles: tuple[GateAngle, ...]) -> Action:
        name = node.name.name
        if node.body is None:
            return actions.opaque(name, len(node.qubits), *angles)
        action = self._expansions.get((name, angles))
        if action is not None:
            return action
        scopes, builder = self._evaluator.scopes, self._evaluator.builder
        outer, spent = self._parts, builder.spent
        parts: list[GatePart] = []
        self._parts, builder.may_fold = parts, False
        try:
            with scopes.body():
                for parameter, angle in zip(node.parameters, angles):
                    scopes.declare(parameter, Constant(values.unknown(angle)))
                for position, qubit in enumerate(node.qubits):
                    scopes.declare(qubit, Qubits((position,), is_single=True))
                self._run(node.body, node.site)
        finally:
            self._parts, builder.may_fold = outer, outer is None
        if outer is None:
            builder.spent = spent  # the call pays for the whole size
        action = self._expansions[name, angles] = actions.sequence(parts)
        return action

    def _help(self, name: str) -> str:
        known = [*self._library, *self.definitions]
        if name in self._evaluator.subroutines:
            return f"it is a subroutine: call it as `{name}(...)`"
        meant = ELSEWHERE.get(name.lower(), name.lower())
        if meant in known:
            return f"did you mean `{meant}`?"
        return suggest(name, [*known, "measure", "reset", "barrier", "qreg", "creg"])


def _broadcast_length(operands: Sequence[Qubits], node: syntax.GateCall) -> int:
    lengths = {len(operand.wires) for operand in operands if not operand.is_single}
    if len(lengths) > 1:
        sizes = " and ".join(map(str, sorted(lengths)))
        raise LoadError(f"the registers of one gate must be of one size, not {sizes}", node.site)
    return lengths.pop() if lengths else 1


def cloned(qubit: str, callee: str, site: Site) -> OwnershipError:
    return OwnershipError(
        f"the qubit {qubit} is given to `{callee}` twice",
        site,
        label="used again here",
        help="a qubit cannot be cloned: every operand must be a different qubit",
        kind="ownership",
    )

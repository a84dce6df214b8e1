"""Opaque gates: any channel at all, or any that has a given type.

A type speaks of pure inputs on the gate's own qubits, but each Kraus operator is linear. So what it
says of a subspace holds of every state in it, entangled with other qubits or not, and what it says
of each sign of a Pauli string holds of their superpositions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qtypes._engine.reasons import GaveUp, Reason
from qtypes._engine.stabilizer.case import StabilizerCase
from qtypes._engine.stabilizer.structure import possibly_entangled
from qtypes._ir import gates
from qtypes._ir.formula import Atom, Condition, Eigen, Formula, Junction, Precondition, Read, Split
from qtypes._ir.trace import Apply
from qtypes._math.bits import ONE, ZERO, BitExpr, constant, substitute, support
from qtypes._math.pauli import IDENTITY, Pauli, ones
from qtypes._math.sat import satisfy
from qtypes._math.span import Span
from qtypes._types.faults import Reporting
from qtypes._types.flows import flows_of
from qtypes._types.parser import parse_arrows
from qtypes._types.plain_arrows import plain_arrows
from qtypes._types.resolve import TooHard, Variables, View, resolve_input, resolve_output

_MAX_INPUT_CASES = 16

_Rule = tuple[Precondition, Formula, frozenset[int]]  # one case of an arrow, with its variables


def apply_opaque(
    op: Apply, controls: Sequence[int], condition: BitExpr, case: StabilizerCase
) -> None:
    """`controls` are those that are not known; the others are part of `condition`."""
    gate, tableau = op.gate, case.tableau
    targets = op.qubits[gate.controls :]
    happens = case.decide(condition) if gate.specification and not controls else None
    if happens is False:
        return
    rules = _rules(op, case) if happens else []
    copied: list[Pauli] = []
    tried = (
        _ArrowUse(case, precondition, list(_atoms(out)), targets, copied)
        for precondition, out, _ in rules
    )
    uses = [use for use in tried if use.applies]
    implied = list(_implied_paulis(rules, case))
    groups = next(filter(None, (use.separate_groups() for use in uses)), None)
    for use in uses:
        use.copy_signs()
    reason = Reason.KNOWN_BY_TYPE if gate.specification else Reason.KNOWN_BY_NAME
    for wire in targets if groups else ():
        tableau.swap(wire, tableau.new_wire())
    for group in groups or [targets]:
        case.scramble(group, GaveUp(reason, gate.name, op.site), controls)
    for use in uses:
        use.assume_output()
    for use in reversed(uses):
        use.drop_copies()
    for pauli, sign in implied:
        tableau.measure(pauli.letters(), sign)


def _rules(op: Apply, case: StabilizerCase) -> list[_Rule]:
    targets, resources = op.qubits[op.gate.controls :], case.resources
    view = View(targets, {}, targets, op.site, width_phrase=f"{op.gate.name} is given")
    rules: list[_Rule] = []
    with Reporting(op.site):
        stated = list(map(plain_arrows, parse_arrows(op.gate.specification or "", op.site)))
    for arrow in (arrow for each in stated for arrow in each.arrows):
        variables = Variables(resources.next_bit)
        try:
            inputs = resolve_input(arrow.precondition, view, variables, resources.budget)
            output = resolve_output(arrow.postcondition, view, variables)
            preconditions = list(inputs.cases) if inputs.count <= _MAX_INPUT_CASES else []
        except TooHard:
            continue
        own_bits = frozenset(range(resources.next_bit, variables.count))
        resources.next_bit = variables.count
        rules += [(precondition, output, own_bits) for precondition in preconditions]
    return rules


def _implied_paulis(
    rules: Sequence[_Rule], case: StabilizerCase
) -> Iterator[tuple[Pauli, BitExpr]]:
    """Images of known Pauli strings, by products of flows: `X -> Z; Z -> X` takes `-Y` to `Y`."""
    flows = [flow for flow in flows_of(rules)[0] if not flow.needs and flow.sign.is_constant]
    span = Span(len(flows))
    for number, flow in enumerate(flows):
        chosen = span.add(case.tableau.syndrome(flow.before.letters()) << len(flows) | 1 << number)
        if chosen is None:
            continue
        before, after, sign, power = IDENTITY, IDENTITY, ZERO, 0
        for factor in map(flows.__getitem__, ones(chosen)):
            before, before_power = before.times(factor.before)
            after, after_power = after.times(factor.after)
            sign, power = sign ^ factor.sign, power + after_power - before_power
        known = case.tableau.sign(before.letters())
        if known is not None and after.support and not power % 2:
            yield after, known ^ sign ^ constant(power % 4)


def _atoms(formula: Formula) -> Iterator[Atom]:
    """Some of the atoms that the formula makes sure of."""
    if isinstance(formula, Condition):
        yield from formula.atoms
    elif type(formula) is Junction and formula.needs_all:
        for part in formula.formulas:
            yield from _atoms(part)


class _ArrowUse:
    """One arrow of the type, matched against the state before the gate."""

    def __init__(
        self,
        case: StabilizerCase,
        precondition: Precondition,
        output: Sequence[Atom],
        targets: Sequence[int],
        copied: list[Pauli],
    ) -> None:
        self._case, self._precondition = case, precondition
        self._output, self._targets = output, targets
        self._values: dict[int, BitExpr] = {}
        self._superposed: dict[int, tuple[Pauli, bool]] = {}  # by the variable that signs each
        self._copies: dict[int, int] = {}  # by variable, the wire that holds it
        self.applies = not precondition.excluded and self._match(copied)

    def _match(self, copied: list[Pauli]) -> bool:
        case, demands = self._case, [self._precondition.admits]
        for eigen in self._precondition.eigens:
            pauli = eigen.operator
            if not isinstance(pauli, Pauli):
                return False
            sign = case.tableau.sign(pauli.letters())
            variable = next(iter(eigen.sign.terms)) if len(eigen.sign.terms) == 1 else None
            if not isinstance(variable, int) or variable in (*self._values, *self._superposed):
                if sign is None:
                    return False
                demands.append(~(eigen.sign ^ sign))
            elif sign is None:
                self._superposed[variable] = pauli, eigen.sign.constant
            else:
                self._values[variable] = ~sign if eigen.sign.constant else sign
        signs = (eigen.sign for eigen in self._precondition.eigens)
        unknown = support(*demands, *signs) - set(self._values)
        if unknown - set(self._superposed) or unknown & support(*demands):
            return False
        unmet = (case.assumption & ~substitute(each, self._values.get) for each in demands)
        if any(satisfy(each, case.resources.budget) is not None for each in unmet):
            return False
        # Copying the sign of one Pauli string would disturb another that anticommutes with it.
        paulis = [pauli for pauli, _ in self._superposed.values()]
        if not all(pauli.commutes(other) for pauli in paulis for other in copied):
            return False
        copied += paulis
        return True

    def separate_groups(self) -> Sequence[Sequence[int]] | None:
        """The output's factors, if the input's are entangled only with what is out of reach."""
        splits = [atom.groups for atom in self._output if isinstance(atom, Split)]
        if self._superposed or not splits:
            return None
        case, tableau = self._case, self._case.tableau
        parts = possibly_entangled(tableau, case.references, case.resources.budget)
        factor_of = {wire: factor for factor in self._precondition.factors for wire in factor}
        owners = {parts.find(wire): factor_of[wire] for wire in self._targets}
        if any(owners.get(parts.find(wire)) != factor_of.get(wire) for wire in case.reachable):
            return None
        return next((each for each in splits if sum(map(len, each)) == len(self._targets)), None)

    def copy_signs(self) -> None:
        tableau = self._case.tableau
        for variable, (pauli, negative) in self._superposed.items():
            wire = self._copies[variable] = tableau.new_wire()
            tableau.prepare(wire, "X", ONE if negative else ZERO)
            for target, letter in pauli.letters():
                tableau.controlled_pauli(wire, target, letter)
            tableau.apply(gates.H, (wire,))

    def assume_output(self) -> None:
        case, values = self._case, dict(self._values)
        for atom in self._output:
            if not isinstance(atom, (Eigen, Read)) or not isinstance(atom.operator, Pauli):
                continue
            letters = atom.operator.letters()
            if isinstance(atom, Read):
                if not self._copies:
                    values[atom.bit] = case.measure(letters, case.resources.new_bit())
                continue
            copied = [variable for variable in self._copies if variable in atom.sign.terms]
            sign = BitExpr(atom.sign.terms.difference(copied), atom.sign.constant)
            if support(sign) <= values.keys():
                letters += [(self._copies[variable], "Z") for variable in copied]
                case.tableau.measure(letters, substitute(sign, values.get))

    def drop_copies(self) -> None:
        """The real state is the sum over the copies' values: their part along |+>."""
        for wire in self._copies.values():
            self._case.tableau.measure([(wire, "X")], ZERO)

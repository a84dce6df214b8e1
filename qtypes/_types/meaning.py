"""Turns a state that has been put on its wires into a formula."""

from __future__ import annotations

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from qtypes._ir.formula import (
    Atom,
    Condition,
    Eigen,
    Fact,
    Formula,
    Instances,
    Junction,
    Not,
    Origin,
    Quantified,
    Split,
)
from qtypes._ir.trace import Value, bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, any_of, support
from qtypes._math.pauli import Pauli
from qtypes._types.atoms import atoms_of, origin_of, pins, split, without_scalars
from qtypes._types.expressions import BitEvaluator, Hazard
from qtypes._types.faults import TooHard, fault
from qtypes._types.hidden import eliminate
from qtypes._types.ket_terms import Terms
from qtypes._types.kets import meaning_of, names_of
from qtypes._types.layout import (
    Item,
    Located,
    LocatedGroup,
    Wires,
    everything_in,
    has_rest,
    items_in,
)
from qtypes._types.syntax import Ket, KetSum, PauliString, Relation, State, Sum, ValueKet, Within
from qtypes._types.tautologies import is_tautology
from qtypes._types.view import Variables, View
from qtypes._types.within import within

_MAX_BITS_TRIED = 8
_QUANTIFIERS = ("forall", "exists")
TRUE = Condition(())


def _names_used(located: Located) -> set[str]:
    return {name.name for item in items_in(located) for name in names_of(item.node)}


def classical_value(formula: Formula) -> BitExpr | None:
    """The value of a formula that speaks only of bits."""
    if isinstance(formula, Condition) and all(isinstance(atom, Fact) for atom in formula.atoms):
        return all_of(atom.value for atom in formula.atoms if isinstance(atom, Fact))
    return None


def _fact(value: BitExpr, origin: Origin | None) -> Condition:
    return TRUE if value == ONE else Condition((Fact(value, origin),))


def negated(formula: Formula, origin: Origin | None) -> Formula:
    if (value := classical_value(formula)) is not None:
        return _fact(~value, origin)
    return formula.formula if isinstance(formula, Not) else Not(formula, origin)


def _any(formulas: Iterable[Formula], origin: Origin) -> Formula:
    values = [(formula, classical_value(formula)) for formula in formulas]
    known = any_of(value for _, value in values if value is not None)
    others = [formula for formula, value in values if value is None]
    if known == ONE or not others:
        return _fact(known, origin)
    if known != ZERO:
        others.insert(0, _fact(known, origin))
    return others[0] if len(others) == 1 else Junction(False, tuple(others))


@dataclass
class _Conjunction:
    atoms: list[Atom] = field(default_factory=list)
    others: list[tuple[FormulaBuilder, Located]] = field(default_factory=list)
    choices: list[Formula] = field(default_factory=list)  # of sums of kets that depend on bits


@dataclass(frozen=True)
class FormulaBuilder:
    view: View
    variables: Variables
    values: Mapping[str, Value]  # of the variables, and of the hidden names bound so far
    hidden_widths: Mapping[str, int]
    # The hidden names that each negation binds, since it holds all their uses.
    negations: Mapping[Located, frozenset[str]]
    hazards: list[Hazard] | None  # gathers those that no connective guards
    bound: Wires = ()  # the wire of each enclosing quantifier, outermost first

    def formula(self, located: Located, hidden: frozenset[str] = frozenset()) -> Formula:
        """What holds for some value of the `hidden` names."""
        hidden = hidden and hidden & _names_used(located)
        if isinstance(located, Item) or self._is_conjunction(located):
            return self._conjunction(located, hidden)
        if isinstance(located.node, Within) and located.kind == "within":
            return self._within(located.node, self.formula(located.parts[0], hidden))
        if hidden and located.kind in ("not", "forall"):
            return self._by_cases(located, hidden, hidden)
        guarded = dataclasses.replace(self, hazards=None) if self.hazards is not None else self
        if located.kind == "not":
            inner = guarded.formula(located.parts[0], self.negations.get(located, frozenset()))
            return negated(inner, origin_of(located.node))
        if located.kind == "any":
            parts = [guarded.formula(part, hidden) for part in located.parts]
            return _any(parts, origin_of(located.node))
        flat = None if hidden else guarded._all_pairs(located)
        return flat or guarded._quantified(located, hidden)

    def _within(self, node: Within, inner: Formula) -> Formula:
        weight = BitEvaluator(self.view, self.values, self.variables.budget).fixed(node.weight)
        if weight < 0:
            raise fault("`within` takes a number of qubits, from 0", node.weight.span)
        # Every instance of a quantifier must need as many bits.
        reserve = None if self.bound else self.variables.reserve
        return within(weight, inner, origin_of(node), reserve, self.variables.budget)

    def _is_conjunction(self, group: LocatedGroup) -> bool:
        if group.kind != "forall":
            return group.kind in ("all", "product")
        # A lone `forall` over plain states is linear in size, and provers do best with it flat.
        return not self.bound and all(
            each.kind in ("all", "product")
            if isinstance(each, LocatedGroup)
            else not _is_negative(each)
            for each in everything_in(group.parts[0])
        )

    def _conjunction(self, located: Located, hidden: frozenset[str]) -> Formula:
        values = {
            name: self.variables.allot(name, self.hidden_widths[name]) for name in sorted(hidden)
        }
        found = _Conjunction()
        self._with(values)._gather(located, found)
        if hidden and found.choices:
            return self._by_cases(located, hidden, hidden)
        if hidden and found.others:
            uses = _count_uses(located)
            inside = [_count_uses(part) for _, part in found.others]
            shared = frozenset(n for n in hidden if any(0 < each[n] < uses[n] for each in inside))
            if shared:
                return self._by_cases(located, hidden, shared)
        # Counted before scalars go, so that every instance of a quantifier needs as many.
        signs = sum(isinstance(atom, Eigen) for atom in found.atoms) if hidden else 0
        spare = iter(self.variables.reserve(signs))
        atoms = without_scalars(found.atoms)
        if hidden:
            numbers = support(*bits_in(tuple(values.values())))
            atoms = eliminate(atoms, numbers, spare.__next__, self.variables.budget)
        others = [
            builder._entangled(part) if isinstance(part, Item) else builder.formula(part, hidden)
            for builder, part in found.others
        ]
        for other in others:
            atoms += other.atoms if isinstance(other, Condition) else ()
        others = [other for other in others if not isinstance(other, Condition)] + found.choices
        false = [atom for atom in atoms if isinstance(atom, Fact) and atom.value == ZERO]
        if false:
            return Condition((false[0],))
        formulas = [Condition(tuple(atoms)), *others] if atoms or not others else others
        return formulas[0] if len(formulas) == 1 else Junction(True, tuple(formulas))

    def _with(self, values: Mapping[str, Value]) -> FormulaBuilder:
        return dataclasses.replace(self, values={**self.values, **values}) if values else self

    def _by_cases(self, located: Located, hidden: frozenset[str], tried: frozenset[str]) -> Formula:
        widths = {name: self.hidden_widths[name] for name in sorted(tried)}
        if sum(widths.values()) > _MAX_BITS_TRIED:
            raise TooHard(
                f"{', '.join(widths)} would need 2^{sum(widths.values())} case splits, "
                "being shared across `not`, `or` or a quantifier"
            )
        choices = [itertools.product((ZERO, ONE), repeat=width) for width in widths.values()]
        guarded = dataclasses.replace(self, hazards=None)
        cases = [
            guarded._with(dict(zip(widths, choice))).formula(located, hidden - tried)
            for choice in itertools.product(*choices)
        ]
        return _any(cases, origin_of(located.node))

    def _gather(self, located: Located, found: _Conjunction) -> None:
        if isinstance(located, Item) and isinstance(located.node, KetSum):
            self._gather_kets(located.node, self._wires(located.places[0]), found)
        elif isinstance(located, Item) and not _is_negative(located):
            found.atoms += self._atoms(located)
        elif isinstance(located, Item) or not self._is_conjunction(located):
            found.others.append((self, located))
        elif located.kind == "forall":
            for wire in self._wires(located.covers):
                self.variables.budget.tick()
                dataclasses.replace(self, bound=(wire,))._gather(located.parts[0], found)
        else:
            self._gather_parts(located, found)

    def _gather_kets(self, node: KetSum, wires: Wires, found: _Conjunction) -> None:
        terms = Terms(node, len(wires), self.view, self.values, self.variables.budget)
        choices, hazards = meaning_of(terms, wires, origin_of(node))
        found.atoms += self._ruling_out(hazards, node)
        if len(choices) == 1:
            found.atoms += choices[0]
        else:
            found.choices.append(Junction(False, [Condition(tuple(each)) for each in choices]))

    def _gather_parts(self, group: LocatedGroup, found: _Conjunction) -> None:
        starts = []
        for part in group.parts:
            starts.append(len(found.atoms))
            self._gather(part, found)
        if group.kind == "product":
            factors = [self._wires(part.covers) for part in group.parts]
            if self.bound and (shared := split(factors, origin_of(group.node))) == [Fact(ZERO)]:
                found.atoms += shared
                return
            ends = [*starts[1:], len(found.atoms)]
            loose = [
                wires
                for wires, start, end in zip(factors, starts, ends)
                if not pins(found.atoms[start:end], wires)
            ]
            found.atoms += split(loose, origin_of(group.node)) if len(loose) > 1 else ()

    def _wires(self, wires: Wires) -> Wires:
        if not self.bound:
            return wires
        return tuple(self.bound[~wire] if wire < 0 else wire for wire in wires)

    def _atoms(self, item: Item) -> list[Atom]:
        node = item.node
        assert not isinstance(node, KetSum)
        places = list(map(self._wires, item.places))
        if self.bound and isinstance(node, Relation) and node.kind != "basis":
            # In `separable(q, ...)`, the rest leaves out the qubit that `q` stands for.
            own = self._wires(tuple(wire for wire in item.covers if wire < 0))
            for index, place in enumerate(node.places):
                if has_rest(place):
                    rest = tuple(wire for wire in item.places[index] if wire not in own)
                    places[index] = self._wires(rest)
        evaluator = BitEvaluator(self.view, self.values, self.variables.budget)
        atoms = atoms_of(node, places, evaluator, lambda: self.variables.reserve(1)[0])
        return self._ruling_out(evaluator.hazards, node) + atoms

    def _ruling_out(self, hazards: list[Hazard], node: State) -> list[Atom]:
        if self.hazards is not None:
            self.hazards.extend(hazards)
        return [Fact(~hazard.when, origin_of(node)) for hazard in hazards]

    def _entangled(self, item: Item) -> Formula:
        return negated(Condition(tuple(self._atoms(item))), origin_of(item.node))

    def _all_pairs(self, group: LocatedGroup) -> Condition | None:
        """`forall p: forall q: ...` in linear size, where a ring of pairs implies all the pairs."""
        inner, wires = group.parts[0], group.covers
        if self.bound or len(wires) < 3 or not isinstance(inner, LocatedGroup):
            return None
        if {group.kind, inner.kind} != {"forall"} or inner.covers != wires:
            return None
        body = inner.parts[0]
        if any(wire >= 0 for each in everything_in(body) for wire in each.covers):
            return None
        atoms: list[Atom] = []
        for wire, following in zip(wires, (*wires[1:], wires[0])):
            self.variables.budget.tick(work=80)
            for pair in ((wire, wire), (wire, following)):
                formula = dataclasses.replace(self, bound=pair).formula(body)
                if not isinstance(formula, Condition) or not all(
                    map(_is_transitive, formula.atoms)
                ):
                    return None
                if Fact(ZERO) in formula.atoms:
                    return formula
                atoms += formula.atoms
        splits = [atom for atom in atoms if isinstance(atom, Split)]
        atoms = [atom for atom in dict.fromkeys(atoms) if not isinstance(atom, Split)]
        apart = [Split(tuple(zip(wires)), splits[0].origin)] if splits else []
        return Condition((*atoms, *apart))

    def _quantified(self, group: LocatedGroup, hidden: frozenset[str]) -> Formula:
        wires = self._wires(group.covers)
        needs_all = group.kind == "forall"
        if not wires:
            return _fact(ONE if needs_all else ZERO, origin_of(group.node))
        first_bit = self.variables.count

        def build(wire: int, variables: Variables) -> Formula:
            inner = dataclasses.replace(self, variables=variables, bound=(*self.bound, wire))
            return inner.formula(group.parts[0], hidden)

        def instance(wire: int) -> Formula:
            return build(wire, Variables(first_bit, budget=self.variables.budget))

        # This finds the errors, and reserves the bits that every instance will read.
        build(wires[0], self.variables)
        items = list(items_in(group))
        outer = {w for item in items for w in item.covers if w >= -len(self.bound)}
        inner_groups = list(everything_in(group))[1:]
        domains = [
            g.covers for g in inner_groups if isinstance(g, LocatedGroup) and g.kind in _QUANTIFIERS
        ]
        letters = [_local_letters(item) for item in items]
        quantified = Quantified(
            needs_all,
            Instances(wires, instance),
            named=frozenset(self._wires(tuple(outer))),
            inner_domains=tuple(map(frozenset, domains)),
            is_local=None not in letters and all(min(domain, default=0) >= 0 for domain in domains),
            letters=frozenset("".join(each or "" for each in letters)) - {"I"},
            uses_signs=any(map(_uses_sign, items)),
        )
        return TRUE if not self.bound and is_tautology(quantified) else quantified


def _is_transitive(atom: Atom) -> bool:
    """Whether it passes from neighbours to all pairs, as ZZ does. A split is restated on all."""
    if isinstance(atom, (Fact, Split)) or atom.operator.support.bit_count() == 1:
        return True
    pauli = atom.operator
    is_doubled = isinstance(pauli, Pauli) and len({letter for _, letter in pauli.letters()}) == 1
    return is_doubled and isinstance(atom, Eigen) and atom.sign == ZERO


def _is_negative(item: Item) -> bool:
    return isinstance(item.node, Relation) and item.node.kind == "<->"


def _local_letters(item: Item) -> str | None:
    """The one-qubit Pauli operators that the item stands for, if it has no other operator."""
    node = item.node
    if isinstance(node, PauliString):
        return node.letters if len(node.letters.replace("I", "")) < 2 else None
    if isinstance(node, Ket):
        return node.characters.translate(str.maketrans("01+-", "ZZXX"))
    if isinstance(node, (Sum, KetSum)):
        return None
    is_basis = isinstance(node, ValueKet) or (isinstance(node, Relation) and node.kind == "basis")
    return "Z" if is_basis else ""


def _uses_sign(item: Item) -> bool:
    if isinstance(item.node, PauliString):
        return not item.node.sign.either and bool(item.node.letters.strip("I"))
    return isinstance(item.node, (Ket, ValueKet, Sum, KetSum))


def binding_negations(
    located: Located, hidden: Iterable[str]
) -> tuple[frozenset[str], dict[Located, frozenset[str]]]:
    """The names that the whole state binds, and those of each innermost negation."""
    unbound = set(hidden)
    negations: dict[Located, frozenset[str]] = {}
    uses = _count_uses(located) if unbound else Counter()
    for group in reversed(list(everything_in(located))) if unbound else ():
        if isinstance(group, LocatedGroup) and group.kind == "not":
            inside = _count_uses(group)
            negations[group] = frozenset(name for name in unbound if inside[name] == uses[name])
            unbound -= negations[group]
    return frozenset(unbound), negations


def _count_uses(located: Located) -> Counter[str]:
    return Counter(name for item in items_in(located) for name in _names_used(item))

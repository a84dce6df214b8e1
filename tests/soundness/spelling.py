"""Writes the oracle's formulas as types, in a randomly chosen one of their spellings."""

from qtypes._ir.formula import Condition, Eigen, Fact, Junction, Not, Read, Split
from qtypes._math.bits import ZERO, bit, support
from qtypes._math.pauli import Pauli, PauliSum
from tests.oracle.matrices import wires_of
from tests.soundness.experiment import FIRST_READ, FIRST_UNNAMED, FIRST_VARIABLE
from tests.soundness.front_ends import fold

VARIABLES = {FIRST_VARIABLE: "s", FIRST_VARIABLE + 1: "t"}


class Speller:
    def __init__(self, rng, outcomes):
        self.rng = rng
        self.names = {**outcomes, **VARIABLES}

    def input(self, experiment):
        start = experiment.start
        factors = [factor for factor in start.factors if factor != (experiment.unmentioned,)]
        texts = [self._factor(factor, start.eigens) for factor in factors]
        if experiment.padding:
            texts.append(f"Z[{experiment.wires}:{experiment.wires + experiment.padding}]")
        text = ", ".join(texts)
        if not start.admits.is_constant:
            text = f"({text}) & {self._atom(Fact(start.admits))}"
        return " and ".join([text, *(f"not ({self.formula(each)})" for each in start.excluded)])

    def formula(self, formula):
        if isinstance(formula, Not):
            return f"not ({self.formula(formula.formula)})"
        if isinstance(formula, Junction):
            first, *rest = formula.formulas
            if not formula.needs_all and isinstance(first, Not) and len(rest) == 1:
                return f"({self.formula(first.formula)}) implies ({self.formula(rest[0])})"
            texts = (f"({self.formula(part)})" for part in formula.formulas)
            return (" and " if formula.needs_all else " or ").join(texts)
        atoms = list(formula.atoms)
        used = support(*(atom.sign for atom in atoms if isinstance(atom, Eigen)))
        self.names |= {a.bit: f"_r{a.bit}" for a in atoms if isinstance(a, Read) and a.bit in used}
        splits = [atom for atom in atoms if isinstance(atom, Split)]
        if len(splits) == 1 and all(
            self._is_inside(a, splits[0]) for a in atoms if a is not splits[0]
        ):
            if len(atoms) > 1 or self.rng.random() < 0.5:
                others = [atom for atom in atoms if atom is not splits[0]]
                return ", ".join(self._factor(group, others) for group in splits[0].groups)
            if len(splits[0].groups) == 2:
                return "separable({}, {})".format(*map(list, splits[0].groups))
        return " & ".join(map(self._atom, atoms))

    def register(self, formula):
        """For words of one Z each: one integer ket on all their wires."""
        terms = (f"{2**place} * {self._expr(a.sign)}" for place, a in enumerate(formula.atoms))
        return f"|({' + '.join(terms)})>{[wires_of(a.operator)[0] for a in formula.atoms]}"

    def _is_inside(self, atom, split):
        return isinstance(atom, (Eigen, Read)) and any(
            set(wires_of(atom.operator)) <= set(group) for group in split.groups
        )

    def _factor(self, wires, atoms):
        own = [atom for atom in atoms if set(wires_of(atom.operator)) <= set(wires)]
        rest = [wire for wire in wires if not any(wire in wires_of(a.operator) for a in own)]
        return " & ".join([*map(self._atom, own), *([f"I{rest}"] if rest else [])])

    def _expr(self, expr):
        if expr.is_constant:
            return str(int(expr.constant))
        negated = self.rng.choice(("({} ^ 1)", "(1 - {})", "(~{})")).format
        if negated("") == "(~)":
            return fold(expr, self.names.get, "({} ^ {})".format, "({} & {})".format, negated)
        xor = self.rng.choice(("({} ^ {})", "(({} + {}) % 2)", "({} != {})")).format
        both = self.rng.choice(("({} & {})", "({} * {})", "({} and {})")).format
        return fold(expr, self.names.get, xor, both, negated)

    def _atom(self, atom):
        if isinstance(atom, Fact):
            return f"[{self._expr(atom.value)} == 1]"
        if isinstance(atom, Split):
            return f"({', '.join(f'I{list(group)}' for group in atom.groups)})"
        sign = bit(atom.bit) if isinstance(atom, Read) else atom.sign
        wires = wires_of(atom.operator)
        pauli = self._operator(atom.operator, wires)
        if not support(sign) <= self.names.keys():
            assert min(support(sign)) >= min(FIRST_UNNAMED, FIRST_READ)
            return f"+-{pauli}"
        if atom.operator == Pauli(0, 1 << wires[0]) and self.rng.random() < 0.6:
            return f"|{self._expr(sign)}>{wires}"
        if sign.is_constant:
            return pauli if sign == ZERO else f"-{pauli}"
        text = self._expr(sign)
        return f"(-1)^{text if text.isidentifier() else f'({text})'} {pauli}"

    def _operator(self, operator, wires):
        if isinstance(operator, PauliSum):
            terms = (f"{c!r}*{''.join(map(pauli.letter, wires))}" for c, pauli in operator.terms)
            return f"({' + '.join(terms).replace('+ -', '- ')}){wires}"
        if self.rng.random() < 0.3:
            return "*".join(f"{operator.letter(wire)}{wire}" for wire in wires)
        wires = self.rng.sample(wires, len(wires))
        return f"{''.join(map(operator.letter, wires))}{wires}"


def quantified(rng, wires):
    """An assertion over all the qubits, and what it means."""

    def basis(wire):
        return Condition((Read(Pauli(0, 1 << wire), FIRST_READ),))

    def apart(first, second):
        return Condition((Fact(ZERO) if first == second else Split(((first,), (second,))),))

    def each(needs_all, body):
        return Junction(needs_all, [body(wire) for wire in wires])

    def either(*parts):
        return Junction(False, parts)

    one = rng.choice(wires)
    return rng.choice(
        [
            ("forall p: basis(p)", each(True, basis)),
            ("exists p: basis(p)", each(False, basis)),
            ("exists p: not basis(p)", each(False, lambda p: Not(basis(p)))),
            (f"forall p: p <-> {one}", each(True, lambda p: Not(apart(p, one)))),
            (
                f"forall p: basis(p) or p <-> {one}",
                each(True, lambda p: either(basis(p), Not(apart(p, one)))),
            ),
            (
                "forall p: exists r: separable(p, r)",
                each(True, lambda p: each(False, lambda r: apart(p, r))),
            ),
            (
                "forall p: forall r: p != r implies separable(p, r)",
                Condition((Split(tuple(zip(wires))),)),
            ),
        ]
    )

"""Reads what a refutation says of its qubits, and holds that against one of the oracle's runs."""

import re

from qtypes._ir.formula import Condition, Eigen, Not, Read, Split
from qtypes._math.pauli import Pauli
from tests.oracle.formulas import finest_product, sign_of
from tests.oracle.matrices import wires_of
from tests.oracle.simulation import value

_NAME = r"[^\s,()]+"
_PHRASE = re.compile(rf"(?:^|, )(\([^()=]+\)|{_NAME}) = ")
_VERB = re.compile(r" (?:comes? out|do(?:es)? not come out|can have the wrong|are not separable)")
_KETS = {"|0>": "Z", "|1>": "-Z", "|+>": "X", "|->": "-X"}


class Citations:
    def __init__(self, verdict, trace):
        self._trace = trace
        self._wires = {trace.qubit_names[wire]: n for n, wire in enumerate(trace.inputs)}
        self._label = verdict._diagnostics[0].label
        _, *pieces = _PHRASE.split(verdict.counterexample.output)
        phrases = zip(map(self._named, pieces[::2]), pieces[1::2])
        self._phrases = [(wires, text) for wires, text in phrases if wires]

    def are_wrong(self, formula, run):
        """Whether all that is cited is so in the run, and shows one and the same atom false."""
        subject, *said = _VERB.split(self._label)
        blamed = self._named(subject) if said else []
        if not blamed and not self._phrases:
            return True
        return all(_is_so(wires, text, run.state) for wires, text in self._phrases) and any(
            self._show(atom, set(blamed), run.state) for atom in _false_atoms(formula, run)
        )

    def _show(self, atom, blamed, state):
        cited = [set(wires) for wires, _ in self._phrases]
        if isinstance(atom, Split):
            crossing = [
                factor
                for factor in finest_product(state)
                if sum(not factor.isdisjoint(group) for group in atom.groups) > 1
            ]
            entangled = set().union(*crossing)
            is_fair = blamed <= entangled or "not separable as claimed" in self._label
            return is_fair and all(wires <= entangled for wires in cited)
        own = set(wires_of(atom.operator))
        return blamed == own and all(wires & own for wires in cited)

    def _named(self, text):
        """The wires of a list of names; none if it names bits."""
        wires = []
        for name in re.split(r", | and ", text.strip("()")):
            stem, *ends = re.split(r"\[(?=\d+:)|:|(?<=:\d)\]", name)
            register = self._trace.parameters.get(stem)
            if name in self._wires:
                wires.append(self._wires[name])
            elif isinstance(register, tuple) and all(
                each in self._trace.inputs for each in register
            ):
                part = register[int(ends[0]) : int(ends[1].rstrip("]"))] if ends else register
                wires += map(self._trace.inputs.index, part)
        return wires


def _is_so(wires, text, state):
    if number := re.fullmatch(r"(\d+), not (\d+)", text):
        held = [sign_of(Pauli(0, 1 << wire), state) for wire in wires if wire < state.ndim]
        found = [bool(int(number[1]) >> place & 1) for place in range(len(wires))]
        return number[1] != number[2] and held == found
    # A sum is rounded for show, so only words are held against the state.
    paulis = (re.fullmatch(r"(-?)([IXYZ]+)", each) for each in _KETS.get(text, text).split(" & "))
    return max(wires) >= state.ndim or all(
        sign_of(Pauli.of(pauli[2], wires), state) == bool(pauli[1]) for pauli in paulis if pauli
    )


def _false_atoms(formula, run, is_denied=False):
    """Those on qubits, where the formula asks that they hold."""
    if isinstance(formula, Not):
        yield from _false_atoms(formula.formula, run, not is_denied)
    elif not isinstance(formula, Condition):
        for part in formula.formulas:
            yield from _false_atoms(part, run, is_denied)
    elif not is_denied:
        bits = dict(run.bits)
        for atom in formula.atoms:
            if isinstance(atom, Split):
                yield atom
            elif isinstance(atom, (Eigen, Read)):
                sign = sign_of(atom.operator, run.state)
                if isinstance(atom, Read):
                    bits[atom.bit] = bool(sign)
                if sign is None or (isinstance(atom, Eigen) and sign != value(atom.sign, bits)):
                    yield atom

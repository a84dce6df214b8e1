"""Runs a program's Python as it is, with real ints, once for each sequence of outcomes.

Nothing is traced, undone or merged: each run executes the whole source afresh, on a dense state.
A qubit is the number of its axis, in a wrapper that makes it no int.
"""

import contextlib
import functools
import itertools
from typing import NamedTuple

import numpy as np

from tests.oracle.matrices import LETTERS, act, apply_letters, blocks, phase

_IMPOSSIBLE = 1e-12
_GATES = {
    **{letter: LETTERS[letter] for letter in "XYZ"},
    "H": (LETTERS["X"] + LETTERS["Z"]) / np.sqrt(2),
    "S": phase(np.pi / 2),
    "CNOT": blocks(np.eye(2), LETTERS["X"]),
    "CZ": blocks(np.eye(2), LETTERS["Z"]),
}


class Ending(NamedTuple):
    result: object
    state: np.ndarray
    chance: float


class _Qubit:
    def __init__(self, axis):
        self.axis = axis


class _Over(BaseException):
    """The run has nothing more to show."""


class _Machine:
    """One run. It takes the outcomes in `script`, and after those the first that is possible."""

    def __init__(self, state, script, rounds):
        self.state, self.chance = state, 1.0
        self.script, self.rounds = script, rounds
        self.outcomes, self.untaken = [], []
        self.is_skipping = False
        self.endings = []

    def choose(self, possible):
        place = len(self.outcomes)
        outcome = self.script[place] if place < len(self.script) else possible[0]
        if place >= len(self.script):
            self.untaken += [[*self.outcomes, other] for other in possible[1:]]
        self.outcomes.append(outcome)
        return outcome

    def gate(self, matrix, *qubits):
        if not self.is_skipping:
            self.state = act(matrix, [qubit.axis for qubit in qubits], self.state)
        return qubits[0] if len(qubits) == 1 else qubits

    def measure(self, *qubits, pauli="Z"):
        if isinstance(qubits[0], list):
            return [self.measure(qubit) for qubit in qubits[0]]
        if self.is_skipping:
            return 0
        image = apply_letters(pauli, [qubit.axis for qubit in qubits], self.state)
        halves = (self.state + image) / 2, (self.state - image) / 2
        chances = [np.vdot(half, half).real for half in halves]
        outcome = self.choose([each for each in (0, 1) if chances[each] > _IMPOSSIBLE])
        self.state = halves[outcome] / np.sqrt(chances[outcome])
        self.chance *= chances[outcome]
        return outcome

    @contextlib.contextmanager
    def when(self, bit):
        outer, self.is_skipping = self.is_skipping, self.is_skipping or not bit
        try:
            yield
        finally:
            self.is_skipping = outer

    def repeat_until(self, body):
        if not self.is_skipping and not any(body() for _ in range(self.rounds)):
            raise _Over

    def call(self, function, declared, /, *args, **kwargs):
        return function(*args, **kwargs)

    def quantum(self, target, declared=None):
        if isinstance(target, str):
            return functools.partial(self.quantum, declared=target)
        program = functools.partial(self.call, target, declared)
        program.bind = functools.partial(functools.partial, program)
        return program

    def run(self, code):
        names = {name: functools.partial(self.gate, matrix) for name, matrix in _GATES.items()}
        names.update({n: getattr(self, n) for n in ("measure", "when", "repeat_until", "quantum")})
        names.update(Qbit=_Qubit, Bit=int, __name__="eager", print=lambda *_: None)
        with contextlib.suppress(_Over):
            exec(code, names)
            self.finish(names["main"](*map(_Qubit, range(self.state.ndim))))

    def finish(self, result):
        self.endings.append(Ending(result, self.state, self.chance))


class _Probe(_Machine):
    """Goes as far as some call of a typed callee, and runs that alone on the input of its type.

    A callee is checked wherever the code can call it, so on the way every outcome is possible.
    """

    is_inside = False

    def measure(self, *qubits, pauli="Z"):
        if self.is_inside or isinstance(qubits[0], list):
            return super().measure(*qubits, pauli=pauli)
        return self.choose([0, 1])

    def call(self, function, declared, /, *args, **kwargs):
        if declared is None or self.is_inside or self.choose([0, 1]):
            return function(*args, **kwargs)
        before, after = (basis_state(ket.strip("|> ")) for ket in declared.split("->"))
        self.state, self.is_inside, self.is_skipping = before, True, False
        function([_Qubit(axis) for axis in range(before.ndim)], *args[1:], **kwargs)
        self.endings.append(abs(np.vdot(after, self.state)) > 1 - _IMPOSSIBLE)
        raise _Over

    def finish(self, result):
        pass


def basis_state(digits):
    state = np.zeros((2,) * len(digits), dtype=complex)
    state[tuple(map(int, digits))] = 1
    return state


def _explore(kind, text, state, rounds):
    code, scripts = compile(text, "<eager>", "exec"), [[]]
    while scripts:
        machine = kind(state, scripts.pop(), rounds)
        machine.run(code)
        scripts += machine.untaken
        yield machine.endings


def endings(text, state, rounds):
    """How `main` ends, from a state with an axis for each parameter, in at most so many rounds."""
    return list(itertools.chain.from_iterable(_explore(_Machine, text, state, rounds)))


def callees_keep_their_types(text, width, rounds):
    """A typed callee takes a register first, and its type is `|digits> -> |digits>`."""
    return all(map(all, _explore(_Probe, text, basis_state("0" * width), rounds)))

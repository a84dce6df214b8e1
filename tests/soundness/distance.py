"""`distance` of random noisy circuits, against trying every set of faults on dense vectors."""

import itertools
import math
import random
from collections import Counter
from typing import NamedTuple

import numpy as np
import stim

import qtypes
from tests.oracle.matrices import act, apply_letters
from tests.soundness.trial import Fault

_GATES = {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "S": np.diag([1, 1j]),
    "CX": np.eye(4)[[0, 1, 3, 2]],
    "CZ": np.diag([1, 1, 1, -1]),
}
_INVERSE = {"S": ["S", "S", "S"]}


class Error(NamedTuple):
    pauli: tuple  # of (qubit, letter)
    flips: bool
    line: int


class Step(NamedTuple):
    kind: str  # a gate, "R", "M", "feedback", "herald" or "noise"
    qubits: tuple
    errors: list  # at most one happens: before a measurement, and after anything else
    letters: str = ""
    record: int = 0  # that feedback reads


class Circuit:
    """Stim text, with at most one location a line, and its meaning."""

    def __init__(self, rng, width, is_standard):
        self.rng, self.width, self.is_standard = rng, width, is_standard
        self.lines, self.steps, self.records = [], [], 0

    def errors(self, qubits, strings, flips=(False,)):
        paulis = [tuple((q, at) for q, at in zip(qubits, each) if at != "I") for each in strings]
        return [Error(p, flip, len(self.lines)) for p in paulis for flip in flips if p or flip]

    def standard(self, qubits, flips=(False,)):
        strings = itertools.product("IXYZ", repeat=len(qubits))
        return self.errors(qubits, strings, flips) if self.is_standard else []

    def gate(self, name, qubits):
        self.lines.append(" ".join((name, *map(str, qubits))))
        self.steps.append(Step(name, qubits, self.standard(qubits)))

    def measure(self, qubits, letters):
        is_noisy = not self.is_standard and self.rng.random() < 0.4
        targets = "*".join(f"{at}{q}" for q, at in zip(qubits, letters))
        self.lines.append(f"MPP{'(0.1)' * is_noisy} {targets}")
        errors = self.errors((), [""], [True]) if is_noisy else self.standard(qubits, (False, True))
        self.steps.append(Step("M", qubits, errors, letters))
        self.records += 1

    def feedback(self, qubit):
        letter, record = self.rng.choice("XYZ"), self.rng.randrange(self.records)
        self.lines.append(f"C{letter} rec[{record - self.records}] {qubit}")
        self.steps.append(Step("feedback", (qubit,), self.standard((qubit,)), letter, record))

    def noise(self, qubits):
        rng, kind = self.rng, self.rng.choice(["channel", "channel", "full", "herald", "chain"])
        if self.is_standard:
            return
        if kind == "chain":
            errors = []
            for link in range(rng.randint(1, 3)):
                on = rng.sample(range(self.width), rng.randint(1, 2))
                letters = rng.choices("XXYZ", k=len(on))
                targets = " ".join(f"{at}{q}" for q, at in zip(on, letters))
                self.lines.append(f"{'ELSE_CORRELATED_ERROR' if link else 'E'}(0.1) {targets}")
                errors += self.errors(on, [letters])
            self.steps.append(Step("noise", (), errors))
            return
        is_herald = kind == "herald" and self.records < 6
        qubits = qubits[: 1 if is_herald else 2]
        strings = list(itertools.product("IXYZ", repeat=len(qubits)))[not is_herald :]
        allowed = strings if kind == "full" else rng.sample(strings, rng.randint(1, 3))
        rates = ", ".join("0.01" if each in allowed else "0" for each in strings)
        name = f"{'HERALDED_' * is_herald}PAULI_CHANNEL_{len(qubits)}({rates})"
        self.lines.append(" ".join((name, *map(str, qubits))))
        errors = self.errors(qubits, allowed, [is_herald])
        self.steps.append(Step("herald" if is_herald else "noise", qubits, errors))
        self.records += is_herald

    def random_gate(self):
        name = self.rng.choice(["H", "S", "CX", "CX", "CZ"])
        return name, tuple(self.rng.sample(range(self.width), 1 + (name[0] == "C")))


def _anything(circuit):
    rng, wires = circuit.rng, range(circuit.width)
    for _ in range(rng.randint(4, 12)):
        choice, qubits = rng.random(), tuple(rng.sample(wires, rng.randint(1, 2)))
        if choice < 0.2 and circuit.records < 4:
            circuit.measure(qubits, "".join(rng.choices("XYZZZ", k=len(qubits))))
        elif choice < 0.35 and circuit.records:
            circuit.feedback(qubits[0])
        elif choice < 0.4:
            circuit.gate("R", qubits[:1])
        elif choice < 0.7:
            circuit.gate(*circuit.random_gate())
        else:
            circuit.noise(qubits)


def _encoded(circuit):
    gates = [circuit.random_gate() for _ in range(circuit.rng.randint(0, 8))]
    for gate in gates:
        circuit.gate(*gate)
    for _ in range(circuit.rng.randint(2, 6)):
        circuit.noise((circuit.rng.randrange(circuit.width),))
    for name, qubits in reversed(gates):
        for each in _INVERSE.get(name, [name]):
            circuit.gate(each, qubits)


def _struck(state, pauli):
    return apply_letters("".join(at for _, at in pauli), [q for q, _ in pauli], state)


def _halves(letters, qubits, state):
    image = apply_letters(letters, qubits, state)
    halves = enumerate((state + image, state - image))
    return [(bit, half / size) for bit, half in halves if (size := np.linalg.norm(half)) > 1e-7]


def _after(step, record, state, error):
    """The runs that one step makes of a run. A step that does not happen has no fault."""
    pauli, flips, _ = error or ((), False, 0)
    if step.kind == "M":
        halves = _halves(step.letters, step.qubits, _struck(state, pauli))
        return [((*record, bit ^ flips), half) for bit, half in halves]
    states = [state]
    if step.kind == "R":
        halves = _halves("Z", step.qubits, state)
        states = [apply_letters("X", step.qubits, half) if bit else half for bit, half in halves]
    elif step.kind == "feedback":
        if not record[step.record]:
            return [] if error else [(record, state)]
        states = [apply_letters(step.letters, step.qubits, state)]
    elif step.kind in _GATES:
        states = [act(_GATES[step.kind], step.qubits, state)]
    record = (*record, int(flips)) if step.kind == "herald" else record
    return [(record, _struck(each, pauli)) for each in states]


def _ray(state):
    flat = state.ravel()
    return (np.round(flat / flat[np.argmax(abs(flat) > 1e-6)], 5) + 0).tobytes()


def fewest_faults(circuit, choices):
    """By record, the fewest faults of a run that gives it. Runs that become alike are merged."""
    start = np.zeros((2,) * circuit.width, complex)
    start[(0,) * circuit.width] = 1
    runs = [(0, (), start)]
    for step in circuit.steps:
        merged = {}
        for (count, record, state), error in itertools.product(runs, choices(step)):
            for after in _after(step, record, state, error):
                run, key = (count + bool(error), *after), (after[0], _ray(after[1]))
                merged[key] = min(merged.get(key, run), run, key=lambda each: each[0])
        runs = list(merged.values())
    return {record: count for count, record, _ in sorted(runs, key=lambda run: -run[0])}


def _parity(record, subset):
    return sum(record[index] for index in subset) % 2


def _circuit_trial(rng):
    is_standard = rng.random() < 0.25
    circuit = Circuit(rng, rng.randint(2, 3 if is_standard else 4), is_standard)
    rng.choice((_anything, _encoded))(circuit)
    for qubit in range(circuit.width):
        circuit.measure((qubit,), "Z")
    if not any(step.errors for step in circuit.steps):
        return _circuit_trial(rng)
    usual, *others = fewest_faults(circuit, lambda step: [None])
    sizes = range(1, circuit.records + 1)
    subsets = [each for n in sizes for each in itertools.combinations(range(circuit.records), n)]
    fixed = [s for s in subsets if all(_parity(each, s) == _parity(usual, s) for each in others)]
    if not fixed:
        return _circuit_trial(rng)
    rank = len(fixed).bit_length()
    detectors = rng.sample(fixed, max(0, rank - rng.choice((1, 1, 2))))
    observables = rng.choices(fixed, k=rng.choice((1, 1, 2)))
    names = ["DETECTOR"] * len(detectors) + ["OBSERVABLE_INCLUDE(0)", "OBSERVABLE_INCLUDE(1)"]
    for name, subset in zip(names, detectors + observables):
        circuit.lines.append(" ".join((name, *(f"rec[{at - circuit.records}]" for at in subset))))

    def least(choices):
        def moved(record, parities):
            return any(_parity(record, each) != _parity(usual, each) for each in parities)

        counts = fewest_faults(circuit, choices).items()
        bad = (n for each, n in counts if moved(each, observables) and not moved(each, detectors))
        return min(bad, default=math.inf)

    def replays(faults):
        paulis = [frozenset(zip((int(q[2:-1]) for q in f.qubits), f.pauli)) for f in faults]
        listed = {(pauli, bool(f.flipped), f.line) for pauli, f in zip(paulis, faults)}

        def forced(step):
            return [e for e in step.errors if (frozenset(e.pauli), *e[1:]) in listed] or [None]

        return least(forced) == len(faults)

    return "\n".join(circuit.lines), least(lambda step: [None, *step.errors]), replays


def _hypergraph_trial(rng):
    """Bit flips alone, so that larger distances are in reach: a qubit for each parity."""
    detectors, observables = rng.randint(4, 14), rng.randint(1, 3)
    widths = rng.choice([(1, 2, 2, 2, 2), (2,), (2, 2, 2, 3), (2, 3, 4), (3, 4)])
    lines, flips_at = [], {}
    fewest = np.full(2 ** (detectors + observables), np.inf)
    fewest[0], syndromes = 0, np.arange(len(fewest))
    for _ in range(rng.randint(detectors // 2, 3 * detectors // 2 + 2)):
        before = fewest
        for link in range(rng.choice((1, 1, 1, 2, 3))):
            flipped = rng.sample(range(detectors), rng.choice(widths))
            flipped += [detectors + n for n in range(observables) if rng.random() < 0.15]
            name = "ELSE_CORRELATED_ERROR" if link else "E"
            lines.append(f"{name}(0.1) " + " ".join(f"X{qubit}" for qubit in flipped))
            mask = sum(1 << qubit for qubit in flipped)
            flips_at[len(lines)] = mask, len(lines) - link
            fewest = np.minimum(fewest, before[syndromes ^ mask] + 1)
    for qubit in range(detectors + observables):
        name = "DETECTOR" if qubit < detectors else f"OBSERVABLE_INCLUDE({qubit - detectors})"
        lines += f"M {qubit}", f"{name} rec[-1]"

    def replays(faults):
        masks, locations = zip(*(flips_at[fault.line] for fault in faults))
        total = np.bitwise_xor.reduce(masks)
        return total and not total % 2**detectors and len(set(locations)) == len(faults)

    return "\n".join(lines), fewest[2**detectors :: 2**detectors].min(), replays


def _replays_in_stim(text, faults):
    """With each of the faults made certain, and the rest of the noise taken out."""
    forced, at = [], {fault.line: fault for fault in faults}
    for number, line in enumerate(text.splitlines(), 1):
        fault, (name, _, targets) = at.get(number), line.partition(" ")
        letters = zip(fault.pauli, fault.qubits) if fault else ()
        error = "E(1) " + " ".join(letter + qubit[2:-1] for letter, qubit in letters)
        flip = int(bool(fault and fault.flipped))
        if name.startswith("MPP"):
            forced += error, f"MPP({flip}) {targets}"
        elif name.startswith("HERALDED"):
            forced += error, f"MPAD({flip}) 0"
        else:
            forced += [error] if name.startswith(("E(", "ELSE", "PAULI")) else [line, error]
    sampler = stim.Circuit("\n".join(forced)).compile_detector_sampler()
    lit, wrong = sampler.sample(8, separate_observables=True)
    return not lit.any() and wrong.any(axis=1).all()


def trial_of(seed):
    """The family, Stim text, its distance, and a test of whether some faults show that."""
    rng = random.Random(seed)
    family = rng.choice((_circuit_trial, _hypergraph_trial))
    return f"distance of a {family.__name__.split('_')[1]}", *family(rng)


def run_trial(seed):
    name, text, truth, replays = trial_of(seed)
    found, fault = qtypes.distance(qtypes.loads(text, "stim"), timeout=20), ""
    if not found.lower <= truth <= found.upper:
        fault = "a bound is wrong"
    elif found.faults and (len(found.faults) != found.upper or not replays(found.faults)):
        fault = "the faults do not replay"
    elif found.faults and not _replays_in_stim(text, found.faults):
        fault = "the faults do not replay in Stim"
    elif found.value is None:
        fault = "unknown on a small program"
    faults = [Fault(seed, f"{name}: {fault}", f"{text}\n{truth}\n{found}")] if fault else []
    return Counter({(name, "fault" if fault else "proved"): 1}), faults

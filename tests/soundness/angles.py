"""Claims about every value of some angles, against dense simulation at many values.

Most claims are made to hold at one point, often a special one, so that samples would mislead.
"""

import itertools
import math
import random
from collections import Counter

import numpy as np

import qtypes
from qtypes._ir import gates
from qtypes._ir.angles import AngleSymbol, LinearForm
from qtypes._ir.trace import Apply, If, Measure, Trace
from qtypes._math.bits import bit
from qtypes._support.source import NOWHERE
from tests.oracle.matrices import act, apply_letters, gate_matrix
from tests.soundness.trial import Fault

_FIXED = ("h", "s", "x", "cx", "cx", "cz", "ccx", "t")
_ROTATIONS = {"rx": 1, "ry": 1, "rz": 1, "p": 1, "rzz": 1, "rxx": 1, "global_phase": 1}
_ROTATIONS |= {"u": 3, "r": 2, "xx_plus_yy": 2, "xx_minus_yy": 2}
_FACTORS = (1, 1, 1, -1, -1, 2, 4, 8, 0.5, 3, math.pi)
_KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1]}
_SAMPLES = 6


def _rotation(rng, width):
    """A name, angles as a constant and a factor for each unknown, a control count, and wires."""
    name = rng.choice(list(_ROTATIONS))
    targets = gates.standard(name, *[1.0] * _ROTATIONS[name]).arity
    controls = int(targets < width and rng.random() < 0.3)

    def angle():
        factors = {each: rng.choice(_FACTORS) for each in rng.sample("st", rng.choice((1, 1, 2)))}
        return rng.choice((0, 0, 0, math.pi / 2, 0.3)), factors

    angles = [angle() for _ in range(_ROTATIONS[name])]
    return name, angles, controls, rng.sample(range(width), targets + controls)


def _program(rng, width):
    """Each operation is (kind, gate), where the kind is "do", "undo", "if" or "measure"."""
    names = [name for name in _FIXED if gates.standard(name).arity <= width]
    frame = [
        (name, [], 0, rng.sample(range(width), gates.standard(name).arity))
        for name in rng.choices(names, k=rng.randint(0, 4))
    ]
    turns = [_rotation(rng, width) for _ in range(rng.randint(1, 2))]
    ops = [("do", each) for each in (*frame, *turns)]
    if rng.random() < 0.3:
        ops.append(("measure", rng.randrange(width)))
        ops += [("if", _rotation(rng, width))] * rng.randrange(2)
    if rng.random() < 0.6:
        ops += [("do", (rng.choice("zxs"), [], 0, [rng.randrange(width)]))]
        ops += [("undo", each) for each in rng.sample(turns, len(turns))]
    return ops + [("undo", each) for each in reversed(frame)]


def _gate(name, angles, controls, values):
    numbers = [sum((values[n] * f for n, f in factors.items()), c) for c, factors in angles]
    return gates.standard(name, *numbers).controlled(controls)


def _trace(ops, width, symbols):
    forms, made = {each.name: LinearForm.of(each) for each in symbols}, []
    for kind, what in ops:
        if kind == "measure":
            made.append(Measure((what,), "Z", 0, NOWHERE))
            continue
        gate = _gate(*what[:3], forms)
        op = Apply(gate.inverse() if kind == "undo" else gate, tuple(what[3]), NOWHERE)
        made.append(If(bit(0), [op], [], NOWHERE) if kind == "if" else op)
    wires, names = tuple(range(width)), [f"q[{wire}]" for wire in range(width)]
    scope = {"parameters": {"q": wires}, "results": {"m": bit(0)}, "returned": bit(0)}
    if not any(kind == "measure" for kind, _ in ops):
        return Trace("f", made, names, wires, wires, parameters={"q": wires}, angles=symbols)
    return Trace("f", made, names, wires, wires, ["m"], **scope, angles=symbols)


def _runs(ops, state, values):
    """Each outcome with its state, whose squared length is its chance."""
    runs = [(0, state)]
    for kind, what in ops:
        if kind == "measure":
            runs = [(m, act(np.diag([1 - m, m]), [what], s)) for _, s in runs for m in (0, 1)]
            continue
        matrix = gate_matrix(_gate(*what[:3], values))
        matrix = matrix.conj().T if kind == "undo" else matrix
        runs = [(m, act(matrix, what[3], s) if m or kind != "if" else s) for m, s in runs]
    return runs


def _random_state(rng, width):
    vector = np.array([complex(rng.gauss(0, 1), rng.gauss(0, 1)) for _ in range(1 << width)])
    return vector.reshape((2,) * width)


def _outside(state, text):
    """Twice the part of the state that a signed Pauli string does not fix."""
    letters = text.lstrip("-")
    return state - (-1) ** text.count("-") * apply_letters(letters, range(len(letters)), state)


def _has(text):
    return lambda _, runs: all(np.linalg.norm(_outside(s, text)) < 1e-7 for _, s in runs)


def _claims(rng, ops, width):
    """The type of the input, a way to sample it, and claims with their tests."""
    strings = ["".join(each) for each in itertools.product("IXYZ", repeat=width)][1:]
    paulis = {sign + each: _has(sign + each) for each in strings for sign in ("", "-")}
    form = rng.choice(("pauli", "pauli", "ket", "ket", "any", "weight"))
    if form == "pauli":
        before = rng.choice(strings)
        return before, lambda: _outside(_random_state(rng, width), f"-{before}"), paulis
    if form == "any":
        same = lambda i, runs: abs(sum(abs(np.vdot(i, s)) ** 2 for _, s in runs) - 1) < 1e-12  # noqa: E731
        return "|psi>[q]", lambda: _random_state(rng, width), {"|psi>[q]": same}
    if form == "weight":
        mask = np.indices((2,) * width).sum(0) == 1
        kept = lambda _, runs: all(np.linalg.norm(s[~mask]) < 1e-7 for _, s in runs)  # noqa: E731
        text = "[popcount(q) == 1]"
        return text, lambda: _random_state(rng, width) * mask, {text: kept}
    characters = rng.choices(list(_KETS), k=width)
    state = np.ones(())
    for each in characters:
        state = np.multiply.outer(state, _KETS[each])

    def rows(state):
        return state.reshape(2, -1)

    others = {
        "(?[0], ?[1:])": lambda _, runs: all(np.linalg.svd(rows(s))[1][1] < 1e-7 for _, s in runs),
        "basis(0)": lambda _, runs: all(
            min(np.linalg.norm(rows(s), axis=1)) < 1e-7 for _, s in runs
        ),
    }
    if any(kind == "measure" for kind, _ in ops):
        tests = {"== 1/2": lambda p: abs(p - 0.5) < 1e-8, ">= 0.4": lambda p: p >= 0.4}
        for text, test in tests.items():
            others[f"Pr[m == 0] {text}"] = lambda _, runs, test=test: test(
                np.linalg.norm(runs[0][1]) ** 2
            )
        for text in rng.sample(list(paulis), 6):
            others[f"([m == 1] or {text})"] = lambda i, runs, text=text: paulis[text](i, runs[:1])
    return f"|{''.join(characters)}>", lambda: state + 0j, rng.choice((paulis, others))


def run_trial(seed):
    """The number of each verdict, and the faults."""
    rng = random.Random(seed)
    width, bits = rng.randint(2, 3), rng.choice((0, 0, 0, 0, 2, 5))
    symbols = AngleSymbol("s", bits), AngleSymbol("t", bits)
    is_square = not bits and rng.random() < 0.2  # then `t` stands for the square of `s`
    symbols = (symbols[0], AngleSymbol("t", depends_on=("s",))) if is_square else symbols
    ops = _program(rng, width)
    trace, (before, sample, claims) = _trace(ops, width, symbols), _claims(rng, ops, width)

    def point():
        if bits:
            return {name: math.tau * rng.randrange(2**bits) / 2**bits for name in "st"}
        return {name: rng.uniform(-20, 20) for name in "st"}

    def tried(start, values):
        start = start / np.linalg.norm(start)
        return start, _runs(ops, start, values | ({"t": values["s"] ** 2} if is_square else {}))

    special = {name: math.pi * rng.choice((0, 0.5, 1)) for name in "st"}
    run = tried(sample(), rng.choice((special, point())))
    after = rng.choice([text for text, test in claims.items() if test(*run)] or list(claims))
    verdict, fault = qtypes.check(trace, f"{before} -> {after}", timeout=5), ""
    if verdict:
        points = [special, *(point() for _ in range(_SAMPLES))]
        if not all(claims[after](*tried(sample(), values)) for values in points):
            fault = "proved a false claim"
    elif found := verdict.counterexample:
        values = {name: found.variables[name] for name in ("s" if is_square else "st")}
        start = qtypes.statevector(_trace([], width, ()), found.init).reshape((2,) * width)
        steps = [value / math.tau * 2**bits for value in values.values()]
        if claims[after](*tried(start, values)):
            fault = "a counterexample does not break its claim"
        elif bits and any(abs(n - round(n)) > 1e-9 or not 0 <= n < 2**bits for n in steps):
            fault = "a counterexample has a value that its angle cannot have"
    inferred = str(qtypes.infer(trace, timeout=5))
    for arrow in inferred.split("; "):
        first, last = arrow.split(" -> ")
        if not (first + last).strip("-IXYZ") and first.strip("I"):
            start = _outside(_random_state(rng, width), f"-{first}")
            fault = fault if _has(last)(*tried(start, point())) else "inferred a false flow"
    details = f"{ops}\n{symbols}\n{before} -> {after}\n{verdict}\n{inferred}"
    faults = [Fault(seed, f"angles: {fault}", details)] if fault else []
    return Counter({("angles", "fault" if fault else verdict.status): 1}), faults

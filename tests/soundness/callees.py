"""Random programs of typed parts, with and without summaries, against dense matrices.

A part is a table of its operands, perhaps with phases, a measurement or a qubit that it leaves
behind. Its type may be right, weak or false.
"""

import cmath
import itertools
import math
import random
from collections import Counter
from typing import NamedTuple
from unittest import mock

import numpy as np

import qtypes
from qtypes import CNOT, MCX, SWAP, H, Qbit, X, Z, adjoint, controlled, quantum
from qtypes._checker.callees import ProvedTypes
from qtypes._engine import tuning
from tests.soundness.trial import Fault

_N, _SIZE = 3, 4
_STATES = list(itertools.product(range(2), range(2), range(_SIZE), range(_SIZE)))  # c, d, a, b
_INDEX = {state: index for index, state in enumerate(_STATES)}
# What becomes of `y`, and whether only where it is under N.
_MAPS = (
    ("{y} + {x}", False),
    ("{y} - {k} * {x}", False),
    ("{y} + {c} * {k}", False),
    ("{y} ^ {x}", False),
    ("3 * {y}", False),
    (f"({{y}} + {{c}} * {{k}} * {{x}}) % {_N}", True),
    (f"{{y}} * 2 ** {{c}} % {_N}", True),
    (f"{{c}} * (({{y}} + {{k}}) % {_N}) + (1 - {{c}}) * {{y}}", True),
)
_FLAWS = ("", "", "", "", "", "", "hadamards", "phase", "global", "garbage", "dirty", "measures")


class _Part(NamedTuple):
    program: object
    formula: str
    table: dict
    flaw: str
    is_true: bool  # its type and its obligations


def _table(formula, is_modular):
    code = formula.format(c="c", x="x", y="y")
    return {
        (c, x, y): y if is_modular and y >= _N else eval(code, {"c": c, "x": x, "y": y}) % _SIZE
        for c, x, y in itertools.product(range(2), range(_SIZE), range(_SIZE))
    }


def _flips(table):
    """Each is a target among c, a, b, with the values that all five must have but for it."""
    flips = []
    for c, x in itertools.product(range(2), range(_SIZE)):
        places = list(range(_SIZE))  # where each `y` is now
        for y in range(_SIZE):
            first, second = places[y], table[c, x, y]
            low, high = (3, first), (4, first)
            swaps = ([], [low], [high], [low, (4, first ^ 1), low])[first ^ second]
            flips += [(target, c | x << 1 | value << 3) for target, value in swaps]
            places = [{first: second, second: first}.get(each, each) for each in places]
    return tuple(flips)


def _part(rng, flaws):
    form, is_modular = rng.choice(_MAPS)
    formula = form.replace("{k}", str(rng.randint(1, 3)))
    table, flaw = _table(formula, is_modular), rng.choice(flaws)
    flips, fact = _flips(table), f" & [y < {_N}]" * is_modular
    claimed = formula + rng.choice([""] * 9 + [" + ({x} == 3)"])
    before, kept = f"|k>[c] & |x>[a] & |y>[b]{fact}", "|k>[c] & |x>[a]"
    strong = f"{before} -> {kept} & |({claimed.format(c='k', x='x', y='y')})>[b]"
    weak = [f"{before} -> {kept}", f"{before} -> {kept} & |_z>[b]" + fact.replace("y", "_z")]
    weak += [f"[b < {_N}] -> [b < {_N}]"] * is_modular
    text = rng.choice([strong] * 5 + [f"coherent {strong}"] * 4 + weak)
    is_true = flaw != "dirty" and (claimed == formula or text in weak)
    is_true &= "coherent" not in text or flaw not in ("phase", "garbage", "measures")

    @quantum(text)
    def part(c: Qbit, a: list[Qbit], b: list[Qbit]) -> None:
        qubits = [c, *a, *b]
        if flaw == "phase":
            qtypes.T(b[0])
        if flaw == "global":
            X(Z(X(Z(c))))
        if flaw == "hadamards":
            X(H(Z(H(a[0]))))
        if flaw == "measures":
            qtypes.measure(b[0])
        if flaw == "garbage":
            qtypes.discard(CNOT(b[0], qtypes.new())[1])
        with qtypes.ancilla() as spare:
            if flaw == "dirty":
                CNOT(b[0], spare)
        for target, values in flips:
            others = [each for place, each in enumerate(qubits) if place != target]
            zeros = [q for p, q in enumerate(qubits) if p != target and not values >> p & 1]
            for qubit in zeros:
                X(qubit)
            MCX(others, qubits[target])
            for qubit in zeros:
                X(qubit)

    return _Part(part, formula, table, flaw, is_true)


def _matrix(change):
    """`change` gives, for one basis state, the amplitude of each that comes out."""
    matrix = np.zeros((len(_STATES),) * 2, complex)
    for state, column in _INDEX.items():
        for result, amplitude in change(*state).items():
            matrix[_INDEX[result], column] += amplitude
    return matrix


def _call_operators(part, is_swapped, is_inverse, is_controlled):
    """Kraus operators: one for each outcome, or value of the qubit left behind."""

    def change(c, d, a, b, seen):
        x, y = (b, a) if is_swapped else (a, b)
        if is_controlled and not d:
            return {(c, d, a, b): seen != 1}
        phase = {"phase": cmath.exp(0.25j * math.pi * (y & 1)), "global": -1}.get(part.flaw, 1)
        result = (part.table[c, x, y], x) if is_swapped else (x, part.table[c, x, y])
        return {(c, d, *result): phase * (seen in (None, y & 1))}

    outcomes = (0, 1) if part.flaw in ("garbage", "dirty", "measures") else (None,)
    operators = [_matrix(lambda *state, seen=seen: change(*state, seen)) for seen in outcomes]
    return [each.conj().T for each in operators] if is_inverse else operators


_GATES = {
    "x": (lambda c, d, a, b: X(c), lambda c, d, a, b: {(1 - c, d, a, b): 1}),
    "cx": (lambda c, d, a, b: CNOT(d, c), lambda c, d, a, b: {(c ^ d, d, a, b): 1}),
    "z": (lambda c, d, a, b: Z(d), lambda c, d, a, b: {(c, d, a, b): (-1) ** d}),
    "cz": (lambda c, d, a, b: qtypes.CZ(c, d), lambda c, d, a, b: {(c, d, a, b): (-1) ** (c * d)}),
    "swap": (lambda c, d, a, b: list(map(SWAP, a, b)), lambda c, d, a, b: {(c, d, b, a): 1}),
    "h": (
        lambda c, d, a, b: H(d),
        lambda c, d, a, b: {(c, e, a, b): (-1) ** (d * e) / math.sqrt(2) for e in (0, 1)},
    ),
}


def _program(rng, parts):
    """With its Kraus operators, and a guess at what each register ends with."""
    steps, operators, used = [], [np.eye(len(_STATES))], []
    held = {"c": "k", "d": "j", "a": "x", "b": "y"}
    for _ in range(rng.randint(1, 4)):
        if rng.random() < 0.25:
            name = rng.choice(list(_GATES))
            steps.append((name, _GATES[name][0]))
            operators = [_matrix(_GATES[name][1]) @ each for each in operators]
            held |= {
                "x": {"c": f"(1 - {held['c']})"},
                "cx": {"c": f"({held['c']} ^ j)"},
                "swap": {"a": held["b"], "b": held["a"]},
            }.get(name, {})
            continue
        part, is_swapped = rng.choice(parts), rng.random() < 0.2
        is_unitary = part.flaw not in ("garbage", "dirty", "measures")
        is_controlled = part.flaw != "measures" and rng.random() < 0.3
        source, target = "ba" if is_swapped else "ab"
        turns = rng.choice([(0,), (0,), (0,), (0, 1), (1, 0), (1,)]) if is_unitary else (0,)
        for is_inverse in turns:
            f = adjoint(part.program) if is_inverse else part.program

            def call(c, d, a, b, f=f, is_swapped=is_swapped, is_controlled=is_controlled):
                operands = (c, b, a) if is_swapped else (c, a, b)
                controlled(f)(d, *operands) if is_controlled else f(*operands)

            name = f"{part.formula} {part.flaw} {is_swapped=} {is_inverse=} {is_controlled=}"
            steps.append((name, call))
            own = _call_operators(part, is_swapped, is_inverse, is_controlled)
            operators = [new @ old for new in own for old in operators]
        if len(turns) == 1:
            old = held[target]
            new = f"(({part.formula.format(c=held['c'], x=held[source], y=old)}) % {_SIZE})"
            held[target] = f"(j * {new} + (1 - j) * {old})" if is_controlled else new
        used.append(part)
    calls = tuple(call for _, call in steps)

    def body(c: Qbit, d: Qbit, a: list[Qbit], b: list[Qbit]) -> None:
        for call in calls:
            call(c, d, a, b)

    return body, [name for name, _ in steps], operators, held, used


def _claim(rng, held, operators, kind):
    """A type, and the inputs (k, j, x, y) on which it fails; [None] if only superpositions do."""
    fact = rng.choice(("True", f"y < {_N}", f"y < {_N}", f"x < {_N} and y < {_N}"))
    inputs = [s for s in _STATES if eval(fact, dict(zip("kjxy", s)))]
    before = "|k>[c] & |j>[d] & |x>[a] & |y>[b]" + f" & [{fact}]" * (fact != "True")
    if kind == "span":
        leaks = np.array([b >= _N for *_, b in _STATES])
        wrong = [s for s in _STATES if s[3] < _N]
        wrong = [s for s in wrong if any(abs(k[leaks, _INDEX[s]]).max() > 1e-7 for k in operators)]
        return f"[b < {_N}] -> [b < {_N}]", wrong
    if kind == "psi":
        c, d, a, _ = first = rng.choice(_STATES[::_SIZE])
        blocks = np.array(operators)[:, :, _INDEX[first] :][:, :, :_SIZE].reshape(-1, _SIZE, _SIZE)
        is_carried = np.allclose(blocks, blocks[:, :1, :1] * np.eye(_SIZE))
        before = f"|{c}>[c] & |{d}>[d] & |({a})>[a] & |psi>[b]"
        return f"{before} -> |psi>[b]", [] if is_carried else [None]
    held["b"] += rng.choice([""] * 6 + [" + (x == 2)"])
    named = "ab" if kind == "some" else "cdab"
    after = " & ".join(f"|({held[name]})>[{name}]" for name in named)
    wrong, phases = [], []
    for state in inputs:
        wanted = [eval(held[name], dict(zip("kjxy", state))) % _SIZE for name in named]
        is_right = np.array([list(each[-len(named) :]) == wanted for each in _STATES])
        columns = np.array([each[:, _INDEX[state]] for each in operators])
        wrong += [state] * bool(abs(columns[:, ~is_right]).max() > 1e-7)
        phases.append(columns[:, is_right].sum(axis=1))
    if kind == "coherent" and not np.allclose(phases, phases[0]):
        wrong.append(None)
    return f"{'coherent ' * (kind == 'coherent')}{before} -> {after}", wrong


def _check(program, text, few):
    """The verdict, and whether it was proved with no call inlined."""
    inlined, real = [], ProvedTypes._check_inlined

    def spy(self, trace, *others):
        inlined.append(trace.name)
        return real(self, trace, *others)

    with (
        mock.patch.multiple(tuning, FEW_OPERATIONS=few, FEW_NARROW_OPERATIONS=few),
        mock.patch.multiple(tuning, INLINED_FIRST=0, MOST_OPENED=100, DEEPEST_SPLIT=12),
        mock.patch.object(ProvedTypes, "_check_inlined", spy),
    ):
        return qtypes.check(program, text, timeout=30), "body" not in inlined and bool(inlined)


def run_trial(seed):
    rng = random.Random(seed)
    kind = rng.choice(("kets", "some", "coherent", "coherent", "span", "psi"))
    flaws = ("", "global", rng.choice(_FLAWS)) if kind in ("coherent", "psi") else _FLAWS
    body, names, operators, held, used = _program(rng, [_part(rng, flaws), _part(rng, flaws)])
    text, wrong = _claim(rng, held, operators, kind)
    is_declared = rng.random() < 0.4
    program = (quantum(text)(body) if is_declared else quantum(body)).bind(a=2, b=2)
    verdict, is_by_parts = _check(program, None if is_declared else text, 0)
    without, _ = _check(program, None if is_declared else text, math.inf)
    are_parts_true = not is_declared or all(part.is_true for part in used)
    fault = ""
    if verdict.status != without.status:
        fault = f"{verdict.status} with summaries, and {without.status} without"
    elif verdict.status != ("proved" if are_parts_true and not wrong else "refuted"):
        fault = f"wrongly {verdict.status}"
    elif not verdict and are_parts_true and kind in ("kets", "some"):
        found = tuple(verdict.counterexample.variables[name] for name in "kjxy")
        fault = "" if found in wrong else "a counterexample does not break its claim"
    details = "\n".join([*names, text, f"{is_declared=}", str(verdict), str(without)])
    source = "typed parts" + (", not inlined" if is_by_parts else "")
    counts = Counter({(source, "fault" if fault else verdict.status): 1})
    return counts, [Fault(seed, f"typed parts: {fault}", details)] if fault else []

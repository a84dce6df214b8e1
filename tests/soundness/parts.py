"""Programs made of parts, against their matrices: conserved quantities, tableaux, and `then`."""

import random
import re
from collections import Counter
from functools import reduce
from itertools import pairwise, product
from unittest import mock

import numpy as np

import qtypes as qt
from qtypes import Angle, Qbit, quantum
from tests.oracle.matrices import act
from tests.soundness.trial import Fault

_I, _X, _Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
_PAULIS = {"I": _I, "X": _X, "Y": 1j * _X @ _Z, "Z": _Z}
_FIXED = {"H": (_X + _Z) / np.sqrt(2), "S": np.diag([1, 1j]), "Sdg": np.diag([1, -1j]), **_PAULIS}
_FIXED["SWAP"] = np.eye(4)[[0, 2, 1, 3]]
_WIDTH, _IDLE = 4, 8  # with so many idle qubits, a program is not run whole on dense vectors
_STRINGS = ["".join(each) for each in product("IXYZ", repeat=_WIDTH)][1:]
_OPERATORS = np.array([reduce(np.kron, map(_PAULIS.get, each)) for each in _STRINGS])
_FACTS = (
    "popcount(q) == {k}",
    "popcount(q) <= {k}",
    "popcount(q) % 3 == {k}",
    "parity(q) == {k} % 2",
    "popcount(q[:2]) + popcount(q[2:]) >= {k}",
    "popcount(q[:2]) == popcount(q[2:])",
    "popcount(q[:2]) == 1 and popcount(q[2:]) == {k}",
    "popcount(q[:2]) + 2 * popcount(q[2:]) == {k}",
    "q[0] + q[1] - q[2] < {k}",
    "parity(q[:2]) ^ q[2] == 1 or popcount(q) == {k}",
)


# An operation is (gate, angle, wires, controls); "measure" swaps its other wires if it finds 1.


def _matrix(name, angle, controls):
    if name in _FIXED:
        matrix = _FIXED[name]
    else:
        matrix = np.cos(angle / 2) * _I - 1j * np.sin(angle / 2) * _PAULIS[name[1]]
    whole = np.eye(len(matrix) << len(controls), dtype=complex)
    whole[-len(matrix) :, -len(matrix) :] = matrix
    return whole


def _kraus(ops, theta=0.0):
    """The matrix of each run."""
    runs = [np.eye(1 << _WIDTH, dtype=complex).reshape((2,) * _WIDTH + (-1,))]
    for name, angle, wires, controls in ops:
        if name == "measure":
            parts = [[act(np.diag([1 - c, c]), wires[:1], run) for run in runs] for c in (0, 1)]
            swap = [act(_FIXED["SWAP"], wires[1:], run) for run in parts[1]] if wires[1:] else None
            runs = parts[0] + (swap or parts[1])
        else:
            matrix = _matrix(name, theta if angle == "theta" else angle, controls)
            runs = [act(matrix, [*controls, *wires], run) for run in runs]
    return [run.reshape(1 << _WIDTH, -1) for run in runs]


def _perform(ops, q, theta=0.0):
    for name, angle, wires, controls in ops:
        if name == "measure":
            with qt.when(qt.measure(q[wires[0]])):
                _perform([("SWAP", None, wires[1:], [])] if wires[1:] else [], q)
            continue
        angles = [] if angle is None else [theta if angle == "theta" else angle]
        gate = reduce(lambda f, _: qt.controlled(f), controls, _at(getattr(qt, name), angles))
        gate(*(q[wire] for wire in (*controls, *wires)))


def _at(gate, angles):
    return (lambda q: gate(*angles, q)) if angles else gate


def _rotation(letters, angle, wires):
    into = [("Sdg", None, [w], []) for w, letter in zip(wires, letters) if letter == "Y"]
    into += [("H", None, [w], []) for w, letter in zip(wires, letters) if letter != "Z"]
    into += [("X", None, [b], [a]) for a, b in pairwise(wires)]
    back = [({"Sdg": "S"}.get(name, name), *rest) for name, *rest in reversed(into)]
    return [*into, ("RZ", angle, wires[-1:], []), *back]


def _run(rng, is_symbolic):
    """A few gates that conserve something, or that nearly do."""
    a, b, c, d = rng.choice(([0, 1, 2, 3], [3, 2, 0, 1], rng.sample(range(_WIDTH), 4)))
    angle = "theta" if is_symbolic and rng.random() < 0.5 else rng.uniform(0.2, 3)
    string = rng.choice(("", "Z"))
    on = [a, *[c] * len(string), b]
    flip = ("X", None, [b], [a])
    ops = rng.choice(
        (
            _rotation(f"X{string}X", angle, on) + _rotation(f"Y{string}Y", angle, on),
            [flip, ("RY", angle, [a], [b]), flip],
            [("SWAP", None, [a, b], [])],
            [("RZ", angle, [a], [b])],
            [("measure", None, rng.choice(([c], [c, a, b])), [])],
            [(rng.choice(("RX", "RY")), rng.choice((1e-10, 1e-6, angle)), [a], [])],
        )
    )
    if ops[0][0] != "measure" and rng.random() < 0.2:
        ops = [(*op[:3], [d, *op[3]]) for op in ops]
    if len(ops) > 1 and rng.random() < 0.1:
        del ops[rng.randrange(len(ops))]
    return ops


def _mask(fact):
    class Register(int):
        def __getitem__(self, index):
            digits = [self >> place & 1 for place in range(_WIDTH)][index]
            return digits if isinstance(index, int) else sum(d << n for n, d in enumerate(digits))

    names = {"popcount": int.bit_count, "parity": lambda x: x.bit_count() % 2}
    values = (Register(f"{row:0{_WIDTH}b}"[::-1], 2) for row in range(1 << _WIDTH))
    return np.array([bool(eval(fact, {**names, "q": value})) for value in values])


@quantum
def _idle(q: list[Qbit], idle: list[Qbit]) -> None:
    pass


def _conserved(rng):
    is_symbolic = rng.random() < 0.25
    runs = [_run(rng, is_symbolic) for _ in range(rng.randint(1, 4))]
    form, k = rng.choice(_FACTS), rng.randint(1, 2)
    before, after = form.format(k=k), form.format(k=k if rng.random() < 0.85 else 3 - k)

    def body(q, theta):
        for run in runs:
            _perform(run, q, theta)

    @quantum
    def numeric(q: list[Qbit], idle: list[Qbit]) -> None:
        body(q, 0)

    @quantum
    def symbolic(q: list[Qbit], idle: list[Qbit], theta: Angle) -> None:
        body(q, theta)

    text = f"[{before}] & Z[idle] -> [{after}]"
    program = (symbolic if is_symbolic else numeric).bind(q=_WIDTH, idle=_IDLE)
    verdict = qt.check(program, text, timeout=20)
    given, wanted = _mask(before), _mask(after)

    def leak(theta, inputs):
        kraus = _kraus([op for run in runs for op in run], theta)
        outside = np.vstack([matrix[~wanted] @ inputs for matrix in kraus])
        return np.linalg.norm(outside, 2) if outside.size else 0

    fault = ""
    if verdict and max(leak(theta, np.diag(given)) for theta in (0.7, 2.1)) > 1e-8:
        fault = "proved a false claim"
    elif found := verdict.counterexample:
        start = qt.statevector(_idle.bind(q=_WIDTH, idle=_IDLE), found.init)[:: 1 << _IDLE, None]
        if abs(start[~given]).sum() > 1e-9 or leak(found.variables.get("theta", 0), start) < 1e-8:
            fault = "a counterexample does not break its claim"
    return verdict.status, fault, f"{runs}\n{text}\n{verdict}"


def _clifford(rng):
    """Each level calls those below it: plainly, inverted, or under a control."""
    levels = []  # each program on three qubits, with its operations
    for _ in range(rng.randint(2, 3)):
        steps = []
        for _ in range(rng.randint(3, 6)):
            wires = rng.sample(range(3), 3)
            if levels and rng.random() < 0.6:
                steps.append((rng.choice(levels), wires, rng.random() < 0.3))
            else:
                name = rng.choice(("H", "S", "Y", "X", "Z", "ancilla"))
                steps.append((name, wires, name in "XZ"))
        levels.append(_level(steps))
    program, ops = levels[-1]
    is_controlled = rng.random() < 0.2

    @quantum
    def main(q: list[Qbit]) -> None:
        qt.controlled(program)(q[3], *q[:3]) if is_controlled else program(*q[:3])

    (matrix,) = _kraus([(*op[:3], [3] * is_controlled + op[3]) for op in ops])
    before = "IIIX" if is_controlled else rng.choice(_STRINGS)
    image = matrix @ _operator(before) @ matrix.conj().T
    after = _STRINGS[np.argmax(abs(_OPERATORS.conj().reshape(len(_STRINGS), -1) @ image.ravel()))]
    sign = rng.choice("+-")
    holds = np.allclose(image, _operator(sign + after))
    text = f"{before} -> {sign}{after}"
    with mock.patch("qtypes._checker.tableaux._WORTH_SHORTENING", 0):
        verdict = qt.check(main.bind(q=_WIDTH), text, timeout=20)
    is_right = verdict.status == ("proved" if holds else "refuted")
    return verdict.status, "" if is_right else "a wrong verdict", f"{ops}\n{text}\n{verdict}"


def _level(steps):
    @quantum("? -> ?")  # a call of a program with a type stays in the trace, however small
    def part(a: Qbit, b: Qbit, c: Qbit) -> None:
        for what, wires, is_changed in steps:
            q = [(a, b, c)[wire] for wire in wires]
            if what == "ancilla":
                with qt.ancilla() as spare:
                    qt.CNOT(q[0], spare)
                    qt.S(spare)
                    qt.CNOT(q[0], spare)
            elif isinstance(what, str):
                _perform([(what, None, [0], [1] * is_changed)], q)
            else:
                (qt.adjoint(what[0]) if is_changed else what[0])(*q)

    ops = []
    for what, wires, is_changed in steps:
        if isinstance(what, str):
            ops.append(({"ancilla": "S"}.get(what, what), None, wires[:1], wires[1:2] * is_changed))
            continue
        for name, _, on, controls in what[1][:: -1 if is_changed else 1]:
            name = {"S": "Sdg", "Sdg": "S"}.get(name, name) if is_changed else name
            ops.append((name, None, [wires[w] for w in on], [wires[w] for w in controls]))
    return part, ops


def _operator(text):
    """Of a signed Pauli string."""
    return (-1) ** text.count("-") * reduce(np.kron, [_PAULIS[each] for each in text.lstrip("+-")])


def _projector(strings):
    whole = np.eye(1 << _WIDTH)
    return reduce(np.matmul, [(whole + _operator(each)) / 2 for each in strings], whole)


def _some_ops(rng):
    names = rng.choices(("H", "S", "X", "Z", "RZ", "measure"), (4, 3, 5, 2, 0.7, 0.7), k=6)
    wires = [rng.sample(range(_WIDTH), 2) for _ in names]
    return [
        (name, 0.5 if name == "RZ" else None, [a], [b] * (name in "XZ"))
        for name, (a, b) in zip(names, wires)
    ]


def _some_type(rng, ops):
    """Some arrows that hold of the operations, as their matrices show."""
    kraus, arrows = _kraus(ops), []
    singles = ["I" * at + p + "I" * (_WIDTH - at - 1) for p in "XZ" for at in range(_WIDTH)]
    for before in [*singles, *rng.sample(_STRINGS, 3)]:
        image = sum(each @ _operator(before) @ each.conj().T for each in kraus)
        overlaps = _OPERATORS.conj().reshape(len(_STRINGS), -1) @ image.ravel() / len(image)
        best = np.argmax(abs(overlaps))
        if abs(abs(overlaps[best]) - 1) < 1e-9 and rng.random() < 0.85:
            sign = rng.choice(("", "", "(-1)^s "))
            arrows.append(
                f"{sign}{before} -> {sign}{'-' * int(overlaps[best].real < 0)}{_STRINGS[best]}"
            )
    return qt.parse("; ".join(arrows) or "IIII -> IIII")


def _at_sign(text, s):
    return text.replace("(-1)^s ", "-" * s).replace("(-1)^(s ^ 1) ", "-" * (1 - s))


def _composed(rng):
    first, second = _some_ops(rng), _some_ops(rng)
    types = _some_type(rng, first), _some_type(rng, second)
    start = [rng.choice("+-") + "I" * at + rng.choice("XYZ") + "I" * (3 - at) for at in range(4)]
    start = rng.sample(start, rng.randint(1, 4))
    try:
        whole = types[0].then(types[1])
        results = [
            types[1].apply(types[0].apply(" & ".join(start))),
            whole.apply(" & ".join(start)),
        ]
    except qt.TypeSyntaxError:  # no arrow applies
        return "unknown", "", ""
    text = "; ".join([str(whole), *(f"{' & '.join(start)} -> {each}" for each in results)])
    fault, kraus = "", _kraus(first + second)
    for arrow in f"{_at_sign(text, 0)}; {_at_sign(text, 1)}".split("; "):
        before, after = (re.findall(r"[-+]*[IXYZ]{4}", side) for side in arrow.split(" -> "))
        outside = np.eye(1 << _WIDTH) - _projector(after)
        if max(np.linalg.norm(outside @ each @ _projector(before)) for each in kraus) > 1e-9:
            fault = f"gives the false arrow {arrow}"
    return "proved", fault, f"{first}\n{second}\n{types}\n{text}"


def run_trial(seed):
    """The number of each verdict by form, and the faults."""
    rng = random.Random(seed)
    form = rng.choice((_conserved, _clifford, _composed))
    status, fault, source = form(rng)
    name = f"{form.__name__[1:]} parts"
    faults = [Fault(seed, f"{name}: {fault}", source)] if fault else []
    return Counter({(name, "fault" if fault else status): 1}), faults

"""Any-state kets and facts about registers, against dense simulation of random inputs."""

import random
from collections import Counter

import numpy as np

import qtypes
from tests.oracle.matrices import act
from tests.soundness.trial import Fault

_X, _Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
_H = (_X + _Z) / np.sqrt(2)


def _controlled(matrix):
    size = len(matrix)
    return np.block([[np.eye(size), 0 * matrix], [0 * matrix, matrix]])


_GATES = {
    "x": _X,
    "z": _Z,
    "h": _H,
    "cx": _controlled(_X),
    "cz": _controlled(_Z),
    "ch": _controlled(_H),
    "ccx": _controlled(_controlled(_X)),
    "swap": np.eye(4)[[0, 2, 1, 3]],
    "t": np.diag([1, np.exp(0.25j * np.pi)]),
    "cu1(0.3)": np.diag([1, 1, 1, np.exp(0.3j)]),
}
_SELF_INVERSE = list(_GATES)[:8]
_FACTS = (
    "{} < {}",
    "{} != {}",
    "popcount({}) <= {} % 3",
    "parity({}) == {} % 2",
    "{} % 3 == {} % 3",
)
_FUNCTIONS = {"popcount": int.bit_count, "parity": lambda x: x.bit_count() % 2}
_SAMPLES = 12


def _gates(rng, names, wires, count):
    sized = [(name, len(_GATES[name]).bit_length() - 1) for name in names]
    chosen = rng.choices([each for each in sized if each[1] <= len(wires)], k=count)
    return [(name, rng.sample(wires, size)) for name, size in chosen]


def _qasm(ops, width):
    lines = [
        f"measure q[{on[0]}] -> c[0];"
        if name == "measure"
        else f"{name} {', '.join(f'q[{wire}]' for wire in on)};"
        for name, on in ops
    ]
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; creg c[1]; {" ".join(lines)}'


def _runs(ops, state):
    runs = [(0, state)]
    for name, on in ops:
        if name == "measure":
            runs = [(c, act(np.diag([1 - c, c]), on, s)) for _, s in runs for c in (0, 1)]
        else:
            runs = [(c, act(_GATES[name], on, s)) for c, s in runs]
    return [(c, s / np.linalg.norm(s)) for c, s in runs if np.linalg.norm(s) > 1e-7]


def _rows(state, wires):
    """A row for each basis state of the wires, the first most significant."""
    return np.moveaxis(state, wires, range(len(wires))).reshape(1 << len(wires), -1)


def _own_state(state, wires):
    left, values, _ = np.linalg.svd(_rows(state, wires))
    return left[:, 0] if values[0] > 1 - 1e-10 else None


def _has_ket(state, wires, ket):
    return np.linalg.norm(ket.conj() @ _rows(state, wires)) > 1 - 1e-10


def _random_state(rng, width):
    vector = np.array([complex(rng.gauss(0, 1), rng.gauss(0, 1)) for _ in range(1 << width)])
    return (vector / np.linalg.norm(vector)).reshape((2,) * width)


def _place(wires):
    return f"[{', '.join(map(str, wires))}]"


def _fact(rng, width):
    """Its text, and the mask of its basis states."""
    start = rng.randrange(width - 1)
    stop = rng.randint(start + 1, width)
    form, number = rng.choice(_FACTS), rng.randint(1, 1 << stop - start)
    mask = np.zeros((2,) * width, dtype=bool)
    for index in np.ndindex(mask.shape):
        value = sum(each << place for place, each in enumerate(index[start:stop]))
        mask[index] = eval(form.format(value, number), dict(_FUNCTIONS))
    return f"[{form.format(f'q[{start}:{stop}]', number)}]", mask


def _inside(state, mask):
    return np.linalg.norm(state[~mask]) < 1e-7


def _any_states(rng, width):
    """The program, the type, some inputs, whether a state is one, and whether a run is right."""
    wires = list(range(width))
    cut = rng.randint(1, width - 1)
    own, others = wires[:cut], wires[cut:]
    there = _gates(rng, _SELF_INVERSE, wires, rng.randint(0, 5))
    ops = [*there, *_gates(rng, _GATES, wires, rng.random() < 0.4), *there[::-1]]
    ops += _gates(rng, _GATES, others, rng.choice((0, 0, 2)))
    ops += [("measure", [rng.choice(others)])] * (rng.random() < 0.4)
    swap = rng.sample(wires, 2)
    ops.append(("swap", swap))
    home, away = ([dict(zip(swap, swap[::-1])).get(w, w) for w in part] for part in (own, others))
    rest = rng.choice(("", f" & |0>{_place(others)}", f", |phi>{_place(others)}"))
    zeros = np.eye(1 << len(others))[0]
    claims = {
        f"|psi>{_place(home)}": lambda i, c, s: _has_ket(s, home, _own_state(i, own)),
        f"([c == 1] or |psi>{_place(home)})": lambda i, c, s: (
            c or _has_ket(s, home, _own_state(i, own))
        ),
        f"(?{_place(home)}, ?{_place(away)})": lambda i, c, s: _own_state(s, home) is not None,
        f"|0>{_place(away)}": lambda i, c, s: _has_ket(s, away, zeros),
        f"basis({home[0]})": lambda i, c, s: any(_has_ket(s, home[:1], k) for k in np.eye(2)),
    }
    if "phi" in rest:
        claims[f"|phi>{_place(away)}"] = lambda i, c, s: _has_ket(s, away, _own_state(i, others))
    chosen = rng.sample(list(claims), rng.randint(1, 2))

    def sample():
        other = zeros if "|0>" in rest else _random_state(rng, len(others))
        return np.multiply.outer(_random_state(rng, cut), other).reshape((2,) * width)

    def is_input(state):
        return _own_state(state, own) is not None and (
            "|0>" not in rest or _has_ket(state, others, zeros)
        )

    text = f"|psi>{_place(own)}{rest} -> {' & '.join(chosen)}"
    return ops, text, sample, is_input, lambda *run: all(claims[each](*run) for each in chosen)


def _register_facts(rng, width):
    wires = list(range(width))
    (before, given), (other, second) = _fact(rng, width), _fact(rng, width)
    after, wanted = (before, given) if rng.random() < 0.6 else _fact(rng, width)
    ops = _gates(rng, ("z", "cz", "t", "cu1(0.3)", "swap"), wires, rng.randint(0, 3))
    ops += _gates(rng, _GATES, wires, rng.randint(0, 2))
    ops += [("measure", [rng.choice(wires)])] * (rng.random() < 0.4)
    joint = rng.choice(("", "", "&", "or")) if (given & second).any() else ""
    spans = {"": [given], "&": [given & second], "or": [given, second]}[joint]
    claims = {
        after: lambda c, s: _inside(s, wanted),
        f"[c == 0] implies {after}": lambda c, s: c or _inside(s, wanted),
        f"{after} or {other}": lambda c, s: _inside(s, wanted) or _inside(s, second),
        f"{after} & basis(0)": lambda c, s: (
            _inside(s, wanted) and any(_has_ket(s, [0], ket) for ket in np.eye(2))
        ),
        f"{after} & (?[0], ?[1:])": lambda c, s: (
            _inside(s, wanted) and _own_state(s, [0]) is not None
        ),
    }
    claim = rng.choice([after, *claims])

    def sample():
        state = _random_state(rng, width) * rng.choice(spans)
        return state / np.linalg.norm(state)

    def is_input(state):
        return any(_inside(state, span) for span in spans)

    if not given.any():
        return _register_facts(rng, width)
    text = f"{before} {joint} {other if joint else ''} -> {claim}"
    return ops, text, sample, is_input, lambda _, c, s: claims[claim](c, s)


def run_trial(seed):
    """The number of each verdict by form, and the faults."""
    rng = random.Random(seed)
    form, width = rng.choice((_any_states, _register_facts)), rng.randint(2, 4)
    ops, text, sample, is_input, is_right = form(rng, width)
    source = _qasm(ops, width)
    verdict = qtypes.check(qtypes.loads(source), text, timeout=20)
    fault = ""
    if verdict.status == "proved":
        starts = [sample() for _ in range(_SAMPLES)]
        if not all(is_right(start, *run) for start in starts for run in _runs(ops, start)):
            fault = "proved a false claim"
    elif verdict.status == "refuted":
        found = verdict.counterexample
        start = qtypes.statevector(qtypes.loads(_qasm([], width)), found.init).reshape((2,) * width)
        runs = [run for run in _runs(ops, start) if set(found.outcomes.values()) <= {run[0]}]
        if not is_input(start):
            fault = "a counterexample's input is not of the type"
        elif all(is_right(start, *run) for run in runs):
            fault = "a counterexample does not break its claim"
    else:
        fault = "unknown on a small program"
    name = form.__name__.strip("_").replace("_", " ")
    faults = [Fault(seed, f"{name}: {fault}", f"{source}\n{text}\n{verdict}")] if fault else []
    return Counter({(name, "fault" if fault else verdict.status): 1}), faults

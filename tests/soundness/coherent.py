"""One random coherent arrow, true or nearly so: its verdict is held against dense simulation.

The wires are a register `r`, an input `s` that the type leaves out, and a discarded qubit `t`.
"""

import cmath
import itertools
import math
import random
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from qtypes._checker.check import check_trace
from qtypes._checker.verdict import witness_of
from qtypes._engine.goal import Guarded
from qtypes._engine.witnesses import input_vector
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply, Discard, If, Measure, New, Number, Reset, Trace
from qtypes._math.bits import bit
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.parser import parse_arrows
from qtypes._types.syntax import TypeTree
from tests.oracle.judging import describe_op
from tests.oracle.simulation import Run, norm, product_state, simulate
from tests.soundness.trial import Fault, Mismatch

_BITS = ("c", "m", "k", "j")  # a parameter, and three outcomes
_FACTS = ("", "", "", "x != 1", "x > 0", "x != c", "x & 1", "x % 3 == c", "x == 1")
_PYTHON = {
    "exp": cmath.exp,
    "cos": math.cos,
    "pi": math.pi,
    "popcount": int.bit_count,
    "parity": lambda value: value.bit_count() & 1,
}
_ROUNDING = 1e-9


@dataclass
class Case:
    """The texts are both Python and types."""

    width: int
    ops: list
    factor: str
    ket: str  # `y` is summed over
    tables: dict = field(default_factory=dict)
    fact: str = ""
    condition: str = ""  # on `y`
    word: str = "coherent "

    @property
    def text(self):
        term = f"({self.factor}) * |({self.ket})>"
        condition = f" if {self.condition}" if self.condition else ""
        after = f"sum({term} for y{condition})" if "y" in self.ket else term
        return f"{self.word}|x>[r]{f' & [{self.fact}]' if self.fact else ''} -> {after}[r]"

    def value(self, text, **names):
        return eval(text, {**_PYTHON, **self.tables, **names})

    def claimed(self, x, bits):
        """With an axis for each qubit of the register."""
        size, names = 1 << self.width, {"x": x, "c": int(bits[0]), "m": int(bits.get(1, 0))}
        vector = np.zeros(size, dtype=complex)
        for y in range(size if "y" in self.ket else 1):
            place = self.value(self.ket, y=y, **names) % size
            if self.value(self.condition or "1", y=y, **names):
                vector[place] += self.value(self.factor, y=y, **names)
        return vector.reshape((2,) * self.width).transpose() / norm(vector)

    def runs(self, x, spare, c):
        basis = [((wire,), np.eye(2)[x >> wire & 1]) for wire in range(self.width)]
        state = product_state(self.width + 2, [*basis, ((self.width,), spare)])
        return simulate(self.ops, [Run({0: c}, state)])

    def admitted(self, c):
        return [x for x in range(1 << self.width) if self.value(self.fact or "1", x=x, c=c)]

    def error(self, values, spare, c, outcomes=()):
        """The most by which an output is off, or what is left beside it differs."""
        worst, rests = 0, defaultdict(dict)
        for x in values:
            for bits, state, chance in self.runs(x, spare, c):
                if all(bits[_BITS.index(name)] == value for name, value in outcomes):
                    wanted, state = self.claimed(x, bits), state * chance**0.5
                    rest = np.tensordot(wanted.conj(), state, self.width)
                    worst = max(worst, norm(state - np.multiply.outer(wanted, rest)))
                    rests[frozenset(bits.items())][x] = rest
        for rest, x in itertools.product(rests.values(), values):
            worst = max(worst, norm(rest.get(x, 0) - next(iter(rest.values()))))
        return worst

    def trace(self):
        width = self.width
        ops = [If(o.condition, [o.op], [], NOWHERE) if type(o) is Guarded else o for o in self.ops]
        tables = {name: tuple(map(Number, table)) for name, table in self.tables.items()}
        return Trace(
            "f",
            [New(width + 1, NOWHERE), *ops, Discard(width + 1, NOWHERE)],
            [*(f"r[{wire}]" for wire in range(width)), "s", "t"],
            tuple(range(width + 1)),
            tuple(range(width + 1)),
            _BITS,
            {"r": tuple(range(width)), "s": width, "c": bit(0), **tables},
            {"m": bit(1)},
            bit(1),
        )


def _on(name, *wires, angle=None):
    return Apply(standard(name, *([] if angle is None else [angle])), wires, NOWHERE)


def _gates(rng, names, wires, count):
    fitting = [name for name in names.split() if name.count("c") + 1 <= len(wires)]
    return [
        _on(name, *rng.sample(wires, name.count("c") + 1)) for name in rng.choices(fitting, k=count)
    ]


def _columns(width, ops):
    runs = (Case(width, ops, "", "").runs(x, [1, 0], False)[0] for x in range(1 << width))
    return [run.state[..., 0, 0].transpose().ravel() for run in runs]


def _logic(rng, width):
    ops = _gates(rng, "x cx ccx t s cz ccz", range(width), 6)
    columns = _columns(width, ops)
    to = [int(abs(column).argmax()) for column in columns]
    eighths = [round(cmath.phase(column.sum()) * 4 / math.pi) for column in columns]
    factor = rng.choice(("exp(1j*pi*e[x]/4)", "exp(1j*pi/4)**e[x]", "1/exp(-0.25j*e[x]*pi)"))
    return Case(width, ops, factor, "to[x]", {"to": to, "e": eighths})


def _unitary(rng, width):
    ops = _gates(rng, "h h t cx ch sx", range(width), 6)
    entries = np.concatenate(_columns(width, ops)) * 2**45
    tables = {"re": list(map(round, entries.real)), "im": list(map(round, entries.imag))}
    place = f"x * {1 << width} + y"
    return Case(width, ops, f"re[{place}] + 1j * im[{place}]", "y", tables)


def _fourier(rng, width):
    ops, sign, size = [], rng.choice((1, -1)), 1 << width
    for high in reversed(range(width)):
        ops.append(_on("h", high))
        ops += [
            _on("cp", low, high, angle=sign * math.pi / 2 ** (high - low)) for low in range(high)
        ]
    ops += [_on("swap", wire, width - 1 - wire) for wire in range(width // 2)]
    factors = (
        f"exp({2 * sign}j*pi*x*y/2**{width})",
        f"exp({2 * sign}j*pi*(x*y % {size})/{size})",
        f"exp(2j*pi/{size})**({sign}*x*y) / {size}**0.5",
    )
    return Case(width, ops, rng.choice(factors), "y")


def _hadamards(rng, width):
    ops = [_on("h", wire) for wire in range(width)]
    factor = rng.choice(("(-1)**popcount(x & y)", "(-1)**parity(x & y)", "1j**(2*popcount(y & x))"))
    if rng.random() < 0.5:
        marked = rng.randrange(1 << width)
        flips = [_on("x", wire) for wire in range(width) if not marked >> wire & 1]
        ops += [*flips, _on("c" * (width - 1) + "z", *range(width)), *flips]
        factor += f" * (-1)**(y == {marked})"
    if width > 1 and rng.random() < 0.5:
        ops += [_on("cx", 0, 1), _on("t", 1), _on("cx", 0, 1)]
        factor += " * exp(1j*pi/4 * ((y ^ (y >> 1)) & 1))"
    return Case(width, ops, factor, "y")


def _angles(rng, width):
    angle = rng.choice((0.3, 1.0, math.pi / 3))
    wires = range(width)
    ops = [_on("p", wire, angle=angle * 2**wire) for wire in wires]
    factor = rng.choice((f"exp({angle}j*x)", f"exp({angle}j)**x", f"-2*exp({angle}j*(x - 5))"))
    if rng.random() < 0.5:
        ops += [_on("z", 0), Guarded(bit(0), _on("s", 0))]
        factor += rng.choice(
            (" * (-1)**(x**2) * 1j**(c*(x & 1))", " * (1 - (x & 1)*(2 + c*(1j - 1)))")
        )
    return Case(width, ops, factor, "x")


def _signs(rng, width):
    """Factors that are no polynomial, with or without the word."""
    marked = rng.randrange(1 << width)
    tables = {"sg": [rng.choice((-3, -1, 1, 2)) for _ in range(1 << width)]}
    factors = ("cos(pi*x)", "sg[x]", f"1 - 2*(x == {marked})", "2*x - 3", "1/(2*x - 1)", "x + 1")
    case = Case(width, [], rng.choice(factors), "x", tables, word=rng.choice(("", "coherent ")))
    for x in range(1 << width):
        if case.value(case.factor, x=x) < 0:
            flips = [_on("x", wire) for wire in range(width) if not x >> wire & 1]
            case.ops += [*flips, _on("c" * (width - 1) + "z", *range(width)), *flips]
    if rng.random() < 0.5:
        case.factor = case.factor.replace("x", rng.choice("xy"))
        case.ket, case.condition = "y", rng.choice(("y == x", "y >> 1 == x >> 1"))
        if ">>" in case.condition:
            case.ops.append(_on("h", 0))
            case.factor = f"({case.factor}) * (1 - 2*(x & y & 1))"
    return case


def _harmless(rng, case):
    """Measurements and entanglement that leave the arrow true."""
    wire, spare, scratch = rng.randrange(case.width), case.width, case.width + 1
    if rng.random() < 0.5:
        case.ops += [
            _on("cx", wire, scratch),
            _on("h", scratch),
            Measure((scratch,), "Z", 2, NOWHERE),
        ]
        case.ops.append(Guarded(bit(2), _on("z", wire)))
    case.ops += _gates(rng, "h t cx", (spare, scratch), rng.randrange(4))
    if rng.random() < 0.4:
        case.ops += [Measure((spare,), "X", 1, NOWHERE), Guarded(bit(1), _on("x", 0))]
        case.ket += " ^ m"


def _mutate(rng, case):
    wires = range(case.width + 2)
    wire, place = rng.choice(wires), rng.randint(0, len(case.ops))
    changes = (
        [],
        _gates(rng, "z t cz cx ccz h", wires, 1),
        _gates(rng, "cz ccz", wires, 1),
        [_on("p", wire, angle=1e-5)],
        [Measure((wire,), rng.choice("XZ"), 3, NOWHERE)],
        [Reset(wire, NOWHERE)],
        [Guarded(bit(0), _on("z", wire))],
    )
    change = rng.choice(changes)
    case.ops[place : place + (not change)] = change


def _judge(case, verdict):
    spares = ([1, 0], [0, 1])
    error = max(case.error(case.admitted(c), spare, c) for c in (0, 1) for spare in spares)
    if verdict.status == "unknown":
        raise Mismatch("a small arrow is unknown")
    if bool(verdict) != (error < _ROUNDING):
        raise Mismatch(f"{verdict.status} an arrow that is off by {error:.3g}")
    if verdict:
        return
    found = verdict.counterexample
    vector = input_vector(range(case.width + 1), witness_of(found))
    rows = vector.reshape((2,) * (case.width + 1)).transpose().reshape(2, -1).T
    values, c = [x for x, row in enumerate(rows) if norm(row) > 1e-6], found.variables["c"]
    if found.variables["x"] not in values or not set(values) <= set(case.admitted(c)):
        raise Mismatch("the counterexample's input is outside the type")
    if case.error(values, rows[values[0]], c, found.outcomes.items()) < _ROUNDING:
        raise Mismatch("the counterexample breaks nothing")


def run_trial(seed):
    """The count of each kind of verdict, and the faults."""
    rng = random.Random(seed)
    kind = rng.choice((_logic, _logic, _unitary, _fourier, _hadamards, _angles, _signs, _signs))
    case = kind(rng, rng.randint(1, 2 if kind is _unitary else 3))
    case.fact = rng.choice(_FACTS)
    _harmless(rng, case)
    if rng.random() < 0.6:
        _mutate(rng, case)
    verdict = None
    try:
        verdict = check_trace(case.trace(), TypeTree(parse_arrows(case.text, None)), Budget(20))
        _judge(case, verdict)
    except Exception as error:
        shown = (
            case.text,
            case.tables,
            *map(describe_op, case.ops),
            verdict,
            traceback.format_exc(),
        )
        return Counter(), [Fault(seed, str(error), "\n".join(map(str, shown)))]
    return Counter([("coherent", verdict.status)]), []

"""One random program made of parts: sharing the parts' traces is held against inlining them.

Both must print the same, fail alike, and lower to the very same operations, sites and names.
Some trials are those of `python_programs`, with repeated calls and all that can be shared, shared.
"""

import contextlib
import dataclasses
import io
import linecache
import random
from collections import Counter
from unittest import mock

import qtypes
from qtypes._dsl import calling
from qtypes._ir.calls import Call, walk_kept
from qtypes._ir.trace import If, While
from qtypes._math import bits
from tests.soundness import python_programs
from tests.soundness.python_writer import Writer
from tests.soundness.trial import Fault

_PRELUDE = """\
import itertools, math, random
import numpy as np
TABLE, COUNT, TURN, ITEMS = [0, 1], [0], 1, itertools.count()
random.seed(1)
"""
_STATEFUL = [
    "COUNT[0] += 1",
    "TABLE.reverse()",
    "X(qs[COUNT[0] % 3])",
    "X(qs[TABLE[0]])",
    "RZ(math.pi / TURN, qs[0])",
    "RZ(np.sqrt(TURN), qs[0])",
    "X(qs[next(ITEMS) % 3])",
    "X(qs[random.randrange(3)])",
    "print(n)",
    "X(max(qs, key=repr))",
    "qs.reverse()",
    "ensure('?[a]')",
    "detector(m)",
]


class _RepeatingWriter(Writer):
    """Each callee tosses no coins, may call the one before, and is called in a loop."""

    def callee(self, name):
        self.coins, rng = 2, self.rng
        body = [f"if {self.read()}:", *_indented(self.gate()), *self.gate()]
        body += self.statement(0) if rng.random() < 0.3 else []
        body += [self.call(each) for each in self.callees]
        values = "".join(f", {each}=None" for each in self.passed)
        self.callees.append(name)
        self.tosses[name] = self.coins = 0
        head = ["@quantum", f"def {name}(a, b, c, k, r0: Bit, r1: Bit{values}):"]
        return head + _indented(["qs = [a, b, c]", *body, "return r0"])

    def gate(self):
        if not (self.is_in_main and self.callees):
            return super().gate()
        calls = [self.call(self.callees[-1]) for _ in range(3)]
        between = self.write() if self.stores else []
        self.may_be_refused |= self.has_loop and bool(between)  # it may be in a round
        return ["for _ in range(2):", *_indented([*calls, *between])]


def eagerly():
    return mock.patch.multiple(calling, _COSTLY_IN_ALL=0, _COSTLY_IN_ONE=0)


def inlining():
    return mock.patch.object(calling, "_can_share", lambda *_: False)


def run_trial(seed):
    rng = random.Random(seed)
    if rng.random() < 0.2:
        with eagerly():
            return python_programs.run_trial(seed, _RepeatingWriter)
    text = _program(rng)
    with inlining():
        expected, _ = traced(text)
    with eagerly():
        found, calls = traced(text)
    if found != expected:
        odd = next((pair for pair in zip(expected, found) if pair[0] != pair[1]), "lengths")
        return Counter(), [Fault(seed, "shared calls: another trace", f"{text}\n{odd}")]
    status = "error" if calls is None else "proved" if calls else "unknown"
    return Counter({("Python, with shared calls", status): 1}), []


def traced(text):
    """All that can be seen of tracing `main`, and its number of calls, or None if it fails."""
    linecache.cache["parts.py"] = len(text), None, text.splitlines(True), "parts.py"
    names = {name: getattr(qtypes, name) for name in qtypes.__all__} | {"__name__": "parts"}
    exec(compile(text, "parts.py", "exec"), names)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            trace = names["main"]._trace()
        except qtypes.QtypesError as error:
            return [str(error), printed.getvalue()], None
    seen = [printed.getvalue(), names.get("TABLE"), names.get("COUNT"), trace.outputs]
    seen += [trace.qubit_names, trace.bit_names, trace.returned, trace.results]
    seen += [sorted(map(str, trace.warnings)), *_listed(trace.ops)]
    return seen, sum(isinstance(node, Call) for node in walk_kept(trace.ops))


def _listed(ops):
    for op in ops:
        sites = [(each.line, each.column) for each in (op.site, *op.site.callers())]
        if isinstance(op, (If, While)):
            yield type(op), bits.show(op.condition, str), sites
            for body in (op.then, op.otherwise) if isinstance(op, If) else (op.body,):
                yield from (*_listed(body), "end")
        else:
            yield dataclasses.replace(op, site=sites)


def _program(rng):
    lines, parts = [], {}
    for number in range(rng.randint(1, 4)):
        is_reversible = rng.random() < 0.7
        body = _block(rng, parts, is_reversible, 2)
        result = rng.choice(
            ["None", "qs", "qs[1], m", "n"] + ["measure(new())"] * (not is_reversible)
        )
        head = rng.choice(["", "", "('? -> ?')", "(requires='?[qs]')"])
        lines += [f"@quantum{head}", f"def f{number}(qs: list[Qbit], m: Bit, n: int):"]
        lines += _indented([*body, f"return {result}"])
        parts[f"f{number}"] = is_reversible
    body = ["global TURN", "qs, m = [a, b, c], measure(H(k))"]
    for _ in range(rng.randint(2, 5)):
        body += _block(rng, parts, False, 2, is_main=True)
    lines += ["@quantum", "def main(a, b, c, k):", *_indented([*body, "return m"])]
    return _PRELUDE + "\n".join(lines) + "\n"


def _block(rng, parts, is_reversible, depth, is_main=False):
    def inner():
        return _indented(_block(rng, parts, is_reversible, depth - 1, is_main))

    def call():
        names = [name for name in parts if parts[name] or not is_reversible]
        if not names:
            return ["H(qs[0])"]
        name = rng.choice(names)
        qubits = ", ".join(f"qs[{place}]" for place in rng.sample(range(3), 3))
        given = f"[{qubits}], {rng.choice(['m', 'm', '~m', '0', '1'])}, {rng.randrange(2)}"
        if parts[name] or rng.random() < 0.05:
            name = rng.choice(["{}", "{}", "adjoint({})", "adjoint(adjoint({}))"]).format(name)
            if rng.random() < 0.3:
                name = rng.choice(["controlled({})", "adjoint(controlled({}))"]).format(name)
                return ["with ancilla() as control:", f"    {name}(control, {given})"]
        return [f"got = {name}({given})"]

    kinds = [call] * (8 if is_main else 4) + [
        lambda: [f"{rng.choice(['X', 'H', 'T'])}(qs[{rng.randrange(3)}])"],
        lambda: ["CNOT(qs[0], qs[1])"],
        lambda: ["with ancilla(2) as anc:", "    CCX(qs[0], qs[2], anc[1])"],
        lambda: [rng.choice(["ensure('?', qs[0])", "H(new())"])],
    ]
    if is_main:
        kinds += [lambda: [rng.choice(["TURN += 1", "TABLE.reverse()", "COUNT[0] += 1"])]] * 2
    elif rng.random() < 0.5:
        kinds += [lambda: [rng.choice(_STATEFUL)], lambda: ["X(qs[n])"]]
    if not is_reversible:
        kinds += [lambda: [rng.choice(["m = measure(H(qs[1]))", "reset(qs[2])"])]]
    if depth:
        kinds += [
            lambda: ["for _ in range(3):", *inner()],
            lambda: ["with when(m):", *inner()],
            lambda: ["if m:", "    X(qs[0])", *([] if rng.random() < 0.5 else ["else:", *inner()])],
        ]
    if depth == 2 and not is_reversible:
        loop = "repeat_until(body)"
        kinds += [lambda: ["def body():", *_indented([*call(), "return measure(H(qs[0]))"]), loop]]
    return [line for _ in range(rng.randint(1, 2)) for line in rng.choice(kinds)()]


def _indented(lines):
    return [f"    {line}" for line in lines]

"""A merged trace does, for any outcomes, just what the Python body does with those outcomes."""

import contextlib
import random

import pytest

from qtypes import _dsl
from qtypes._ir.trace import Apply, Assign, Discard, If, Measure, New, While, bits_in, walk
from qtypes._math.bits import evaluate


class Writer:
    """Writes a random program on the qubits a, b, c and the bits u, v."""

    def __init__(self, rng, callee):
        self.rng, self.callee, self.lines, self.branches = rng, callee, [], 0

    def condition(self, python):
        forms = ["u", "v", "u ^ v", "u & v", "u == v", "measure(a)", "measure(b) ^ u"]
        if python:
            forms += [
                "not u",
                "u and v",
                "u or measure(c)",
                "int(u) ^ int(v)",
                "measure([a, b]) == 2",
            ]
        return self.rng.choice(forms)

    def block(self, indent, qubits, pure=False):
        """A `pure` block changes no Python variable that outlives it, as `when` needs."""
        for _ in range(self.rng.randint(1, 3)):
            self.statement(indent, qubits, pure)

    def statement(self, indent, qubits, pure):
        def add(text):
            self.lines.append("    " * indent + text)

        p, q = self.rng.sample(qubits, 2)
        kinds = ["gate", "pair", "measure"] + ["call"] * self.callee
        if indent < 4 and self.branches < 3:
            kinds += ["if", "if", "else", "when", "local", "loop"]
        kind, keep = self.rng.choice(kinds), "" if pure else self.rng.choice(["u = ", "v ^= "])
        self.branches += kind in ("if", "else", "loop")
        if kind == "gate":
            add(f"{self.rng.choice('HXZ')}({p})")
        elif kind == "pair":
            add(f"CNOT({p}, {q})")
        elif kind == "measure":
            add(f"{keep}measure({p})")
        elif kind == "call":
            add(f"{keep}inner({', '.join(self.rng.sample(qubits, 3))}, u)[0]")
        elif kind == "local":
            add(f"t{indent} = new()")
            add("if True:")
            self.block(indent + 1, [*qubits, f"t{indent}"], pure)
            add(f"discard(t{indent})")
        elif kind == "when":
            add(f"with when({self.condition(False)}):")
            self.block(indent + 1, qubits, True)
        elif kind == "loop":
            add(f"def body{indent}():")
            self.block(indent + 1, qubits, True)
            add(f"    return measure({p}) or (u and measure({q}))")
            add(f"repeat_until(body{indent})")
        else:
            add(f"if {self.condition(True)}:")
            self.block(indent + 1, qubits, pure)
            if kind == "else":
                add("else:")
                self.block(indent + 1, qubits, pure)


def program_text(rng):
    text = ""
    for name, bit in (("inner", ", u: Bit"), ("outer", "")):
        writer = Writer(rng, callee=name == "outer")
        writer.block(1, ["a", "b", "c"])
        writer.block(1, ["a", "b", "c"])
        start = ["    v = measure(c)"] + ["    u = measure(b)"] * (not bit)
        end = rng.choice(["u, v", "u or v, int(v)", "measure(a) if u else v, u and measure(b)"])
        head = ["@quantum", f"def {name}(a, b, c{bit}):"]
        text += "\n".join([*head, *start, *writer.lines, f"    return {end}", ""])
    return text


class Outcomes(list):
    def __eq__(self, number):
        return sum(bit << place for place, bit in enumerate(self)) == number


def plain_run(text, seed):
    """Runs the text with ints for bits, and a log for the qubits."""
    rng, log, skipping, made = random.Random(seed), [], [], [0, 1, 2]

    def logger(name):
        return lambda *qubits: any(skipping) or log.append((name, *qubits))

    def measure(q):
        if isinstance(q, list):
            return Outcomes(map(measure, q))
        logger("measure")(q)
        return 0 if any(skipping) else rng.getrandbits(1)

    def new():
        if not any(skipping):
            made.append(len(made))
        return made[-1]

    @contextlib.contextmanager
    def when(bit):
        skipping.append(not bit)
        yield
        skipping.pop()

    def repeat_until(body):
        while not any(skipping) and not body():
            pass

    names = {name: logger(name.lower()) for name in "HXZ"}
    names.update(CNOT=logger("cx"), discard=logger("discard"), quantum=lambda f: f, Bit=int)
    names.update(measure=measure, new=new, when=when, repeat_until=repeat_until)
    exec(text, names)
    return [int(bit) for bit in names["outer"](0, 1, 2)], log


def traced_run(trace, seed):
    """Steps through the trace. A qubit gets its number when it is made."""
    rng, log, values, numbers, count = random.Random(seed), [], {}, {0: 0, 1: 1, 2: 2}, [3]

    def value(expr):
        return evaluate(expr, lambda bit: values.get(bit, 0), 1)

    def run(ops):
        for op in ops:
            if isinstance(op, Apply):
                log.append((op.gate.label, *(numbers[wire] for wire in op.qubits)))
            elif isinstance(op, Measure):
                log.append(("measure", numbers[op.qubits[0]]))
                values[op.bit] = rng.getrandbits(1)
            elif isinstance(op, New):
                assert op.qubit not in numbers
                numbers[op.qubit], count[0] = count[0], count[0] + 1
            elif isinstance(op, Discard):
                log.append(("discard", numbers.pop(op.qubit)))
            elif isinstance(op, Assign):
                values.update(zip(op.bits, [value(expr) for expr in op.values]))
            elif isinstance(op, If):
                run(op.then if value(op.condition) else op.otherwise)
            elif isinstance(op, While):
                while value(op.condition):
                    run(op.body)

    run(trace.ops)
    assert sorted(numbers) == [0, 1, 2]
    return [value(expr) for expr in bits_in(trace.returned)], log


def comparable(run):
    """Leaves out qubits that nothing touches, which a skipped `when` may make and discard."""
    result, log = run
    order = {0: 0, 1: 1, 2: 2}
    for name, *qubits in log:
        for qubit in qubits if name != "discard" else ():
            order.setdefault(qubit, len(order))
    return result, [(name, *map(order.get, qs)) for name, *qs in log if qs[0] in order]


def agree(seed):
    text = program_text(random.Random(seed))
    names = {name: getattr(_dsl, name) for name in _dsl.__all__}
    exec(text, names)
    trace = names["outer"]._trace()
    measured = [op.bit for op in walk(trace.ops) if isinstance(op, Measure)]
    assert len(measured) == len(set(measured)), text
    for outcomes in range(20):
        assert comparable(traced_run(trace, outcomes)) == comparable(plain_run(text, outcomes)), (
            text
        )


@pytest.mark.parametrize("seed", range(25))
def test_merged_paths_do_what_python_does(seed):
    agree(seed)

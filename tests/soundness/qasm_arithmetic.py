"""One random OpenQASM 3 expression on measured values, held against C's rules or against Qiskit.

The qubits of `q` are measured into the expression's variables, and it decides a flip of `target`.
"""

import operator
import random
import warnings
from collections import Counter
from importlib.util import find_spec
from typing import NamedTuple

import qtypes
from tests.soundness.trial import Fault

_QUBITS = 4
_SECONDS = 20
_RING = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Case(NamedTuple):
    source: str
    text: str
    truths: list  # for each number that `q` may spell
    may_differ: str = ""  # the warning that excuses another reading


def run_trial(seed):
    """The number of each verdict by source, and the faults."""
    rng = random.Random(seed)
    case = (qiskit_case if rng.random() < 0.5 and find_spec("qiskit") else c_case)(rng)
    counts, faults = Counter(), []

    def fault(what, details):
        counts[case.source, "fault"] += 1
        faults.append(Fault(seed, f"{case.source}: {what}", f"{case.text}\n{details}"))

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            program = qtypes.loads(case.text)
        is_excused = case.may_differ and any(case.may_differ in str(w.message) for w in caught)
        source = f"{case.source}, with a warning" if is_excused else case.source
        for claim, is_true in _claims(rng, case.truths):
            verdict = qtypes.check(program, claim, timeout=_SECONDS)
            if is_excused or verdict.status == ("proved" if is_true else "refuted"):
                counts[source, verdict.status] += 1
            else:
                fault(f"{verdict.status} a {str(is_true).lower()} claim", f"{claim}\n{verdict}")
    except Exception as error:
        fault(f"raised {type(error).__name__}", str(error))
    return counts, faults


def _claims(rng, truths):
    def spells(number):
        return " and ".join(f"c[{place}] == {number >> place & 1}" for place in range(_QUBITS))

    def table(truths):
        ones = " or ".join(f"({spells(n)})" for n, truth in enumerate(truths) if truth)
        return f"Z[target] -> [result[0] == ({ones or 0})]"

    number = rng.randrange(len(truths))
    yield table(truths), True
    yield table([truth != (n == number) for n, truth in enumerate(truths)]), False
    start = "".join(str(number >> place & 1) for place in range(_QUBITS))
    for end in (0, 1):
        yield f"|{start}>[q] & Z[target] -> |{end}>[target]", end == truths[number]


class Undefined(Exception):
    """C gives the expression no value."""


class Typed(NamedTuple):
    text: str
    kind: str  # bool, int, uint, or literal
    width: int
    values: list  # for each number that `q` may spell


def _held(kind, width, number):
    if kind == "bool":
        return int(number != 0)
    number %= 1 << width
    return number - (number >> width - 1 << width) if kind == "int" else number


def _computed(text, kind, width, values):
    if kind != "uint" and any(_held("int", width, each) != each for each in values):
        raise Undefined
    return Typed(
        text, kind, width, [_held("uint", width, v) if kind == "uint" else v for v in values]
    )


def _promoted(term):
    return (term.kind, term.width) if term.width >= 32 and term.kind != "literal" else ("int", 32)


def _literal(number):
    return Typed(f"({number})", "literal", 32, [number] * 2**_QUBITS)


def _cast(kind, width, term):
    name = "bool" if kind == "bool" else f"{kind}[{width}]"
    return Typed(f"{name}({term.text})", kind, width, [_held(kind, width, v) for v in term.values])


def c_binary(sign, a, b):
    """C's rules, but that bitwise operators on a `uint[n]` give one, as OpenQASM says."""
    text = f"({a.text} {sign} {b.text})"
    if sign in ("<<", ">>"):
        kind, width = (a.kind, a.width) if a.kind == "uint" else _promoted(a)
        shift = operator.lshift if sign == "<<" else operator.rshift
        return _computed(text, kind, width, list(map(shift, a.values, b.values)))
    kind, width = max(_promoted(a), _promoted(b), key=lambda type: (type[1], type[0] == "uint"))
    pairs = [(_held(kind, width, x), _held(kind, width, y)) for x, y in zip(a.values, b.values)]
    if sign in _TESTS:
        return Typed(text, "bool", 1, [int(_TESTS[sign](x, y)) for x, y in pairs])
    if sign in "/%":
        if not all(b.values):
            raise Undefined
        quotients = [abs(x) // abs(y) * (1 if (x < 0) == (y < 0) else -1) for x, y in pairs]
        rests = [x - y * q for (x, y), q in zip(pairs, quotients)]
        return _computed(text, kind, width, quotients if sign == "/" else rests)
    values = [_RING[sign](x, y) for x, y in pairs]
    unsigned = [each for each in (a, b) if each.kind in ("bool", "uint")]
    if sign in "&|^" and unsigned and "int" not in (a.kind, b.kind):
        widest = max(unsigned, key=lambda each: (each.width, each.kind == "uint"))
        masks = [each.values[0] for each in (a, b) if each.kind == "literal"]
        if all(mask < 1 << widest.width and (mask >= 0 or sign == "&") for mask in masks):
            return Typed(text, widest.kind, widest.width, values)
    return _computed(text, kind, width, values)


def _c_type(rng):
    kind = rng.choice(["bool", "int", "int", "uint", "uint", "uint"])
    return kind, 1 if kind == "bool" else rng.choice([2, 3, 8, 16, 32, 32, 64])


def c_term(rng, variables, depth):
    if not depth:
        return rng.choice(variables)
    a, draw = c_term(rng, variables, rng.randrange(depth)), rng.random()
    if draw < 0.1:
        return _cast(*_c_type(rng), a)
    if draw < 0.18:
        return _computed(f"(-{a.text})", *_promoted(a), [-v for v in a.values])
    if draw < 0.26 and a.kind != "bool":
        kind, width = (a.kind, a.width) if a.kind == "uint" else _promoted(a)
        return _computed(f"(~{a.text})", kind, width, [~v for v in a.values])
    if draw < 0.42:
        return c_binary(rng.choice(["<<", ">>"]), a, _literal(rng.randrange(5)))
    is_literal = rng.random() < 0.4
    b = _literal(rng.randint(-3, 9)) if is_literal else c_term(rng, variables, depth - 1)
    sign = rng.choice([*_RING, *_RING, "/", "%", rng.choice([*_TESTS])])
    return c_binary(sign, *rng.sample([a, b], 2))


def c_case(rng):
    numbers = range(2**_QUBITS)
    low = Typed("int[32](c[0:1])", "int", 32, [n & 3 for n in numbers])
    high = Typed("int[32](c[2:3])", "int", 32, [n >> 2 for n in numbers])
    lines, variables = [], [Typed("c[0]", "bool", 1, [n & 1 for n in numbers])]
    for name in "uvw":
        start = c_binary(
            "-", rng.choice([low, high, low, high, _literal(1)]), _literal(rng.randrange(4))
        )
        value = _cast(*_c_type(rng), start)
        lines.append(f"{value.text.partition('(')[0]} {name} = {start.text};")
        variables.append(value._replace(text=name))
    while True:
        try:
            term = c_term(rng, variables, 3)
        except Undefined:
            continue
        probe = rng.choice(term.values)
        other = _literal(probe) if abs(probe) < 2**31 else rng.choice(variables)
        test = c_binary(rng.choice(["==", "==", *_TESTS]), term, other)
        text = (
            f'OPENQASM 3.0; include "stdgates.inc"; qubit[{_QUBITS}] q; qubit target;\n'
            f"bit[{_QUBITS}] c = measure q; {' '.join(lines)}\n"
            f"if {test.text} x target;\nbit[1] result = measure target;"
        )
        return Case("OpenQASM by C's rules", text, test.values)


def qiskit_value(node, known):
    """By the types in Qiskit's own tree, where every result wraps round at its width."""
    from qiskit.circuit.classical import expr, types

    if isinstance(node, expr.Var):
        return known[node]
    if isinstance(node, expr.Value):
        return int(node.value)
    if isinstance(node, expr.Index):
        return qiskit_value(node.target, known) >> qiskit_value(node.index, known) & 1
    if isinstance(node, expr.Binary):
        name = node.op.name.removeprefix("BIT_").removeprefix("LOGIC_")
        signs = dict(zip(("ADD", "SUB", "MUL", "AND", "OR", "XOR"), _RING.values()))
        signs |= {"DIV": operator.floordiv, "SHIFT_LEFT": operator.lshift}
        signs |= {"SHIFT_RIGHT": operator.rshift, "EQUAL": operator.eq, "LESS": operator.lt}
        value = signs[name](qiskit_value(node.left, known), qiskit_value(node.right, known))
    else:
        value = qiskit_value(node.operand, known)
        if isinstance(node, expr.Unary):
            value = ~value if node.type.kind is types.Uint else not value
    return int(bool(value)) if node.type.kind is types.Bool else value % (1 << node.type.width)


def _qiskit_term(rng, leaves, depth):
    from qiskit.circuit.classical import expr, types

    if not depth:
        return rng.choice(leaves)
    a, draw = _qiskit_term(rng, leaves, depth - 1), rng.random()
    literal = expr.lift(rng.randrange(min(1 << a.type.width, 9)), a.type)
    if draw < 0.1:
        return expr.cast(a, types.Uint(rng.choice([1, 2, 3, 5, 32])))
    if draw < 0.2:
        return expr.bit_not(a)
    if draw < 0.35:
        return rng.choice([expr.shift_left, expr.shift_right])(a, rng.randrange(3))
    if draw < 0.42:
        return expr.div(a, expr.lift(literal.value or 1, a.type))
    b = literal if rng.random() < 0.5 else _qiskit_term(rng, leaves, rng.randrange(depth))
    b = b if b.type == a.type else expr.cast(b, a.type)
    bitwise = [expr.bit_and, expr.bit_or, expr.bit_xor]
    return rng.choice([*bitwise, expr.add, expr.sub, expr.mul])(*rng.sample([a, b], 2))


def qiskit_circuit(rng):
    """The circuit, and whether it flips `target` for each number that `q` may spell."""
    from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister
    from qiskit.circuit.classical import expr, types

    q, t = QuantumRegister(_QUBITS, "q"), QuantumRegister(1, "target")
    c, r = ClassicalRegister(_QUBITS, "c"), ClassicalRegister(1, "result")
    d = ClassicalRegister(rng.randint(1, 4), "d")
    circuit = QuantumCircuit(q, t, c, d, r)
    circuit.measure(q, c)
    leaves = [expr.lift(c)]
    states = [{leaves[0]: number} for number in range(2**_QUBITS)]

    def store(place, value):
        value = value if value.type == place.type else expr.cast(value, place.type)
        circuit.store(place, value)
        for known in states:
            known[place] = qiskit_value(value, known)
        leaves.append(place)

    store(expr.lift(d), _qiskit_term(rng, leaves, 1))
    if rng.random() < 0.4:
        variable = expr.Var.new("v", types.Uint(rng.choice([2, 4, 32, 64])))
        circuit.add_uninitialized_var(variable)
        store(variable, _qiskit_term(rng, leaves, 1))
    term, draw = _qiskit_term(rng, leaves, rng.randint(1, 3)), rng.random()
    probe = expr.lift(qiskit_value(term, rng.choice(states)), term.type)
    test = rng.choice([expr.equal, expr.less])(term, probe)
    if draw < 0.15 and term.type.width < 64:
        test = expr.equal(term, probe)
        with circuit.switch(term) as case, case(probe.value):
            circuit.x(t)
    else:
        if draw < 0.3:
            test = term
            circuit.store(r[0], term)
        elif draw < 0.4:
            test = expr.logic_or(expr.index(term, rng.randrange(term.type.width)), test)
        with circuit.if_test(expr.lift(r[0]) if draw < 0.3 and test is term else test):
            circuit.x(t)
    circuit.measure(t, r)
    return circuit, [bool(qiskit_value(test, known)) for known in states]


def qiskit_case(rng):
    from qiskit import qasm3

    circuit, truths = qiskit_circuit(rng)
    return Case("OpenQASM from Qiskit", qasm3.dumps(circuit), truths, "Qiskit would wrap it")

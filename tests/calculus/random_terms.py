"""Random well-formed terms, each with the state that it should make, worked out beside it."""

import random

import numpy as np

GATES = {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "X": np.array([[0, 1], [1, 0]]),
    "S": np.diag([1, 1j]),
    "T": np.diag([1, np.exp(0.25j * np.pi)]),
}
CNOT = np.eye(4)[[0, 1, 3, 2]]


def random_term(seed):
    """A closed term of the pure Q-calculus and its state."""
    generator = random.Random(seed)
    names = (f"v{number}" for number in range(10**6))

    def one_qubit_function(depth):
        kind = generator.randrange(6) if depth else 0
        if kind == 0:
            name = generator.choice(list(GATES))
            return name, GATES[name]
        (f, a), (g, b), x = (
            one_qubit_function(depth - 1),
            one_qubit_function(depth - 1),
            next(names),
        )
        return [
            (rf"(\{x}. {f} ({g} {x}))", a @ b),
            (rf"((\!h. \{x}. h (h {x})) !{f})", a @ a),
            (rf"((\h. \{x}. h {x}) {f})", a),
            (rf"((\!h. \!k. k) !{f} !{g})", b),
            (f"(repeat !#{depth} !{f})", np.linalg.matrix_power(a, depth)),
        ][kind - 1]

    def qubit():
        value, (f, matrix) = generator.randrange(2), one_qubit_function(generator.randrange(3))
        return f"({f} (new {value}))", matrix[:, value]

    width = generator.randint(2, 3)
    variables = [next(names) for _ in range(width)]
    starts = [qubit() for _ in range(width)]
    state = np.ones(())
    for _, vector in starts:
        state = np.multiply.outer(state, vector)
    lines = [f"let {name} = {text} in" for name, (text, _) in zip(variables, starts)]
    for _ in range(generator.randint(0, 3)):
        i, j = generator.sample(range(width), 2)
        f, matrix = one_qubit_function(1)
        operands = f"<{f} {variables[i]}, {variables[j]}>"
        variables[i], variables[j] = next(names), next(names)
        lines.append(f"let <{variables[i]}, {variables[j]}> = CNOT {operands} in")
        gate = (CNOT @ np.kron(matrix, np.eye(2))).reshape(2, 2, 2, 2)
        state = np.moveaxis(np.tensordot(gate, state, ([2, 3], [i, j])), [0, 1], [i, j])
    order = generator.sample(range(width), width)
    body = f"{' '.join(lines)} <{', '.join(variables[i] for i in order)}>"
    return f"(\\x. x) ({body})", state.transpose(order).reshape(-1)


def random_measuring_term(seed, is_affine=False):
    """A term whose branches on outcomes permute, replace and close over qubits."""
    generator = random.Random(seed)
    both = [
        "<a, b>",
        "<b, a>",
        "CNOT <a, b>",
        "<X b, H a>",
        "let <> = discard a in <b, new 1>",
        "<new (measure b), a>",
        r"(if measure (H (new 0)) then \x. <x, a> else \x. <X a, x>) b",
    ]
    if is_affine:
        both += [
            "<b, new 1>",
            "<H (new 0), a>",
            "<π2 (CNOT <H a, b>), new 0>",
            r"(\x y. <new (measure y), new 0>) a b",
            "<if meas (H a) then b else new 0, new 1>",
        ]
    steps = [
        "let <a, b> = if m then {0} else {1} in",
        r"let <a, b> = (if m then \<a, b>. {0} else \<a, b>. {1}) <a, b> in",
        r"let <f, a> = if m then <\x. CNOT <x, a>, b> else <\x. <b, X x>, a> in"
        " let <a, b> = f a in",
        "let <a, b> = pair (if m then [a, b] else reverse [a, b]) in",
        "let <a, b> = pair (if m then cons a (cons b []) else cons b (cons (X a) [])) in",
        "let <a, !m> = meas (H a) in",
        "let <b, !m> = meas b in",
    ]
    lines = [
        generator.choice(steps).format(*generator.choices(both, k=2))
        for _ in range(generator.randint(1, 3))
    ]
    return (
        f"{'affine;' * is_affine}"
        r"def pair list = list !(\h t. t !(\k u a. let <> = u !id !<> in <a, k>) !id h) !id;"
        f"let !m = measure (H (new 0)) in let <a, b> = <new 1, RY(1) (new 0)> in {' '.join(lines)}"
        " <m, measure a, measure b>"
    )

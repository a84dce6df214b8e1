"""Families of circuits at any width, each with a choice of how its Toffolis are written."""

from math import pi

from qtypes import (
    CCX,
    CNOT,
    CP,
    CZ,
    RY,
    H,
    Qbit,
    S,
    T,
    Tdg,
    X,
    Z,
    adjoint,
    ancilla,
    measure,
    quantum,
    when,
)


def clifford_t(a, b, target):
    H(target)
    for control, turn in ((b, Tdg), (a, T), (b, Tdg), (a, T)):
        CNOT(control, target)
        turn(target)
    H(target)
    T(b)
    CNOT(a, b)
    T(a)
    Tdg(b)
    CNOT(a, b)


def relative_phase(a, b, target):
    H(target)
    T(target)
    for control, turn in ((b, Tdg), (a, T), (b, Tdg)):
        CNOT(control, target)
        turn(target)
    H(target)


def margolus(a, b, target):
    RY(pi / 4, target)
    for control, angle in ((b, pi / 4), (a, -pi / 4), (b, -pi / 4)):
        CNOT(control, target)
        RY(angle, target)


def ripple_adder(width, toffoli=CCX):
    """Adds `a` to `b`, with the carry-in `c` (Cuccaro, Draper, Kutin and Moulton)."""

    @quantum
    def add(a: list[Qbit], b: list[Qbit], c: Qbit):
        stages = list(zip([c, *a], b, a))
        for carry, y, x in stages:
            CNOT(x, y)
            CNOT(x, carry)
            toffoli(carry, y, x)
        for carry, y, x in reversed(stages):
            toffoli(carry, y, x)
            CNOT(x, carry)
            CNOT(carry, y)

    return add.bind(a=width, b=width)


def logical_and(a, b, target):
    """Four T gates, for a target in |0> (Gidney)."""
    H(target)
    T(target)
    CNOT(a, target)
    CNOT(b, target)
    CNOT(target, a)
    CNOT(target, b)
    Tdg([a, b])
    T(target)
    CNOT(target, a)
    CNOT(target, b)
    H(target)
    S(target)


def measured_adder(width, skip_fixup=None):
    """Adds `a` to `b`, and uncomputes each carry by measuring it."""

    @quantum
    def add(a: list[Qbit], b: list[Qbit]):
        with ancilla(width) as c:
            for i in range(width - 1):
                CNOT(c[i], a[i])
                CNOT(c[i], b[i])
                logical_and(a[i], b[i], c[i + 1])
                CNOT(c[i], c[i + 1])
            CNOT(c[-1], b[-1])
            CNOT(a[-1], b[-1])
            for i in reversed(range(width - 1)):
                CNOT(c[i], c[i + 1])
                with when(measure(H(c[i + 1]))):
                    X(c[i + 1])
                    if i != skip_fixup:
                        CZ(a[i], b[i])
                CNOT(c[i], a[i])
                CNOT(a[i], b[i])

    return add.bind(a=width, b=width)


@quantum
def fourier(qs: list[Qbit]):
    for i in reversed(range(len(qs))):
        H(qs[i])
        for j in range(i):
            CP(pi / 2 ** (i - j), qs[j], qs[i])


def fourier_adder(width, skip=None):
    """Adds `a` to `b` in the Fourier basis (Draper)."""

    @quantum
    def add(a: list[Qbit], b: list[Qbit]):
        fourier(b)
        for i in range(width):
            for j in range(i + 1):
                if (j, i) != skip:
                    CP(pi / 2 ** (i - j), a[j], b[i])
        adjoint(fourier)(b)

    return add.bind(a=width, b=width)


def phase_if_all(qs, work, toffoli=CCX, skip=None):
    """Negates the state where all of `qs` are 1. `skip` leaves out one uncomputing step."""
    chain = list(zip([qs[0], *work], qs[1:], work))
    for step in chain:
        toffoli(*step)
    Z(work[-1])
    for index, step in reversed(list(enumerate(chain))):
        if index != skip:
            toffoli(*step)


def grover(width, rounds, toffoli=CCX, skip=None):
    @quantum
    def search(qs: list[Qbit], work: list[Qbit]):
        H(qs)
        for _ in range(rounds):
            X(qs[::3])
            phase_if_all(qs, work, toffoli, skip)
            X(qs[::3])
            X(H(qs))
            phase_if_all(qs, work, toffoli)
            H(X(qs))

    return search.bind(qs=width, work=width - 1)


def borrowing_mcx(controls, toffoli=CCX, restore=True):
    """Flips `t` where all of `cs` are 1, and borrows `dirty` in any state (Barenco et al.)."""

    @quantum
    def mcx(cs: list[Qbit], dirty: list[Qbit], t: Qbit):
        rungs = list(zip(cs[2:-1], dirty, dirty[1:]))
        portfolio = [*reversed(rungs), (cs[0], cs[1], dirty[0]), *rungs]
        top = cs[-1], dirty[-1], t
        for step in (top, *portfolio, top, *portfolio * restore):
            toffoli(*step)

    return mcx.bind(cs=controls, dirty=controls - 2)

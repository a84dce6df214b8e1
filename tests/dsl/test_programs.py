"""What a traced body records, and under which names."""

from __future__ import annotations

import copy
import dataclasses
import functools
import inspect
import runpy
import threading
import tracemalloc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pytest

import qtypes
from qtypes import (
    CCX,
    CNOT,
    MCX,
    RZ,
    Bit,
    H,
    Qbit,
    X,
    Z,
    ancilla,
    discard,
    ensure,
    gate,
    measure,
    new,
    quantum,
    reset,
    when,
)
from qtypes._ir.trace import Ensure, Measure, Number
from qtypes._math import bits
from tests.dsl.listing import listing


@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    """Entangles."""
    H(a)
    CNOT(a, b)


def test_decorating_traces_nothing_and_keeps_the_function_s_face():
    calls = []
    program = quantum(lambda q: calls.append(q))
    assert not calls
    program._trace()
    assert len(calls) == 1
    assert (bell.__name__, bell.__doc__) == ("bell", "Entangles.")
    assert list(inspect.signature(bell).parameters) == ["a", "b"]
    assert repr(bell) == "<Program bell(a, b) : Z, Z -> XX & ZZ>"
    assert copy.deepcopy(bell) is bell


def test_outputs_are_the_kept_parameters_then_the_returned_locals():
    @quantum
    def f(a: Qbit, b: Qbit, c: Qbit):
        x, y = new(2)
        discard(b)
        return y, c, [x], a

    trace = f._trace()
    assert [trace.qubit_names[wire] for wire in trace.outputs] == ["a", "c", "y", "x"]
    assert trace.returned == (4, 2, (3,), 0)
    assert trace.results == {"x": 3, "y": 4}


def test_each_operation_knows_its_line_and_the_calls_that_led_there():
    def helper(a, b):
        return [bell(a, b) for _ in range(1)]

    @quantum
    def f(a, b):
        helper(a, b)
        return a

    trace = f._trace()
    site = trace.ops[1].site
    lines = [each.source.line(each.line).strip() for each in (site, *site.callers())]
    assert lines == ["CNOT(a, b)", "return [bell(a, b) for _ in range(1)]", "helper(a, b)"]
    assert trace.return_site.source.line(trace.return_site.line).strip() == "return a"


@pytest.mark.skipif(not hasattr(bell.__wrapped__.__code__, "co_positions"), reason="no columns")
def test_columns_count_characters():
    @quantum
    def f(ψ):
        return ["é→", H(ψ)]

    site = f._trace().ops[0].site
    assert site.source.line(site.line)[site.column : site.end_column] == "H(ψ)"


def test_wires_and_bits_take_the_names_of_variables():
    @quantum
    def make():
        inner = new()
        return H(inner)

    @quantum
    def f(q: list[Qbit]):
        for _ in range(2):
            a, b = new(2)
            m = measure(a)
            discard(a, b)
        with ancilla(2) as anc:
            pair = [new() for _ in anc]
        outer = make()
        ms = measure(q)
        return m, ms, pair, outer, new()

    trace = f.bind(q=1)._trace()
    expected = "q[0] a b a b anc[0] anc[1] pair[0] pair[1] outer out[3]"
    assert trace.qubit_names == expected.split()
    assert trace.bit_names == ["m", "m", "ms[0]"]
    assert set(trace.results) == {"m", "ms", "pair", "outer"}


def test_names_need_no_source():
    names = dict(vars(qtypes._dsl))
    exec("@quantum\ndef f():\n for _ in 'ab':\n  k = new()\n  m = measure(k)\n return m", names)
    trace = names["f"]._trace()
    assert (trace.qubit_names, trace.bit_names) == (["k", "k"], ["m", "m"])


def test_a_leftover_loop_variable_names_no_result():
    @quantum
    def f(q: list[Qbit]):
        ms = measure(q)
        for s in ms:
            with when(s):
                X(q[0])
        return ms

    assert list(f.bind(q=2)._trace().results) == ["ms"]


def test_results_may_be_named_tuples_dicts_and_dataclasses():
    class Pair(NamedTuple):
        left: Bit
        right: Qbit

    @dataclasses.dataclass(frozen=True)
    class Record:
        left: Bit
        right: Qbit

    for kind in (Pair, Record, dict):
        trace = quantum(lambda q, kind=kind: kind(left=measure(q), right=new()))._trace()
        assert trace.results == {"left": bits.bit(0), "right": 1}
        assert trace.outputs == (0, 1)


def test_parameters_follow_their_annotations():
    Register = list[Qbit]

    @quantum
    def f(a, b: qtypes.Qbit, r: Register, s: Sequence[Qbit], c: Bit, cs: list[Bit], n=3, *t: Qbit):
        pass

    trace = f.bind(r=1, s=2, cs=1, t=1)._trace()
    assert trace.parameters == {
        "a": 0,
        "b": 1,
        "r": (2,),
        "s": (3, 4),
        "c": bits.bit(0),
        "cs": (bits.bit(1),),
        "n": Number(3),
        "t": (5,),
    }


def test_bound_values_leave_the_call_and_registers_stay():
    @quantum
    def turn(theta: float, qs: list[Qbit], *, times: int = 1, flag: Bit):
        with when(flag):
            for _ in range(times):
                RZ(theta, qs)

    @quantum
    def f(a, b):
        turn.bind(theta=0.5, qs=1, flag=1)([a])
        turn(qs=[b], theta=0.25, times=2, flag=True)
        turn(1.0, [a, b], flag=0)

    assert listing(f) == "rz(0.5) a; rz(0.25) b; rz(0.25) b"
    assert listing(turn.bind(qs=1).bind(theta=2)) == "if flag {rz(2) qs[0]}"


def test_gates_return_their_operands_and_spread_over_lists():
    swap = gate(np.eye(4)[[0, 2, 1, 3]], "mine")

    @quantum
    def f(q: list[Qbit]):
        a, b, c = q
        assert H(a) is a
        assert Z(q) is q
        assert CNOT(a, b) == (a, b)
        assert CCX(a, b, target=c) == (a, b, c)
        assert MCX([a, b], c) == ([a, b], c)
        assert reset(a) is a
        MCX([], a)
        RZ(q=b, theta=np.float32(0.5))
        swap(q[1:])

    assert listing(f.bind(q=3)).replace("q[", "").replace("]", "") == (
        "h 0; z 0; z 1; z 2; cx 0 1; ccx 0 1 2; ccx 0 1 2; reset 0; x 0; rz(0.5) 1; mine 1 2"
    )


def test_pauli_products_may_have_a_sign_and_identities():
    trace = quantum(lambda a, b, c: measure([a, b], c, pauli="-XIY"))._trace()
    assert [(op.qubits, op.letters) for op in trace.ops] == [((0, 2), "XY")]
    assert trace.returned == ~bits.bit(0)


def test_bits_combine_without_splitting():
    @quantum
    def f(q: list[Qbit]):
        ms = measure(q)
        a, b, _ = ms
        return a ^ b, a == b, a != 1, 1 & a, 0 | b, ~a, ms == 5, ms[1:] != 0, ms == 8, a == 2

    trace = f.bind(q=3)._trace()
    assert all(isinstance(op, Measure) for op in trace.ops)
    for number in range(8):
        a, b = number & 1, number >> 1 & 1
        found = [bits.evaluate(e, lambda i, n=number: n >> i & 1, 1) for e in trace.returned]
        assert found == [a ^ b, a == b, a != 1, a, b, 1 - a, number == 5, number > 1, 0, 0]


def test_obligations_are_recorded_where_they_arise():
    @quantum(requires="Z[t] & [n > 0]")
    def callee(t: Qbit, n: int):
        spare = new()
        H(spare)

    @quantum
    def f(a):
        with ancilla() as t:
            callee(t, 2)
        k, m, unnamed = 3, measure(a), 4
        ensure("|m> & [k > 0]", a)
        return unnamed + k, m

    assert listing(f) == (
        "new t; requires t; new spare; h spare; dropped spare; discard spare; "
        "ancilla t; discard t; measure a; ensure a"
    )
    first, *_, last = (op for op in f._trace().ops if isinstance(op, Ensure))
    assert (first.scope, first.callee) == ({"t": 1, "n": Number(2)}, "callee")
    assert last.scope == {"m": bits.bit(0), "k": Number(3)}


def test_an_ensure_knows_which_called_program_states_it():
    def helper(q):
        ensure("Z", q)

    @quantum
    def f(q):
        quantum(helper)(q)
        helper(q)

    assert [op.callee for op in f._trace().ops] == ["helper", ""]


def test_a_notebook_shows_the_circuit_or_else_the_signature():
    assert "<svg" in bell._repr_html_()
    assert "&lt;Program bell(a, b) : Z, Z -&gt; XX &amp; ZZ&gt;" in bell._repr_html_()
    assert MCX._repr_html_() is None


def test_each_callee_is_listed_once_for_each_size():
    @quantum("Z[qs] -> X[qs]")
    def plus(qs: list[Qbit]):
        if qs:
            H(qs[0])
            plus(qs[1:])

    @quantum
    def f(q: list[Qbit]):
        plus(q)
        plus(q[1:])

    callees = [each() for each in f.bind(q=3)._trace().callees]
    assert [len(each.inputs) for each in callees] == [3, 2, 1, 0]
    assert not any(each.callees for each in callees)


def test_a_callee_is_checked_with_each_type_and_each_value_that_it_closed_over():
    @quantum
    def f(q):
        @quantum("Z -> Z")
        def turn(q):
            RZ(angle, q)

        for angle in (1, 2, 2):  # noqa: B007
            turn(q)
        quantum("X -> X")(turn)(q)

    callees = [each() for each in f._trace().callees]
    found = [(each.ops[0].gate.label, len(each.types)) for each in callees]
    assert found == [("rz(1)", 1), ("rz(2)", 1), ("rz(2)", 2)]


def test_a_file_that_is_edited_and_run_again_shows_its_new_lines(tmp_path):
    path = tmp_path / "script.py"
    for call in ("H(q)", "X(H(q))"):
        path.write_text(f"from qtypes import H, X, quantum\n@quantum\ndef f(q): {call}\n")
        site = runpy.run_path(str(path))["f"]._trace().ops[0].site
        assert site.source.line(site.line) == f"def f(q): {call}"


def test_methods_and_decorated_functions():
    def logged(function):
        @functools.wraps(function)
        def wrapper(*args):
            return function(*args)

        return wrapper

    class Code:
        angle = 0.5
        held = bell

        @quantum
        def turn(self, q: Qbit):
            RZ(self.angle, q)

        @quantum
        def twice(this, q):
            this.turn(q)
            Code.turn(this, q)

        @staticmethod
        @quantum
        @logged
        def fresh():
            made = [new()]
            return made[0]

        @classmethod
        @quantum
        def shared(cls, q):
            RZ(cls.angle, q)

    assert listing(Code().twice) == "rz(0.5) q; rz(0.5) q"
    assert listing(Code().held) == "h a; cx a b"
    assert listing(Code.fresh) == "new made[0]"
    assert listing(quantum(lambda q: Code.shared(q))) == "rz(0.5) q"


def test_a_trace_sees_variables_as_they_are_now():
    times = [1]
    program = quantum(lambda q: [H(q) for _ in range(times[0])] and None)
    assert listing(program) == "h q"
    times[0] = 2
    assert listing(program) == "h q; h q"


def test_threads_trace_apart():
    barrier, found = threading.Barrier(4), {}

    @quantum
    def f(q: Qbit, angle: float):
        for _ in range(3):
            barrier.wait(10)
            RZ(angle, q)

    def work(angle):
        found[angle] = listing(f.bind(angle=angle))

    threads = [threading.Thread(target=work, args=(angle,)) for angle in (1, 2, 3, 4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {angle: "; ".join([f"rz({angle}) q"] * 3) for angle in (1, 2, 3, 4)}


def test_a_trace_may_start_inside_another():
    @quantum
    def f(q):
        H(q)
        assert listing(bell) == "h a; cx a b"
        X(q)

    assert listing(f) == "h q; x q"
    assert bell._trace().ops[0].site.caller is None


def test_calling_a_program_without_qubits_runs_one_shot():
    @quantum
    def f(n: int, flip: Bit):
        qs = new(n)
        with when(flip):
            X(qs[0])
        ms = measure(qs)
        return {"all": ms, "rest": (1, "text", int(ms[0]), 7)}

    assert f(3, 1) == {"all": [1, 0, 0], "rest": (1, "text", 1, 7)}
    assert f(1, flip=False) == {"all": [0], "rest": (1, "text", 0, 7)}
    assert type(f(1, 1)["all"][0]) is int


def test_a_gate_takes_at_most_300_bytes():
    @quantum
    def f(q: list[Qbit]):
        for step in range(10_000):
            CNOT(q[step % 999], q[999])

    tracemalloc.start()
    try:
        trace = f.bind(q=1000)._trace()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 300 * len(trace.ops)


def test_a_measurement_under_a_condition_that_is_always_false_gives_zero():
    @quantum("[out == 0]")
    def never(a: Qbit):
        with qtypes.when(0):
            m = qtypes.measure(qtypes.X(a))
        return m ^ 0

    assert qtypes.check(never)
    assert qtypes.distribution(never) == {"0": 1.0}
    assert qtypes.distribution(qtypes.loads(qtypes.dumps(never, "qasm3"))) == {"0": 1.0}

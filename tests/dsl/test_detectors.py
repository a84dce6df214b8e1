import pytest

from qtypes import (
    CNOT,
    Bit,
    H,
    Qbit,
    UsageError,
    X,
    adjoint,
    check,
    controlled,
    detector,
    discard,
    distribution,
    dumps,
    loads,
    measure,
    new,
    observable,
    quantum,
    repeat_until,
    when,
)
from qtypes._api.subject import trace_of
from qtypes._ir.trace import Detector
from qtypes._math import bits
from qtypes.protocols import process
from tests.analysis.reading import verdicts


def declared(program):
    return {op.name: op.parity for op in trace_of(program).ops if isinstance(op, Detector)}


@quantum
def pair(is_entangled: bool, is_random: bool):
    a, b, c = new(3)
    H(a)
    if is_entangled:
        CNOT(a, b)
    first = measure(a)
    detector(first ^ measure(b))
    observable(~measure(c))
    observable(first if is_random else 0)
    discard(a, b, c)


def test_detectors_and_each_observable_are_proved_or_refuted_as_in_stim():
    for is_entangled, is_random, words in [
        (True, False, "1 detector and 2 observables, each with a fixed parity"),
        (False, False, "detector D0 is random"),
        (True, True, "1 detector proved, but observable L1 is random"),
    ]:
        program = pair.bind(is_entangled=is_entangled, is_random=is_random)
        assert words in str(check(program))
        assert words in str(check(loads(dumps(program, "stim"))))


def test_a_random_detector_is_shown_at_its_line_with_a_run():
    verdict = check(pair.bind(is_entangled=False, is_random=False))
    assert "detector(first ^ measure(b))" in str(verdict)
    assert "from all |0>, detector D0 is 0 in half of the runs" in str(verdict)
    assert list(verdict.counterexample.outcomes) == ["first", "m"]


@quantum("X -> X")
def compare(q: Qbit, before: Bit) -> Bit:
    now = measure(q, pauli="X")
    detector(now ^ before)
    return now


def test_a_callees_detectors_belong_to_its_callers_run():
    @quantum
    def rounds(q: Qbit, is_right: bool):
        first = measure(q, pauli="X")
        compare(q, compare(q, first if is_right else 0))

    assert "2 detectors, each" in str(check(rounds.bind(is_right=True)))
    assert "detector D0 is random" in str(check(rounds.bind(is_right=False)))


def test_an_inverse_and_a_controlled_program_keep_them():
    @quantum
    def flip(q: Qbit, bit: Bit):
        detector(bit)
        X(q)

    @quantum
    def inverted(q: Qbit):
        adjoint(flip)(q, measure(H(q)))

    @quantum
    def under_control(q: Qbit, control: Qbit):
        controlled(flip)(control, q, measure(H(q)))

    assert check(inverted).status == check(under_control).status == "refuted"


def test_a_call_on_both_sides_of_a_branch_is_one_detector():
    @quantum
    def branches(flag: Bit, a: Bit, b: Bit):
        detector(a if flag else b)
        detector(a)

    found = declared(branches)
    assert list(found) == ["detector D0", "detector D1"]
    for flag, a, b in [(0, 0, 1), (0, 1, 0), (1, 0, 1), (1, 1, 0)]:
        value = bits.evaluate(found["detector D0"], lambda bit: bool((flag, a, b)[bit]), True)  # noqa: B023
        assert value == (a if flag else b)


def test_a_call_that_does_not_happen_once_in_every_run_is_an_error():
    def in_when(q: Qbit):
        with when(measure(q)):
            detector(measure(q))

    def in_if(q: Qbit):
        if measure(q):
            observable(measure(q))

    def in_loop(q: Qbit):
        def body():
            detector(measure(q))
            return measure(H(q))

        repeat_until(body)

    for body, cause in (in_when, "condition"), (in_if, "condition"), (in_loop, "loop"):
        with pytest.raises(UsageError, match=f"once in every run, .* depends on a {cause}"):
            check(quantum(body))


def test_runs_are_unchanged():
    @quantum
    def coin(q: Qbit):
        bit = measure(H(q))
        detector(bit)
        return bit

    assert list(distribution(coin).values()) == pytest.approx([0.5, 0.5])


def test_only_a_bit_will_do():
    @quantum
    def unmeasured(q: Qbit):
        detector(q)

    with pytest.raises(UsageError, match="a Bit is needed"):
        check(unmeasured)


def test_a_process_refuses_them():
    @process
    async def system():
        detector(measure(new()))

    with pytest.raises(UsageError, match=r"detector\(\) cannot be used in a process"):
        check(system)


@pytest.mark.parametrize(("gate", "status"), [("X", "proved"), ("H", "refuted")])
def test_the_mypy_plugin_checks_them(tmp_path, gate, status):
    text = f"@quantum\ndef f(q: Qbit):\n detector(measure(q))\n observable(measure({gate}(q)))\n"
    ran, read = verdicts(tmp_path, text)
    assert ran == read.status == status

"""`@process(type)`, through `check`, the command line and pytest."""

import pytest

from examples.teleport_protocol import alice, bob
from qtypes import (
    CNOT,
    Bit,
    H,
    Qbit,
    TypeSyntaxError,
    UsageError,
    X,
    check,
    ensure,
    measure,
    new,
    quantum,
)
from qtypes._cli import main
from qtypes.protocols import Chan, either, parallel, process

OUTSIDE = Chan[Qbit]()


async def teleport(msg: Qbit) -> Qbit:
    a, b = CNOT(H(new()), new())
    line = Chan[tuple[Bit, Bit]]()
    return (await parallel(alice(msg, a, line), bob(b, line)))[1]


async def flips(q: Qbit, n: int) -> Qbit:
    for _ in range(n):
        X(q)
    return q


def calling(part, *values):
    @process
    async def system() -> Bit:
        return measure(await part(new(), *values))

    return system


@pytest.mark.parametrize(
    ("types", "status"),
    [
        (["|psi>@alice -> |psi>@bob"], "proved"),
        (["X -> X", "Z -> Z", "|0>"], "proved"),
        (["X -> X", "Z -> -Z"], "refuted"),
        (["|psi>@alice -> |psi>@alice"], "refuted"),
    ],
)
def test_check_proves_the_declared_types_alone_and_in_a_larger_system(types, status):
    declared = stacked = process(*types)(teleport)
    for each in types:
        stacked = process(each)(stacked)
    for system in (declared, stacked, calling(declared)):
        assert check(system).status == status
    assert check(declared, "Y -> Y") and check(calling(declared), "[out == 0]")


def test_over_and_a_computed_type():
    right = process(type=lambda n: f"Z -> {'+-'[n % 2]}Z", over={"n": range(4)})(flips)
    assert "for n = 0..3" in str(verdict := check(right)) and verdict
    even = process("Z -> Z", over={"n": [0, 2, 3]})(flips)
    assert "refuted: flips(n=3) : Z -> Z" in str(check(even))
    assert check(even.bind(n=2)) and check(calling(even, 4))
    assert "refuted: flips(n=5) : Z -> Z" in str(check(calling(even, 5)))


def test_a_process_that_calls_itself_is_checked_at_each_instance():
    @process(type=lambda n: "X -> X" if n else "X -> Z")
    async def relay(q: Qbit, n: int) -> Qbit:
        return await relay(q, n - 1) if n else q

    @process("|psi> -> |psi>")
    async def retry(q: Qbit) -> Qbit:
        return await retry(q) if measure(H(new())) else q

    assert "refuted: relay(n=0)" in str(check(relay.bind(n=3)))
    assert "in every run that ends" in str(verdict := check(retry)) and verdict


def test_a_part_is_checked_for_inputs_that_its_caller_never_gives():
    @process("Z -> Z")
    async def wrong(q: Qbit) -> Qbit:
        return H(q)

    @process("Z -> ?")
    async def middle(q, flag: Bit) -> Qbit:
        return await wrong(q) if flag else q

    assert "refuted: wrong : Z -> Z" in str(check(calling(middle, 0)))


def test_a_part_that_depends_on_others_is_said_to_be_unchecked():
    @process("X")
    async def handed(line: Chan[Qbit]) -> Qbit:
        return await line.recv()

    @process("X")
    async def reaching(line: None) -> Qbit:
        return await OUTSIDE.recv()

    @process
    async def system(is_handed: bool) -> Qbit:
        line = Chan[Qbit]() if is_handed else OUTSIDE
        return (await parallel(handed(line) if is_handed else reaching(None), line.send(new())))[0]

    @process
    async def capturing(q: Qbit) -> Qbit:
        @process("X")
        async def inner() -> Qbit:
            return q

        return await inner()

    for each in (system(True), system(False), capturing):
        assert "declares is unchecked" in str(verdict := check(each))
        assert verdict.status == "unknown"


@pytest.mark.parametrize("goes_round", [False, True])
def test_obligations_and_deadlocks_are_judged_on_the_declared_inputs(goes_round):
    @quantum("Z -> X")
    def turn(q: Qbit) -> None:
        H(q)

    async def system(q: Qbit, stalls: Bit) -> Qbit:
        while goes_round and either(0, 1):
            ensure("Z", q)
            await parallel((line := Chan[int]()).send(0), line.recv())
        ensure("Z", q)
        if stalls:
            await Chan[int]().recv()
        turn(q)
        return q

    assert check(process("Z & [stalls == 0] -> X")(system))
    assert "ensures Z" in str(check(process("X & [stalls == 0] -> Z")(system)))
    assert "deadlock" in str(check(process("Z -> X")(system)))


def test_bad_declarations():
    with pytest.raises(TypeSyntaxError):
        process("Z -> (")
    with pytest.raises(UsageError, match="no parameter `m`"):
        process("Z -> Z", over={"m": [1]})(flips)
    with pytest.raises(UsageError, match="async function"):
        process("Z -> Z")(lambda q: q)
    with pytest.raises(TypeSyntaxError):
        check(calling(process("ZZ -> ZZ")(teleport)))


SCRIPT = """
from qtypes import H, Qbit
from qtypes.protocols import process

@process("Z[qs] -> X[qs]", over={"qs": range(1, 4)})
async def listed(qs: list[Qbit]):
    return H(qs)

@process("Z[qs] -> X[qs]")
async def guessed(qs: list[Qbit]):
    return H(qs)

@process("Z -> Z")
async def wrong(q, n: int):
    return H(q) if n else q

if __name__ == "__main__":
    wrong.bind(n=1)
"""


def test_the_command_line_and_pytest(pytester, monkeypatch, capsys):
    path = pytester.makepyfile(test_system=SCRIPT)
    assert main(["check", str(path)]) == 1
    said = capsys.readouterr().out
    assert "for qs = 1..3" in said and "for qs = 1..7" in said and "refuted: wrong(n=1)" in said
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    result = pytester.runpytest_subprocess("-p", "_qtypes_pytest", "--qtypes")
    result.assert_outcomes(passed=2, failed=1)


def test_a_false_fact_with_no_bits_to_show_reads_well():
    @process("[out == 1]")
    async def two() -> int:
        return 2

    assert "every run gives a result for which it is false" in str(check(two))

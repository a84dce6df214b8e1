import pytest

from qtypes import CNOT, Bit, Qbit, TypeSyntaxError, check, measure, new, quantum


@quantum
def move(msg: Qbit) -> Qbit:
    return CNOT(msg, new())[1]


@quantum
def peek(data: Qbit, probe: Qbit) -> Bit:
    return measure(CNOT(data, probe)[1])


@pytest.mark.parametrize(
    ("program", "type", "name"),
    [(move, "Z -> Z", "msg"), (move, "|x> -> |x>", "msg"), (peek, "Z, Z -> Z", "probe")],
)
def test_a_forgotten_discard_names_the_extra_qubit(program, type, name):
    with pytest.raises(TypeSyntaxError, match=rf"`{name}` is still live .* `discard\({name}\)`"):
        check(program, type)


@pytest.mark.parametrize(("program", "type"), [(move, "Z -> ZZZ"), (peek, "Z -> ZZ")])
def test_other_widths_are_not_blamed_on_it(program, type):
    with pytest.raises(TypeSyntaxError, match="give every qubit a letter"):
        check(program, type)

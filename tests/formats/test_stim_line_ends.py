import pytest

from qtypes import LoadError, check, loads


@pytest.mark.parametrize("text", ["H 0 # a\rZ 0\n", "H 0\n# a\r\r# b\rZ 0", "# a\rH 0\r"])
def test_an_instruction_that_stim_takes_for_a_comment_is_refused(text):
    with pytest.raises(LoadError, match="lone carriage return"):
        loads(text, format="stim")


@pytest.mark.parametrize("text", ["H 0\rZ 0\r", "H 0 # a\r\nZ 0 # b\r", "# a\r# b\nH 0\nZ 0"])
def test_other_carriage_returns_end_lines(text):
    assert check(loads(text, format="stim"), "Z -> -X")

import pytest

from qtypes import QtypesWarning, check, loads

MAIN = "def main q = H q;"


def test_a_term_that_displaces_main_is_named():
    with pytest.warns(QtypesWarning, match="`main` is not used"):
        program = loads(MAIN + r"\q. X q", format="ql")
    assert check(program, "Z -> -Z")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("term", ["", "main", r"\q. main q"])
def test_main_may_be_the_term_or_part_of_it(term):
    assert check(loads(MAIN + term, format="ql"), "Z -> X")

import pytest

from qtypes import QtypesError, loads


@pytest.mark.parametrize(("term", "help"), [(r"\q. H x", "bind it"), (r"\q. x q", "mean `X`")])
def test_a_term_offers_a_gate_only_where_one_is_applied(term, help):
    with pytest.raises(QtypesError, match=help):
        loads(term, "ql")

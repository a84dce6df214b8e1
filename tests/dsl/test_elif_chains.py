import runpy

import pytest

from qtypes import LimitError, check
from qtypes._support import limits


def test_a_chain_of_elifs_is_not_nesting_as_a_loop_is(tmp_path, monkeypatch):
    monkeypatch.setattr("qtypes._support.limits.NESTING", limits.Limit("levels", "UNSET", 10))
    arms = "    el".join(f"if c[{n}]:\n        {'SZ'[n % 2]}(t)\n" for n in range(20))
    head = "(q: list[Qbit], t: Qbit):\n    c = [measure(H(each)) for each in q]\n    "
    loop = "for bit in c:\n        if bit:\n            return\n        S(t)\n"
    path = tmp_path / "chains.py"
    path.write_text(
        "from qtypes import *\n"
        + f"@quantum\ndef chain{head}{arms}"
        + f"@quantum\ndef loop{head}{loop}"
    )
    programs = runpy.run_path(str(path))
    assert check(programs["chain"].bind(q=20), "Z[...] -> Z[t]")
    with pytest.raises(LimitError):
        check(programs["loop"].bind(q=20), "Z[...] -> Z[t]")

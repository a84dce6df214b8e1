import subprocess
import sys
from types import SimpleNamespace

import pytest

from qtypes import (
    CNOT,
    LoadError,
    OwnershipError,
    Qbit,
    ancilla,
    check,
    ensure,
    loads,
    new,
    quantum,
)


def test_a_proof_names_each_obligation():
    @quantum("Z -> Z")
    def f(q: Qbit) -> None:
        with ancilla() as a:
            CNOT(q, a)
        for _ in range(3):
            ensure("Z", q)
        spare = new()  # noqa: F841

    headline, *notes = str(check(f)).splitlines()
    first = int(headline.split(":")[-4])
    assert headline.endswith("f : Z -> Z, and its 5 obligations")
    assert notes == [
        f"  line {first + 2}: gives its ancilla a back in |0>",
        f"  line {first + 5}: ensures Z (3 times)",
        f"  line {first + 6}: drops spare unentangled",
    ]


OTHER_GATES = "other gates are spelt as in Clifft: `T_DAG`, `R_Z(half turns)`"


@pytest.mark.parametrize(
    ("line", "help"),
    [
        *((f"{name}(0.1) 0", OTHER_GATES) for name in ("U1", "P", "R_XY")),
        *((f"{name} 0 1", OTHER_GATES) for name in ("RZZ", "TDG", "CRZ")),
        ("RZ(0.1) 0", f"`RZ` is a reset, not a rotation: {OTHER_GATES}"),
        ("RESET 0", "did you mean `R`?"),
        ("CNT 0 1", "did you mean `CNOT`?"),
        ("XERROR(0.1) 0", "did you mean `X_ERROR`?"),
    ],
)
def test_a_rotation_is_not_taken_for_a_reset(line, help):
    with pytest.raises(LoadError) as caught:
        loads(line, "stim")
    assert str(caught.value).endswith(f"help: {help}")


def test_a_bad_option_is_not_placed_in_the_launcher(tmp_path):
    script = tmp_path / "s.py"
    script.write_text('from qtypes import *\n@quantum("Z -> Z")\ndef f(qs: list[Qbit]): pass\n')
    command = [sys.executable, "-m", "qtypes", "check", str(script), "--bind", "qs=-1"]
    place, _, message = subprocess.run(command, capture_output=True, text=True).stderr.partition(
        "error: "
    )
    assert "needs a size" in message
    assert not place or "s.py" in place


def test_a_notebook_shows_cells_and_none_of_our_frames(monkeypatch):
    cells = {"one.py": ("Cell", "In[1]"), "two.py": ("Cell", "In[2]")}
    shell = SimpleNamespace(compile=SimpleNamespace(format_code_name=cells.get))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    names = {"quantum": quantum, "Qbit": Qbit, "CNOT": CNOT, "check": check}
    exec(compile("@quantum\ndef f(q: Qbit):\n    CNOT(q, q)", "one.py", "exec"), names)
    with pytest.raises(OwnershipError) as caught:
        exec(compile("\ncheck(f)", "two.py", "exec"), names)
    first, call, outermost = caught.value._render_traceback_()
    assert first.startswith("OwnershipError: Cell In[1], line 3: ")
    assert call == "  called from Cell In[2], line 2"
    assert "test_wording.py" in outermost

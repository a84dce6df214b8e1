"""An included file outside the includer's folder is read, but never quoted."""

import traceback

import pytest

from qtypes import LimitError, LoadError, QtypesError, QtypesWarning, check, load

HEAD = 'OPENQASM 3.0; include "stdgates.inc";\n'


@pytest.fixture(params=["parent", "absolute", "link", "linked folder", "working directory"])
def including(request, tmp_path, monkeypatch):
    """Writes a file outside, and gives the path of a circuit that includes it."""
    folder, outside = tmp_path / "circuits", tmp_path / "notes.inc"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    if "link" in request.param:
        try:
            (folder / "link").symlink_to(outside if request.param == "link" else tmp_path)
        except OSError:
            pytest.skip("links cannot be made here")
    path = {
        "parent": "../notes.inc",
        "absolute": outside,
        "link": "link",
        "linked folder": "link/notes.inc",
        "working directory": "notes.inc",
    }[request.param]

    def write(text, before="", after=""):
        outside.write_text(text)
        (folder / "main.qasm").write_text(f'{HEAD}{before}include "{path}";\n{after}')
        return folder / "main.qasm"

    return write


@pytest.mark.parametrize(
    ("text", "before", "after"),
    [
        ("marmalade: toast", "", ""),
        ("marmalade = 1;", "input int n;", ""),
        ("marmalade toast toast", "input int n;", ""),
        ('include "marmalade";', "", ""),
        ("gate g a { rx(1 / 0) a; } // marmalade", "", "qubit q; g q;"),
        ("gate marmalade a { }", "", "qubit q; marmalad q;"),
        ("const int marmalade = 1;", "", "int i = marmalad;"),
        ("def f(qubit[2] marmalade) { }", "", "qubit q; f(q);"),
        ("qubit marmalade; let q = marmalade;", "", "cx q, q;"),
    ],
)
def test_no_error_shows_its_text(including, text, before, after):
    path = including(text, before, after)
    with pytest.raises(QtypesError) as caught:
        load(path).bind(n=1)
    assert "marmalade" not in "".join(traceback.format_exception(caught.value))
    assert "main.qasm:" in str(caught.value)


def test_what_it_includes_is_neither_quoted_nor_named(including, tmp_path):
    for content in (b"toast toast toast", b"\0\1\2"):
        (tmp_path / "marmalade").write_bytes(content)
        with pytest.raises(LoadError) as caught:
            load(including('include "marmalade";'))
        assert "marmalade" not in str(caught.value) and "toast" not in str(caught.value)


def test_it_still_works_and_its_faults_can_be_found(including):
    with pytest.warns(QtypesWarning, match="something doubtful at line 1"):
        program = load(
            including("pragma marmalade\ngate g a { x a; } // marmalade", "", "qubit q; g q;")
        )
    assert check(program, "Z -> -Z")
    assert "marmalade" not in str(check(program, "Z -> Z"))
    with pytest.raises(LoadError, match=r"main\.qasm:2: error: .* a fault at line 3"):
        load(including("\n\n?"))
    with pytest.raises(LimitError, match="QTYPES_MAX_QUBITS"):
        load(including("qubit[100000000] q;"))


def test_a_file_inside_the_folder_is_quoted(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/a.inc").write_text("marmalade q;")
    (tmp_path / "main.qasm").write_text(HEAD + 'include "lib/../lib/a.inc";')
    with pytest.raises(LoadError, match="marmalade q;"):
        load(tmp_path / "main.qasm")

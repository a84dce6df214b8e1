import pickle
from pathlib import Path
from xml.etree import ElementTree

import pytest

from qtypes import CNOT, H, Qbit, UsageError, X, draw, ensure, gate, loads, quantum
from qtypes._report.svg import FAILURE, PALETTE
from tests.backend.programs import random_loop, random_trace
from tests.report import programs

README_PICTURE = Path(__file__).parents[2] / "docs" / "teleport.svg"


def elements(drawing, tag):
    return list(ElementTree.fromstring(drawing.svg).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


@pytest.mark.parametrize(
    ("name", "program", "state"),
    [
        ("teleport", programs.teleport, None),
        ("forgetful", programs.forgetful, None),
        ("dirty", programs.dirty.bind(xs=2), None),
        ("assorted", programs.assorted, "Z, Z, Z"),
        ("until_one", programs.until_one, "Z"),
    ],
)
def test_text(name, program, state, golden):
    golden(f"draw_{name}", draw(program, state))


def test_the_readmes_picture_is_current(request):
    drawing = draw(programs.teleport, width=120)
    if request.config.getoption("--update-golden"):
        drawing.save(README_PICTURE)
    assert README_PICTURE.read_text(encoding="utf-8") == drawing.svg


def colours_at_the_end(drawing):
    """Of each wire, from the top."""
    last = {}
    for path in elements(drawing, "path"):
        start, end = (point.split() for point in path.get("d")[1:].split("L"))
        if start[1] == end[1] and path.get("stroke-width") != "2":
            last[float(end[1])] = max(
                last.get(float(end[1]), ()), (float(end[0]), path.get("stroke"))
            )
    return [colour for _, (_, colour) in sorted(last.items())]


def test_wires_share_a_colour_while_they_may_be_entangled():
    @quantum
    def f(qs: list[Qbit]) -> None:
        programs.bell(qs[0], qs[2])
        programs.bell(qs[1], qs[3])
        programs.bell(qs[4], qs[5])
        CNOT(qs[4], qs[5])

    a, b, c, d, *alone = colours_at_the_end(draw(f.bind(qs=6), "Z[...]"))
    assert (a, b) == (c, d)
    assert a != b
    assert {a, b} <= set(PALETTE)
    assert set(alone).isdisjoint(PALETTE)


def test_only_a_refuted_program_is_marked():
    assert FAILURE not in draw(programs.teleport).svg
    assert FAILURE in draw(programs.forgetful).svg
    assert "✗" in draw(programs.bell, "Z, Z -> ZI")


def test_the_window_goes_to_the_failure():
    @quantum(requires="Z[...]")
    def f(qs: list[Qbit]) -> None:
        for _ in range(10):
            X(qs)
        ensure("-Z", qs[37])
        X(qs)

    (line,) = (line for line in draw(f.bind(qs=40), width=500).splitlines() if "✗{" in line)
    assert line.startswith("qs[37]")


def test_a_random_detector_marks_its_measurements():
    drawing = draw(loads("H 1\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]", "stim"), "Z, Z")
    assert [line.split()[0] for line in drawing.splitlines() if "✗[M" in line] == ["q[1]"]


def test_a_long_circuit_folds_without_losing_a_gate():
    drawing = draw(loads("H 0\nCX 0 1\n" * 30, "stim"), "Z, Z", width=60)
    assert max(map(len, drawing.splitlines())) <= 60
    assert drawing.count("[H]") == drawing.count("⊕") == 30
    assert [text.text for text in elements(drawing, "text")].count("H") == 30
    assert int(ElementTree.fromstring(drawing.svg).get("width")) <= 600


def test_a_large_circuit_says_what_is_left_out():
    drawing = draw(programs.ghz.bind(qs=400), "Z[...]")
    assert "operations 1 to 120 of 400" in drawing
    assert "20 of 400 qubits" in drawing
    assert len(drawing.splitlines()) < 400


def test_a_window_of_operations_and_qubits(golden):
    wide = programs.ghz.bind(qs=6)
    golden("draw_window", draw(wide, "Z[...]", window=(3, 5), qubits=["qs[2]", "qs[3]"]))
    assert draw(wide, qubits="qs") == draw(wide)


def test_a_long_condition_is_written_once():
    header = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3];'
    drawing = draw(loads(f"{header} h q; measure q -> c; if (c == 5) x q;"), "Z[...]")
    assert drawing.count("if #1") == 3
    assert drawing.endswith("#1: if c[0] & ~c[1] & c[2]")


def test_users_text_stays_text():
    hostile = gate([[0, 1], [1, 0]], name='<script>"&\x1b\ud800')

    @quantum
    def f(q: Qbit) -> None:
        hostile(q)

    drawing = draw(f)
    assert not elements(drawing, "script")
    assert any(text.text.startswith('<script>"&') for text in elements(drawing, "text"))
    assert "\x1b" not in drawing


def test_files_and_notebooks(tmp_path):
    drawing = draw(programs.bell, path=tmp_path / "bell.SVG")
    drawing.save(tmp_path / "bell.txt")
    assert (tmp_path / "bell.SVG").read_text(encoding="utf-8") == drawing._repr_svg_()
    assert (tmp_path / "bell.txt").read_text(encoding="utf-8") == f"{drawing!r}\n"
    assert pickle.loads(pickle.dumps(drawing)).svg == drawing.svg
    assert "<svg" in programs.bell._repr_html_()


def test_running_out_of_time_still_shows_the_gates():
    drawing = draw(programs.teleport, timeout=0)
    assert "[H]" in drawing
    assert "the types are left out" in drawing


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (0, 3)}, "a first and a last"),
        ({"window": (9, 12)}, "has only 2 operations"),
        ({"qubits": ["c"]}, "no qubit or register called `c`"),
        ({"qubits": [0]}, "must name qubits"),
        ({"width": 0}, "number of characters"),
        ({"path": "bell.png"}, "cannot tell what to write"),
        ({"path": 3}, "cannot tell what to write"),
        ({"path": "no/such/folder/bell.svg"}, "cannot write"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(UsageError, match=message):
        draw(programs.bell, **options)


def test_any_program_can_be_drawn():
    subjects = [random_trace(seed, 4, 8) for seed in range(25)] + [random_loop(1)]
    for subject in (*subjects, H, quantum(lambda: None), quantum(lambda q: None)):
        drawing = draw(subject, width=40, timeout=1)
        assert elements(drawing, "title")[0].text == drawing.splitlines()[0]


def test_a_long_type_has_one_footnote_however_often_it_comes():
    text = str(draw(loads("qubit[2] q; U(0.3, 0.2, 0.1) q;"), "Z, Z"))
    assert text.count("[1] 0.2896") == 1
    assert "[2]" not in text


def test_a_layer_of_stim_resets_or_measurements_is_drawn_as_a_layer():
    text = str(draw(loads("RX 0 1 2\nMR 0 1 2", "stim")))
    rows = [row for row in text.splitlines() if row.startswith("q[")]
    assert len({(row.index("[H]"), row.index("[M")) for row in rows}) == 1


def test_the_idle_qubits_of_a_large_device_are_left_out():
    text = str(draw(loads("CX 101 67", "stim")))
    assert [row.split()[0] for row in text.splitlines() if row.startswith("q[")] == [
        "q[67]",
        "q[101]",
    ]

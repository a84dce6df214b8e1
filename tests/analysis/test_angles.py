import pytest

from tests.analysis.reading import verdicts

PROGRAM = """
@quantum("Z -> Z", over={{"ts": [2]}})
def f(ts: list[Angle], q: Qbit) -> None:
    {}
"""


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("RX(-sum(ts), RX(ts[0] + ts[1], q))", "proved"),
        ("RX(2 * ts[0] + pi, q)", "refuted"),
        ("RZ(math.sin(ts[0]), q)", "error"),
        ("if ts[0] > 0: Z(q)", "error"),
    ],
)
def test_the_plugin_reads_angles_as_the_tracer_does(tmp_path, body, status):
    checked, read = verdicts(tmp_path, PROGRAM.format(body))
    assert checked == read.status == status

"""A jump out of a `when` block is Python's, so it cannot depend on the bit."""

import runpy
import textwrap

import pytest

from qtypes import UsageError
from tests.dsl.listing import listing


def program(folder, body):
    path = folder / "jumping.py"
    header = "from qtypes import *\n@quantum\ndef f(q, m: Bit):\n"
    path.write_text(header + textwrap.indent(body.replace("|", "\n"), " "))
    return runpy.run_path(str(path))["f"]


@pytest.mark.parametrize(
    ("body", "keyword", "line"),
    [
        ("with when(m):| return|X(q)", "return", 2),
        ("with when(m): return|X(q)", "return", 1),
        ("with (| ancilla() as t,| when(m),|):| return|X(q)", "return", 5),
        ("with when(m):| for _ in 'ab':|  return|X(q)", "return", 3),
        ("for _ in 'ab':| with when(m):|  return", "return", 3),
        ("for _ in 'ab':| X(q)| with when(m):|  break", "break", 4),
        ("for _ in 'ab':| with when(m):|  continue| X(q)", "continue", 3),
    ],
)
def test_a_jump_that_would_skip_something_is_an_error(tmp_path, body, keyword, line):
    with pytest.raises(UsageError, match=rf"jumping.py:{3 + line}: error: `{keyword}` inside"):
        program(tmp_path, body)._trace()


@pytest.mark.parametrize(
    "body",
    [
        "with when(m):| return X(q)",
        "for _ in 'a':| with when(m):|  X(q)|  continue",
        "with when(m):| for _ in 'ab':|  X(q)|  break|pass",
        "with when(m):| def flip(): return X(q)| flip()|pass",
        "with when(m):| X(q)  # no return|return",
    ],
)
def test_a_jump_that_stays_inside_or_skips_nothing_is_allowed(tmp_path, body):
    assert listing(program(tmp_path, body)) == "if m {x q}"

"""Annotations that Python keeps as text, or evaluates only when asked."""

import sys
from collections.abc import Callable
from typing import Annotated

import pytest

from qtypes import Program, Qbit, Type, UsageError, X, Z, check, quantum

STAYS, LETTER = "Z -> Z", "Z"
DEFERRED = "from __future__ import annotations\n"
needs_lazy = pytest.mark.skipif(sys.version_info < (3, 14), reason="they are evaluated at once")


def program(header, parameters, body):
    scope = {"Annotated": Annotated, "Program": Program, "Qbit": Qbit, "Type": Type, "X": X}
    scope |= {"STAYS": STAYS, "LETTER": LETTER, "Note": slice, "Callable": Callable}
    exec(f"{header}def f({parameters}) -> Later: {body}", scope)
    return quantum(scope["f"])


@pytest.mark.parametrize("header", [DEFERRED, pytest.param("", marks=needs_lazy)])
@pytest.mark.parametrize("kind", ["Program", "Callable[[Qbit], Later]"])
@pytest.mark.parametrize(
    "spec", ["'Z -> Z'", "STAYS", "Type('Z -> Z')", "f'{LETTER} -> Z'", "Note(1), STAYS"]
)
def test_the_type_of_a_parameter_is_read(header, kind, spec):
    f = program(header, f"q: Qbit, u: Annotated[{kind}, {spec}]", "u(q)")
    assert check(f.bind(u=Z))
    assert check(f.bind(u=X)).status == "refuted"


@pytest.mark.parametrize(
    ("header", "spec"),
    [
        *((DEFERRED, each) for each in ("LATER", "STAYS + ''", "STAYS.strip()", "f'{STAYS:1}'")),
        *(pytest.param("", each, marks=needs_lazy) for each in ("LATER", "STAYS + LATER")),
    ],
)
def test_a_type_that_cannot_be_read_is_not_passed_over(header, spec):
    with pytest.raises(UsageError, match="annotation of `u` cannot be read"):
        program(header, f"q: Qbit, u: Annotated[Program, {spec}]", "u(q)")


@pytest.mark.parametrize("header", [DEFERRED, pytest.param("", marks=needs_lazy)])
@pytest.mark.parametrize("register", ["Sequence[Qbit]", "list[types.Qbit]", "Tuple[Qbit, ...]"])
def test_names_that_only_a_type_checker_imports(header, register):
    f = program(header, f"qs: {register}, n: Later | None = 1, m: X.nothing = 2", "X(qs[n])")
    assert check(f.bind(qs=2), "Z, Z -> Z, -Z")

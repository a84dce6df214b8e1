"""The error codes. mypy must know them before it reads its options."""

from mypy.errorcodes import ErrorCode

_ALL = ErrorCode("qtypes", "Check quantum programs", "qtypes")


def _code(name: str, description: str, enabled: bool = True) -> ErrorCode:
    return ErrorCode(f"qtypes-{name}", description, "qtypes", enabled, sub_code_of=_ALL)


USAGE = _code("usage", "A gate, qubit or bit is used in a way that has no meaning")
_OWNERSHIP = _code("ownership", "A qubit is used by a program or process that does not own it")

# By the `kind` of a diagnostic. Any other kind is a USAGE.
CODES = {
    "syntax": _code("syntax", "A type is malformed, or does not fit its program"),
    "type": _code("refuted", "A declared type does not hold"),
    "clone": _code("clone", "One qubit is used twice at once"),
    "discarded": _code("discarded", "A qubit is used after it is discarded"),
    "requires": _code("requires", "A call does not meet its callee's `requires`"),
    "ensure": _code("ensure", "An `ensure` does not hold"),
    "ancilla": _code("ancilla", "An ancilla is not back in |0>"),
    "dropped": _code("dropped", "A qubit is dropped while it is entangled"),
    "argument": _code("argument", "A program is passed that lacks the type asked for"),
    "foreign": _OWNERSHIP,
    "ownership": _OWNERSHIP,
    "unchecked": _code("unchecked", "A program was neither proved nor refuted", enabled=False),
}

"""Text for an output that cannot take every symbol."""

from __future__ import annotations

import sys

# Those of wires and marks keep their width.
_IN_ASCII = str.maketrans(
    dict(zip("─━═╍┅│┼┤●⊕╳✗»", "-=#~:|+|@Xx!>")) | {"→": "->", "π": "pi", "†": "^-1", "…": "..."}
)


def can_print(text: str) -> bool:
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except (UnicodeError, LookupError):
        return False
    return True


def in_ascii(text: str) -> str:
    return text.translate(_IN_ASCII).encode("ascii", "backslashreplace").decode()


def for_printing(text: str) -> str:
    return text if can_print(text) else in_ascii(text)

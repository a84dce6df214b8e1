"""Tells a type that a user passed from any other value."""

from __future__ import annotations


def is_type(value: object) -> bool:
    """A type as text or as a `Type`, without loading the checker to ask."""
    kind = type(value)
    return isinstance(value, str) or (kind.__name__, kind.__module__[:6]) == ("Type", "qtypes")

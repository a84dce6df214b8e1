"""The tags by which Tsim spells gates that are not Clifford, in text that Stim accepts."""

from __future__ import annotations

import re

from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError
from qtypes._support.source import Site

_T_GATES = {"S": "T", "S_DAG": "T_DAG", "SPP": "TPP", "SPP_DAG": "TPP_DAG"}
_ROTATIONS = {"I": ("R_X", "R_Y", "R_Z", "U3"), "SPP": ("R_PAULI",), "SPP_DAG": ("R_PAULI",)}
_ROTATION = re.compile(r"\s*(R_(?:[XYZ]+|PAULI)|U3)\s*\((.*)", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_ANGLE = re.compile(rf"\s*(?:(\w+)=({_NUMBER})\*pi|({_NUMBER}))\s*", re.ASCII)


def tagged_gate(name: str, tag: str, site: Site) -> tuple[str, list[float]] | None:
    """The gate's own name and its angles in half turns, or None for a tag that means nothing."""
    if name in _T_GATES and tag.partition(":")[0] == "T":
        return _T_GATES[name], []
    rotation = _ROTATION.fullmatch(tag) if name in _ROTATIONS else None
    if rotation is None:
        return None
    gate, text = rotation.groups()
    keys = ("theta", "phi", "lambda")[: 3 if gate == "U3" else 1]
    found = [_ANGLE.fullmatch(word) for word in text[:-1].split(",")]
    angles = {m[1] or key: float(m[2] or m[3]) for key, m in zip(keys, found) if m}
    is_whole = text.endswith(")") and len(found) == len(keys) and angles.keys() == set(keys)
    if gate not in _ROTATIONS[name] or not is_whole:
        raise LoadError(
            f"`{name}[{shorten(tag, 60)}]` looks like a rotation of Tsim's, but is not one",
            site,
            help="write it as `I[R_Z(theta=0.25*pi)]` or `SPP[R_PAULI(theta=0.25*pi)]`",
        )
    return gate, [-angles[key] if name == "SPP_DAG" else angles[key] for key in keys]

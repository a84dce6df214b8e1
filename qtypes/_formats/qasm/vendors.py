"""The gates that Amazon Braket, Quantinuum and IBM use without defining them."""

from __future__ import annotations

import re
from functools import partial
from math import pi

from qtypes._formats.qasm.actions import Action, GatePart, opaque, sequence, with_phase
from qtypes._formats.qasm.library import IDLE, LIBRARY, Signature
from qtypes._ir.angles import GateAngle
from qtypes._ir.gates import CX, SWAP, Gate, X, standard

VENDOR_FILES = {
    "braket_gates.inc": "braket",
    "hqslib1.inc": "quantinuum",
    "hqslib1_dev.inc": "quantinuum",
}
_STANDARD = LIBRARY[2]


class NeedsBraket(Exception):
    """Only Braket has this gate or pragma, so the file is read again as Braket means it."""


def _on_two(*parts: tuple[Gate, tuple[int, ...]]) -> Action:
    return sequence([GatePart(*part) for part in parts])


def _phase_at(zeros: tuple[int, ...], angle: GateAngle) -> Action:
    flips = [(X, (place,)) for place in zeros]
    return _on_two(*flips, (standard("cp", angle), (0, 1)), *flips)


def _pswap(angle: GateAngle) -> Action:
    return _on_two((CX, (0, 1)), (standard("p", angle), (1,)), (CX, (0, 1)), (SWAP, (0, 1)))


def _ms(first: GateAngle, second: GateAngle, theta: GateAngle = pi / 2) -> Action:
    turns = [(standard("p", first), (0,)), (standard("p", second), (1,))]
    undone = [(gate.inverse(), place) for gate, place in turns]
    return _on_two(*undone, (standard("rxx", theta), (0, 1)), *turns)


def _xxyyzz(*angles: GateAngle) -> Action:
    return _on_two(*((standard(f"r{p}{p}", angle), (0, 1)) for p, angle in zip("xyz", angles)))


_BRAKET_NAMES = (
    "i=id si=sdg ti=tdg v=sx vi=sxdg cv=csx cnot=cx ccnot=ccx phaseshift=p cphaseshift=cp "
    "xx=rxx yy=ryy zz=rzz prx=r U=u"
)
BRAKET = {
    **{name: _STANDARD[known] for name, known in re.findall(r"(\w+)=(\w+)", _BRAKET_NAMES)},
    "cphaseshift00": Signature(1, 2, partial(_phase_at, (0, 1))),
    "cphaseshift01": Signature(1, 2, partial(_phase_at, (0,))),
    "cphaseshift10": Signature(1, 2, partial(_phase_at, (1,))),
    "pswap": Signature(1, 2, _pswap),
    "xy": Signature(1, 2, lambda theta: standard("xx_plus_yy", -theta, 0.0)),
    "gpi": Signature(1, 1, lambda phi: with_phase(standard("r", pi, phi), pi / 2)),
    "gpi2": Signature(1, 1, partial(standard, "r", pi / 2)),
    "ms": Signature(3, 2, _ms, optional=1),
    # The last parameter of these two is a key, under which an outcome is kept.
    "measure_ff": IDLE._replace(effect="measure"),
    "cc_prx": Signature(3, 1, lambda theta, phi, key: standard("r", theta, phi), effect="if"),
}

QUANTINUUM = {
    "Rz": _STANDARD["rz"],
    "U1q": _STANDARD["r"],
    "ZZ": Signature(0, 2, partial(standard, "rzz", pi / 2)),
    "RZZ": _STANDARD["rzz"],
    "Rxxyyzz": Signature(3, 2, _xxyyzz),
    "Rxxyyzz_zphase": Signature(5, 2, partial(opaque, "Rxxyyzz_zphase", 2)),
    "c3sqrtx": Signature(0, 4, standard("c3sx").inverse),
    "sleep": IDLE,
    **{
        f"{hint}{count}": Signature(0, count, partial(sequence, ()))
        for hint in ("order", "group")
        for count in range(2, 21)
    },
}
# Where the bodies in hqslib1.inc are not the gates that their names say.
QUANTINUUM_DOUBTS = {
    "cu3": "is read as pytket and Qiskit mean it, but hqslib1.inc omits a phase on its control",
    "c3sqrtx": "is read as hqslib1.inc defines it, which is the inverse of Qiskit's",
}

IBM_MEASUREMENT = re.compile(r"measure_(?:\d+|(?P<resets>reset(?:_\d+)?))")
IBM_RESET = re.compile(r"reset_\d+")
RESET = Signature(0, 1, partial(sequence, ()), effect="reset")

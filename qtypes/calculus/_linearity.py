"""Well-formed terms use a variable without `!` once (if affine, at most), and never under `!`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from qtypes._support.errors import OwnershipError
from qtypes._support.source import Site
from qtypes.calculus._inference import Inference
from qtypes.calculus._script import Script
from qtypes.calculus._syntax import Bang, Binder, Conditional, Lambda, Node, Variable, nodes


def check_linearity(script: Script) -> None:
    """Raises at the first fault. A variable that only ever holds a bit is made duplicable."""
    inferences: list[Inference] = []
    for fault in _faults(script):
        binder = fault.binder
        if not inferences:
            inferences.append(Inference(script.term))
            unused = set(nodes(*script.definitions.values())).difference(nodes(script.term))
            inferences += [
                Inference(body)
                for body in script.definitions.values()
                if body.parts and body.parts[0] in unused
            ]
        knowing = [inference for inference in inferences if binder in inference.uses]
        if knowing and knowing[0].is_bit(binder):
            binder.duplicable = True
        elif not (script.is_affine and fault.problem in _WEAKENINGS):
            raise fault.error()


class _LinearityFault(NamedTuple):
    binder: Binder
    problem: str
    within: Node | None = None  # the term that holds the offending use
    first: Node | None = None  # and the one that holds an earlier use

    def error(self) -> OwnershipError:
        name = self.binder.name
        site = _use(self.binder, self.within) if self.within else self.binder.site
        notes = []
        if self.first:
            earlier = _use(self.binder, self.first)
            notes.append(f"it is used at line {earlier.line}, column {(earlier.column or 0) + 1}")
        label, fix = _EXPLANATIONS[self.problem]
        fix += ", or start the file with `affine;`" * (self.problem in _WEAKENINGS)
        fix += f"; if it holds no qubit, bind it as `!{name}`" * self.binder.is_in_pattern
        return OwnershipError(
            f"`{name}` {self.problem}",
            site,
            label=label,
            notes=tuple(notes),
            help=fix,
            kind="ownership",
        )


_COPIED = "is copied"
_DROPPED = "is dropped"
_UNDER_BANG = "is used under `!`, which may copy or drop it"
_ONE_BRANCH = "is dropped by the other branch of this `if`"
_WEAKENINGS = (_DROPPED, _ONE_BRANCH)
_EXPLANATIONS = {
    _COPIED: ("its second use", "use it once"),
    _DROPPED: ("never used", "return it, give it to `discard`"),
    _UNDER_BANG: ("", "pass it as an argument instead"),
    _ONE_BRANCH: ("used in this branch only", "use it in both branches"),
}


def _use(binder: Binder, term: Node) -> Site:
    while not isinstance(term, Variable):
        term = next(part for part in term.parts if binder in part.free)
    return term.site


def _linear(binders: frozenset[Binder]) -> list[Binder]:
    linear = [binder for binder in binders if not binder.duplicable]
    return sorted(linear, key=lambda binder: (binder.site.line, binder.site.column))


def _faults(script: Script) -> Iterator[_LinearityFault]:
    for node in nodes(*script.definitions.values(), script.term):
        parts = node.parts
        if isinstance(node, Lambda):
            for binder in node.binders:
                if not binder.duplicable and binder not in parts[0].free:
                    yield _LinearityFault(binder, _DROPPED)
        elif isinstance(node, Bang):
            for binder in _linear(node.free):
                yield _LinearityFault(binder, _UNDER_BANG, node)
        elif isinstance(node, Conditional):
            for branch, other in (parts[1:], parts[:0:-1]):
                for binder in _linear(branch.free - other.free):
                    yield _LinearityFault(binder, _ONE_BRANCH, branch)
        if len(parts) > 1 and sum(len(part.free) for part in node.parts) > len(node.free):
            users: dict[Binder, Node] = {}
            for index, part in enumerate(parts):
                for binder in _linear(part.free.intersection(users)):
                    yield _LinearityFault(binder, _COPIED, part, users[binder])
                if not (isinstance(node, Conditional) and index):  # only one branch is taken
                    users.update(dict.fromkeys(part.free, part))
    for qubit in script.qubits:
        if qubit not in script.term.free:
            yield _LinearityFault(qubit, _DROPPED)

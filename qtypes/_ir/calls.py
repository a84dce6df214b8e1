"""Calls that stay in the trace, so that one callee's operations serve them all.

A block that has any is a `WithCalls`. Only `calls_kept` shows them: to every other reader, it is
the operations that tracing each call in its place would have given.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TypeAlias, TypeGuard, cast

from typing_extensions import assert_never

from qtypes._ir.renumbering import Renumbering
from qtypes._ir.structure import Node, Structured
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
    written_bits,
)
from qtypes._math.bits import BitExpr
from qtypes._support.collector import collector_paused
from qtypes._support.deadlines import keep_time
from qtypes._support.limits import OPERATIONS, QUBITS
from qtypes._support.source import Site

# Chains of calls can double with each level, so a callee passes on only so many to warn of.
MOST_WARNINGS = 256


@dataclass(slots=True)
class Call:
    """`callee`, inverted so many times, and then put under `controls`.

    The callee is a program on its own, with no detector, noise or unknown angle. Its inputs are
    its first wires and bits. What it `requires` is an `Ensure` of the caller's, before the call.
    """

    callee: Trace
    qubits: tuple[int, ...]  # for its inputs
    arguments: tuple[BitExpr, ...]  # for its bit inputs
    local_wires: tuple[int, ...] | None  # for its other wires; None if too many to number
    local_bits: tuple[int, ...]
    site: Site
    controls: tuple[int, ...] = ()
    inversions: int = 0  # two give the same gates as none, but the obligations of an inverse
    first_under: tuple[int, ...] = ()  # the controls under which no gate comes before it

    @property
    def is_inverted(self) -> bool:
        return self.inversions % 2 == 1

    @property
    def body(self) -> WithCalls:
        return cast("WithCalls", self.callee.ops)

    @property
    def unnumbered(self) -> int:
        own = len(self.callee.qubit_names) - len(self.qubits) if self.local_wires is None else 0
        return own + self.body.unnumbered

    def renumbering(self, sites: CallSites | None = None) -> CallRenumbering:
        """From the callee's wires, bits and sites to the caller's."""
        chains = sites or CallSites()
        return CallRenumbering(
            dict(enumerate((*self.qubits, *(self.local_wires or ())))),
            dict(enumerate(self.local_bits, len(self.arguments))),
            dict(enumerate(self.arguments)),
            lambda site: chains.called_from(self.site, site),
        )

    def opened(self, sites: CallSites | None = None) -> list[OpOrCall]:
        """What it stands for, with the callee's own calls kept."""
        keep_time(self.site)
        if self.local_wires is None:
            raise QUBITS.error(max(QUBITS.value + 1, self.unnumbered), self.site)
        nodes = self.renumbering(sites).inside(self.body.kept, self.callee.name or "a program")
        for _ in range(self.inversions):
            nodes = inverted(nodes)
        for control in reversed(self.controls):
            nodes = under(control, nodes, control in self.first_under)
        return nodes


OpOrCall: TypeAlias = Op | Call


class CallSites:
    """Continues a callee's chains of calls with its caller's. Equal results are one object."""

    def __init__(self) -> None:
        self._made: dict[tuple[int, int], tuple[Site, Site, Site]] = {}  # each keeps its key's ids

    def called_from(self, caller: Site, site: Site) -> Site:
        key = id(caller), id(site)
        if key not in self._made:
            outer = self.called_from(caller, site.caller) if site.caller else caller
            made = Site(site.source, site.line, site.column, site.end_column, outer)
            self._made[key] = made, caller, site
        return self._made[key][0]


class WithCalls(Structured):
    """What it says of itself, such as its `kinds`, it finds without opening any call."""

    def __init__(self, kept: Sequence[OpOrCall]) -> None:
        self.kept = kept

    @cached_property
    def nodes(self) -> Sequence[Node]:  # type: ignore[override]
        if self.size > OPERATIONS.value or self.unnumbered:
            calls = [node for node in walk_kept(self.kept) if isinstance(node, Call)]
            site = max(calls, key=lambda call: call.body.size).site if calls else None
            OPERATIONS.enforce(self.size, site)
            raise QUBITS.error(max(QUBITS.value + 1, self.unnumbered), site)
        with collector_paused():
            return _inlined(self.kept, CallSites())

    @cached_property
    def _lowered(self) -> list[Op]:
        return cast("list[Op]", self.nodes)

    @cached_property
    def kinds(self) -> set[type]:
        """It may list what only a branch has that a constant argument rules out."""
        kinds: set[type] = set()
        for node in walk_kept(self.kept):
            if not isinstance(node, Call):
                kinds.add(type(node))
            elif node.inversions and New not in node.body.kinds:
                kinds |= node.body.kinds - {Ensure}
            else:
                kinds |= node.body.kinds
        return kinds

    @cached_property
    def size(self) -> int:
        """The operations and calls at any depth, once every call is opened."""
        return sum(1 + (n.body.size if type(n) is Call else 0) for n in walk_kept(self.kept))

    @cached_property
    def allocations(self) -> int:
        nodes = walk_kept(self.kept)
        return sum(n.body.allocations if type(n) is Call else type(n) is New for n in nodes)

    @cached_property
    def unnumbered(self) -> int:
        """The wires of its calls that were too many to number."""
        return sum(node.unnumbered for node in walk_kept(self.kept) if type(node) is Call)

    @cached_property
    def claims(self) -> list[Ensure]:
        """The first few of its `ensure`s and of what its callees require, for their sites."""
        return list(islice(claims_in(self.kept), MOST_WARNINGS))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, (list, WithCalls)) and are_same(self.kept, calls_kept(other))


def calls_kept(ops: Sequence[OpOrCall]) -> Sequence[OpOrCall]:
    """One level of a block with its calls. The body of an `If` or a `While` has its own."""
    return ops.kept if isinstance(ops, WithCalls) else ops


def block_with(nodes: Sequence[OpOrCall]) -> Sequence[Op]:
    kinds = set(map(type, nodes))
    has_calls = Call in kinds or (
        (If in kinds or While in kinds)
        and any(type(body) is WithCalls for node in nodes for body in _bodies(node))
    )
    return WithCalls(nodes) if has_calls else cast("Sequence[Op]", nodes)


def _bodies(node: OpOrCall) -> tuple[Sequence[Op], ...]:
    if isinstance(node, If):
        return node.then, node.otherwise
    return (node.body,) if isinstance(node, While) else ()


def walk_kept(ops: Sequence[OpOrCall]) -> Iterator[OpOrCall]:
    """As `walk`, but it gives each call in place of the callee's operations."""
    for node in calls_kept(ops):
        yield node
        if type(node) is not Apply:
            for body in _bodies(node):
                yield from walk_kept(body)


def bits_written(ops: Sequence[OpOrCall]) -> Iterator[int]:
    for node in walk_kept(ops):
        if isinstance(node, Call):
            yield from node.local_bits
        elif isinstance(node, (Measure, Assign)):
            yield from written_bits((node,))


def is_stated(node: OpOrCall) -> TypeGuard[Ensure]:
    return isinstance(node, Ensure) and node.kind in ("ensure", "requires")


def claims_in(ops: Sequence[OpOrCall]) -> Iterator[Ensure]:
    sites = CallSites()
    seen: set[int] = set()
    for node in walk_kept(ops):
        if is_stated(node):
            found = [node]
        elif isinstance(node, Call) and not node.inversions:
            at = node.site
            found = [replace(op, site=sites.called_from(at, op.site)) for op in node.body.claims]
        else:
            continue
        yield from (op for op in found if id(op.site) not in seen)
        seen.update(id(op.site) for op in found)


def _inlined(ops: Sequence[OpOrCall], sites: CallSites) -> list[Op]:
    result: list[Op] = []
    for node in calls_kept(ops):
        if type(node) is Apply:
            result.append(node)
        elif isinstance(node, Call):
            result += _inlined(node.opened(sites), sites)
        elif isinstance(node, If) and WithCalls in map(type, _bodies(node)):
            then, otherwise = _inlined(node.then, sites), _inlined(node.otherwise, sites)
            result += [If(node.condition, then, otherwise, node.site)] if then or otherwise else []
        elif isinstance(node, While):
            result.append(replace(node, body=_inlined(node.body, sites)))
        else:
            result.append(node)
    return result


class CallRenumbering(Renumbering):
    """It keeps calls."""

    def nodes(self, nodes: Iterable[OpOrCall]) -> list[OpOrCall]:
        return [self._node(node, "") for node in nodes]

    def inside(self, nodes: Sequence[OpOrCall], callee: str) -> list[OpOrCall]:
        """For a callee's body. A branch that the arguments decide gives way to the side taken."""
        result: list[OpOrCall] = []
        for node in calls_kept(nodes):
            if type(node) is If and (taken := self.expr(node.condition)).is_constant:
                skipped = node.otherwise if taken.constant else node.then
                # Provers take a bit that nothing writes for a variable.
                if not [*islice(bits_written(skipped), 1)]:
                    result += self.inside(node.then if taken.constant else node.otherwise, callee)
                    continue
            moved = self._node(node, callee)
            if type(moved) is not If or calls_kept(moved.then) or calls_kept(moved.otherwise):
                result.append(moved)
        return result

    def _block(self, ops: Sequence[Op], callee: str) -> Sequence[Op]:
        return block_with(self.inside(ops, callee) if callee else self.nodes(calls_kept(ops)))

    def _node(self, node: OpOrCall, callee: str) -> OpOrCall:
        if type(node) is Apply:
            return self._op(node)
        if isinstance(node, Call):
            return Call(
                node.callee,
                self._wires(node.qubits),
                tuple(map(self.expr, node.arguments)),
                None if node.local_wires is None else self._wires(node.local_wires),
                tuple([self.written.get(number, number) for number in node.local_bits]),
                self.site(node.site),
                self._wires(node.controls),
                node.inversions,
                self._wires(node.first_under),
            )
        if type(node) in (If, While):
            assert isinstance(node, (If, While))
            condition, site = self.expr(node.condition), self.site(node.site)
            first, *rest = (self._block(body, callee) for body in _bodies(node))
            return If(condition, first, rest[0], site) if rest else While(condition, first, site)
        moved = self._op(node)
        return replace(moved, callee=callee) if is_stated(moved) and not moved.callee else moved


def inverted(ops: Sequence[OpOrCall]) -> list[OpOrCall]:
    """A local qubit starts in |0>, so run backward it must end there. Other claims are lost."""
    result: list[OpOrCall] = []
    for op in reversed(calls_kept(ops)):
        if isinstance(op, Apply):
            result.append(Apply(op.gate.inverse(), op.qubits, op.site))
        elif isinstance(op, Call):
            result.append(replace(op, inversions=2 if op.is_inverted else 1))
        elif isinstance(op, If):
            then, otherwise = block_with(inverted(op.then)), block_with(inverted(op.otherwise))
            result.append(replace(op, then=then, otherwise=otherwise))
        elif isinstance(op, Discard):
            result.append(New(op.qubit, op.site))
        elif isinstance(op, New):
            result += Ensure("ancilla", (op.qubit,), op.site), Discard(op.qubit, op.site)
        elif isinstance(op, Detector):  # of bits that the program is given
            result.append(op)
        elif isinstance(op, (Measure, Reset, While, Assign)):
            raise AssertionError("the tracer inverts only what can be inverted")
        elif not isinstance(op, Ensure):
            assert_never(op)
    return result


def under(control: int, ops: Sequence[OpOrCall], is_first: bool = False) -> list[OpOrCall]:
    """They must be reversible, and leave `control` alone.

    Past the first gate, a stated type describes only the half where the control is 1.
    """
    result: list[OpOrCall] = []
    for op in calls_kept(ops):
        is_first = is_first and not isinstance(op, (Apply, If))
        if isinstance(op, Apply):
            result.append(Apply(op.gate.controlled(), (control, *op.qubits), op.site))
        elif isinstance(op, If):
            then, otherwise = (block_with(under(control, body)) for body in _bodies(op))
            result.append(replace(op, then=then, otherwise=otherwise))
        elif isinstance(op, Call):
            first_under = (control,) * is_first + op.first_under
            result.append(replace(op, controls=(control, *op.controls), first_under=first_under))
            is_first = is_first and op.body.kinds.isdisjoint((Apply, If))
        elif is_stated(op) and not is_first:
            result.append(replace(op, controls=(control, *op.controls)))
        elif isinstance(op, (Ensure, New, Discard, Assign, Detector, Measure, Reset, While)):
            result.append(op)
        else:
            assert_never(op)
    return result


def take_common(a: list[OpOrCall], b: list[OpOrCall], is_reversed: bool = False) -> list[OpOrCall]:
    """Pops what both lists end in. A call is opened where the other list may have a part of it."""
    common: list[OpOrCall] = []
    while a or b:
        if a and b and a[-1] == b[-1]:
            common.append(a.pop())
            b.pop()
            continue
        for mine, other in ((a, b), (b, a)):
            if mine and isinstance(call := mine[-1], Call) and _may_overlap(call, other):
                mine[-1:] = call.opened()[:: -1 if is_reversed else 1]
                break
        else:
            break
    return common


def _may_overlap(call: Call, others: list[OpOrCall]) -> bool:
    sites = (others[-1].site, *others[-1].site.callers()) if others else ()
    return call.local_wires is not None and call.site in sites


def where_they_part(old: Sequence[OpOrCall], new: Sequence[OpOrCall]) -> Site | None:
    """The first of the new operations that differs, unless one list only ends sooner."""
    mine, theirs = list(reversed(old)), list(reversed(new))
    take_common(mine, theirs, is_reversed=True)
    return theirs[-1].site if mine and theirs else None


def are_same(a: Sequence[OpOrCall], b: Sequence[OpOrCall]) -> bool:
    """Whether they are equal once their calls are opened."""
    mine, theirs = list(a), list(b)
    while True:
        take_common(mine, theirs)
        for side in (mine, theirs):
            if side and isinstance(call := side[-1], Call) and call.local_wires is not None:
                side[-1:] = call.opened()  # which may give nothing
                break
        else:
            return not mine and not theirs

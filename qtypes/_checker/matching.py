"""Which qubits and bits of two programs correspond.

The engine compares by position. So each way to match rewrites the two traces until partners stand
in the same places.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

from qtypes._checker.wording import listed
from qtypes._ir.renumbering import Renumbering
from qtypes._ir.trace import New, Trace, Value, bits_in, named_leaves, qubits_of, walk
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import Diagnostic, plural
from qtypes._support.errors import UsageError

Match: TypeAlias = Literal["position", "name", "layout"]
_Leaf = TypeVar("_Leaf")
_Named: TypeAlias = Sequence[tuple[str, _Leaf]]

_ON_A_LINE = re.compile(r"q\((\d+)\)")
_BY_POSITION = 'pass `match="position"` to go by their order'
_AS_THEY_STAND = Diagnostic(
    "warning",
    "the circuits are equal as they stand, by position, but were not proved equal by layout",
    help='pass `match="layout"` to check a compilation, or `match="position"` if this is meant',
)


@dataclass(frozen=True)
class Interface:
    """One program, with what it takes and gives, by name and in the order of comparison."""

    program: Trace
    title: str
    inputs: _Named[int]
    outputs: _Named[int]
    bits: _Named[BitExpr]
    spares: _Named[int] = ()  # more outputs, which start in |0> and must end there

    @property
    def trace(self) -> Trace:
        inputs, outputs = (
            tuple(wire for _, wire in each) for each in (self.inputs, [*self.outputs, *self.spares])
        )
        returned = tuple(expr for _, expr in self.bits)
        return replace(self.program, inputs=inputs, outputs=outputs, returned=returned)


@dataclass(frozen=True)
class Matching:
    first: Interface
    second: Interface
    how: Match = "position"
    warnings: tuple[Diagnostic, ...] = ()
    keys_by_name: bool = False

    @property
    def sides(self) -> tuple[Interface, Interface]:
        return self.first, self.second

    @property
    def mismatch(self) -> str:
        """Programs that do not give the same qubits and bits differ on every input."""
        for own, other in (self.sides, self.sides[::-1]):
            extra = _lacking(own.outputs, other.outputs) if self.how == "name" else []
            extra += _lacking(own.bits, other.bits) if self.keys_by_name else []
            if extra:
                return f"{own.title} gives {listed(extra, ' and ')}, but {other.title} does not"
        first, second = (
            f"{plural(len(each.outputs), 'qubit')} and {plural(len(each.bits), 'bit')}"
            for each in self.sides
        )
        if first == second:
            return ""
        return f"{self.first.title} gives {first}, but {self.second.title} gives {second}"

    def observing(self, outputs: str | Sequence[str] | None) -> Matching:
        """With the rest of what the programs give traced out."""
        if outputs is None:
            return self
        if outputs != "bits":
            inputs = ((side, *each) for side in self.sides for each in side.inputs)
            spellings = {side.program.qubit_names[wire]: name for side, name, wire in inputs}
            first, second = (_only(outputs, side, spellings) for side in self.sides)
            for own, other in ((first, second), (second, first)):
                for name in _lacking(own.outputs, other.outputs) + _lacking(own.bits, other.bits):
                    raise _no_such_output(name, self.second if other is second else self.first)
            qubits = _in_order_of(first.outputs, second.outputs)
            second = replace(second, outputs=qubits, bits=_in_order_of(first.bits, second.bits))
        elif self.first.bits or self.second.bits:
            first, second = (replace(each, outputs=(), spares=()) for each in self.sides)
        else:
            raise UsageError(
                "neither program returns a bit, so there is nothing to compare",
                help='measure the qubits, or name those that matter: `outputs=["q[0]"]`',
            )
        return replace(self, first=first, second=second)


def as_they_stand(f: Trace, g: Trace) -> Matching:
    first = _interface(f, f.name)
    second = _interface(g, g.name if g.name != f.name else f"the other {g.name}")
    if f.cirq_names and g.cirq_names:
        return Matching(first, second)
    return Matching(_indexed_like(first, second), _indexed_like(second, first))


def matching_of(plain: Matching, match: Match | None) -> Matching:
    """The two then take the same qubits, bits and angles."""
    f, g = (side.program for side in plain.sides)
    if match == "layout" or (match is None and (f.layout or g.layout)):
        found = _by_layout(plain, is_required=match == "layout")
    elif match == "name":
        found = _keys_by_name(_qubits_by_name(plain))
    elif match is None and f.cirq_names and g.cirq_names:
        own, other = set(f.cirq_names.keys), set(g.cirq_names.keys)
        shares_qubits = _overlap(f.cirq_names.qubits, g.cirq_names.qubits)
        found = _qubits_by_name(plain) if shares_qubits else plain
        found = _keys_by_name(found) if own <= other or other <= own else found
    elif match is None and f.may_omit_wires and g.may_omit_wires and _share_some_qubits(plain):
        found = _qubits_by_name(plain)
    else:
        found = plain if match else replace(plain, warnings=tuple(_reorderings(plain)))
    _require_same_inputs(found)
    return found


def other_readings(plain: Matching) -> Iterator[Matching]:
    """A layout may be left over from an earlier compilation than the one that is being checked."""
    moved = [side for side in plain.sides if _was_moved(side.program)]
    if moved:
        yield replace(plain, warnings=(_AS_THEY_STAND,))
    for side in plain.sides if len(moved) == 2 else ():
        bare = replace(side, program=replace(side.program, layout=None))
        first, second = (bare if each is side else each for each in plain.sides)
        note = f"{side.title} was taken as it stands, as if it had been transpiled again"
        warning = Diagnostic("warning", note, help='pass `match="layout"` to use both layouts')
        with suppress(UsageError):
            found = _by_layout(Matching(first, second), is_required=True)
            yield replace(found, warnings=(warning,))


def _was_moved(trace: Trace) -> bool:
    layout = trace.layout
    return bool(layout and (layout.spare or not layout.initial == layout.final == trace.inputs))


def _share_some_qubits(plain: Matching) -> bool:
    own, other = (set(_names(side.inputs)) for side in plain.sides)
    return own != other and _overlap(own, other)


def _overlap(own: Collection[str], other: Collection[str]) -> bool:
    """A circuit whose gates all cancelled has no qubits left to share."""
    return not (own and other and set(own).isdisjoint(other))


def _interface(trace: Trace, title: str) -> Interface:
    qubits = {wire: trace.qubit_names[wire] for wire in (*trace.inputs, *trace.outputs)}
    keys: Sequence[str] = list(trace.results)
    if trace.cirq_names:
        qubits.update(zip(trace.inputs, map(_as_element, trace.cirq_names.qubits)))
        keys = trace.cirq_names.keys
    results, taken = dict(zip(keys, trace.results.values())), set(trace.inputs)
    qubits.update((wire, name) for name, wire in _leaves(results, int) if wire not in taken)
    bits = _leaves(results, BitExpr)
    if [expr for _, expr in bits] != bits_in(trace.returned):
        bits = _leaves({"out": trace.returned}, BitExpr)
    inputs, outputs = ([(qubits[w], w) for w in each] for each in (trace.inputs, trace.outputs))
    return Interface(trace, title, inputs, outputs, bits)


def _indexed_like(side: Interface, other: Interface) -> Interface:
    """A lone `a` is the `a[0]` of a format that has only registers."""

    def indexed(own: _Named[_Leaf], theirs: _Named[_Leaf]) -> _Named[_Leaf]:
        known = set(_names(theirs)).difference(_names(own))
        return [(f"{name}[0]" if f"{name}[0]" in known else name, leaf) for name, leaf in own]

    qubits = [*other.inputs, *other.outputs]
    inputs, outputs = indexed(side.inputs, qubits), indexed(side.outputs, qubits)
    return replace(side, inputs=inputs, outputs=outputs, bits=indexed(side.bits, other.bits))


def _as_element(name: str) -> str:
    """Cirq's `q(2)` is the `q[2]` of other formats."""
    return f"q[{found[1]}]" if (found := _ON_A_LINE.fullmatch(name)) else name


def _leaves(scope: Mapping[str, Value], kind: type[_Leaf]) -> list[tuple[str, _Leaf]]:
    return [leaf for name, value in scope.items() for leaf in named_leaves(name, value, kind)]


def _names(named: _Named[object]) -> list[str]:
    return [name for name, _ in named]


def _lacking(own: _Named[object], other: _Named[object]) -> list[str]:
    known = set(_names(other))
    return [name for name in _names(own) if name not in known]


def _require_same_inputs(matching: Matching) -> None:
    first, second = matching.sides
    f, g = first.program, second.program
    for noun, own, other in (
        ("qubit", first.inputs, second.inputs),
        ("bit", f.bit_inputs, g.bit_inputs),
    ):
        if len(own) != len(other):
            raise UsageError(
                f"{first.title} takes {plural(len(own), noun)}, "
                f"but {second.title} takes {len(other):,}",
                g.site if g.site.line else None,
                notes=tuple(each.message for each in (*f.warnings, *g.warnings)),
                help="inputs are matched by position: pad the narrower one, and fix the extra "
                'qubits with `given`, as in "Z[anc]"; or pass `match="name"`',
            )
    widths = {symbol.name: symbol.bits for symbol in f.angles}
    for symbol in g.angles:
        if widths.get(symbol.name, symbol.bits) != symbol.bits:
            raise UsageError(
                f"the angle `{symbol.name}` has one type in {first.title} "
                f"and another in {second.title}",
                help="declare it alike in both, or give it a value with `bind`",
            )


def _reorderings(plain: Matching) -> Iterator[Diagnostic]:
    first, second = plain.sides
    taken: list[_Named[object]] = [
        [*each.inputs, *_leaves(each.program.parameters, BitExpr)] for each in plain.sides
    ]
    for what, own, other in (
        ("inputs", taken[0], taken[1]),
        ("returned bits", first.bits, second.bits),
    ):
        mine, theirs = _names(own), _names(other)
        # Only the indices differ if one side skips a wire, as a PennyLane tape may.
        stems = [[name.partition("[")[0] for name in names] for names in (mine, theirs)]
        is_reordered = sorted(mine) == sorted(theirs)
        if mine != theirs and (is_reordered or (what == "inputs" and stems[0] == stems[1])):
            a, b = next((a, b) for a, b in zip(mine, theirs) if a != b)
            fault = "the same names in another order" if is_reordered else "different indices"
            yield Diagnostic(
                "warning",
                f"the {what} have {fault}, and were matched by position: "
                f"`{a}` of {first.title} with `{b}` of {second.title}",
                help='pass `match="name"`, or `match="position"` if this is meant',
            )


def _qubits_by_name(matching: Matching) -> Matching:
    """And the `Bit` parameters, none of which can be missing."""
    first, second = matching.sides
    first, second = _with_idle(first, second), _with_idle(second, first)
    own, other = (_leaves(each.program.parameters, BitExpr) for each in matching.sides)
    if strays := _lacking(own, other) + _lacking(other, own):
        raise UsageError(f"only one of the programs takes the bit `{strays[0]}`", help=_BY_POSITION)
    second = replace(
        second,
        program=replace(second.program, parameters=dict(_in_order_of(own, other))),
        inputs=_in_order_of(first.inputs, second.inputs),
        outputs=_in_order_of(first.outputs, second.outputs),
    )
    return replace(matching, first=first, second=second, how="name")


def _keys_by_name(matching: Matching) -> Matching:
    first, second = matching.sides
    second = replace(second, bits=_in_order_of(first.bits, second.bits))
    return replace(matching, second=second, keys_by_name=True)


def _in_order_of(model: _Named[object], named: _Named[_Leaf]) -> _Named[_Leaf]:
    for each in (model, named):
        for name, count in Counter(_names(each)).most_common(1):
            if count > 1:
                raise UsageError(
                    f"one program has {count} things called `{name}`", help=_BY_POSITION
                )
    places = {name: place for place, name in enumerate(_names(model))}
    return sorted(named, key=lambda each: places.get(each[0], len(places)))


def _with_idle(side: Interface, other: Interface) -> Interface:
    """With the inputs that only the other has, which `given` and a counterexample can name."""
    trace, made = side.program, set(_names(side.outputs))
    idle = [
        (name, n)
        for n, name in enumerate(_lacking(other.inputs, side.inputs), len(trace.qubit_names))
    ]
    parameters, labels = dict(trace.parameters), list(trace.qubit_names)
    for name, wire in idle:
        stem = name.partition("[")[0]
        register = parameters.get(stem, ())
        if isinstance(register, tuple) and name == f"{stem}[{len(register)}]":
            parameters[stem] = (*register, wire)
        else:
            name = re.sub(r"\W+", "_", name.rstrip("])"))
            while name in parameters:
                name += "_"
            parameters[name] = wire
        labels.append(name)
    return replace(
        side,
        program=replace(trace, qubit_names=labels, parameters=parameters),
        inputs=[*side.inputs, *idle],
        outputs=[*side.outputs, *(each for each in idle if each[0] not in made)],
    )


def _by_layout(plain: Matching, is_required: bool) -> Matching:
    if not any(side.program.layout for side in plain.sides):
        raise UsageError(
            '`match="layout"` needs a layout, and neither program has one',
            help="pass the circuit object that Qiskit's `transpile` gave: a file keeps no layout",
        )
    own = _unrouted(plain.first, ())
    other = _unrouted(plain.second, _names(own.spares))
    # One that was transpiled from the other has a layout that starts from the other's device.
    for first, second in ((own, other), (plain.first, other), (own, plain.second)):
        standing = [each for each in plain.sides if each is first or each is second]
        if len(standing) < 2 and len(first.inputs) == len(second.inputs):
            if len(first.outputs) == len(second.outputs):  # so `outputs` goes by the first's names
                pairs = zip(first.outputs, second.outputs)
                second = replace(second, outputs=[(name, wire) for (name, _), (_, wire) in pairs])
            warnings = tuple(
                Diagnostic("warning", f"the layout of {each.title} does not fit, and was not used")
                for each in standing
                if each.program.layout
            )
            first, second = _with_spares(first, second), _with_spares(second, first)
            return Matching(first, second, "layout", warnings)
    message = "the layout does not fit: {}, but {}".format(*map(_width_text, plain.sides))
    if is_required or len(plain.first.inputs) != len(plain.second.inputs):
        raise UsageError(message, help="compare it with the circuit that was transpiled")
    help = 'they were compared as they stand; pass `match="position"` if this is meant'
    return replace(plain, warnings=(Diagnostic("warning", message, help=help),))


def _width_text(side: Interface) -> str:
    text = f"{side.title} takes {plural(len(side.inputs), 'qubit')}"
    if layout := side.program.layout:
        size = len(layout.initial)
        text += f" and has a layout for {size - layout.spare:,} on {size:,}"
    return text


def _unrouted(side: Interface, idle: Sequence[str]) -> Interface:
    """On the qubits that the transpiler was given, some idle ones, and the spare ones that it used.

    The idle ones face the other side's spares, so that no two spares can be wrong alike.
    """
    trace, layout = side.program, side.program.layout
    if not layout or not sorted(layout.initial) == sorted(layout.final) == list(trace.inputs):
        return side
    count, paths = len(layout.initial) - layout.spare, list(zip(layout.initial, layout.final))
    used = {wire for op in walk(trace.ops) for wire in qubits_of(op)} if layout.spare else set()
    spares = sorted((a, b) for a, b in paths[count:] if a != b or a in used)
    paths[count:] = [*((~n, ~n) for n in range(len(idle))), *spares]  # no wire is negative
    local = range(len(trace.inputs), len(trace.qubit_names))
    wires = {old: new for new, old in enumerate([*(start for start, _ in paths), *local])}
    registers = layout.registers or {"q": tuple(range(count))}
    labels = {wire: name for name, wire in reversed(_leaves(registers, int))}
    names = [*(labels[wire] for wire in range(count)), *idle]
    names += [f"spare {trace.qubit_names[end]}" for _, end in spares]
    made = [New(wire, trace.site) for wire in range(count, len(paths))]
    program = replace(
        trace,
        ops=[*made, *Renumbering(wires).ops(trace.ops)],
        qubit_names=[*names, *(trace.qubit_names[wire] for wire in local)],
        parameters=registers,
        warnings=[each for each in trace.warnings if each.kind != "layout"],
    )
    ends = [(name, wires[end]) for name, (_, end) in zip(names, paths)]
    inputs = list(zip(names, range(count)))
    return replace(side, program=program, inputs=inputs, outputs=ends[:count], spares=ends[count:])


def _with_spares(side: Interface, other: Interface) -> Interface:
    """With a qubit that stays in |0> for each spare one that only the other uses."""
    trace, names = side.program, _names(other.spares[len(side.spares) :])
    if not names:
        return side
    added = [(name, wire) for wire, name in enumerate(names, len(trace.qubit_names))]
    ops = [*(New(wire, trace.site) for _, wire in added), *trace.ops]
    program = replace(trace, ops=ops, qubit_names=[*trace.qubit_names, *names])
    return replace(side, program=program, spares=[*side.spares, *added])


def _only(names: Sequence[str], side: Interface, spellings: Mapping[str, str]) -> Interface:
    """With just those qubits, bits and registers, which may also be spelt as in a type."""
    results = {**side.program.results, "out": side.program.returned}
    own, aliases = (side.outputs, side.bits), (_leaves(results, int), _leaves(results, BitExpr))
    qubits: dict[int, str] = {}
    bits: dict[str, BitExpr] = {}
    for name in names:
        respelt = spellings.get(name, _as_element(name))
        for (wires, exprs), stem in ((own, name), (own, respelt), (aliases, name)):
            wires, exprs = _under(stem, wires), _under(stem, exprs)
            if wires or exprs:
                break
        else:
            raise _no_such_output(name, side)
        qubits.update((wire, label) for label, wire in wires)
        bits.update(exprs)
    outputs = [(label, wire) for wire, label in qubits.items()]
    return replace(side, outputs=outputs, bits=list(bits.items()), spares=())


def _under(stem: str, named: _Named[_Leaf]) -> _Named[_Leaf]:
    return [each for each in named if f"{each[0]}[".startswith(f"{stem}[")]


def _no_such_output(name: str, side: Interface) -> UsageError:
    known = _names(side.outputs) + _names(side.bits)
    return UsageError(
        f"`outputs` asks for `{name}`, but {side.title} gives no such qubit or bit",
        help=f"it gives {listed(known, ' and ') or 'nothing'}",
    )

"""Which qubits and bits of two programs correspond.

The engine compares by position. So each way to match rewrites the two traces until partners stand
in the same places.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

from qtypes._checker.wording import listed
from qtypes._ir.renumbering import Renumbering
from qtypes._ir.trace import New, Trace, Value, bits_in, named_leaves, qubits_of, walk
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import Diagnostic, plural, suggest
from qtypes._support.errors import UsageError

Match: TypeAlias = Literal["position", "name", "layout"]
_Leaf = TypeVar("_Leaf")
_Named: TypeAlias = Sequence[tuple[str, _Leaf]]

_ON_A_LINE = re.compile(r"q\((\d+)\)")
_BY_POSITION = 'pass `match="position"` to go by their order'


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
        if outputs == "bits" and not (self.first.bits or self.second.bits):
            raise UsageError(
                "neither program returns a bit, so there is nothing to compare",
                help='measure the qubits, or name those that matter: `outputs=["q[0]"]`',
            )
        if outputs == "bits":
            first, second = (replace(each, outputs=(), spares=()) for each in self.sides)
            return replace(self, first=first, second=second)
        for name in outputs:
            own, other = (_outputs_called(name, each) for each in self.sides)
            if [type(leaf) for _, leaf in own] != [type(leaf) for _, leaf in other]:
                raise UsageError(
                    f"`{name}` in `outputs` is {_shape(own)} of {self.first.title}, "
                    f"but {_shape(other)} of {self.second.title}"
                )
        picked = [
            [output for name in outputs for output in _outputs_called(name, side)]
            for side in self.sides
        ]
        # A qubit that is named twice is still one output.
        pairs = list({(a[1], b[1]): (a[0], a[1], b[1]) for a, b in zip(*picked)}.values())
        first, second = (
            replace(
                side,
                outputs=[(name, it) for name, *both in pairs if isinstance(it := both[n], int)],
                bits=[(name, it) for name, *both in pairs if isinstance(it := both[n], BitExpr)],
                spares=(),
            )
            for n, side in enumerate(self.sides)
        )
        return replace(self, first=first, second=second)


def as_they_stand(f: Trace, g: Trace) -> Matching:
    return Matching(
        _side(f, f.name), _side(g, g.name if g.name != f.name else f"the other {g.name}")
    )


def matching_of(plain: Matching, match: Match | None) -> Matching:
    """The two then take the same qubits, bits and angles."""
    f, g = (side.program for side in plain.sides)
    if match == "layout" or (match is None and (f.layout or g.layout)):
        found = _by_layout(plain, is_required=match == "layout")
    elif match == "name":
        found = _keys_by_name(_qubits_by_name(plain))
    elif match is None and f.cirq_names and g.cirq_names:
        own, other = set(f.cirq_names.keys), set(g.cirq_names.keys)
        shares_qubits = not set(f.cirq_names.qubits).isdisjoint(g.cirq_names.qubits)
        found = _qubits_by_name(plain) if shares_qubits else plain
        found = _keys_by_name(found) if own <= other or other <= own else found
    else:
        found = plain if match else replace(plain, warnings=tuple(_reorderings(plain)))
    _require_same_inputs(found)
    return found


def _side(trace: Trace, title: str) -> Interface:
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
        if mine != theirs and sorted(mine) == sorted(theirs):
            a, b = next((a, b) for a, b in zip(mine, theirs) if a != b)
            yield Diagnostic(
                "warning",
                f"the {what} have the same names in another order, and were matched by position: "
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
    own, other = map(_unrouted, plain.sides)
    # One that was transpiled from the other has a layout that starts from the other's device.
    for first, second in ((own, other), (plain.first, other), (own, plain.second)):
        is_plain = first is plain.first and second is plain.second
        if not is_plain and len(first.inputs) == len(second.inputs):
            first, second = _with_spares(first, second), _with_spares(second, first)
            if len(first.outputs) == len(second.outputs):  # so `outputs` may use the first's names
                second = replace(
                    second,
                    outputs=[
                        (name, wire) for (name, _), (_, wire) in zip(first.outputs, second.outputs)
                    ],
                )
            return Matching(first, second, "layout")
    facts = [
        f"{side.title} takes {plural(len(side.inputs), 'qubit')}"
        + (
            f" and has a layout for {len(it.initial) - it.spare:,} on {len(it.initial):,}"
            if (it := side.program.layout)
            else ""
        )
        for side in plain.sides
    ]
    message = f"the layout does not fit: {facts[0]}, but {facts[1]}"
    if is_required or len(plain.first.inputs) != len(plain.second.inputs):
        raise UsageError(message, help="compare it with the circuit that was transpiled")
    help = 'they were compared as they stand; pass `match="position"` if this is meant'
    return replace(plain, warnings=(Diagnostic("warning", message, help=help),))


def _unrouted(side: Interface) -> Interface:
    """On the qubits that the transpiler was given, and the spare ones that it used."""
    trace, layout = side.program, side.program.layout
    if not layout or not sorted(layout.initial) == sorted(layout.final) == list(trace.inputs):
        return side
    count, paths = len(layout.initial) - layout.spare, list(zip(layout.initial, layout.final))
    used = {wire for op in walk(trace.ops) for wire in qubits_of(op)} if layout.spare else set()
    paths[count:] = sorted((a, b) for a, b in paths[count:] if a != b or a in used)
    local = range(len(trace.inputs), len(trace.qubit_names))
    wires = {old: new for new, old in enumerate([*(start for start, _ in paths), *local])}
    registers = layout.registers or {"q": tuple(range(count))}
    names = [
        name
        for _, name in sorted({wire: name for name, wire in _leaves(registers, int)[::-1]}.items())
    ]
    names += [f"spare {trace.qubit_names[end]}" for _, end in paths[count:]]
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


def _outputs_called(name: str, side: Interface) -> _Named[int | BitExpr]:
    """A qubit, a bit or a register, by the name that it is compared under or that a type uses."""
    trace, given = side.program, {wire for _, wire in side.outputs}
    scope = {**trace.parameters, **trace.results, "out": trace.returned}
    own: _Named[int | BitExpr] = [*side.outputs, *side.bits]
    in_types: _Named[int | BitExpr] = [
        *(each for each in _leaves(scope, int) if each[1] in given and not trace.layout),
        *_leaves({**trace.results, "out": trace.returned}, BitExpr),
    ]
    for named, wanted in ((own, name), (own, _as_element(name)), (in_types, name)):
        if found := [each for each in named if f"{each[0]}[".startswith(f"{wanted}[")]:
            return found
    known = list(dict.fromkeys(each.partition("[")[0] for each in _names(own)))
    raise UsageError(
        f"`outputs` names `{name}`, but {side.title} gives no such qubit or bit",
        help=suggest(name, known) or f"it gives {listed(known, ' and ') or 'nothing'}",
    )


def _shape(named: _Named[int | BitExpr]) -> str:
    qubits = sum(isinstance(leaf, int) for _, leaf in named)
    counts = ((qubits, "qubit"), (len(named) - qubits, "bit"))
    return " and ".join(plural(count, noun) for count, noun in counts if count)

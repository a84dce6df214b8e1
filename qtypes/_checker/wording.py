"""How messages name a program's claims, qubits and bits."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from qtypes._engine.flatten import contains
from qtypes._engine.job import Job
from qtypes._ir.trace import Ensure, Measure, Trace, While, walk
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten
from qtypes._support.source import Site
from qtypes._types.printer import show
from qtypes._types.syntax import Arrow

_ITEMS_SHOWN = 6
_ARROWS_SHOWN = 8
_OBLIGATIONS_SHOWN = 20
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


def proved(trace: Trace, arrows: Sequence[Arrow], obliged: Sequence[Trace]) -> Diagnostic:
    """`obliged` are the traces whose obligations were checked."""
    met = [(each, op) for each in obliged for op in walk(each.ops) if isinstance(op, Ensure)]
    count = len(met)
    texts = [
        show(each if each.precondition else each.postcondition) for each in arrows[:_ARROWS_SHOWN]
    ]
    text = shorten("; ".join(texts), 160)
    if len(arrows) > _ARROWS_SHOWN:
        text += f"; ... ({plural(len(arrows), 'arrow')} in all)"
    obligations = f"its {plural(count, 'obligation')}"
    if arrows:
        message = f"{trace.name} : {text}" + (f", and {obligations}" if count else "")
    elif count:
        message = f"{trace.name} meets {obligations}"
    elif trace.callees or trace.arguments:
        message = f"{trace.name} declares no type, and the programs that it uses have theirs"
    else:
        message = f"{trace.name} declares no type and has no obligations: there is nothing to break"
    if contains(trace, While) and (arrows or count):
        message += ", for every run that ends"
    has_unchecked = trace.ancillas and not arrows
    help = "to check its ancillas, use `qtypes.testing.assert_clean`" if has_unchecked else ""
    notes = _obligation_notes(met, trace.site)
    return Diagnostic("proved", message, trace.site, notes=notes, help=help, kind="type")


def _obligation_notes(met: Sequence[tuple[Trace, Ensure]], near: Site) -> tuple[str, ...]:
    """One for each in the source, however often a run comes to it."""
    alike: dict[tuple[str, ...], list[tuple[Trace, Ensure]]] = {}
    for trace, op in met:
        alike.setdefault((str(op.site), op.kind, op.callee, op.state), []).append((trace, op))
    notes = []
    for (trace, op), *repeats in itertools.islice(alike.values(), _OBLIGATIONS_SHOWN):
        qubits, state = qubit_list(trace, op.qubits), shorten(op.state, 80)
        text = {
            "ensure": f"{op.callee} ensures {state}".lstrip(),
            "requires": f"{op.callee} requires {state}",
            "ancilla": f"gives its ancilla {qubits} back in |0>",
            "dropped": f"drops {qubits} unentangled",
        }[op.kind]
        times = f" ({len(repeats) + 1:,} times)" if repeats else ""
        notes.append(f"{line_of(op.site, near)}: {text}{times}")
    hidden = len(alike) - len(notes)
    return (*notes, f"... and {hidden:,} more") if hidden else tuple(notes)


def headline(trace: Trace, job: Job, obligation: Ensure | None, is_refuted: bool) -> str:
    if obligation is None:
        if job.postcondition is None:
            return f"the obligations of {trace.name}"
        return f"{trace.name} : {shorten(str(job), 160)}"
    qubits = qubit_list(trace, obligation.qubits)
    if obligation.kind == "ensure":
        return f"{trace.name} ensures {shorten(obligation.state)}"
    if obligation.kind == "requires":
        return f"{obligation.callee} requires {shorten(obligation.state)}"
    verb = "does" if is_refuted else "may"
    if obligation.kind == "ancilla":
        return f"{trace.name} {verb} not give its ancilla {qubits} back in |0>"
    return f"{trace.name} {'drops' if is_refuted else 'may drop'} {qubits} while entangled"


def listed(items: Sequence[str], last: str = ", ") -> str:
    """`last` goes before the last item; a long list is cut short."""
    if len(items) > _ITEMS_SHOWN:
        hidden = len(items) - _ITEMS_SHOWN + 1
        return f"{', '.join(items[: _ITEMS_SHOWN - 1])} and {hidden:,} more"
    return last.join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def qubit_list(trace: Trace, wires: Sequence[int], last: str = ", ") -> str:
    """Their names, with a long stretch of one register as a slice: `a, q[0:9]`."""
    names = []
    for stem, group in itertools.groupby(wires, lambda w: trace.qubit_names[w].partition("[")[0]):
        own, register = tuple(group), trace.parameters.get(stem)
        first = register.index(own[0]) if isinstance(register, tuple) and own[0] in register else 0
        if len(own) > 3 and isinstance(register, tuple) and register[first:][: len(own)] == own:
            names.append(f"{stem}[{first}:{first + len(own)}]")
        else:
            names += [trace.qubit_names[wire] for wire in own]
    return listed(names, last)


def line_of(site: Site, near: Site | None) -> str:
    """Only the line, if the file is the one that the reader is already in."""
    is_near = near is not None and site.source.name == near.source.name
    return f"line {site.line}" if is_near and site.line else locate(site)


def quoted(site: Site, near: Site | None, width: int = 60) -> str:
    source = shorten(site.source.line(site.line).strip(), width)
    return line_of(site, near) + (f": {source}" if source else "")


class BitNames:
    """Gives each bit one name of its own: the user's, or else `m`, `m2`, as they are first met."""

    def __init__(self, trace: Trace, variables: Mapping[int, str]) -> None:
        self._trace = trace
        self._given = {**dict(enumerate(trace.bit_names)), **variables}
        self._reserved = {*self._given.values(), *trace.qubit_names}
        self._names: dict[int, str] = {}
        self._used: set[str] = set()
        self.measurements = {op.bit: op for op in walk(trace.ops) if isinstance(op, Measure)}

    def __call__(self, bit: int) -> str:
        if bit not in self._names:
            name = self._given.get(bit)
            if not name or name in self._used:
                stem = f"{name}_" if name else "m"
                numbered = (f"{stem}{count}" for count in itertools.count(2))
                options = numbered if name else itertools.chain(["m"], numbered)
                name = next(n for n in options if n not in self._reserved and n not in self._used)
            self._names[bit] = name
            self._used.add(name)
        return self._names[bit]

    def outcomes(self, run: Mapping[int, bool], telling: Sequence[int], rest: bool) -> list[str]:
        """`m = 1` for each telling outcome of the run, or for a register `measure(qs) = 0110`.

        A bit that the message has already named keeps its name. With `rest`, the others are 0.
        """
        registers = [
            each for each in self._registers(run) if self._names.keys().isdisjoint(each[1])
        ]
        phrases = {bit: f"{self(bit)} = {int(run[bit])}" for bit in sorted(telling)}
        labels, untold = Counter(label for label, _ in registers), run.keys() - phrases.keys()
        for label, bits in registers:
            if told := [bit for bit in bits if bit in phrases]:
                line = self.measurements[bits[0]].site.line
                place = f" at line {line}" if line and labels[label] > 1 else ""
                digits = shorten("".join(str(int(run[bit])) for bit in bits), 70)
                phrases |= dict.fromkeys(told, "") | {
                    told[0]: f"measure({label}){place} = {digits}"
                }
                untold -= set(bits)
        others = [f"{'the other' if telling else 'all'} outcomes 0"] if rest and untold else []
        return [*filter(None, phrases.values()), *others]

    def _registers(self, run: Iterable[int]) -> Iterator[tuple[str, list[int]]]:
        """The stretches of a register that are measured in one go, with their bits by qubit."""
        names = self._trace.qubit_names
        sizes = Counter(name.rpartition("[")[0] for name in names)
        rounds: list[tuple[str, dict[int, int]]] = [("", {})]  # with the bit of each index
        for op in (self.measurements[bit] for bit in sorted(run) if bit in self.measurements):
            found = _ELEMENT.fullmatch(names[op.qubits[0]]) if op.letters == "Z" else None
            stem, index = (found[1], int(found[2])) if found else ("", 0)
            if stem != rounds[-1][0] or index in rounds[-1][1]:
                rounds.append((stem, {}))
            rounds[-1][1][index] = op.bit
        for stem, bits in rounds:
            if len(bits) > 1 and max(bits) - min(bits) + 1 == len(bits):
                is_whole = len(bits) == sizes[stem]
                label = stem if is_whole else f"{stem}[{min(bits)}:{max(bits) + 1}]"
                yield label, [bits[index] for index in sorted(bits)]

    def definitions(self, bits: Iterable[int], near: Site | None) -> list[str]:
        """For each outcome: `m is measure(msg), line 17`."""
        found = []
        for op in (self.measurements[bit] for bit in sorted(bits) if bit in self.measurements):
            operands = qubit_list(self._trace, op.qubits)
            basis = "" if op.letters == "Z" else f', pauli="{shorten(op.letters, 20)}"'
            place = f", {line_of(op.site, near)}" if op.site.line else ""
            found.append(f"{self(op.bit)} is measure({operands}{basis}){place}")
        return found

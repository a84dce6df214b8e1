"""Checks a system, and then each process in it that declares a type, as a system of its own."""

from __future__ import annotations

from functools import partial

from qtypes._checker.verdict import Verdict, combined, verdict_of, warnings_of
from qtypes._dsl.definition import Instance, ProgramDefinition
from qtypes._dsl.instances import verdict_at
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import Diagnostic, locate
from qtypes._support.source import Site
from qtypes._types.syntax import TypeTree
from qtypes.protocols._automaton import Automata
from qtypes.protocols._checking import check_system
from qtypes.protocols._packing import Unpacker


def check_with_parts(
    definition: ProgramDefinition, type: TypeTree | None, budget: Budget, atol: float
) -> Verdict:
    with Automata(definition, budget) as whole:
        verdicts = [check_system(whole, type, atol)]
    systems, seen = [whole] if type is None else [], set()

    def check_alone(part: ProgramDefinition, call: Site, _: Instance) -> Verdict:
        with Automata(part, budget) as automata:
            verdict = check_system(automata, None, atol)
        if automata.has_outside_channels:
            return _unchecked(part, call, "it uses a channel that was made outside it")
        systems.append(automata)
        return Verdict("proved", (), warnings=warnings_of(verdict)) if verdict else verdict

    for system in systems:
        for packet, call in system.typed_parts.items():
            if verdicts[-1].status == "refuted" or (not verdicts[-1] and budget.is_spent):
                return combined(verdicts)
            slots = ([None] * n for n in (packet.qubits, packet.bits, len(packet.channels)))
            part = Unpacker(packet.data, system.stage.shelf, *slots).unpack()
            if packet.channels or packet.qubits or packet.bits:
                held = "a channel" if packet.channels else "qubits or bits that are no parameters"
                verdicts.append(_unchecked(part, call, f"it is handed {held}"))
            elif (key := whole.stage.look(part.name, part, call)) not in seen:
                seen.add(key)
                instance, decide = {**part.sizes, **part.fixed}, partial(check_alone, part, call)
                verdicts.append(verdict_at(part.name, instance, decide) if instance else decide({}))
    return combined(verdicts)


def _unchecked(part: ProgramDefinition, call: Site, reason: str) -> Verdict:
    diagnostic = Diagnostic(
        "unknown",
        f"the type that `{part.name}` declares is unchecked",
        part.site,
        f"{reason}, so what it does depends on other processes",
        (f"it is called at {locate(call)}",),
        "declare the type on the process that makes the channels, and name owners with `@`",
        kind="type",
    )
    return verdict_of(diagnostic)

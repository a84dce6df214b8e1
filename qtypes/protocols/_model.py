"""`explore`, and what it gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from qtypes._backend.initial import initial_of
from qtypes._dsl.handles import describe, here
from qtypes._report.drawing import Drawing
from qtypes._support.budget import OutOfTime
from qtypes._support.collector import collector_paused
from qtypes._support.deadlines import watched
from qtypes._support.diagnostic import plural, shorten
from qtypes._support.errors import LimitError, UsageError, diagnostic_of
from qtypes._support.progress import budget_for
from qtypes.protocols._automaton import Automata
from qtypes.protocols._chart import chart
from qtypes.protocols._concrete import Concrete, Cost
from qtypes.protocols._graph import Graph, build
from qtypes.protocols._probability import best_shares, extreme
from qtypes.protocols._process import ProcessSystem, root_of
from qtypes.protocols._story import Story, value_of

_DIGITS = 13
# PRISM's own labels, and ours.
_TAKEN_LABELS = ("init", "deadlock", "done", "stuck")


class Deadlock:
    """A run that ends with processes that wait for each other. Its length is that of `steps`."""

    __module__ = "qtypes.protocols"

    def __init__(self, story: Story) -> None:
        self.steps: tuple[str, ...] = tuple(story.sentences("send", "pick"))
        """The messages and choices that lead to it, in words."""
        self.waiting: tuple[str, ...] = tuple(story.sentences("wait"))
        """What each process is left waiting for."""
        self.chart: Drawing = chart(story)
        """The run as a message sequence chart."""

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[str]:
        return iter(self.steps)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        lines = (f"  {line}" for line in (*self.steps, *self.waiting))
        return "\n".join([f"deadlock after {plural(len(self), 'step')}", *lines])


class Model:
    """All the runs of a system from one input. `explore` makes one."""

    __module__ = "qtypes.protocols"

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._automata = automata = graph.semantics.automata
        self.states: int = len(graph.choices)
        """How many states there are, once equal ones are merged and orders that differ in
        nothing are left out."""
        stuck = min((state for state, run in graph.endings.items() if not run.result), default=None)
        self.deadlock: Deadlock | None = None
        """A shortest run that ends in deadlock, if there is one."""
        if stuck is not None:
            self.deadlock = Deadlock(Story(automata, graph.logged_ending(stuck)))

    @cached_property
    def cost(self) -> Cost:
        """Qubits sent, bits sent and ebits used: infinite if a cycle uses some."""
        return self._graph.cost()

    @cached_property
    def _results(self) -> list[tuple[Callable[[], Any], list[int]]]:
        """Each value that the system can return, made afresh on request, and the states that do."""
        results: dict[object, tuple[Callable[[], Any], list[int]]] = {}
        for state, run in self._graph.endings.items():
            if done := run.result:
                bits = [run.parties[0].bits[slot] for slot in done.parcel.bits]
                value = partial(value_of, self._automata, done.parcel, bits)
                results.setdefault((done.parcel.packet, *bits), (value, []))[1].append(state)
        return list(results.values())

    def _satisfying(
        self, predicate: Callable[[Any], object], among: set[int] | None = None
    ) -> set[int]:
        if not callable(predicate):
            raise UsageError(
                f"a predicate is a function of the returned value, not {describe(predicate)}",
                help="write it as `lambda out: out == 1`",
            )
        asked = (each for each in self._results if among is None or each[1][0] in among)
        return {state for value, states in asked if predicate(value()) for state in states}

    @collector_paused()
    def probability(
        self, predicate: Callable[[Any], object], given: Callable[[Any], object] | None = None
    ) -> tuple[float, float]:
        """The least and the greatest chance that the system returns a value that satisfies it.

        Bits are ints. A scheduler sees the outcomes so far, and none that are yet to come.
        With `given`, it is the chance among the runs that return a value that satisfies that,
        under the schedulers that have such runs.
        """
        among = None if given is None else self._satisfying(given)
        goals = self._satisfying(predicate, among)
        if among is None:
            least, most = (extreme(self._graph, goals, best) for best in (min, max))
        elif among:
            _, least = best_shares(self._graph, among - goals, goals)
            most, _ = best_shares(self._graph, goals, among - goals)
        else:
            raise UsageError(
                f"`{self._automata.header.name}` never returns a value that satisfies `given`",
                here(),
                help="a chance given what cannot happen has no value",
            )
        return float(f"{least:.{_DIGITS}g}"), float(f"{most:.{_DIGITS}g}")

    def to_prism(self, **labels: Callable[[Any], object]) -> str:
        """The model as an MDP in PRISM's language.

        Its labels are "done", "stuck", "result_0" and so on for each returned value, and one for
        each predicate given.
        """
        graph = self._graph
        lines = [f"// {_commented(self._automata.header.name)}", "mdp", "", "module protocol"]
        lines.append(f"  s : [0..{self.states - 1}] init 0;")
        for state, choices in enumerate(graph.choices):
            for choice in choices or [((state, 1.0, None),)]:
                updates = " + ".join(f"{chance:.17g}:(s'={to})" for to, chance, _ in choice)
                lines.append(f"  [] s={state} -> {updates};")
        lines += ["endmodule", ""]
        done = self._satisfying(lambda _: True)
        lines += [_label("done", done), _label("stuck", graph.endings.keys() - done)]
        for number, (value, states) in enumerate(self._results):
            label = _label(f"result_{number}", set(states))
            lines.append(f"{label} // {_commented(repr(value()))}")
        for name, predicate in labels.items():
            is_taken = name in _TAKEN_LABELS or name.startswith("result_")
            if is_taken or not (name.isascii() and name.isidentifier()):
                raise UsageError(f"{shorten(name)!a} cannot be the name of a label")
            lines.append(_label(name, self._satisfying(predicate)))
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        stuck = ", with a deadlock" if self.deadlock else ""
        return f"<Model of {self._automata.header.name}: {plural(self.states, 'state')}{stuck}>"


def _commented(text: str) -> str:
    return shorten(text.encode("unicode_escape").decode())


def _label(name: str, states: set[int]) -> str:
    terms = [f"s={state}" for state in sorted(states)]
    # A balanced tree, since a model checker's parser recurses down a long chain.
    while len(terms) > 8:
        terms = [f"({' | '.join(terms[at : at + 8])})" for at in range(0, len(terms), 8)]
    return f'label "{name}" = {" | ".join(terms) or "false"};'


def explore(system: object, init: object = None, *, timeout: float | None = None) -> Model:
    """Follows every schedule, choice and outcome of a process, from the input `init`.

    `init` is a state type that fixes one state, or an array; by default all |0>.
    """
    if not isinstance(system, ProcessSystem):
        raise UsageError(
            f"explore() takes a process, not {describe(system)}",
            help="mark an async function @process; for a @quantum program use distribution()",
        )
    with budget_for(timeout) as budget, Automata(root_of(system), budget) as automata:
        try:
            return watched(budget, lambda: model_of(automata, init))
        except OutOfTime:
            raise LimitError(
                f"time ran out while {budget.activity or 'exploring'}",
                automata.header.site,
                notes=tuple(automata.stage.hindrances.values()),
                help="pass a larger `timeout`, or explore a smaller system",
            ) from None
        except LimitError as error:
            notes = (*diagnostic_of(error).notes, *automata.stage.hindrances.values())
            raise LimitError(replace(diagnostic_of(error), notes=notes)) from None


def model_of(automata: Automata, init: object = None, reduces: bool = True) -> Model:
    semantics, initial = Concrete(automata), initial_of(init, automata.header)
    graph = build(semantics, lambda network: semantics.starts(network, initial), reduces)
    automata.verify()
    return Model(graph)

"""Blocks, conditions, loops and jumps.

What is known while reading is decided or unrolled here. What depends on measurements stays in the
trace. A jump sets a flag, and the statements after it run only where no flag is set.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import partial

from qtypes._formats.cells import UndoMark
from qtypes._formats.qasm import operators, syntax, values
from qtypes._formats.qasm.builder import Content
from qtypes._formats.qasm.evaluator import QasmEvaluator
from qtypes._formats.qasm.promotion import wrapped
from qtypes._formats.qasm.symbols import Constant
from qtypes._formats.qasm.values import Either, NeedsCases, QasmBits, Value
from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.budget import Budget
from qtypes._support.errors import LoadError
from qtypes._support.limits import NESTING, PATHS, Limit
from qtypes._support.source import Site

ROUNDS = Limit("rounds of `while` loops to unroll", "QTYPES_MAX_UNROLLED_ROUNDS", 50_000)
_ROUNDS_TO_SETTLE = 8  # before a `for` loop must repeat itself, if it is to be folded


class Control:
    def __init__(
        self, evaluator: QasmEvaluator, execute: Callable[[syntax.Statement], None]
    ) -> None:
        self._evaluator = evaluator
        self._builder = builder = evaluator.builder
        self._execute = execute
        kinds = ("break", "continue", "return", "end")
        self._flags = {kind: builder.cell(kind, ZERO) for kind in kinds}
        self._may_have_jumped = False
        # For a dry run. It is told how many rounds are left to unroll, and what the last one cost.
        self.skips_rounds: Callable[[syntax.For, int, int], bool] = lambda *_: False
        self._depth = 0
        self._most_depth = NESTING.value
        self._rounds = 0
        self._endless: set[Site] = set()  # the loops that only `return` or `end` can leave
        self._cases = 0  # into which the outermost statement that is being split has fallen

    def stop(self, kind: str) -> None:
        self._may_have_jumped = True
        self._builder.write(self._flags[kind], ONE)

    def unless_stopped(self, run: Callable[[], None], site: Site) -> None:
        self._builder.branch(self.running(), partial(self._with_flags_clear, run), None, site)

    def block(self, body: Sequence[syntax.Statement], site: Site) -> None:
        with self._evaluator.scopes.block():
            self._run_from(body, 0, site)

    def subroutine(self, node: syntax.Subroutine) -> None:
        self.block(node.body, node.site)
        is_endless = any(statement.site in self._endless for statement in node.body)
        running = ZERO if is_endless else self.running()
        if node.returns and self._builder.may_hold(running):
            ends = "ends" if running == ONE else "may end"
            message = f"`{node.name.name}` {ends} with no `return`, and then gives 0"
            self._evaluator.warn(message, node.site)
        self._clear("return")

    def if_(self, node: syntax.If) -> None:
        condition = self._evaluator.condition(node.condition)
        if self._evaluator.version == 2 and _measures_what_it_tests(node):
            self._evaluator.warn(
                "the condition is tested once, before the register that it reads is measured",
                node.site,
                help="Qiskit tests it again for each bit, so measure into another register",
            )
        otherwise = partial(self.block, node.otherwise, node.site) if node.otherwise else None
        self._builder.branch(
            condition, partial(self.block, node.then, node.site), otherwise, node.site
        )

    def if_chain(self, node: syntax.IfChain) -> None:
        """A few arms nest, and the next few follow them, for the runs in which none was taken."""
        builder, failed = self._builder, list[BitExpr]()

        def attempt(arms: Sequence[syntax.If]) -> None:
            site, then = arms[0].site, partial(self.block, arms[0].then, arms[0].site)
            self._descend(site)
            try:
                condition = self._evaluator.condition(arms[0].condition)
                failed.append(~condition)
                builder.branch(
                    condition, then, partial(attempt, arms[1:]) if arms[1:] else None, site
                )
            finally:
                self._depth -= 1

        starts = range(0, len(node.arms), syntax.NESTED_ARMS)
        steps = [partial(attempt, node.arms[at : at + syntax.NESTED_ARMS]) for at in starts]
        for step in (*steps, partial(self.block, node.otherwise, node.site)):
            run = partial(self._with_flags_clear, step)
            builder.branch(bits.all_of(failed), run, None, node.site)

    def switch(self, node: syntax.Switch) -> None:
        """The cases exclude one another, so they follow one another and need not nest."""
        subject = self._evaluator.value(node.subject)
        if not values.is_integer(subject):
            raise LoadError("a `switch` chooses by an integer", node.subject.site)
        seen: set[int] = set()
        arms = []
        for labels, body in node.cases:
            numbers: list[Value] = []
            for label in labels:
                number = self._evaluator.whole(label)
                if number in seen:
                    raise LoadError("this value has a case already", label.site)
                seen.add(number)
                numbers.append(number)
                if _cannot_be(subject, number):
                    self._evaluator.warn(
                        f"this case is never taken: an `int` of that width is never {number}",
                        label.site,
                        help="cast to `uint`",
                    )
            arms.append((values.truth(wrapped(operators.binary("in", subject, numbers))), body))
        arms.append((~bits.any_of(condition for condition, _ in arms), node.default))
        for condition, body in arms:
            run = partial(self._with_flags_clear, partial(self.block, body, node.site))
            self._builder.branch(condition, run, None, node.site)

    def for_(self, node: syntax.For) -> None:
        evaluator, builder = self._evaluator, self._builder
        items = evaluator.loop_values(node.values)
        type = evaluator.type(node.type) if node.type else None

        unused, ignores_index = evaluator.scopes.unused, True

        def round(item: Value) -> None:
            nonlocal ignores_index
            spent = builder.spent
            with evaluator.scopes.block():
                symbol = evaluator.allocate(node.variable.name, type) if type else Constant(item)
                if type:
                    evaluator.store(symbol, item, node.variable)
                evaluator.scopes.declare(node.variable, symbol)
                unused.add(id(symbol))
                self._round(node.body, node.site)
                ignores_index &= id(symbol) in unused
                unused.discard(id(symbol))
            builder.spend(builder.spent == spent, node.site)  # an empty round takes time too

        marks = [builder.mark()] if isinstance(items, range) else []  # while it may yet be folded
        for item in items:
            if self.running() == ZERO:
                break
            self.unless_stopped(partial(round, item), node.site)
            if marks and isinstance(items, range) and self.running() == ONE:
                left = (items[-1] - items[len(marks) - 1]) // items.step
                may_fold = ignores_index and builder.may_fold and len(marks) <= _ROUNDS_TO_SETTLE
                if may_fold and builder.fold(marks, left, node.site):
                    break
                if not may_fold and self.skips_rounds(node, left, builder.spent - marks[-1].spent):
                    break
                marks = [*marks, builder.mark()] if may_fold else []
            else:
                marks = []
        self._clear("break")

    def while_(self, node: syntax.While) -> None:
        if not self._evaluator.has_effects(node.condition):
            mark = self._builder.mark()
            try:
                self._loop(node)
                return
            except NeedsCases:
                self._builder.roll_back(mark)
        # As a statement of the body, the condition can measure and can be split into cases.
        leave = syntax.If(node.site, node.condition, (), [syntax.Jump(node.site, "break")])
        self._loop(syntax.While(node.site, syntax.BitString(node.site, "1"), [leave, *node.body]))

    def split(
        self,
        bit: BitExpr,
        mark: UndoMark,
        statement: syntax.Statement,
        run: Callable[[], None] | None = None,
    ) -> None:
        """Undoes a statement that needs the value of `bit`, and runs it once for each value."""
        from qtypes._math.sat import satisfy

        builder, site = self._builder, statement.site
        if max(bits.support(bit)) >= mark.bits or bit in builder.assumed:
            raise LoadError(
                "this statement needs a number that depends on what it measures or computes",
                site,
                help="store the value in a variable first, in a statement of its own",
            )
        builder.roll_back(mark)
        self._cases = self._cases + 1 if builder.assumed else 2
        PATHS.enforce(self._cases, site)

        def case(value: BitExpr) -> None:
            self._descend(site)
            builder.assumed |= {bit: value, ~bit: ~value}
            try:
                run() if run else self._execute(statement)
            finally:
                self._depth -= 1
                del builder.assumed[bit], builder.assumed[~bit]

        # A value that the open conditions rule out may be no valid index, so it is never tried.
        for value, opposite in ((ZERO, bit), (ONE, ~bit)):
            if satisfy(bits.all_of([*builder.path, opposite]), Budget()) is None:
                self._cases -= 1
                case(value)
                return
        builder.branch(bit, partial(case, ONE), partial(case, ZERO), site)

    def _loop(self, node: syntax.While) -> None:
        builder = self._builder
        self._endless.discard(node.site)

        def condition() -> BitExpr:
            running = self.running()
            return (
                running if running == ZERO else running & self._evaluator.condition(node.condition)
            )

        def round() -> None:
            self._rounds += 1
            ROUNDS.enforce(self._rounds, node.site)
            self._with_flags_clear(partial(self._round, node.body, node.site))

        # Unroll while a counter moves. What is left depends on measurements, or never ends.
        while condition() == ONE:
            mark = builder.mark()
            round()
            changes = builder.changes(mark).items()
            if not any(_is_known(old) and _is_known(cell.value) for cell, old in changes):
                break
        if condition() != ZERO:
            builder.loop(condition, round, node.site)
            if self._flags["break"].value == ZERO and condition() == self.running():
                self._endless.add(node.site)
        self._clear("break")

    def _round(self, body: Sequence[syntax.Statement], site: Site) -> None:
        self.block(body, site)
        self._clear("continue")

    def _descend(self, site: Site) -> None:
        if self._depth >= self._most_depth:
            raise NESTING.error(self._depth + 1, site)
        self._depth += 1

    def _run_from(self, body: Sequence[syntax.Statement], start: int, site: Site) -> None:
        self._descend(site)
        try:
            for done, statement in enumerate(itertools.islice(body, start, None), start + 1):
                self._execute(statement)
                if done < len(body) and self.running() != ONE:
                    rest = partial(self._run_from, body, done, site)
                    self.unless_stopped(rest, statement.site)
                    return
        finally:
            self._depth -= 1

    def running(self) -> BitExpr:
        if not self._may_have_jumped:
            return ONE
        flags = (flag.value for flag in self._flags.values())
        return bits.all_of(~flag for flag in flags if isinstance(flag, BitExpr))

    def _clear(self, kind: str) -> None:
        if self._flags[kind].value is not ZERO:
            self._builder.write(self._flags[kind], ZERO)

    def _with_flags_clear(self, run: Callable[[], None]) -> None:
        """For code that is reached only where no flag is set."""
        if self._may_have_jumped:
            for kind in self._flags:
                self._clear(kind)
        run()


def _cannot_be(subject: Value, label: int) -> bool:
    """As in `switch (int[2](c)) { case 3 ...`, where the bits 11 spell -1."""
    return (
        isinstance(subject, QasmBits) and subject.kind == "int" and label >> subject.width - 1 > 0
    )


def _is_known(content: Content) -> bool:
    if isinstance(content, BitExpr):
        return content.is_constant
    if isinstance(content, QasmBits):
        return content.pattern is not None
    return not isinstance(content, Either)


def _measures_what_it_tests(node: syntax.If) -> bool:
    """As in `if (c == 0) measure q -> c;`."""
    tested = {part.name for part in syntax.parts(node.condition) if isinstance(part, syntax.Name)}
    targets = (each.target for each in node.then if type(each) is syntax.Assignment)
    return any(isinstance(target, syntax.Name) and target.name in tested for target in targets)

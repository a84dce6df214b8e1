"""Where mypy calls in. It supplies the paths of modules, and takes errors and hints."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mypy.errorcodes import ErrorCode
from mypy.errors import ErrorInfo, Errors, ErrorWatcher
from mypy.nodes import Context, MypyFile, TempNode
from mypy.options import Options
from mypy.plugin import (
    AttributeContext,
    FunctionContext,
    MethodContext,
    Plugin,
    ReportConfigContext,
)
from mypy.types import Instance, LiteralType, Type, UnionType, get_proper_type

from qtypes._analysis.memory import engine_stamp
from qtypes._analysis.reports import EditorReport, Finding
from qtypes._analysis.session import Session, Span
from qtypes._analysis.values import Unfollowed

if TYPE_CHECKING:
    from mypy.checker import TypeChecker

_PROGRAM = "qtypes._dsl.program.Program"
_PRIVATE_PATH = re.compile(r"\bqtypes\.((?:[a-z]\w*\.)?)(?:_\w+\.)+(?:[a-z]\w*\.)*(?=[A-Z])")
# mypy must know the error codes before it reads its options.
_ALL = ErrorCode("qtypes", "Check quantum programs", "qtypes")


def _code(name: str, description: str, enabled: bool = True) -> ErrorCode:
    return ErrorCode(f"qtypes-{name}", description, "qtypes", enabled, sub_code_of=_ALL)


_USAGE = _code("usage", "A gate, qubit or bit is used in a way that has no meaning")
_OWNERSHIP = _code("ownership", "A qubit is used by a program or process that does not own it")

# By the `kind` of a diagnostic. Any other kind is a _USAGE.
_CODES = {
    "syntax": _code("syntax", "A type is malformed, or does not fit its program"),
    "type": _code("refuted", "A declared type does not hold"),
    "clone": _code("clone", "One qubit is used twice at once"),
    "discarded": _code("discarded", "A qubit is used after it is discarded"),
    "requires": _code("requires", "A call does not meet its callee's `requires`"),
    "ensure": _code("ensure", "An `ensure` does not hold"),
    "ancilla": _code("ancilla", "An ancilla is not back in |0>"),
    "dropped": _code("dropped", "A qubit is dropped while it is entangled"),
    "argument": _code("argument", "A program is passed that lacks the type asked for"),
    "foreign": _OWNERSHIP,
    "ownership": _OWNERSHIP,
    "unchecked": _code("unchecked", "A program was neither proved nor refuted", enabled=False),
}


class QtypesPlugin(Plugin):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._sessions: dict[str, Session] = {}

    def report_config_data(self, ctx: ReportConfigContext) -> Any:
        """Cached verdicts hold only for the engine and the limits that gave them."""
        return engine_stamp()

    def get_function_hook(self, fullname: str) -> Callable[[FunctionContext], Type] | None:
        if fullname == "qtypes._dsl.decorator.quantum":
            return self._decorated
        return self._process if fullname == "qtypes.protocols._process.process" else None

    def get_method_hook(self, fullname: str) -> Callable[[MethodContext], Type] | None:
        if fullname == "qtypes._dsl.decorator.QuantumDecorator.__call__":
            return self._decorated
        if fullname == "qtypes.protocols._process.ProcessDecorator.__call__":
            return self._process
        return self._bound if fullname == f"{_PROGRAM}.bind" else None

    def get_attribute_hook(self, fullname: str) -> Callable[[AttributeContext], Type] | None:
        return self._state if fullname == "qtypes._dsl.handles.Qbit.state" else None

    def _decorated(self, ctx: FunctionContext | MethodContext) -> Type:
        if not _is_decorating(ctx):
            return ctx.default_return_type
        return self._hinted(ctx, lambda session: session.decorated(ctx.context.line))

    def _process(self, ctx: FunctionContext | MethodContext) -> Type:
        if _is_decorating(ctx):
            self._consult(ctx, lambda session: session.process(ctx.context.line))
        return ctx.default_return_type

    def _bound(self, ctx: MethodContext) -> Type:
        if cast("TypeChecker", ctx.api).tree.fullname.startswith("qtypes."):
            return ctx.default_return_type
        return self._hinted(ctx, lambda session: session.bound(_span(ctx.context)))

    def _hinted(
        self, ctx: FunctionContext | MethodContext, ask: Callable[[Session], Finding | None]
    ) -> Type:
        program = get_proper_type(ctx.default_return_type)
        if not isinstance(program, Instance) or program.type.fullname != _PROGRAM:
            return ctx.default_return_type
        hint = self._consult(ctx, ask)
        if hint is None:
            return program
        # With `| str`, programs that differ only in their hints can still share a variable.
        shown = UnionType([hint, ctx.api.named_generic_type("builtins.str", [])])
        return program.copy_modified(args=[*program.args[:2], shown])

    def _state(self, ctx: AttributeContext) -> Type:
        hint = self._consult(ctx, lambda session: session.state(_span(ctx.context)))
        return hint or ctx.default_attr_type

    def _consult(
        self,
        ctx: FunctionContext | MethodContext | AttributeContext,
        ask: Callable[[Session], Finding | None],
    ) -> LiteralType | None:
        """Reports what the session finds, and gives its hint."""
        checker = cast("TypeChecker", ctx.api)
        text = ctx.api.named_generic_type("builtins.str", [])
        try:
            _show_public_names(checker.errors)
            session = self._session(checker)
            finding = ask(session)
            if finding is None:
                return None
            _depend(checker, session)
            for report in finding.reports:
                _emit(checker, report)
            hint, fingerprint = finding.hint, session.workspace.home.fingerprint
        except Exception as error:  # in a hook, any exception would crash mypy
            is_fault = not isinstance(error, Unfollowed)
            reason = f"qtypes itself failed, with {error!r}" if is_fault else str(error)
            hint = fingerprint = f"unchecked: {reason}"
            checker.fail(hint, ctx.context, code=_CODES["unchecked"])
            if is_fault:
                checker.msg.note(hint, ctx.context)
        if self.options.export_types:  # for hover, which pylsp-mypy cuts off at the first `->`
            hint = hint.replace("->", "→")
        # Unseen but compared: any edit to this file changes the type, so its users are rechecked.
        stamped = text.copy_modified(last_known_value=LiteralType(fingerprint, text))
        return LiteralType(hint, stamped)

    def _session(self, checker: TypeChecker) -> Session:
        module = checker.tree.fullname
        session = self._sessions.get(module)
        if session is None or not session.is_current(checker.tree):
            # mypy checks one module at a time, so no other session is worth its memory.
            options = self.options
            has_cache = options.incremental and options.cache_dir != os.devnull
            folder = Path(options.cache_dir, "qtypes") if has_cache else None
            session = Session(_MypyModules(checker.modules, options), module, checker.tree, folder)
            self._sessions = {module: session}
        return session


def _is_decorating(ctx: FunctionContext | MethodContext) -> bool:
    """mypy passes a decorated def as a TempNode, and a written argument as itself."""
    return bool(ctx.args and ctx.args[0] and isinstance(ctx.args[0][0], TempNode))


def _span(context: Context) -> Span:
    return context.line, context.column, context.end_line or context.line, context.end_column or 0


def _emit(checker: TypeChecker, report: EditorReport) -> None:
    context = Context(report.line, report.start)
    context.end_line, context.end_column = report.line, report.end
    error = checker.fail(report.message, context, code=_CODES.get(report.kind, _USAGE))
    for note in report.notes:
        checker.msg.note(note, context, parent_error=error)


def _show_public_names(errors: Errors) -> None:
    """`reveal_type` names a class by the module that defines it, and has no hook."""

    def reword(_: str, info: ErrorInfo) -> bool:
        if info.message.startswith("Revealed type"):
            info.message = _PRIVATE_PATH.sub(r"qtypes.\1", info.message)
        return False

    # A stack, on which mypy's own watchers come and go. Ours stays at the bottom.
    watchers = errors._watchers
    if not (watchers and getattr(watchers[0]._filter, "__module__", "") == __name__):
        watchers.insert(0, ErrorWatcher(errors, filter_errors=reword))


def _depend(checker: TypeChecker, session: Session) -> None:
    """Makes mypy check this again when something that was read in another module changes."""
    target = checker.tscope.current_target()
    for module, name in session.workspace.names_read:
        if module in checker.modules:
            checker.module_refs.add(module)
            checker.tree.plugin_deps.setdefault(f"<{module}.{name}>", set()).add(target)


class _MypyModules:
    def __init__(self, modules: dict[str, MypyFile], options: Options) -> None:
        self._modules = modules
        self._shadows = {
            os.path.realpath(real): shadow for real, shadow in options.shadow_file or ()
        }

    def paths(self, module: str) -> tuple[str, str] | None:
        if module not in self._modules:
            return None
        path = self._modules[module].path
        return path, self._shadows.get(os.path.realpath(path), path) if self._shadows else path

    def exports(self, module: str, name: str) -> bool:
        if module not in self._modules:
            return True
        symbol = self._modules[module].names.get(name)
        return symbol is not None and symbol.module_public

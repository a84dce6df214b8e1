"""Runs the parts of a check, in forked processes, and prints what they print in order."""

from __future__ import annotations

import io
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any, TypeAlias, TypeVar

from qtypes._cli.outcomes import CheckOutcome, CheckStep
from qtypes._support.errors import LimitError

_Item = TypeVar("_Item")
_Printed: TypeAlias = tuple[str, str]  # to standard output and standard error

# Workers inherit these, so a script is imported once, and its programs need not pickle.
_PARTS: list[Callable[[], Any]] = []


def in_parallel(steps: Iterator[CheckStep], workers: int) -> Generator[CheckOutcome, None, None]:
    listed = [_captured(partial(next, steps, None))]
    while listed[-1][0] is not None:
        listed.append(_captured(partial(next, steps, None)))
    _PARTS[:] = [part for step, _ in listed if step for part in step.parts]
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(max(1, min(workers, len(_PARTS))), context, _start_worker)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of NumPy's idle threads
            futures = iter([pool.submit(_run_part, index) for index in range(len(_PARTS))])
        for step, printed in listed:
            _print(printed)
            if step:
                own = [next(futures) for _ in step.parts]
                yield from step.gather(map(_result, own))
                for future in own:
                    future.cancel()
    except BrokenProcessPool:
        raise LimitError(
            "a worker process died", help="it may have run out of memory: try without -j"
        ) from None
    finally:
        running = set(multiprocessing.active_children()) - others
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in running:  # it may be on a part that is no longer wanted
            worker.kill()
        _PARTS.clear()


def _start_worker() -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _run_part(index: int) -> tuple[Any, _Printed]:
    return _captured(_PARTS[index])


def _result(future: Future[tuple[Any, _Printed]]) -> Any:
    value, printed = future.result()
    _print(printed)
    return value


class _Kept(io.BytesIO):
    def close(self) -> None:
        """A script may hold on to its stream, or wrap it."""


def _captured(work: Callable[[], _Item]) -> tuple[_Item, _Printed]:
    buffers = _Kept(), _Kept()
    out, err = (io.TextIOWrapper(each, "utf-8", "backslashreplace", "") for each in buffers)
    with redirect_stdout(out), redirect_stderr(err):
        value = work()
    out.flush()
    err.flush()
    first, second = (each.getvalue().decode(errors="replace") for each in buffers)
    return value, (first, second)


def _print(printed: _Printed) -> None:
    for text, stream in zip(printed, (sys.stdout, sys.stderr)):
        stream.write(text)

"""Interrupts code that never looks at the time, such as a loop in a user's program.

A second thread sleeps until the time is up, and then has CPython raise an exception in the first.
Unlike a trace function this costs nothing meanwhile, and unlike an alarm it works in any thread.
"""

from __future__ import annotations

import _thread
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import TypeVar

from qtypes._support.budget import OutOfTime
from qtypes._support.cpython import CAN_INTERRUPT, raise_in_thread
from qtypes._support.origins import origin_of_code

_Result = TypeVar("_Result")

_SECONDS_BETWEEN_LOOKS = 0.02
# How long to hold off. Our own code stops by itself and tidies up, and a library that is
# interrupted during its import may stay broken.
_LOOKS_TO_SPARE_QTYPES = 40
_LOOKS_TO_SPARE_AN_IMPORT = 500
_POLITE_INTERRUPTIONS = 3
_DEBUGGERS = ("bdb", "_pydevd_bundle", "_pydevd_sys_monitoring")
# Only a signal ends a wait such as `time.sleep`. This one is harmless if it comes late.
_WAKING_SIGNAL = getattr(signal, "SIGURG", None)


class _Interruption(BaseException):
    """Like `KeyboardInterrupt`, it passes through `except Exception`."""


class _Insistence(_Interruption):
    """For a loop with a bare `except`: the first line of the handler raises another."""

    def __init__(self) -> None:
        frame: FrameType | None = sys._getframe(1)
        while frame is not None and frame.f_code is not interrupted_after.__code__:
            if origin_of_code(frame) == "user":
                frame.f_trace = _raise_at_a_line
            frame = frame.f_back
        sys.settrace(_do_nothing)


def _raise_at_a_line(frame: FrameType, event: str, argument: object) -> None:
    if event == "line":
        raise _Interruption


def interrupted_after(seconds: float, work: Callable[[], _Result]) -> _Result:
    """The result of `work`, or `OutOfTime` with the traceback of where it had got to."""
    if seconds >= _thread.TIMEOUT_MAX or not CAN_INTERRUPT:
        return work()
    watchdog = _Watchdog(sys._getframe())
    tracer, profiler = sys.gettrace(), sys.getprofile()
    borrows_signal = _replace_handler(signal.SIG_DFL, _do_nothing)
    try:
        try:
            with suppress(RuntimeError):  # some platforms have no threads
                _thread.start_new_thread(watchdog.watch, (max(0, seconds),))
            result = work()
        finally:
            watchdog.stop()
    except (Exception, _Interruption) as error:
        if not watchdog.interruptions:
            raise
        raise OutOfTime().with_traceback(error.__traceback__) from None
    finally:
        watchdog.stop()  # the first call may itself have been interrupted
        if borrows_signal:
            _replace_handler(_do_nothing, signal.SIG_DFL)
        # Python drops a hook in which an exception is raised.
        if watchdog.interruptions and sys.gettrace() is not tracer:
            sys.settrace(tracer)
        if watchdog.interruptions and sys.getprofile() is not profiler:
            sys.setprofile(profiler)
    if watchdog.interruptions:  # `work` caught it, and went on with something left undone
        raise OutOfTime
    return result


class _Watchdog:
    def __init__(self, base: FrameType) -> None:
        self.interruptions = 0
        self._is_stopped = False
        self._working = _thread.allocate_lock()  # held for as long as the work lasts
        self._working.acquire()
        self._interrupting = _thread.allocate_lock()
        self._thread, self._base = _thread.get_ident(), id(base)

    def watch(self, seconds: float) -> None:
        """Interrupts again and again, since the work may catch even this."""
        looks = 0
        while not self._working.acquire(timeout=seconds):
            seconds, looks = _SECONDS_BETWEEN_LOOKS, looks + 1
            # The first look may read the disk, and be stale by then. It fills the caches.
            self._looks_to_spare()
            with self._interrupting:
                if looks > self._looks_to_spare() and not self._is_stopped:
                    self._interrupt()
                    looks = 0

    def stop(self) -> None:
        """No interruption comes once this has returned."""
        self._is_stopped = True
        if self._working.locked():
            self._working.release()
        with self._interrupting:
            _do_nothing()

    def _looks_to_spare(self) -> float:
        frames = []
        frame = sys._current_frames().get(self._thread)
        while frame is not None and id(frame) != self._base:
            frames.append((frame, origin_of_code(frame)))
            frame = frame.f_back
        if any(str(each.f_globals.get("__name__")).startswith(_DEBUGGERS) for each, _ in frames):
            return float("inf")
        if any(each.f_code.co_name == "<module>" and origin != "user" for each, origin in frames):
            return _LOOKS_TO_SPARE_AN_IMPORT
        running = next((origin for _, origin in frames if origin != "library"), "qtypes")
        return 0 if running == "user" else _LOOKS_TO_SPARE_QTYPES

    def _interrupt(self) -> None:
        self.interruptions += 1
        kind = _Interruption if self.interruptions <= _POLITE_INTERRUPTIONS else _Insistence
        raise_in_thread(self._thread, kind)
        if _WAKING_SIGNAL and signal.getsignal(_WAKING_SIGNAL) is _do_nothing:
            signal.pthread_kill(self._thread, _WAKING_SIGNAL)


def _do_nothing(*_: object) -> None:
    """Python raises a pending exception as soon as it enters a function, even this one."""


def _replace_handler(old: object, new: Callable[..., None] | signal.Handlers) -> bool:
    """Leaves alone a handler of the user's."""
    if _WAKING_SIGNAL and signal.getsignal(_WAKING_SIGNAL) is old:
        with suppress(ValueError):  # only the main thread has handlers
            signal.signal(_WAKING_SIGNAL, new)
            return True
    return False

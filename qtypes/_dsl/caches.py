"""What one path leaves in a `functools` cache cannot be taken out, so it must be harmless."""

from __future__ import annotations

from typing import Any

from qtypes._dsl.handles import Bit
from qtypes._dsl.likeness import first_difference
from qtypes._dsl.outside import CACHED, StateSnapshot, cached
from qtypes._dsl.replay import uses_of_the_tracer


class Caches:
    def __init__(self, entry: StateSnapshot) -> None:
        self._known = [(each, cached(each)) for each in entry.caches]

    def leak(self) -> str | None:
        """The name of a function that has cached a call which a second call would not repeat."""
        for function, known in self._known:
            old = {id(key) for key, _ in known}
            new = [(key, result) for key, result in cached(function) if id(key) not in old]
            # Every time: a later path may change what an earlier one cached.
            if not all(_is_harmless(function, key, result) for key, result in new):
                return str(getattr(function, "__name__", CACHED.__name__))
        return None


def _is_harmless(function: Any, key: object, result: object) -> bool:
    args, kwargs = _arguments(key, function.cache_parameters()["typed"])
    if any(type(each) is Bit for each in (*args, *kwargs.values())):
        return True  # the next path has other bits
    state = StateSnapshot({"function": function.__wrapped__, "arguments": (args, kwargs)})
    with uses_of_the_tracer() as uses:
        again = function.__wrapped__(*args, **kwargs)
    if uses or any(state.changes()):
        return False
    kept, fresh = (StateSnapshot({"result": [each]}) for each in (result, again))
    if first_difference(kept, fresh) is None:
        return True
    # A path has changed the result, unless it is random.
    third = StateSnapshot({"result": [function.__wrapped__(*args, **kwargs)]})
    return first_difference(fresh, third) is not None


def _arguments(key: object, is_typed: bool) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """A key is the arguments; a bare `object`, then names and values; and perhaps their types."""
    parts = key if type(key) is tuple else (key,)
    mark = next((index for index, part in enumerate(parts) if type(part) is object), None)
    if mark is None:
        return parts[: len(parts) // 2 if is_typed else None], {}
    count = (len(parts) - 2 * mark - 1) // 3 if is_typed else len(parts)
    named = parts[mark + 1 : mark + 1 + 2 * count]
    return parts[:mark], dict(zip(named[::2], named[1::2]))

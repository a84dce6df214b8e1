"""What one path leaves in a `functools` cache cannot be taken out, so it must be harmless."""

from __future__ import annotations

from typing import Any

from qtypes._dsl.handles import Bit
from qtypes._dsl.likeness import first_difference
from qtypes._dsl.outside import CACHED, StateSnapshot
from qtypes._dsl.replay import uses_of_the_tracer
from qtypes._support.cpython import cache_arguments, cache_entries
from qtypes._support.errors import UsageError
from qtypes._support.source import Site


class Caches:
    def __init__(self, entry: StateSnapshot) -> None:
        self._known = [(each, cache_entries(each)) for each in entry.caches]

    def refuse_leaks(self, site: Site) -> None:
        """No function may have cached a call which a second call would not repeat."""
        for function, known in self._known:
            old = {id(key) for key, _ in known}
            new = [(key, result) for key, result in cache_entries(function) if id(key) not in old]
            # Every time: a later path may change what an earlier one cached.
            if not all(_is_harmless(function, key, result) for key, result in new):
                name = getattr(function, "__name__", CACHED.__name__)
                raise UsageError(
                    f"the cache of `{name}` would carry what one path did into the next",
                    site,
                    help="a cached function must only compute its result, and nothing may change "
                    "that result: keep such state in a dict",
                )


def _is_harmless(function: Any, key: object, result: object) -> bool:
    args, kwargs = cache_arguments(key, function.cache_parameters()["typed"])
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

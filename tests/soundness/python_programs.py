"""One random program that leans on Python: the tracer is held against running it as it is.

qtypes may never differ. It may refuse a program whose calls or rounds change state that outlives
them, and such errors are counted apart.
"""

import contextlib
import io
import itertools
import linecache
import random
import re
import traceback
from collections import Counter
from functools import cached_property

import numpy as np

import qtypes
from tests.oracle import eager
from tests.oracle.matrices import apply_letters
from tests.oracle.simulation import TOLERANCE
from tests.soundness.python_writer import LONGEST_MEMORY, PRELUDE, Writer
from tests.soundness.trial import Fault, Mismatch

_ROUNDS = LONGEST_MEMORY + 3
_SECONDS = 10
_PAULI_STRINGS = ["".join(pauli) for pauli in itertools.product("IXYZ", repeat=3)][1:]
_SIGNS = {"0": (), "out[0]": (0,), "out[1]": (1,), "out[0] ^ out[1]": (0, 1)}
_GLOBAL = re.compile(r"^[st]\d = |put_global", re.MULTILINE)
_MEASURED = """
@quantum
def measured(a, b, c, k):
    return main(a, b, c, k), measure([a, b, c])
"""


def run_trial(seed, writing=Writer):
    """The number of each status, and the faults."""
    rng = random.Random(seed)
    writer = writing(rng)
    trial = Trial(writer.program(), "".join(rng.choices("01", k=3)) + "0", writer.may_be_refused)
    tests = [lambda t, claim=claim: t.check(*claim) for claim in trial.claims(rng)]
    tests += [Trial.compare_chances] + [Trial.check_callees] * writer.has_types
    source = "Python, with loops" if writer.has_loop else "Python"
    counts, faults = Counter(), []
    for test in tests:
        status, error = trial.attempt(test)
        counts[source, status] += 1
        if error and not faults:
            faults.append(Fault(seed, f"{source}: {_kind(error)}", _minimised(trial, test, error)))
    return counts, faults


class Trial:
    def __init__(self, text, digits, may_be_refused):
        self.text, self.digits, self.may_be_refused = text, digits, may_be_refused
        self._names = None

    @cached_property
    def endings(self):
        return eager.endings(PRELUDE + self.text, eager.basis_state(self.digits), _ROUNDS)

    def load(self, name):
        # A check leaves globals changed, as a run does. A program without any is checked again.
        if self._names is None or _GLOBAL.search(self.text):
            text, filename = PRELUDE + self.text + _MEASURED, "generated.py"
            linecache.cache[filename] = len(text), None, text.splitlines(True), filename
            self._names = {name: getattr(qtypes, name) for name in qtypes.__all__}
            self._names.update(__name__="generated")
            exec(compile(text, filename, "exec"), self._names)
        return self._names[name]

    def attempt(self, test):
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                return test(self), None
        except qtypes.QtypesError as error:
            return ("error", None) if self.may_be_refused else ("fault", error)
        except Exception as error:
            return "fault", error

    def share(self, pauli, sign, flip):
        """Of the endings, those in which the Pauli string has this sign."""
        results, states, _ = zip(*self.endings)
        signs = (-1) ** (flip + np.array(results, dtype=int)[:, list(_SIGNS[sign])].sum(axis=1))
        stack = np.stack(states, axis=-1)
        misses = abs(apply_letters(pauli, range(3), stack) - signs * stack)
        return np.mean(misses.max(axis=(0, 1, 2, 3)) < TOLERANCE)

    def claims(self, rng):
        """The truest that it finds, and those that fail in the fewest runs."""
        last = self.endings[-1].state
        means = {
            pauli: np.vdot(last, apply_letters(pauli, range(3), last)) for pauli in _PAULI_STRINGS
        }
        strings = [pauli for pauli, mean in means.items() if abs(mean) > 0.5]
        options = list(itertools.product(rng.sample(strings, min(3, len(strings))), _SIGNS, (0, 1)))
        options = rng.sample(options, len(options))
        shares = {option: self.share(*option) for option in options}
        options.sort(key=shares.get, reverse=True)
        true = [option for option in options if shares[option] == 1]
        return true[:2] + options[len(true) :][:2]

    def check(self, pauli, sign, flip):
        claim = f"|{self.digits}> -> ((-1)^({sign} ^ {flip}) {pauli})[a, b, c]"
        verdict = qtypes.check(self.load("main"), claim, timeout=_SECONDS)
        return _judged(verdict, bool(self.share(pauli, sign, flip) == 1), claim)

    def check_callees(self):
        verdict = qtypes.check(self.load("main"), timeout=_SECONDS)
        are_kept = eager.callees_keep_their_types(PRELUDE + self.text, len(self.digits), 2)
        return _judged(verdict, are_kept, "the types of the callees")

    def compare_chances(self):
        """Agreement counts as a proof."""
        chances = Counter()
        for result, state, chance in self.endings:
            for digits, share in np.ndenumerate((abs(state) ** 2).sum(axis=3)):
                chances["".join(str(int(each)) for each in (*result, *digits))] += chance * share
        theirs = qtypes.distribution(self.load("measured"), f"|{self.digits}>")
        # The runs with longer loops may add to any of ours.
        if any(chance > theirs.get(key, 0) + TOLERANCE for key, chance in chances.items()):
            ours = {
                key: round(float(chance), 4) for key, chance in chances.items() if chance > 1e-9
            }
            raise Mismatch(f"other chances\nfrom |{self.digits}>: {theirs}, and not {ours}")
        return "proved"


def _judged(verdict, is_true, claim):
    if verdict.status == ("refuted" if is_true else "proved"):
        raise Mismatch(f"{verdict.status} a {str(is_true).lower()} claim\n{claim}\n{verdict}")
    return verdict.status


def _kind(error):
    if isinstance(error, qtypes.QtypesError):
        return f"refused: {error._diagnostic.message}"
    return str(error).partition("\n")[0] if isinstance(error, Mismatch) else type(error).__name__


def _minimised(trial, test, error):
    """The program and the error, less each statement that the fault can do without."""
    lines = trial.text.splitlines(True)
    for first in reversed(range(len(lines))):
        depths = [len(line) - len(line.lstrip()) for line in lines[first:]] + [0]
        last = first + next(n for n, depth in enumerate(depths) if n and depth <= depths[0])
        smaller = Trial("".join(lines[:first] + lines[last:]), trial.digits, trial.may_be_refused)
        try:
            runs = smaller.endings and smaller.endings[0].result
        except Exception:  # it needed that statement
            continue
        _, other = smaller.attempt(test) if runs else (None, None)
        if other and _kind(other) == _kind(error):
            lines, error = smaller.text.splitlines(True), other
    is_ours = isinstance(error, (Mismatch, qtypes.QtypesError))
    message = str(error) if is_ours else "".join(traceback.format_exception(error, limit=-5))
    return "".join(lines) + message

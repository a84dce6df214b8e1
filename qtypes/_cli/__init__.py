"""The `qtypes` command."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from qtypes._cli.arguments import parse_arguments
from qtypes._cli.failures import Failure
from qtypes._cli.output import Output
from qtypes._support.errors import QtypesWarning

# What a shell reports for a command that these signals ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command, and gives its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = _run(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("qtypes: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return code


def _run(words: list[str]) -> int:
    output = Output(as_json="--json" in words)
    try:
        try:
            options = parse_arguments(words)
        except SystemExit:  # after --help or --version
            return 0
        output = Output(options.json, options.color, options.full)
        from qtypes._cli.commands import COMMANDS

        # What a user's script prints must not get into the JSON.
        with warnings.catch_warnings(), contextlib.redirect_stdout(output.script_stream):
            warnings.simplefilter("default", QtypesWarning)
            warnings.showwarning = output.show_warning
            return COMMANDS[options.command](options, output)
    except BaseException as error:
        failure = Failure(error)
        output.failure(failure)
        output.json(failure.as_json())
        return failure.exit_code

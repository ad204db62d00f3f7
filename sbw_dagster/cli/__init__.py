"""The `sbw` command."""

import importlib
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack

from sbw_dagster.cli.parser import build_parser
from sbw_dagster.cli.streams import prepare_streams

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """A command's module is imported only once it is chosen, which keeps `--help` quick."""
    prepare_streams()
    arguments = build_parser().parse_args(argv)
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    try:
        with ExitStack() as stack:
            # A caller's own process is left as it is.
            if argv is None:
                from sbw_dagster.aside import collect_seldom, second_process

                collect_seldom()
                if _runs_steps_here(arguments):
                    stack.enter_context(second_process("great_expectations", "cvxpy", "lifelines", "sbw_engine"))
            return _perform(arguments)
    except KeyboardInterrupt:
        print("Stopped. What was finished is stored, and the same command goes on from there.", file=sys.stderr)
        return 130


def _runs_steps_here(arguments: Namespace) -> bool:
    elsewhere = any(vars(arguments).get(flag) not in (None, "in_process") for flag in ("executor", "workers", "broker"))
    return arguments.command in ("demo", "freeze", "run") and not elsewhere


def _perform(arguments: Namespace) -> int:
    from sbw_dagster.cli.terminal import say
    from sbw_engine.errors import SbwError

    try:
        module = importlib.import_module(f"{__name__}.{arguments.module}")
        status = int(getattr(module, arguments.command)(arguments))
        sys.stdout.flush()
        return status
    except SbwError as error:
        say(error, "red")
        return getattr(error, "exit_status", 2)
    except BrokenPipeError:
        # Python flushes standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say(f"{error.filename or 'Input or output failed'}: {error.strerror or error}.", "red")
        return 2

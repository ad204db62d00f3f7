"""Clocks, and the printing of figures against their targets."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Run(NamedTuple):
    seconds: float
    megabytes: float


def best_of(action: Callable[[], object], repeats: int) -> float:
    """The shortest time, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*actions: Callable[[], object], turns: int) -> list[float]:
    """Each one's shortest time. Taking turns spreads any slow spell of the machine over them all."""
    return list(map(min, zip(*([best_of(action, 1) for action in actions] for _ in range(turns)), strict=True)))


def run_python(*arguments: object, folder: Path | None = None, watched: bool = True) -> Run:
    """A new process's time, and if it is `watched`, the peak resident memory of it and its descendants together.

    Watching takes part of a core, which a command on two processes would miss.
    """
    start, peak = time.perf_counter(), 0
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as messages:
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=messages, cwd=folder)
        while watched and process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.02 if time.perf_counter() - start < 1 else 0.1)
        if process.wait():
            messages.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{messages.read()}")
    return Run(time.perf_counter() - start, peak / 1e6)


def run_sbw(*arguments: str | Path | int, code: Path | None = None, watched: bool = False) -> Run:
    """`code` is the folder of another version."""
    return run_python("-m", "sbw_dagster.cli", *arguments, folder=code, watched=watched)


def table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As Markdown, for the docs."""
    for row in [headers, ["---"] * len(headers), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def target(what: str, value: float, *, least: float | None = None, most: float | None = None) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    limits = [f"at {word} {limit:g}" for word, limit in (("least", least), ("most", most)) if limit is not None]
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:,.4g} ({' and '.join(limits)})", flush=True)

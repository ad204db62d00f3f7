"""Clocks, and the printing of figures against their targets."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple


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


def run_python(*arguments: object) -> Run:
    """A new process's time, and the peak memory of the largest process in its tree."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    assert process.stderr is not None
    messages = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed:\n{messages}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def run_sbw(*arguments: str | Path | int) -> Run:
    return run_python("-m", "sbw_dagster.cli", *arguments)


def table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As Markdown, for the docs."""
    for row in [headers, ["---"] * len(headers), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def target(what: str, value: float, *, least: float | None = None, most: float | None = None) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    limits = [f"at {word} {limit:g}" for word, limit in (("least", least), ("most", most)) if limit is not None]
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:,.4g} ({' and '.join(limits)})", flush=True)

"""A second process for the checks that other libraries make, so that they load while this one loads Dagster.

It only saves time: whatever it cannot do, for any reason, is done here instead.
"""

import atexit
import gc
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# It must find the very modules that this process does.
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1].split())"
# Python can print as it starts, before anything here runs, so each answer comes after this line.
_ANSWER = b"sbw answers\n"
_TURN = threading.Lock()
_channels: list[tuple[IO[bytes], IO[bytes]]] = []


def aside(function: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
    """The function's value, from the second process if there is one. It must change nothing, as it may run twice."""
    with _TURN:
        if _channels:
            # Left out while in use, so that an interrupted call cannot hand its answer to the next.
            requests, replies = channel = _channels.pop()
            with suppress(Exception):
                _send(requests, (function, args, kwargs))
                next(line for line in replies if line.endswith(_ANSWER))
                value: Value = pickle.load(replies)
                _channels.append(channel)
                return value
    return function(*args, **kwargs)


@contextmanager
def second_process(*libraries: str) -> Iterator[None]:
    """Starts the process, which loads the libraries at once, unless it would have to share one core."""
    with ExitStack() as stack:
        with suppress(OSError):
            if _cores() > 1:
                process = _started(libraries)
                assert process.stdin and process.stdout
                stack.callback(process.communicate)
                stack.callback(process.kill)
                stack.callback(_channels.clear)
                _channels.append((process.stdin, process.stdout))
        yield


def collect_seldom() -> None:
    """The libraries make a million objects that live to the end.

    Searching them for cycles, as they load and again at exit, would take a quarter of a small trial's run.
    """
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)


def serve(libraries: Sequence[str]) -> None:
    """Ends at the first error, and so when the other process has gone, however it went."""
    collect_seldom()
    # What a library prints must not be taken for an answer.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Great Expectations loads this if it can, and has no need of it for a data frame.
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    for library in libraries:
        importlib.import_module(library)
    while True:
        function, args, kwargs = pickle.load(sys.stdin.buffer)
        value = function(*args, **kwargs)
        replies.write(_ANSWER)
        _send(replies, value)


def _started(libraries: Sequence[str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _START, " ".join(libraries), *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "GX_ANALYTICS_ENABLED": "false"},
    )


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""Real processes: the command with a fault planted in it, and servers on loopback."""

import errno
import multiprocessing
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

BIN = Path(sys.executable).parent
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["sbw_dagster.definitions.factory", "great_expectations", "cvxpy", "matplotlib.figure"])


def start_sbw(*arguments, fault=None, stage=None, barrier=None, log=os.devnull):
    process = _FORKS.Process(target=_command, args=([str(a) for a in arguments], fault, stage, barrier, str(log)))
    process.start()
    return process


def status_of(process):
    process.join(200)
    if process.is_alive():
        process.kill()
        pytest.fail("The command did not end.")
    return process.exitcode


def barrier(parties):
    return _FORKS.Barrier(parties)


def _command(arguments, fault, stage, barrier, log):
    """The fault strikes where the stage's entry is renamed into place."""
    from sbw_dagster.cli import main

    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), 2)
    rename = Path.replace

    def faulty(source, target):
        if not Path(target).name.endswith(f"-{stage}"):
            return rename(source, target)
        if fault == "full disk":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if fault == "killed after":
            rename(source, target)
        os.kill(os.getpid(), signal.SIGKILL)

    Path.replace = faulty
    if fault == "size limit":
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
    if barrier:
        barrier.wait()
    sys.exit(main(arguments))


def program(name, *folders):
    found = shutil.which(name) or shutil.which(name, path=os.pathsep.join(map(str, folders)))
    if not found and not os.environ.get("CI"):
        pytest.skip(f"{name} is not installed")
    assert found, f"CI must install {name}"
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what, seconds=200):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.1)
    return found


@contextmanager
def running(*command, log, cwd=None, user=None, **variables):
    """A process in a group of its own, all of which is ended afterwards."""
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    with Path(log).open("w") as output:
        process = subprocess.Popen(
            [str(part) for part in command],
            stdout=output,
            stderr=output,
            env=environment,
            cwd=cwd,
            user=user,
            process_group=0,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

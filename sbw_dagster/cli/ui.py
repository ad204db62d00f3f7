"""`sbw ui`."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import dagster as dg

from sbw_dagster.cli.run import execution_of
from sbw_dagster.cli.terminal import say
from sbw_dagster.definitions.mirror import unseen_events
from sbw_dagster.errors import UsageError
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.loading import load_plans
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.instance import dagster_instance
from sbw_engine.errors import SbwError

_LOOPBACK = "127.0.0.1"
# Dagster would rather be run through `dg`, which is a further package and wants a project around it.
_SUPERSEDED = "ignore:Function `dev_command` is superseded"
_DEFINITIONS = """\
import json
from pathlib import Path

from sbw_dagster.definitions.factory import served_definitions

defs = served_definitions(**json.loads(Path(__file__).with_name("options.json").read_text()))
"""


def ui(arguments: Namespace) -> int:
    folder, execution = arguments.folder.absolute(), execution_of(arguments)
    if not folder.is_dir():
        raise UsageError(f"{arguments.folder} is not a folder.")
    plans, broken = load_plans([folder])
    for refusal in broken.values():
        say(refusal, "yellow")
    _require_free(arguments.port)
    store = arguments.store and str(arguments.store.absolute())
    options = {"folder": str(folder), "store": store, "execution": asdict(execution)}
    home = Store.at(arguments.store, beside=folder)
    with dagster_instance(home, lasting=True) as instance, tempfile.TemporaryDirectory() as scratch:
        for plan in plans:
            _catch_up(instance, Trial(plan, Store.at(store, beside=plan.path.parent)))
        Path(scratch, "options.json").write_text(json.dumps(options))
        Path(scratch, "trials.py").write_text(_DEFINITIONS)
        # The location keeps one name, because Dagster files the state of sensors under it.
        location = {"relative_path": "trials.py", "location_name": "trials"}
        Path(scratch, "workspace.yaml").write_text(json.dumps({"load_from": [{"python_file": location}]}))
        say(f"The Dagster UI is starting at http://{_LOOPBACK}:{arguments.port}. It has no log-in. Ctrl-C stops it.")
        address = ["--host", _LOOPBACK, "--port", str(arguments.port)]
        command = [sys.executable, "-W", _SUPERSEDED, "-m", "dagster", "dev", *address, "--log-level", "warning"]
        return _serve([*command, "--workspace", str(Path(scratch, "workspace.yaml"))])


def _catch_up(instance: dg.DagsterInstance, trial: Trial) -> None:
    """So that the first page is already right. From then on, the trial's sensor does this."""
    try:
        for event in unseen_events(instance, trial):
            instance.report_runless_asset_event(event)
    except SbwError as error:
        say(error, "yellow")


def _require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        try:
            probe.bind((_LOOPBACK, port))
        except (OSError, OverflowError) as error:
            raise UsageError(f"Port {port} cannot be used ({error}). Choose another with `--port`.") from None


def _serve(command: list[str]) -> int:
    """Passes on a request to stop, so that Dagster ends the processes that it started."""
    servers: list[subprocess.Popen[bytes]] = []

    def stop(*_: object) -> None:
        for server in servers:
            server.terminate()

    # Set first, because a shell's background job ignores SIGINT, and Dagster would inherit that for both.
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, stop)
    servers.append(subprocess.Popen(command, stdout=sys.stderr))
    return 1 if servers[0].wait() > 0 else 0

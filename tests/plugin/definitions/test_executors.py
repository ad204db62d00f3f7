import os
import re
import signal
import threading

import dagster as dg
import pytest

from cluster import cluster
from processes import free_port, wait_for
from trials import Toy

SHARDS = {"replicates": 60, "shards": 6}
# A worker's shards wait while this file exists, and say which process they are in.
GATE = """
import os, time
from pathlib import Path
from sbw_engine.inference.analysis import Analysis

resample = Analysis.resample

def gated(self, **options):
    folder = Path(__file__).parent
    (folder / f"drawing-{os.getpid()}").touch()
    while (folder / "closed").exists():
        time.sleep(0.05)
    return resample(self, **options)

Analysis.resample = gated
"""


def test_processes_give_the_results_of_one(toy, undisturbed):
    done = toy.sbw("run", "--workers", 2)
    assert done.status == 0, done.err
    assert toy.sbw("results").out == undisturbed.sbw("results").out


def _workers_by_step():
    """Of the latest run."""
    with dg.DagsterInstance.get() as instance:
        events = [event.dagster_event for event in instance.all_logs(instance.get_runs(limit=1)[0].run_id)]
    named = [event for event in events if event and event.is_engine_event and event.step_key]
    return {e.step_key: name.value for e in named if (name := e.engine_event_data.metadata.get("Celery worker"))}


def _run_with_a_kill(toy, broker, folder, kill):
    """`kill` is given the process of one of two shards that are being drawn."""

    def in_mid_shard():
        try:
            wait_for(lambda: len(list(folder.glob("drawing-*"))) == 2, "both workers to draw")
            kill(int(next(folder.glob("drawing-*")).name.split("-")[1]))
        finally:
            (folder / "closed").unlink()

    for earlier in folder.glob("drawing-*"):
        earlier.unlink()
    (folder / "closed").touch()
    killer = threading.Thread(target=in_mid_shard)
    killer.start()
    done = toy.sbw("run", "--broker", broker)
    killer.join()
    # A worker may also have reserved its next shard.
    assert done.status == 1 and "Run again" in done.err and toy.kinds.count("shard") in (4, 5), done.err
    return done


@pytest.mark.servers
def test_celery_on_postgres_spreads_shards_stops_at_a_check_and_survives_kills(tmp_path, undisturbed, monkeypatch):
    """One test, because starting the servers is most of its cost."""
    pytest.importorskip("dagster_celery")
    pytest.importorskip("dagster_postgres")
    (tmp_path / "gate.py").write_text(GATE)
    with cluster(tmp_path, monkeypatch, include="gate") as broker:
        bad = Toy.write(tmp_path / "bad", covariates=[{"column": "age", "max": 60}])
        done = bad.sbw("run", "--broker", broker)
        assert done.status == 2 and "above `max`" in done.err and bad.kinds == []
        assert list(_workers_by_step()) == ["toy__final__baseline"]

        toy = Toy.write(tmp_path / "toy", inference=SHARDS)
        _run_with_a_kill(toy, broker, tmp_path, lambda process: os.kill(process, signal.SIGKILL))
        shards = {step: name for step, name in _workers_by_step().items() if re.search(r"shard\[", step)}
        assert set(shards.values()) == {"one@here", "two@here"}
        assert toy.sbw("run", "--broker", broker).status == 0

        other = Toy.write(tmp_path / "other", inference=SHARDS)
        done = _run_with_a_kill(other, broker, tmp_path, lambda process: os.killpg(os.getpgid(process), signal.SIGKILL))
        assert "worker was lost" in done.err
        assert other.sbw("run", "--broker", broker).status == 0
    assert not list(tmp_path.rglob("*.db"))
    for each in (toy, other):
        assert each.sbw("results").out == undisturbed.sbw("results").out and each.sbw("audit").status == 0


def test_a_broker_that_does_not_answer_is_named(toy):
    pytest.importorskip("dagster_celery")
    done = toy.sbw("run", "--broker", f"redis://127.0.0.1:{free_port()}/0")
    assert done.status == 2 and "Redis" in done.err and toy.kinds == []

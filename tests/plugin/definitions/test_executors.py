import gc
import os
import re
import signal
import threading
from contextlib import ExitStack

import dagster as dg
import pytest

from processes import BIN, free_port, listening, program, running, wait_for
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


def _workers_by_step(store):
    with dg.DagsterInstance.from_config(str(store / ".dagster")) as instance:
        events = [event.dagster_event for run in instance.get_runs() for event in instance.all_logs(run.run_id)]
    named = [event for event in events if event and event.is_engine_event and event.step_key]
    return {e.step_key: name.value for e in named if (name := e.engine_event_data.metadata.get("Celery worker"))}


def test_celery_spreads_shards_stops_at_a_check_and_survives_a_killed_worker(tmp_path, undisturbed):
    """One test, because starting the workers is most of its cost."""
    pytest.importorskip("dagster_celery")
    port = free_port()
    broker = f"redis://127.0.0.1:{port}/0"
    (tmp_path / "gate.py").write_text(GATE)
    (tmp_path / "settings.py").write_text(f"broker_url = result_backend = {broker!r}\n")
    with ExitStack() as stack:
        redis = [program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
        stack.enter_context(running(*redis, log=tmp_path / "redis.log", cwd=tmp_path))
        wait_for(lambda: listening(port), "Redis")
        # Celery's results talk to Redis when they are collected, so that must happen while it is there.
        stack.callback(gc.collect)
        for name in ("one", "two"):
            celery = [BIN / "celery", "-A", "dagster_celery.app", "--broker", broker, "--result-backend", broker]
            options = ["-n", f"{name}@here", "-Q", "dagster", "-c", 1, "--prefetch-multiplier", 1, "-l", "info"]
            worker = running(*celery, "worker", *options, "--include", "gate", log=tmp_path / name, PYTHONPATH=tmp_path)
            stack.enter_context(worker)
        wait_for(lambda: all("ready" in (tmp_path / name).read_text() for name in ("one", "two")), "the workers")

        bad = Toy.write(tmp_path / "bad", covariates=[{"column": "age", "max": 60}])
        done = bad.sbw("run", "--broker", broker)
        assert done.status == 2 and "above `max`" in done.err and bad.kinds == []
        assert list(_workers_by_step(bad.store)) == ["toy__final__baseline"]

        def kill_one_in_mid_shard():
            try:
                wait_for(lambda: len(list(tmp_path.glob("drawing-*"))) == 2, "both workers to draw")
                os.kill(int(next(tmp_path.glob("drawing-*")).name.split("-")[1]), signal.SIGKILL)
            finally:
                (tmp_path / "closed").unlink()

        toy, killer = Toy.write(tmp_path / "toy", inference=SHARDS), threading.Thread(target=kill_one_in_mid_shard)
        (tmp_path / "closed").touch()
        killer.start()
        done = toy.sbw("run", "--broker", broker)
        killer.join()
        assert done.status == 1 and "Run again" in done.err and toy.kinds.count("shard") == 5, done.err
        shards = {step: name for step, name in _workers_by_step(toy.store).items() if re.search(r"shard\[", step)}
        assert set(shards.values()) == {"one@here", "two@here"}
        assert toy.sbw("run", "--broker", broker).status == 0
    assert toy.sbw("results").out == undisturbed.sbw("results").out and toy.sbw("audit").status == 0

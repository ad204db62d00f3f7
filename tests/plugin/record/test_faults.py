import signal

import pytest

from sbw_engine.inference.analysis import Analysis

from processes import barrier, start_sbw, status_of
from trials import Toy, sbw

STAGES = ["baseline", "freeze", "opening", "outcomes", "estimates", "shard", "results", "report"]


def _is_as_if_undisturbed(toy, undisturbed):
    assert [toy.sbw(verb).out for verb in ("weights", "results")] == [
        undisturbed.sbw(v).out for v in ("weights", "results")
    ]
    assert toy.sbw("audit").status == 0
    assert [kind for kind in toy.kinds if kind != "opening"] == [
        kind for kind in undisturbed.kinds if kind != "opening"
    ]
    assert not list((toy.store / "trials").rglob(".unfinished*"))


@pytest.mark.parametrize(
    ("fault", "status"), [("killed before", -signal.SIGKILL), ("killed after", -signal.SIGKILL), ("full disk", 2)]
)
def test_each_run_goes_on_from_a_fault_at_the_stage_before(toy, undisturbed, tmp_path, fault, status):
    for stage in STAGES:
        log = tmp_path / f"{stage}.log"
        assert status_of(start_sbw("run", toy.plan, fault=fault, stage=stage, log=log)) == status, log.read_text()
        assert (stage in toy.kinds) == (fault == "killed after")
        assert "Traceback" not in log.read_text() and ("No space left" in log.read_text()) == (fault == "full disk")
    assert toy.sbw("run").status == 0
    _is_as_if_undisturbed(toy, undisturbed)


def test_a_limit_on_file_size_is_a_clear_refusal_that_loses_nothing(toy, undisturbed, tmp_path):
    log = tmp_path / "log"
    assert status_of(start_sbw("run", toy.freeze().plan, fault="size limit", log=log)) == 2, log.read_text()
    assert "Traceback" not in log.read_text()
    assert toy.sbw("run").status == 0
    _is_as_if_undisturbed(toy, undisturbed)


def test_two_runs_at_once_leave_one_record(toy, undisturbed):
    together = barrier(2)
    assert list(map(status_of, [start_sbw("run", toy.plan, barrier=together) for _ in range(2)])) == [0, 0]
    _is_as_if_undisturbed(toy, undisturbed)


def test_of_two_freezes_at_once_one_seal_wins(tmp_path):
    toys, together, store = [Toy.write(tmp_path / str(seed), seed=seed) for seed in (1, 2)], barrier(2), tmp_path / "s"
    statuses = list(map(status_of, [start_sbw("freeze", toy.plan, "--store", store, barrier=together) for toy in toys]))
    assert sorted(statuses) == [0, 1]
    winner = toys[statuses.index(0)]
    assert winner.sbw("weights", "--store", store).out == winner.freeze().sbw("weights").out
    assert winner.sbw("audit", "--store", store).status == 0


def test_a_store_of_a_newer_format_is_refused_untouched(finished):
    (finished.store / "format.json").write_text('{"format": 2}')
    before = {path: path.stat().st_mtime_ns for path in finished.store.rglob("*")}
    commands = [finished.sbw(verb) for verb in ("run", "freeze", "results", "weights", "audit", "validate")]
    commands += [finished.sbw("amend", "--reason", "x"), sbw("portfolio", finished.folder)]
    assert [(done.status, "Upgrade" in done.err) for done in commands] == [(2, True)] * 8
    assert {path: path.stat().st_mtime_ns for path in finished.store.rglob("*")} == before


@pytest.mark.parametrize("method", ["estimates", "resample"])
def test_ctrl_c_stops_the_run_at_once_and_the_same_command_goes_on(toy, undisturbed, monkeypatch, method):
    calls = []
    with monkeypatch.context() as patch:
        patch.setattr(Analysis, method, lambda *_, **__: calls.append(1) or signal.raise_signal(signal.SIGINT))
        done = toy.sbw("run")
    assert (done.status, calls) == (130, [1]) and done.err.endswith("the same command goes on from there.\n")
    assert toy.sbw("run").status == 0 and toy.sbw("results").out == undisturbed.sbw("results").out

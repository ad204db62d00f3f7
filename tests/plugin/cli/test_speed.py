"""What makes a run quick must change nothing else. The times themselves are in the benchmarks."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest
from sqlalchemy import Engine, event

from sbw_dagster import aside as module
from sbw_dagster.aside import aside, second_process

from processes import wait_for

ON_TWO_CORES = "import os, sys; from sbw_dagster import aside, cli; aside._cores = lambda: 2; "


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(module, "_cores", lambda: 2)


def python(code, *arguments, **variables):
    command = [sys.executable, "-c", ON_TWO_CORES + code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, env=os.environ | variables)


def test_work_goes_aside_until_the_second_process_is_lost(two_cores):
    with second_process():
        other = aside(os.getpid)
        assert other != os.getpid()
        assert aside(print, "what a library prints", flush=True) is None
        assert aside(int, "ff", base=16) == 255
        assert aside(os.getpid) == other
        psutil.Process(other).kill()
        assert aside(os.getpid) == os.getpid()
    assert not psutil.pid_exists(other)


def test_an_error_is_raised_here_and_the_next_call_still_answers(two_cores):
    with second_process():
        with pytest.raises(ValueError, match="invalid literal"):
            aside(int, "x")
        assert aside(abs, -2) == 2


def test_what_cannot_be_sent_is_done_here(two_cores):
    with second_process():
        assert aside(lambda: 3) == 3


@pytest.mark.parametrize("hindrance", [(module, "_cores", lambda: 1), (sys, "executable", "no-such-python")])
def test_with_one_core_or_no_process_all_is_done_here(two_cores, monkeypatch, hindrance):
    monkeypatch.setattr(*hindrance)
    with second_process():
        assert aside(os.getpid) == os.getpid()


def test_the_second_process_does_not_outlive_a_killed_command():
    done = python("\nwith aside.second_process(): print(aside.aside(os.getpid), flush=True); os.kill(os.getpid(), 9)")

    def ended():
        try:
            return psutil.Process(int(done.stdout)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert done.returncode == -9 and wait_for(ended, "the second process to end", 20)


def test_a_run_makes_every_check_without_loading_the_libraries_that_make_them(toy, tmp_path):
    death = {"source": "outcomes.csv", "type": "time_to_event", "time": "days", "event": "died"}
    toy.replan(outcomes={"death": death}, estimands={"rmst": {"outcome": "death", "measure": "rmst_ratio", "at": 365}})
    twin = toy.copy(tmp_path / "twin").finish()
    loaded = "print(*{'great_expectations', 'cvxpy', 'lifelines', 'dagster'} & set(sys.modules))"
    done = python(f"status = cli.main(); {loaded}; sys.exit(status)", "run", toy.plan)
    assert (done.returncode, done.stdout.split()) == (0, ["dagster"]), done.stderr
    checks = [[check for entry in each.history.entries for check in entry.checks] for each in (toy, twin)]
    theirs = {"baseline_expectations", "second_solve", "outcome_expectations", "lifelines_agreement"}
    apart, together = ([check for check in each if check.name in theirs] for each in checks)
    assert {check.name for check in apart} == theirs and apart == together


def test_clarabel_checks_the_weights_aside_where_ecos_is_absent_and_python_prints_as_it_starts(toy, undisturbed):
    (toy.folder / "ecos.py").write_text("raise ImportError")
    (toy.folder / "sitecustomize.py").write_text("print('Using the company certificates', end='', flush=True)")
    code = "status = cli.main(); sys.exit(status or 'cvxpy' in sys.modules)"
    assert python(code, "freeze", toy.plan, PYTHONPATH=str(toy.folder)).returncode == 0
    freeze = toy.history.freeze("final")
    assert "CLARABEL" in next(check.summary for check in freeze.checks if check.name == "second_solve")
    assert freeze.facts.seal == undisturbed.history.freeze("final").facts.seal


def test_bad_data_is_refused_in_the_same_words_from_the_second_process(toy):
    toy.set_cell("baseline", "age", None)
    done = python("sys.exit(cli.main())", "freeze", toy.plan)
    assert done.returncode == 2 and "a missing value" in done.stderr
    assert done.stderr.split() == toy.sbw("freeze").err.split()


def test_dagsters_events_share_connections_and_are_in_its_files_when_the_run_ends(toy):
    opened = []

    def note(connection, _):
        opened.append(connection.execute("PRAGMA database_list").fetchone()[2])

    event.listen(Engine, "connect", note)
    try:
        assert toy.sbw("run").status == 0
    finally:
        event.remove(Engine, "connect", note)
    (log,) = (path for path in (toy.store / ".dagster" / "history" / "runs").glob("*.db") if path.stem != "index")
    assert not list(toy.store.rglob("*-wal"))
    with closing(sqlite3.connect(log)) as database:
        kinds = [kind for (kind,) in database.execute("SELECT dagster_event_type FROM event_logs ORDER BY id")]
    assert len(kinds) > 50 and "PIPELINE_SUCCESS" in kinds
    assert 0 < sum(name.endswith(log.name) for name in opened) < 10

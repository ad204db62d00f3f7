import shutil

import dagster as dg
import pytest

from sbw_dagster import build_definitions

from processes import BIN, running, wait_for
from trials import LOOKS, Accruing, Toy

ONE_DUE = LOOKS | {"looks": LOOKS["looks"] | {"final": {"cutoff": "2199-01-01"}}}


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


def _tick(toy, instance):
    defs = build_definitions([toy.plan])
    with dg.build_sensor_context(instance=instance, definitions=defs, resources=defs.resources) as context:
        tick = defs.sensors[0].evaluate_tick(context)
    return tick.run_requests[0] if tick.run_requests else tick.skip_message


def _launch(toy, instance, request):
    job = build_definitions([toy.plan]).resolve_job_def(request.job_name)
    return job.execute_in_process(instance=instance, tags=request.tags, raise_on_error=False).success


def test_the_sensor_waits_for_data_and_says_why(tmp_path, instance):
    toy = Accruing.write(tmp_path, **ONE_DUE).deliver("2020-10-07", "baseline")
    assert "There is no file" in _tick(toy, instance) and "outcomes.csv" in _tick(toy, instance)
    toy.deliver("2020-10-07").deliver("2020-06-30", "deaths")
    assert "deaths.csv was last written on 2020-06-30, before the cut-off" in _tick(toy, instance)
    assert _tick(toy.deliver("2020-10-07"), instance).job_name == "sbw_toy__interim"


def test_a_trial_of_assets_waits_for_them_and_can_be_amended(tmp_path, instance):
    toy, days = Accruing.write(tmp_path, **ONE_DUE).deliver("2020-10-07"), ["2020-05-31"]
    toy.reread("score", path=None, asset="scores")
    toy.replan(baseline={"asset": "subjects"})
    subjects = dg.asset(name="subjects")(lambda: toy.read("baseline").reset_index())
    scores = dg.asset(name="scores")(lambda: toy.read("outcomes").reset_index().query(f"seen <= '{days[-1]}'"))
    warehouse = {"io_manager": dg.FilesystemIOManager(base_dir=str(tmp_path / "warehouse"))}

    def run():
        dg.materialize([subjects, scores], instance=instance, resources=warehouse)
        own = dg.Definitions(assets=[subjects, scores], resources=warehouse)
        job = dg.Definitions.merge(own, build_definitions([toy.plan])).resolve_job_def("sbw_toy__interim")
        return job.execute_in_process(instance=instance, raise_on_error=False).success

    assert not run() and toy.kinds == ["baseline", "freeze"]
    days.append("2020-10-07")
    toy.replan(covariates=["age"])
    assert toy.sbw("amend", "--reason", "Sex was not collected well").status == 0
    assert run() and list(toy.history.freeze("interim").table("balance")["term"].unique()) == ["age"]


def test_a_failed_look_is_launched_again_and_a_done_one_never(tmp_path, instance):
    toy = Toy.write(tmp_path, **ONE_DUE)
    toy.set_cell("baseline", "age", None)
    keys = set()
    for _ in range(3):
        request = _tick(toy, instance)
        keys.add(request.run_key)
        assert not _launch(toy, instance, request)
    assert "did not finish" in _tick(toy, instance)
    toy.set_cell("baseline", "age", 61.0)
    request = _tick(toy, instance)
    assert len(keys | {request.run_key}) == 4 and _launch(toy, instance, request)
    assert "final is not due" in _tick(toy, instance)
    with dg.DagsterInstance.ephemeral() as wiped:
        assert "final is not due" in _tick(toy, wiped)


def test_a_look_with_no_date_is_not_launched_unasked(toy):
    assert build_definitions([toy.plan]).sensors[0].default_status is dg.DefaultSensorStatus.STOPPED


def test_the_schedule_previews_balance_and_stores_nothing(tmp_path):
    toy = Toy.write(tmp_path, **ONE_DUE, schedule="0 6 * * 1", timezone="Europe/London")
    (tmp_path / "outcomes.csv").unlink()
    defs = build_definitions([toy.plan])
    (schedule,) = defs.schedules
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 6 * * 1", "Europe/London")
    (event,) = defs.resolve_job_def(schedule.job_name).execute_in_process().get_asset_materialization_events()
    enrolled = (toy.read("baseline")["enrolled"] <= "2020-09-30").sum()
    assert event.materialization.metadata["dagster/row_count"].value == enrolled
    assert "| age |" in event.materialization.metadata["balance"].value and not toy.store.exists()


@pytest.mark.servers
def test_the_daemon_runs_a_due_look_once_unattended(tmp_path, request):
    toy, home = Toy.write(tmp_path / "toy", **ONE_DUE), tmp_path / "home"
    home.mkdir()
    shutil.copy(request.config.rootpath / "dagster_home" / "dagster.yaml", home)
    code = tmp_path / "trials_here.py"
    code.write_text(f"from sbw_dagster import build_definitions\ndefs = build_definitions({str(toy.plan)!r})\n")
    with dg.DagsterInstance.from_config(str(home)) as instance:
        assert instance.get_runs() == instance.all_instigator_state() == instance.get_asset_keys()

        def passed_over():
            states = instance.all_instigator_state()
            ticks = [tick for s in states for tick in instance.get_ticks(s.instigator_origin_id, s.selector_id)]
            return any("final is not due" in (tick.skip_reason or "") for tick in ticks)

        with running(BIN / "dagster-daemon", "run", "-f", code, log=tmp_path / "log", cwd=tmp_path, DAGSTER_HOME=home):
            wait_for(lambda: passed_over() and all(run.is_finished for run in instance.get_runs()), "a later tick")
        (run,) = instance.get_runs()
    assert run.is_success and toy.kinds.count("opening") == toy.kinds.count("report") == 1
    assert {entry.run_id for entry in toy.history.entries} == {run.run_id}

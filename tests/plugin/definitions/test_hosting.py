"""A trial as a guest in someone else's project."""

import sys
import time

import dagster as dg
import pytest
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run_iterator

from sbw_dagster import build_definitions
from sbw_dagster.definitions.mirror import unseen_events
from sbw_dagster.errors import UsageError

from trials import LOOKS, PLAN, Toy, sbw

DUE = {"enrolled": "enrolled", "looks": {"final": {"cutoff": "2024-12-31"}}}
WEIGHTS, OUTCOMES, REPORT = (dg.AssetKey(["toy", "final", step]) for step in ("weights", "outcomes", "report"))


@dg.asset
def invoices():
    return 1


@dg.asset(deps=[REPORT])
def dashboard():
    return 1


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as made:
        yield made


def _hosted(plans, selection=None, assets=(invoices, dashboard)):
    job = dg.define_asset_job("nightly", selection or dg.AssetSelection.all())
    return dg.Definitions.merge(dg.Definitions(assets=assets, jobs=[job]), build_definitions(plans))


def _made(result):
    assert result.success
    return {event.asset_key.path[-1] for event in result.get_asset_materialization_events()}


def _tick(defs, instance, name="sbw_toy_looks"):
    with dg.build_sensor_context(instance=instance, definitions=defs, resources=defs.resources) as context:
        return defs.resolve_sensor_def(name).evaluate_tick(context)


def _failure(result):
    return result.get_step_failure_events()[0].step_failure_data.user_failure_data.description


def _broken(defs):
    dg.Definitions.validate_loadable(defs)
    return [spec.description for spec in defs.resolve_all_asset_specs() if spec.group_name == "sbw_broken_plans"]


@pytest.mark.parametrize("tags", [{"dagster/schedule_name": "nightly"}, {}])
def test_a_job_of_all_assets_passes_over_a_draft_and_a_broken_plan(toy, tmp_path, tags):
    toy.replan(schedule="0 6 * * 1")
    Toy.write(tmp_path / "bad", trial="bad", covariats=["age"])
    assert _made(_hosted(tmp_path).resolve_job_def("nightly").execute_in_process(tags=tags)) == {"invoices"}
    assert not toy.store.exists()


@pytest.mark.parametrize("tag", ["dagster/sensor_name", "dagster/auto_materialize"])
def test_automation_does_not_open_a_frozen_trial_but_a_person_does(toy, tag):
    job = _hosted(toy.freeze().plan).resolve_implicit_global_asset_job_def()
    assert _made(job.execute_in_process(asset_selection=[OUTCOMES], tags={tag: "true"})) == set()
    assert not toy.history.unblinded
    assert _made(job.execute_in_process(asset_selection=[OUTCOMES])) == {"outcomes"}


def test_a_job_of_all_assets_still_makes_what_follows_a_finished_trial(finished):
    before, job = finished.snapshot(), _hosted(finished.plan).resolve_job_def("nightly")
    assert {"report", "dashboard"} <= _made(job.execute_in_process(tags={"dagster/schedule_name": "nightly"}))
    assert finished.snapshot() == before


def test_a_job_of_all_assets_builds_nothing_on_a_trial_whose_audit_now_fails(finished):
    (finished.history.chain("final").results.folder / "covariance.parquet").write_bytes(b"")
    result = _hosted(finished.plan).resolve_job_def("nightly").execute_in_process()
    assert "invoices" in _made(result) and not {"report", "dashboard"} & _made(result)
    assert [each.passed for each in result.get_asset_check_evaluations() if each.check_name == "audit"] == [False]


def test_a_person_can_launch_a_job_of_their_own_for_the_trial(toy):
    job = _hosted(toy.plan, dg.AssetSelection.assets(dashboard).upstream()).resolve_job_def("nightly")
    assert {"report", "dashboard"} <= _made(job.execute_in_process())


def test_asking_for_checks_alone_opens_nothing(toy):
    defs = _hosted(toy.freeze().plan, dg.AssetSelection.checks_for_assets(WEIGHTS, OUTCOMES))
    result = defs.resolve_job_def("nightly").execute_in_process()
    assert {each.asset_key for each in result.get_asset_check_evaluations()} == {WEIGHTS}
    assert not toy.history.unblinded


def test_a_sensor_does_not_take_up_an_edit(toy, instance):
    toy.replan(**DUE | {"looks": {"final": {"cutoff": "2199-01-01"}}})
    defs = build_definitions(toy.plan)
    toy.replan(title="Any other")
    assert "not due" in _tick(defs, instance).skip_message
    toy.replan(looks={"final": {}})
    with pytest.raises(dg.Failure, match="Reload the definitions"):
        _tick(defs, instance)


def test_a_run_that_loads_an_edited_plan_afresh_is_held_to_what_its_sensor_had(toy, instance):
    toy.replan(**DUE)
    (request,) = _tick(build_definitions(toy.plan), instance).run_requests
    toy.replan(covariates=["age"])
    job = build_definitions(toy.plan).resolve_job_def(request.job_name)
    assert "changed since it was loaded" in _failure(job.execute_in_process(tags=request.tags, raise_on_error=False))
    assert toy.kinds == []


def test_a_run_that_loads_an_edited_plan_afresh_is_held_to_what_the_ui_had(toy, instance):
    run = instance.create_run_for_job(build_definitions(toy.plan).resolve_job_def("sbw_toy__final"))
    toy.replan(covariates=["age"])
    job = build_definitions(toy.plan).resolve_job_def("sbw_toy__final")
    events = list(execute_run_iterator(InMemoryJob(job), run, instance))
    (failure,) = [event.step_failure_data.user_failure_data for event in events if event.is_step_failure]
    assert "changed since it was loaded" in failure.description and toy.kinds == []


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"baseline": {"asset": "warehouse/adsl (v2)"}}, "not an asset's key"),
        ({"baseline": {"asset": "class"}}, "reserved keyword"),
        ({"baseline": {"asset": "lung/final/baseline"}}, "depends on itself"),
        ({"baseline": {"asset": "lung/final/report"}}, "made from the trial itself"),
        ({"schedule": "0 9 * * 5L"}, "cron"),
    ],
)
def test_a_plan_that_dagster_rejects_is_broken_alone(toy, tmp_path, keys, said):
    Toy.write(tmp_path / "lung", trial="lung", **keys)
    defs = build_definitions(tmp_path, portfolio=tmp_path)
    (message,) = _broken(defs)
    assert said in message and defs.resolve_job_def("sbw_toy__final")


@pytest.mark.parametrize(
    "pair",
    [
        [{"trial": "lung"}, {"trial": "Lung"}],
        [{"trial": "a__b", "looks": {"c": {}}}, {"trial": "a", "looks": {"b__c": {}}}],
        [{"trial": a, "baseline": {"asset": f"{b}/final/weights"}} for a, b in ("ab", "ba")],
    ],
)
def test_two_plans_at_odds_are_both_broken_and_a_third_loads(toy, tmp_path, pair):
    for number, keys in enumerate(pair):
        Toy.write(tmp_path / str(number), **keys)
    defs = build_definitions(tmp_path)
    assert len(_broken(defs)) == 2 and [job.name for job in defs.jobs] == ["sbw_toy__final"]


def test_a_broken_study_stops_no_trial(toy, tmp_path):
    (tmp_path / "study.yaml").write_text("study: power")
    assert len(_broken(build_definitions(toy.plan, studies=[tmp_path / "study.yaml"]))) == 1


@pytest.mark.parametrize("asset", ["class", "toy/final/report"])
def test_a_command_refuses_a_plan_that_dagster_rejects(toy, asset):
    toy.replan(baseline={"path": "baseline.csv", "asset": asset})
    done = toy.sbw("run")
    assert done.status == 2 and "plan.yaml" in done.err


def test_a_relative_store_is_refused_only_where_it_could_begin_a_second(finished, tmp_path, monkeypatch):
    def root(plan, store="store"):
        return build_definitions(plan, store=store).resources["sbw_store_toy"].root

    monkeypatch.chdir(tmp_path)
    with pytest.raises(UsageError, match="full path"):
        root(finished.plan)
    assert root("finished/plan.yaml") == str(tmp_path / "store")
    assert root(finished.plan, "finished/store") == str(finished.store)
    monkeypatch.chdir(finished.folder)
    assert root(finished.plan, "new") == str(finished.folder / "new")


def test_two_components_each_have_a_portfolio_and_a_page_in_one_store(tmp_path, monkeypatch):
    package = tmp_path / "two_teams"
    for team in ("heart", "lung"):
        Toy.write(package / "defs" / team / "plans", trial=team)
        attributes = "{plans: [plans], portfolio: plans, store: ../../store}"
        (package / "defs" / team / "defs.yaml").write_text(
            f"type: sbw_dagster.TrialComponent\nattributes: {attributes}"
        )
    for folder in (package, package / "defs"):
        (folder / "__init__.py").touch()
    (tmp_path / "pyproject.toml").write_text('[tool.dg]\ndirectory_type = "project"\nproject.root_module = "two_teams"')
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    defs = dg.load_from_defs_folder(path_within_project=package)
    for team in ("heart", "lung"):
        assert defs.resolve_job_def(f"sbw_portfolio_{team}_plans").execute_in_process().success
    for team in ("heart", "lung"):
        assert f"\n{team}," in (package / "store" / "portfolio" / f"{team}_plans" / "portfolio.csv").read_text()


def test_a_partitioned_source_is_refused_by_name_before_anything_is_sealed(toy, instance):
    scores = dg.asset(name="scores", partitions_def=dg.StaticPartitionsDefinition(["a", "b"]))(lambda: None)
    toy.replan(**DUE, outcomes={"score": PLAN["outcomes"]["score"] | {"source": {"asset": "scores"}}})
    defs = dg.Definitions.merge(dg.Definitions(assets=[scores]), build_definitions(toy.plan))
    with pytest.raises(dg.Failure, match="scores is partitioned"):
        _tick(defs, instance)
    result = defs.resolve_job_def("sbw_toy__final").execute_in_process(raise_on_error=False)
    assert "scores is partitioned" in _failure(result) and toy.kinds == []


def test_a_silent_run_blocks_its_look_for_hours_and_not_for_ever(toy, instance, monkeypatch):
    toy.replan(**DUE)
    defs, now = build_definitions(toy.plan), time.time()
    (first,) = _tick(defs, instance).run_requests
    run = instance.create_run_for_job(defs.resolve_job_def(first.job_name), tags=first.tags)
    instance.report_dagster_event(dg.DagsterEvent(dg.DagsterEventType.RUN_START.value, run.job_name), run.run_id)
    monkeypatch.setattr(time, "time", lambda: now + 5 * 3600)
    assert "under way" in _tick(defs, instance).skip_message
    monkeypatch.setattr(time, "time", lambda: now + 7 * 3600)
    (second,) = _tick(defs, instance).run_requests
    assert second.run_key != first.run_key and instance.get_run_by_id(run.run_id).is_failure


def _catch_up(defs, instance, sensor="sbw_toy_store"):
    events = _tick(defs, instance, sensor).asset_events
    for event in events:
        instance.report_runless_asset_event(event)
    return events


def test_work_done_elsewhere_is_shown_once_as_a_run_would_show_it(finished, instance):
    defs = build_definitions(finished.plan)
    events = _catch_up(defs, instance)
    assert _catch_up(defs, instance) == []
    with dg.DagsterInstance.ephemeral() as other:
        result = defs.resolve_job_def("sbw_toy__final").execute_in_process(instance=other)
        assert unseen_events(other, finished.trial) == []
    ran = [event.materialization for event in result.get_asset_materialization_events()]
    made = [event for event in events if isinstance(event, dg.AssetMaterialization)]
    assert {(each.asset_key, each.partition) for each in made} == {(each.asset_key, each.partition) for each in ran}
    assert made[-1].metadata == ran[-1].metadata
    checks = [event for event in events if isinstance(event, dg.AssetCheckEvaluation)]
    assert {(c.check_name, c.passed) for c in checks} == {
        (c.check_name, c.passed) for c in result.get_asset_check_evaluations()
    }


def test_corrected_outcomes_are_shown_in_their_turn(finished, instance):
    defs = build_definitions(finished.plan)
    _catch_up(defs, instance)
    finished.set_cell("outcomes", "score", 1.0)
    finished.finish()
    steps = {event.asset_key.path[-1] for event in _catch_up(defs, instance)}
    assert steps == {"outcomes", "estimates", "bootstrap", "report"}


def test_a_draft_that_drops_the_last_look_does_not_show_the_interim_results(after_interim, instance):
    after_interim.replan(looks={"interim": LOOKS["looks"]["interim"] | {"information": 1}}, monitoring=None)
    events = _catch_up(build_definitions(after_interim.plan), instance)
    (report,) = [e for e in events if isinstance(e, dg.AssetMaterialization) and e.asset_key.path[-1] == "report"]
    assert report.metadata["results"].value.startswith("Closed")
    assert "validated_regime" not in {getattr(event, "check_name", None) for event in events}


def test_a_portfolio_made_by_the_command_is_shown(finished, instance):
    defs = build_definitions(finished.folder, portfolio=finished.folder)
    assert _catch_up(defs, instance, "sbw_portfolio_finished_page") == []
    assert sbw("portfolio", finished.folder).status == 0
    made, *checks = _catch_up(defs, instance, "sbw_portfolio_finished_page")
    assert "| toy | complete |" in made.metadata["trials"].value and [check.passed for check in checks] == [True, True]
    assert _catch_up(defs, instance, "sbw_portfolio_finished_page") == []

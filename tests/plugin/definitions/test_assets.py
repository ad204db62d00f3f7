import dagster as dg
import pytest

from sbw_dagster import TrialStore, build_definitions
from sbw_dagster.errors import PlanError

from trials import LOOKS, PLAN, Toy, interacted_regression

STEPS = ["baseline", "weights", "outcomes", "estimates", "bootstrap", "report"]
SURVIVAL = {"alive": {"outcome": "death", "measure": "survival_ratio", "at": 200}}


def _materialise(defs, *steps, **options):
    job = defs.resolve_job_def("sbw_toy__final")
    keys = [dg.AssetKey(["toy", "final", step]) for step in steps] or None
    return job.execute_in_process(asset_selection=keys, raise_on_error=False, **options)


def _failure(result):
    assert not result.success and not result.get_asset_materialization_events()
    return result.get_step_failure_events()[0].step_failure_data.user_failure_data.description


def _from_assets(toy, *, leaky=False):
    """The user's warehouse, whose baseline may be built from the outcomes."""

    @dg.asset(key=["warehouse", "results"])
    def results():
        return toy.read("outcomes")

    @dg.asset(key=["warehouse", "cleaned"], deps=[results] if leaky else [])
    def cleaned():
        return None

    @dg.asset(key=["warehouse", "subjects"], deps=[cleaned])
    def subjects():
        return toy.read("baseline")

    score = PLAN["outcomes"]["score"] | {"source": {"asset": "warehouse/results"}}
    toy.replan(baseline={"asset": "warehouse/subjects"}, outcomes={"score": score})
    own = dg.Definitions(
        assets=[results, cleaned, subjects],
        jobs=[dg.define_asset_job("load", dg.AssetSelection.key_prefixes("warehouse"))],
        resources={"io_manager": dg.FilesystemIOManager(base_dir=str(toy.folder / "warehouse"))},
    )
    defs = dg.Definitions.merge(own, build_definitions([toy.plan]))
    assert defs.resolve_job_def("load").execute_in_process().success
    return defs


def test_each_look_has_a_chain_a_group_and_a_job_and_loading_reads_no_data(tmp_path):
    toy = Toy.write(tmp_path, **LOOKS)
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    defs = build_definitions([toy.plan])
    specs = {tuple(spec.key.path): spec for spec in defs.resolve_all_asset_specs()}
    assert set(specs) == {("toy", look, step) for look in LOOKS["looks"] for step in STEPS}
    for (_, look, step), spec in specs.items():
        own = [dep.asset_key.path[2] for dep in spec.deps if dep.asset_key.path[1] == look]
        assert own == STEPS[: STEPS.index(step)][-1:]
        assert spec.description and spec.group_name == f"toy__{look}"
        assert (spec.partitions_def is not None) == (step == "bootstrap")
    assert {job.name for job in defs.jobs} == {"sbw_toy__interim", "sbw_toy__final"}
    assert not toy.store.exists()


def test_one_job_runs_the_chain_with_its_checks_versions_and_metadata(toy):
    toy.replan(estimands=SURVIVAL)
    result = _materialise(build_definitions([toy.plan]))
    assert result.success
    made = [event.materialization for event in result.get_asset_materialization_events()]
    assert {(each.asset_key.path[2], each.partition) for each in made} == {
        *((step, None) for step in STEPS[:4]), ("bootstrap", "1"), ("bootstrap", "2"), ("report", None),
    }  # fmt: skip
    seal = toy.history.freeze("final").facts.seal
    assert made[1].metadata["seal"].value == made[1].tags["dagster/data_version"] == seal
    assert made[0].metadata["dagster/row_count"].value == 120 and "| age |" in made[1].metadata["balance"].value
    assert made[-1].metadata["report"].value.endswith("report.html")
    checks = {each.check_name: each for each in result.get_asset_check_evaluations()}
    blocking = {name for name, each in checks.items() if each.blocking}
    assert blocking == {
        "baseline_expectations", "balance", "weights_average_one", "second_solve", "outcome_expectations",
        "lifelines_agreement", "shards_present", "audit",
    }  # fmt: skip
    assert all(checks[name].passed for name in blocking) and all(each.metadata for each in checks.values())


def test_outcomes_and_report_fail_out_of_turn_and_a_shard_runs_alone(toy):
    defs = build_definitions([toy.plan])
    assert "Outcomes stay closed" in _failure(_materialise(defs, "outcomes"))
    assert "Out of turn" in _failure(_materialise(defs, "report"))
    assert toy.kinds == []
    assert _materialise(defs, *STEPS[:4]).success
    # The UI launches a selection through the job of all assets.
    everything, shard = defs.resolve_implicit_global_asset_job_def(), dg.AssetKey(["toy", "final", "bootstrap"])
    assert everything.execute_in_process(asset_selection=[shard], partition_key="2").success
    assert [entry.facts.shard for entry in toy.history.entries if entry.kind == "shard"] == [2]
    result = _materialise(defs, "report")
    assert "for shard 1" in _failure(result)
    assert [(e.check_name, e.passed) for e in result.get_asset_check_evaluations()] == [("shards_present", False)]


def test_a_failed_expectation_shows_as_a_failed_check_and_stops_the_chain(toy):
    toy.replan(covariates=[{"column": "age", "max": 60}])
    result = _materialise(build_definitions([toy.plan]))
    (check,) = result.get_asset_check_evaluations()
    assert (check.check_name, check.passed, check.metadata["failed"].value) == ("baseline_expectations", False, 1)
    assert "baseline.csv" in _failure(result) and toy.kinds == []


def test_trials_merge_into_a_project_and_feed_its_assets(finished, tmp_path):
    seen = {}

    @dg.asset(ins={"table": dg.AssetIn(["toy", "final", "report"])})
    def weights(table):
        seen["estimate"] = table["estimate"][0]

    own = dg.Definitions(assets=[weights], jobs=[dg.define_asset_job("final", [weights])], resources={"store": "mine"})
    other = Toy.write(tmp_path / "other", trial="other")
    defs = dg.Definitions.merge(own, build_definitions([finished.plan]), build_definitions(other.plan, store=tmp_path))
    dg.Definitions.validate_loadable(defs)
    assert isinstance(defs.resources["sbw_store_other"], TrialStore)
    assert defs.resolve_job_def("final").execute_in_process().success
    assert seen["estimate"] == pytest.approx(interacted_regression(finished))


def test_sources_can_be_the_users_assets_and_lineage_reaches_them(toy):
    result = _materialise(_from_assets(toy))
    assert result.success
    assert toy.sbw("results").table["estimate"][0] == pytest.approx(interacted_regression(toy))
    upstream = toy.history.freeze("final").facts.upstream
    assert upstream == ["toy/final/baseline", "warehouse/cleaned", "warehouse/subjects"]
    assert toy.sbw("audit").status == 0


def test_weights_are_not_frozen_below_an_outcome_asset(toy):
    result = _materialise(_from_assets(toy, leaky=True))
    assert "warehouse/results is upstream" in result.get_step_failure_events()[0].step_failure_data.error.to_string()
    assert "freeze" not in toy.kinds


def test_the_audit_fails_once_an_outcome_asset_is_upstream_of_the_baseline(toy):
    assert _materialise(_from_assets(toy)).success
    result = _materialise(_from_assets(toy, leaky=True), "report")
    assert "warehouse/results is upstream of the weights" in _failure(result)


def test_a_broken_plan_is_a_failing_item_beside_the_working_trials(toy, tmp_path):
    Toy.write(tmp_path / "bad", trial="bad", covariats=["age"])
    defs = build_definitions(tmp_path)
    dg.Definitions.validate_loadable(defs)
    (broken,) = [asset for asset in defs.assets if asset.key.path[0] == "sbw_broken_plans"]
    assert len(defs.assets) == 7
    (check,) = dg.materialize([broken], raise_on_error=False).get_asset_check_evaluations()
    assert not check.passed and "covariats" in check.description and "covariates" in check.description


def test_two_plans_with_one_name_are_an_error(toy, tmp_path):
    Toy.write(tmp_path / "again")
    with pytest.raises(PlanError, match="Two plans name the trial toy"):
        build_definitions(tmp_path)


def test_the_portfolio_asset_follows_the_reports(finished):
    defs = build_definitions(finished.folder, portfolio=finished.folder)
    (spec,) = [spec for spec in defs.resolve_all_asset_specs() if spec.key.path[0] == "sbw_portfolio"]
    assert [dep.asset_key.path for dep in spec.deps] == [["toy", "final", "report"]]
    result = defs.resolve_job_def("sbw_portfolio_finished").execute_in_process()
    assert [check.passed for check in result.get_asset_check_evaluations()] == [True, True]
    assert "complete" in (finished.store / "portfolio" / "portfolio.html").read_text()

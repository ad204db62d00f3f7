import pytest

from sbw_dagster.errors import RecordError
from sbw_dagster.pipeline import freeze
from sbw_dagster.pipeline.baseline import validate_baseline
from sbw_dagster.pipeline.checks import weight_checks
from sbw_dagster.pipeline.estimates import compute_estimates, draw_shard
from sbw_dagster.pipeline.report import write_report
from sbw_dagster.pipeline.unblind import open_outcomes
from sbw_dagster.plan.weights import fit
from sbw_engine import Weights

from trials import PLAN, interacted_regression

CHANGES = {
    "value": (lambda toy: toy.set_cell("baseline", "age", 99.0), "1 participant with another value of age"),
    "arms": (lambda toy: toy.edit("baseline", lambda t: t.assign(arm=t["arm"].to_numpy()[::-1])), "another arm"),
    "removed": (lambda toy: toy.edit("baseline", lambda t: t.iloc[1:]), "1 participant removed"),
    "covariate": (lambda toy: toy.replan(covariates=["age"]), "covariates: removed {column: sex}"),
    "seed": (lambda toy: toy.replan(inference=PLAN["inference"] | {"seed": 2}), "inference.seed: was 1, is now 2"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_after_the_freeze_stops_the_run_and_is_named(finished, change):
    spoil, words = CHANGES[change]
    before = finished.snapshot()
    spoil(finished)
    for verb in ("run", "freeze", "validate"):
        done = finished.sbw(verb)
        assert done.status == 1 and words in done.err and "sbw amend" in done.err
    assert finished.snapshot() == before


def test_a_changed_baseline_keeps_outcomes_closed(toy):
    toy.freeze().set_cell("baseline", "age", 99.0)
    with pytest.raises(RecordError, match="has changed since"):
        open_outcomes(toy.trial, "final")
    assert "opening" not in toy.kinds


def test_stored_results_are_not_passed_off_as_a_changed_plans(finished):
    finished.replan(covariates=["age"])
    assert finished.sbw("results").status == 1
    assert len(finished.sbw("results", "--plan-version", 1).table) == 2


def test_paths_titles_and_shards_are_outside_the_seal(finished):
    before = finished.sbw("results").out
    finished.read("baseline").iloc[::-1].reset_index().to_parquet(finished.folder / "moved.parquet")
    finished.replan(baseline="moved.parquet", title="Renamed", inference=PLAN["inference"] | {"shards": 3})
    assert finished.sbw("run").status == 0
    assert finished.sbw("results").out == before and "Renamed" in finished.page()
    assert finished.kinds.count("freeze") == 1


def test_each_step_refuses_out_of_turn(toy):
    trial = toy.trial
    with pytest.raises(RecordError, match="no validated baseline"):
        freeze.freeze_weights(trial, "final")
    validate_baseline(trial, "final")
    with pytest.raises(RecordError, match="Outcomes stay closed"):
        open_outcomes(trial, "final")
    freeze.freeze_weights(trial, "final")
    with pytest.raises(RecordError, match="no `outcomes`"):
        compute_estimates(trial, "final")
    open_outcomes(trial, "final")
    with pytest.raises(RecordError, match="no `estimates`"):
        draw_shard(trial, "final", 1)
    compute_estimates(trial, "final")
    draw_shard(trial, "final", 1)
    with pytest.raises(RecordError, match="for shard 2"):
        write_report(trial, "final")


def _spoilt(weights, change):
    masses = weights.masses.copy()
    change(masses)
    return Weights(weights.population, weights.rule, masses, None)


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        (lambda w: None, set()),
        (lambda w: w.fill(1), {"balance", "second_solve"}),
        (lambda w: w.__imul__(1.01), {"weights_average_one", "second_solve"}),
        (
            lambda w: w.put(0, 30),
            {"balance", "weights_average_one", "second_solve", "extreme_weight", "effective_sample_size"},
        ),
    ],
)
def test_each_check_on_weights_fails_for_its_own_fault(undisturbed, change, failing):
    plan = undisturbed.trial.plan
    weights = fit(plan, undisturbed.read("baseline"), "placebo")
    assert {check.name for check in weight_checks(plan, _spoilt(weights, change)) if not check.passed} == failing


def test_unbalanced_weights_are_never_sealed(toy, monkeypatch):
    monkeypatch.setattr(freeze, "fit", lambda *arguments: _spoilt(fit(*arguments), lambda w: w.fill(1)))
    done = toy.sbw("run")
    assert done.status == 1 and "The check `balance` failed" in done.err
    assert toy.kinds == ["baseline"]


def test_corrected_outcomes_get_a_new_version_with_the_same_weights(finished):
    old, weights = finished.sbw("results").out, finished.sbw("weights").out
    finished.set_cell("outcomes", "score", 80.0)
    assert "outcome files have changed" in finished.sbw("results").err
    assert finished.sbw("run").status == 0 and finished.sbw("results").err == ""
    assert finished.sbw("results").table["estimate"][0] == pytest.approx(interacted_regression(finished))
    assert finished.sbw("weights").out == weights
    assert finished.sbw("results", "--outcomes-version", 1).out == old != finished.sbw("results").out
    audit = finished.sbw("audit")
    assert audit.status == 0 and "corrected after they were read" in audit.out


def test_outcomes_saved_again_are_read_but_not_analysed_again(finished):
    before = finished.kinds
    finished.edit("outcomes", lambda table: table.iloc[::-1])
    assert finished.sbw("run").status == 0
    assert finished.kinds == [*before, "opening", "unchanged"]


def test_shards_of_different_outcomes_are_never_mixed(finished):
    trial = finished.trial
    finished.set_cell("outcomes", "score", 80.0)
    open_outcomes(trial, "final")
    compute_estimates(trial, "final")
    draw_shard(trial, "final", 1)
    with pytest.raises(RecordError, match="1 of 2 shards"):
        write_report(trial, "final")
    assert finished.sbw("results").status == 2

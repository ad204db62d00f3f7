import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.interactions import wald_interaction
from sbw_engine.simulation import Coherence, Scenario, Study
from sbw_engine.simulation.trials import draw_trial, trial_weights

MEAN = {"e": sbw.mean_difference("y")}

pytestmark = pytest.mark.filterwarnings("ignore:The (lowest effective|largest weight)")


def test_a_subgroup_uses_the_frozen_weights_of_its_members(fit, draw, estimands, by_definition):
    table = draw(400)
    weights = fit(table, ["age", "bmi"])
    rows = (
        Analysis(weights, table, estimands, subgroups=["sex"]).estimates().query("subgroup != '' and method == 'sbw'")
    )
    assert len(rows) == 2 * len(estimands)
    for row in rows.itertuples():
        members = table["sex"] == row.level
        expected = by_definition(estimands[row.estimand], table[members], weights.values[members])
        assert row.estimate == pytest.approx(expected)


def test_levels_are_in_reading_order_and_leave_nobody_out(fit, trial):
    labels = pd.DataFrame({"dose": trial["site"].map({"north": 10, "south": 5})}).sort_index()
    rows = Analysis(fit(trial), trial, MEAN, subgroups=labels).estimates().iloc[2::2]
    assert list(rows["level"]) == ["5", "10", "(missing)"]
    assert list(rows["n_treatment"] + rows["n_control"]) == list(
        trial["site"].value_counts()[["south", "north", "west"]]
    )


def test_an_empty_or_eventless_cell_has_a_note_for_every_measure(fit, trial, estimands):
    active, first = trial["arm"] == "active", trial.groupby("arm").cumcount()
    group = np.select([active & (first < 10), first.between(10, 29), first == 30], ["lone", "quiet", "pair"], "rest")
    table = trial.assign(group=group)
    table.loc[active & (group == "quiet"), ["flare", "status", "cause"]] = 0
    result = sbw.estimate(fit(table), table, estimands, replicates=40, subgroups=["group"], simultaneous=True)
    rows = result.to_frame()
    lone, quiet = (rows[rows["level"] == level] for level in ("lone", "quiet"))
    assert lone[["estimate", "p_value"]].isna().all(axis=None)
    assert set(lone["note"]) == {"not estimable: arm control has nobody"}
    ratios = quiet[quiet["measure"].isin(["risk_ratio", "hazard_ratio"])]
    assert (ratios["estimate"] == 0).all() and (ratios["upper"] < 1).all()
    assert ratios["note"].str.contains("no events in arm active").all()
    assert (rows.loc[rows["p_value"].isna(), "note"] != "").all()
    assert result.interactions().set_index("estimand").loc["risk_ratio-binary", "df"].max() == 1
    assert len(result.coherence()) == 2 * len(estimands)


def test_short_follow_up_in_a_subgroup_is_a_note_and_not_an_error(fit, trial):
    table = trial.assign(early=trial["time"] <= 3, status=trial["status"].mask(trial["time"] == 3, 0))
    estimands = {"e": sbw.rmst_difference("time", "status", at=6)}
    row = Analysis(fit(table), table, estimands, subgroups=["early"]).estimates().iloc[-1]
    assert np.isnan(row["estimate"])
    assert row["note"] == "not estimable: follow-up in arm active ends at 3"


def test_the_interaction_test_of_independent_levels_is_cochrans_q():
    centres, variances = np.array([0.1, 0.9, -0.4]), np.array([0.04, 0.09, 0.25])
    q = ((centres - np.average(centres, weights=1 / variances)) ** 2 / variances).sum()
    expected = {"statistic": q, "df": 2, "p_value": stats.chi2.sf(q, 2)}
    assert wald_interaction(centres, np.diag(variances))[:3] == pytest.approx(tuple(expected.values()))


def test_two_levels_are_tested_by_the_bootstrap_of_their_difference(fit, trial):
    result = sbw.estimate(fit(trial), trial, {"e": sbw.mean_ratio("y")}, replicates=200, subgroups=["sex"])
    female, male = (result.replicates("e", "active", subgroup="sex", level=level) for level in "fm")
    z = np.diff(np.log(result.to_frame()["estimate"][[2, 4]]))[0] / (male - female).std(ddof=1)
    assert result.interactions()["p_value"][0] == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_a_single_level_has_no_interaction_test(fit, trial):
    tests = sbw.estimate(fit(trial.assign(all=1)), trial, MEAN, replicates=20, subgroups=["all"]).interactions()
    assert list(tests["df"]) == [0, 0]
    assert tests["p_value"].isna().all()


def test_means_are_always_coherent_but_aggregate_only_over_a_balanced_subgroup(fit, trial, by_definition):
    weights = fit(trial)
    gaps = sbw.estimate(weights, trial, MEAN, replicates=2, subgroups=["sex", "site"]).coherence()
    assert (gaps["coherence_gap"] < 1e-12).all()
    parts = [
        len(rows) / len(trial) * by_definition(MEAN["e"], rows, weights.values[rows.index])
        for _, rows in trial.groupby("site")
    ]
    found = gaps.set_index(["subgroup", "method"])["aggregation_gap"]
    assert found["site", "sbw"] == pytest.approx(abs(by_definition(MEAN["e"], trial, weights) - sum(parts)))
    assert found["sex", "sbw"] < 1e-10 < min(found["site", "sbw"], found["sex", "unadjusted"])


def test_the_aggregation_gaps_of_the_coherence_design_are_the_papers():
    scenario = Scenario(500, 1, "x")
    study, gaps = Study(generator=Coherence(), scenarios=[scenario]), []
    for number in range(120):
        trial = draw_trial(study, scenario, number)
        weights = trial_weights(study, scenario, trial)
        result = sbw.estimate(weights, trial.outcomes, MEAN, replicates=2, subgroups=["v"])
        gaps.append(result.coherence()["aggregation_gap"])
    assert list(np.median(gaps, axis=0)) == pytest.approx([0.06, 0.09], abs=0.02)


def test_censoring_opens_a_coherence_gap(fit):
    table = pd.DataFrame({"time": [1, 2, 5, 3, 5], "status": [1, 0, 0, 1, 0], "group": list("aaabb")})
    table = pd.concat([table.assign(arm=arm) for arm in ("active", "control")], ignore_index=True)
    analysis = Analysis(fit(table, []), table, {"e": sbw.survival_ratio("time", "status", at=4)}, subgroups=["group"])
    gaps = analysis.result(analysis.resample(replicates=2, seed=1)).coherence()
    assert gaps["coherence_gap"][0] == pytest.approx(abs(4 / 5 * 2 / 3 - (3 / 5 * 2 / 3 + 2 / 5 * 1 / 2)))


def test_balancing_the_subgroup_undoes_simpsons_paradox(fit):
    cells = [("active", "a", 10, 1), ("control", "a", 40, 8), ("active", "b", 40, 28), ("control", "b", 10, 8)]
    table = pd.DataFrame(
        [(arm, group, row < events) for arm, group, size, events in cells for row in range(size)],
        columns=["arm", "group", "flare"],
    )
    result = sbw.estimate(
        fit(table, ["group"]), table, {"e": sbw.risk_ratio("flare")}, replicates=2, subgroups=["group"]
    )
    assert list(result.coherence()["outside_range"]) == [False, True]


def test_a_continuous_subgroup_is_refused(fit, trial):
    with pytest.raises(sbw.InputError, match="age has 200 levels"):
        Analysis(fit(trial), trial, MEAN, subgroups=["age"])

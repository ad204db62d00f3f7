import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import sbw_engine as sbw
from sbw_engine.simulation import Coherence, Illustration, Scenario, Study, grid
from sbw_engine.simulation.randomisation import simple, stratified_blocks
from sbw_engine.simulation.study import Batch
from sbw_engine.simulation.trials import draw_trial, run_batch, trial_weights

SCENARIO = Scenario(120, 1, "all")


def study(**options):
    return Study(**{"generator": Illustration(), "scenarios": [SCENARIO], "trials": 6, "replicates": 20} | options)


def test_every_whole_block_of_every_stratum_has_the_allocation():
    rng = np.random.default_rng(0)
    strata = rng.integers(3, size=2000)
    treated = stratified_blocks(strata, (2, 1), 6, rng)
    for stratum in range(3):
        own = treated[strata == stratum]
        blocks = own[: own.size // 6 * 6].reshape(-1, 6)
        assert_array_equal(blocks.sum(axis=1), 4)
        assert len(np.unique(blocks, axis=0)) == 15


def test_simple_randomisation_has_the_allocation_on_average():
    assert simple(20_000, (3, 1), np.random.default_rng(0)).mean() == pytest.approx(0.75, abs=0.01)


def test_a_stratified_trial_is_blocked_and_balanced_on_its_strata():
    scenario = Scenario(501, 1, "age", "stratified_blocks")
    trial = draw_trial(study(), scenario, 0)
    counts = pd.crosstab(trial.baseline["sex"], trial.baseline["arm"])
    assert (counts["treatment"] - counts["control"]).abs().max() <= 2
    assert set(trial_weights(study(), scenario, trial).design) == {"age", "stratum sex = male", "stratum sex = female"}


def test_a_grid_has_every_combination():
    scenarios = grid(n=[20, 40], effect=[0, 1], covariates=["all"], randomisation=["simple", "stratified_blocks"])
    assert len(set(scenarios)) == 8


def test_a_trial_is_the_same_in_any_batch_and_unlike_any_other():
    whole = run_batch(study(), Batch(SCENARIO, "sbw", 0, 4))
    part = run_batch(study(), Batch(SCENARIO, "sbw", 2, 4))
    assert_frame_equal(whole[whole["trial"] >= 2].reset_index(drop=True), part, check_exact=True)
    reseeded = run_batch(study(seed=2), Batch(SCENARIO, "sbw", 0, 4))
    assert pd.concat([whole, reseeded])["se"].is_unique


def test_a_rival_analyses_the_same_trials_and_may_have_fewer():
    planned = study(trials=120, rivals={"unadjusted_analytic": 3})
    batches = planned.batches(SCENARIO)
    assert [(batch.start, batch.stop) for batch in batches] == [(0, 50), (50, 100), (100, 120), (0, 3)]
    rows = run_batch(planned, batches[-1]).query("estimand == 'risk_difference'")
    trials = [draw_trial(planned, SCENARIO, number) for number in range(3)]
    risks = [trial.outcomes["response"].groupby(trial.baseline["arm"]).mean() for trial in trials]
    assert list(rows["estimate"]) == pytest.approx([risk["treatment"] - risk["control"] for risk in risks])


def test_an_estimand_that_is_refused_does_not_fail_the_others():
    estimands = {"late": sbw.rmst_ratio("time", "never", at=1e6), "risk": sbw.risk_difference("response")}
    rows = run_batch(study(estimands=estimands), Batch(SCENARIO, "sbw", 0, 2))
    assert list(rows["p_value"].isna()) == list(rows["estimand"] == "late")


def test_a_trial_that_cannot_be_balanced_goes_unadjusted_and_is_counted():
    scenario = Scenario(10, 1, "x_and_v")
    planned = study(generator=Coherence(), scenarios=[scenario], estimands={"y": sbw.mean_difference("y")})
    rows = run_batch(planned, Batch(scenario, "sbw", 0, 20))
    adjusted, plain = (rows[rows["method"] == method].set_index("trial") for method in ("sbw", "unadjusted"))
    assert 0 < adjusted["infeasible"].sum() < 20
    assert adjusted["estimate"][adjusted["infeasible"]].equals(plain["estimate"][adjusted["infeasible"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": []}, "at least one scenario"),
        ({"scenarios": [Scenario(50, 1, "aeg")]}, "nearest is `age`"),
        ({"scenarios": [Scenario(50, 1, "age", "stratified_blocks")], "strata": ["age"]}, "more than 100"),
        ({"scenarios": [Scenario(50, 0, "age")], "target_power": 0.9}, "effect is not 0"),
        ({"rivals": {"dr_kox": None}}, "nearest is `dr_cox`"),
        ({"rivals": {"ipw_km": 7}}, "from 2 to 6 trials"),
        ({"rivals": {"ipw_km": None}, "estimands": {"r": sbw.risk_ratio("response")}}, "applies to none"),
        ({"allocation": (2, 1), "block_size": 4}, "cannot be split"),
        ({"level": 95}, "level must"),
    ],
)
def test_a_bad_study_is_refused(options, message):
    with pytest.raises(sbw.InputError, match=message):
        study(**options)

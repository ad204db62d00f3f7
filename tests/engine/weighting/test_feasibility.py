import re

import numpy as np
import pytest
import yaml
from numpy.testing import assert_array_equal

import sbw_engine as sbw

pytestmark = pytest.mark.filterwarnings("ignore:The (lowest effective|largest weight)")


def with_levels(trial, **counts):
    """Adds `centre`, whose named levels have so many participants in control and in the active arm."""
    table = trial.assign(centre=np.where(trial["sex"] == "m", "big", "large"))
    for number, arm in enumerate(("control", "active")):
        labels = np.repeat(list(counts), [pair[number] for pair in counts.values()])
        table.loc[table.index[table["arm"] == arm][: len(labels)], "centre"] = labels
    return table


def advised(cure):
    return yaml.safe_load(re.findall("`(.*?)`", cure)[-1])


def test_a_level_that_an_arm_lacks_is_named_with_a_cure_that_works(fit, trial):
    table = with_levels(trial, tiny=(3, 0), small=(4, 8))
    with pytest.raises(sbw.InfeasibleError, match="Arm active has nobody with level tiny of `centre`") as error:
        fit(table, ["centre"])
    assert fit(table, [sbw.Covariate(**advised(error.value.reason))]).balance()["smd_after"].abs().max() < 1e-9


def test_a_stratum_that_an_arm_lacks_is_named(fit, trial):
    with pytest.raises(sbw.InfeasibleError, match=r"Arm control has nobody with centre = tiny.*merge small strata"):
        fit(with_levels(trial, tiny=(0, 1)), strata=["centre"])


def test_a_mean_out_of_an_arms_reach_is_blamed_on_its_covariate(fit, trial):
    table = trial.assign(bmi=trial["bmi"].mask(trial.index == trial.index[trial["arm"] == "active"][0], 1e5))
    with pytest.raises(sbw.InfeasibleError, match=r"arm control \(100 participants\).*most of all in `bmi`"):
        fit(table)


def test_an_infeasible_trial_can_go_unadjusted_with_a_warning(fit, trial):
    with pytest.warns(sbw.SbwWarning, match="unadjusted"):
        weights = fit(with_levels(trial, tiny=(3, 0)), ["age", "centre"], if_infeasible="unadjusted")
    assert_array_equal(weights.values, 1)
    adjusted, plain = sbw.estimate(weights, trial, {"y": sbw.mean_difference("y")}, replicates=50).to_frame().iloc
    assert list(adjusted[["estimate", "se", "se_influence"]]) == list(plain[["estimate", "se", "se_influence"]])
    assert adjusted["fallback_rate"] == weights.forecast(replicates=50).rate == 1
    assert adjusted["note"].startswith("unadjusted")


def test_the_forecast_is_the_chance_of_missing_a_rare_level_and_the_rate_that_follows(fit, trial):
    weights = fit(with_levels(trial, rare=(2, 20)), ["centre"])
    forecast = weights.forecast(replicates=3000, seed=4)
    assert forecast.rate == pytest.approx((1 - 2 / 200) ** 200, abs=0.02)
    ((column, level, arm, share, _),) = (vars(cause).values() for cause in forecast.causes)
    assert (column, level, arm, share) == ("centre", "rare", "control", forecast.rate)
    with pytest.warns(sbw.SbwWarning, match="could not be balanced"):
        result = sbw.estimate(weights, trial, {"y": sbw.mean_difference("y")}, replicates=3000, seed=4)
    assert result.fallback_rate == forecast.rate


def test_the_advised_pooling_cures_the_forecast(fit, trial):
    table = with_levels(trial, tiny=(2, 3), small=(8, 8))
    forecast = fit(table, ["centre"]).forecast()
    assert forecast.rate > 0.1
    assert "`centre`, level tiny, in arm control" in str(forecast)
    assert fit(table, [sbw.Covariate(**advised(forecast.causes[0].cure))]).forecast().rate < 0.002


def test_the_advised_mean_cures_a_rare_missing_value(fit, trial):
    table = trial.assign(age=trial["age"].mask(with_levels(trial, gap=(2, 2))["centre"] == "gap"))
    forecast = fit(table, [sbw.Covariate("age", missing="indicator")]).forecast()
    assert forecast.rate > 0.1
    assert fit(table, [sbw.Covariate(**advised(forecast.causes[0].cure))]).forecast().rate == 0


def test_soft_balance_cures_resamples_that_are_out_of_reach(fit, draw):
    table, covariates = draw(48, arms=("control", "a", "b", "c")), ["age", "bmi", "marker"]
    assert fit(table, covariates).forecast(replicates=400).rate > 0.2
    assert fit(table, covariates, method="soft").forecast(replicates=400).rate == 0


def test_a_well_filled_trial_forecasts_no_trouble(fit, trial):
    assert str(fit(trial).forecast()) == "0.0% of resamples will be infeasible."

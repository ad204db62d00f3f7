import pytest

import sbw_engine as sbw
from sbw_engine.estimands.catalogue import make_estimand


@pytest.mark.parametrize(
    ("measure", "columns", "options", "message"),
    [
        (sbw.survival_ratio, "t", {"at": 1}, "a time and a status"),
        (sbw.mean_ratio, "ts", {}, "takes one column"),
        (sbw.survival_ratio, "ts", {}, "needs `at`"),
        (sbw.risk_ratio, "ts", {}, "needs `at`"),
        (sbw.risk_ratio, "y", {"at": 1}, "does not take `at`"),
        (sbw.hazard_ratio, "ts", {"at": 1}, "does not take `at`"),
        (sbw.rmst_ratio, "ts", {"at": 0}, "above zero"),
        (sbw.cdf_ratio, "y", {"at": "1"}, "finite number"),
        (sbw.quantile_ratio, "y", {"q": 50}, "between 0 and 1"),
        (sbw.correlation_difference, "y", {}, "needs a second outcome"),
        (sbw.rmst_ratio, "ts", {"at": 1, "cause": 1}, "no meaning with competing risks"),
        (sbw.risk_ratio, "y", {"cause": 1}, "only to a time to event"),
        (sbw.hazard_ratio, "ts", {"cause": 0}, "cause must be"),
        (sbw.hazard_ratio, "ts", {"missing": {"impute": 0}}, "single column"),
        (sbw.mean_ratio, "y", {"missing": "drop"}, "complete_case"),
        (sbw.win_odds, "y", {"better": "up"}, "better must be"),
        (sbw.mean_ratio, "y", {"margin": 1}, "other than that of no effect"),
        (sbw.mean_ratio, "y", {"margin": -0.1}, "a value that it can take"),
        (sbw.mann_whitney, "y", {"margin": 1.2}, "a value that it can take"),
    ],
)
def test_options_that_do_not_fit_the_measure_are_refused(measure, columns, options, message):
    with pytest.raises(sbw.InputError, match=message):
        measure(*columns, **options)


def test_a_wrong_pairing_is_refused_with_the_measures_that_fit():
    with pytest.raises(sbw.InputError, match=r"These do: cdf_difference, cdf_ratio, mann_whitney.*net_benefit\.$"):
        make_estimand("mean_difference", outcome_type="ordinal", columns=["grade"])


def test_a_misspelt_measure_gets_the_nearest_name():
    with pytest.raises(sbw.InputError, match="nearest is `hazard_ratio`"):
        make_estimand("hazards_ratio", outcome_type="time_to_event", columns=["t", "s"])


def test_an_estimand_prints_as_the_call_that_makes_it():
    assert repr(sbw.risk_ratio("t", "s", at=5, cause=2)) == "risk_ratio('t', 's', at=5, cause=2)"
    assert repr(sbw.win_odds("y", better="lower")) == "win_odds('y', better='lower')"
    assert repr(sbw.correlation_difference("x", "y")) == "correlation_difference('x', 'y')"


def test_a_label_gives_the_horizon_the_quantile_and_the_cause():
    assert sbw.rmst_ratio("t", "s", at=5).label == "RMST ratio at 5"
    assert sbw.quantile_ratio("y", q=0.5).label == "Median ratio"
    assert sbw.quantile_ratio("y", q=0.25).label == "Quantile ratio (0.25)"
    assert sbw.hazard_ratio("t", "s", cause=1).label == "Cause-specific hazard ratio"

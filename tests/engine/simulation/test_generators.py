from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import expit

import sbw_engine as sbw
from sbw_engine.simulation import Coherence, Historical, Illustration, NhanesBinary, NhanesSurvival, Scenario, Study
from sbw_engine.simulation.generators.illustration import illustration_trial
from sbw_engine.simulation.generators.nhanes import COLUMNS
from sbw_engine.simulation.truth import true_values


def truths(generator, effect, **options):
    scenario = Scenario(100, effect, next(iter(generator.covariate_sets)))
    return true_values(Study(generator=generator, scenarios=[scenario], **options), effect)


def test_the_illustrations_truths_are_the_papers_and_the_integrals_of_its_formulas():
    def average(function):
        return np.mean([quad(function, -5, 5, args=(b,))[0] / 10 for b in (0, 1)])

    def risk(a):
        return average(lambda x, b: expit(0.5 - 0.3 * a + 2 * b - a * b + 1.5 * x - a * x + 0.3 * (1 - a) * x**2))

    def survival(a):
        return average(lambda x, b: np.exp(-3 * np.exp(-2 - 0.5 * a + 0.4 * b - 0.3 * a * b + 0.3 * x + 0.2 * a * x)))

    found = truths(Illustration(), 1)
    paper = {"risk_difference": -0.14, "risk_ratio": 0.81, "mann_whitney": 0.53, "survival_ratio": 1.16}
    assert found == pytest.approx(paper, abs=0.006)
    assert found["risk_ratio"] == pytest.approx(risk(1) / risk(0), abs=1e-3)
    assert found["survival_ratio"] == pytest.approx(survival(1) / survival(0), abs=1e-3)


def test_an_illustration_trial_has_the_papers_risks():
    risks = illustration_trial(40_000, seed=1).groupby("arm")["response"].mean()
    assert dict(risks) == pytest.approx({"control": 0.76, "treatment": 0.62}, abs=0.012)


def test_the_coherence_designs_effect_is_the_mean_of_its_subgroups():
    assert truths(Coherence(), 1)["mean_difference"] == pytest.approx((-0.5 + 1.7) / 2, abs=1e-4)


@pytest.fixture(scope="module")
def survey():
    """A stand-in with the survey's columns, and one incomplete row."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(50, 5, (301, 10)), columns=COLUMNS).assign(RIAGENDR=rng.integers(1, 3, 301))
    table.loc[300, "LBXSGL"] = np.nan
    return table


@pytest.fixture(scope="module")
def score(survey):
    x = (survey[:300] - survey[:300].mean()) / survey[:300].std()
    features = {
        0.7: np.sin(10 * x["RIDAGEYR"]),
        -0.7: np.cos(x["LBXSNASI"] ** 2),
        0.6: np.log(x["LBXSGL"].abs() + 1),
        -0.2: x["LBXSBU"].abs() ** 0.5,
        0.02: x["LBXSGB"] ** 2,
        -0.01: x["LBXSOSSI"],
    }
    terms = [*features.items(), (0.25, np.exp(-x["LBXSCR"])), (0.25, np.sin(5 * x["LBXSTP"]))]
    return sum(size * (f - f.mean()) / f.std() for size, f in terms) + 0.01 * (survey["RIAGENDR"][:300] == 2)


def test_the_binary_nhanes_truth_is_the_papers_model_on_the_complete_rows(survey, score):
    generator = NhanesBinary(survey)
    assert generator.incomplete_rows == 1
    expected = (expit(score + 0.5) - expit(score)).mean()
    assert truths(generator, 0.5)["risk_difference"] == pytest.approx(expected, abs=3e-4)


def test_the_survival_nhanes_design_has_the_papers_model_and_censoring(survey, score):
    generator, rng = NhanesSurvival(survey), np.random.default_rng(1)
    expected = np.exp(-0.5 * np.exp(score - 0.8)).mean() / np.exp(-0.5 * np.exp(score)).mean()
    assert truths(generator, -0.8)["survival_ratio"] == pytest.approx(expected, abs=1e-3)
    outcomes = generator.outcomes(rng.random((50_000, 3)), rng.random(50_000) < 0.5, -0.8)
    assert outcomes["status"].mean() == pytest.approx(0.85, abs=0.005)


def test_nhanes_has_three_views_of_seven_sets_and_only_the_oracles_is_linear(survey, score):
    generator = NhanesBinary(survey)
    sizes = {"all": 10, "low": 3, "medium": 3, "high": 3, "trig_low": 5, "trig_medium": 7, "trig_high": 7}
    views = ("untransformed", "moderate", "oracle")
    assert {name: len(columns) for name, columns in generator.covariate_sets.items()} == {
        f"{view}/{name}": size for view, (name, size) in product(views, sizes.items())
    }
    baseline = generator.baseline((np.arange(300)[:, None] + 0.5) / 300)
    ordered = score[survey["RIDAGEYR"][:300].sort_values().index]
    left = [
        np.linalg.lstsq(baseline[list(generator.covariate_sets[f"{view}/all"])].assign(one=1), ordered)[1][0]
        for view in views
    ]
    assert left[0] > left[1] > 1e-12 > left[2]


def test_a_table_that_is_not_nhanes_is_refused(survey):
    with pytest.raises(sbw.InputError, match="lacks LBXSCH"):
        NhanesBinary(survey.drop(columns="LBXSCH"))
    with pytest.raises(sbw.InputError, match="RIAGENDR must be"):
        NhanesBinary(survey.assign(RIAGENDR=survey["RIAGENDR"] - 1))


@pytest.mark.parametrize(
    ("kind", "column", "effect"), [("continuous", "y", 1.5), ("binary", "flare", 0.2), ("binary", "flare", -0.2)]
)
def test_a_historical_difference_is_the_stated_effect(trial, kind, column, effect):
    (truth,) = truths(Historical(trial, covariates=["age"], type=kind, outcome=column), effect).values()
    assert truth == pytest.approx(effect, abs=1e-3)


@pytest.mark.parametrize("ratio", [0.6, 1.5])
def test_a_historical_hazard_ratio_is_the_stated_effect(ratio):
    rng = np.random.default_rng(0)
    event, censoring = rng.weibull(1.5, 1000), rng.uniform(0, 2, 1000)
    table = pd.DataFrame({"x": rng.random(1000), "time": np.minimum(event, censoring), "status": event < censoring})
    generator = Historical(table, covariates=["x"], type="time_to_event", outcome="time", event="status")
    assert truths(generator, np.log(ratio))["hazard_ratio"] == pytest.approx(ratio, rel=0.01)


def test_a_historical_grade_moves_one_level_with_the_stated_chance():
    generator = Historical(pd.DataFrame({"x": [0, 1], "g": [2, 7]}), covariates=["x"], type="ordinal", outcome="g")
    # The share at the top rises from 0.5 to 0.7, and the Mann-Whitney value by half of that.
    assert truths(generator, 0.4)["mann_whitney"] == pytest.approx(0.6, abs=1e-3)


def test_a_historical_participant_keeps_their_own_outcome(trial):
    generator = Historical(trial, covariates=["age", "sex"], type="continuous", outcome="y")
    uniform, treated = np.random.default_rng(0).random((50, 2)), np.arange(50) < 20
    own = trial.set_index("age")["y"][generator.baseline(uniform)["age"]]
    assert list(generator.outcomes(uniform, treated, 3)["outcome"]) == list(own + 3 * treated)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "binary"}, "only 0 and 1"),
        ({"type": "time_to_event"}, "needs `event`"),
        ({"covariates": ["y"]}, "cannot also be a covariate"),
        ({"covariates": ["arm"]}, "cannot be named 'arm'"),
        ({"covariates": ["height"]}, "no column 'height'"),
        ({"outcome": "sex"}, "must hold numbers"),
    ],
)
def test_unusable_historical_data_is_refused(trial, options, message):
    with pytest.raises(sbw.InputError, match=message):
        Historical(trial, **{"covariates": ["age"], "type": "continuous", "outcome": "y"} | options)


def test_a_risk_above_one_is_refused(trial):
    with pytest.raises(sbw.InputError, match="impossible"):
        truths(Historical(trial, covariates=["age"], type="binary", outcome="flare"), 0.9)


def test_with_no_effect_treatment_changes_nothing(survey, trial):
    timed = Historical(trial, covariates=["age"], type="time_to_event", outcome="time", event="status")
    graded = Historical(trial, covariates=["age"], type="ordinal", outcome="grade")
    for generator in (Illustration(), Coherence(), NhanesBinary(survey), NhanesSurvival(survey), timed, graded):
        uniform = np.random.default_rng(0).random((300, generator.draws))
        one, zero = (generator.outcomes(uniform, np.full(300, arm), 0.0) for arm in (True, False))
        assert one.equals(zero)


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_a_historical_hazard_ratio_moves_event_times_and_leaves_follow_up(ratio):
    rng = np.random.default_rng(0)
    event, leaves = rng.exponential(100, 20_000), np.minimum(rng.exponential(200, 20_000), 28)
    data = pd.DataFrame({"age": event, "days": np.minimum(event, leaves), "had": 1 * (event <= leaves)})
    generator = Historical(data, covariates=["age"], type="time_to_event", outcome="days", event="had")
    drawn = generator.outcomes(rng.random((100_000, generator.draws)), np.full(100_000, True), np.log(ratio))
    rate = ratio / 100 + 1 / 200
    assert (drawn["outcome"] == 28).mean() == pytest.approx(np.exp(-28 * rate), abs=0.01)
    assert drawn["status"].mean() == pytest.approx(ratio / 100 / rate * -np.expm1(-28 * rate), abs=0.01)

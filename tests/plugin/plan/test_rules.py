"""What a plan is refused for before any data is read."""

import pytest

from sbw_dagster.plan.estimands import engine_estimand


def outcome(keys):
    return {"outcomes": f"{{o: {{source: o.csv, {keys}}}}}"}


def estimand(keys):
    return {"estimands": f"{{e: {{outcome: o, {keys}}}}}"}


def source(keys):
    return {"baseline": f"{{path: b.csv, {keys}}}"}


def looks(first, second):
    return {"enrolled": "day", "looks": f"{{one: {{{first}}}, two: {{{second}}}}}"}


EARLY, LATE = "cutoff: 2024-01-31", "cutoff: 2025-01-31"
MONITORED = {"monitoring": "{estimand: e, benefit: higher}"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trial": "../t"}, "letters, digits and underscores"),
        ({"baseline": "{sheet: a}"}, "needs `path` or `asset`"),
        (source("encoding: wlatin9"), "is not an encoding"),
        (source("encoding: hex"), "is not an encoding"),
        (source("decimal: comma"), "should be '.' or ','"),
        (source("date_format: DD/MM/YYYY"), "does not give a day, month and year"),
        (source('date_format: "%d/%M/%Y"'), "does not give a day, month and year"),
        (source('date_format: "%m/%Y"'), "does not give a day, month and year"),
        (source('date_format: "%d/%d/%Y"'), "does not give a day, month and year"),
        ({"arm": "{column: ID, control: A}"}, "cannot also be the arm"),
        ({"covariates": "age"}, "expected a list"),
        ({"covariates": "[ARM]"}, "`ARM` is the arm, so it cannot also be a covariate"),
        ({"covariates": "[day]", "enrolled": "day"}, "is the date of enrolment"),
        ({"covariates": "[{type: numeric}]"}, "either `column` or `interaction`"),
        ({"covariates": "[{interaction: [a, b], missing: mean}]"}, "an interaction takes no `missing`"),
        ({"covariates": "[{column: x, type: categorical, transform: log}]"}, "takes no `transform`"),
        ({"covariates": "[{column: x, min: 2, max: 1}]"}, "`min` (2) is above `max` (1)"),
        ({"covariates": "[{column: x, levels: [1, 1.0]}]"}, "a level is repeated"),
        ({"strata": "[site, Site]"}, "listed twice"),
        ({"inference": "{replicates: 1000001}"}, "less than or equal to 1000000"),
        ({"balance": "{tolerance: nan}"}, "finite number"),
        (outcome("type: continuous"), "needs `column`"),
        (outcome("type: continuous, column: arm"), "cannot also be an outcome"),
        (outcome("type: continuous, column: y, event: 1"), "takes no `event`"),
        (outcome("type: continuous, column: y, missing: drop"), "expected `complete_case`, `reweight` or"),
        (outcome("type: continuous, column: y, missing: {impute: worst}"), "must be a number"),
        (outcome("type: binary, column: y, event: Died, levels: [Alive, Dead]"), "not one of the outcome's `levels`"),
        (outcome("type: binary, column: y, levels: [a, b, c]"), "has two levels"),
        (outcome("type: time_to_event, time: t"), "either `event` or `censored`"),
        (outcome("type: time_to_event, time: t, event: T"), "both the times and the event codes"),
        (outcome("type: time_to_event, time: t, censored: c, cause: 2"), "use `event`, not `censored`"),
        ({"estimands": "{e: {outcome: oo, measure: mean_difference}}"}, "no outcome named `oo`; the nearest is `o`"),
        (estimand("measure: mean_diference"), "the nearest is `mean_difference`"),
        (estimand("measure: hazard_ratio"), "does not apply to a continuous outcome"),
        (estimand("measure: cdf_difference, at: soon"), "`at` must be a number"),
        ({"primary": "f"}, "no estimand named `f`"),
        ({"sensitivity": "[aipw]"}, "no method named `aipw`"),
        ({"timezone": "Mars/Olympus"}, "is not a time zone"),
        ({"schedule": "weekly"}, "is not a cron line"),
        (looks(LATE, EARLY), "cut-offs are out of order: `two` (2024-01-31) must come after `one`"),
        (looks(f"{EARLY}, information: 0.6", f"{LATE}, information: 0.5"), "information fractions are out of order"),
        (looks("cutoff: 31/01/2024", LATE), "YYYY-MM-DD"),
        (looks(f"{LATE}, run_on: 2024-01-01", LATE), "is before the cut-off"),
        (looks("", LATE), "`one` needs `cutoff` or `events`"),
        (looks("events: {outcome: o, count: 5}", LATE), "has no events to count"),
        (looks(EARLY, LATE) | {"enrolled": None}, "needs `enrolled`"),
        (looks(EARLY, LATE) | outcome("type: continuous, column: y"), "the outcome `o` needs `date`"),
        (looks(EARLY, LATE) | MONITORED, "`one` needs `information` below 1"),
        (estimand("measure: quantile_difference, q: 0.5") | MONITORED, "has no influence function"),
    ],
)
def test_a_fault_is_refused_by_name(refusal, keys, message):
    assert message in refusal(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"covariates": "[Y]"},
        {"covariates": "[{interaction: [age, y]}]"},
        {"strata": "[y]"},
        {"subgroups": "[seen]"},
        {"baseline": "{path: o.csv, where: {y: 1}}"},
    ],
)
def test_an_outcome_cannot_shape_the_weights(refusal, keys):
    assert "the weights must not depend on outcomes" in refusal(**{"baseline": "./data/../o.csv"} | keys)


def test_a_baseline_column_may_share_its_name_with_an_outcome_elsewhere(plan):
    assert plan(covariates="[y]").covariates[0].column == "y"


def test_an_ordinal_threshold_is_a_level_as_it_is_spelled(plan):
    keys = outcome("type: ordinal, column: y, levels: [N, 0, 007, 7]")
    for rank, level in enumerate(["n", "0", "007", "7.0"], 1):
        assert engine_estimand(plan(**keys, **estimand(f"measure: cdf_difference, at: {level}")), "e").at == rank

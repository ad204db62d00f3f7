import pytest

from sbw_dagster.plan.sealed import plan_changes
from sbw_dagster.record.seal import plan_fingerprint


@pytest.mark.parametrize(
    "keys",
    [
        {"title": "A new title"},
        {"baseline": "{path: new.xlsx, sheet: a, encoding: cp1252, decimal: ',', date_format: sas, missing_values: x}"},
        {"arm": "{control: A, column: arm, source: list.csv}"},
        {"outcomes": "{o: {source: {path: t.duckdb, table: o}, type: continuous, column: y, date: seen}}"},
        {"inference": "{shards: 7}"},
        {"inference": "{replicates: 1500, seed: 1, level: 0.950}", "balance": "{tolerance: 0.0}", "strata": "[]"},
        {"timezone": "Asia/Tokyo", "schedule": "0 6 * * 1", "looks": "{final: {run_on: 2030-01-01}}"},
    ],
)
def test_storage_timing_and_stated_defaults_are_outside_the_seal(plan, keys):
    assert plan_fingerprint(plan(**keys)) == plan_fingerprint(plan())
    assert plan_changes(plan(), plan(**keys)) == []


@pytest.mark.parametrize(
    ("keys", "change"),
    [
        ({"inference": "{seed: 2}"}, "inference.seed: was 1, is now 2"),
        ({"inference": "{replicates: 1000000}"}, "inference.replicates: was 1500, is now 1000000"),
        ({"covariates": "[age]"}, "covariates: added [{column: age}]"),
        ({"subgroups": "[sex]"}, "subgroups: added [sex]"),
        ({"baseline": "{path: b.csv, where: {itt: Y}}"}, "baseline: added {where: {itt: [Y]}}"),
        ({"baseline": "{path: b.csv, where: {left: }}"}, "baseline: added {where: {left: []}}"),
        ({"arm": "{column: arm, control: B}"}, "arm.control: was A, is now B"),
        ({"balance": "{tolerance: 0.1}"}, "balance.tolerance: was 0, is now 0.1"),
        ({"estimands": "{e: {outcome: o, measure: mean_difference, margin: 2}}"}, "estimands.e.margin: added 2"),
        ({"looks": "{only: {}}"}, "look_order: was [final], is now [only]"),
    ],
)
def test_the_analysis_is_inside_the_seal_and_a_change_is_named(plan, keys, change):
    assert plan_fingerprint(plan(**keys)) != plan_fingerprint(plan())
    assert plan_changes(plan(), plan(**keys)) == [change]


def test_a_short_form_seals_as_its_long_form(plan):
    def sealed(covariate, at):
        estimands = f"{{e: {{outcome: o, measure: cdf_difference, at: {at}}}}}"
        return plan_fingerprint(plan(covariates=f"[{covariate}]", estimands=estimands))

    assert sealed("age", "5") == sealed("{column: age}", "5.0")

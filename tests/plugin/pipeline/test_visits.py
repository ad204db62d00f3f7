import numpy as np
import pandas as pd
import pytest

from sbw_dagster.errors import DataError, PlanError
from sbw_dagster.record.audit import audit_trial

from trials import LOOKS, Toy

WEEKS = [2, 4, 6]
PAIN = {
    "source": "visits.csv",
    "type": "continuous",
    "column": "pain",
    "visit": "week",
    "visits": WEEKS,
    "date": "seen",
}
LAST = {"outcome": "pain", "measure": "mean_difference", "visit": 6}


def with_visits(folder, outcome=(), estimand=(), **keys):
    outcomes = {"pain": PAIN | {"missing": "reweight"} | dict(outcome)}
    keys = {"outcomes": outcomes, "estimands": {"gain": LAST | dict(estimand)}} | keys
    toy, rng, rows = Toy.write(folder, n=240, **keys), np.random.default_rng(2), []
    people = toy.read("baseline")
    state, present = people["age"] / 20, np.ones(len(people), bool)
    for week in WEEKS:
        present &= rng.random(len(people)) > 0.08
        state = (0.8 * state + rng.normal(size=len(people)) + 0.5 * (people["arm"] == "drug")).round(3)
        seen = pd.to_datetime(people["enrolled"]) + pd.Timedelta(week, "W")
        rows.append(pd.DataFrame({"week": week, "pain": state, "seen": seen})[present])
    pd.concat(rows).to_csv(folder / "visits.csv")
    return toy


def chained_regressions(toy, cutoff="2100"):
    """Each visit is regressed on all before it, and the missing are filled in from the last visit back."""
    people = toy.read("baseline").query("enrolled <= @cutoff")
    wide = toy.read("visits").query("seen <= @cutoff").pivot(columns="week", values="pain").reindex(people.index)
    z = np.column_stack([np.ones(len(people)), people["age"], people["sex"] == "M"])
    means = {}
    for arm in ("drug", "placebo"):
        own, centre = (people["arm"] == arm).to_numpy(), z.mean(axis=0)
        for at, week in enumerate(WEEKS):
            came, terms = own & wide[week].notna().to_numpy(), np.column_stack([z, wide[WEEKS[:at]]])
            centre = np.append(centre, centre @ np.linalg.lstsq(terms[came], wide[week][came], rcond=None)[0])
        means[arm] = centre[-1]
    return means["drug"] - means["placebo"]


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    return with_visits(tmp_path_factory.mktemp("visits"), estimand={"tipping_point": True}, **LOOKS).finish()


def test_each_look_cuts_each_visit_by_its_own_date(followed):
    rows = followed.sbw("results").table.query("method == 'sbw'").set_index("look")
    assert rows.loc["final", "estimate"] == pytest.approx(chained_regressions(followed), abs=1e-8)
    assert rows.loc["interim", "estimate"] == pytest.approx(chained_regressions(followed, "2020-09-30"), abs=1e-8)


def test_the_tipping_point_takes_the_interval_to_no_effect(followed):
    row = followed.sbw("results", "--look", "final").table.iloc[0]
    weights = followed.sbw("weights", "--look", "final").table.query("arm == 'drug'").set_index("id")["weight"]
    share = weights.drop(followed.read("visits").query("week == 6").index, errors="ignore").sum() / weights.sum()
    assert row["lower"] > 0
    assert row["lower"] + row["tipping_point"] * share == pytest.approx(0, abs=1e-9)


def test_the_record_tells_the_weights_after_dropout_from_the_frozen_ones(followed):
    chain, audit = followed.history.chain("final"), audit_trial(followed.trial.plan, followed.trial.store, deep=True)
    carried, stayed = chain.estimates.table("carried_weights")["gain"], followed.read("visits").query("week == 6").index
    assert audit.passed, audit.faults
    assert set(carried.index[carried > 0]) == set(stayed)
    assert (chain.freeze.table("weights")["weight"] > 0).all()
    assert any("reweighted for dropout, using outcomes" in event.summary for event in audit.timeline)


def test_retention_is_by_arm_only_in_the_closed_report(followed):
    closed, pooled = (followed.page("interim", f"{name}_report.html") for name in ("closed", "open"))
    assert all(text in closed for text in ("Remaining", "Tipping point", "missing at random"))
    assert "pain at visit 4" in pooled
    assert not any(text in pooled for text in ("placebo", "Tipping point", "Remaining"))


def test_with_windows_only_the_visits_that_are_due_are_imputed(tmp_path):
    toy = with_visits(tmp_path, {"missing": {"impute": 0}, "windows": [14, 28, 42]}, **LOOKS)
    toy.edit("visits", lambda table: table.query("seen <= '2020-09-30'"))
    toy.finish("interim")
    row = toy.sbw("results", "--details").table.iloc[0]
    assert row["n_treatment"] + row["n_control"] == len(toy.read("baseline").query("enrolled <= '2020-08-19'"))


def extra_row(table, **values):
    return pd.concat([table, table.iloc[:1].assign(**values)])


@pytest.mark.parametrize(
    ("change", "outcome", "message"),
    [
        (extra_row, {}, "several rows for a participant and visit"),
        (lambda table: extra_row(table, week=3), {}, "a visit that the plan does not list"),
        (lambda table: table.query("week != 4"), {}, "`visits` names '4', but the column holds"),
        (lambda table: table, {"missing": None}, "`missing: reweight`"),
        (lambda table: table.assign(week=8 - table["week"]), {}, "mostly dated before the one ahead of it"),
    ],
)
def test_a_fault_in_the_visits_is_named(tmp_path, change, outcome, message):
    toy = with_visits(tmp_path, outcome)
    toy.edit("visits", change)
    with pytest.raises(DataError, match=message):
        toy.finish()


def test_unscheduled_visits_can_be_left_out_and_are_counted(tmp_path):
    toy = with_visits(tmp_path, {"unscheduled": "ignore"})
    expected = chained_regressions(toy)
    toy.edit("visits", lambda table: extra_row(table, week="Unscheduled", pain=1000))
    assert toy.finish().sbw("results").table["estimate"][0] == pytest.approx(expected)
    assert "1 of its rows were left out" in toy.page()


def test_a_visit_with_too_few_in_an_arm_is_named(tmp_path):
    toy = with_visits(tmp_path)
    treated = toy.read("baseline").query("arm == 'drug'").index
    toy.edit("visits", lambda table: table[(table["week"] < 6) | ~table.index.isin(treated[4:])])
    assert "remain in arm drug at pain at visit 6" in toy.finish().sbw("results").table["note"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimand": {"visit": None}}, "`visit` must name one of the visits of `pain`: 2, 4, 6"),
        ({"estimand": {"visit": 5}}, "`visit` must name one of the visits"),
        ({"outcome": {"visit": None, "visits": None}}, "`pain` has none"),
        ({"outcome": {"visits": ["Week 12", "Week 4"]}}, "`Week 4` comes before `Week 12`"),
        ({"outcome": {"visits": None}}, "need both `visit`"),
        ({"balance": {"tolerance": 0.1}}, "cannot follow a balance `tolerance`"),
        ({"id": None}, "needs `id`"),
    ],
)
def test_a_plan_that_cannot_follow_its_visits_is_refused(tmp_path, changes, message):
    with pytest.raises(PlanError, match=message):
        with_visits(tmp_path, **changes).finish()

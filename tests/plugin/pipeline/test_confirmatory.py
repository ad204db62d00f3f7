import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from sbw_dagster.errors import DataError, PlanError
from sbw_dagster.record.audit import audit_trial

from trials import LOOKS, PLAN, Toy

STAYS = {"source": "events.csv", "type": "recurrent", "time": "day", "event": "what", "date": "on"}
STAYS |= {"event_value": "admitted", "terminal": "died"}
ESTIMANDS = {
    "gain": {"outcome": "score", "measure": "mean_difference"},
    "rate": {"outcome": "stays", "measure": "rate_ratio"},
    "count": {"outcome": "stays", "measure": "mean_count_ratio", "at": 100},
    "wins": {"outcome": ["death", "score"], "measure": "net_benefit"},
    "hazard": {"outcome": "death", "measure": "hazard_ratio", "stratified": True, "test": "log_rank"},
}
FIRST, SECOND = {"estimand": "rate", "benefit": "lower"}, {"estimand": "gain", "benefit": "higher"}
SEQUENCE = {"procedure": "fixed_sequence", "hypotheses": {"b": FIRST, "a": SECOND}}
CUTOFFS = {"interim": "2020-09-30", "final": "2024-12-31"}


def confirmatory(folder, **keys):
    keys = {"outcomes": PLAN["outcomes"] | {"stays": STAYS}, "estimands": ESTIMANDS, "strata": ["sex"]} | keys
    toy, rng, rows = Toy.write(folder, n=200, **keys), np.random.default_rng(3), []
    for person in toy.read("baseline").join(toy.read("outcomes")).itertuples():
        count = rng.poisson(person.days / (150 if person.arm == "drug" else 110))
        days = [*rng.integers(1, person.days + 1, count), person.days]
        what = ["admitted"] * count + ["died" if person.died else "alive"]
        on = pd.Timestamp(person.enrolled) + pd.to_timedelta(days, "D")
        rows.append(pd.DataFrame({"id": person.Index, "day": days, "what": what, "on": on}))
    pd.concat(rows).sample(frac=1, random_state=1).to_csv(folder / "events.csv", index=False)
    return toy


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    monitoring = FIRST | {"futility": {}}
    keys = LOOKS | {"testing": SEQUENCE, "monitoring": monitoring, "subgroups": ["sex"]}
    return confirmatory(tmp_path_factory.mktemp("confirmatory"), **keys).finish()


def adjusted(toy, look):
    table = toy.sbw("results", "--look", look).table
    return table[(table["method"] == "sbw") & table["subgroup"].isna()].set_index("estimand")


def weighted_arms(toy, look):
    people = toy.sbw("weights", "--look", look).table.set_index("id").join(toy.read("outcomes"))
    people["enrolled"] = pd.to_datetime(toy.read("baseline")["enrolled"])
    return [people[people["arm"] == arm] for arm in ("drug", "placebo")]


@pytest.mark.parametrize("look", CUTOFFS)
def test_a_rate_counts_the_events_and_the_time_up_to_the_cut_off(tested, look):
    cutoff, rates = CUTOFFS[look], []
    counts = tested.read("events").query("what == 'admitted' and on <= @cutoff").index.value_counts()
    for arm in weighted_arms(tested, look):
        followed = np.minimum(arm["days"], (pd.Timestamp(cutoff) - arm["enrolled"]).dt.days)
        rates.append(arm["weight"] @ counts.reindex(arm.index, fill_value=0) / (arm["weight"] @ followed))
    assert adjusted(tested, look).loc["rate", "estimate"] == pytest.approx(rates[0] / rates[1])


def test_a_pair_is_decided_by_death_and_then_by_the_score(tested):
    treated, control = weighted_arms(tested, "final")
    pairs = treated.merge(control, how="cross")

    def dies_first(one, other):
        earlier = pairs[f"days_{one}"] < pairs[f"days_{other}"] + 0.5 * (1 - pairs[f"died_{other}"])
        return 1 * (earlier & (pairs[f"died_{one}"] == 1))

    by_death = dies_first("y", "x") - dies_first("x", "y")
    signs, weights = (
        by_death.mask(by_death == 0, np.sign(pairs.eval("score_x - score_y"))),
        pairs.eval("weight_x * weight_y"),
    )
    assert adjusted(tested, "final").loc["wins", "estimate"] == pytest.approx(np.average(signs, weights=weights))
    assert f">{np.average(by_death > 0, weights=weights):.1%}<" in tested.page()


def test_at_the_first_look_a_hypothesis_has_only_the_alpha_that_is_spent(tested):
    rows = adjusted(tested, "interim")
    nominal = stats.norm.sf(rows.loc["rate", "z"])
    level = optimize.brentq(
        lambda alpha: 2 * stats.norm.sf(stats.norm.isf(alpha / 2) / 0.5**0.5) - nominal, 1e-9, 0.999
    )
    assert rows.loc["rate", "p_adjusted"] == pytest.approx(level if level < 0.499 else 1, rel=1e-5)
    assert rows.loc["gain", "p_value"] < 1e-4
    assert rows.loc["gain", "p_adjusted"] == rows.loc["rate", "p_adjusted"]
    assert rows["p_adjusted"].notna().sum() == 2


def test_the_first_hypothesis_falls_when_its_boundary_is_crossed(tested):
    row = adjusted(tested, "final").loc["rate"]
    assert row["z"] > row["boundary"]
    assert stats.norm.sf(row["z"]) < row["p_adjusted"] <= 0.025
    assert "Rejected, in order: b, a." in tested.page()


def test_conditional_power_and_futility_are_in_the_closed_report_alone(tested):
    z = adjusted(tested, "interim").loc["rate", "z"]
    power = stats.norm.sf((1.9686 - z / 0.5**0.5) / 0.5**0.5)
    assert 0.995 < power < 1 and "conditional power &gt;99%" in tested.page("interim", "closed_report.html")
    assert "Futility boundary" in tested.page("interim", "closed_report.html")
    assert not any(word in tested.page("interim", "open_report.html") for word in ("utility", "Rejected", "power"))


def test_the_deep_audit_passes_and_a_newer_look_corrects_nothing(tested):
    audit = audit_trial(tested.trial.plan, tested.trial.store, deep=True)
    assert audit.passed, audit.faults
    assert not tested.history.chain("final").outcomes.facts.corrections


def test_the_order_of_hypotheses_is_sealed_and_stays_once_alpha_is_spent(tested, tmp_path):
    toy = tested.copy(tmp_path / "copy")
    toy.replan(testing=SEQUENCE | {"hypotheses": {"a": SECOND, "b": FIRST}})
    assert "hypothesis_order" in toy.sbw("results").err
    assert "`testing` cannot change" in toy.sbw("amend", "--reason", "A better order").err


def test_an_event_that_is_reported_late_is_a_correction(tmp_path):
    toy = confirmatory(tmp_path, **LOOKS, estimands={"gain": ESTIMANDS["gain"]}).finish("interim")
    toy.edit("events", lambda table: pd.concat([table, table.query("what == 'admitted' and on < '2020-06'").iloc[:1]]))
    assert any("`stays` differs for 1" in flag for flag in toy.finish("final").flags)


def test_a_row_after_a_terminal_event_is_refused(tmp_path):
    toy = confirmatory(tmp_path)
    toy.edit(
        "events", lambda table: pd.concat([table, table.query("what == 'died'")[:1].assign(day=900, what="admitted")])
    )
    with pytest.raises(DataError, match="a row after the participant's terminal event in line"):
        toy.finish()


def test_an_event_is_cut_by_its_own_date_however_coarse_its_time(tmp_path):
    toy = confirmatory(tmp_path, **LOOKS, estimands={"gain": ESTIMANDS["gain"]})
    toy.replan(outcomes=PLAN["outcomes"] | {"stays": STAYS | {"unit": "months"}})
    toy.edit("events", lambda table: table.assign(day=np.ceil(table["day"] / 30.4375)))
    stored = toy.finish("interim").history.chain("interim").outcomes.table("outcomes")["stays.events"]
    assert stored.map(len).sum() == len(toy.read("events").query("what == 'admitted' and on <= '2020-09-30'"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.query("what != 'alive'"), "every row is an event"),
        (
            lambda table: table.assign(on=table["on"].mask(table["what"] == "alive", "2021-01-01")),
            "a date before that of",
        ),
    ],
)
def test_follow_up_that_the_rows_belie_is_refused(tmp_path, change, message):
    toy = confirmatory(tmp_path)
    toy.edit("events", change)
    with pytest.raises(DataError, match=message):
        toy.finish()


def graph(first=(), second=()):
    return {"testing": {"procedure": "graph", "hypotheses": {"b": FIRST | dict(first), "a": SECOND | dict(second)}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (graph({"weight": 0.6}, {"weight": 0.6}), "sum to 1.2"),
        (graph({"weight": 1}), "`a` could never be rejected"),
        (graph({"weight": 1, "passes": {"c": 1}}), "no hypothesis named `c`"),
        (graph({"weight": 1, "estimand": "rates"}), "no estimand named `rates`"),
        (graph({"weight": 0.5}, FIRST | {"weight": 0.5}), "tests the same estimand and arm"),
        ({"testing": graph({"weight": 1})["testing"] | {"procedure": "holm"}}, "takes no `weight`"),
        ({"strata": []}, "needs the plan's `strata`"),
        ({"monitoring": SECOND | {"futility": {}}}, "needs an interim look"),
        ({"estimands": {"e": {"outcome": ["death", "stays"], "measure": "win_ratio"}}}, "has recurrent events"),
        ({"estimands": {"e": {"outcome": ["death", "score"], "measure": "hazard_ratio"}}}, "cannot take this list"),
    ],
)
def test_a_plan_that_cannot_be_tested_is_refused(tmp_path, keys, message):
    with pytest.raises(PlanError, match=message):
        confirmatory(tmp_path, **keys).finish()


def test_harm_passes_no_alpha_on(tmp_path):
    hypotheses = {"harmed": SECOND | {"benefit": "lower"}, "helped": SECOND | {"estimand": "ratio"}}
    estimands = PLAN["estimands"] | {"ratio": {"outcome": "score", "measure": "mean_ratio"}}
    toy = Toy.write(tmp_path, estimands=estimands, testing={"procedure": "fixed_sequence", "hypotheses": hypotheses})
    rows = adjusted(toy.finish(), "final")
    assert rows.loc["gain", "estimate"] > 0 and (rows["p_value"] < 0.01).all()
    assert rows["p_adjusted"].tolist() == pytest.approx([1 - rows.loc["gain", "p_value"] / 2] * 2)

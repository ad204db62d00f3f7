import numpy as np
import pandas as pd
import pytest

from trials import DAY, LOOKS, PLAN, Toy, sbw

CUTOFF = np.datetime64(LOOKS["looks"]["interim"]["cutoff"])


def with_outcome(name, **keys):
    return {"outcomes": PLAN["outcomes"] | {name: PLAN["outcomes"].get(name, {"source": "outcomes.csv"}) | keys}}


def warnings_of(toy, look):
    return {
        check.name: check.summary
        for entry in toy.history.chain(look).entries
        for check in entry.checks
        if not check.passed
    }


@pytest.mark.parametrize("keys", [LOOKS, {"estimands": {"gain": PLAN["estimands"]["gain"] | {"margin": -2}}}])
def test_a_test_that_looks_for_harm_is_refused_before_the_seal(toy, keys):
    toy.replan(**keys, **with_outcome("score", better="lower"))
    done = toy.sbw("validate")
    assert done.status == 2 and "`better: lower` says that lower values are better" in done.err
    toy.replan(**with_outcome("score", better="higher"))
    assert "Warning" not in toy.sbw("validate").err


def test_a_change_of_allocation_is_warned_of_until_the_period_is_balanced(tmp_path):
    toy, late = Toy.write(tmp_path, n=400, enrolled="enrolled"), np.arange(400) >= 200
    arm = np.where(np.arange(400) % np.where(late, 5, 2), "drug", "placebo")
    toy.edit("baseline", lambda table: table.assign(arm=arm, period=late))
    assert "The allocation changed over time" in toy.sbw("validate").err
    toy.replan(strata=["period"])
    assert "allocation" not in toy.sbw("validate").err


def test_a_cut_in_the_wrong_unit_is_refused_with_the_right_one(tmp_path):
    toy = Toy.write(tmp_path, **LOOKS)
    toy.edit("outcomes", lambda table: table.assign(days=table["days"] / 7))
    done = toy.sbw("run")
    assert done.status == 2 and "say `unit: weeks`" in done.err
    toy.replan(**with_outcome("death", unit="weeks"))
    assert toy.sbw("amend", "--reason", "Weeks").status == 0 and not warnings_of(toy.finish("interim"), "interim")


def dying(folder, died, **keys):
    """Death by day 90, dated at the death or at day 90."""
    outcome = with_outcome("dead", type="binary", column="dead", date="known", **keys)
    toy = Toy.write(folder, n=400, **LOOKS | outcome, estimands={"gain": {"outcome": "dead", "measure": "risk_ratio"}})
    baseline = toy.read("baseline")
    dead, enrolled = died(baseline), pd.to_datetime(baseline["enrolled"])
    toy.edit("outcomes", lambda table: table.assign(dead=1 * dead, known=enrolled + DAY * np.where(dead, 10, 90)))
    return toy, baseline[enrolled + 90 * DAY <= CUTOFF].assign(dead=dead)


def test_events_that_are_dated_early_are_warned_of_and_a_window_leaves_them_out(tmp_path):
    toy, _ = dying(tmp_path / "without", lambda baseline: baseline["age"] > 63)
    assert "Give the outcome a `window`" in warnings_of(toy.finish("interim"), "interim")["dates_agree"]
    toy, closed = dying(tmp_path / "with", lambda baseline: baseline["age"] > 63, window=90)
    assert not warnings_of(toy.finish("interim"), "interim")
    plain, risks = toy.sbw("results", "--details").table.iloc[1], closed.groupby("arm")["dead"].mean()
    assert plain["n_treatment"] + plain["n_control"] == len(closed)
    assert plain["estimate"] == pytest.approx(risks["drug"] / risks["placebo"])


def test_an_arm_with_no_events_gets_a_verdict_at_each_look_that_is_shown_everywhere(tmp_path):
    toy, _ = dying(
        tmp_path / "toy", lambda baseline: (baseline["age"] > 63) & (baseline["arm"] == "placebo"), window=90
    )
    toy.replan(monitoring={"estimand": "gain", "benefit": "lower"})
    rows = toy.finish().sbw("results").table.query("method == 'sbw'")
    assert (rows["z"] > rows["boundary"]).all() and (rows["upper"] < 0.2).all() and len(rows) == 2
    z = f"{rows['z'].iloc[-1]:.2f}"
    assert (
        f"crossed at look interim. At this look, the boundary was crossed. For gain in drug, z is {z}"
        in toy.sbw("run").err
        and f"z {z}" in toy.page()
    )
    assert sbw("portfolio", toy.folder).table["z"].tolist() == [rows["z"].iloc[-1]]


def test_a_look_with_no_events_at_all_says_that_it_has_no_test(tmp_path):
    toy, _ = dying(tmp_path, lambda baseline: baseline["age"] > 200, window=90)
    assert "could not be judged" in toy.finish("interim").page("interim", "closed_report.html")


def test_no_events_in_either_arm_can_still_rule_out_a_margin(tmp_path):
    toy, closed = dying(tmp_path, lambda baseline: baseline["age"] > 200, window=90)
    estimands = {"gain": {"outcome": "dead", "measure": "risk_difference", "margin": 0.3}}
    toy.replan(estimands=estimands, covariates=[], monitoring={"estimand": "gain", "benefit": "lower"})
    row = toy.finish("interim").sbw("results").table.iloc[0]
    assert row["p_value"] == pytest.approx(0.7 ** (closed["arm"] == "drug").sum(), rel=0.01)
    assert row["z"] > row["boundary"]


def test_the_monitored_estimand_cannot_be_redefined_and_a_change_to_its_outcome_is_warned_of(after_interim):
    after_interim.replan(estimands={"gain": {"outcome": "score", "measure": "win_odds"}})
    done = after_interim.sbw("amend", "--reason", "Better")
    assert done.status == 2 and "cannot be redefined" in done.err
    after_interim.replan(estimands=PLAN["estimands"], **with_outcome("score", column="days"))
    assert after_interim.sbw("amend", "--reason", "Better").status == 0
    assert "outcomes.score.column" in warnings_of(after_interim.finish("final"), "final")["monitored_as_begun"]


def test_extra_participants_count_recruits(tmp_path):
    toy = Toy.write(tmp_path / "toy", **with_outcome("score", missing="complete_case"))
    toy.edit("outcomes", lambda table: table.assign(score=table["score"].mask(np.arange(120) < 40)))
    row = sbw("portfolio", toy.finish().folder).table.iloc[0]
    assert row["extra_participants"] == pytest.approx(120 * row["efficiency_gain"])
    assert f"+{row['extra_participants']:.0f}<" in toy.page()

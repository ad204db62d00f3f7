import io
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from processes import start_sbw, status_of
from trials import LOOKS, PLAN, Toy, sbw

ESTIMANDS = {
    "alive": {"outcome": "death", "measure": "survival_ratio", "at": 200},
    "later": {"outcome": "death", "measure": "survival_ratio", "at": 300},
    "gain": {"outcome": "score", "measure": "mean_difference"},
}


@pytest.fixture(scope="module")
def _three(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    for seed, name in enumerate("abc"):
        arms = ("placebo", "low", "high") if name == "c" else ("placebo", "drug")
        Toy.write(folder / name, seed=seed, trial=name, estimands=ESTIMANDS, arms=arms).finish()
    return folder


@pytest.fixture
def folder(_three, tmp_path):
    return shutil.copytree(_three, tmp_path / "trials")


def _pool(folder, *members):
    pools = {"p": [dict(zip(("trial", "estimand", "arm"), member.split(), strict=False)) for member in members]}
    (folder / "portfolio.yaml").write_text(yaml.safe_dump({"pools": pools}))
    return sbw("portfolio", folder)


def test_the_table_has_each_trials_primary_result_and_pools_by_inverse_variance(folder):
    table = _pool(folder, "a alive", "b alive", "c alive high").table
    assert list(table["trial"]) == ["a", "b", "c", "c"]
    assert set(table["stage"]) == {"complete"} and set(table["audit"]) == {"passed, with 1 flag"}
    own = pd.concat(Toy(folder / name).sbw("results").table for name in "abc").query("estimand == 'alive'")
    assert sorted(table["estimate"]) == sorted(own.query("method == 'sbw'")["estimate"])
    assert list(table["extra_participants"]) == pytest.approx(table["efficiency_gain"] * [120, 120, 80, 80])
    pooled = pd.read_csv(folder / "store" / "portfolio" / "pooled.csv").set_index(["method", "model"])
    for method, rows in own.query("arm != 'low'").groupby("method"):
        centre = np.average(np.log(rows["estimate"]), weights=rows["se"] ** -2)
        assert pooled.loc[(method, "common"), "estimate"] == pytest.approx(np.exp(centre))
    assert "Prediction for a new trial" in (folder / "store" / "portfolio" / "portfolio.html").read_text()


@pytest.mark.parametrize(
    ("members", "words"),
    [
        (["a alive", "b gain"], "mixes measures"),
        (["a alive", "b later"], "mixes horizons"),
        (["c alive low", "c alive high"], "share a control arm"),
        (["a alive", "c alive"], "`arm` must name one of high, low"),
        (["a alive", "d alive"], "no trial named d"),
    ],
)
def test_what_is_not_comparable_is_not_pooled(folder, members, words):
    done = _pool(folder, *members)
    assert done.status == 2 and words in done.err
    assert pd.read_csv(folder / "store" / "portfolio" / "pooled.csv").empty


def test_two_plans_of_one_trial_share_a_control_arm(folder):
    Toy.write(folder / "d", seed=0, trial="d", estimands=ESTIMANDS, covariates=["age"]).finish()
    done = _pool(folder, "a alive", "d alive")
    assert done.status == 2 and "a and d share a control arm: 60 participants" in done.err


def test_a_failing_trial_stops_no_other_and_its_result_is_withheld(folder):
    Toy(folder / "a").set_cell("baseline", "age", 99.0)
    Toy.write(folder / "broken", trial="broken", covariats=[])
    Toy.write(folder / "new", trial="new", seed=7)
    (Toy.write(folder / "waiting", trial="waiting").freeze().folder / "outcomes.csv").unlink()
    # Enough trials to be spread over processes.
    for number in range(3):
        Toy.write(folder / f"z{number}", trial=f"z{number}", **LOOKS | {"looks": {"final": {"cutoff": "2199-01-01"}}})
    done = _pool(folder, "a alive", "b alive", "c alive low")
    table = pd.read_csv(io.StringIO(done.out)).drop_duplicates("trial").set_index("trial")
    assert "a has failed" in done.err and table.loc["z0", "next_look"] == "final, cut-off 2199-01-01"
    assert done.status == 1
    assert table["stage"].to_dict() == {
        "a": "failed", "b": "complete", "c": "complete", "new": "complete", "waiting": "final: weights frozen",
        "broken/plan.yaml": "invalid plan", "z0": "not frozen", "z1": "not frozen", "z2": "not frozen",
    }  # fmt: skip
    assert np.isnan(table.loc["a", "estimate"]) and table.loc["waiting", "next_look"] == "final"
    assert set(pd.read_csv(folder / "store" / "portfolio" / "pooled.csv")["trials"]) == {2}


def test_the_views_answer_while_a_run_is_writing(toy):
    store = ("--store", toy.freeze().store)
    run, counts = start_sbw("run", toy.plan), []
    while run.is_alive():
        counts.append(sbw("query", "SELECT count(*) AS n FROM ledger", *store).table["n"][0])
        run.join(0.05)
    assert status_of(run) == 0 and counts == sorted(counts) and len(set(counts)) > 2
    assert sbw("query", "FROM results", *store).out == toy.sbw("results").out
    assert sbw("query", "SELECT max(abs(smd_after)) < 1e-8 AS ok FROM balance", *store).out == "ok\nTrue\n"
    assert sbw("query", "SELECT passed FROM checks WHERE name = 'audit'", *store).out == "passed\nTrue\n"


@pytest.mark.parametrize("sql", ["SELEC 1", "FROM nothing", "COPY results TO '{folder}/copy.csv'"])
def test_bad_sql_and_sql_that_writes_exit_2(finished, sql):
    done = sbw("query", sql.format(folder=finished.folder), "--store", finished.store)
    assert done.status == 2 and not (finished.folder / "copy.csv").exists()


@pytest.mark.parametrize(("outcome", "key", "value"), [("score", "better", "lower"), ("death", "cause", 1)])
def test_opposite_scales_and_competing_risks_are_not_pooled_with_others(tmp_path, outcome, key, value):
    estimands = {"score": ESTIMANDS["gain"], "death": {"outcome": "death", "measure": "hazard_ratio"}}
    Toy.write(tmp_path / "a", trial="a", estimands=estimands).finish()
    outcomes = PLAN["outcomes"] | {outcome: PLAN["outcomes"][outcome] | {key: value}}
    Toy.write(tmp_path / "b", trial="b", seed=2, estimands=estimands, outcomes=outcomes).finish()
    done = _pool(tmp_path, f"a {outcome}", f"b {outcome}")
    assert done.status == 2 and "mixes horizons or definitions" in done.err


def test_a_check_that_stops_a_trial_is_named_in_its_row(toy):
    toy.set_cell("baseline", "age", None)
    done = sbw("portfolio", toy.folder)
    assert done.status == 1 and ",baseline_expectations," in done.out

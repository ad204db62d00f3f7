import runpy
import subprocess
import sys

import pytest
import yaml

from trials import ID_PREFIX, PLAN, Toy, dagster_records, interacted_regression, sbw

RESULT_HEADER = (
    "trial,look,estimand,measure,arm,subgroup,level,method,estimate,lower,upper,p_value,se,scale,se_influence,"
    "efficiency_gain,fallback_rate,note"
)


def test_a_run_gives_the_regression_estimate_and_logs_no_identifier(toy):
    done = toy.sbw("run")
    assert (done.status, done.out) == (0, ""), done.err
    assert "report.html" in done.err and "Adjusted (95% CI)" in done.err and len(done.err.splitlines()) < 20
    results = toy.sbw("results")
    assert results.out.splitlines()[0] == RESULT_HEADER
    estimates = results.table.set_index("method")["estimate"]
    means = toy.read("outcomes")["score"].groupby(toy.read("baseline")["arm"]).mean()
    assert estimates["sbw"] == pytest.approx(interacted_regression(toy), rel=1e-9)
    assert estimates["unadjusted"] == pytest.approx(means["drug"] - means["placebo"], rel=1e-12)
    assert all(entry.run_id for entry in toy.history.entries)
    assert ID_PREFIX not in dagster_records(toy.store / ".dagster")


def test_a_second_run_does_nothing(finished):
    before = finished.snapshot()
    done = finished.sbw("run")
    assert done.status == 0 and "up to date" in done.err and "report.html" in done.err
    assert finished.snapshot() == before


def test_printed_weights_balance_each_arm(finished):
    weights = finished.sbw("weights").table
    assert list(weights) == ["look", "id", "arm", "weight"]
    baseline = finished.read("baseline")
    for _, arm in weights.groupby("arm"):
        assert (arm["weight"] @ baseline["age"][arm["id"]].to_numpy()) / len(arm) == pytest.approx(
            baseline["age"].mean()
        )


def test_validate_stores_nothing_and_needs_no_outcomes(toy):
    (toy.folder / "outcomes.csv").unlink()
    done = toy.sbw("validate")
    assert done.status == 0 and "resamples will be infeasible" in done.err
    assert not toy.store.exists()


def test_freeze_needs_no_outcomes_and_a_second_changes_nothing(toy):
    (toy.folder / "outcomes.csv").unlink()
    first = toy.sbw("freeze")
    assert first.status == 0 and toy.kinds == ["baseline", "freeze"]
    assert toy.history.entries[-1].digest in first.err
    before = toy.snapshot()
    toy.edit("baseline", lambda table: table.iloc[::-1])
    second = toy.sbw("freeze")
    assert second.status == 0 and toy.history.entries[-1].digest in second.err
    waiting = toy.sbw("run")
    assert waiting.status == 2 and "outcomes.csv" in waiting.err
    assert toy.snapshot() == before


def test_validate_forecasts_infeasible_resamples_with_a_cure_that_works(toy):
    # Three in each arm are at the rare site, so about 2 exp(-3) of resamples lack it in one.
    toy.edit("baseline", lambda t: t.assign(site=t.groupby("arm").cumcount().map(lambda k: "ABCC"[(k > 2) + (k > 15)])))
    toy.replan(covariates=["age", "site"], inference={"replicates": 500})
    warned = toy.sbw("validate").err
    assert "`site`, level A" in warned and "{column: site, type: categorical, pool_below: 27}" in warned
    toy.replan(covariates=["age", {"column": "site", "type": "categorical", "pool_below": 27}])
    assert "0.0% of resamples will be infeasible" in toy.sbw("validate").err


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda toy: (toy.folder / "baseline.csv").unlink(), ["baseline.csv"]),
        (lambda toy: toy.edit("baseline", lambda t: t.drop(columns="age")), ["baseline.csv", "age"]),
        (lambda toy: toy.edit("baseline", lambda t: t.iloc[[0, *range(120)]]), ["several rows", "ZQX0000"]),
        (lambda toy: toy.replan(arm={"column": "arm", "control": "plasebo"}), ["plasebo", "'placebo'"]),
        (lambda toy: toy.set_cell("baseline", "sex", "X"), ["`sex`", "level X", "has nobody"]),
    ],
    ids=["file", "column", "repeat", "control", "infeasible"],
)
def test_a_bad_baseline_exits_2_with_its_cause_and_freezes_nothing(toy, spoil, words):
    spoil(toy)
    done = toy.sbw("run")
    assert done.status == 2 and "Traceback" not in done.err
    assert [word for word in words if word not in done.err] == []
    assert "freeze" not in toy.kinds


def test_bad_outcomes_are_named_in_the_terminal_but_not_in_dagster(toy):
    good = toy.read("outcomes")
    toy.edit("outcomes", lambda table: table.rename(index={"ZQX0005": "ZQX9999"}))
    done = toy.sbw("run")
    assert done.status == 2 and "ZQX9999" in done.err and "nowhere in baseline.csv" in done.err
    assert toy.kinds == ["baseline", "freeze", "opening"]
    assert ID_PREFIX not in dagster_records(toy.store / ".dagster")
    toy.edit("outcomes", lambda _: good)
    assert toy.sbw("run").status == 0 and toy.kinds.count("freeze") == 1


def test_an_infeasible_trial_can_go_unadjusted_and_says_so(toy):
    toy.set_cell("baseline", "sex", "X")
    toy.replan(balance={"if_infeasible": "unadjusted"})
    results = toy.finish().sbw("results").table.set_index("method")
    assert results.loc["sbw", "estimate"] == results.loc["unadjusted", "estimate"]
    assert "unadjusted" in results.loc["sbw", "note"] and "This analysis is unadjusted" in toy.page()


def test_results_do_not_depend_on_row_order_arm_names_or_shards(toy, undisturbed):
    toy.edit("baseline", lambda t: t.sample(frac=1, random_state=1).replace({"placebo": "A", "drug": "B"}))
    toy.edit("outcomes", lambda t: t.sample(frac=1, random_state=2))
    toy.replan(arm={"column": "arm", "control": "A"}, inference=PLAN["inference"] | {"shards": 7})
    ours, theirs = (each.sbw("results").table.drop(columns="arm") for each in (toy.finish(), undisturbed))
    assert ours.equals(theirs)


def test_sensitivity_rows_follow_the_sealed_analysis(toy):
    toy.replan(sensitivity=["aipw_linear"], inference={"replicates": 60, "simultaneous": True})
    results = toy.finish().sbw("results").table
    assert list(results["method"]) == ["sbw", "unadjusted", "aipw_linear"]
    assert list(results)[-2:] == ["simultaneous_lower", "simultaneous_upper"]
    assert "second to the sealed analysis" in toy.page()


def test_labels_stay_text_in_csv_the_terminal_markdown_and_the_report(tmp_path):
    label = "=[bold]<b>$x^$|y"
    toy = Toy.write(tmp_path, arms=("placebo", label), title="<script>alert(1)</script>")
    toy.replan(estimands={"s": {"outcome": "death", "measure": "survival_ratio", "at": 100}})
    assert label in toy.sbw("run").err
    assert set(toy.sbw("results").table["arm"]) == {f"'{label}"}
    assert (
        sbw("query", "SELECT DISTINCT length(arm) AS n FROM results", "--store", toy.store).out == f"n\n{len(label)}\n"
    )
    assert "<script>" not in toy.page() and "<b>$x" not in toy.page() and "&lt;b&gt;$x^$|y" in toy.page()
    assert r"\\<b\\>\\$x^\\$\\|y" in dagster_records(toy.store / ".dagster")


@pytest.mark.parametrize(
    "arguments", [("results",), ("weights",), ("run", "--look", "other"), ("run", "--executor", "celery")]
)
def test_asking_for_what_does_not_exist_exits_2(toy, arguments):
    done = toy.sbw(*arguments)
    assert (done.status, done.out) == (2, "") and done.err


def test_init_writes_a_workspace_that_loads_its_plan(tmp_path):
    assert sbw("init", tmp_path).status == 0
    (location,) = yaml.safe_load((tmp_path / "workspace.yaml").read_text())["load_from"]
    defs = runpy.run_path(str(tmp_path / location["python_file"]["relative_path"]))["defs"]
    assert defs.resolve_job_def("sbw_my_trial__final").executor_def.name == "in_process"


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "plan.yaml").write_text("mine")
    assert sbw("init", tmp_path).status == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.yaml", "mine")]


def test_help_loads_no_heavy_library():
    code = "import sys, sbw_dagster.cli as c; c.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "argparse" in loaded and not {"numpy", "pandas", "dagster", "pydantic"} & set(loaded)

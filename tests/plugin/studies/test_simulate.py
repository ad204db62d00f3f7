import dagster as dg
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from sbw_dagster import build_definitions

from trials import sbw

STUDY = {
    "study": "small",
    "generator": "coherence",
    "scenarios": {"n": 100, "effect": [0, 1], "covariates": "x"},
    "estimands": {"ate": {"outcome": "y", "measure": "mean_difference"}},
    "trials": 60,
    "inference": {"replicates": 50},
}


def _simulate(folder, *flags, **keys):
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY | keys, sort_keys=False))
    return sbw("simulate", folder / "study.yaml", *flags)


def test_a_study_resumes_grows_and_mends_a_damaged_batch(tmp_path):
    first = _simulate(tmp_path, rivals=["aipw_linear"])
    table = first.table
    assert list(table["method"]) == ["sbw", "unadjusted", "aipw_linear"] * 2
    # The effect is -0.5 + 2.2 V, and V is one for half of everyone.
    assert list(table["truth"]) == pytest.approx([0] * 3 + [0.6] * 3, abs=1e-3)
    assert list(table["rejection_is"]) == ["type_i_error"] * 3 + ["power"] * 3
    assert "Type I error" in (tmp_path / "store" / "studies" / "small" / "report.html").read_text()
    lost, damaged, *kept = sorted((tmp_path / "store").rglob("*.batch"))
    times = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:-200])
    assert _simulate(tmp_path, rivals=["aipw_linear"]).out == first.out
    assert [path.stat().st_mtime_ns for path in kept] == times
    assert "100 of 200 analyses to do" in _simulate(tmp_path, trials=100).err
    assert "120 of 120 analyses to do" in _simulate(tmp_path, inference={"replicates": 50, "seed": 2}).err


def test_historical_controls_give_the_textbook_sample_sizes(tmp_path):
    x, noise = stats.norm.ppf((np.arange(900) + 0.5) / 900), np.random.default_rng(1).standard_normal(900)
    data = pd.DataFrame({"x": x, "y": x + noise, "group": "control"})
    pd.concat([data, data.assign(group="treated", y=50)]).to_csv(tmp_path / "old.csv", index=False)
    generator = {
        "name": "historical",
        "data": {"path": "old.csv", "where": {"group": "control"}},
        "covariates": ["x"],
        "outcome": {"type": "continuous", "column": "y"},
    }
    scenarios = {"n": 100, "effect": 0.5}
    assert (
        _simulate(tmp_path, generator=generator, scenarios=scenarios, estimands={}, trials=100, target_power=0.8).status
        == 0
    )
    sizes = pd.read_csv(tmp_path / "store" / "studies" / "small" / "sample_sizes.csv")
    textbook = 4 * np.array([noise.var(), data["y"].var()]) * (stats.norm.ppf([0.975, 0.8]).sum() / 0.5) ** 2
    assert (np.abs(sizes["n"] - textbook) < 3 * sizes["n_mc"]).all() and (sizes["n_mc"] < 0.15 * textbook).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"trails": 10}, "unknown key `trails`; the nearest valid key is `trials`"),
        ({"generator": "nhanes_binary"}, "line 2, generator: the generator nhanes_binary needs `data`"),
        ({"generator": {"name": "nhanes_binary", "data": "absent.csv"}}, "absent.csv"),
        ({"scenarios": {"n": 5, "effect": 1}}, "line 4, scenarios.n"),
        ({"scenarios": {"n": 50, "effect": 1, "covariates": "x_and_w"}}, "line 6, scenarios.covariates"),
        ({"scenarios": {"n": 50, "efect": 1}}, "the nearest valid key is `effect`"),
        ({"estimands": {"e": {"outcome": "y", "measure": "hazard_ratio"}}}, "does not apply to a continuous"),
        ({"rivals": ["dr_cox"]}, "applies to none"),
        ({"covariate_sets": {"mine": ["z"]}}, "no baseline column named `z`"),
        ({"block_size": 3}, "cannot be split"),
    ],
)
def test_a_bad_study_is_refused_like_a_bad_plan(tmp_path, keys, words):
    done = _simulate(tmp_path, **keys)
    assert done.status == 2 and words in done.err and not (tmp_path / "store").exists()


def test_one_scenario_can_be_materialised_alone_and_the_report_waits_for_the_rest(tmp_path):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(STUDY | {"trials": 4}))
    job = build_definitions([], studies=[tmp_path / "study.yaml"]).resolve_implicit_global_asset_job_def()
    trials, report = (dg.AssetKey(["sbw_studies", "small", name]) for name in ("trials", "report"))
    assert job.execute_in_process(asset_selection=[trials], partition_key="2 n=100 effect=1 simple").success
    assert len(list(tmp_path.rglob("*.batch"))) == 1
    assert not job.execute_in_process(asset_selection=[report], raise_on_error=False).success

"""The paper's true values, and its study of coherence between a trial and its subgroups."""

from pathlib import Path

import numpy as np
import pandas as pd

import sbw_engine as sbw
from benchmarks.timing import table
from sbw_engine.simulation import Coherence, Illustration, NhanesSurvival, Scenario, Study
from sbw_engine.simulation.trials import Trial, draw_trial, trial_weights
from sbw_engine.simulation.truth import true_values

NHANES = Path(__file__).parent / "studies" / "nhanes.csv"
TRIALS = 4000


def truths() -> None:
    study = Study(generator=Illustration(), scenarios=[Scenario(100, 1, "all")])
    values = true_values(study, 1)
    control = values["risk_difference"] / (values["risk_ratio"] - 1)
    values |= {"control risk": control, "treatment risk": control * values["risk_ratio"]}
    if NHANES.exists():
        study = Study(generator=NhanesSurvival(pd.read_csv(NHANES)), scenarios=[Scenario(340, 1, "oracle/all")])
        values |= {f"NHANES at {e}": true_values(study, e)["survival_ratio"] for e in (-0.831, -0.414, -0.173)}
    table(["True value of", "Value"], [[name, f"{value:.4f}"] for name, value in values.items()])


def aipw_arm_gap(trial: Trial) -> float:
    """With an outcome model on arm and x that is fitted anew in each subgroup, as the paper's is."""
    data = trial.baseline.join(trial.outcomes)

    def means(rows: pd.DataFrame) -> np.ndarray:
        arms = [rows["arm"] == arm for arm in ("treatment", "control")]
        return np.linalg.lstsq(np.column_stack([*arms, rows["x"] - rows["x"].mean()]), rows["y"], rcond=None)[0][:2]

    shares = pd.crosstab(data["v"], data["arm"], normalize="columns")[["treatment", "control"]].to_numpy()
    return float(np.abs(means(data) - sum(shares[v] * means(data[data["v"] == v]) for v in (0, 1))).max())


def coherence() -> None:
    study = Study(generator=Coherence(), scenarios=[Scenario(500, 1, name) for name in ("x", "x_and_v")])
    found, rival = [], []
    for number in range(TRIALS):
        for scenario in study.scenarios:
            trial = draw_trial(study, scenario, number)
            weights = trial_weights(study, scenario, trial)
            rows = sbw.estimate(weights, trial.outcomes, study.estimands, replicates=2, subgroups=["v"]).coherence()
            found.append(rows.assign(method=rows["method"].replace("sbw", f"sbw, {scenario.covariates}")))
        rival.append(aipw_arm_gap(trial))
    lines: list[list[object]] = []
    for method, rows in pd.concat(found).groupby("method"):
        means, ratios = (rows[rows["estimand"] == name] for name in study.estimands)
        gaps = " / ".join(f"{gap:.3f}" for gap in means["aggregation_gap"].quantile([0.5, 0.95]))
        lines.append(
            [method, f"largest {means['coherence_gap'].max():.0e}", gaps, f"{ratios['outside_range'].mean():.1%}"]
        )
    lines.append(["separately fitted AIPW", f"median {np.median(rival):.3f}", "", ""])
    table(["Method", "Arm gap", "ATE gap, median / 95th percentile", "Risk ratio outside its subgroups'"], lines)


def main() -> None:
    truths()
    coherence()

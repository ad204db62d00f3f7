"""The illustration of Irish, Zubizarreta and Luedtke (2026): one trial with several kinds of outcome."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from sbw_engine.simulation.generators.base import Generator, exponential


class Illustration(Generator):
    """Age and sex predict a response, a grade and a time to event.

    The effect multiplies every treatment term, so 1 is the paper's. The paper gives no cut points for the
    grade; -1 and 1 reproduce its Mann-Whitney value. `score`, `marker` and the competing `relapse` are not in
    the paper: they give every measure an outcome to work on.
    """

    def __init__(self) -> None:
        self.draws = 9
        self.covariate_sets = {"all": ("age", "sex"), "age": ("age",), "sex": ("sex",)}
        self.default_strata = ("sex",)
        self.outcome_columns = {
            "response": {"type": "binary", "column": "response"},
            "grade": {"type": "ordinal", "column": "grade"},
            "survival": {"type": "time_to_event", "time": "time", "event": "status"},
            "relapse": {"type": "time_to_event", "time": "time", "event": "cause", "cause": 1},
            "score": {"type": "continuous", "column": "score"},
            "marker": {"type": "continuous", "column": "marker"},
        }
        self.default_estimands = {
            "risk_difference": {"outcome": "response", "measure": "risk_difference"},
            "risk_ratio": {"outcome": "response", "measure": "risk_ratio"},
            "mann_whitney": {"outcome": "grade", "measure": "mann_whitney"},
            "survival_ratio": {"outcome": "survival", "measure": "survival_ratio", "at": 3},
        }

    def baseline(self, uniform: np.ndarray) -> pd.DataFrame:
        sex = np.where(uniform[:, 1] < 0.5, "female", "male")
        return pd.DataFrame({"age": 35 + 10 * uniform[:, 0], "sex": sex})

    def outcomes(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> pd.DataFrame:
        u = uniform.T
        x, b, a = 10 * u[0] - 5, u[1] < 0.5, effect * treated
        risk = expit(0.5 - 0.3 * a + (2 - a) * b + (1.5 - a) * x + 0.3 * (1 - a) * x**2)
        event = exponential(u[4], np.exp(-2 - 0.5 * a + (0.4 - 0.3 * a) * b + (0.3 + 0.2 * a) * x))
        censoring = exponential(u[5], 0.05)
        status = (event <= censoring).astype(int)
        noise = ndtri(u[6])
        return pd.DataFrame(
            {
                "response": (u[2] < risk).astype(int),
                "grade": 1 + np.digitize(0.6 * x + 0.3 * b + 0.35 * a + logit(u[3]), [-1, 1]),
                "time": np.minimum(event, censoring),
                "status": status,
                "cause": status * (1 + (u[8] < 0.3)),
                "score": 50 * np.exp(0.05 * x + 0.15 * (b - 0.5) + 0.06 * a + 0.15 * noise),
                "marker": 0.2 * x + (0.3 + 0.3 * a) * noise + ndtri(u[7]),
            }
        )


def illustration_trial(n: int, *, seed: int) -> pd.DataFrame:
    """One trial under simple 1:1 randomisation: arm, age, sex, response, grade, time and status."""
    generator, rng = Illustration(), np.random.default_rng(seed)
    uniform, treated = rng.random((n, generator.draws)), rng.random(n) < 0.5
    outcomes = generator.outcomes(uniform, treated, 1.0)[["response", "grade", "time", "status"]]
    trial = generator.baseline(uniform).join(outcomes)
    trial.insert(0, "arm", np.where(treated, "treatment", "control"))
    return trial

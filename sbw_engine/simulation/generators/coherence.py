"""The subgroup-coherence design of Irish, Zubizarreta and Luedtke (2026)."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from sbw_engine.simulation.generators.base import Generator


class Coherence(Generator):
    """A subgroup `v`, which is `x` above zero, is both prognostic and changes the effect.

    The effect multiplies every treatment term, so 1 is the paper's.
    """

    def __init__(self) -> None:
        self.draws = 3
        self.covariate_sets = {"x": ("x",), "x_and_v": ("x", "v")}
        self.default_strata = ("v",)
        self.outcome_columns = {
            "y": {"type": "continuous", "column": "y"},
            "response": {"type": "binary", "column": "response"},
        }
        self.default_estimands = {
            "mean_difference": {"outcome": "y", "measure": "mean_difference"},
            "risk_ratio": {"outcome": "response", "measure": "risk_ratio"},
        }

    def baseline(self, uniform: np.ndarray) -> pd.DataFrame:
        x = ndtri(uniform[:, 0])
        return pd.DataFrame({"x": x, "v": (x > 0).astype(int)})

    def outcomes(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> pd.DataFrame:
        x, a = ndtri(uniform[:, 0]), effect * treated
        v = x > 0
        y = 2 * np.sin(2 * x) + a * (-0.5 + 2.2 * v) + 0.75 * ndtri(uniform[:, 1])
        risk = expit(-1 + np.sin(2 * x) + 0.5 * v - 0.25 * x + a * (0.15 + v))
        return pd.DataFrame({"y": y, "response": (uniform[:, 2] < risk).astype(int)})

"""The illustration of Irish, Zubizarreta and Luedtke (2026): one trial with three kinds of outcome."""

import numpy as np
import pandas as pd
from scipy.special import expit


def illustration_trial(n: int, *, seed: int) -> pd.DataFrame:
    """One trial under simple 1:1 randomisation: arm, age, sex, response, grade, time and status."""
    rng = np.random.default_rng(seed)
    age, female, treated = rng.uniform(35, 45, n), rng.integers(0, 2, n), rng.integers(0, 2, n)
    x, b, a = age - 40, female, treated
    risk = expit(0.5 - 0.3 * a + (2 - a) * b + (1.5 - a) * x + 0.3 * (1 - a) * x**2)
    response = rng.random(n) < risk
    grade = 1 + np.digitize(0.6 * x + 0.3 * b + 0.35 * a + rng.logistic(size=n), [-1, 1])
    event = rng.exponential(size=n) / np.exp(-2 - 0.5 * a + (0.4 - 0.3 * a) * b + (0.3 + 0.2 * a) * x)
    censoring = rng.exponential(1 / 0.05, n)
    return pd.DataFrame(
        {
            "arm": np.where(treated, "treatment", "control"),
            "age": age,
            "sex": np.where(female, "female", "male"),
            "response": response.astype(int),
            "grade": grade,
            "time": np.minimum(event, censoring),
            "status": (event <= censoring).astype(int),
        }
    )

"""The binary and survival designs of Irish, Zubizarreta and Luedtke (2026), on NHANES 2011-2012 covariates."""

import numpy as np
import pandas as pd
from scipy.special import expit

from sbw_engine.errors import InputError
from sbw_engine.simulation.generators.base import Generator, exponential, resampled_rows

# In the order of the paper's table: each variable's NHANES column and its coefficient.
VARIABLES = {
    "age": ("RIDAGEYR", 0.70),
    "sodium": ("LBXSNASI", -0.70),
    "glucose": ("LBXSGL", 0.60),
    "creatinine": ("LBXSCR", 0.25),
    "urea_nitrogen": ("LBXSBU", -0.20),
    "protein": ("LBXSTP", 0.25),
    "globulin": ("LBXSGB", 0.02),
    "female": ("RIAGENDR", 0.01),
    "osmolality": ("LBXSOSSI", -0.01),
    "cholesterol": ("LBXSCH", 0.00),
}
COLUMNS = tuple(column for column, _ in VARIABLES.values())
_BY_STRENGTH = {
    "low": ("female", "osmolality", "cholesterol"),
    "medium": ("age", "creatinine", "globulin"),
    "high": ("age", "sodium", "glucose"),
}
_BASELINE_HAZARD = 0.1


class _Nhanes(Generator):
    """Resamples the complete rows. A covariate set is named for a view and an adjustment set: `oracle/all`."""

    def __init__(self, data: pd.DataFrame) -> None:
        original = _standardised(_complete_rows(data))
        oracle = _standardised(_oracle_view(original))
        self.draws = 3
        self.default_strata = ("female",)
        self.incomplete_rows = len(data) - len(original)
        self._score = oracle.to_numpy() @ [coefficient for _, coefficient in VARIABLES.values()]
        columns = {"female": original["female"]}
        sets = {}
        views = {"untransformed": original, "moderate": _moderate_view(original), "oracle": oracle}
        for view, table in views.items():
            subsets = {"all": table}
            for strength, names in _BY_STRENGTH.items():
                subsets[strength] = table[list(names)]
                subsets[f"trig_{strength}"] = _trigonometric(table[list(names)])
            for name, subset in subsets.items():
                named = {key if key == "female" else f"{view}_{key}": subset[key] for key in subset}
                columns |= named
                sets[f"{view}/{name}"] = tuple(named)
        self.covariate_sets = sets
        self._table = pd.DataFrame(columns)

    def baseline(self, uniform: np.ndarray) -> pd.DataFrame:
        return self._table.take(resampled_rows(uniform, len(self._table))).reset_index(drop=True)

    def _predictor(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> np.ndarray:
        return self._score[resampled_rows(uniform, len(self._score))] + effect * treated


class NhanesBinary(_Nhanes):
    """A logistic outcome. The effect is the conditional log odds ratio."""

    def __init__(self, data: pd.DataFrame) -> None:
        super().__init__(data)
        self.outcome_columns = {"response": {"type": "binary", "column": "response"}}
        self.default_estimands = {"risk_difference": {"outcome": "response", "measure": "risk_difference"}}

    def outcomes(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> pd.DataFrame:
        risk = expit(self._predictor(uniform, treated, effect))
        return pd.DataFrame({"response": (uniform[:, 1] < risk).astype(int)})


class NhanesSurvival(_Nhanes):
    """An exponential time to event. The effect is the conditional log hazard ratio.

    Censoring is exponential too, at the rate that censors the share `censored` of a 1:1 trial.
    """

    def __init__(self, data: pd.DataFrame, *, censored: float = 0.15) -> None:
        if not 0 < censored < 1:
            raise InputError(f"censored must lie between 0 and 1, but is {censored}.")
        super().__init__(data)
        self.outcome_columns = {"survival": {"type": "time_to_event", "time": "time", "event": "status"}}
        self.default_estimands = {"survival_ratio": {"outcome": "survival", "measure": "survival_ratio", "at": 5}}
        self._censored = censored
        self._rates: dict[float, float] = {}

    def outcomes(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> pd.DataFrame:
        hazard = _BASELINE_HAZARD * np.exp(self._predictor(uniform, treated, effect))
        event = exponential(uniform[:, 1], hazard)
        censoring = exponential(uniform[:, 2], self.censoring_rate(effect))
        return pd.DataFrame({"time": np.minimum(event, censoring), "status": (event <= censoring).astype(int)})

    def censoring_rate(self, effect: float) -> float:
        from scipy.optimize import brentq

        if effect not in self._rates:
            # P(censored) = rate / (rate + hazard), which is a logistic function of the logarithms.
            log_hazards = np.log(_BASELINE_HAZARD) + np.append(self._score, self._score + effect)
            bracket = log_hazards.min() - 40, log_hazards.max() + 40
            log_rate = brentq(lambda log: expit(log - log_hazards).mean() - self._censored, *bracket)
            self._rates[effect] = float(np.exp(log_rate))
        return self._rates[effect]


def _complete_rows(data: pd.DataFrame) -> pd.DataFrame:
    if absent := [column for column in COLUMNS if column not in data]:
        raise InputError(f"The NHANES table lacks {', '.join(absent)}. Join the files DEMO_G and BIOPRO_G on SEQN.")
    if text := [column for column in COLUMNS if not pd.api.types.is_numeric_dtype(data[column])]:
        raise InputError(f"In NHANES, {', '.join(text)} must hold numbers.")
    table = data[list(COLUMNS)].astype(float).dropna().set_axis(list(VARIABLES), axis=1)
    if constant := [VARIABLES[name][0] for name in table if table[name].nunique() < 2]:
        raise InputError(f"In NHANES, {', '.join(constant)} must vary among the complete rows.")
    if not table["female"].isin([1, 2]).all():
        raise InputError("The NHANES column RIAGENDR must be 1 (male) or 2 (female).")
    # Sorted, so that a study does not depend on the order of the file's rows.
    return table.assign(female=table["female"] - 1).sort_values(list(VARIABLES), ignore_index=True)


def _standardised(table: pd.DataFrame) -> pd.DataFrame:
    return ((table - table.mean()) / table.std()).assign(female=table["female"])


def _oracle_view(x: pd.DataFrame) -> pd.DataFrame:
    return x.assign(
        age=np.sin(10 * x["age"]),
        sodium=np.cos(x["sodium"] ** 2),
        glucose=np.log1p(x["glucose"].abs()),
        creatinine=np.exp(-x["creatinine"]),
        urea_nitrogen=np.sqrt(x["urea_nitrogen"].abs()),
        protein=np.sin(5 * x["protein"]),
        globulin=x["globulin"] ** 2,
    )


def _moderate_view(x: pd.DataFrame) -> pd.DataFrame:
    return _standardised(
        x.assign(
            age=np.sin(9.25 * x["age"]),
            sodium=np.cos(x["sodium"] ** 3),
            glucose=np.log1p(x["glucose"] ** 2),
            creatinine=np.exp(-2 * x["creatinine"]),
            urea_nitrogen=np.sqrt(x["urea_nitrogen"].abs()),
        )
    )


def _trigonometric(table: pd.DataFrame) -> pd.DataFrame:
    """Sine and cosine of each continuous column, rescaled to [-pi, pi]; the first also gets sin(2x)."""
    basis = {}
    for position, (name, values) in enumerate(table.items()):
        if name == "female":
            basis[name] = values
            continue
        angle = np.pi * (2 * (values - values.min()) / (values.max() - values.min()) - 1)
        basis |= {f"{name}_sin": np.sin(angle), f"{name}_cos": np.cos(angle)}
        if position == 0:
            basis[f"{name}_sin2"] = np.sin(2 * angle)
    return pd.DataFrame(basis)

"""Seeded trials, and slow, plain answers that share no code with the engine."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import sbw_engine as sbw
from sbw_engine.estimands.catalogue import make_estimand
from sbw_engine.estimands.measures import MEASURES

COLUMNS = {"continuous": ["y"], "binary": ["flare"], "ordinal": ["grade"], "time_to_event": ["time", "status"]}
COLUMNS["recurrent"] = ["time", "status", "events"]


def _draw(n=200, seed=0, arms=("control", "active")):
    """Baseline and outcomes in one table. Values and times are tied, and some times are zero."""
    rng = np.random.default_rng(seed)
    number = rng.permutation(np.arange(n) % len(arms))
    age, bmi, male = rng.normal(size=n), rng.normal(size=n), rng.random(n) < 0.5
    score = 0.8 * age + 0.4 * bmi + 0.4 * male + 0.4 * number
    event, censoring = np.floor(rng.exponential(9 * np.exp(-0.7 * score))), np.floor(rng.exponential(25, n))
    y = np.round(20 + 2 * score + rng.normal(size=n), 1)
    status = (event <= censoring).astype(int)
    table = pd.DataFrame(
        {
            "arm": np.array(arms, dtype=object)[number],
            "age": 60 + 10 * age,
            "bmi": 26 + 3 * bmi,
            "sex": np.where(male, "m", "f"),
            "site": rng.choice(["north", "south", "west"], n),
            "y": y,
            "marker": y / 3 + rng.normal(size=n),
            "flare": (rng.random(n) < expit(score - 0.5)).astype(int),
            "grade": np.digitize(score + rng.logistic(size=n), [-1, 0.3, 1.5]),
            "time": np.minimum(event, censoring),
            "status": status,
            "cause": status * rng.choice([1, 2], n, p=[0.3, 0.7]),
        },
        index=pd.Index(rng.permutation(n) + 1001, name="id"),
    )
    counts = rng.poisson(0.3 * (1 + table["time"]) * np.exp(0.3 * score))
    return table.assign(
        events=[tuple(np.sort(rng.integers(end + 1, size=k))) for end, k in zip(table["time"], counts, strict=True)]
    )


@pytest.fixture(scope="session")
def draw():
    return _draw


@pytest.fixture
def trial():
    return _draw()


@pytest.fixture(scope="session")
def fit():
    def fitted(table, covariates=("age", "bmi", "sex"), **options):
        return sbw.fit_weights(table, arm="arm", control="control", covariates=covariates, **options)

    return fitted


@pytest.fixture(scope="session")
def cvxpy_weights():
    def solve(terms, arms, tolerance=0.0, spread=None):
        """The programme as it is written down, on raw columns. None if an arm cannot be balanced."""
        terms, arms = np.asarray(terms, dtype=float), np.asarray(arms)
        z = (terms - terms.mean(axis=0)) / (terms.std(axis=0, ddof=1) if spread is None else spread)
        weights = np.empty(len(z))
        for arm in np.unique(arms):
            own = z[arms == arm]
            w = cp.Variable(len(own), nonneg=True)
            gaps = own.T @ w / len(own)
            balance = [cp.sum(w) == len(own), cp.abs(gaps) <= tolerance if tolerance else gaps == 0]
            cp.Problem(cp.Minimize(cp.sum_squares(w - 1)), balance).solve(
                solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12
            )
            if w.value is None:
                return None
            weights[arms == arm] = w.value
        return weights

    return solve


def _every_estimand():
    for name, measure in MEASURES.items():
        for kind in measure.types:
            timed, options = kind == "time_to_event", {}
            if "at" in measure.takes or (timed and "horizon" in measure.takes):
                options["at"] = {"continuous": 20.5, "ordinal": 1, "time_to_event": 5, "recurrent": 5}[kind]
            if "q" in measure.takes:
                options["q"] = 0.4
            if "other" in measure.takes:
                options["other"] = "marker"
            yield f"{name}-{kind}", make_estimand(name, outcome_type=kind, columns=COLUMNS[kind], **options)
            if timed and measure.competing:
                options |= {"cause": 2}
                yield f"{name}-competing", make_estimand(name, outcome_type=kind, columns=["time", "cause"], **options)
    for measure in (sbw.win_ratio, sbw.win_odds, sbw.net_benefit):
        yield (
            f"{measure.name}-list",
            measure([("time", "status"), "flare", "grade"], better=["higher", "lower", "higher"]),
        )
    yield "win_ratio-lower", sbw.win_ratio("grade", better="lower")


ESTIMANDS = dict(_every_estimand())


@pytest.fixture(scope="session")
def estimands():
    """Every measure, on every type of outcome that it takes, with and without competing risks."""
    return ESTIMANDS


@pytest.fixture(params=list(ESTIMANDS))
def estimand(request):
    return ESTIMANDS[request.param]


def _incidence(time, status, w, cause):
    """Aalen and Johansen's recursion, as pairs of a time and a jump."""
    alive = 1.0
    for t in np.unique(time[(status > 0) & (w > 0)]):
        at_risk = w[time >= t].sum()
        yield t, alive * w[(time == t) & (status == cause)].sum() / at_risk
        alive *= 1 - w[(time == t) & (status > 0)].sum() / at_risk


def _recurrences(estimand, end, died, events, w):
    if estimand.at is None:
        return w @ events.map(len) / (w @ end)
    alive, total = 1.0, 0.0
    for t in (t for t in range(int(estimand.at) + 1) if w[end >= t].any()):
        total += alive * (w @ events.map(lambda own, t=t: own.count(t))) / w[end >= t].sum()
        alive *= 1 - w[(end == t) & (died == 1)].sum() / w[end >= t].sum()
    return total


def _ahead(estimand, table, treated):
    """For each pair: 1 for a win, -1 for a loss and 0 for a tie."""
    decided = 0
    for tier in estimand.tiers or [estimand]:
        y = table[tier.columns[0]].to_numpy(float)
        ahead = np.sign(np.nan_to_num(np.subtract.outer(y[treated], y[~treated])))
        if tier.timed:
            had = table[tier.columns[1]].to_numpy() == 1
            one, zero = had[treated, None], had[~treated]
            ahead = 1 * (zero & ((ahead > 0) | ((ahead == 0) & ~one))) - (one & ((ahead < 0) | ((ahead == 0) & ~zero)))
        decided = np.where(decided, decided, ahead * (1 if tier.better == "higher" else -1))
    return decided


def _arm_value(estimand, arm, w):
    family, w = estimand.measure.split("_")[0], w / w.sum()
    y = arm[estimand.columns[0]].to_numpy(float)
    if estimand.outcome_type == "recurrent":
        return _recurrences(estimand, y, arm["status"].to_numpy(), arm["events"], w)
    if estimand.timed:
        jumps = list(_incidence(y, arm[estimand.columns[1]].to_numpy(), w, estimand.cause or 1))
        y, w = np.array(jumps).reshape(-1, 2).T
    if family == "quantile":
        return next((value for value in np.unique(y) if w[y <= value].sum() >= estimand.q - 1e-12), np.nan)
    if estimand.at is not None:
        risk, lost = w[y <= estimand.at].sum(), w @ np.maximum(estimand.at - y, 0)
        return {"survival": 1 - risk, "rmtl": lost, "rmst": estimand.at - lost}.get(family, risk)
    if family == "correlation":
        covariance = np.cov(y, arm[estimand.other], aweights=w)
        return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    variance = w @ (y - w @ y) ** 2
    return {"sd": np.sqrt(variance), "variance": variance}.get(family, w @ y)


def _breslow(estimand, table, treated, w):
    time, event = table[estimand.columns[0]].to_numpy(), table[estimand.columns[1]].to_numpy() == (estimand.cause or 1)
    event = event & (w > 0)
    at_risk = time[event, None] <= time

    def score(beta):
        risk = w * np.exp(beta * treated)
        return w[event] @ (treated[event] - at_risk @ (risk * treated) / (at_risk @ risk))

    return np.exp(brentq(score, -10, 10, xtol=1e-14))


def _by_definition(estimand, table, weights, arm="active"):
    pair = table["arm"].isin([arm, "control"]).to_numpy()
    table, w = table[pair], np.asarray(weights, dtype=float)[pair]
    treated, name = (table["arm"] == arm).to_numpy(), estimand.measure
    if name == "hazard_ratio":
        return _breslow(estimand, table, treated, w)
    if name in ("mann_whitney", "win_odds", "win_ratio", "net_benefit"):
        pairs, ahead = np.outer(w[treated], w[~treated]), _ahead(estimand, table, treated)
        win, tie, loss = (pairs[chosen].sum() / pairs.sum() for chosen in (ahead > 0, ahead == 0, ahead < 0))
        odds = (win + tie / 2) / (loss + tie / 2)
        return {"mann_whitney": win + tie / 2, "win_odds": odds, "win_ratio": win / loss}.get(name, win - loss)
    one, zero = (_arm_value(estimand, table[side], w[side]) for side in (treated, ~treated))
    if name == "odds_ratio":
        return (one / (1 - one)) / (zero / (1 - zero))
    if name == "prevention_efficacy":
        return 1 - one / zero
    if name == "number_needed_to_treat":
        return 1 / (one - zero)
    return one / zero if name.endswith("ratio") else one - zero


@pytest.fixture(scope="session")
def by_definition():
    """An estimand's value from a table and its rows' weights, by loops and by all pairs."""
    return _by_definition

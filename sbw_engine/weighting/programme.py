"""The problem that weights solve, and its answer from a general solver that shares nothing with Newton's method."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbw_engine.errors import SbwError

_SETTINGS: dict[str, dict[str, float]] = {
    "ECOS": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-11, "max_iters": 200},
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-12},
}


@dataclass(frozen=True)
class Programme:
    """Minimise |w - 1|^2 over w >= 0, with the weighted means of `z` on target. Its first column is ones.

    Any other mean may miss by `tolerance`. A column with a `penalty` above zero may miss by any amount, and its
    imbalance d, as a total over the arm, adds d^2 / penalty to what is minimised.
    """

    z: np.ndarray
    penalty: np.ndarray
    tolerance: float = 0.0

    @classmethod
    def on(cls, columns: np.ndarray, *, penalty: np.ndarray | float = 0.0, tolerance: float = 0.0) -> "Programme":
        z = np.ones((len(columns), columns.shape[1] + 1))
        z[:, 1:] = columns
        return cls(z, np.append(0.0, np.broadcast_to(penalty, columns.shape[1])), tolerance)

    @property
    def held(self) -> np.ndarray:
        """The columns that are constraints."""
        return self.penalty == 0

    def of(self, rows: slice | np.ndarray) -> "Programme":
        return replace(self, z=self.z[rows])


class Unsolved(SbwError):
    """No solver could say whether weights exist."""


def solve_programme(
    programme: Programme,
    counts: np.ndarray,
    target: np.ndarray,
    solvers: Sequence[str] = ("ECOS", "CLARABEL"),
) -> np.ndarray | None:
    """None if no weights exist. `counts` say how often each row is drawn."""
    import cvxpy as cp

    z, tolerance, held, size = programme.z, programme.tolerance, programme.held, counts.sum()
    weights = cp.Variable(len(z), nonneg=True)
    gaps = (z.T * counts) @ weights - size * target
    if tolerance and z.shape[1] > 1:
        balance = [gaps[0] == 0, gaps[1:] <= size * tolerance, gaps[1:] >= -size * tolerance]
    else:
        balance = [gaps[np.flatnonzero(held)] == 0]
    cost = cp.sum_squares(cp.multiply(np.sqrt(counts), weights - 1))
    if (soft := np.flatnonzero(~held)).size:
        cost += cp.sum_squares(cp.multiply(programme.penalty[soft] ** -0.5, gaps[soft]))
    problem = cp.Problem(cp.Minimize(cost), balance)
    infeasible = False
    for solver in solvers:
        # ECOS is installed only where it has a wheel. cvxpy refuses an absent solver as it does a failed one.
        try:
            with warnings.catch_warnings():
                # An answer that may be inaccurate is measured below.
                warnings.simplefilter("ignore", UserWarning)
                problem.solve(solver=solver, **_SETTINGS[solver])
        except (cp.SolverError, ValueError):
            continue
        if problem.status == cp.INFEASIBLE:
            return None
        infeasible |= problem.status == cp.INFEASIBLE_INACCURATE
        if weights.value is not None:
            found = np.maximum(weights.value, 0)
            if np.abs((counts * found) @ z / size - target)[held].max() <= tolerance + 1e-8:
                return found
    if infeasible:
        return None
    raise Unsolved(f"{' and '.join(solvers)} could not settle the weights.")


def optimality_gap(programme: Programme, weights: np.ndarray) -> float:
    """Optimal weights balance, and are max(0, z lambda), with lambda pulling only on the bounds that bind.

    On a penalised column, lambda is -d / penalty.
    """
    from scipy.optimize import lsq_linear

    tolerance, held = programme.tolerance, programme.held
    z, soft = programme.z[:, held], programme.z[:, ~held]
    pulled = soft @ -(weights @ soft / programme.penalty[~held])
    gaps = weights @ z / len(z) - np.eye(z.shape[1])[0]
    imbalance = max(abs(gaps[0]), np.abs(gaps[1:]).max(initial=0) - tolerance)
    binding = np.append(True, np.abs(gaps[1:]) >= tolerance - 1e-8)
    pull = -np.sign(gaps) * (np.arange(gaps.size) > 0) * (tolerance > 1e-8)
    bounds = np.where(pull > 0, 0, -np.inf)[binding], np.where(pull < 0, 0, np.inf)[binding]
    z, fitted_rows = z[:, binding], weights > 0
    for _ in range(20):
        factor = np.asarray(np.linalg.qr(np.column_stack([z, weights - pulled])[fitted_rows], mode="r"))
        linear = pulled + z @ lsq_linear(factor[:, :-1], factor[:, -1], bounds, method="bvls", tol=1e-14).x
        # Where the positive rows leave lambda free, a zero weight that comes out positive pins it down.
        if not (wrong := ~fitted_rows & (linear > 1e-9)).any():
            break
        fitted_rows[np.argmax(wrong * linear)] = True
    return float(max(imbalance, np.abs(np.maximum(linear, 0) - weights).max()))

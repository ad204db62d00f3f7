"""One arm's weights from a general solver, which shares nothing with Newton's method."""

import warnings
from collections.abc import Sequence

import numpy as np

from sbw_engine.errors import SbwError

_SETTINGS: dict[str, dict[str, float]] = {
    "ECOS": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-11, "max_iters": 200},
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-12},
}


class Unsolved(SbwError):
    """No solver could say whether weights exist."""


def solve_programme(
    z: np.ndarray,
    shares: np.ndarray,
    target: np.ndarray,
    tolerance: float,
    solvers: Sequence[str] = ("ECOS", "CLARABEL"),
) -> np.ndarray | None:
    """None if no weights exist. `z` starts with a column of ones, and `shares` sum to one."""
    import cvxpy as cp

    counts = shares * len(shares)
    weights = cp.Variable(len(z), nonneg=True)
    gaps = (z.T * counts) @ weights - len(z) * target
    if tolerance and z.shape[1] > 1:
        balance = [gaps[0] == 0, gaps[1:] <= len(z) * tolerance, gaps[1:] >= -len(z) * tolerance]
    else:
        balance = [gaps == 0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(np.sqrt(counts), weights - 1))), balance)
    infeasible = False
    for solver in solvers:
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
            if np.abs((shares * found) @ z - target).max() <= tolerance + 1e-8:
                return found
    if infeasible:
        return None
    raise Unsolved(f"{' and '.join(solvers)} could not settle the weights.")

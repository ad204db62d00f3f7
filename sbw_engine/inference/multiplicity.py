"""The graphical procedure of Bretz, Maurer, Brannath and Posch (2009), for several one-sided hypotheses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sbw_engine.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Procedure:
    """`graph` gives the weights and transitions for a number of hypotheses. Without it, the plan gives them."""

    title: str
    graph: Callable[[int], tuple[np.ndarray, np.ndarray]] | None = None


PROCEDURES = {
    "fixed_sequence": Procedure("a fixed sequence", lambda k: (np.eye(k)[0], np.eye(k, k=1))),
    "holm": Procedure("Holm's procedure", lambda k: (np.full(k, 1 / k), (1 - np.eye(k)) / max(k - 1, 1))),
    "graph": Procedure("a graphical procedure (Bretz et al. 2009)"),
}


def checked_graph(weights: ArrayLike, transitions: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        shares, passes = np.array(weights, dtype=float), np.array(transitions, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("weights must be a list of numbers, and transitions a square table of them.") from error
    if shares.ndim != 1 or passes.shape != (shares.size, shares.size):
        raise InputError("transitions must have a row and a column for each of the weights.")
    if not ((shares >= 0).all() and (passes >= 0).all()):
        raise InputError("Weights and transitions must be zero or more.")
    if not 0 < shares.sum() <= 1 + _ROUNDING:
        raise InputError(
            f"The weights of the hypotheses sum to {shares.sum():g}, but must sum to above 0 and at most 1."
        )
    if passes.diagonal().any() or (passes.sum(axis=1) > 1 + _ROUNDING).any():
        raise InputError("A hypothesis passes on shares that sum to at most 1, and none to itself.")
    return shares, passes


def adjust_p_values(p_values: ArrayLike, *, weights: ArrayLike, transitions: ArrayLike) -> np.ndarray:
    """The smallest familywise level at which each hypothesis is rejected.

    `weights` share out alpha at the start, and `transitions[i][j]` is the share that i passes to j once it is rejected.
    A p-value of NaN, for a hypothesis with no test, rejects nothing.

    Holm's procedure doubles the smaller of two p-values:

    >>> import sbw_engine as sbw
    >>> sbw.adjust_p_values([0.01, 0.03], weights=[0.5, 0.5], transitions=[[0, 1], [1, 0]]).tolist()
    [0.02, 0.03]
    """
    return adjusted_in_order(p_values, weights, transitions)[0]


def adjusted_in_order(p_values: ArrayLike, weights: ArrayLike, transitions: ArrayLike) -> tuple[np.ndarray, list[int]]:
    """Those p-values, and the order in which the hypotheses fall as the level rises."""
    shares, passes = checked_graph(weights, transitions)
    p = np.nan_to_num(np.asarray(p_values, dtype=float), nan=1.0)
    if p.shape != shares.shape or not ((p >= 0) & (p <= 1)).all():
        raise InputError("p_values must lie between 0 and 1, with one for each of the weights.")
    adjusted, order, level = np.ones(p.size), [], 0.0
    left = list(range(p.size))
    while left:
        needs = np.divide(p, shares, out=np.full(p.size, np.inf), where=shares > 0)
        first = min(left, key=needs.__getitem__)
        adjusted[first] = level = min(max(level, needs[first]), 1.0)
        order.append(left.pop(left.index(first)))
        shares += shares[first] * passes[first]
        kept = 1 - passes[:, first] * passes[first]
        through = passes + np.outer(passes[:, first], passes[first])
        passes = np.divide(through, kept[:, None], out=np.zeros_like(through), where=kept[:, None] > 1e-14)
        passes[:, first] = passes[first] = 0
        np.fill_diagonal(passes, 0)
    return adjusted, order

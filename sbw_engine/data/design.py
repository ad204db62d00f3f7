"""The encoded columns, centred and scaled, without those that constrain nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbw_engine.data.encoding import Block, unused_name

# What is left of a redundant column, in standard deviations. R's lm uses the same figure.
REDUNDANT = 1e-7
_CONSTANT = 1e-12


@dataclass(frozen=True)
class Design:
    """`values` has a standardised column for each of `terms`, and `owners` the block that each came from.
    `exact` marks those that stay exact under soft balance.

    Every level of a category is a term. `independent` picks terms that span them all, and `whitening` maps
    those to uncorrelated columns, on which a solve is well conditioned.
    """

    terms: list[str]
    owners: np.ndarray
    exact: np.ndarray
    values: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    independent: np.ndarray
    whitening: np.ndarray
    dropped: dict[str, str]

    def basis(self) -> np.ndarray:
        return self.values[:, self.independent] @ self.whitening

    def exact_first_basis(self) -> tuple[np.ndarray, int]:
        """Uncorrelated columns with a mean square of one, and how many of the first span the exact terms."""
        ordered = self.values[:, np.argsort(~self.exact, kind="stable")]
        adds, triangle = _spanning_columns(ordered)
        scale = np.sqrt(len(ordered) / (len(ordered) - 1))
        return ordered[:, adds] @ np.linalg.inv(triangle) * scale, int(adds[: self.exact.sum()].sum())


def standardise(blocks: Sequence[Block], n: int, *, drop_redundant: bool) -> Design:
    columns: dict[str, np.ndarray] = {}
    owners, dropped = [], {}
    for number, block in enumerate(blocks):
        for name, column in block.columns.items():
            low, high = float(column.min()), float(column.max())
            if high - low <= _CONSTANT * max(abs(low), abs(high)):
                dropped[name] = "the same for everyone"
            else:
                columns[unused_name(name, columns)] = column
                owners.append(number)
    values = np.empty((n, len(columns)), order="F")
    for position, column in enumerate(columns.values()):
        values[:, position] = column
    means = values.mean(axis=0)
    values -= means
    values -= values.mean(axis=0)
    deviations = np.sqrt(np.einsum("ij,ij->j", values, values) / (n - 1))
    values /= deviations
    independent, triangle = _spanning_columns(values)
    names, kept = list(columns), np.ones(len(columns), dtype=bool)
    for position in np.flatnonzero(~independent).tolist() if drop_redundant else ():
        owner = owners[position]
        last_level = blocks[owner].exhaustive and owners[position + 1 : position + 2] != [owner]
        if not (last_level and independent[np.equal(owners, owner)].any()):
            kept[position] = False
            dropped[names[position]] = "follows from the terms before it"
    return Design(
        [name for name, keep in zip(names, kept, strict=True) if keep],
        np.array(owners, dtype=int)[kept],
        np.array([blocks[owner].exact for owner in owners], dtype=bool)[kept],
        values if kept.all() else values[:, kept],
        means[kept],
        deviations[kept],
        np.flatnonzero(independent[kept]),
        np.linalg.inv(triangle),
        dropped,
    )


def _spanning_columns(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which columns add to those before them, and the triangular factor of those columns' correlations."""
    # R has the columns' lengths and angles in few rows, without the loss of digits in forming Z'Z.
    factor = np.linalg.qr(values, mode="r") / np.sqrt(len(values) - 1)
    directions = np.zeros_like(factor)
    adds = np.zeros(factor.shape[1], dtype=bool)
    for position, column in enumerate(factor.T):
        rest = column - directions @ (directions.T @ column)
        rest -= directions @ (directions.T @ rest)
        if (length := np.sqrt(rest @ rest)) > REDUNDANT:
            directions[:, position], adds[position] = rest / length, True
    return adds, directions[:, adds].T @ factor[:, adds]

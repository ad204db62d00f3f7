"""A trial's participants, checked, encoded, and put in an order that depends on no row order or spelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from sbw_engine.data.covariates import Covariate, Interaction
from sbw_engine.data.design import Design, standardise
from sbw_engine.data.encoding import Block, encode
from sbw_engine.data.labels import examples, factorise, identifier_order, label, reading_order
from sbw_engine.data.tables import column_of, require_unique
from sbw_engine.errors import InputError


@dataclass(frozen=True)
class Population:
    """Rows are grouped by arm and then sorted by identifier. `order` has each one's position as it was given."""

    table: pd.DataFrame
    given_index: pd.Index
    order: np.ndarray
    rows: dict[str, slice]
    control: str
    blocks: list[Block]
    design: Design

    @property
    def size(self) -> int:
        return len(self.order)

    @cached_property
    def arms(self) -> tuple[str, ...]:
        return self.control, *sorted(self.rows.keys() - {self.control}, key=reading_order)

    @cached_property
    def strata(self) -> np.ndarray:
        """Each participant's stratum, numbered from 0."""
        masks = [mask for block in self.blocks if block.spec is None for mask in block.levels.values()]
        return np.argmax(masks, axis=0) if masks else np.zeros(self.size, dtype=int)

    def as_given(self, values: np.ndarray) -> np.ndarray:
        """Puts rows back in the order of the caller's baseline."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored


def gather_population(
    baseline: pd.DataFrame,
    arm: str,
    control: object,
    covariates: Sequence[str | Covariate | Interaction],
    strata: Sequence[str],
    *,
    drop_redundant: bool,
) -> Population:
    if not isinstance(baseline, pd.DataFrame):
        raise InputError(f"baseline must be a pandas DataFrame, not {type(baseline).__name__}.")
    if isinstance(covariates, str) or isinstance(strata, str):
        raise InputError("covariates and strata must be lists of columns, not one text.")
    specs = [spec if isinstance(spec, Covariate | Interaction) else Covariate(spec) for spec in covariates]
    used = [c for spec in specs for c in (spec.columns if isinstance(spec, Interaction) else [spec.column])]
    if arm in [*used, *strata]:
        raise InputError(f"{arm} is the arm, so it cannot also be a covariate or a stratum.")
    require_unique(baseline.index, "The baseline")
    by_identifier = identifier_order(baseline.index)
    assigned = column_of(baseline, arm).iloc[by_identifier]
    codes, labels = factorise(assigned)
    if (codes < 0).any():
        raise InputError(f"The arm ({arm}) is missing for {examples(assigned.index[codes < 0])}.")
    if label(control) not in labels:
        raise InputError(f"The control arm {label(control)} is not in {arm}, which has {', '.join(labels[:20])}.")
    if len(labels) < 2:
        raise InputError(f"Everyone is in the arm {labels[0]}, so there is nothing to compare.")
    order = by_identifier[np.argsort(codes, kind="stable")]
    edges = np.append(0, np.bincount(codes).cumsum()).tolist()
    rows = {name: slice(*ends) for name, ends in zip(labels, pairwise(edges), strict=True)}
    table = baseline.take(order)
    blocks = encode(table, specs, list(strata))
    design = standardise(blocks, len(table), drop_redundant=drop_redundant)
    return Population(table, baseline.index, order, rows, label(control), blocks, design)

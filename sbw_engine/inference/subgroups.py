"""The paper's two diagnostics of whether a subgroup's levels add up to the whole."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.rows import Row


def diagnostics(whole: Row, levels: Sequence[Evidence], weights: np.ndarray) -> dict[str, Any]:
    """The coherence gap is the larger of the arms' gaps between their own value and its reconstruction from the
    levels, by their weighted shares in that arm. The aggregation gap is that between a difference and the
    mean of the levels' differences, by their shares in the trial.
    """
    cells = [level.cell for level in levels]
    estimand = cells[0].estimand
    effects = np.array([level.point.estimate for level in levels])
    coherence = aggregation = np.nan
    if estimand.kind.average:
        gaps = []
        for side, column in enumerate(("treatment_value", "control_value")):
            shares = np.array([weights[cell.sides[side].rows].sum() for cell in cells])
            values = np.array([getattr(level.point, column) for level in levels])
            with np.errstate(invalid="ignore"):
                gaps.append(abs(getattr(whole, column) - values[shares > 0] @ shares[shares > 0] / shares.sum()))
        coherence = np.max(gaps)
        if estimand.scale is IDENTITY:
            aggregation = abs(whole.estimate - effects @ [cell.group.members.mean() for cell in cells])
    with np.errstate(all="ignore"):
        centre, centres = estimand.scale.forward(whole.estimate), estimand.scale.forward(effects)
        outside = bool(centre < centres.min() - 1e-12 or centre > centres.max() + 1e-12)
    return {"coherence_gap": coherence, "aggregation_gap": aggregation, "outside_range": outside}

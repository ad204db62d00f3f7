import numpy as np
import pandas as pd
import pytest

from sbw_engine.diagnostics.timing import allocation_drift, dated_early
from sbw_engine.simulation.randomisation import simple, stratified_blocks


@pytest.mark.parametrize(("blocks", "late", "least", "most"), [(False, 1, 0, 0.03), (True, 1, 0, 0), (True, 2, 0.9, 1)])
def test_drift_is_found_in_blocks_and_seldom_by_chance(fit, blocks, late, least, most):
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        ratios = [(1, 1), (late, 1)]
        halves = [
            stratified_blocks(np.zeros(150), r, 2 * sum(r), rng) if blocks else simple(150, r, rng) for r in ratios
        ]
        table = pd.DataFrame({"arm": np.where(np.concatenate(halves), "active", "control")})
        days = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(np.sort(rng.integers(600, size=300)), "D"))
        found.append(allocation_drift(fit(table, []), days) is not None)
    assert least <= np.mean(found) <= most


def test_a_worst_level_that_is_dated_early_is_found():
    grade = np.arange(200) % 4 + 1.0
    assert "lowest values" in str(dated_early("grade", grade, np.where(grade == 1, 40.0, 180)))
    assert dated_early("grade", grade, 180 + np.random.default_rng(0).normal(0, 7, 200)) is None

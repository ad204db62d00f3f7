"""Fingerprints of parsed content, which saving a file again or reordering its rows does not change."""

import hashlib
import json

import numpy as np
import pandas as pd

from sbw_dagster.errors import counted
from sbw_dagster.plan import Plan
from sbw_dagster.plan.sealed import sealed_form
from sbw_dagster.plan.spelling import TRUTH, label_key
from sbw_dagster.record.store.encoding import json_fingerprint

# Machines differ in the last bits of a solve. The stored file's own fingerprint covers those.
_WEIGHT_DECIMALS = 8


def plan_fingerprint(plan: Plan) -> str:
    return json_fingerprint(sealed_form(plan))


def seal(plan: Plan, baseline_fingerprint: str, weights: pd.Series) -> str:
    rounded = table_fingerprint(weights.round(_WEIGHT_DECIMALS).to_frame("weight"))
    return json_fingerprint({"plan": plan_fingerprint(plan), "baseline": baseline_fingerprint, "weights": rounded})


def sealed_baseline(baseline: pd.DataFrame, subgroups: pd.DataFrame) -> pd.DataFrame:
    """The baseline columns in use, arms among them, with labels folded."""
    table = baseline.join(subgroups.add_suffix(" (subgroup)"))
    return pd.DataFrame({name: _folded(table[name]) for name in table}, index=table.index)


def table_fingerprint(table: pd.DataFrame) -> str:
    table = table.sort_index()
    digest = hashlib.sha256(json.dumps(table.index.tolist()).encode())
    for name in sorted(table.columns):
        column = table[name]
        digest.update(json.dumps(name).encode())
        if column.dtype == object:
            digest.update(json.dumps(column.where(column.notna(), None).tolist(), default=np.ndarray.tolist).encode())
        elif column.dtype.kind == "M":
            digest.update(column.to_numpy("datetime64[D]").astype("<i8").tobytes())
        else:
            values = column.to_numpy(float)
            # Adding zero turns -0 into 0, and NaN has many bit patterns.
            digest.update(np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def baseline_changes(frozen: pd.DataFrame, current: pd.DataFrame, arm: str) -> list[tuple[str, str]]:
    """What differs between two sealed baselines: a line that gives only counts, and a few identifiers."""
    changed = {
        "added": current.index.difference(frozen.index),
        "removed": frozen.index.difference(current.index),
    }
    both = frozen.index.intersection(current.index)
    for name in frozen.columns.intersection(current.columns):
        old, new = frozen.loc[both, name].astype(object), current.loc[both, name].astype(object)
        what = f"with another arm in the arm list ({name})" if name == arm else f"with another value of {name}"
        changed[what] = both[(old != new) & (old.notna() | new.notna())]
    return [
        (f"{counted(len(ids), 'participant')} {what}", ", ".join(ids[:5])) for what, ids in changed.items() if len(ids)
    ]


def _folded(column: pd.Series) -> pd.Series:
    if column.dtype != object:
        return column.dt.normalize() if column.dtype.kind == "M" else column
    keys = {label: label_key(label) for label in column.dropna().unique()}
    truths = {TRUTH.get(key) for key in keys.values()}
    if None not in truths and len(truths) == len(set(keys.values())):
        keys = {label: TRUTH[key] for label, key in keys.items()}
    return column.map(keys).astype(object)

"""Turns covariates and strata into numeric columns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from sbw_engine.data.covariates import TRANSFORMS, Covariate, Interaction
from sbw_engine.data.labels import MISSING_LEVEL, examples, factorise
from sbw_engine.data.tables import column_of
from sbw_engine.errors import InputError

MAX_COLUMNS = 500


@dataclass(frozen=True)
class Block:
    """The columns that come from one covariate, or from the strata, whose `spec` is None.

    `levels` has a mask for each group that an arm must hold if anyone does. `exhaustive` says that the columns
    sum to one, so that the last adds nothing.
    """

    name: str
    spec: Covariate | Interaction | None
    columns: dict[str, np.ndarray]
    levels: dict[str, np.ndarray] = field(default_factory=dict)
    exhaustive: bool = False

    @property
    def exact(self) -> bool:
        return isinstance(self.spec, Covariate) and self.spec.exact


def encode(baseline: pd.DataFrame, covariates: Sequence[Covariate | Interaction], strata: Sequence[str]) -> list[Block]:
    blocks: list[Block] = []
    for block in _blocks(baseline, covariates, strata):
        blocks.append(block)
        _require_narrow(sum(len(each.columns) - each.exhaustive for each in blocks), "The covariates make")
    return blocks


def _blocks(
    baseline: pd.DataFrame, covariates: Sequence[Covariate | Interaction], strata: Sequence[str]
) -> Iterator[Block]:
    if strata:
        yield _strata(baseline, strata)
    plain = [spec for spec in covariates if isinstance(spec, Covariate)]
    # Where a column is listed twice, an interaction takes it untransformed.
    own = {spec.column: spec for spec in sorted(plain, key=lambda spec: spec.transform is None)}
    own |= {name: Covariate(name, type="categorical") for name in strata if name not in own}
    for spec in covariates:
        if isinstance(spec, Covariate):
            yield _covariate(baseline, spec)
        else:
            yield _interaction(spec, [_covariate(baseline, own.get(c, Covariate(c))) for c in spec.columns])


def _covariate(baseline: pd.DataFrame, spec: Covariate) -> Block:
    column = column_of(baseline, spec.column)
    if column.dtype.kind in "mMc":
        raise InputError(f"The covariate {spec.column} holds {column.dtype}. Turn it into numbers or labels.")
    if column.dtype == object and spec.type != "categorical":
        kind = pd.api.types.infer_dtype(column)
        if kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
            column = column.where(column.notna(), np.nan).astype(float)
        elif kind not in ("string", "empty"):
            raise InputError(
                f"The covariate {spec.column} mixes text with other values. Fix them, or say `type: categorical`."
            )
    numeric = pd.api.types.is_numeric_dtype(column.dtype)
    absent = column.isna().to_numpy()
    if absent.all():
        raise InputError(f"The covariate {spec.column} is missing for everyone.")
    if absent.any() and spec.missing is None:
        raise InputError(
            f"The covariate {spec.column} is missing for {examples(column.index[absent])}. "
            "Supply the values, or say `missing: mean` or `missing: indicator`."
        )
    if spec.type == "categorical" or (spec.type is None and not numeric):
        if spec.transform:
            raise InputError(f"The covariate {spec.column} is categorical, so it takes no transform.")
        return _categorical(column, absent, spec)
    if not numeric:
        raise InputError(f"The covariate {spec.column} is declared numeric, but holds text.")
    if spec.pool_below:
        raise InputError(f"The covariate {spec.column} is numeric. With `pool_below`, say `type: categorical`.")
    return _numeric(column, absent, spec)


def _numeric(column: pd.Series, absent: np.ndarray, spec: Covariate) -> Block:
    name, x = spec.column, column.to_numpy(float, na_value=np.nan)
    for faulty, fault in (
        (np.isinf(x), "is infinite"),
        ((x <= 0) & (spec.transform == "log"), "is not positive, so has no log,"),
        ((x < 0) & (spec.transform == "sqrt"), "is negative, so has no square root,"),
        (np.abs(x) > 1e60, "is too large to work with"),
    ):
        if faulty.any():
            raise InputError(f"The covariate {name} {fault} for {examples(column.index[faulty])}.")
    terms = TRANSFORMS[spec.transform](x) if spec.transform else {"{}": x}
    columns = {key.format(name): _filled(values, absent) for key, values in terms.items()}
    levels = {}
    low, high = np.nanmin(x), np.nanmax(x)
    if ((x == low) | (x == high) | absent).all():
        levels = {f"{value:.15g}": x == value for value in (low, high)}
    if spec.missing == "indicator" and absent.any():
        columns[f"{name}: {MISSING_LEVEL}"] = levels[MISSING_LEVEL] = absent
    return Block(name, spec, columns, levels)


def _categorical(column: pd.Series, absent: np.ndarray, spec: Covariate) -> Block:
    codes, labels = factorise(column)
    if spec.missing == "indicator" and absent.any():
        codes, labels = np.where(absent, len(labels), codes), [*labels, MISSING_LEVEL]
    rare = np.flatnonzero(np.bincount(codes[codes >= 0]) < (spec.pool_below or 0))
    if len(rare) > 1:
        names = sorted(labels[code] for code in rare)
        labels[rare[0]] = " + ".join(names) if len(rare) <= 4 else f"{len(rare)} rare levels"
        codes = np.where(np.isin(codes, rare), rare[0], codes)
    levels = _masks(codes, labels, f"The covariate {spec.column} makes")
    columns = {f"{spec.column}: {level}": _filled(mask, codes < 0) for level, mask in levels.items()}
    return Block(spec.column, spec, columns, levels, exhaustive=True)


def _strata(baseline: pd.DataFrame, strata: Sequence[str]) -> Block:
    coded = [factorise(column_of(baseline, name)) for name in strata]
    combined = np.zeros(len(baseline), dtype=np.int64)
    for name, (codes, labels) in zip(strata, coded, strict=True):
        if (codes < 0).any():
            raise InputError(f"The stratum {name} is missing for {examples(baseline.index[codes < 0])}.")
        combined = pd.factorize(combined * len(labels) + codes)[0]
    firsts = np.unique(combined, return_index=True)[1]
    _require_narrow(len(firsts) - 1, "The strata make")
    names = [
        ", ".join(f"{name} = {labels[codes[row]]}" for name, (codes, labels) in zip(strata, coded, strict=True))
        for row in firsts
    ]
    levels = _masks(combined, names, "The strata make")
    return Block("strata", None, {f"stratum {key}": mask for key, mask in levels.items()}, levels, exhaustive=True)


def _interaction(spec: Interaction, parts: Sequence[Block]) -> Block:
    name = " x ".join(spec.columns)
    factors = [
        {key: values for key, values in part.columns.items() if part.exhaustive or not key.endswith(MISSING_LEVEL)}
        for part in parts
    ]
    _require_narrow(math.prod(map(len, factors)) - 1, f"The interaction {name} makes")
    columns = {
        " x ".join(keys): np.prod([factor[key] for factor, key in zip(factors, keys, strict=True)], axis=0)
        for keys in product(*factors)
    }
    levels = {key: values == 1 for key, values in columns.items() if np.isin(values, (0, 1)).all()}
    return Block(name, spec, columns, levels, exhaustive=all(part.exhaustive for part in parts))


def _masks(codes: np.ndarray, labels: Sequence[str], what: str) -> dict[str, np.ndarray]:
    present = np.unique(codes[codes >= 0])
    _require_narrow(len(present) - 1, what)
    masks: dict[str, np.ndarray] = {}
    for code in present:
        masks[unused_name(labels[code], masks)] = codes == code
    return masks


def unused_name(name: str, taken: dict[str, np.ndarray]) -> str:
    """Different columns stay apart even where their names are spelled alike."""
    while name in taken:
        name += "'"
    return name


def _filled(values: np.ndarray, absent: np.ndarray) -> np.ndarray:
    return np.where(absent, values[~absent].mean(), values) if absent.any() else values


def _require_narrow(columns: int, what: str) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{what} {columns:,} encoded columns, and the limit is {MAX_COLUMNS}. "
            "Merge rare levels with `pool_below`, or balance fewer covariates."
        )

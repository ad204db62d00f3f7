"""A row of results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sbw_engine.notes import Note, Remark, decode_remarks, encode_remarks, sentence

KEY = ("estimand", "arm", "subgroup", "level", "method")
COLUMNS = (
    "estimand", "measure", "arm", "subgroup", "level", "method", "estimate", "lower", "upper", "p_value", "se",
    "scale", "se_influence", "efficiency_gain", "fallback_rate", "note",
)  # fmt: skip
ARM_COLUMNS = ("treatment_value", "control_value", "n_treatment", "n_control")
DETAILS = (*ARM_COLUMNS, "se_monte_carlo", "non_finite", "simultaneous_lower", "simultaneous_upper")


@dataclass(frozen=True)
class Row:
    """One estimand, for one treatment arm in one group, by one method. NaN is a figure that it does not have.

    `deviate` is the test as a normal deviate: positive where the effect is above the null on the inference scale.
    """

    estimand: str
    measure: str
    arm: str
    subgroup: str
    level: str
    method: str
    estimate: float
    scale: str
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan
    deviate: float = math.nan
    se: float = math.nan
    df: float = math.nan
    se_bootstrap: float = math.nan
    se_influence: float = math.nan
    efficiency_gain: float = math.nan
    fallback_rate: float = math.nan
    treatment_value: float = math.nan
    control_value: float = math.nan
    n_treatment: int = 0
    n_control: int = 0
    se_monte_carlo: float = math.nan
    non_finite: int = 0
    softened: int = 0
    missing_share: float = math.nan
    tipping_point: float = math.nan
    simultaneous_lower: float = math.nan
    simultaneous_upper: float = math.nan
    notes: tuple[Note, ...] = ()

    @classmethod
    def from_record(cls, record: Mapping[Any, Any]) -> "Row":
        """From a stored table. One with no `codes` has only its sentences."""
        text = (Remark.TEXT(text=record["note"]),) if record["note"] else ()
        notes = decode_remarks(record["codes"]) if "codes" in record else text
        return cls(**{key: record[key] for key in cls.__dataclass_fields__ if key in record}, notes=notes)

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(getattr(self, part) for part in KEY)

    @property
    def note(self) -> str:
        return sentence(self.notes)

    @property
    def codes(self) -> str:
        return encode_remarks(self.notes)

    def extra_participants(self, recruited: int) -> float:
        """How many more the two arms must recruit for an unadjusted analysis to be as precise, with the same losses."""
        return self.efficiency_gain * recruited


def tabulate(rows: Iterable[Row], columns: Sequence[str] = COLUMNS) -> pd.DataFrame:
    return pd.DataFrame([[getattr(row, column) for column in columns] for row in rows], columns=list(columns))

"""Bootstrap replicates, in a form that can be stored in shards and put together again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbw_engine.errors import InputError


@dataclass(frozen=True)
class Draws:
    """`values` has a row for each replicate and a column, on the inference scale, for each of `keys`."""

    keys: tuple[str, ...]
    numbers: np.ndarray
    fallback: np.ndarray
    values: np.ndarray

    def to_frame(self) -> pd.DataFrame:
        heads = pd.DataFrame({"replicate": self.numbers, "fallback": self.fallback})
        return pd.concat([heads, pd.DataFrame(self.values, columns=list(self.keys))], axis="columns")

    @classmethod
    def from_frame(cls, table: pd.DataFrame) -> "Draws":
        values = table.drop(columns=["replicate", "fallback"])
        numbers, fallback = table["replicate"].to_numpy(int), table["fallback"].to_numpy(bool)
        return cls(tuple(values.columns), numbers, fallback, values.to_numpy(float))

    @classmethod
    def concat(cls, shards: Sequence["Draws"]) -> "Draws":
        if len({shard.keys for shard in shards}) != 1:
            raise InputError("The shards are not of one analysis.")
        numbers = np.concatenate([shard.numbers for shard in shards])
        order = np.argsort(numbers)
        if not np.array_equal(numbers[order], np.arange(numbers.size)):
            raise InputError("The shards do not hold each replicate exactly once.")
        fallback = np.concatenate([shard.fallback for shard in shards])
        values = np.concatenate([shard.values for shard in shards])
        return cls(shards[0].keys, numbers[order], fallback[order], values[order])

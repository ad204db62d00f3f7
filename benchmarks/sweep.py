"""What the sweeps over simulated trials share."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.diagnostics.cautions import cautions
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.intervals import INTERVALS
from sbw_engine.inference.safeguards import safeguarded
from sbw_engine.inference.tests import wald_test

Trial = Callable[[Any, int], Iterable[dict[str, Any]]]


def verdicts(analysis: Analysis, intervals: Sequence[str], replicates: int, seed: int) -> Iterator[dict[str, Any]]:
    """Each adjusted test as `estimate` makes it, without solving for its limits, and whether it draws a caution."""
    evidence = analysis.evidence(analysis.resample(replicates=replicates, seed=seed))
    for interval in intervals:
        warned = {note.fields.get("estimand") for note in cautions(analysis, interval)}
        for adjusted, plain in zip(evidence[::2], evidence[1::2], strict=True):
            planned = INTERVALS[interval].form(adjusted)
            confidence = safeguarded(adjusted, planned)
            yield {
                "estimand": adjusted.cell.name,
                "interval": interval,
                "rejects": wald_test(adjusted.cell.estimand, confidence).p_value < 0.05,
                "unguarded": wald_test(adjusted.cell.estimand, planned).p_value < 0.05,
                "replaced": confidence is not planned,
                "warned": bool(warned & {None, adjusted.cell.name}),
                "adjusted": adjusted.centre,
                "plain": plain.centre,
            }


def sweep(trial: Trial, designs: Sequence[Any], numbers: range) -> pd.DataFrame:
    """The rows of every numbered trial of every design, which is a named tuple."""
    work = [(design, numbers[start : start + 100]) for design in designs for start in range(0, len(numbers), 100)]
    with multiprocessing.Pool() as pool:
        table = pd.concat(pool.starmap(partial(_batch, trial), work, chunksize=1), ignore_index=True)
    return table.assign(silent=table["rejects"] & ~table["warned"]) if "warned" in table else table


def _batch(trial: Trial, design: Any, numbers: range) -> pd.DataFrame:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return pd.DataFrame([row for number in numbers for row in trial(design, number)]).assign(**design._asdict())

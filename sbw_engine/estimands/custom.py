"""A user's own measure: a plain function of the two weighted arms."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sbw_engine.errors import InputError, require_choice
from sbw_engine.estimands import scales
from sbw_engine.estimands.contrasts import Effect
from sbw_engine.estimands.estimand import Estimand, Measure
from sbw_engine.outcomes import OUTCOME_KINDS, Columns

_TYPES = tuple(name for name, kind in OUTCOME_KINDS.items() if not kind.repeats)
_SCALES = {scale.name: scale for scale in (scales.IDENTITY, scales.LOG, scales.LOGIT)}


@dataclass(frozen=True)
class WeightedArm:
    """The participants of an arm who have an outcome and a weight above zero. The weights sum to one.

    For a time to event, `values` are times, and `status` is 0 for censoring, 1 for the event and 2 for one
    that competes.
    """

    weights: np.ndarray
    values: np.ndarray
    status: np.ndarray | None = None


@dataclass(frozen=True)
class _Custom:
    function: Callable[[WeightedArm, WeightedArm], float]
    treatment: Columns
    control: Columns

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        values = np.array([self._value(*pair) for pair in zip(treatment.T, control.T, strict=True)])
        return Effect(values, np.full_like(values, np.nan), np.full_like(values, np.nan))

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.full_like(treatment, np.nan), np.full_like(control, np.nan)

    def _value(self, treatment: np.ndarray, control: np.ndarray) -> float:
        if not (treatment.any() and control.any()):
            return np.nan
        arms = [
            WeightedArm(masses[masses > 0] / masses.sum(), *(column[masses > 0] for column in columns))
            for masses, columns in ((treatment, self.treatment), (control, self.control))
        ]
        try:
            return float(self.function(*arms))
        except ArithmeticError:
            return np.nan


def define_measure(
    function: Callable[..., float], *, scale: str = "identity", types: Sequence[str] = _TYPES
) -> Measure:
    """A measure from `function(treatment, control)`, which takes two `WeightedArm`s and returns a number.

    Parameters named `at` or `q` receive those options. `scale` is `identity`, `log` or `logit`, on which no
    effect is 0, 1 or one half. `types` are the outcome types that it fits, by default all but `recurrent`. Return
    NaN where the measure has no value.

    The geometric means of these arms are 8 and 2:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import sbw_engine as sbw
    >>> def geometric_ratio(treatment, control):
    ...     return np.exp(treatment.weights @ np.log(treatment.values) - control.weights @ np.log(control.values))
    >>> ratio = sbw.define_measure(geometric_ratio, scale="log", types=["continuous"])
    >>> trial = pd.DataFrame({"arm": list("AABB") * 50, "titre": [1, 4, 4, 16] * 50})
    >>> result = sbw.estimate(sbw.fit_weights(trial, arm="arm", control="A"), trial, {"gmr": ratio("titre")})
    >>> result.to_frame()["estimate"].round(6).tolist()
    [4.0, 4.0]
    """
    require_choice("scale", scale, _SCALES)
    if not callable(function):
        raise InputError(f"A measure must be a function, not {type(function).__name__}.")
    for kind in types:
        require_choice("each of types", kind, _TYPES)
    takes = tuple(name for name in ("at", "q") if name in inspect.signature(function).parameters)
    name = getattr(function, "__name__", "custom").strip("<>")

    def compare(estimand: Estimand, treatment: Columns, control: Columns) -> _Custom:
        return _Custom(partial(function, **{key: getattr(estimand, key) for key in takes}), treatment, control)

    definition = (inspect.getdoc(function) or "a function of the two weighted arms").splitlines()[0].rstrip(".")
    title = name.replace("_", " ").capitalize()
    return Measure(
        name,
        title,
        definition,
        tuple(types),
        _SCALES[scale],
        compare,
        takes,
        competing=True,
        has_influence=False,
    )

"""What to balance of a baseline column."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from sbw_engine.errors import InputError, require_choice


def _spline(x: np.ndarray) -> dict[str, np.ndarray]:
    """A natural cubic spline, with knots at the 5th, 35th, 65th and 95th percentiles."""
    knots = np.unique(np.nanquantile(x, [0.05, 0.35, 0.65, 0.95]))
    terms = {"{}": x}
    if len(knots) > 2:
        # The slope of each truncated cube against the last; differences of these are linear in the tails.
        cubes = np.maximum((x[:, None] - knots) / np.ptp(knots), 0) ** 3
        slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1]) * np.ptp(knots)
        terms |= {f"spline {k + 1} of {{}}": slopes[:, k] - slopes[:, -1] for k in range(len(knots) - 2)}
    return terms


def _trig(x: np.ndarray) -> dict[str, np.ndarray]:
    """The sine and cosine of the column rescaled to [-pi, pi]."""
    low, high = np.nanmin(x), np.nanmax(x)
    angle = np.pi * (2 * (x - low) / (high - low or 1) - 1)
    # Rounded, because sin(pi) is 1e-16, which scaling would turn into a real column.
    return {"sin({})": np.sin(angle).round(14), "cos({})": np.cos(angle).round(14)}


TRANSFORMS: dict[str, Callable[[np.ndarray], dict[str, np.ndarray]]] = {
    "log": lambda x: {"log({})": np.log(x)},
    "sqrt": lambda x: {"sqrt({})": np.sqrt(x)},
    "square": lambda x: {"{}²": x**2},
    "spline": _spline,
    "trig": _trig,
}


TYPES, FILLS = ("numeric", "categorical"), ("mean", "indicator")


@dataclass(frozen=True)
class Covariate:
    """A baseline column to balance.

    `type` is `numeric` or `categorical`; by default text is categorical. `transform` is `log`, `sqrt`,
    `square`, `spline` or `trig`. `missing` is `mean` or `indicator`; by default a missing value is an error.
    `pool_below` merges the levels that have fewer participants than that; a lone rare level stays as it is. Under
    soft balance, `exact` balances this column exactly.

    A missing number is filled after any transform. Under `indicator`, a missing category is a level. Resamples
    reuse the whole trial's knots, fills, pooled levels and scales.
    """

    column: str
    _: KW_ONLY
    type: str | None = None
    transform: str | None = None
    missing: str | None = None
    pool_below: int | None = None
    exact: bool = False

    def __post_init__(self) -> None:
        require_choice("type", self.type, (None, *TYPES))
        require_choice("transform", self.transform, (None, *TRANSFORMS))
        require_choice("missing", self.missing, (None, *FILLS))
        if self.pool_below is not None and not self.pool_below >= 1:
            raise InputError(f"pool_below must be at least 1, but is {self.pool_below}.")

    def plan_line(self) -> str:
        """The covariate as a plan writes it."""
        options = {**vars(self), "exact": "true" if self.exact else None}
        return "{" + ", ".join(f"{key}: {value}" for key, value in options.items() if value is not None) + "}"


@dataclass(frozen=True)
class Interaction:
    """The product of columns, each encoded as its own `Covariate` says if it has one.

    A column that is listed both plain and transformed enters untransformed. Only the product is balanced.
    """

    columns: Sequence[str]

    def __post_init__(self) -> None:
        if isinstance(self.columns, str) or len(self.columns) < 2:
            raise InputError("An interaction needs a list of at least two columns.")
        object.__setattr__(self, "columns", tuple(self.columns))

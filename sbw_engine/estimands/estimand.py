"""A measure, and an estimand: a measure on particular columns with its options."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from sbw_engine.errors import InputError, counted, require_choice, require_whole
from sbw_engine.estimands.contrasts import Comparison
from sbw_engine.estimands.scales import Scale
from sbw_engine.estimands.sparse.base import Sparse
from sbw_engine.outcomes import OUTCOME_KINDS, Columns, OutcomeKind

MISSING_RULES = ("complete_case", "reweight")
# Ranked kinds come first, so that a column of ordered labels counts by its order.
_TIERS = sorted((k for k, kind in OUTCOME_KINDS.items() if not kind.repeats), key=lambda k: not OUTCOME_KINDS[k].ranked)
DIRECTIONS = ("higher", "lower")


@dataclass(frozen=True)
class Average:
    """An arm's value that is an average over its participants, and the link under which two are subtracted.

    It is the mean, or with `at` the share at or below that. With `area` it is the area under the distribution
    function up to `at`, and with `remainder` what is left of 1, or of `at`.
    """

    link: Scale
    area: bool = False
    remainder: bool = False


@dataclass(frozen=True, repr=False)
class Measure:
    """A kind of treatment effect. Calling it, with the outcome's column or columns, makes an `Estimand`.

    `takes` names the options that it needs; `horizon` is `at` for a time to event only. `competing` says that
    it has a meaning with competing risks, under any `cause_title`. `higher_is_better` says that the measure itself
    settles which way benefit lies, `has_unit` that it is in the outcome's own unit, and `quantile` that each
    arm's value is one. Unless it is an `average`, `follows` is 1 if it rises with the treatment arm's values and
    -1 if it falls. `sparse` is its exact method, for data that are few or tied. One `of_hazards` can be stratified,
    and one `of_pairs` can take a list of outcomes.
    """

    name: str
    title: str
    definition: str
    types: tuple[str, ...]
    scale: Scale
    compare: Callable[["Estimand", Columns, Columns], Comparison]
    takes: tuple[str, ...] = ()
    competing: bool = False
    average: Average | None = None
    has_influence: bool = True
    higher_is_better: bool = False
    has_unit: bool = False
    quantile: bool = False
    cause_title: str = ""
    follows: int = 0
    of_hazards: bool = False
    of_pairs: bool = False
    sparse: Callable[["Estimand", Columns, Columns], Sparse] | None = None

    def __call__(
        self,
        *columns: str | Sequence[str | Sequence[str]],
        at: float | None = None,
        q: float | None = None,
        cause: int | None = None,
        better: str | Sequence[str] | None = None,
        missing: str | Mapping[str, object] | None = None,
        margin: float | None = None,
        test: str | None = None,
        earlier: Sequence[str] = (),
        tipping_point: bool = False,
        stratified: bool = False,
    ) -> "Estimand":
        """`columns` are the outcome's, or the time's and the status's, or a correlation's two.

        A status is 0 for censoring and 1 for the event; with `cause`, that code is the event and others compete.
        `missing` is `complete_case`, `{"impute": value}` or `reweight`, for which `earlier` lists the columns of the
        visits before this one. `tipping_point` finds the shift in missing values that would undo a mean difference.
        `margin` makes the test one of non-inferiority.
        A measure of wins also takes a list of outcomes, each a column or a time and its status, with one `better` or a
        list. `stratified` gives a hazard ratio a baseline hazard for each stratum of the weights.
        `better` is `higher`, unless it is `lower`. `test` takes the place of the one that `estimate` is given.

        >>> import sbw_engine as sbw
        >>> sbw.rmst_difference("days", "died", at=365).label
        'RMST difference at 365'
        >>> sbw.risk_difference("cured", margin=-0.1)
        risk_difference('cured', margin=-0.1)
        """
        options: dict[str, Any] = {"at": at, "q": q, "cause": cause, "missing": missing, "margin": margin, "test": test}
        options |= {"earlier": earlier, "tipping_point": tipping_point, "stratified": stratified}
        if len(columns) == 1 and isinstance(columns[0], list | tuple):
            outcomes = [(each,) if isinstance(each, str) else tuple(each) for each in columns[0]]
            sides = [better or "higher"] * len(outcomes) if isinstance(better, str | None) else list(better)
            if len(sides) != len(outcomes):
                raise InputError(f"`better` has {len(sides)} entries, for {len(outcomes)} outcomes.")
            tiers = [(self._kind_of(own, _TIERS).name, own, side) for own, side in zip(outcomes, sides, strict=True)]
            return self.of_tiers(tiers, **options)
        names: Sequence[Any] = columns
        if "other" in self.takes and len(names) == 2:
            names, options["other"] = names[:1], names[1]
        options |= {"better": better or "higher", "better_is_stated": bool(better)}
        return Estimand(self, self._kind_of(names, self.types).name, names, **options)

    def of_tiers(self, outcomes: Sequence[tuple[str, Sequence[str], str]], **options: Any) -> "Estimand":
        """On a list of outcomes, each as its type, its columns and which way is better. A missing value is a tie."""
        if not (self.of_pairs and outcomes):
            raise InputError(
                f"{self.name} cannot take this list of outcomes. A measure of wins takes a list of one or more."
            )
        if options.get("missing") not in (None, "complete_case"):
            raise InputError("In a list of outcomes a missing value is a tie, so it takes no other `missing`.")
        for kind, _, _ in outcomes:
            require_choice("Each outcome in a list", kind, _TIERS)
        tiers = tuple(Estimand(self, kind, own, better=side, missing="complete_case") for kind, own, side in outcomes)
        return Estimand(self, self.types[0], tuple(c for tier in tiers for c in tier.columns), tiers=tiers, **options)

    def _kind_of(self, columns: Sequence[str], types: Sequence[str]) -> OutcomeKind:
        kinds = [OUTCOME_KINDS[name] for name in types]
        if kind := next((kind for kind in kinds if len(kind.parts) == len(columns)), None):
            return kind
        forms = " or ".join(dict.fromkeys(kind.form for kind in kinds))
        raise InputError(f"{self.name} takes {forms}, but was given {counted(len(columns), 'column')}.")

    def __repr__(self) -> str:
        return f"<measure {self.name}: {self.definition}>"


@dataclass(frozen=True)
class Estimand:
    """A treatment effect to estimate. Made by calling a measure, such as `survival_ratio`."""

    kind: Measure = field(repr=False)
    outcome_type: str
    columns: Sequence[str]
    at: float | None = None
    q: float | None = None
    other: str | None = None
    cause: int | None = None
    better: str = "higher"
    missing: str | Mapping[str, object] | None = None
    margin: float | None = None
    test: str | None = None
    better_is_stated: bool = field(default=False, compare=False)
    earlier: Sequence[str] = ()
    tipping_point: bool = False
    stratified: bool = False
    tiers: Sequence["Estimand"] = ()

    def __post_init__(self) -> None:
        require_choice("better", self.better, DIRECTIONS)
        self._check_options()
        if self.cause is not None:
            require_whole("cause", self.cause, 1)
            if not self.timed:
                raise InputError("`cause` applies only to a time to event.")
            if not self.kind.competing:
                raise InputError(
                    f"{self.measure} has no meaning with competing risks. "
                    "Use a measure of cumulative incidence, such as risk_difference, risk_ratio or rmtl_ratio."
                )
        imputes = isinstance(self.missing, Mapping) and list(self.missing) == ["impute"]
        if self.missing not in (None, *MISSING_RULES) and (not imputes or self.timed or self.other):
            raise InputError("missing must be `complete_case`, `reweight` or, for a single column, {'impute': value}.")
        self._check_dropout()
        if self.stratified and not self.kind.of_hazards:
            raise InputError(
                f"{self.measure} cannot be `stratified`: only a hazard_ratio can. Its weights balance any strata."
            )
        if self.margin is not None and not (math.isfinite(self.tested) and self.tested != 0):
            raise InputError(
                f"The margin of {self.measure} must be a value that it can take, other than that of no effect "
                f"({self.null:g}), but is {self.margin:g}."
            )

    def _check_dropout(self) -> None:
        if self.reweights and self.timed:
            raise InputError("A time to event cannot be reweighted: censor those who leave, at their last follow-up.")
        if isinstance(self.earlier, str) or len({*self.earlier, *self.columns}) < len(self.earlier) + len(
            set(self.columns)
        ):
            raise InputError("`earlier` must list the columns of the visits before this one, each once.")
        object.__setattr__(self, "earlier", tuple(self.earlier))
        if self.earlier and not self.reweights:
            raise InputError("`earlier` serves only missing='reweight'.")
        shifts = self.kind.average and self.kind.has_unit and self.at is None
        if self.tipping_point and not (shifts and self.missing in MISSING_RULES):
            raise InputError(
                "A `tipping_point` needs a mean_difference whose missing values are reweighted or left out "
                "(`missing: reweight` or `complete_case`)."
            )

    def _check_options(self) -> None:
        takes = {*self.kind.takes, *(["at"] if self.timed and "horizon" in self.kind.takes else [])}
        for option, spelled in (("at", "`at`"), ("q", "`q`"), ("other", "a second outcome (`with`)")):
            if (getattr(self, option) is None) == (option in takes):
                verb = "needs" if option in takes else "does not take"
                raise InputError(f"{self.measure} of a {self.outcome_type} outcome {verb} {spelled}.")
        for option in ("at", "q", "margin"):
            value = getattr(self, option)
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"`{option}` must be a finite number, but is {value!r}.")
        if self.timed and self.at is not None and self.at <= 0:
            raise InputError(f"`at` must be a time above zero, but is {self.at:g}.")
        if self.q is not None and not 0 < self.q < 1:
            raise InputError(f"`q` must lie between 0 and 1, but is {self.q:g}.")

    @property
    def measure(self) -> str:
        return self.kind.name

    @property
    def scale(self) -> Scale:
        return self.kind.scale

    @property
    def has_influence(self) -> bool:
        return self.kind.has_influence

    @property
    def outcome(self) -> OutcomeKind:
        return OUTCOME_KINDS[self.outcome_type]

    @property
    def reweights(self) -> bool:
        return self.missing == "reweight"

    @property
    def timed(self) -> bool:
        return self.outcome.timed

    @property
    def null(self) -> float:
        """The value of no effect."""
        with np.errstate(divide="ignore"):
            return float(self.scale.inverse(0.0)) + 0.0

    @property
    def tested(self) -> float:
        """The null hypothesis, on the inference scale."""
        with np.errstate(all="ignore"):
            return 0.0 if self.margin is None else float(self.scale.forward(float(self.margin)))

    @property
    def label(self) -> str:
        title = (self.cause and self.kind.cause_title) or self.kind.title
        if self.stratified:
            title = f"Stratified {title.lower()}"
        if self.q is not None:
            title = title.replace("Quantile", "Median") if self.q == 0.5 else f"{title} ({self.q:g})"
        return title if self.at is None else f"{title} at {self.at:g}"

    def __repr__(self) -> str:
        options = {key: getattr(self, key) for key in ("at", "q", "cause", "missing", "margin", "test")}
        options["better"] = None if self.better == "higher" else self.better
        options |= {"earlier": list(self.earlier) or None, "tipping_point": self.tipping_point or None}
        options["stratified"] = self.stratified or None
        arguments = [repr(column) for column in (*self.columns, self.other) if column is not None]
        arguments += [f"{key}={value!r}" for key, value in options.items() if value is not None]
        return f"{self.measure}({', '.join(arguments)})"

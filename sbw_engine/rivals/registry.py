"""The rivals by name, with what each can estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

from sbw_engine.errors import InputError
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.rivals.aipw import aipw_forest, aipw_linear
from sbw_engine.rivals.analytic import unadjusted_analytic
from sbw_engine.rivals.doubly_robust import doubly_robust
from sbw_engine.rivals.ipw import ipw_km
from sbw_engine.rivals.problem import Fit, Problem
from sbw_engine.rivals.targets import target_of
from sbw_engine.rivals.working_models import cox, kaplan_meier, weibull


@dataclass(frozen=True)
class Rival:
    label: str
    fit: Callable[[Problem], Fit]
    means: bool = False
    times: bool = False
    needs_forest: bool = False

    def require_installed(self) -> None:
        if self.needs_forest and find_spec("sklearn") is None:
            raise InputError(f"{self.label} needs scikit-learn: pip install 'sbw-dagster[forest]'.")

    def supports(self, estimand: Estimand) -> bool:
        target = target_of(estimand)
        return target is not None and (self.times if target.timed else self.means)


RIVALS: Mapping[str, Rival] = {
    "unadjusted_analytic": Rival("Unadjusted, analytic", unadjusted_analytic, means=True, times=True),
    "aipw_linear": Rival("AIPW, linear", aipw_linear, means=True),
    "aipw_forest": Rival("AIPW, random forest", aipw_forest, means=True, needs_forest=True),
    "ipw_km": Rival("IPW Kaplan-Meier", ipw_km, times=True),
    "dr_km": Rival("Doubly robust, Kaplan-Meier", partial(doubly_robust, model=kaplan_meier), times=True),
    "dr_cox": Rival("Doubly robust, Cox", partial(doubly_robust, model=cox), times=True),
    "dr_weibull": Rival("Doubly robust, Weibull", partial(doubly_robust, model=weibull), times=True),
}

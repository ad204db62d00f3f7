"""The estimators with which Irish, Zubizarreta and Luedtke (2026) compare stable balancing weights.

They differ from the paper's in these ways. The forest has 200 of scikit-learn's trees, for its 1,000 of ranger's. An
IPW replicate that is not finite is left out. A doubly robust estimator has one kind of working model, where the paper
gives CFsurvival all three; its propensity is the arm's observed share, its censoring weights are capped at 100, and
its estimate is not forced into the range 0 to 1. One that fails has no figures, where the paper takes the unadjusted.
"""

from sbw_engine.rivals.registry import RIVALS, Rival
from sbw_engine.rivals.results import sensitivity

__all__ = ["RIVALS", "Rival", "sensitivity"]

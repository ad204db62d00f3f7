"""The estimators with which Irish, Zubizarreta and Luedtke (2026) compare stable balancing weights."""

from sbw_engine.rivals.registry import RIVALS, Rival
from sbw_engine.rivals.results import sensitivity

__all__ = ["RIVALS", "Rival", "sensitivity"]

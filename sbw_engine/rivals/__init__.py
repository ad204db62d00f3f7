"""The estimators with which Irish, Zubizarreta and Luedtke (2026) compare stable balancing weights."""

from sbw_engine.rivals.registry import RIVALS, Rival

__all__ = ["RIVALS", "Rival"]

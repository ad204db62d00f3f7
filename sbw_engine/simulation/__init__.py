"""Operating characteristics by simulation."""

from sbw_engine.simulation.generators.illustration import illustration_trial

__all__ = ["illustration_trial"]

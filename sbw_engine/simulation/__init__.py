"""Operating characteristics by simulation."""

from sbw_engine.simulation.generators.base import Generator
from sbw_engine.simulation.generators.coherence import Coherence
from sbw_engine.simulation.generators.historical import Historical
from sbw_engine.simulation.generators.illustration import Illustration
from sbw_engine.simulation.generators.nhanes import NhanesBinary, NhanesSurvival
from sbw_engine.simulation.performance import simulate
from sbw_engine.simulation.sample_size import sample_sizes
from sbw_engine.simulation.study import Scenario, Study, grid

__all__ = [
    "Coherence",
    "Generator",
    "Historical",
    "Illustration",
    "NhanesBinary",
    "NhanesSurvival",
    "Scenario",
    "Study",
    "grid",
    "sample_sizes",
    "simulate",
]

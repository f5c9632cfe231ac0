"""Testing as the windows arrive. `assrlab` itself exports `Protocol`, `calibrate` and `sweep`."""

from assrlab.sequential.comparison import areas, evaluate, pareto_front, performance
from assrlab.sequential.estimate import Estimate
from assrlab.sequential.monitor import Monitor
from assrlab.sequential.outcome import Outcome
from assrlab.sequential.studies import study

__all__ = [
    "Estimate",
    "Monitor",
    "Outcome",
    "areas",
    "evaluate",
    "pareto_front",
    "performance",
    "study",
]

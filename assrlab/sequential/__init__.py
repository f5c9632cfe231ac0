"""Testing as the windows arrive. `assrlab` itself exports the most used of these."""

from assrlab.sequential.boundaries import Boundaries
from assrlab.sequential.comparison import areas, evaluate, pareto_front, performance
from assrlab.sequential.convolutional import convolutional
from assrlab.sequential.e_values import anytime, e_value
from assrlab.sequential.estimate import Estimate
from assrlab.sequential.monitor import Monitor
from assrlab.sequential.outcome import Outcome
from assrlab.sequential.rule import Rule
from assrlab.sequential.spending import alpha_spending
from assrlab.sequential.studies import study

__all__ = [
    "Boundaries",
    "Estimate",
    "Monitor",
    "Outcome",
    "Rule",
    "alpha_spending",
    "anytime",
    "areas",
    "convolutional",
    "e_value",
    "evaluate",
    "pareto_front",
    "performance",
    "study",
]

"""Evidence, −ln p, after each look: the one thing that a stopping rule reads from a detector."""

import numpy as np

from assrlab import _parallel
from assrlab._types import Floats, Integers
from assrlab.detection.detector import Definition
from assrlab.detection.inputs import Inputs
from assrlab.detection.montecarlo import Simulation, Stream, simulated_nulls
from assrlab.detection.theory import known_null

# A detector's simulated null is part of what its p-values mean, so it does not vary with `seed`.
_NULL_SEED = 0


class Evidence:
    """Turns a detector's statistic after each of `looks` windows into −ln p."""

    def __init__(
        self,
        definition: Definition,
        looks: Integers,
        approximate: bool,
        progress: _parallel.Progress = True,
    ) -> None:
        self.definition, self.looks = definition, looks
        self._known = known_null(definition, approximate)
        self._nulls = (
            [self._known(int(M), 1) for M in looks]
            if self._known
            else simulated_nulls(definition, looks, _NULL_SEED, progress)
        )

    def check_reaches(self, alpha: float) -> None:
        """Raise if a simulated null has too few draws ever to give a p-value below `alpha`."""
        self._nulls[-1].isf(alpha)

    def of(self, statistics: Floats, first: int = 0) -> Floats:
        """Convert (look, test), whose looks begin with number `first`."""
        rows = slice(first, first + len(statistics))
        with np.errstate(divide="ignore"):
            if self._known and self.definition.f_dof:
                # These closed forms take all the looks at once.
                return -self._known(self.looks[rows, None], 1).logsf(statistics)
            pairs = zip(self._nulls[rows], statistics, strict=True)
            return -np.array([null.logsf(row) for null, row in pairs])

    def simulation(self, snr: float, runs: int, seed: int, stream: Stream) -> Simulation:
        return Simulation(self.definition, self.looks, snr, runs, seed, stream)

    def measured(self, inputs: Inputs) -> Floats:
        """Return (look, frequency, channel), with NaN for the looks that a test did not reach."""
        evidence = np.full((len(self.looks), *inputs.windows.shape), np.nan)
        for count, tests, values in inputs.groups(self.looks[0]):
            reached = self.looks[self.looks <= count]
            evidence[: len(reached), tests] = self.of(self.definition.path(values, reached))
        return evidence

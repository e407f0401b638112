"""Other methods, and outside programs, to compare ours with.

Each is a solver like any other: see `interface`. The settings of the `RIVALS` were chosen on
four problems that are not among the shipped instances.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from indextrack.solvers.rivals import combinatorial, gradient
from indextrack.solvers.rivals.outside import Outside, gurobi_attempt, skfolio_attempt
from indextrack.solvers.rivals.scip import scip_attempt
from indextrack_core.arrays import Floats, Ints
from indextrack_core.solution import Solution
from indextrack_core.weights import basket_weights


@dataclass(frozen=True)
class Rival:
    """A solver made from ``baskets(q, k, seed)``, which yields a basket for each of its attempts.

    Every basket gets its exact weights, whatever weights the method had reached. A `generic`
    rival is a standard form of its kind of method, and no version of any author's own program.
    """

    baskets: Callable[[Floats, int, int], Iterator[Ints]]
    settings: str
    generic: bool = False

    @property
    def __name__(self) -> str:
        return self.baskets.__name__

    def __call__(
        self, q: Floats, k: int, *, seed: int, time_limit: float | None = None
    ) -> Solution:
        """Return the best attempt. No new one starts after `time_limit` CPU seconds."""
        stop = time.process_time() + (time_limit or math.inf)
        for best in self.best_so_far(q, k, seed):
            if time.process_time() > stop:
                return replace(best, timed_out=True)
        return best

    def best_so_far(self, q: Floats, k: int, seed: int) -> Iterator[Solution]:
        """Yield, after each attempt, the best of all until then."""
        baskets = map(np.sort, self.baskets(q, k, seed))
        attempts = (Solution(basket, *basket_weights(q, basket)) for basket in baskets)
        return accumulate(attempts, lambda best, new: new if new.cost < best.cost else best)


ANNEALER = Rival(combinatorial.annealer, combinatorial.ANNEALER_SETTINGS)

RIVALS = {
    "genetic": Rival(combinatorial.genetic, combinatorial.GENETIC_SETTINGS, generic=True),
    "majorisation": Rival(gradient.majorisation, gradient.MAJORISATION_SETTINGS),
    "projected-gradient": Rival(gradient.projected, gradient.PROJECTED_SETTINGS, generic=True),
    "primal-dual": Rival(gradient.primal_dual, gradient.PRIMAL_DUAL_SETTINGS, generic=True),
    "greedy": Rival(combinatorial.greedy, "none"),
}

OUTSIDE = {
    "scip": Outside("SCIP", scip_attempt, package="pyscipopt", extra="peers"),
    "skfolio": Outside("skfolio", skfolio_attempt, package="skfolio", extra="skfolio"),
    "gurobi": Outside("Gurobi", gurobi_attempt, package="gurobipy", extra="gurobi"),
}

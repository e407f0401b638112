"""Other people's programs as solvers. Each is an extra, and has a limit in CPU seconds."""

import importlib.util
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from indextrack.solvers.rivals.scip import GAP, Attempt, scip_settings
from indextrack.support.errors import InputError, SolverError
from indextrack_core.arrays import Floats, Ints
from indextrack_core.weights import shift_for


@dataclass(frozen=True)
class Outside:
    """A solver made from ``attempt(q, k, seconds)``, which needs `package` to be installed."""

    name: str
    attempt: Callable[[Floats, int, float], Attempt]
    package: str
    extra: str  # of this package, which installs the other

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def installed(self) -> bool:
        """Whether the program is there to be run."""
        return importlib.util.find_spec(self.package) is not None

    @property
    def need(self) -> str:
        """What to tell someone who lacks it."""
        return f"{self.name} needs pip install 'indextrack[{self.extra}]'"

    def __call__(self, q: Floats, k: int, *, seed: int, time_limit: float = 10.0) -> Ints:
        """Return the best basket after `time_limit` CPU seconds."""
        if not self.installed:
            raise InputError(self.need)
        basket = self.attempt(q, k, time_limit).basket
        if basket is None:
            raise SolverError(f"{self.name} found no basket in {time_limit:g} s")
        return basket


def _unit(q: Floats, k: int) -> float:
    """Return a divisor that brings a good basket's cost near 1, far above solvers' tolerances."""
    return 30 * shift_for(q) / k


def gurobi_attempt(q: Floats, k: int, seconds: float) -> Attempt:
    """Run Gurobi on one core. It gets the plain programme, since it reformulates by itself."""
    import gurobipy as gp

    unit = _unit(q, k)
    trace: list[tuple[float, Ints]] = []

    def watch(model: Any, where: int) -> None:
        spent = time.process_time() - start
        if where == gp.GRB.Callback.MIPSOL:
            trace.append((spent, np.flatnonzero(model.cbGetSolution(chosen) > 0.5)))
        if spent > seconds:  # its own limit counts elapsed time
            model.terminate()

    try:
        settings = {"OutputFlag": 0, "Threads": 1, "MIPGap": GAP}
        with gp.Env(params=settings) as environment, gp.Model(env=environment) as model:
            w = model.addMVar(len(q), ub=1)
            chosen = model.addMVar(len(q), vtype="B")
            for limit in (w.sum() == 1, chosen.sum() == k, w <= chosen):
                model.addConstr(limit)
            model.setObjective(w @ (q / unit) @ w)
            start = time.process_time()
            model.optimize(watch)
            return Attempt(
                trace=trace,
                lower_bound=max(model.ObjBound, 0.0) * unit,
                proven=model.Status == gp.GRB.OPTIMAL,
                seconds=time.process_time() - start,
            )
    except gp.GurobiError as error:
        if error.errno in (gp.GRB.Error.SIZE_LIMIT_EXCEEDED, gp.GRB.Error.NO_LICENSE):
            raise SolverError(f"Gurobi's licence does not cover {len(q)} stocks") from None
        raise


def skfolio_attempt(q: Floats, k: int, seconds: float) -> Attempt:
    """Run skfolio's `BenchmarkTracker` with a limit on the count, which it hands to SCIP.

    It takes returns, so it is given excess returns whose covariance is Q plus a constant.
    """
    from skfolio import RiskMeasure
    from skfolio.optimization import BenchmarkTracker

    values, vectors = np.linalg.eigh((q + shift_for(q)) / _unit(q, k))
    root = (vectors * np.sqrt(len(q) * values.clip(1e-9 * values.max()))).T
    excess = np.vstack([root, -root])  # the mirror image makes every mean 0
    tracker = BenchmarkTracker(
        risk_measure=RiskMeasure.VARIANCE,
        cardinality=k,
        solver="SCIP",
        solver_params={"scip_params": scip_settings(seconds)},
        scale_objective=1.0,
        scale_constraints=1.0,
        raise_on_failure=False,
    )
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # that it stopped at its time limit
        weights = tracker.fit(excess, np.zeros(len(excess))).weights_
    # SCIP keeps to the limit. The excess went on building the model, which no program pays for.
    spent = min(time.process_time() - start, seconds)
    trace = [] if weights is None else [(spent, np.argsort(-weights)[:k])]
    return Attempt(trace=trace, lower_bound=0.0, proven=False, seconds=spent)

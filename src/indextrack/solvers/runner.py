"""The one way in which solvers are compared: on one core, with the same budget of CPU seconds.

A run that fails or overruns its budget is lost, and says why. It never raises.
"""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from indextrack.solvers import Search, Solution, basket_weights
from indextrack.solvers.clock import CpuSeconds, allowance, overran, timed
from indextrack.solvers.interface import Solver, call
from indextrack.solvers.rivals import ANNEALER, OUTSIDE, RIVALS
from indextrack.solvers.sandbox import Sandbox, reason_for, sandbox_for
from indextrack.support.errors import InputError
from indextrack.support.functions import is_reference
from indextrack_core.arrays import Floats
from indextrack_core.solution import reaches
from indextrack_core.threads import one_thread

Answer = Solution | float  # a solution, or only its cost


@dataclass(frozen=True)
class Run:
    """What came of running a solver once.

    Attributes:
        cpu_seconds: The time used, over all threads and child processes.
        course: The CPU seconds at each of its answers, with the lowest cost until then.
        solution: Its best answer, or None if the run is lost or gave only costs.
        reason: Why the run is lost, or None.
        elapsed: The seconds that passed.
        lower_bound: A cost that the solver has shown no basket to be below, or NaN.
        proven: Whether the solver has shown its answer to be the best.
    """

    cpu_seconds: float
    course: list[tuple[float, float]] = field(default_factory=list)
    solution: Solution | None = None
    reason: str | None = None
    elapsed: float = 0.0
    lower_bound: float = math.nan
    proven: bool = False

    @property
    def cost(self) -> float:
        """The lowest cost, or NaN if the run is lost."""
        return self.course[-1][1] if self.course else math.nan

    def seconds_to(self, target: float) -> float:
        """Return the CPU seconds after which the run first had the cost `target`, or NaN."""
        return min((at for at, cost in self.course if reaches(cost, target)), default=math.nan)


class Runner:
    """Runs a solver: ours and the rivals in this process, and a user's in a sandbox.

    Use it in a `with` block. A solver that cannot be run at all is refused with an InputError.

    Example:
        >>> import numpy as np
        >>> from indextrack.solvers.runner import Runner
        >>> with Runner("greedy") as runner:
        ...     round(runner.run(np.diag([4.0, 1.0, 9.0]), 2, budget=10).cost, 2)
        0.8
    """

    def __init__(self, solver: str | Solver) -> None:
        self._sandbox = None
        self._name = str(solver)
        if callable(solver) or is_reference(solver):
            self._sandbox = sandbox_for(solver)
        elif solver in OUTSIDE and not OUTSIDE[solver].installed:
            raise InputError(OUTSIDE[solver].need)
        else:
            self._solver = Search(solver).solver

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        if self._sandbox:
            self._sandbox.close()

    def run(
        self, q: Floats, k: int, *, seed: int = 0, budget: float | None = None, **options: Any
    ) -> Run:
        """Run the solver once. It is told its `budget`, and those of `options` that it takes.

        A rival that makes several attempts is credited with the best that ended in time.
        """
        options |= {"seed": seed, "threads": 1}
        if budget:
            options["time_limit"] = CpuSeconds(budget)
        if self._sandbox:
            try:
                if self._sandbox.closed:
                    self._sandbox = Sandbox(self._sandbox.pickled)
                found, elapsed = self._sandbox.run(q, k, budget, options)
            except Exception as error:
                return Run(self._sandbox.spent, reason=reason_for(error))
            return _credited([(self._sandbox.spent, found)], self._sandbox.spent, budget, elapsed)
        if self._name in OUTSIDE:
            return _outside(self._name, q, k, budget or 60.0)
        if rival := (RIVALS | {"anneal": ANNEALER}).get(self._name):
            return measure(lambda: rival.best_so_far(q, k, seed), budget)
        return measure(lambda: [call(self._solver, q, k, **options)], budget)


def measure(answers: Callable[[], Iterable[Answer]], budget: float | None = None) -> Run:
    """Time code of our own. ``answers()`` gives one answer, or yields ever better ones."""

    def follow() -> Run:
        began = time.perf_counter()
        start = time.process_time()
        trace = []
        try:
            for answer in answers():
                trace.append((time.process_time() - start, answer))
                if trace[-1][0] > (budget or math.inf):
                    break
        except Exception as error:
            return Run(time.process_time() - start, reason=reason_for(error))
        return _credited(trace, time.process_time() - start, budget, time.perf_counter() - began)

    with one_thread():
        run, _ = timed(follow)
    return run


def _outside(name: str, q: Floats, k: int, budget: float) -> Run:
    """Run an outside program. Its CPU seconds start once its model is built."""
    try:
        with one_thread():
            attempt = OUTSIDE[name].attempt(q, k, budget)
    except Exception as error:
        return Run(0.0, reason=reason_for(error))
    found = [(at, Solution(basket, *basket_weights(q, basket))) for at, basket in attempt.trace]
    run = _credited(found, attempt.seconds, budget)
    reason = run.reason if found else f"it found no basket in {budget:g} s"
    return replace(run, reason=reason, lower_bound=attempt.lower_bound, proven=attempt.proven)


def _credited(
    trace: Iterable[tuple[float, Answer]], spent: float, budget: float | None, elapsed: float = 0.0
) -> Run:
    """Return the run that consists of the answers that came in time. Later work is dropped."""
    course: list[tuple[float, float]] = []
    best = None
    lowest = math.inf
    for seconds, answer in trace:
        if seconds > allowance(budget):
            break
        cost = answer.cost if isinstance(answer, Solution) else float(answer)
        if cost < lowest:
            lowest = cost
            best = answer if isinstance(answer, Solution) else None
        course.append((seconds, lowest))
    if not course:
        return Run(spent, reason=overran(budget), elapsed=elapsed)
    run = Run(min(spent, allowance(budget)), course, best, elapsed=elapsed)
    if best is None or best.lower_bound is None:
        return run
    return replace(run, lower_bound=best.lower_bound, proven=best.proven)


def percent_above(te: Any, best_te: Any) -> Any:
    """Return how far tracking errors are above the best, in %. The same optimum gives exactly 0."""
    same = reaches(te**2, best_te**2) & reaches(best_te**2, te**2)
    return np.where(same, 0.0, 100 * (te / np.maximum(best_te, 1e-7) - 1))

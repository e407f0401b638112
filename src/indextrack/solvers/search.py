"""Our methods, each a solver like a user's own (see `interface`), and the choice among them."""

import math
import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba.core.event import install_timer

from indextrack.solvers.clock import clock_of, like
from indextrack.solvers.constrained.feasibility import require_arithmetic
from indextrack.solvers.exact import exact_search
from indextrack.solvers.fast import fast_search
from indextrack.solvers.interface import Solver, call, options_of, repriced, takes_limits
from indextrack.solvers.limits import Limits
from indextrack.support.errors import BreachError, IgnoredOptionWarning, InputError, suggestion
from indextrack.support.findings import Finding
from indextrack.support.functions import is_reference, load_function, name_of
from indextrack_core.annealer import anneal
from indextrack_core.arrays import Floats
from indextrack_core.draws import stream_keys
from indextrack_core.solution import Solution, checked, require_count, require_seconds
from indextrack_core.threads import thread_count

BRIEF_EFFORT = 0.05  # of the search that tests whether the limits bind
_DUST = 1e-6  # a smaller weight is a solver's rounding


def fast(
    q: Floats,
    k: int,
    *,
    seed: int,
    limits: Limits,
    effort: float = 1.0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Solution:
    """Return the best basket that the fast search finds, within the limits only if they bind.

    A brief search without them tells whether they do. Its answer is then the start of the search
    within them, unless costs or limits on trading tie the portfolio to the holdings.
    """
    if not limits.binding():
        return fast_search(q, k, seed=seed, effort=effort, time_limit=time_limit, threads=threads)
    # Imported here, so that a search without limits never loads their kernels.
    from indextrack.solvers.constrained.search import compile_kernels, limited_search

    if time_limit is not None:
        compile_kernels()
    clock = clock_of(time_limit)
    began = clock()
    options: dict[str, Any] = {"seed": seed, "threads": threads}

    def seconds(share: float) -> float | None:
        """Return a share of the time that is left."""
        if time_limit is None:
            return None
        return like(time_limit, max(share * (time_limit - (clock() - began)), 1e-6))

    def without_limits(effort: float, share: float) -> tuple[Solution, Floats]:
        search = partial(fast_search, effort=effort, time_limit=seconds(share), **options)
        found = _among(search, q, k, ~limits.exclude)
        return found, _by_row(found, len(q))

    trading_is_free = limits.fee == 0 and "cost_bps" not in limits.binding()
    near = limits.held
    if trading_is_free or not limits.held.any():
        found, weights = without_limits(min(effort, BRIEF_EFFORT), share=0.25)
        if trading_is_free and limits.allows(weights):
            if effort > BRIEF_EFFORT:
                found, weights = without_limits(effort, share=0.75)
            if limits.allows(weights):
                return found
        if limits.max_swaps >= k / 2 and limits.max_turnover >= 0.5:
            near = weights
    return limited_search(q, k, limits, near=near, effort=effort, time_limit=seconds(1), **options)


def annealing(
    q: Floats,
    k: int,
    *,
    seed: int,
    limits: Limits,
    steps: int = 100_000,
    copies: int = 100,
    threads: int | None = None,
) -> Solution:
    """Return the best state that any of the paper's chains visits."""
    if not limits.binding():
        return anneal(q, k, steps=steps, copies=copies, seed=seed, threads=threads).solution(q)
    from indextrack.solvers.constrained.search import limited_anneal

    return limited_anneal(q, k, limits, steps=steps, copies=copies, seed=seed, threads=threads)


METHODS: dict[str, Solver] = {"fast": fast, "anneal": annealing, "exact": exact_search}


@dataclass(frozen=True)
class Search:
    """A method of choosing the basket, and its settings.

    A setting that the method does not take is never ignored in silence. Steps, copies and a time
    limit for the annealer are refused, and the others get a warning.

    Args:
        method: ``"fast"`` (the default), ``"anneal"`` (the paper's) or ``"exact"`` (with a
            proof). It may also be your own function ``solver(q, k, *, seed)``, or that
            function's name as ``"file.py:name"`` or ``"module:name"``. The rivals that
            `score` runs go by their names, such as ``"majorisation"``.
        steps: The length of each annealing chain. The default is 100,000.
        copies: The number of independent annealing chains. The default is 100.
        time_limit: The most seconds to search for. By default ``fast`` stops by its own rule,
            and ``exact`` stops after 60 seconds.
        effort: A factor on how long ``fast`` persists. The default is 1.
        seed: The seed of the random numbers. The same seed gives the same result on any number
            of threads. The default is 0.
        threads: The number of cores to use. The default is all.

    Example:
        >>> import numpy as np
        >>> from indextrack import Search
        >>> def least_risky(q, k, *, seed):
        ...     return np.argsort(np.diag(q))[:k]
        >>> Search(least_risky).run(np.diag([4.0, 1.0, 9.0]), 2).weights.round(2)
        array([0.2, 0.8])
    """

    method: str | Solver = "fast"
    steps: int | None = None
    copies: int | None = None
    time_limit: float | None = None
    effort: float = 1.0
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        taken = options_of(self.solver)
        for name in ("steps", "copies"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
                if name not in taken:
                    raise InputError(f"{name} applies to method 'anneal', not {self.name!r}")
        require_seconds(self.time_limit)
        if self.time_limit is not None and self.method == "anneal":
            raise InputError("method 'anneal' takes steps and copies, not a time limit")
        if not 0 < self.effort < math.inf:
            raise InputError(f"effort must be a positive number, got {self.effort}")
        stream_keys(self.seed, 1)  # both refuse a bad value now, before any data is read
        thread_count(self.threads)
        for finding in self.warnings:
            warnings.warn(finding, IgnoredOptionWarning, stacklevel=3)

    @property
    def name(self) -> str:
        """What messages and tables call the method."""
        return name_of(self.method)

    @cached_property
    def solver(self) -> Solver:
        """The function that `method` names."""
        if callable(self.method):
            return self.method
        if is_reference(self.method):
            return load_function(self.method)
        if self.method in METHODS:
            return METHODS[self.method]
        from indextrack.solvers.rivals import OUTSIDE, RIVALS  # few runs need their kernels

        others: dict[str, Solver] = {**RIVALS, **OUTSIDE}
        if self.method not in others:
            raise InputError(
                f"unknown method {self.method!r}: choose from {', '.join(METHODS)}, or name a "
                f"function as file.py:name. The rivals are {', '.join(others)}."
                + suggestion(str(self.method), METHODS | others)
            )
        return others[self.method]

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """A finding for each setting that was given and that the method does not take."""
        return tuple(
            Finding(f"Method {self.name!r} ignores {name} = {value:g}.", kind="ignored-option")
            for name, value in self._settings().items()
            if name not in options_of(self.solver)
        )

    def _settings(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        names = ("steps", "copies", "time_limit", "effort", "threads")
        settings = {name: getattr(self, name) for name in names}
        return {name: value for name, value in settings.items() if value != getattr(Search, name)}

    def run(self, q: Floats, k: int, limits: Limits | None = None) -> Solution:
        """Return the best basket that the method finds.

        Args:
            q: The matrix of the cost w'Qw, with a row and a column for each stock.
            k: The most stocks to hold.
            limits: A mandate's rules over the rows of `q`. The default is none.

        Returns:
            The basket, with weights that we have checked and a cost that we have computed. Under
            `limits`, a weight below a millionth counts as rounding and is set to zero.

        Raises:
            SolverError: The method's answer is no portfolio, or breaks the `limits`.
        """
        q = checked(q, k)
        if limits is None:
            return self._call(q, k)
        require_arithmetic(limits, k)
        rules = limits.binding()
        if rules and not takes_limits(self.solver):
            raise InputError(
                f"method {self.name!r} cannot honour {', '.join(rules)}: of a mandate's rules it "
                "takes only exclude. Use 'fast' or 'anneal', or a solver that takes limits"
            )
        found = self._call(q, k, limits) if rules else _among(self._call, q, k, ~limits.exclude)
        w = _by_row(found, len(q))
        dust = (w > 0) & (w < _DUST) & (w != limits.held)
        if dust.any() and limits.allows(tidy := w * ~dust / w[~dust].sum()):
            return repriced(replace(found, weights=tidy[found.basket]), q, k)
        if not limits.allows(w):
            named = ", ".join(rules) or "the budget"
            error = BreachError(f"{self.name} returned weights that break the limits ({named})")
            error.weights = w
            raise error
        return found

    def timed_run(self, q: Floats, k: int, limits: Limits | None = None) -> tuple[Solution, float]:
        """Return what `run` returns, and the seconds that passed, less any spent compiling."""
        compiling: list[float] = []
        start = time.perf_counter()
        with install_timer("numba:compile", compiling.append):
            found = self.run(q, k, limits)
        return found, time.perf_counter() - start - sum(compiling)

    def _call(self, q: Floats, k: int, limits: Limits | None = None) -> Solution:
        limits = limits or Limits.none(len(q))
        return call(self.solver, q, k, seed=self.seed, limits=limits, **self._settings())


def _among(solve: Solver, q: Floats, k: int, allowed: np.ndarray) -> Solution:
    """Return ``solve(q, k)`` on the `allowed` rows alone, with its basket in the rows of `q`."""
    rows = np.flatnonzero(allowed)
    found = solve(q if allowed.all() else q[np.ix_(rows, rows)], min(k, len(rows)))
    return replace(found, basket=rows[found.basket])


def _by_row(found: Solution, stocks: int) -> Floats:
    """Return a solution's weights as one for every stock."""
    w = np.zeros(stocks)
    w[found.basket] = found.weights
    return w

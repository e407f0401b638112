"""The problem as one mixed-integer programme for SCIP, with a mandate's limits or without.

The cost is split into a sum of squares and a diagonal, w'Qw = |Rw|^2 + sum(d w^2). SCIP bounds a
square by tangents, and does far better on each alone than on their sum. The diagonal takes the
perspective form d w^2 / z, where z is 1 for a chosen stock and 0 otherwise (Frangioni and
Gentile). That changes no portfolio's cost, but it raises the bounds where z is a fraction.

Weights are in units of 1 / k, so that SCIP's absolute tolerances are small beside them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from indextrack.solvers.limits import TOLERANCE, Limits
from indextrack_core.arrays import Floats, Ints
from indextrack_core.weights import shift_for

GAP = 1e-5  # an outside solver stops when its bound is within this fraction of its cost

# These move SCIP's time from cuts to finding baskets, above all by diving on the nonlinear
# relaxation. Without them or a start, a short run may end at twice the best tracking error.
_FINDING = {
    "heuristics/nlpdiving/freq": 1,
    "heuristics/nlpdiving/freqofs": 0,
    "heuristics/nlpdiving/maxnlpiterabs": 100_000,
    "heuristics/nlpdiving/priority": 100_000,
    "heuristics/subnlp/nodesoffset": 100_000,
    "heuristics/subnlp/successrateexp": 0.0,
    "heuristics/mpec/freq": -1,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "separating/maxroundsroot": 8,
}


@dataclass(frozen=True)
class Attempt:
    """A run of an outside solver. All times are CPU seconds."""

    trace: list[tuple[float, Ints]]  # each better basket, after the time at which it was found
    lower_bound: float  # no portfolio has a lower objective
    proven: bool
    seconds: float

    @property
    def basket(self) -> Ints | None:
        """The last basket, or None if the solver found none."""
        return self.trace[-1][1] if self.trace else None


def scip_attempt(
    q: Floats, k: int, seconds: float, *, limits: Limits | None = None, start: Floats | None = None
) -> Attempt:
    """Run SCIP on one core for at most `seconds` of CPU time. Building the model is not counted.

    It minimises `Limits.objective`. `start` is a portfolio within the limits, for it to improve on.
    """
    from pyscipopt import SCIP_EVENTTYPE

    limits = Limits.none(len(q)) if limits is None else limits
    programme = _Programme(q, k, limits, np.zeros(len(q)) if start is None else start)
    model = programme.model
    if start is not None:
        programme.offer_start()
    trace: list[tuple[float, Ints]] = []

    def note(*_: Any) -> None:
        best: Any = model.getBestSol()
        basket = np.flatnonzero([best[z] > 0.5 for z in programme.chosen])
        trace.append((model.getSolvingTime(), basket))

    model.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.BESTSOLFOUND])
    model.setParams(scip_settings(seconds, from_nothing=start is None))
    model.optimize()
    if model.getStatus() == "userinterrupt":  # SCIP catches Ctrl-C itself
        raise KeyboardInterrupt
    if model.getNSols() and not trace:  # the start, which raises no event, is still the best
        note()
    return Attempt(
        trace=trace,
        lower_bound=max(model.getDualbound() * programme.unit - programme.shift, 0.0),
        proven=model.getStatus() in ("optimal", "gaplimit"),
        seconds=model.getSolvingTime(),
    )


def scip_settings(seconds: float, *, from_nothing: bool = True) -> dict[str, float]:
    """Return SCIP's settings for `seconds` of CPU time, with a start or `from_nothing`."""
    settings = {
        "limits/time": seconds,
        "limits/gap": GAP,
        "timing/clocktype": 1,  # CPU time
        "separating/maxroundsroot": 25,  # or it may never start to branch
    }
    return settings | _FINDING if from_nothing else settings


def _split(matrix: Floats) -> tuple[Floats, Floats]:
    """Return R and d, as large as is easily had, with matrix = R'R + diag(d)."""
    # A stock's part of d is in proportion to the variance that the other stocks cannot explain.
    ridge = 1e-9 * np.diag(np.diag(matrix))
    own = 1 / np.diag(np.linalg.inv(matrix + ridge))
    own *= max(0.99 * np.linalg.eigvalsh(matrix / np.sqrt(np.outer(own, own)))[0], 0.0)
    return np.linalg.cholesky(matrix - np.diag(own) + ridge).T, own


class _Programme:
    """SCIP's model, with the value that each of its variables has in the starting portfolio."""

    def __init__(self, q: Floats, k: int, limits: Limits, start: Floats) -> None:
        from pyscipopt import Model

        self.model = Model()
        self.model.hideOutput()
        self.k = k
        self.limits = limits
        self.start = k * start
        self.at_start: list[tuple[Any, float]] = []
        self.shift = shift_for(q)  # added to every cost, so that Q is not singular
        self.unit = self.shift / 10  # of the objective: a good basket then costs some tens
        self.weights = self._variables(self.start, ub=k * limits.caps)
        self.chosen = self._variables(start > 0, vtype="B", lb=limits.include, ub=~limits.exclude)
        self._add_cost((q + self.shift) / (self.unit * k**2))
        self._add_holding_limits()
        if limits.held.any() or limits.prices.any() or limits.max_turnover < math.inf:
            self._add_sales()
        if limits.fee or limits.min_trade:
            self._add_orders()
        if limits.concentration:
            self._add_concentration(*limits.concentration)

    def offer_start(self) -> None:
        solution = self.model.createSol()
        for variable, value in self.at_start:
            self.model.setSolVal(solution, variable, value)
        self.model.addSol(solution)

    def _variables(self, at_start: Any, vtype: str = "C", **numbers: Any) -> list[Any]:
        """Add a variable for each entry of `at_start`. `numbers` may be single values or arrays."""
        arrays = {name: np.full(len(at_start), value, float) for name, value in numbers.items()}
        made = []
        for i, value in enumerate(at_start):
            made.append(self.model.addVar(vtype=vtype, **{n: a[i] for n, a in arrays.items()}))
            self.at_start.append((made[-1], float(value)))
        return made

    def _add_cost(self, matrix: Floats) -> None:
        root, own = _split(matrix)
        factors = self._variables(root @ self.start, lb=-math.inf)
        squares = self._variables((root @ self.start) ** 2, obj=1)
        for row, factor, square in zip(root, factors, squares, strict=True):
            self.model.addCons(factor == _dot(row, self.weights))
            self.model.addCons(factor * factor <= square)
        singles = self._variables(self.start**2, obj=own)
        for w, z, single in zip(self.weights, self.chosen, singles, strict=True):
            self.model.addCons(w * w <= single * z)

    def _add_holding_limits(self) -> None:
        add, limits, k = self.model.addCons, self.limits, self.k
        add(_dot(1, self.weights) == k)
        add(_dot(1, self.chosen) <= k)
        add(_dot(limits.held == 0, self.chosen) <= min(limits.max_swaps, k))
        for i, (w, z) in enumerate(zip(self.weights, self.chosen, strict=True)):
            add(w <= k * limits.caps[i] * z)
            add(w >= k * limits.floors[i] * z)
        for row, lower, upper in zip(limits.rows, limits.lower, limits.upper, strict=True):
            add(max(k * lower, -1e20) <= (_dot(row, self.weights) <= min(k * upper, 1e20)))

    def _add_sales(self) -> None:
        """Add the turnover and the prices of trading. A change is w - held + 2 * sold in size."""
        add, limits, held = self.model.addCons, self.limits, self.k * self.limits.held
        sold = self._variables((held - self.start).clip(0), ub=held)
        for i in np.flatnonzero(held):
            add(sold[i] >= held[i] - self.weights[i])
            add(sold[i] >= held[i] * (1 - self.chosen[i]))
        add(_dot(1, sold) <= min(self.k * limits.max_sales, held.sum()))
        prices = limits.prices / (self.k * self.unit)
        (charge,) = self._variables([prices @ np.abs(self.start - held)], obj=1)
        add(charge >= _dot(prices, self.weights) + _dot(2 * prices, sold) - prices @ held)

    def _add_orders(self) -> None:
        """Add a switch for buying and one for selling each stock, for the fee and `min_trade`."""
        add, held = self.model.addCons, self.k * self.limits.held
        least, fee = self.k * self.limits.min_trade, self.limits.fee / self.unit
        buys = self._variables(self.start - held > self.k * TOLERANCE, vtype="B", obj=fee)
        sells = self._variables(held - self.start > self.k * TOLERANCE, vtype="B", obj=fee)
        for i, (w, buy, sell) in enumerate(zip(self.weights, buys, sells, strict=True)):
            add(buy + sell <= 1)
            add(w - held[i] >= least * buy - held[i] * sell)
            add(w - held[i] <= self.k * buy - min(least, held[i]) * sell)  # it may sell out

    def _add_concentration(self, threshold: float, total: float) -> None:
        add, k = self.model.addCons, self.k
        is_large = self.start > k * (threshold + TOLERANCE)
        switches = self._variables(is_large, vtype="B")
        counted = self._variables(self.start * is_large)
        for w, large, part in zip(self.weights, switches, counted, strict=True):
            add(part <= k * total * large)
            add(w - part <= k * threshold * (1 - large))
        add(_dot(1, counted) <= k * total)


def _dot(coefficients: Any, variables: list[Any]) -> Any:
    from pyscipopt import quicksum

    numbers = np.full(len(variables), coefficients, float).tolist()
    return quicksum(number * x for number, x in zip(numbers, variables, strict=True) if number)

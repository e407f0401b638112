"""The one way in which a solver is called, ours or a user's, and the check of its answer.

A solver is a function ``solver(q, k, *, seed)``. It returns one of three things:

- the row numbers of at most k stocks, whose best weights we then fit;
- a weight for every row of `q`, or a dict of weights by row;
- a `Solution`, as our own methods do.

It is given each further option that its signature names, such as `time_limit` or `limits`.
"""

import copy
import inspect
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from indextrack.solvers.limits import Limits
from indextrack.support.errors import IndexTrackError, InputError, SolverError
from indextrack.support.functions import describe_failure, name_of
from indextrack_core.arrays import Floats, Ints
from indextrack_core.solution import Solution, same_cost
from indextrack_core.weights import basket_weights

Solver = Callable[..., Any]

_NO_WEIGHT = 1e-9  # a weight smaller than this, of either sign, is a solver's rounding
_BUDGET_SLACK = 1e-6  # how far the weights' sum may be from 1


def options_of(solver: Solver) -> set[str]:
    """Return the options that `solver` names, after refusing a function that is no solver."""
    signature = inspect.signature(solver)
    try:
        signature.bind_partial("q", "k", seed=0)
    except TypeError:
        raise InputError(
            f"a solver is called as solver(q, k, *, seed), but {name_of(solver)} takes {signature}"
        ) from None
    return set(signature.parameters)


def takes_limits(solver: Solver) -> bool:
    """Tell whether `solver` can be given a mandate's rules. Any other can only leave stocks out."""
    return "limits" in options_of(solver)


def call(solver: Solver, q: Floats, k: int, *, seed: int, **options: Any) -> Solution:
    """Run `solver` with those of `options` that it takes, and return its checked answer."""
    limits = options.get("limits", Limits.none(len(q)))
    declared = inspect.signature(solver).parameters.get("limits")
    if declared and declared.default is declared.empty:  # otherwise its own default stands
        options["limits"] = limits
    taken = {name: options[name] for name in options_of(solver) & options.keys()}
    ours = getattr(solver, "__module__", "").startswith("indextrack.solvers")
    try:
        if ours:
            answer = solver(q, k, seed=seed, **taken)
        else:
            # It gets copies, because its answer is priced and checked on the originals. What it
            # prints must not end up among our own output, which may be JSON.
            with redirect_stdout(sys.stderr):
                answer = solver(q.copy(), k, seed=seed, **copy.deepcopy(taken))
            if isinstance(answer, Solution):  # we cannot check its proof, so we do not repeat it
                answer = replace(answer, proven=False, lower_bound=None)
    except (IndexTrackError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise SolverError(f"{name_of(solver)} raised {describe_failure(error)}") from error
    try:
        if isinstance(answer, Solution):
            return repriced(answer, q, k)
        return _as_solution(answer, q, k, limits)
    except SolverError as error:
        raise SolverError(f"{name_of(solver)} returned {error}") from None


def repriced(answer: Solution, q: Floats, k: int) -> Solution:
    """Return a solution with our own figure for its cost.

    If it is no valid portfolio, the SolverError says what it is, as in "a negative weight".
    """
    basket = _rows(_vector(answer.basket), len(q), k)
    weights = _vector(answer.weights)
    if len(weights) != len(basket):
        raise SolverError(f"{len(weights)} weights for {len(basket)} stocks")
    _require_portfolio(weights)
    order = np.argsort(basket)
    priced = _priced(q, basket[order], weights[order].clip(0))
    cost = answer.cost if same_cost(answer.cost, priced.cost) else priced.cost
    return replace(answer, basket=priced.basket, weights=priced.weights, cost=cost)


def _as_solution(answer: object, q: Floats, k: int, limits: Limits) -> Solution:
    """Price an answer that gives weights, or fit weights to one that only names stocks."""
    by_row = _is_by_row(answer)
    values = _spread(answer, len(q)) if by_row else _vector(answer)
    one_for_each_row = len(values) == len(q)
    # Where k allows every stock, a list of all the row numbers is as long as a list of weights.
    lists_every_row = k == len(q) and set(values) == set(range(k)) and not by_row
    if one_for_each_row and values.dtype == bool:  # it marks the stocks to hold
        values = np.flatnonzero(values)
    elif one_for_each_row and not lists_every_row:  # it holds the weights
        _require_portfolio(values)
        basket = _rows(np.flatnonzero(values > _NO_WEIGHT), len(q), k)
        return _priced(q, basket, values[basket] / values[basket].sum())
    basket = np.sort(_rows(values, len(q), k))
    if not limits.binding():
        return Solution(basket, *basket_weights(q, basket))
    from indextrack.solvers.constrained.search import weights_within  # loads further kernels

    weights = weights_within(q, k, limits, basket)
    if weights is None:
        raise SolverError("a basket for which no weights meet the mandate")
    return _priced(q, np.flatnonzero(weights), weights[weights != 0])


def _is_by_row(answer: Any) -> bool:
    """Tell whether an answer labels its values by row: a dict, or such a pandas Series."""
    if isinstance(answer, Mapping):
        return True
    pandas = sys.modules.get("pandas")  # too slow to import for a solver that has not
    if pandas is None or not isinstance(answer, pandas.Series):
        return False
    return answer.dtype.kind in "bf" and answer.index.dtype.kind in "iu"


def _spread(by_row: Any, stocks: int) -> np.ndarray:
    """Return values that are labelled by row as a vector, with zero for every other row."""
    labels = list(by_row.keys())
    if not all(isinstance(label, int | np.integer) for label in labels):
        raise SolverError("weights by name, where they must be by row number")
    rows = _rows(np.array(labels), stocks, stocks)
    given = _vector([value for _, value in by_row.items()])
    values = np.zeros(stocks, given.dtype)
    values[rows] = given
    return values


def _vector(answer: Any) -> np.ndarray:
    try:
        values = np.asarray(list(answer))
    except (TypeError, ValueError):
        values = np.array(None)
    if values.ndim != 1 or values.dtype.kind not in "biuf":
        raise SolverError(f"a {type(answer).__name__} that is no list of row numbers or weights")
    if not np.isfinite(values).all():
        raise SolverError("a number that is not finite")
    return values


def _rows(values: np.ndarray, stocks: int, k: int) -> Ints:
    rows = values.astype(np.int64)
    if (rows != values).any() or values.dtype == bool:
        raise SolverError(f"{len(values)} weights, but each of the {stocks} rows of q needs one")
    if not 1 <= len(rows) <= k:
        raise SolverError(f"{len(rows)} stocks, where from 1 to k = {k} are allowed")
    if len(outside := rows[(rows < 0) | (rows >= stocks)]):
        raise SolverError(f"row {outside[0]}, but the rows of q run from 0 to {stocks - 1}")
    if len(set(rows)) < len(rows):
        raise SolverError("the same row twice")
    return rows


def _require_portfolio(weights: Floats) -> None:
    if weights.min() < -_NO_WEIGHT:
        raise SolverError(f"a negative weight, {weights.min():.3g}")
    if abs(weights.sum() - 1) > _BUDGET_SLACK:
        raise SolverError(f"weights that add up to {weights.sum():.7g}, not to 1")


def _priced(q: Floats, basket: Ints, weights: Floats) -> Solution:
    cost = float(weights @ q[np.ix_(basket, basket)] @ weights)
    return Solution(basket, weights.astype(float), max(cost, 0.0))

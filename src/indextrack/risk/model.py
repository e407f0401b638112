"""From a window of prices to a problem: the choice of benchmark, covariance and objective."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np
import pandas as pd

from indextrack.data import Market, Window, read_weights
from indextrack.data.targets import Target, checked_weights, overdue, weights_on
from indextrack.risk.covariance import ESTIMATORS, estimate
from indextrack.risk.index_weights import fit_weights, known_weights
from indextrack.support.errors import InputError, suggestion
from indextrack.support.findings import Finding, day
from indextrack.support.functions import is_reference, load_function
from indextrack_core.arrays import Floats
from indextrack_core.estimation import (
    Estimator,
    Problem,
    benchmark_weights,
    covariance,
    decay,
    per_year,
    relative_to,
)
from indextrack_core.threads import one_thread, progress

BENCHMARKS = ("ridge", "value", "shares", "direct")
HALF_LIFE_YEARS = 2


@dataclass(frozen=True, eq=False)
class Model:
    """How tracking error is estimated from prices. ``Model("shares", "ewma")`` is the paper's.

    Args:
        benchmark: Where the index's weights come from. ``"ridge"`` (the default) fits them to
            the index's returns, unless the market was built from a target, whose weights are
            known. ``"shares"`` and ``"value"`` are two readings of the paper's fit to prices.
            ``"direct"`` needs no weights. Known weights, in any unit, are a Series by ticker,
            or dated weights as `read_weights` returns them.
        covariance: ``"robust"`` (the default), ``"factor"``, ``"ledoit-wolf"`` or ``"ewma"``
            (the paper's). It may also be your own function ``(returns, weights) -> matrix``,
            or that function's name as ``"file.py:name"`` or ``"module:name"``.
        objective: ``"variance"`` (the default) of the portfolio's return less the index's, or
            ``"mse"``, its mean square, which also charges for a steady drift.
        lookback: The number of returns to estimate from. The default is two years of them.
            Weekly and monthly prices get four years, except under ``"ewma"``.
        half_life: The age, in rows of prices, at which a return counts half in the covariance.
            The default is two years.

    Example:
        >>> from indextrack import Model, load_market, make_problem
        >>> market = load_market("simulated:stocks=20")
        >>> make_problem(market, model=Model(covariance="ewma", lookback=252)).q.shape
        (20, 20)
    """

    benchmark: str | Target = "ridge"
    covariance: str | Estimator = "robust"
    objective: str = "variance"
    lookback: int | None = None
    half_life: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.benchmark, pd.DataFrame):
            object.__setattr__(self, "benchmark", read_weights(self.benchmark))
        if isinstance(self.benchmark, pd.Series):
            checked_weights(self.benchmark)
        elif not isinstance(self.benchmark, pd.DataFrame):
            _require("benchmark", self.benchmark, BENCHMARKS, ", or give weights by ticker")
        if is_reference(self.covariance):
            object.__setattr__(self, "covariance", load_function(str(self.covariance)))
        if not callable(self.covariance):
            _require("covariance", self.covariance, ESTIMATORS)
        _require("objective", self.objective, ("variance", "mse"))
        lookback = self.lookback
        if lookback is not None and not (isinstance(lookback, Integral) and lookback >= 2):
            raise InputError(f"the look-back must be a whole number, 2 or more, got {lookback!r}")
        half_life = self.half_life
        if half_life is not None and not (isinstance(half_life, Real) and half_life > 0):
            raise InputError(f"the half-life must be a positive number, got {half_life!r}")

    def periods(self, market: Market, row: int) -> int:
        """Return the look-back at `row`: as given, or the usual, or down to a year if need be."""
        if self.lookback is not None:
            return self.lookback
        year = market.periods_per_year
        return max(min(_usual_lookback(self, year), row), year)

    def known(self, market: Market) -> Target | None:
        """Return the benchmark's weights as they were given, or None where they are fitted."""
        if not isinstance(self.benchmark, str):
            return self.benchmark
        return market.target if self.benchmark == "ridge" else None

    def on(self, market: Market, row: int) -> "Model":
        """Return the model for a decision at `row`, with that day's weights where they are known.

        A day before the first date of the weights is refused.
        """
        known = self.known(market)
        for target in (market.target, known):
            if isinstance(target, pd.DataFrame) and weights_on(target, market.prices, row) is None:
                raise InputError(
                    f"The weights start on {day(target.index[0])}, so a decision on "
                    f"{day(market.prices.index[row])} cannot know them. Choose a later date."
                )
        if known is None or isinstance(self.benchmark, pd.Series):
            return self
        weights = weights_on(known, market.prices, row)
        assert weights is not None
        late = overdue(known, market.prices.index[row])
        weights.attrs = {"warnings": [*known.attrs.get("warnings", ()), *late]}
        return replace(self, benchmark=weights)


def _require(name: str, value: object, known: Collection[str], other: str = "") -> None:
    choices = f"choose from {', '.join(known)}{other}."
    if not isinstance(value, str):
        raise InputError(f"the {name} cannot be of type {type(value).__name__}: {choices}")
    if value not in known:
        raise InputError(f"unknown {name} {value!r}: {choices}{suggestion(value, known)}")


@one_thread()
@progress("Estimating the covariance")
def build_problem(window: Window, model: Model, *, shares: Floats | None = None) -> Problem:
    """Return the problem that a model poses on a window. `make_problem` starts from a market.

    Args:
        window: The prices to estimate from, as `Market.window` returns them.
        model: How to estimate. Its look-back is not used, since the window has one.
        shares: The result of `fit_shares` on this window, to save fitting it again.

    Returns:
        The `Problem`, whose Q is in (% a year) squared.

    Example:
        >>> from indextrack.risk.model import build_problem
        >>> from indextrack import Model, load_market
        >>> window = load_market("simulated:stocks=20").window(600, 504)
        >>> build_problem(window, Model("shares", "ewma")).q.shape
        (20, 20)
    """
    if isinstance(model.benchmark, pd.DataFrame):
        raise InputError("dated weights need the whole market: use make_problem")
    warnings = _short_history(model, window)
    if isinstance(model.benchmark, pd.Series):
        benchmark, findings = known_weights(model.benchmark, window)
        warnings += findings
        q = relative_to(_moment(window.returns, window, model), benchmark)
    elif model.benchmark == "direct":
        benchmark = None
        q = _direct(window, model)
    elif model.benchmark == "ridge":
        fitted = fit_weights(window, usual_decay(window))
        benchmark = fitted.clip(0) / fitted.clip(0).sum()  # Q keeps the negative weights
        q = relative_to(_moment(window.returns, window, model), fitted)
    else:
        benchmark = benchmark_weights(window, model.benchmark, shares)
        q = relative_to(_moment(window.returns, window, model), benchmark)
    return Problem(per_year(q, window.periods_per_year), window.tickers, benchmark, warnings)


def usual_decay(window: Window) -> Floats:
    """Return the periods' weights under the default half-life.

    The index's share counts change slowly, so their fit uses these whatever the user's half-life.
    """
    return decay(len(window.returns), HALF_LIFE_YEARS * window.periods_per_year)


def _moment(returns: Floats, window: Window, model: Model) -> Floats:
    """Return the model's second moment of `returns`, which has a column for each stock.

    It may have one more column at the end, for the part of the index that no stock explains.
    """
    half_life = model.half_life or HALF_LIFE_YEARS * window.periods_per_year
    names = (*window.tickers, "the rest of the index")[: returns.shape[1]]
    estimator = functools.partial(estimate, model.covariance, tickers=names)
    return covariance(returns, half_life, estimator, centred=model.objective == "variance")


def _direct(window: Window, model: Model) -> Floats:
    """Return Q, per period, against the index's own returns."""
    if model.covariance == "ewma":
        return _moment(window.returns - window.index_returns[:, None], window, model)
    # Shrinking excess returns would erase the index's tie to its own stocks. So the index is
    # split into a portfolio and a remainder, which for a sample moment changes nothing.
    fitted = fit_weights(window, usual_decay(window))
    remainder = window.index_returns - window.returns @ fitted
    sigma = _moment(np.column_stack([window.returns, remainder]), window, model)
    return relative_to(sigma, np.append(fitted, 1.0))[:-1, :-1].copy()


def _usual_lookback(model: Model, year: int) -> int:
    """Two years, as in the paper. Our estimators take four where prices are weekly or rarer."""
    daily = year > 200
    return year * (2 if daily or model.covariance == "ewma" else 4)


def _short_history(model: Model, window: Window) -> tuple[Finding, ...]:
    periods = len(window.returns)
    usual = _usual_lookback(model, window.periods_per_year)
    if model.lookback is not None or periods >= usual:
        return ()
    text = (
        f"The history is short: the look-back is {periods} returns, not the usual {usual}, "
        "so the estimates are noisier."
    )
    return (Finding(text, kind="short-history"),)

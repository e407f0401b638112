"""What every rule of a mandate is, and what it is measured on."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from indextrack.solvers.limits import Limits
from indextrack.support.findings import listing
from indextrack_core.arrays import Bools, Floats

TRIVIAL = 1e-6  # of the portfolio: a smaller breach is not reported


@dataclass(frozen=True)
class Weights:
    """A portfolio, and the trades that led to it. The last axis of each array is `tickers`.

    `after` and `trades` may have a row for each of several portfolios.

    Args:
        tickers: The stocks, among them every one that is held, traded or must be held.
        after: Fractions of the portfolio after trading. What they leave of 1 is cash.
        trades: Purchases, and sales with a minus sign, as fractions of the portfolio before.
        was_held: Marks the stocks held before trading.
    """

    tickers: pd.Index
    after: Floats
    trades: Floats
    was_held: Bools

    @cached_property
    def held(self) -> pd.Series:
        """One portfolio's positive weights after trading, by ticker, largest first."""
        weights = pd.Series(self.after, self.tickers, name="weight").rename_axis("ticker")
        return weights[weights > 0].sort_values(ascending=False, kind="stable")


@dataclass(frozen=True)
class ByStock:
    """A number for every stock: `usual`, unless the stock has its `own`."""

    usual: float
    own: Mapping[str, float]

    @classmethod
    def marking(cls, stocks: Iterable[str]) -> "ByStock":
        """Return 1 for each of `stocks`, and 0 for any other."""
        return cls(0.0, dict.fromkeys(stocks, 1.0))


def over(number: float | ByStock, tickers: pd.Index) -> Any:
    """Return one number as it is, or the numbers of a `ByStock` in the order of `tickers`."""
    if not isinstance(number, ByStock):
        return number
    if not number.own:
        return np.full(len(tickers), float(number.usual))
    return np.array([number.own.get(ticker, number.usual) for ticker in tickers.tolist()], float)


@dataclass(frozen=True)
class Check:
    """Whether a portfolio meets one rule of its mandate.

    Args:
        rule: The rule as a mandate would write it, such as ``"max_weight = 0.08"``.
        breaches: The size of each breach, by a name such as ``"max_weight (AAPL)"``. Sizes are
            fractions of the portfolio, except that `include` and `max_swaps` count stocks and a
            constraint keeps its own unit. A breach below 1e-6 of the portfolio is left out.
        words: The rule in plain words, such as ``"No stock is above 8%"``.
        shortfall: The breaches in plain words, such as ``"AAPL by 1.3%"``.
        value: What the rule measures, in plain words, such as ``"9.30% (AAPL)"``. A rule on each
            stock gives the worst one. It is empty for a rule that is only a list of stocks.

    Example:
        >>> from indextrack import Check
        >>> Check("max_weight = 0.08", {"max_weight (AAPL)": 0.013}).passed
        False
    """

    rule: str
    breaches: dict[str, float]
    words: str = field(default="", compare=False)
    shortfall: str = field(default="", compare=False)
    value: str = field(default="", compare=False)

    @property
    def passed(self) -> bool:
        """Whether there is no breach."""
        return not self.breaches

    def to_dict(self) -> dict[str, Any]:
        """Return `rule`, `passed` and `breaches`, ready for JSON."""
        return {"rule": self.rule, "passed": self.passed, "breaches": self.breaches}


def breaches_of(checks: Iterable[Check]) -> dict[str, float]:
    """Return the breaches of all the checks together."""
    return {name: size for check in checks for name, size in check.breaches.items()}


def percent(fraction: float) -> str:
    """Return a fraction as a percentage, with no more digits than it needs."""
    return f"{100 * fraction:g}%"


@dataclass(frozen=True, eq=False)
class Rule:
    """One rule of a mandate: lower <= a measure of the portfolio, or of each stock, <= upper.

    A kind of rule is a subclass with two methods, `measure` and `restrict`. Its docstring states
    the measure. There, w is a stock's weight after trading, h its weight before, and t = w - h.

    Args:
        key: Its key in the mandate. Rules that share one are lifted together.
        text: How messages state it.
        words: How the report states it, for a reader who has not seen the mandate's file.
        part: What tells its breach from those of other rules with that key, such as a sector.
        lower: The least that the measure may be. By default there is no least.
        upper: The most. By default there is no most.
        unit: What the whole portfolio comes to in the measure's own terms, such as tonnes of
            carbon. By default the measure is a fraction of the portfolio.
        stated: Whether tables list the rule. Those that only steer the search are not listed.
    """

    key: str
    text: str
    _: KW_ONLY
    words: str = ""
    part: str = ""
    lower: float | ByStock = -math.inf
    upper: float | ByStock = math.inf
    unit: float | None = None
    stated: bool = True

    firm: ClassVar[bool] = False  # orders that break it are refused, and not merely reported
    on_trades: ClassVar[bool] = False  # it says nothing about a portfolio until that is traded

    def measure(self, weights: Weights) -> Floats:
        """Return the measure of each portfolio or of its stocks, and NaN where there is none."""
        raise NotImplementedError

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        """Return a solver's `limits`, which are over `tickers`, with this rule added."""
        raise NotImplementedError

    def shown(self, measure: float) -> str:
        """Return a measure in words."""
        return f"{measure:.4g}" if self.unit else f"{measure:z.2%}"

    def amount(self, breach: float) -> str:
        """Return the size of a breach in words."""
        return f"{breach:.3g}" if self.unit else percent(float(f"{breach:.2g}"))

    def label(self, ticker: str) -> str:
        """Return the name under which a stock's measure is reported."""
        return ticker

    def excess(self, weights: Weights) -> Floats:
        """Return how far each measure is out of bounds, as a fraction of the portfolio, or 0."""
        return np.fmax(self._beyond(self.measure(weights), weights.tickers), 0.0) / (self.unit or 1)

    def total_excess(self, weights: Weights) -> Floats:
        """Return the sum of each portfolio's breaches."""
        excess = self.excess(weights)
        return excess.sum(axis=-1) if excess.ndim == weights.after.ndim else excess

    def check(self, weights: Weights) -> Check:
        """Return whether one portfolio meets the rule."""
        measure = self.measure(weights)
        labels = list(map(self.label, weights.tickers)) if np.ndim(measure) else [""]
        measures = np.atleast_1d(measure)
        beyond = self._beyond(measures, weights.tickers)
        breaches = {}
        misses = []
        for i in np.flatnonzero(beyond > TRIVIAL * (self.unit or 1)):
            breaches[_qualified(self.key, labels[i] or self.part)] = float(beyond[i])
            misses.append(f"{labels[i]} by {self.amount(beyond[i])}".strip())
        value = ""
        if not np.isnan(beyond).all():
            worst = np.nanargmax(beyond)
            value = _qualified(self.shown(measures[worst]), labels[worst])
        return Check(self.text, breaches, self.words or self.text, listing(misses), value)

    def _beyond(self, measure: Floats, tickers: pd.Index) -> Floats:
        return np.maximum(over(self.lower, tickers) - measure, measure - over(self.upper, tickers))


def _qualified(text: str, label: str) -> str:
    return f"{text} ({label})" if text and label else text

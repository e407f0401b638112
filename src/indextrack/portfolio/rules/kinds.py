"""The kinds of rule, one small class each: first on what is held, then on what is traded."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from indextrack.portfolio.mandate import Mandate
from indextrack.portfolio.rules.base import ByStock, Rule, Weights, over, percent
from indextrack.solvers.limits import TOLERANCE, Concentration, Limits
from indextrack_core.arrays import Floats

Issuers = Mapping[str, Sequence[str]]  # the tickers of each issuer that has several
LARGE = 0.05  # the weight above which UCITS counts an issuer toward its 40%


@dataclass(frozen=True, eq=False)
class Band(Rule):
    """w less its `centre`, such as its weight in the benchmark, for each stock that is held."""

    centre: float | ByStock = 0.0

    def measure(self, weights: Weights) -> Floats:
        apart = weights.after - over(self.centre, weights.tickers)
        return np.where(weights.after > 0, apart, np.nan)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        centre = over(self.centre, tickers)
        floors = np.maximum(limits.floors, centre + over(self.lower, tickers))
        caps = np.minimum(limits.caps, centre + over(self.upper, tickers))
        return replace(limits, floors=floors, caps=caps)


@dataclass(frozen=True, eq=False)
class Exposure(Rule):
    """The sum of coefficient * w. Cash has the coefficient 0."""

    coefficients: ByStock

    def measure(self, weights: Weights) -> Floats:
        return weights.after @ over(self.coefficients, weights.tickers)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        return replace(
            limits,
            rows=np.vstack([limits.rows, over(self.coefficients, tickers)]),
            lower=np.append(limits.lower, over(self.lower, tickers)),
            upper=np.append(limits.upper, over(self.upper, tickers)),
        )


@dataclass(frozen=True, eq=False)
class Cap(Rule):
    """w, for each issuer. The whole weight of each of `issuers` is at the first of its stocks."""

    issuers: Issuers = field(default_factory=dict)
    firm = True

    def measure(self, weights: Weights) -> Floats:
        totals = weights.after.copy()
        for stocks in self.issuers.values():
            columns = np.flatnonzero(weights.tickers.isin(stocks))
            totals[..., columns[:1]] = totals[..., columns].sum(axis=-1, keepdims=True)
            totals[..., columns[1:]] = 0.0
        return totals

    def label(self, ticker: str) -> str:
        return next((name for name, stocks in self.issuers.items() if ticker in stocks), ticker)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        caps = np.broadcast_to(over(self.upper, tickers), len(tickers))
        for stocks in self.issuers.values():
            if len(own := caps[tickers.isin(stocks)]) > 1:
                together = Exposure(self.key, self.text, ByStock.marking(stocks), upper=own.max())
                limits = together.restrict(limits, tickers)
        return replace(limits, caps=np.minimum(limits.caps, caps))


class LargeWeights(Cap):
    """The sum of w over the issuers that are above `LARGE`.

    A solver counts each stock by itself. If that lets an issuer slip, `narrowed` closes the gap.
    """

    def measure(self, weights: Weights) -> Floats:
        totals = super().measure(weights)
        return np.sum(totals * (totals > LARGE + TOLERANCE / 100), axis=-1)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        _, total = limits.concentration or (LARGE, 1.0)
        total = min(total, over(self.upper, tickers))
        return replace(limits, concentration=Concentration(LARGE, total))

    def narrowed(self, held: pd.Series) -> list[list[Rule]]:
        """Return two sets of rules, each of which stops the large issuers in `held` from slipping.

        Under the first, the largest issuers that fit in the total stay large, and their small
        stocks are set aside from it. The others become small. Under the second, each large issuer
        keeps only its largest stock.
        """
        most = over(self.upper, held.index)
        totals = held.groupby(self.label).sum().sort_values(ascending=False)
        totals = totals[totals > LARGE + TOLERANCE / 100]
        caps: list[Rule] = []
        lesser: list[str] = []
        rest = most
        for issuer in totals.index.intersection(list(self.issuers)):
            stocks = list(self.issuers[issuer])
            part = held.filter(stocks)
            lesser += [ticker for ticker in stocks if ticker != part.idxmax()]
            cap = LARGE - 10 * TOLERANCE
            if totals.cumsum()[issuer] <= most + TOLERANCE:
                stocks = [ticker for ticker in stocks if part.get(ticker, 0) <= LARGE + TOLERANCE]
                cap = part.filter(stocks).sum()
                rest -= cap
            members = ByStock.marking(stocks)
            caps.append(Exposure(self.key, self.text, members, upper=cap, stated=False))
        reserve = LargeWeights(self.key, self.text, upper=max(rest, 0.0), stated=False)
        return [[*caps, reserve], [Exclude(self.key, self.text, lesser, stated=False)]]


@dataclass(frozen=True, eq=False)
class ListRule(Rule):
    """A rule that forbids something to each of `stocks`, so that their measure is at most 0."""

    stocks: Collection[str]
    upper: float = field(default=0.0, kw_only=True)

    def shown(self, measure: float) -> str:
        return ""


class Include(ListRule):
    """1 for each of `stocks` that is not held."""

    def measure(self, weights: Weights) -> Floats:
        return 1.0 * (weights.tickers.isin(self.stocks) & (weights.after == 0))

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        return replace(limits, include=limits.include | tickers.isin(self.stocks))

    def amount(self, breach: float) -> str:
        return "its absence"


class Exclude(ListRule):
    """w, for each of `stocks`."""

    def measure(self, weights: Weights) -> Floats:
        return weights.after * weights.tickers.isin(self.stocks)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        return replace(limits, exclude=limits.exclude | tickers.isin(self.stocks))


@dataclass(frozen=True, eq=False)
class CashBuffer(Rule):
    """1 less the sum of w. The search puts the fraction `invested` into stocks.

    A solver's weights add up to 1, so this rule restates the limits as fractions of the money that
    is invested. It must therefore be the last to restrict them.
    """

    invested: float
    firm = True

    @classmethod
    def of(cls, mandate: Mandate, invested: float) -> "CashBuffer":
        """Return the mandate's buffer. Without one, the rule is that cash is not overspent."""
        least = mandate.cash_buffer
        text = f"cash_buffer = {least:g}"
        words = f"At least {percent(least)} is in cash"
        return cls("cash_buffer", text, invested, lower=least, words=words, stated=least > 0)

    def measure(self, weights: Weights) -> Floats:
        return 1 - weights.after.sum(axis=-1)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        amounts = ("held", "gone", "floors", "caps", "lower", "upper", "max_turnover", "min_trade")
        restated = {name: getattr(limits, name) / self.invested for name in amounts}
        restated["caps"] = np.minimum(restated["caps"], 1.0)
        if limits.concentration:
            scaled = (amount / self.invested for amount in limits.concentration)
            restated["concentration"] = Concentration(*scaled)
        return replace(limits, **restated)


@dataclass(frozen=True, eq=False)
class Ban(ListRule):
    """The trade in each of `stocks`, if it is among the `purchases` or `sales` that are banned."""

    purchases: bool = False
    sales: bool = False
    firm = True
    on_trades = True

    def measure(self, weights: Weights) -> Floats:
        is_banned = np.where(weights.trades > 0, self.purchases, self.sales)
        return np.abs(weights.trades) * is_banned * weights.tickers.isin(self.stocks)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        named = tickers.isin(self.stocks)
        kept = named & self.sales & (limits.held > 0)
        floors = np.maximum(limits.floors, limits.held * kept)
        caps = np.minimum(limits.caps, np.where(named & self.purchases, limits.held, 1.0))
        return replace(limits, include=limits.include | kept, floors=floors, caps=caps)


class Swaps(Rule):
    """The number of stocks with w > 0 and h = 0."""

    on_trades = True

    def measure(self, weights: Weights) -> Floats:
        return 1.0 * np.sum((weights.after > 0) & ~weights.was_held, axis=-1)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        return replace(limits, max_swaps=over(self.upper, tickers))


@dataclass(frozen=True, eq=False)
class Turnover(Rule):
    """The sum of |t| / 2. Without `counts_cash`, the lesser of the purchases and the sales.

    The two measures differ by half of `flow`, the cash that the search invests or raises.
    """

    counts_cash: bool
    flow: float = 0.0  # set by `Situation.limits`, since it depends on the other rules
    on_trades = True

    def measure(self, weights: Weights) -> Floats:
        return turnover(weights.trades, self.counts_cash)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        free = 0.0 if self.counts_cash else abs(self.flow) / 2
        return replace(limits, max_turnover=over(self.upper, tickers) + free)


def turnover(trades: Floats, counts_cash: bool) -> Floats:
    """Return the one-way turnover of `trades`, as `Turnover` defines it."""
    free = 0.0 if counts_cash else np.abs(trades.sum(axis=-1))
    return (np.abs(trades).sum(axis=-1) - free) / 2


@dataclass(frozen=True, eq=False)
class LeastTrade(Rule):
    """|t|, for each stock that is traded and not sold out. The portfolio is worth `value`."""

    value: float
    firm = True
    on_trades = True

    def measure(self, weights: Weights) -> Floats:
        counts = (weights.trades != 0) & (weights.after > 0)
        return np.where(counts, np.abs(weights.trades), np.nan)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        return replace(limits, min_trade=over(self.lower, tickers))

    def shown(self, measure: float) -> str:
        return f"{measure * self.value:,.0f}"


class WholeLots(Rule):
    """w, for each stock that is bought for the first time. `lower` is the weight of one lot.

    The stock's floor is raised to a whole number of lots, so that rounding need not break it.
    """

    on_trades = True

    def measure(self, weights: Weights) -> Floats:
        return np.where((weights.after > 0) & ~weights.was_held, weights.after, np.nan)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        lot = over(self.lower, tickers)
        lots = np.ceil(np.maximum(limits.floors, limits.min_trade) / lot - 1e-9).clip(1)
        return replace(limits, floors=np.where(limits.held > 0, limits.floors, lots * lot))


@dataclass(frozen=True, eq=False)
class Costs(Rule):
    """The objective gains aversion * 100 * (the sum of rate * |t| + fee * the number of orders).

    `rate` is a fraction of the value traded, and `fee` a fraction of the portfolio. Costs steer
    the search and forbid nothing, so they have no measure.
    """

    rate: ByStock
    fee: float
    aversion: float
    on_trades = True

    def measure(self, weights: Weights) -> Floats:
        return np.full(weights.after.shape[:-1], np.nan)

    def restrict(self, limits: Limits, tickers: pd.Index) -> Limits:
        charge = 100 * self.aversion
        return replace(limits, prices=charge * over(self.rate, tickers), fee=charge * self.fee)

    def of(self, trades: Floats, tickers: pd.Index) -> Floats:
        """Return the cost of each trade. Both are fractions of the portfolio."""
        return over(self.rate, tickers) * np.abs(trades) + self.fee * (trades != 0)


def costs_of(mandate: Mandate, value: float | None) -> Costs:
    """Return the mandate's costs for a portfolio worth `value`. Without a value there is no fee."""
    rates = {ticker: bps / 1e4 for ticker, bps in mandate.overrides("cost_bps").items()}
    rate = ByStock(mandate.cost_bps / 1e4, rates)
    fee = mandate.fee / value if value else 0.0
    charged = {"cost_bps": mandate.cost_bps or rates, "fee": fee}
    key = " and ".join(name for name, amount in charged.items() if amount)
    return Costs(key, key, rate, fee, mandate.cost_aversion)

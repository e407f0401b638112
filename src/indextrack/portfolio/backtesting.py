"""A backtest: the decisions that `solve` would have made through history, and what they earned."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from indextrack.data import Market
from indextrack.data.targets import first_row
from indextrack.portfolio import gate, summary
from indextrack.portfolio.decision import decide
from indextrack.portfolio.mandate import Mandate, as_mandate
from indextrack.portfolio.opening import open_account
from indextrack.portfolio.remarks import announced
from indextrack.portfolio.replay import cost_of_trading
from indextrack.portfolio.request import as_market
from indextrack.portfolio.rules.base import over
from indextrack.portfolio.situation import Situation, situation_on
from indextrack.risk.model import Model
from indextrack.solvers import Search
from indextrack.support.errors import InfeasibleError, InputError, or_default
from indextrack.support.findings import Finding, Severity, day, listing, ranked
from indextrack_core.calendar import FREQUENCIES, period_ends
from indextrack_core.holding import Ledger, Track, excess_return, tracking_error
from indextrack_core.market import as_date
from indextrack_core.solution import require_count

Dated = list[tuple[Any, Finding]]  # findings, each with the date of its decision

# Each kind of event, and what `Backtest.events` calls it.
EVENTS = {
    "forced-sale": "Forced sale",
    "included-not-eligible": "Included but not eligible",
    "holdings-kept": "Holdings kept",
    "limit-waived": "Limit waived",
}


@dataclass(frozen=True, repr=False)
class Backtest:
    """How a strategy tracked, out of sample and after costs. `backtest` returns it.

    Attributes:
        te: The tracking error over the whole run, in % a year.
        excess_return: The portfolio's growth less the index's, in % a year.
        turnover: The mean fraction traded at a rebalance, one way. A first purchase is left out.
        costs: What trading cost, in % a year.
        years: The same figures for each calendar year. Its returns and costs are in %, and are
            not annualised. A decision counts in the year of the first period that it holds.
        returns: The `portfolio`'s and the `index`'s return in each period held.
        weights: A row for each decision, and a column for each stock that was ever held.
        trades: Each change of weight, by date and ticker.
        events: Each forced sale, limit waived, included stock that was not eligible, and
            decision that kept the holdings.
        seed: The seed of the searches.
        warnings: What to know about the data and the run, as `Finding` objects.

    Example:
        >>> from indextrack import backtest, load_market
        >>> market = load_market("orlib-1")
        >>> backtest(market, 3, every="never").turnover
        0.0
    """

    te: float
    excess_return: float
    turnover: float
    costs: float
    years: pd.DataFrame
    returns: pd.DataFrame
    weights: pd.DataFrame
    trades: pd.DataFrame
    events: pd.DataFrame
    seed: int
    warnings: tuple[Finding, ...]

    @property
    def te_by_year(self) -> pd.Series:
        """Each year's tracking error, in % a year. A year needs two returns to have one."""
        return self.years["te"].dropna()

    def __repr__(self) -> str:
        span = f"{day(self.returns.index[0])} to {day(self.returns.index[-1])}"
        return f"<Backtest {span}: tracking error {self.te:.2f}% a year>"

    def _repr_html_(self) -> str:
        return summary.as_html(self, summary.years(self))


def backtest(
    market: Market,
    k: int,
    *,
    start: Any = None,
    end: Any = None,
    every: str = "monthly",
    model: Model | None = None,
    search: Search | None = None,
    mandate: Mandate | str | Path | None = None,
    holdings: Any = None,
    cash: float | None = None,
    progress: bool = False,
) -> Backtest:
    """Hold k stocks through history, choosing them at each decision from earlier prices alone.

    Args:
        market: The prices, from `load_market`.
        k: The most stocks to hold.
        start: The first day held, as ``"2015-01-01"``. The first decision is at the close before
            it. The default leaves room for the look-back, and waits for dated weights to start.
        end: The last day held. The default is the last day of the prices.
        every: When to rebalance: ``"monthly"`` (the default), ``"weekly"``, ``"quarterly"`` or
            ``"never"``.
        model: How tracking error is estimated. The default is ``Model()``.
        search: How the stocks are chosen. The default is ``Search()``.
        mandate: The rules for every decision, or their TOML file. The default is none.
        holdings: What the first decision starts from, as in `solve`. The default is all cash.
        cash: Money, as in `solve`. It gives the portfolio the size that a mandate's `fee` and
            `min_trade` need. The default is none.
        progress: Whether to show a bar, if standard error is a terminal. The default is not to.

    Returns:
        A `Backtest`, with the tracking error, the costs, and every decision and return.

    Example:
        >>> from indextrack import backtest, load_market
        >>> market = load_market("open-sp500")
        >>> result = backtest(market, 3, start="2017-07-01", end="2017-12-31", every="quarterly")
        >>> len(result.weights), list(result.te_by_year.index)
        (2, [2017])
    """
    market = as_market(market)
    require_count("k", k)
    model = or_default(model, Model)
    strategy = Strategy(market, k, model, or_default(search, Search), as_mandate(mandate))
    rows, last = decision_rows(market, start, end, every, model)
    held, value, about_holdings = _opening(market, rows[0], holdings, cash)
    ledger = Ledger(market, held)
    holding_periods = list(pairwise([*rows, last]))
    quiet = None if progress else True  # None leaves it to whether standard error is a terminal
    for row, until in tqdm(holding_periods, unit="decision", leave=False, disable=quiet):
        worth = None if value is None else value * ledger.growth
        weights, cost = strategy.trade(row, ledger.held, worth)
        ledger.hold(weights, row, until, cost)
    track = ledger.track()
    strategy.note_ended_prices(track.weights.iloc[-1], last)
    findings = [
        *market.findings_for(rows[0], model.periods(market, rows[0])),
        *strategy.search.warnings,
        *_about_benchmark(market, model, rows),
        *_about_size(strategy.mandate, holdings, cash),
        *about_holdings,
        *strategy.warnings(),
    ]
    year = market.periods_per_year
    returns = track.returns
    return Backtest(
        te=tracking_error(returns["portfolio"] - returns["index"], year),
        excess_return=excess_return(returns["portfolio"], returns["index"], year),
        turnover=float(track.turnover.mean()) if len(track.turnover) else 0.0,
        costs=float(100 * track.costs.sum() * year / len(returns)),
        years=_by_year(track, year),
        returns=returns,
        weights=track.weights,
        trades=strategy.trades(),
        events=strategy.event_table(),
        seed=strategy.search.seed,
        warnings=announced(ranked(findings, stocks=strategy.ever_held, end=returns.index[-1])),
    )


def decision_rows(
    market: Market, start: Any, end: Any, every: str, model: Model
) -> tuple[list[int], int]:
    """Return the decisions' rows and the last row held. The first is the close before `start`."""
    if every != "never" and every not in FREQUENCIES:
        raise InputError(f"every must be weekly, monthly, quarterly or never, got {every!r}")
    labels = market.prices.index
    dated = isinstance(labels, pd.DatetimeIndex)
    if dated and end is not None and 0 < (as_date(end) - labels[-1]).days < 7:
        end = None  # 31 December, say, for data that end on the year's last trading day
    last = market.row(end)
    if start is None:
        first = model.periods(market, last // 2)
        cause = f"the first {first} rows are the look-back"
        for target in (market.target, model.benchmark):
            if isinstance(target, pd.DataFrame) and first < first_row(target, labels):
                first = first_row(target, labels)
                cause = f"the weights start on {day(target.index[0])}"
    else:
        first = market.row(start)
        if not dated or labels[first] == as_date(start):
            first -= 1
        cause = f"start is {start}"
    if first > last - 2:
        raise InputError(
            f"a backtest needs two periods up to its end, {day(labels[last])}, but {cause}"
        )
    if first < 0:
        raise InputError(f"the history is too short: there are no prices before {day(labels[0])}")
    if every == "never":
        return [first], last
    return sorted({first, *period_ends(market, every, first=first, stop=last)}), last


def _opening(
    market: Market, row: int, holdings: Any, cash: float | None
) -> tuple[pd.Series | None, float | None, list[Finding]]:
    """Return the weights before the first decision, the value in money, and findings.

    The weights are None for all cash, and the value is None if it is not known.
    """
    if holdings is None:
        if cash is not None and not 0 < cash < math.inf:
            raise InputError(f"a backtest from cash needs a positive amount, got {cash:g}")
        return None, cash, []
    account = open_account(market, row, holdings, cash)
    doubts = account.doubts  # no order is made, so only a missing price stops the run
    gate.let_through([doubt for doubt in doubts if doubt.kind == "no-price"])
    text = (
        f"LOOK-AHEAD unless the holdings are those of {day(market.prices.index[row])}: the "
        "backtest starts from them on that day."
    )
    weights = account.weights if account.weights.any() else None
    findings = [*account.warnings, *gate.as_findings([replace(x, advice="") for x in doubts])]
    return weights, account.statement.value, [Finding(text, kind="look-ahead"), *findings]


def _about_size(mandate: Mandate, holdings: Any, cash: float | None) -> list[Finding]:
    """Say which of the inputs about the size of orders a backtest does not use."""
    unused = []
    if holdings is None and cash is not None and not (mandate.fee or mandate.min_trade):
        unused.append("the amount of cash")
    if mandate.lot > 1 or mandate.overrides("lot"):
        unused.append("the size of a lot")
    return [
        Finding(
            f"A backtest holds fractions of shares, so {what} changes nothing.",
            kind="fractional-shares",
            severity=Severity.NOTE,
        )
        for what in unused
    ]


def _about_benchmark(market: Market, model: Model, rows: list[int]) -> list[Finding]:
    """Warn of known weights that the decisions get too early, or just too late."""
    known = model.known(market)
    if isinstance(known, pd.Series) and market.target is None:
        text = (
            "LOOK-AHEAD: the benchmark's weights are those of one date, and every decision uses "
            "them. Decisions before that date know the future, and later ones use stale weights."
        )
        return [Finding(text, kind="look-ahead", severity=Severity.SERIOUS)]
    if isinstance(known, pd.Series) and known.nunique() > 1:
        text = (
            "LOOK-AHEAD if the target's weights come from a later date: they have none, so they "
            "apply throughout."
        )
        return [Finding(text, kind="look-ahead")]
    if not isinstance(known, pd.DataFrame):
        return []
    labels = market.prices.index
    missed = [
        day(date)
        for row in rows
        if labels[row] not in known.index
        for date in known.index[(known.index > labels[row]) & (known.index <= labels[row + 1])]
    ]
    if not missed:
        return []
    dates = listing(missed)
    text = f"Some weights are dated just after a decision, which cannot know them: {dates}."
    advice = "If they were known by the close before, give them that date."
    return [Finding(text, kind="weights-just-missed", advice=advice)]


def _by_year(track: Track, periods_per_year: int) -> pd.DataFrame:
    """Return the table `Backtest.years`. Prices without dates are counted in years from 1."""
    returns = track.returns
    if isinstance(returns.index, pd.DatetimeIndex):
        year_of_period = returns.index.year.to_numpy()
    else:
        year_of_period = np.arange(len(returns)) // periods_per_year + 1
    first_period_held = returns.index.searchsorted(track.costs.index, side="right")
    year_of_decision = pd.Series(year_of_period[first_period_held], track.costs.index)

    def error(active: pd.Series) -> float:
        return tracking_error(active, periods_per_year) if len(active) > 1 else np.nan

    active = (returns["portfolio"] - returns["index"]).groupby(year_of_period)
    growth = (1 + returns).groupby(year_of_period).prod()
    table = {
        "periods": active.size(),
        "te": active.agg(error),
        "portfolio": 100 * (growth["portfolio"] - 1),
        "index": 100 * (growth["index"] - 1),
        "excess_return": 100 * (growth["portfolio"] - growth["index"]),
        "turnover": track.turnover.groupby(year_of_decision).mean(),
        "costs": 100 * track.costs.groupby(year_of_decision).sum(),
    }
    return pd.DataFrame(table).fillna({"turnover": 0.0, "costs": 0.0}).rename_axis("year")


@dataclass
class Strategy:
    """At most k stocks, chosen again at each decision as `solve` would choose them."""

    market: Market
    k: int
    model: Model
    search: Search
    mandate: Mandate
    ever_held: set[str] = field(default_factory=set)
    _changes: dict[Any, pd.DataFrame] = field(default_factory=dict)  # by date
    _events: Dated = field(default_factory=list)
    _findings: Dated = field(default_factory=list)

    def trade(
        self, row: int, held: pd.Series | None, value: float | None
    ) -> tuple[pd.Series, float]:
        """Return the weights to hold from `row`, and the fraction of the portfolio that they cost.

        `held` is None for all cash. `value` is the portfolio's worth in money, if that is known.
        """
        date = self.market.prices.index[row]
        situation = situation_on(
            self.market, row, self.model, self.mandate, held, value, waits=False
        )
        findings = [*situation.warnings, *situation.window.too_short_for(self.k)]
        self._findings += [(date, finding) for finding in findings]
        for ticker, reason in situation.forced.items():
            self._record(date, "forced-sale", f"{ticker} ({reason})", ticker)
        for ticker in situation.absent:
            self._record(date, "included-not-eligible", ticker, ticker)
        weights = self._choose(situation, date)
        change = pd.DataFrame({"weight_before": held, "weight_after": weights}, dtype=float)
        self._changes[date] = change
        self.ever_held.update(change.index)
        costs = situation.costs
        cost_bps = pd.Series(1e4 * over(costs.rate, change.index), change.index)
        cost = cost_of_trading(held, weights, cost_bps, costs.fee)
        if cost >= 1:
            raise InfeasibleError(f"On {day(date)}: the fees are more than the portfolio is worth.")
        return weights, cost

    def _choose(self, situation: Situation, date: Any) -> pd.Series:
        """Return the best weights. If no basket meets the mandate, keep what can be kept."""
        k = self.k
        # A day may offer fewer stocks than the user's file has columns.
        if k <= self.market.prices.shape[1] + len(self.market.left_out):
            k = min(k, len(situation.tickers))
        try:
            decision = decide(situation, k, self.search)
        except InfeasibleError as error:
            kept = situation.held.drop(list(situation.forced))
            if kept.empty:
                raise InfeasibleError(f"On {day(date)}: {error}") from None
            self._record(date, "holdings-kept", str(error))
            return kept * (situation.held.sum() / kept.sum())
        self._events += [(date, finding) for finding in decision.waived]
        return decision.basket

    def note_ended_prices(self, weights: pd.Series, last: int) -> None:
        """Record the stocks of the last portfolio whose prices end before the backtest does."""
        prices = self.market.prices[weights.index[weights > 0]].iloc[: last + 1]
        for ticker in prices.columns[prices.iloc[-1].isna()]:
            detail = f"{ticker} (last price on {day(prices[ticker].last_valid_index())})"
            self._record(prices.index[-1], "forced-sale", detail, ticker)

    def trades(self) -> pd.DataFrame:
        """Return the table `Backtest.trades`."""
        table = pd.concat(self._changes, names=["date", "ticker"]).fillna(0.0)
        return table[(table["weight_after"] - table["weight_before"]).abs() > 1e-12]

    def event_table(self) -> pd.DataFrame:
        """Return the table `Backtest.events`."""
        rows = [(date, EVENTS[event.kind], str(event)) for date, event in self._events]
        return pd.DataFrame(rows, columns=["date", "event", "detail"])

    def warnings(self) -> list[Finding]:
        """Return one finding for each kind that the decisions met, and for each kind of event."""
        relevant = [
            (date, shortened)
            for date, finding in self._findings
            for shortened in ranked([finding], stocks=self.ever_held)
        ]
        decisions = len(self._changes)
        merged = []
        for seen in _by_kind(relevant):
            distinct = list(dict.fromkeys(finding for _, finding in seen))
            if len(seen) == len(distinct) * decisions:  # every decision met the same ones
                merged += distinct
            else:
                count = len({date for date, _ in seen})
                text = f"At {count} of {decisions} decisions; the first: {distinct[0].fact}"
                merged.append(_merged(text, seen))
        for seen in _by_kind(self._events):
            dated = [f"{day(date)} {event}" for date, event in seen]
            _, first = seen[0]
            merged.append(_merged(f"{EVENTS[first.kind]}: {listing(dated)}", seen))
        return merged

    def _record(self, date: Any, kind: str, detail: str, *tickers: str) -> None:
        self._events.append((date, Finding(detail, kind=kind, tickers=tickers)))


def _by_kind(dated: Dated) -> list[Dated]:
    groups: dict[str, Dated] = defaultdict(list)
    for date, finding in dated:
        groups[finding.kind].append((date, finding))
    return list(groups.values())


def _merged(text: str, seen: Dated) -> Finding:
    """Return one finding for many of one kind, with their worst severity and all their tickers."""
    findings = [finding for _, finding in seen]
    return Finding(
        text,
        kind=findings[0].kind,
        severity=max(finding.severity for finding in findings),
        tickers=(ticker for finding in findings for ticker in finding.tickers),
        advice=findings[0].advice,
    )

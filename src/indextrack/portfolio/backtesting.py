"""A backtest: the decisions that `solve` would have made through history, and what they earned."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from indextrack.portfolio.request import as_market
from indextrack.portfolio.rules.base import ByStock, over
from indextrack.portfolio.situation import Situation, situation_on
from indextrack.risk.model import Model
from indextrack.solvers import Search
from indextrack.solvers.limits import TOLERANCE
from indextrack.support.errors import InfeasibleError, InputError, or_default
from indextrack.support.findings import Finding, Severity, day, listing, ranked
from indextrack_core.calendar import FREQUENCIES, period_ends
from indextrack_core.holding import Ledger, Track, excess_return, holding_periods, tracking_error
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
    search = or_default(search, Search)
    rules = as_mandate(mandate)
    rows, last = decision_rows(market, start, end, every, model)
    held, value, about_holdings = _opening(market, rows[0], holdings, cash)
    ledger = Ledger(market, held)
    changes = {}
    remarks: Dated = []
    events: Dated = []
    quiet = None if progress else True  # None leaves it to whether standard error is a terminal
    periods = holding_periods(market, rows, last)
    for row, until in tqdm(periods, unit="decision", leave=False, disable=quiet):
        date = market.prices.index[row]
        worth = None if value is None else value * ledger.growth
        situation = situation_on(market, row, model, rules, ledger.held, worth, waits=False)
        remarks += [(date, x) for x in (*situation.warnings, *situation.window.too_short_for(k))]
        weights, happened = _choose(market, situation, k, search)
        events += [(date, event) for event in happened]
        change = {"weight_before": ledger.held, "weight_after": weights}
        changes[date] = pd.DataFrame(change, dtype=float)
        cost = _cost_of_trading(ledger.held, weights, situation.costs.rate, situation.costs.fee)
        if cost >= 1:
            raise InfeasibleError(f"On {day(date)}: the fees are more than the portfolio is worth.")
        ledger.hold(weights, row, until, cost)
    track = ledger.track()
    events += _ended_prices(market, track.weights.iloc[-1], last)
    trades = pd.concat(changes, names=["date", "ticker"]).fillna(0.0)
    ever_held = set(trades.index.unique("ticker"))
    findings = [
        *market.findings_for(rows[0], model.periods(market, rows[0])),
        *search.warnings,
        *_about_benchmark(market, model, rows),
        *_about_size(rules, holdings, cash),
        *about_holdings,
        *_summed_up(remarks, events, ever_held, len(rows)),
    ]
    event_rows = [(date, EVENTS[event.kind], str(event)) for date, event in events]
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
        trades=trades[(trades["weight_after"] - trades["weight_before"]).abs() > 1e-12],
        events=pd.DataFrame(event_rows, columns=["date", "event", "detail"]),
        seed=search.seed,
        warnings=announced(ranked(findings, stocks=ever_held, end=returns.index[-1])),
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


def _about_size(mandate: Mandate, holdings: Any, cash: float | None) -> Iterator[Finding]:
    """Say which of the inputs about the size of orders a backtest does not use."""
    unused = []
    if holdings is None and cash is not None and not (mandate.fee or mandate.min_trade):
        unused.append("the amount of cash")
    if mandate.lot > 1 or mandate.overrides("lot"):
        unused.append("the size of a lot")
    for what in unused:
        text = f"A backtest holds fractions of shares, so {what} changes nothing."
        yield Finding(text, kind="fractional-shares", severity=Severity.NOTE)


def _about_benchmark(market: Market, model: Model, rows: list[int]) -> Iterator[Finding]:
    """Warn of known weights that the decisions get too early, or just too late."""
    known = model.known(market)
    if isinstance(known, pd.Series) and market.target is None:
        text = (
            "LOOK-AHEAD: the benchmark's weights are those of one date, and every decision uses "
            "them. Decisions before that date know the future, and later ones use stale weights."
        )
        yield Finding(text, kind="look-ahead", severity=Severity.SERIOUS)
    elif isinstance(known, pd.Series) and known.nunique() > 1:
        text = (
            "LOOK-AHEAD if the target's weights come from a later date: they have none, so they "
            "apply throughout."
        )
        yield Finding(text, kind="look-ahead")
    elif isinstance(known, pd.DataFrame):
        labels = market.prices.index
        missed = listing(
            day(date)
            for row in rows
            if labels[row] not in known.index
            for date in known.index[(known.index > labels[row]) & (known.index <= labels[row + 1])]
        )
        if missed:
            text = (
                f"Some weights are dated just after a decision, which cannot know them: {missed}."
            )
            advice = "If they were known by the close before, give them that date."
            yield Finding(text, kind="weights-just-missed", advice=advice)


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


def _choose(
    market: Market, situation: Situation, k: int, search: Search
) -> tuple[pd.Series, list[Finding]]:
    """Return the best weights and the events. If no basket meets the mandate, keep what may be."""
    events = [
        Finding(f"{ticker} ({reason})", kind="forced-sale", tickers=[ticker])
        for ticker, reason in situation.forced.items()
    ]
    events += [Finding(x, kind="included-not-eligible", tickers=[x]) for x in situation.absent]
    # A day may offer fewer stocks than the user's file has columns.
    if k <= market.prices.shape[1] + len(market.left_out):
        k = min(k, len(situation.tickers))
    try:
        decision = decide(situation, k, search)
    except InfeasibleError as error:
        kept = situation.held.drop(list(situation.forced))
        if kept.empty:
            raise InfeasibleError(f"On {day(situation.window.dates[-1])}: {error}") from None
        events.append(Finding(str(error), kind="holdings-kept"))
        return kept * (situation.held.sum() / kept.sum()), events
    return decision.basket, [*events, *decision.waived]


def _ended_prices(market: Market, weights: pd.Series, last: int) -> Iterator[tuple[Any, Finding]]:
    """Yield an event for each stock of the last portfolio whose prices end before `last`."""
    prices = market.prices[weights.index[weights > 0]].iloc[: last + 1]
    for ticker in prices.columns[prices.iloc[-1].isna()]:
        detail = f"{ticker} (last price on {day(prices[ticker].last_valid_index())})"
        yield prices.index[-1], Finding(detail, kind="forced-sale", tickers=[ticker])


def _summed_up(remarks: Dated, events: Dated, held: set[str], decisions: int) -> Iterator[Finding]:
    """Yield a finding for each kind of remark on the stocks `held`, and for each kind of event."""
    relevant = [(date, short) for date, whole in remarks for short in ranked([whole], stocks=held)]
    for seen in _by_kind(relevant):
        distinct = list(dict.fromkeys(finding for _, finding in seen))
        if len(seen) == len(distinct) * decisions:  # every decision met the same ones
            yield from distinct
        else:
            count = len({date for date, _ in seen})
            yield _merged(
                f"At {count} of {decisions} decisions; the first: {distinct[0].fact}", seen
            )
    for seen in _by_kind(events):
        dated = [f"{day(date)} {event}" for date, event in seen]
        _, first = seen[0]
        yield _merged(f"{EVENTS[first.kind]}: {listing(dated)}", seen)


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


def replay(
    market: Market,
    rows: Sequence[int],
    last_row: int,
    choose: Callable[[int, pd.Series | None], pd.Series],
    *,
    cost_bps: float = 0.0,
    held: pd.Series | None = None,
) -> Track:
    """Buy the chosen weights at the close of each decision day, and hold them until the next.

    A stock keeps its last price through a gap, and one whose price ends at zero is a total loss.
    A trade's cost shows in the next period's return.

    Args:
        market: The prices and the index.
        rows: The rows of the decision days, in order.
        last_row: The row to whose close the last portfolio is held.
        choose: A function ``(row, held) -> weights by ticker``. It is given what the last weights
            have drifted to, or None for a start from cash. What the weights leave is cash.
        cost_bps: The cost of trading, in basis points of the value traded. The default is 0.
        held: The weights before the first decision. The default is all cash.

    Returns:
        The `Track` of returns, weights, turnover and costs.

    Example:
        >>> import pandas as pd
        >>> from indextrack.portfolio.backtesting import replay
        >>> from indextrack import load_market
        >>> halves = pd.Series({"SIM001": 0.5, "SIM002": 0.5})
        >>> track = replay(load_market("simulated:stocks=20"), [10, 20], 30, lambda *_: halves)
        >>> len(track.returns), len(track.weights)
        (20, 2)
    """
    ledger = Ledger(market, held)
    for row, end in holding_periods(market, rows, last_row):
        weights = choose(row, ledger.held)
        cost = _cost_of_trading(ledger.held, weights, cost_bps / 1e4) if cost_bps else 0.0
        ledger.hold(weights, row, end, cost)
    return ledger.track()


def _cost_of_trading(
    held: pd.Series | None, weights: pd.Series, rate: float | ByStock, fee: float = 0.0
) -> float:
    """Return the fraction c of the portfolio that pays for moving from `held` to `weights`.

    `rate` is a fraction of the value traded. `fee` is a fraction of the portfolio, paid for each
    weight that changes. Only 1 - c is left to invest, so

        c = fees + sum of rate * |(1 - c) weights - held|.
    """
    after, before = weights.align(0 * weights if held is None else held, fill_value=0)
    rates = np.full(len(after), over(rate, after.index))
    new = after.to_numpy()
    old = before.to_numpy()
    fees = fee * np.count_nonzero(np.abs(new - old) > TOLERANCE)
    cost = 0.0
    for _ in range(20):  # each pass shrinks the error by the rate, a tenth at most
        cost = fees + rates @ np.abs((1 - cost) * new - old)
    return float(cost)

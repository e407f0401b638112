"""Signs of bad data in a table of prices and its dates. Each kind gives one finding.

Prices are arrays with a row for each date and a column for each stock, and NaN for no price.
A price's growth is the price divided by the one before it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from indextrack.support.findings import Case, Finding, Severity, day, itemised
from indextrack_core.arrays import Bools, Floats, Ints
from indextrack_core.market import first_and_last

STALE = 5  # periods in a row without a change
SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
HUNDREDFOLD = (80, 125)  # the factors that are taken for a change between pence and pounds
LEAST_ORDINARY = 0.69  # growth outside these two bounds is a jump
MOST_ORDINARY = 1.8
TURMOIL = 0.03  # a move of the whole market that is rare in one day
PEERS = 3  # the stocks most like a given one, whose moves show whether its jump was shared

Names = Sequence[str | None]  # each column's ticker, or None for the index

# Each kind of `Step`: what messages call it, and how much it matters.
STEPS = {
    "hundredfold-step": ("Hundredfold step, as between pence and pounds", Severity.SERIOUS),
    "possible-split": ("Possible unadjusted split", Severity.SERIOUS),
    "extreme-move": ("Extreme move (a spin-off, a wrong price or real news)", Severity.WARNING),
}

ENOUGH_STEPS = 10  # between dates, for their usual size to be trusted
_PERIODS = {52: ("W", "week"), 12: ("M", "month"), 4: ("Q", "quarter")}  # as pandas and we say


class Step(NamedTuple):
    """A jump in one price that may be a fault. `kind` is one of `STEPS`."""

    ticker: str | None
    date: Any
    growth: float
    kind: str


def panel_findings(prices: pd.DataFrame, index: Floats | None = None) -> list[Finding]:
    """Name everything that is suspect in a whole table of prices."""
    values = prices.to_numpy()
    dates = prices.index
    tickers = list(prices.columns)
    priced = ~np.isnan(values)
    empty = ~priced.any(axis=0)
    first, last = first_and_last(priced)
    rows = np.arange(len(dates))[:, None]
    gaps = ~priced & (rows > first) & (rows < last) & ~empty
    missing = {  # each kind's words, its stocks, and the row at which each stock shows it
        "no-prices": ("No prices at all", empty, first),
        "late-start": ("Prices start late", first > 0, first),
        "early-end": ("Prices end early", last < len(dates) - 1, last),
        "gap": ("Gaps, from", gaps.any(axis=0), gaps.argmax(axis=0)),
    }
    findings = []
    for kind, (what, chosen, row) in missing.items():
        cases = (
            Case(ticker if kind == "no-prices" else f"{ticker} {day(date)}", ticker, date)
            for ticker, date in zip(prices.columns[chosen], dates[row[chosen]], strict=True)
        )
        findings += itemised(what + ": {cases}.", cases, kind=kind)
    return findings + calendar_findings(dates) + price_findings(values, dates, tickers, index)


def price_findings(
    prices: Floats, dates: pd.Index, tickers: Names, index: Floats | None = None
) -> list[Finding]:
    """Name the jumps, stale prices and twins. The `index` levels show when the market moved."""
    if len(prices) < 2:
        return []
    growth = growth_of(prices)
    found = steps(growth, dates[1:], tickers, index)
    findings = []
    for kind, (what, severity) in STEPS.items():
        cases = (
            Case(f"{ticker or 'the index'} {day(date)} (x{factor:.3g})", ticker, date)
            for ticker, date, factor, its_kind in found
            if its_kind == kind
        )
        template = what + ", left unchanged: {cases}."
        findings += itemised(template, cases, kind=kind, severity=severity)
    if len(growth) >= STALE:
        findings += _stale(growth, dates, tickers) + _twins(growth, tickers)
    return findings


def growth_of(prices: Floats) -> Floats:
    """Return each price's growth. A move across a gap shows on the day that prices resume."""
    if (prices > 0).all():
        return prices[1:] / prices[:-1]
    prices = np.where(prices > 0, prices, np.nan)
    return prices[1:] / pd.DataFrame(prices[:-1]).ffill().to_numpy()


def _is_jump(growth: Floats) -> Bools:
    return (growth < LEAST_ORDINARY) | (growth > MOST_ORDINARY)


def steps(growth: Floats, dates: pd.Index, tickers: Names, index: Floats | None) -> list[Step]:
    """Return the jumps that may be faults, largest first. `dates` are those of `growth`."""
    # Where few cells are true, this is quicker than `nonzero`.
    rows, columns = np.divmod(np.flatnonzero(_is_jump(growth)), growth.shape[1])
    alone = ~_shared(growth, rows, columns, index)
    rows, columns = rows[alone], columns[alone]
    moves = growth[rows, columns]
    factors = np.maximum(moves, 1 / moves)
    misses = np.abs(np.log(factors[:, None] / SPLITS))
    hundredfold = (factors > HUNDREDFOLD[0]) & (factors < HUNDREDFOLD[1])
    # Real falls of a third are common, so three-for-two has to fit more closely.
    split = (misses[:, 0] < 0.02) | (misses[:, 1:] < 0.06).any(axis=1)
    kinds = np.select([hundredfold, split, factors > MOST_ORDINARY], list(STEPS), "")
    return [
        Step(tickers[columns[jump]], dates[rows[jump]], float(moves[jump]), str(kinds[jump]))
        for jump in np.argsort(-factors, kind="stable")
        if kinds[jump]
    ]


def _shared(growth: Floats, rows: Ints, columns: Ints, index: Floats | None) -> Bools:
    """Mark the jumps that the market shared.

    The whole market must have moved far the same way. The stock's move must also be ordinary
    beside that of its peers, so that a split on the day of a crash is still found.
    """
    shared = np.zeros(len(rows), dtype=bool)
    if not len(rows) or growth.shape[1] < 2:
        return shared
    if index is None:
        days, day_of_jump = np.unique(rows, return_inverse=True)
        market = np.nanmedian(growth[days], axis=1)[day_of_jump]
        market[_is_jump(market)] = 1  # no market has moved so far: the whole row is suspect
    else:
        market = index[rows + 1] / index[rows]
    moves = growth[rows, columns]
    turmoil = np.flatnonzero((market - 1) * np.sign(moves - 1) > TURMOIL)
    if not len(turmoil):
        return shared
    returns = np.nan_to_num(np.log(growth))
    returns /= np.maximum(np.linalg.norm(returns, axis=0), 1e-12)
    stocks, stock_of_jump = np.unique(columns[turmoil], return_inverse=True)
    likeness = returns[:, stocks].T @ returns
    likeness[np.arange(len(stocks)), stocks] = -np.inf
    peers = np.argsort(-likeness, axis=1)[:, : min(PEERS, growth.shape[1] - 1)][stock_of_jump]
    theirs = np.median(np.nan_to_num(growth[rows[turmoil, None], peers], nan=1.0), axis=1)
    hundredfold = np.maximum(moves, 1 / moves)[turmoil] > HUNDREDFOLD[0]
    shared[turmoil] = ~_is_jump(moves[turmoil] / theirs) & ~hundredfold
    return shared


def _stale(growth: Floats, dates: pd.Index, tickers: Names) -> list[Finding]:
    # The rows from which a price stays unchanged STALE times.
    starts = np.asarray(sliding_window_view(growth == 1, STALE, axis=0).all(axis=2))
    lengths = starts.sum(axis=0)
    cases = []
    for column in np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)].tolist():
        date = dates[starts[:, column].argmax()]
        since = "constant from" if lengths[column] == len(starts) else "from"
        ticker = tickers[column]
        cases.append(Case(f"{ticker or 'the index'} {since} {day(date)}", ticker, date))
    template = f"Stale prices, unchanged {STALE} times in a row: {{cases}}."
    return itemised(template, cases, kind="stale-price")


def _twins(growth: Floats, tickers: Names) -> list[Finding]:
    # Twins have equal sums of returns, so only neighbours in that order need comparing.
    totals = growth.sum(axis=0)
    order = np.argsort(totals, kind="stable")
    cases = []
    for place in np.flatnonzero(np.diff(totals[order]) < 1e-9):
        one, other = sorted(order[place : place + 2])
        equal = np.abs(growth[:, one] - growth[:, other]).max() < 1e-9
        if equal and np.ptp(growth[:, one]) > 0:
            cases.append(Case(f"{tickers[one]} = {tickers[other]}", tickers[one]))
            cases.append(Case(f"{tickers[other]} = {tickers[one]}", tickers[other]))
    return itemised("Twin stocks, with equal returns: {cases}.", cases, kind="twin-stock")


def frequency(dates: pd.Index) -> int:
    """Return the number of periods a year that the usual step between `dates` implies."""
    steps = _steps(dates)
    usual = np.median(steps) if len(steps) else 1
    if len(steps) <= ENOUGH_STEPS and usual <= 4:  # a few days, perhaps across a weekend
        return 252
    if usual <= 1:
        weekends = (dates.day_of_week >= 5).mean() > 0.25
        return 365 if weekends else 252
    for periods in (52, 26, 12, 4, 2, 1):
        if 0.8 < usual * periods / 365 < 1.2:
            return periods
    return max(1, round(365.25 / steps.mean()))


def calendar_findings(dates: pd.Index) -> list[Finding]:
    """Name the steps between dates that do not fit their frequency."""
    if not isinstance(dates, pd.DatetimeIndex):
        return []
    steps = _steps(dates)
    period = 365.25 / frequency(dates)
    long = steps > 3 * period  # a holiday makes one such step, and weekly rows make a run of them
    in_a_run = np.r_[long[1:] & long[:-1], False][: len(steps)]
    uneven = (steps > max(7, 1.7 * period)) | (steps < 0.3 * period) | in_a_run
    cases = (
        Case(f"{day(dates[row])} to {day(dates[row + 1])}", date=dates[row + 1])
        for row in np.flatnonzero(uneven)
    )
    template = "Uneven steps between dates, each counted as one period: {cases}."
    return itemised(template, cases, kind="uneven-dates")


def without_live_row(prices: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop a last row that is a second one in its week, month or quarter.

    Vendors add the latest quote below weekly and monthly prices. It is not a period of its own.
    """
    dates = prices.index
    if len(dates) < 4 or (per_year := frequency(dates[:-1])) not in _PERIODS:
        return prices, []
    code, name = _PERIODS[per_year]
    periods = dates.to_period(code)
    if periods[-1] != periods[-2] or not periods[:-1].is_unique:
        return prices, []
    template = f"The last row is a second one in its {name}, and is dropped: {{cases}}."
    case = Case(day(dates[-1]), date=dates[-1])
    return prices.iloc[:-1], itemised(template, [case], kind="live-row")


def _steps(dates: pd.Index) -> Floats:
    """Return the days from each date to the next."""
    return np.diff(dates.to_numpy()) / np.timedelta64(1, "D")

"""Putting stocks and their index on one calendar, and checking that they belong together."""

import re

import numpy as np
import pandas as pd

from indextrack.data.readers.words import CURRENCIES
from indextrack.support.errors import DataError
from indextrack.support.findings import Case, Finding, Severity, day, itemised, listing
from indextrack_core.arrays import Bools, Floats

NOT_A_STOCK = "not-a-stock"
ENOUGH_DATES = 20  # to judge a series by its returns

# How vendors mark a series that is no stock.
_OTHER_SERIES = re.compile(
    rf"""
    ^\^ | ^\.[A-Z] | (^|\ )index$ | ^INDEX\w*: | ^I:        # ^VIX, .SPX, SPX Index, INDEXSP:.INX
    | ^\$?(VIX(CLS)?|VVIX|VXN|VSTOXX|V2TX|VDAX)$            # volatility, by its bare name
    | =[A-Z]?$ | \ (curncy|comdty)$ | ^CURRENCY:            # EUR=, EURUSD=X, GC=F, EUR Curncy
    | ^(\w+:)?({CURRENCIES})[/._\ -]?({CURRENCIES})$        # EURUSD, EUR/USD, FX:EURUSD
    | ^[A-Z]{{3,4}}[/-](USD|EUR)$ | ^(USD|EUR|GBP|JPY|CHF)$ # BTC-USD, EUR
    | ^DEX(US\w\w|\w\wUS)$                                  # FRED's exchange rates
    """,
    re.IGNORECASE | re.VERBOSE,
)


def join(
    prices: pd.DataFrame, index: pd.Series, *, built: bool = False
) -> tuple[pd.DataFrame, pd.Series, list[Finding]]:
    """Return the stocks and the index on their common dates, without series that are no stocks.

    An index that was `built` from these stocks may rightly repeat or closely follow one of them.
    """
    index = index.dropna()
    shared, levels, findings = _on_common_dates(prices, index)
    no_stock: Bools = np.array([bool(_OTHER_SERIES.search(name)) for name in prices.columns])
    is_fund = np.zeros_like(no_stock)
    if not built:
        is_index, is_fund = _like_the_index(shared.to_numpy(), levels.to_numpy())
        no_stock |= is_index
    if no_stock.all():
        raise DataError(f"The prices hold no stocks, only an index: {listing(prices.columns)}.")
    if no_stock.any():
        names = prices.columns[no_stock]
        # Those series may have been all that a date had.
        shared, levels, findings = _on_common_dates(prices.loc[:, ~no_stock], index)
        text = f"Left out, as an index or a currency and not a stock: {listing(names)}."
        findings.append(Finding(text, kind=NOT_A_STOCK, tickers=names))
    funds = (Case(name, name) for name in prices.columns[is_fund & ~no_stock])
    template = "Kept, but moving like a fund on the index: {cases}."
    findings += itemised(template, funds, kind="index-fund", severity=Severity.SERIOUS)
    return shared, levels, findings + timing(shared.to_numpy(), levels.to_numpy(), shared.index)


def _on_common_dates(
    prices: pd.DataFrame, index: pd.Series
) -> tuple[pd.DataFrame, pd.Series, list[Finding]]:
    traded = prices.index[~np.isnan(prices.to_numpy()).all(axis=1)]
    common = traded.intersection(index.index)
    if len(common) < 3:
        raise DataError(
            f"The prices ({_span(traded)}) and the index ({_span(index.index)}) have "
            f"{len(common)} dates in common; at least 3 are needed."
        )
    findings = []
    for owner, dates in (("prices'", traded), ("index's", index.index)):
        lost = (Case(day(date), date=date) for date in dates.difference(common))
        template = f"Joined on common dates, which drops {{count}} of the {owner} dates: {{cases}}."
        findings += itemised(template, lost, kind="unmatched-dates")
    if len(common) < len(prices):
        prices = prices.loc[common]
    return prices, index.loc[common], findings


def _span(dates: pd.Index) -> str:
    return f"{day(dates[0])} to {day(dates[-1])}" if len(dates) else "blank"


def _like_the_index(prices: Floats, levels: Floats) -> tuple[Bools, Bools]:
    """Mark the columns that are the index or its volatility, and those that follow it closely.

    Returns are compared on at most 500 dates, in multiples of the index's typical move.
    """
    rows = np.arange(1, len(levels))[:: 1 + len(levels) // 500]
    with np.errstate(invalid="ignore", divide="ignore"):
        index = pd.Series(levels[rows] / levels[rows - 1] - 1)
        returns = pd.DataFrame(prices[rows] / prices[rows - 1] - 1)
        count = returns.count().to_numpy()
        distance = np.sqrt((returns.sub(index, axis=0) ** 2).mean()) / index.abs().mean()
        centred = returns - returns.mean()
        covariance = centred.mul(index - index.mean(), axis=0).sum() / (count - 1)
        correlation = covariance / (returns.std() * index.std())
        swing = returns.abs().mean() / index.abs().mean()
    distance = distance.where(count >= 5)
    # Only volatility mirrors an index so strongly.
    is_volatility = (count >= ENOUGH_DATES) & (correlation < -0.6) & (swing > 3)
    return ((distance <= 0.01) | is_volatility).to_numpy(), (distance < 0.15).to_numpy()


def timing(prices: Floats, levels: Floats, dates: pd.Index) -> list[Finding]:
    """Flag an index that matches the stocks better a row earlier or later, or not at all.

    The finding bears the last date, since it may rest on any of them.
    """
    if len(levels) < ENOUGH_DATES:
        return []

    def report(text: str, kind: str) -> list[Finding]:
        case = Case(text, date=dates[-1])
        return itemised("The index {cases}.", [case], kind=kind, severity=Severity.SERIOUS)

    sample = prices[:, :: 1 + prices.shape[1] // 100]
    with np.errstate(invalid="ignore", divide="ignore"):
        stocks = pd.DataFrame(sample[1:] / sample[:-1]).clip(0.7, 1.3).mean(axis=1)
        index = pd.Series(levels[1:] / levels[:-1]).clip(0.7, 1.3)
        if not index.std() > 0:
            return report("never changes", "constant-index")
        if stocks.count() < ENOUGH_DATES - 1 or not stocks.std() > 0:
            return []
        correlation = {lag: stocks.corr(index.shift(-lag)) for lag in (0, -1, 1, -2, 2)}
    lag = max(correlation, key=lambda lag: correlation[lag])
    if lag and correlation[lag] > max(correlation[0] + 0.1, 0.5):
        return report(
            f"looks shifted: its dates are {abs(lag)} trading day(s) or periods too "
            f"{'late' if lag > 0 else 'early'}. Its returns correlate {correlation[lag]:.2f} with "
            f"the stocks' after that shift, and {correlation[0]:.2f} as dated",
            "shifted-index",
        )
    if correlation[0] < 0.3:
        text = f"hardly moves with these stocks (correlation {correlation[0]:.2f})"
        return report(text, "unrelated-index")
    return []

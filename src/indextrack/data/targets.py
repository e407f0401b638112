"""A target that is given by weights: what it holds on a day, and the levels that it reaches.

Weights without a date are restored at every close. Dated weights are bought at the last close up
to their date, and then drift with prices until the next set. Before its first date, when no
decision may be made, its levels are those of its first set without a date.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd

from indextrack.data.tickers import match_tickers
from indextrack.support.errors import DataError, InputError
from indextrack.support.findings import Finding, Severity, day, listing
from indextrack_core.market import MAX_GAP

Target: TypeAlias = pd.Series | pd.DataFrame
"""Weights by ticker, or a table of them with a row for each date."""


def checked_weights(weights: pd.Series) -> pd.Series:
    """Return an index's known weights, given in any unit, as positive fractions that sum to 1."""
    values = pd.to_numeric(weights, errors="coerce").astype(float).rename(str)
    faults = {
        "are not finite numbers": ~np.isfinite(values),
        "are negative": values < 0,
        "are given twice": values.index.duplicated(),
    }
    for fault, mask in faults.items():
        if mask.any():
            raise DataError(f"the benchmark's weights {fault} for {listing(values.index[mask])}")
    if not values.sum() > 0:
        raise DataError("the benchmark has no positive weight")
    return values[values > 0] / values.sum()


def respelled_weights(weights: pd.Series, tickers: pd.Index | tuple[str, ...]) -> pd.Series:
    """Return checked `weights` under the spellings in `tickers`. Other names stay as they are."""
    weights = checked_weights(weights)
    spelling = match_tickers(weights.index, tickers)
    if not spelling:
        raise DataError(
            f"none of the benchmark's tickers ({listing(weights.index)}) "
            f"is among the stocks with prices ({listing(tickers)})"
        )
    weights = weights.rename(spelling)
    if len(twice := weights.index[weights.index.duplicated()]):
        raise DataError(f"the benchmark lists {listing(twice)} under two spellings")
    return weights


def first_row(target: pd.DataFrame, labels: pd.Index) -> int:
    """Return the first row of prices on which one of the target's sets is known."""
    if not isinstance(labels, pd.DatetimeIndex):
        raise InputError("The prices have no dates, so they cannot take dated weights.")
    if target.index[0] > labels[-1]:
        raise InputError(
            f"The weights start on {day(target.index[0])}, after the last price, of "
            f"{day(labels[-1])}."
        )
    return int(labels.searchsorted(target.index[0]))


def weights_on(target: Target, prices: pd.DataFrame, row: int) -> pd.Series | None:
    """Return the target's weights at the close of `row`, or None before its first date.

    Neither a later price nor a later set is read. A stock without prices keeps its stated weight.
    """
    if isinstance(target, pd.Series):
        return respelled_weights(target, prices.columns)
    if row < first_row(target, prices.index):
        return None
    date = target.index[target.index <= prices.index[row]][-1]
    stated = respelled_weights(target.loc[date], prices.columns)
    since = prices.iloc[_row_bought(date, prices) : row + 1].reindex(columns=stated.index)
    weights = stated * _growth(since).ffill().iloc[-1].fillna(1.0)
    return weights / weights.sum()


def levels(target: Target, prices: pd.DataFrame) -> pd.Series:
    """Return the target's level on each row of `prices`, starting from 100.

    In a period for which a stock has no price, the other stocks share its weight.
    """
    prices = prices.ffill(limit=MAX_GAP)
    first = target if isinstance(target, pd.Series) else target.iloc[0]
    returns = _returns(first, prices, drifting=False)
    if isinstance(target, pd.DataFrame):
        first_row(target, prices.index)  # refuses weights that these prices cannot take
        known = target[target.index <= prices.index[-1]]
        starts = [_row_bought(date, prices) for date in known.index]
        ends = [*starts[1:], len(prices) - 1]
        for (_, stated), start, end in zip(known.iterrows(), starts, ends, strict=True):
            returns[start:end] = _returns(stated, prices.iloc[start : end + 1], drifting=True)
    return pd.Series(100 * np.append(1.0, np.cumprod(1 + returns)), prices.index, name="target")


def unpriced(target: Target, prices: pd.DataFrame) -> list[Finding]:
    """Say how much of the target its levels leave out, because `prices` lack those stocks."""
    sets = target if isinstance(target, pd.DataFrame) else checked_weights(target).to_frame().T
    absent = sets.drop(columns=list(match_tickers(sets.columns, prices.columns)))
    largest = absent.max().sort_values(ascending=False, kind="stable")
    tickers = largest.index[largest > 0]
    if tickers.empty:
        return []
    text = (
        f"The target's levels leave out stocks that have no prices, with up to "
        f"{100 * absent.sum(axis=1).max():.3g}% of its weight: {listing(tickers)}."
    )
    return [Finding(text, kind="target-unpriced", tickers=tickers)]


def overdue(target: Target, label: pd.Timestamp) -> list[Finding]:
    """Warn if a dated target's next set is due by the day `label`, going by its longest gap."""
    if isinstance(target, pd.Series) or label <= target.index[-1]:
        return []
    longest = np.diff(target.index).max() if len(target) > 1 else pd.Timedelta(days=366)
    if label - target.index[-1] < longest:
        return []
    text = f"The last weights are those of {day(target.index[-1])}. Is a newer set missing?"
    return [Finding(text, kind="weights-overdue", severity=Severity.SERIOUS)]


def postdated(target: Target | None, label: object) -> list[Finding]:
    """Warn if one set of weights is named after a date later than the decision day `label`."""
    date = target.name if isinstance(target, pd.Series) else None
    if not (isinstance(date, pd.Timestamp) and isinstance(label, pd.Timestamp)):
        return []
    if date.date() <= label.date():
        return []
    text = (
        f"LOOK-AHEAD: the benchmark's weights are those of {day(date)}, which a decision on "
        f"{day(label)} could not have known."
    )
    return [Finding(text, kind="look-ahead", severity=Severity.SERIOUS)]


def _row_bought(date: pd.Timestamp, prices: pd.DataFrame) -> int:
    """Return the last row up to `date`, or the first row for a date before all prices."""
    return max(int(prices.index.searchsorted(date, side="right")) - 1, 0)


def _growth(prices: pd.DataFrame) -> pd.DataFrame:
    """Return each price over the stock's first one that can be bought at."""
    return prices / prices.where(prices > 0).bfill().iloc[0]


def _returns(weights: pd.Series, prices: pd.DataFrame, *, drifting: bool) -> np.ndarray:
    """Return what `weights` earn from each row of `prices` to the next."""
    weights = respelled_weights(weights, prices.columns)
    prices = prices.reindex(columns=weights.index)
    held = np.nan_to_num((_growth(prices) if drifting else prices > 0).to_numpy(float)[:-1])
    held *= weights.to_numpy()
    values = prices.to_numpy(float)
    earned = np.nansum(held * (values[1:] / np.where(held > 0, values[:-1], np.nan) - 1), axis=1)
    invested = held.sum(axis=1)
    return np.divide(earned, invested, out=np.zeros_like(earned), where=invested > 0)

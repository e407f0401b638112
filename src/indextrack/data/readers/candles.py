"""Noticing one stock's open, high, low and close by how they behave, whatever their headings.

Taken for a wide table, such columns would become several stocks.
"""

from itertools import permutations

import numpy as np

from indextrack.data.readers.layout import TICKER, Layout
from indextrack.data.readers.table import Body
from indextrack.support.errors import DataError
from indextrack.support.findings import Finding, listing
from indextrack_core.arrays import Floats

MOST_COLUMNS = 30  # that are looked at
MOST_ROWS = 500
ENOUGH_ROWS = 15  # for behaviour alone to tell a stock's fields from stocks of similar prices
WIDEST_RANGE = 1.25  # of the high over the low, in a typical period


def narrow_to_close(layout: Layout, body: Body, flag: str) -> None:
    """Keep only the close in `layout`, if a wide table's columns are one stock's fields.

    If they are fields and the close cannot be told, the error asks for the option `flag`.
    """
    if layout.field or len(layout.dates) > 1 or len(layout.columns) < 3:
        return
    columns = list(layout.columns)
    headings = list(layout.columns.values())
    values, _, _ = body.numbers(columns[:MOST_COLUMNS])
    dates = body.dates(*layout.dates)[:, 0]
    rows = np.flatnonzero(~np.isnat(dates))
    rows = rows[np.argsort(dates[rows], kind="stable")][-MOST_ROWS:]
    values = values[rows]
    like_prices = ((values > 0).sum(axis=0) > len(rows) / 2) & ~(values < 0).any(axis=0)
    candidates = np.flatnonzero(like_prices).tolist()
    values = values[(values[:, candidates] > 0).all(axis=1)]
    if len(values) < 2 or len(set(values[0, candidates])) == 1:  # stocks rebased to one start
        return
    group = _find_range(values, candidates, headings)
    if not group:
        return
    named = listing(headings[column] for column in sorted(group))
    others = [column for column in candidates if column not in group]
    repeats = len(np.unique(dates[rows])) < 0.9 * len(rows)
    if repeats or len(headings) > MOST_COLUMNS or _find_range(values, others, headings):
        raise DataError(
            f"{named} behave as a stock's open, high, low and close, and not as stocks. Keep only "
            "the closes: in a column for each ticker, or under the headings date, ticker, close."
        )
    close = _close_among(values, group[2:])
    if close is None:
        raise DataError(
            f"{named} behave as one stock's open, high, low and close. Give {flag} with the "
            "heading of the close."
        )
    layout.columns = {columns[close]: ""}
    layout.field = headings[close]
    text = (
        f"The columns behave as one stock's open, high, low and close. {layout.field!r} is read "
        "as the close."
    )
    body.notes.append(Finding(text, kind="inferred-close", advice=f"{flag} chooses another."))


def _find_range(values: Floats, columns: list[int], headings: list[str]) -> list[int]:
    """Return a high, a low, and then the columns that always lie between them; or nothing."""
    prices = values[:, columns]
    above = np.asarray((prices[:, :, None] >= prices[:, None, :]).all(axis=0))
    np.fill_diagonal(above, False)
    best: list[int] = []
    for high, low in np.argwhere(above).tolist():
        inside = np.flatnonzero(above[high] & above[:, low]).tolist()
        if not inside or not 1 < np.median(prices[:, high] / prices[:, low]) < WIDEST_RANGE:
            continue
        group = [columns[column] for column in (high, low, *inside)]
        if len(group) > len(best) and _is_one_stock(values[:, group], [headings[j] for j in group]):
            best = group
    return best


def _is_one_stock(prices: Floats, headings: list[str]) -> bool:
    """Judge a high, a low and the columns between, which could also be stocks of similar prices."""
    prices = prices[prices[:, 0] > prices[:, 1]]
    high, low = prices[:, :1], prices[:, 1:2]
    between = prices[:, 2:]
    like_tickers = all(TICKER.fullmatch(heading) for heading in headings)
    if len(prices) < ENOUGH_ROWS:
        return not like_tickers and 2 <= between.shape[1] <= 3 and _cross(between)
    # A stock's place between two others drifts. The place of a close in its range is new each day.
    place = (between - low) / (high - low)
    spread = place.std(axis=0)
    fresh = (np.diff(place, axis=0).std(axis=0) > spread) & (spread > 0.2)
    return fresh.sum() >= max(2 if like_tickers else 1, between.shape[1] / 2)


def _cross(prices: Floats) -> bool:
    """Tell whether two of the columns change places, or one takes up where the other left off."""
    for one, other in permutations(prices.T, 2):
        if ((one > other).any() and (one < other).any()) or (one[1:] == other[:-1]).any():
            return True
    return False


def _close_among(values: Floats, between: list[int]) -> int | None:
    """Return the column at which another opens the next period, if one clearly stands out."""
    logs = np.log(values[:, between])
    gaps = sorted(
        (np.abs(logs[1:, opens] - logs[:-1, closes]).mean(), between[closes])
        for opens, closes in permutations(range(len(between)), 2)
    )
    if not gaps:
        return None
    gap, close = gaps[0]
    rival = next((other for other, column in gaps if column != close), 0)
    margin = 0.8 if len(values) >= ENOUGH_ROWS else 0.1
    return close if gap < margin * rival else None

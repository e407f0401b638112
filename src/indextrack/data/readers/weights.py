"""Reading the weights of an index or a target: one set, or a set for each of several dates."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data.readers.cells import date_readings, parse_dates, require_one_mark
from indextrack.data.readers.holdings.positions import stated_weights
from indextrack.data.readers.options import Options
from indextrack.data.readers.sections import Document, Section
from indextrack.data.readers.sources import Source, open_table, reading
from indextrack.data.readers.table import Body, Table
from indextrack.data.readers.words import AMOUNTS, LABELS, meaning
from indextrack.data.targets import checked_weights
from indextrack.data.tickers import spelling_key
from indextrack.support.errors import DataError
from indextrack.support.findings import Finding, day, listing


def read_weights(
    source: Source | Mapping[str, float],
    *,
    priced: Collection[str] = (),
    least_dates: int = 1,
    **options: Any,
) -> pd.Series | pd.DataFrame:
    """Return the weights of an index or a target, for `Model` or `load_market`.

    Args:
        source: A file or a table. One set of weights may be in any form that `read_holdings`
            takes; shares need prices beside them. A Series or a mapping holds weights in any unit.
            Dated weights have the columns ``date``, ``ticker`` and ``weight``, or a column of dates
            and then a column for each ticker. Each date lists the whole target.
        priced: The tickers that have prices, which help to find the column of tickers.
        least_dates: The fewest dates in a column ``date`` that make the weights dated. The default
            is 1. With 2, a file with a single date is one set of weights for every day.
        **options: `decimal`, `date_order`, `weight_unit` and `skip_bad`, as for `read_holdings`.

    Returns:
        One set of weights as a Series by ticker. If a column gives its date, that is the Series'
        name. Dated weights as a DataFrame, with a row for each date and a column for each ticker;
        each row sums to 1.

    Example:
        >>> import pandas as pd
        >>> from indextrack import read_weights
        >>> rows = [("2020-03-31", "A", 60), ("2020-03-31", "B", 40), ("2020-06-30", "A", 100)]
        >>> read_weights(pd.DataFrame(rows, columns=["date", "ticker", "weight"])).to_numpy()
        array([[0.6, 0.4],
               [1. , 0. ]])
    """
    settings = Options(**options)
    is_one_set = isinstance(source, Mapping | pd.Series)
    if is_one_set and getattr(source, "name", None) != "shares":
        return checked_weights(pd.Series(source))
    with reading(source, "weights"):
        dated = None if is_one_set else _dated(source, settings, least_dates)
        if isinstance(dated, pd.DataFrame):
            dated.attrs["warnings"] += getattr(source, "attrs", {}).get("warnings", ())
            return dated
        holdings = stated_weights(source, priced, settings)
    weights = _one_set(holdings)
    return weights if dated is None else weights.rename(dated)


def _one_set(holdings: pd.DataFrame) -> pd.Series:
    """Return the weights that a list of holdings states or implies."""
    if "weight" in holdings:
        return holdings["weight"]
    if "price" not in holdings and "value" not in holdings:
        raise DataError(
            "A benchmark file needs weights, values, or shares and their prices. If it has them "
            "under another heading, give --column weight=HEADING."
        )
    worth = holdings["shares"] * holdings["price"] if "price" in holdings else holdings["value"]
    if worth.isna().any():
        raise DataError(f"The benchmark has no value for {listing(worth.index[worth.isna()])}.")
    return worth / worth.sum()


def _find_headings(table: Table, options: Options) -> Section | int:
    """Return the section with a row for each weight, or else the row of tickers above dates."""
    document = Document.of_head(table, AMOUNTS, options)
    for section in document.sections:
        if section.columns(*LABELS) and section.columns(*AMOUNTS):
            return section
    for row, headings in enumerate(table.head[:-1]):
        days = [cells[0] for cells in table.head[row + 1 : row + 3]]
        is_dated = (meaning(headings[0]) == "date" or not headings[0]) and date_readings(days[0])
        if is_dated and len(set(days)) == len(days) and "ticker" not in map(meaning, headings):
            return row
    return document.first_with(*AMOUNTS)


def _dated(source: Any, options: Options, least_dates: int) -> pd.DataFrame | pd.Timestamp | None:
    """Return the dated weights, or else the date that one set may mention, or None.

    Of two readings of that one date, the earlier counts.
    """
    table = open_table(source, lambda table: _find_headings(table, options))
    section = _find_headings(table, options)
    if isinstance(section, int):  # a column for each ticker
        headings = table.head[section]
        width = 1 + max(column for column, heading in enumerate(headings) if heading)
        body = table.body(section + 1, [0], options)
        tickers = np.array([headings[1:width]], dtype=object)
        return _as_sets(body, 0, list(range(1, width)), tickers, width)

    dates = [j for j, heading in enumerate(section.heading.cells) if meaning(heading) == "date"]
    if not dates or not section.columns(*LABELS):
        return None
    width = len(section.kinds)
    amounts = section.columns("weight") or section.columns("value", "cap")
    start = section.heading.number + table.headings
    body = table.body(start, [j for j in range(width) if j not in amounts[:1]], options)
    days = [text for text in body.labels(dates[0])[1] if date_readings(text)]
    if width > 3:  # a fund's list of holdings may mention its date
        least_dates = max(least_dates, 2)
    if not amounts or max(len(days), 1) < least_dates:
        orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
        readings = [date for order in orders for date in parse_dates(days[:1], order)]
        return pd.Timestamp(min(readings)) if readings else None
    if len(amounts) > 1 or len(dates) > 1:
        named = listing(section.heading.cells)
        raise DataError(f"several columns could be the date or the weight: {named}.")
    tickers = body.texts(section.columns(*LABELS)[0])[:, None]
    return _as_sets(body, dates[0], amounts, tickers, width)


def _as_sets(
    body: Body, date: int, columns: list[int], tickers: np.ndarray, width: int
) -> pd.DataFrame:
    """Lay out the weights in `columns` with a row a date, and scale each row to sum to 1.

    `tickers` names the weights' rows or their columns.
    """
    dates = body.dates(date)
    if not body.options.decimal:
        written = body.frame[columns].select_dtypes(exclude="number").to_numpy().ravel()
        require_one_mark([cell for cell in written if isinstance(cell, str)])
    weights, unreadable, _ = body.numbers(columns)
    dates, tickers, _ = np.broadcast_arrays(dates, tickers, weights)
    given = ~np.isnan(weights)
    dated = ~np.isnat(dates)
    has_ticker = tickers != ""
    # A blank means no weight where a ticker has a column, but not where it has a row.
    blank = ~given & has_ticker if len(columns) == 1 else unreadable
    faults = {
        "Weights that are blank, negative or not numbers": dated & (blank | (weights < 0)),
        "Weights without a date or a ticker": given & ~(dated & has_ticker),
    }
    usable = given & ~body.misshapen(np.asarray(given.any(axis=1)), width)[:, None]
    for fault, cells in faults.items():
        body.refuse(fault, cells, lambda i, j: f"{tickers[i, j]} in {body.row(i)}".strip())
        usable &= ~cells
    if not usable.any():
        raise DataError("no row has a date, a ticker and a weight.")

    entries = pd.DataFrame({"date": dates[usable], "ticker": tickers[usable]})
    spelt: dict[str, str] = {}
    spelling = {x: spelt.setdefault(spelling_key(x), x) for x in entries["ticker"].unique()}
    entries = entries.assign(ticker=entries["ticker"].map(spelling), weight=weights[usable])
    if len(twice := entries[entries.duplicated(["date", "ticker"])]):
        named = (f"{entry.ticker} on {day(entry.date)}" for entry in twice.itertuples())
        raise DataError(f"weights that are given twice: {listing(named, len(twice))}.")
    sets = entries.pivot(index="date", columns="ticker", values="weight").fillna(0.0)
    totals = sets.sum(axis=1)
    sets = sets.div(totals, axis=0)
    sets.attrs["warnings"] = [*body.notes, *_check_totals(totals)]
    return sets


def _check_totals(totals: pd.Series) -> list[Finding]:
    """Refuse a date that seems to list only a part of the target, such as the changes to it."""
    whole = totals.between(0.95, 1.05) | totals.between(95, 105)
    partial = ~whole if whole.any() else totals <= 0
    if partial.any():
        named = (f"{day(date)} ({total:.4g})" for date, total in totals[partial].items())
        raise DataError(
            f"the weights do not add up to 1 or to 100 on {listing(named, partial.sum())}. "
            "Each date must list the whole target."
        )
    if whole.all():
        return []
    text = (
        f"The weights add up to {totals.iloc[-1]:,.6g} on {day(totals.index[-1])}, and not to 1 "
        "or 100. Each date's are scaled to sum to 1."
    )
    return [Finding(text, kind="weights-scaled")]

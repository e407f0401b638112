"""From the rows of tables to prices with each date and each ticker once, refusing faulty ones."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from indextrack.data.currencies import whole_unit
from indextrack.data.readers.layout import Layout
from indextrack.data.readers.options import Options, refuse_or_skip, within_limit
from indextrack.data.readers.table import Body
from indextrack.data.readers.words import word
from indextrack.data.tickers import spelling_key
from indextrack.support.errors import DataError
from indextrack.support.findings import Case, Finding, Severity, day, itemised, listing
from indextrack_core.arrays import Bools, Floats, Ints

CRSP_PRICES = ("prc", "dlyprc", "mthprc")
SHARE_SERIES = ("EQ", "BE", "BZ", "SM", "ST")  # how India's exchanges mark ordinary shares
CHUNK = 2**18  # prices that are placed at once, so that scratch arrays stay small

Coded: TypeAlias = tuple[Ints, Any]  # a column as codes, and the labels that they stand for


@dataclass
class Panel:
    """Prices as read, with what was understood and noticed on the way."""

    prices: pd.DataFrame
    layout: str = ""
    findings: list[Finding] = field(default_factory=list)
    adjusted: bool = False  # known to include dividends
    currencies: dict[str, str] = field(default_factory=dict)  # by ticker, where they are stated
    permnos: dict[str, str] = field(default_factory=dict)  # the ticker of each, in CRSP's data


def read_rows(body: Body, layout: Layout, own_ticker: str) -> Panel:
    """Return the prices in a table's body. A series without a ticker takes `own_ticker`."""
    # Each column of prices goes with the nearest column of dates to its left.
    names: dict[int, dict[int, str]] = {date: {} for date in layout.dates}
    for column, ticker in layout.columns.items():
        date = max((date for date in layout.dates if date < column), default=layout.dates[0])
        name = ticker or own_ticker
        names[date][column] = _capitalised(name) if body.from_file else name
    groups = [
        _DatedColumns(body, layout, names[date], date_column=date, day_codes=codes, days=days)
        for date, (codes, days) in zip(names, body.date_codes(*names), strict=True)
    ]
    prices = combine([group.read() for group in groups], body.notes)
    first = groups[0]
    return Panel(prices, findings=body.notes, currencies=first.currencies, permnos=first.permnos)


@dataclass
class _DatedColumns:
    """Columns of prices that share a column of dates. `read` returns them as a table.

    Each row's date is given as a position in `days`, which holds NaT for a cell that is no date.
    """

    body: Body
    layout: Layout
    names: dict[int, str]  # each column's ticker, which a long table does not need
    date_column: int
    day_codes: Ints
    days: np.ndarray
    # Reading a long table fills these two, which are as in `Panel`.
    currencies: dict[str, str] = field(default_factory=dict)
    permnos: dict[str, str] = field(default_factory=dict)

    def read(self) -> pd.DataFrame:
        values, unreadable, percent = self.body.numbers(list(self.names))
        priced = np.asarray(~np.isnan(values).all(axis=1))
        dated = ~np.isnat(self.days)[self.day_codes]
        self._refuse_undated(dated, priced)
        self._refuse_interruptions(dated, np.asarray(unreadable.any(axis=1)))
        kept = dated & ~self.body.misshapen(dated & priced, self.layout.width)
        name_codes = None
        names = list(self.names.values())
        if self.layout.labels:
            name_codes, names = self._long_tickers()
            nameless = np.array([not name for name in names])[name_codes]
            self.body.refuse("Prices without a ticker", kept & priced & nameless, self.body.row)
            kept &= ~nameless & self._are_shares()
        values[~kept] = np.nan
        unreadable[~kept] = False
        if (percent.any(axis=1) & kept).any():
            raise DataError("these look like returns, not prices: they have a % sign.")
        usable = self._refuse_bad_cells(values, unreadable, name_codes, names)
        rows = slice(None) if kept.all() else kept  # a slice makes no copy
        if name_codes is not None:
            if not all(np.array_equal(values[:, 0], x, equal_nan=True) for x in values.T[1:]):
                raise DataError(f"the columns headed {self.layout.field!r} differ; keep one.")
            return self._long_prices(values[rows, 0], rows, name_codes[rows], names)
        dates = pd.DatetimeIndex(self.days[self.day_codes[rows]])
        prices = pd.DataFrame(values[rows], dates, names, copy=False)
        return prices if usable.all() else prices.loc[:, usable]

    def _note(self, text: str, kind: str) -> None:
        self.body.notes.append(Finding(text, kind=kind, severity=Severity.NOTE))

    def _refuse_undated(self, dated: Bools, priced: Bools) -> None:
        """Rows without a date are titles, footers or totals. Any other with prices is a fault."""

        def label(row: int) -> str:
            return self.body.cell(row, self.date_column)

        strays = priced & ~dated
        below = (row for row in np.flatnonzero(strays)[-9:] if not dated[row:].any())
        if totals := [row for row in below if re.fullmatch(r"'\D+'", label(row))]:
            self._note(f"Summary rows ignored: {listing(map(label, totals))}.", "summary-rows")
            strays[totals] = False
        self.body.refuse(
            "Prices without a date", strays, lambda row: f"{self.body.row(row)} ({label(row)})"
        )

    def _refuse_interruptions(self, dated: Bools, has_text: Bools) -> None:
        """Files that were pasted together repeat their headings. Any other text is a fault."""
        first = dated.argmax()
        last = len(dated) - 1 - dated[::-1].argmax()
        for row in first + np.flatnonzero((has_text & ~dated)[first:last]):
            for column, name in self.names.items():
                expected = ("", word(name), word(self.layout.field))
                if word(self.body.cell(row, column)) not in expected:
                    raise DataError(
                        f"{self.body.row(row)} interrupts the prices with text or other headings."
                    )

    def _refuse_bad_cells(
        self, values: Floats, unreadable: Bools, name_codes: Ints | None, names: list[str]
    ) -> Bools:
        """Refuse text and negative numbers, or blank them. Mark the columns that hold prices."""
        columns = list(self.names)

        def case(row: int, column: int) -> Case:
            ticker = names[column if name_codes is None else name_codes[row]]
            date = self.days[self.day_codes[row]]
            text = f"{ticker} on {date} ({self.body.cell(row, columns[column])})"
            return Case(text, ticker, pd.Timestamp(date))

        counts = len(values) - np.isnan(values).sum(axis=0)
        textual = unreadable.any(axis=0) & (counts == 0) & (len(columns) > 1)
        if textual.any():
            named = listing(np.array(names)[textual])
            self._note(f"Columns of text ignored: {named}.", "text-columns")
        self.body.refuse("Cells that are not numbers", unreadable & ~textual, case)
        if word(self.layout.field) in CRSP_PRICES and (values <= 0).any():
            text = "CRSP's negative prices are read as bid-ask midpoints, and 0 as blank."
            self._note(text, "crsp-prices")
            values[:] = np.where(values == 0, np.nan, np.abs(values))
        negative = values < 0
        # Blanking the falls in a column of changes would leave the rises to pass for prices.
        for column in np.flatnonzero(negative.sum(axis=0) > 0.1 * counts):
            if len(np.unique(values[negative[:, column], column])) > 1:
                raise DataError(
                    f"{self.layout.field or names[column]!r} looks like returns, not prices: many "
                    "of its values are negative. Remove it, or name the prices with --price-column."
                )
        self.body.refuse("Prices that are not positive", negative, case)
        values[negative] = np.nan
        return ~textual

    def _long_tickers(self) -> tuple[Ints, list[str]]:
        """Return each row's stock as a position in a list of tickers."""
        codes, names = self.body.labels(self.layout.labels["ticker"])
        if self.body.from_file:
            names = list(map(_capitalised, names))
        if "permno" not in self.layout.labels:
            return codes, names
        # CRSP's tickers change and are reused, so a stock is its PERMNO under its last ticker.
        stocks, permnos = self.body.labels(self.layout.labels["permno"])
        order = np.argsort(self.days[self.day_codes], kind="stable")
        order = order[np.array([bool(name) for name in names])[codes[order]]]
        latest = pd.Series(codes[order]).groupby(stocks[order]).last()
        uses = Counter(latest)
        for stock, code in latest.items():
            permno = permnos[stock]
            self.permnos[permno] = names[code] if uses[code] == 1 else f"{names[code]}.{permno}"
        return stocks, [self.permnos.get(permno, permno) for permno in permnos]

    def _are_shares(self) -> Bools | bool:
        """Mark the rows of ordinary shares, where a company's bonds may have the same ticker."""
        if "series" not in self.layout.labels:
            return True
        codes, series = self.body.labels(self.layout.labels["series"])
        shares = np.isin(np.char.upper(series), SHARE_SERIES)
        if not shares.any():
            return True
        if others := [name for name in np.array(series)[~shares] if name]:
            self._note(f"Series that are no shares, ignored: {listing(others)}.", "other-series")
        return shares[codes]

    def _long_prices(
        self, values: Floats, rows: slice | Bools, name_codes: Ints, names: list[str]
    ) -> pd.DataFrame:
        """Lay out the kept `rows` of a long table, with pence turned into pounds."""
        if "currency" in self.layout.labels:
            codes, units = self.body.labels(self.layout.labels["currency"])
            codes = codes[rows]
            currencies, sizes = zip(*map(whole_unit, units), strict=True)
            values = values / np.array(sizes)[codes]
            for pair in pd.unique(name_codes.astype(np.int64) * len(units) + codes):
                ticker = names[pair // len(units)]
                currency = currencies[pair % len(units)]
                if currency and self.currencies.setdefault(ticker, currency) != currency:
                    raise DataError(
                        f"{ticker} has prices in {self.currencies[ticker]} and in {currency}."
                    )
            if max(sizes) > 1:
                self._note("Prices in pence or cents are divided by 100.", "pence")
        dates = (self.day_codes[rows], self.days)
        return _spread(values, dates, (name_codes, names), self.body.notes)


def _capitalised(name: str) -> str:
    """Return a file's ticker in capitals, unless it mixes the cases, as ADSGn.DE does."""
    return name.upper() if name.islower() else name


def combine(parts: list[pd.DataFrame], findings: list[Finding]) -> pd.DataFrame:
    """Return one table with each date and each ticker once, in order of date and no row blank."""
    prices = parts[0]
    repeats = len(set(map(spelling_key, prices.columns))) < prices.shape[1]
    if len(parts) > 1 or repeats or not prices.index.is_unique:
        prices = _spread(*_listed(parts), findings)
    blank = np.isnan(prices.to_numpy()).all(axis=1)
    if blank.all():
        raise DataError("there are dates but no prices.")
    if blank.any():
        cases = (Case(day(date), date=date) for date in prices.index[blank])
        template = "Dates without any price, dropped: {cases}."
        findings += itemised(template, cases, kind="blank-dates", severity=Severity.NOTE)
        prices = prices[~blank]
    prices.index = pd.DatetimeIndex(prices.index, name="Date").as_unit("us")
    prices = prices.sort_index()
    _refuse_growth_factors(prices.to_numpy())
    return prices


def _listed(parts: list[pd.DataFrame]) -> tuple[Floats, Coded, Coded]:
    """Return the prices of all `parts` in one list, with their dates and their stocks."""
    codes = []
    corner = np.zeros(2, np.int32)  # the part's first row and column, among those of all parts
    for part in parts:
        codes.append(corner[:, None] + np.indices(part.shape, np.int32).reshape(2, -1))
        corner += part.shape
    day_codes, name_codes = np.hstack(codes)
    days = np.concatenate([part.index.to_numpy() for part in parts])
    names = [name for part in parts for name in part.columns]
    values = np.concatenate([part.to_numpy().ravel() for part in parts])
    return values, (day_codes, days), (name_codes, names)


def _spread(values: Floats, dates: Coded, stocks: Coded, findings: list[Finding]) -> pd.DataFrame:
    """Lay a list of prices out as a table. Repeats must be blank or equal."""
    day_codes, days = dates
    name_codes, names = stocks
    spellings: dict[str, str] = {}
    names = [spellings.setdefault(spelling_key(name), name) for name in names]
    column_of, tickers = _places(np.array(names, dtype=object), name_codes, sort=False)
    row_of, days = _places(days, day_codes, sort=True)
    within_limit(len(tickers), "columns or stocks")
    within_limit(len(tickers) * len(days), "cells")

    def cells(chosen: slice | Ints) -> Ints:
        return row_of[day_codes[chosen]] * len(tickers) + column_of[name_codes[chosen]]

    table = np.full(len(days) * len(tickers), np.nan)
    known = ~np.isnan(values)
    for start in range(0, len(values), CHUNK):
        chunk = slice(start, start + CHUNK)
        table[cells(chunk)[known[chunk]]] = values[chunk][known[chunk]]
    shape = (len(days), len(tickers))
    prices = pd.DataFrame(table.reshape(shape), pd.DatetimeIndex(days), list(tickers), copy=False)
    if len(table) - np.isnan(table).sum() < known.sum():
        findings += _repeats(prices, cells(np.flatnonzero(known)), values[known])
    return prices


def _places(labels: np.ndarray, codes: Ints, *, sort: bool) -> tuple[Ints, np.ndarray]:
    """Return each label's place among the distinct labels that `codes` use, and those."""
    used = np.zeros(len(labels), dtype=bool)
    used[codes] = True
    places = np.zeros(len(labels), dtype=np.int64)
    places[used], distinct = pd.factorize(labels[used], sort=sort)
    return places, distinct


def _repeats(prices: pd.DataFrame, cells: Ints, values: Floats) -> list[Finding]:
    """Refuse `values` that differ from the price in their cell, and note those that are equal."""

    def case(entry: int) -> Case:
        return _case(prices, *divmod(cells[entry], prices.shape[1]))

    kept = prices.to_numpy().ravel()[cells]
    if clashes := np.flatnonzero(np.abs(kept - values) > 1e-9 * values).tolist():
        named = (f"{case(i).text} ({values[i]:.10g} and {kept[i]:.10g})" for i in clashes)
        raise DataError(
            f"repeated dates with conflicting prices: {listing(named, len(clashes))}. "
            "Keep one price a day for each ticker."
        )
    repeats = np.flatnonzero(pd.Index(cells).duplicated()).tolist()
    template = "Equal repeats merged: {cases}."
    return itemised(template, map(case, repeats), kind="repeated-price", severity=Severity.NOTE)


def _case(prices: pd.DataFrame, row: int, column: int) -> Case:
    ticker = prices.columns[column]
    return Case(f"{ticker} on {day(prices.index[row])}", ticker, prices.index[row])


def _refuse_growth_factors(values: Floats) -> None:
    """Refuse 1 + returns: unlike prices they stay near 1 and forget their last value."""
    sample = pd.DataFrame(values[-500:, :50])
    if len(sample) >= 30 and abs(sample.median().median() - 1) < 0.05:
        memoryless = sample.diff().std() > 1.1 * sample.std()
        if memoryless.mean() > 0.5:
            raise DataError("these look like growth factors (1 + returns), not prices.")


def settle_zeros(panel: Panel, options: Options, *, index: bool) -> None:
    """Keep the zeros at which a stock's prices end, which are a total loss. Any other is a fault.

    An index cannot fail. Nor do many stocks fail on one day: that is a vendor's way to say "none".
    """
    values = panel.prices.to_numpy()
    zero = values == 0
    if not zero.any():
        return
    positive = values > 0
    recovers = np.logical_or.accumulate(positive[::-1])[::-1]
    lost = zero & ~recovers & positive.any(axis=0) & (not index)
    failed = lost.any(axis=0)
    since = lost.argmax(axis=0)
    together = np.bincount(since[failed], minlength=len(values))[since]
    stocks = values.shape[1]
    failed &= (together <= max(2, 0.05 * stocks)) & ((together < stocks) | (stocks == 1))
    faulty = zero & ~(lost & failed)
    case = partial(_case, panel.prices)
    panel.findings += refuse_or_skip("Prices that are not positive", faulty, case, options)
    panel.findings += itemised(
        "Prices that end at 0, read as a total loss: {cases}. If 0 only means that there is no "
        "price, leave those cells blank.",
        (case(since[column], int(column)) for column in np.flatnonzero(failed)),
        kind="total-loss",
        severity=Severity.SERIOUS,
    )
    panel.prices = panel.prices.mask(faulty)

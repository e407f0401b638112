"""Reading prices: a table of any shape, or a folder with a file for each ticker."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from indextrack.data.checks import panel_findings, without_live_row
from indextrack.data.currencies import MIXED, UNKNOWN, mixed_currencies
from indextrack.data.readers.candles import narrow_to_close
from indextrack.data.readers.layout import called, find_layout
from indextrack.data.readers.options import Options, within_limit
from indextrack.data.readers.panel import Panel, combine, read_rows, settle_zeros
from indextrack.data.readers.sources import (
    SUFFIXES,
    Source,
    folder_at,
    market_file,
    open_table,
    reading,
)
from indextrack.data.readers.words import meaning, word
from indextrack.support.errors import DataError
from indextrack.support.findings import Finding, Severity, listing

ADJUSTED = "adjusted-prices"
_FILLER = re.compile(
    r"(?<![a-z])(historical ?data|historical|history|stock|prices?|daily|weekly|monthly|adjusted"
    r"|time[ _]?series|ohlcv?)(?![a-z])|[ _-](data|eod|adj|close|quotes)$",
    re.IGNORECASE,
)
# Stooq: aapl_us_d is AAPL in the US, daily; its archives have aapl.us.
_STOOQ = re.compile(r"(?P<ticker>.+?)(_(?P<country>us|uk|de|jp|hk|hu))?_[dwmqy]|(?P<us>.+)\.us")


def read_prices(source: Source, **options: Any) -> pd.DataFrame:
    """Return closing prices, with a row for each date and a column for each ticker.

    Args:
        source: A file, a folder with a file for each ticker, or a DataFrame.
        **options: Answers to what a file leaves open. Each is needed only if an error asks for it.
            `price_column` is the heading of the prices, which is the close by default.
            `decimal` is "." or ",". `date_order` is "dmy", "mdy" or "ymd". With `skip_bad`,
            faulty cells are read as blank and are not refused.

    Returns:
        A table whose dates ascend. NaN means no price, and 0 a stock that has become worthless.
        Its ``attrs["warnings"]`` lists what is suspect, and ``attrs["layout"]`` names the layout.

    Example:
        >>> import pandas as pd
        >>> from indextrack import read_prices
        >>> rows = [("2024-01-30", "AAPL", 188.04), ("2024-01-31", "AAPL", 184.40)]
        >>> read_prices(pd.DataFrame(rows, columns=["date", "ticker", "close"]))["AAPL"].tolist()
        [188.04, 184.4]
    """
    panel = read_panel(source, Options(**options))
    findings = panel.findings + panel_findings(panel.prices)
    if panel.adjusted:
        text = "The prices are adjusted for dividends, so orders need the real closes as well."
        findings.append(Finding(text, kind=ADJUSTED, severity=Severity.NOTE))
    panel.prices.attrs = {"layout": panel.layout, "warnings": findings}
    return panel.prices


def read_panel(
    source: Source, options: Options, *, index: bool = False, keep: str | None = None
) -> Panel:
    """Read stock prices, or with `index` its levels. `keep` is a series, even if called Close."""
    if not index and market_file(source, "close"):
        stem = "adj_close" if meaning(options.price_column or "") == "adjusted" else "close"
        source = market_file(source, stem) or Path(str(source), f"{stem}.csv.gz")
    # A DataFrame from `read_prices` has warnings, which say what its file showed.
    warnings = getattr(source, "attrs", {}).get("warnings", ())
    earlier = {found.kind: found for found in warnings if isinstance(found, Finding)}
    if isinstance(source, pd.Series) and source.name is None:
        source = source.rename("Close")
    with reading(source, "index" if index else "prices") as name:
        if folder := folder_at(source):
            panel = _read_folder(folder, options)
        else:
            stem = _stem_of(name)
            panel = _read_table(source, stem, _ticker_in(stem), options, index, keep)
        settle_zeros(panel, options, index=index)
    panel.adjusted |= ADJUSTED in earlier
    if MIXED in earlier:
        foreign = [ticker for ticker in earlier[MIXED].tickers if ticker in panel.prices]
        panel.currencies = dict.fromkeys(foreign, UNKNOWN) | panel.currencies
    panel.prices, live_row = without_live_row(panel.prices)
    panel.findings += live_row + mixed_currencies(panel.currencies)
    return panel


def _read_folder(folder: Path, options: Options) -> Panel:
    entries = sorted(path for path in folder.iterdir() if path.name[0] not in ".~")
    files = [path for path in entries if path.is_file() and SUFFIXES.search(path.name)]
    if not files:
        raise DataError("the folder has no CSV, TSV, Excel or Parquet files.")
    within_limit(len(files), "columns or stocks")
    findings = []
    if others := sorted(set(entries) - set(files)):
        text = f"Not read, by their names: {listing(path.name for path in others)}."
        findings.append(Finding(text, kind="other-files", severity=Severity.NOTE))
    stems = [_stem_of(path.name) for path in files]
    panels = []
    cells = 0
    for path, stem, ticker in zip(files, stems, _tickers_in(stems), strict=True):
        with reading(path, ""):
            panel = _read_table(path, stem, ticker, options)
        panels.append(panel)
        findings += [finding.prefixed(f"{path.name}: ") for finding in panel.findings]
        cells += panel.prices.size
        within_limit(cells, "cells")
    adjusted = [path.name for path, panel in zip(files, panels, strict=True) if panel.adjusted]
    if 0 < len(adjusted) < len(files):
        text = f"Only some files are adjusted for dividends: {listing(adjusted)}."
        findings.append(Finding(text, kind="partly-adjusted"))
    return Panel(
        prices=combine([panel.prices for panel in panels], findings),
        layout=f"folder of {len(files)} files",
        findings=findings,
        adjusted=bool(adjusted),
        currencies={ticker: unit for panel in panels for ticker, unit in panel.currencies.items()},
        permnos={permno: ticker for panel in panels for permno, ticker in panel.permnos.items()},
    )


def _read_table(
    source: Source,
    stem: str,
    own_ticker: str,
    options: Options,
    index: bool = False,
    keep: str | None = None,
) -> Panel:
    """Read one table, from a file called `stem`. A series without a ticker takes `own_ticker`."""
    flag = "--index-column" if index else "--price-column"
    wanted = (options.index_column if index else None) or options.price_column
    locate = partial(find_layout, wanted=wanted, flag=flag, strict=not index, keep=keep)
    table = open_table(source, locate)
    layout = locate(table)
    body = table.body(layout.start, [*layout.dates, *layout.labels.values()], options)
    del table  # a large file's text need not stay in memory
    narrow_to_close(layout, body, flag)
    if layout.nameless:
        numbers = listing(column + 1 for column in layout.nameless)
        text = f"Columns without a heading ignored: {numbers}."
        body.notes.append(Finding(text, kind="nameless-columns"))
    panel = read_rows(body, layout, own_ticker)
    if index and (column := options.index_column):  # it may be a field or a ticker
        is_ticker = word(column) in map(word, panel.prices.columns)
        if not is_ticker and not called(column, [layout.field]):
            raise DataError(f"no column {column!r} for --index-column.")

    shape = "long table" if layout.labels else "wide table"
    if is_single := panel.prices.shape[1] == 1:
        shape = "single series"
    panel.layout = f"{shape}, prices from {layout.field!r}" if layout.field else shape
    by_name = _says_adjusted(stem, one_stock=is_single and bool(layout.field) and not index)
    panel.adjusted = by_name if layout.adjusted is None else layout.adjusted
    return panel


def _stem_of(name: str) -> str:
    """Return a file's name without its format, its sheet, or a browser's count of copies."""
    return re.sub(r" \(\d+\)$", "", SUFFIXES.sub("", name))


def _ticker_in(stem: str) -> str:
    """Return the stock of a file that names none inside."""
    if stooq := _STOOQ.fullmatch(stem):
        abroad = stooq["country"] not in (None, "us")
        stem = f"{stooq['ticker']}.{stooq['country']}" if abroad else stooq["ticker"] or stooq["us"]
    return _FILLER.sub("", stem).strip(" _-") or stem


def _tickers_in(stems: Sequence[str]) -> list[str]:
    """Return the stock of each file in a folder. Words that all names share are no tickers."""
    tickers = list(map(_ticker_in, stems))
    words = [re.split(r"[ _]+", ticker) for ticker in tickers]
    # A single letter may be a class of shares.
    shared = {word for word in set(words[0]).intersection(*words) if len(word) > 1}
    own = ["_".join(word for word in name if word not in shared) for name in words]
    return own if shared and all(re.search("[A-Za-z]", ticker) for ticker in own) else tickers


def _says_adjusted(stem: str, *, one_stock: bool) -> bool:
    """Tell whether a file's name shows that its prices include dividends, as Stooq's stocks do."""
    stooq = _STOOQ.fullmatch(stem)
    if stooq and (one_stock or stooq["country"]):  # its indices have no country
        return True
    return bool(re.search(r"(?<![a-z])(?<!non.)(?<!not.)(?<!split.)adj", stem.lower()))

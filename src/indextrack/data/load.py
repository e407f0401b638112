"""From whatever names a market to a checked `Market`."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import targets
from indextrack.data.checks import calendar_findings, frequency
from indextrack.data.currencies import UNKNOWN, mixed_currencies
from indextrack.data.downloads import Record, read_record
from indextrack.data.join import join
from indextrack.data.market import Market
from indextrack.data.readers.lists import read_membership
from indextrack.data.readers.options import Options
from indextrack.data.readers.panel import Panel
from indextrack.data.readers.prices import read_panel
from indextrack.data.readers.sources import (
    SUFFIXES,
    Source,
    as_utf8,
    file_and_sheet,
    market_file,
    read_bytes,
    reading,
)
from indextrack.data.readers.weights import read_weights
from indextrack.data.simulated import is_simulated, named_simulation
from indextrack.data.tickers import match_tickers
from indextrack.support.errors import DataError, InputError, suggestion
from indextrack.support.findings import Case, Finding, Severity, day, itemised, listing
from indextrack_core import market as core
from indextrack_core.shipped import MARKETS, parse_orlib, shipped_market


def load_market(
    source: Source | core.Market = "simulated",
    *,
    index: Source | None = None,
    membership: Source | None = None,
    periods_per_year: int | None = None,
    target: Source | None = None,
    closes: Source | None = None,
    **options: Any,
) -> Market:
    """Return the market that `source` names, with its stocks and index on common dates.

    Args:
        source: A market folder, an OR-Library file, a `Market`, or prices in any form that
            `read_prices` takes. "open-sp500" and "orlib-1" to "orlib-8" name the real prices that
            ship with the package, unless a file or folder has that name. The default is
            "simulated", whose settings may follow a colon, as in "simulated:stocks=40,seed=1".
        index: The index's levels, for prices that come without: a file, a Series, or the name
            of one of the prices' columns.
        membership: A table of spells in the index, with the columns ticker, start and end. Each
            decision then keeps to the members of its day. By default every stock is eligible.
        periods_per_year: How many rows make a year. By default the dates show it.
        target: Weights, dated or not, in any form that `read_weights` takes. The index is then
            built from them, in place of any other, and every figure refers to that target.
        closes: The real closes at which to price orders, in any form that `read_prices` takes.
            They are needed where the prices are adjusted for dividends and `source` does not
            hold the real closes as well. One row, for the decision day, is enough.
        **options: Those of `read_prices`, and `index_column`, which is the heading of the
            levels in the index's file.

    Returns:
        The market. Its `warnings` say what was noticed while reading.

    Example:
        >>> from indextrack import load_market
        >>> market = load_market("open-sp500")
        >>> load_market(market.prices[["AAPL", "JPM", "XOM"]], index=market.index)
        <Market prices: 3 stocks, 2013-02-08 to 2018-02-07>
    """
    settings = Options(**options)
    if periods_per_year is not None and periods_per_year < 1:
        raise InputError(f"--periods-per-year must be positive, not {periods_per_year}.")
    market = _ready_made(source)
    permnos: dict[str, str] = {}
    if market is None:
        assert not isinstance(source, core.Market)
        market, permnos = _from_tables(source, index, settings, needs_index=target is None)
        if market.adjusted and closes is None:
            market = replace(market, closes=_closes_beside(source, settings))
    elif index is not None:
        raise InputError(f"{market.name} brings its own index; leave out --index.")
    if closes is not None:
        market = _with_closes(market, read_panel(closes, replace(settings, price_column=None)))
    if target is not None:
        weights = read_weights(target, priced=market.prices.columns, **options)
        market = _with_target(market, weights)
    if membership is not None:
        market = _with_membership(market, read_membership(membership, **options), permnos)
    if periods_per_year is not None:
        market = replace(market, periods_per_year=periods_per_year)
    return market


def has_index(source: object, index: object = None) -> bool:
    """Tell whether index levels are given, or come with the prices that `source` names."""
    complete = isinstance(source, core.Market) or is_simulated(source) or is_shipped(source)
    complete = complete or is_orlib(source)
    return index is not None or complete or market_file(source, "index") is not None


def is_shipped(source: object) -> bool:
    """Tell whether `source` names a shipped market. A file or folder of that name comes first."""
    return isinstance(source, str) and source in MARKETS and not os.path.lexists(source)


def _ready_made(source: Source | core.Market) -> Market | None:
    """Return the market, if `source` is of a kind that holds the stocks and the index together."""
    if isinstance(source, Market):
        return source
    if is_simulated(source):
        return named_simulation(str(source))
    findings = []
    if isinstance(source, core.Market):
        plain = source
    elif is_shipped(source):
        plain = shipped_market(str(source))
    elif is_orlib(source):
        path = Path(str(source)).expanduser()
        with reading(path, ""):
            plain, extra = parse_orlib(as_utf8(read_bytes(path)), path.stem)
        if extra:
            text = f"Ignored {extra} series after the {plain.prices.shape[1]:,} stocks stated."
            findings.append(Finding(text, kind="extra-series", severity=Severity.NOTE))
    else:
        return None
    year = plain.periods_per_year
    return Market(plain.prices, plain.index, plain.name, year, warnings=tuple(findings))


def _from_tables(
    source: Source, index: Source | None, options: Options, *, needs_index: bool
) -> tuple[Market, dict[str, str]]:
    """Return the market, and the tickers of any PERMNOs. An index that is absent stays blank."""
    with reading(source, "prices") as name:
        record = read_record(source)
        if record is not None and not record.complete:
            raise DataError("the download was interrupted while saving; run the fetch again.")
    if index is None:
        index = market_file(source, "index")
    stocks = read_panel(source, options, keep=index if isinstance(index, str) else None)
    if record is not None:
        _add_record(stocks, record)
    last_dates: dict[str, Any] = {}
    if index is not None:
        series = _take_index(stocks, index, name, options)
        prices, levels, found = join(stocks.prices, series)
        stocks.findings += found
        last_dates["prices"] = stocks.prices[prices.columns].last_valid_index()
        last_dates["index"] = series.last_valid_index()
    elif needs_index:
        raise DataError(
            f"{name} has prices but no index. Give --index with a file of index levels, or with "
            "the name of a column; or give the weights of a target with --benchmark FILE."
        )
    else:
        prices = stocks.prices
        levels = pd.Series(np.nan, prices.index)
    market = Market(
        prices=prices,
        index=levels,
        name=name,
        periods_per_year=frequency(prices.index),
        simulated=all(re.fullmatch(r"SIM\d{3,}", ticker) for ticker in prices.columns),
        warnings=(*stocks.findings, *calendar_findings(prices.index)),
        adjusted=stocks.adjusted,
        currencies=stocks.currencies,
        last_dates=last_dates,
    )
    return market, stocks.permnos


def _add_record(stocks: Panel, record: Record) -> None:
    """Add what the record of a download knows about its prices."""
    stocks.currencies = {ticker: record.currency(ticker) for ticker in stocks.prices.columns}
    stocks.findings = [*record.findings(), *stocks.findings, *mixed_currencies(stocks.currencies)]
    of_index = record.currencies.get(record.index, UNKNOWN)
    if of_index not in (UNKNOWN, *stocks.currencies.values()):
        text = f"The index is in {of_index}, and no stock is. Returns leave out exchange rates."
        stocks.findings.append(Finding(text, kind="index-currency", severity=Severity.SERIOUS))


def _take_index(stocks: Panel, index: Source, name: str, options: Options) -> pd.Series:
    """Return the index, from its own source or out of `stocks`, which gain the findings on it."""
    tickers = stocks.prices.columns
    if isinstance(index, str) and (column := match_tickers([index], tickers).get(index)):
        levels = Panel(stocks.prices[[column]], adjusted=stocks.adjusted)
        stocks.prices = stocks.prices.drop(columns=column)
    elif isinstance(index, str) and not file_and_sheet(index)[0].exists():
        hint = suggestion(index, tickers)
        raise DataError(f"The index {index!r} is neither a file nor a column of {name}.{hint}")
    else:
        levels = read_panel(index, options, index=True)
    columns = list(levels.prices.columns)
    if len(columns) > 1 and (wanted := options.index_column):
        columns = list(match_tickers([wanted], columns).values()) or columns
    if len(columns) > 1:
        raise DataError(
            f"The index has several columns ({listing(columns)}). Give --index-column NAME."
        )
    series = levels.prices[columns[0]]
    if stocks.prices.empty:
        raise DataError(f"{name} holds no stocks, only the index.")
    if (zero := series == 0).any():
        raise DataError(f"The index has no positive level on {day(zero.idxmax())}.")

    stocks.findings += [finding.prefixed("Index: ") for finding in levels.findings]
    label = columns[0].upper()
    total_return = label.endswith("TR") or (levels.adjusted and not label.startswith("^"))
    if stocks.adjusted and not total_return:
        text = (
            "The stocks' prices are adjusted for dividends. If the index is a price index, as "
            "^GSPC is, their dividend yield will show as excess return."
        )
        stocks.findings.append(Finding(text, kind="price-index"))
    return series


def _closes_beside(source: Source, options: Options) -> pd.DataFrame | None:
    """Return the real closes that come with adjusted prices: in the same table, or its folder."""
    try:
        name = Path(source).name if isinstance(source, str | os.PathLike) else ""
        if SUFFIXES.sub("", name) == "adj_close":
            source = market_file(Path(str(source)).parent, "close") or source
        elif options.price_column is None:
            return None  # a real close would have been the reader's first choice
        closes = read_panel(source, replace(options, price_column=None))
    except DataError:
        return None  # the model needs none, and an order says that they are missing
    return None if closes.adjusted else closes.prices


def _with_closes(market: Market, closes: Panel) -> Market:
    spelling = match_tickers(closes.prices.columns, market.prices.columns)
    if not spelling:
        raise DataError(
            f"No ticker of the closes ({listing(closes.prices.columns)}) is in {market.name}."
        )
    table = closes.prices[list(spelling)].rename(columns=spelling)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise DataError(f"The closes list {listing(twice)} under two spellings.")
    findings = [finding.prefixed("Closes: ") for finding in closes.findings]
    if closes.adjusted:
        table = table.iloc[-1:]
        text = (
            "The closes are adjusted for dividends, so only their last row prices orders. It is "
            f"right if no dividend was paid between {day(table.index[0])} and the download."
        )
        findings.append(Finding(text, kind="adjusted-closes", severity=Severity.SERIOUS))
    currencies = {
        spelling[name]: currency for name, currency in closes.currencies.items() if name in spelling
    }
    return replace(
        market,
        closes=table,
        currencies=currencies or market.currencies,
        warnings=(*market.warnings, *findings),
    )


def _with_target(market: Market, target: targets.Target) -> Market:
    """Return the market with the target's own levels for its index."""
    prices, levels, found = join(market.prices, targets.levels(target, market.prices), built=True)
    warnings = (*market.warnings, *found, *targets.unpriced(target, prices))
    return replace(market, prices=prices, index=levels, warnings=warnings, target=target)


def _with_membership(market: Market, spells: pd.DataFrame, permnos: dict[str, str]) -> Market:
    if not isinstance(market.prices.index, pd.DatetimeIndex):
        raise InputError(f"{market.name} has no dates, so it cannot take a membership table.")
    findings = spells.attrs.pop("warnings")
    spells["ticker"] = [permnos.get(name, name) for name in spells["ticker"]]
    members = set(match_tickers(spells["ticker"], market.prices.columns).values())
    if not members:
        raise DataError(f"No ticker of the membership table has prices in {market.name}.")
    absent = (Case(ticker, ticker) for ticker in market.prices.columns if ticker not in members)
    never = itemised(
        "Never members, by the membership table: {cases}.", absent, kind="never-member"
    )
    return replace(market, membership=spells, warnings=(*market.warnings, *findings, *never))


def is_orlib(source: object) -> bool:
    """Tell whether `source` is a file of bare numbers that starts with two counts."""
    if not isinstance(source, str | os.PathLike) or not Path(source).expanduser().is_file():
        return False
    with Path(source).expanduser().open("rb") as file:
        start = file.read(400).removeprefix(b"\xef\xbb\xbf")
    return bool(re.fullmatch(rb"\s*\d{1,5}\s+\d{1,5}\s+\d[\s\d.eE+-]*", start))

"""Daily closes from Yahoo Finance, through yfinance, to a market folder.

`fetch` changes the folder only once every symbol has had an answer. Until then a `Cache` keeps
what has arrived, so that a download can resume. `ask` tells "there is no such stock" from "there
was no answer": yfinance reports both as "possibly delisted", so its word is never taken for that.
"""

import datetime
import json
import logging
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from tqdm import tqdm

from indextrack.data.currencies import UNKNOWN, evident_currency, whole_unit
from indextrack.data.downloads import GONE, MARKETS, RECORD, RENAMED, SP500, Record, read_record
from indextrack.data.readers.sources import market_file
from indextrack.support.errors import DataError, InputError
from indextrack.support.files import atomic, require_writable
from indextrack.support.findings import day, listing
from indextrack_core.market import as_date

FILES = {"close.csv.gz": "Close", "adj_close.csv.gz": "Adj Close"}
MOST_LOST = 0.1  # of a folder's stocks that may vanish at once; more is a fault of Yahoo's
CACHE = ".cache/v2"  # a file for each symbol and range of dates
OLD_CACHE = ".cache/v1"  # the same, without currencies
UNFINISHED = f"{CACHE}/unfinished.json"
RESUMES_FOR = pd.Timedelta(days=4)  # a long weekend; after that its last day would be too old
COLUMNS = ["Close", "Adj Close"]
LIMIT_WAITS = (5, 15, 45, 120, 300)  # seconds before each retry after a rate limit
FAULT_WAITS = (1, 2, 4)  # and after any other fault
ONE_DAY = pd.Timedelta(days=1)
A_WEEK = pd.Timedelta(days=7)


@dataclass(frozen=True)
class Download:
    """What `fetch` wrote.

    Attributes:
        folder: The market folder.
        tickers: The stocks that have a column in it.
        failed: The reason for each ticker that has none.
        first: The first day with a price, as YYYY-MM-DD.
        last: The last such day.
        index: The index's symbol.
        gone: Those of the failed tickers that were known to be gone from Yahoo.
        renamed: The new symbol of each ticker that was fetched under one.
        currencies: The currency of each ticker's prices. Pence are stored as pounds.
    """

    folder: Path
    tickers: tuple[str, ...]
    failed: dict[str, str]
    first: str
    last: str
    index: str = SP500.index
    gone: tuple[str, ...] = ()
    renamed: dict[str, str] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class History:
    """A symbol's `COLUMNS` by date, in the unit in which Yahoo quotes it, such as USD or GBp."""

    prices: pd.DataFrame
    unit: str
    awaits_close: bool = False  # whether its last day was served without a close


class Missing(Exception):
    """Yahoo says that it has no prices for a symbol."""


def fetch(
    folder: str | os.PathLike[str],
    tickers: Iterable[str] | None = None,
    *,
    index: str | None = None,
    start: str | None = None,
    end: str | None = None,
    refresh: bool = False,
    progress: bool = True,
    currencies: Mapping[str, str] | None = None,
) -> Download:
    """Download daily closes from Yahoo Finance to a market folder.

    A ticker that Yahoo denies having gets no column. Any other failure stops the download and
    leaves the folder's prices as they were. The same call then resumes where it stopped.

    Args:
        folder: Where to write. It must be new, empty of prices, or from an earlier fetch.
        tickers: Symbols, or the name of one of the book's markets: "sp500" (the default, with
            the paper's 433), "eurostoxx50" or "russell3000".
        index: The index's symbol. The default is the named market's, or else "^GSPC".
        start: The first day, as YYYY-MM-DD. The default is the named market's, or else 2008-01-02.
        end: The last day. The default is the named market's, or else yesterday. It is never later.
        refresh: Whether to ask again for symbols that have arrived before. The default is not to.
        progress: Whether to show a progress bar. The default is to.
        currencies: The currency in which each ticker should be quoted. The download stops at one
            that is in another, as it is probably another company. By default none is checked.

    Returns:
        An object with the `tickers` that were saved, their `first` and `last` day and their
        `currencies`. `failed` gives the reason for each missing ticker, `gone` lists those that
        were known to be missing, and `renamed` gives each new symbol.

    Raises:
        DataError: If the download stops.

    Example:
        >>> from indextrack.data import fetch
        >>> fetch("dow", ["AAPL", "MSFT", "JPM"], index="^DJI").tickers  # doctest: +SKIP
        ('AAPL', 'MSFT', 'JPM')
    """
    require_writable(folder, folder=True)
    folder = Path(folder).expanduser()
    index, symbols, first, last = _request(tickers, index, start, end)
    ours = (folder / RECORD).exists()
    if not ours and any(market_file(folder, stem) for stem in ("close", "adj_close", "index")):
        raise InputError(f"{folder} holds prices that fetch did not write; choose another folder.")

    cache = Cache(folder, first, last, refresh=refresh)
    expected = {_symbols([name])[0]: unit for name, unit in (currencies or {}).items() if unit}
    histories, record = _gather(cache, index, symbols, progress)
    _require_currencies(record, expected)
    stocks = {symbol: histories[symbol] for symbol in symbols if symbol in histories}
    _require_no_mass_loss(folder, record)
    dates = _save(folder, stocks, histories[index], record)
    (folder / UNFINISHED).unlink(missing_ok=True)  # so the next download runs to its own last day
    return Download(
        folder=folder,
        tickers=tuple(stocks),
        failed=record.failed,
        first=day(dates[0]),
        last=day(dates[-1]),
        index=index,
        gone=tuple(symbol for symbol in record.failed if symbol in GONE),
        renamed=record.renamed,
        currencies={symbol: record.currencies[symbol] for symbol in stocks},
    )


def _request(
    tickers: Iterable[str] | None, index: str | None, start: str | None, end: str | None
) -> tuple[str, list[str], pd.Timestamp, pd.Timestamp]:
    """Return the index's symbol, the stocks', and the first and last day, with defaults applied."""
    if tickers is None:
        tickers = [SP500.name]
    names = re.findall(r"[^\s,]+", tickers) if isinstance(tickers, str) else list(tickers)
    named = [MARKETS[name.lower()] for name in names if name.lower() in MARKETS]
    names = [name for name in names if name.lower() not in MARKETS]
    names += [ticker for market in named for ticker in market.tickers]
    defaults = named[0] if named else replace(SP500, end=day(yesterday()))
    index, *stocks = _symbols([index or defaults.index, *names])
    first = as_date(start or defaults.start)
    last = min(as_date(end or defaults.end), yesterday())
    if not stocks or first >= last:
        raise InputError(
            f"Nothing to fetch: {len(stocks)} tickers from {day(first)} to {day(last)}."
        )
    return index, stocks, first, last


def _symbols(tickers: list[str]) -> list[str]:
    """Return Yahoo's spellings: a share class takes a hyphen (BRK-B), an exchange a dot (BA.L)."""
    # Funds drop the hyphen, and only a list of the known classes tells BRKB from a stock like ABNB.
    known = ["BRK-A", *(ticker for market in MARKETS.values() for ticker in market.tickers)]
    classes = {name.replace("-", ""): name for name in known if re.search("-[ABC]$", name)}
    symbols = []
    for ticker in tickers:
        symbol = re.sub(r"[./ ](?=[ABC]\b)", "-", ticker.strip().upper())
        if not re.fullmatch(r"\^?[A-Z0-9][A-Z0-9.=&_-]{0,24}", symbol):
            raise InputError(f"{ticker!r} is not a Yahoo symbol.")
        symbols.append(classes.get(symbol, symbol))
    return list(dict.fromkeys(symbols))


def yesterday() -> pd.Timestamp:
    """Return the last day that is over here, and in UTC, by when every exchange has closed."""
    today = min(datetime.date.today(), datetime.datetime.now(datetime.UTC).date())
    return pd.Timestamp(today) - ONE_DAY


class Cache:
    """The histories from `first` to `last` that have arrived in a market folder.

    Making one notes that a download is under way. One "up to yesterday" that was left unfinished
    goes on to its own last day. A `refresh` first forgets, unless it is resuming.
    """

    def __init__(
        self, folder: Path, first: pd.Timestamp, last: pd.Timestamp, *, refresh: bool
    ) -> None:
        try:
            begun = dict(json.loads((folder / UNFINISHED).read_bytes()))
        except (OSError, ValueError, TypeError):
            begun = {}
        to_yesterday = last == yesterday()
        if to_yesterday and begun.get("to_yesterday"):
            recent = pd.date_range(last - RESUMES_FOR, last)
            last = next((x for x in recent if begun.get("dates") == [day(first), day(x)]), last)
        dates = [day(first), day(last)]
        if begun.get("dates") != dates:
            begun = {"dates": dates, "to_yesterday": to_yesterday}
        self.folder = folder
        self.first = first
        self.last = last
        self.suffix = f"_{day(first)}_{day(last)}.csv"  # of each symbol's file
        if refresh and not begun.get("refreshed"):
            for path in folder.glob(f".cache/v[12]/*{self.suffix}"):
                path.unlink()
            begun["refreshed"] = True
        with atomic(folder / UNFINISHED) as scratch:
            scratch.write_text(json.dumps(begun))

    def history(self, symbol: str, latest: pd.Timestamp) -> History:
        """Return a symbol's history, and ask Yahoo for it only if it has not arrived before.

        Yahoo may serve a last close as null and fill it in later. Such a history is not kept. Nor
        is a kept one trusted if it ends just before the `latest` day that is known to have prices.
        """
        name = quote(symbol, safe="") + self.suffix
        for version in (CACHE, OLD_CACHE):
            kept = _cached(self.folder / version / name, symbol)
            if kept and not kept.prices.index[-1] < latest <= kept.prices.index[-1] + A_WEEK:
                return kept
        history = ask(symbol, self.first, self.last)
        if not history.awaits_close:
            with atomic(self.folder / CACHE / name) as scratch:
                history.prices.assign(Currency=history.unit).to_csv(scratch)
        return history


def _cached(path: Path, symbol: str) -> History | None:
    """Return a cached history. One that is damaged, or in no known currency, counts as absent."""
    try:
        text = pd.read_csv(path, dtype=str).set_index("Date")
        prices = text[COLUMNS].map(float).set_axis(pd.to_datetime(text.index))
        unit = text["Currency"].fillna("").iloc[0] if "Currency" in text else None
    except (OSError, ValueError, LookupError):
        return None
    if unit is None:
        unit = "" if symbol.startswith("^") else evident_currency(symbol)
    return History(prices, unit) if len(prices) and unit != UNKNOWN else None


def _gather(
    cache: Cache, index: str, symbols: list[str], progress: bool
) -> tuple[dict[str, pd.DataFrame], Record]:
    """Return the prices of the index and of each stock that Yahoo has, and the record of all."""
    record = Record(complete=True, index=index, start=day(cache.first), end=day(cache.last))
    histories: dict[str, pd.DataFrame] = {}

    def get(symbol: str) -> None:
        latest = histories[index].index[-1] if histories else cache.first
        # A new symbol comes first, as the old one may have been reused.
        for source in dict.fromkeys([RENAMED.get(symbol, symbol), symbol]):
            try:
                history = cache.history(source, latest)
                break
            except Missing as missing:
                reason = str(missing)
        else:
            record.failed[symbol] = reason
            return
        currency, size = whole_unit(history.unit)
        histories[symbol] = history.prices / size
        record.currencies[symbol] = currency or UNKNOWN
        if source != symbol:
            record.renamed[symbol] = source

    get(index)
    if index in record.failed:
        raise DataError(f"Yahoo gave no prices for the index {index}: {record.failed[index]}.")
    for symbol in tqdm(symbols, desc="Yahoo", unit="ticker", disable=not progress):
        get(symbol)
    if len(record.failed) == len(symbols):
        reasons = (f"{symbol} ({reason})" for symbol, reason in record.failed.items())
        raise DataError(f"Every ticker failed: {listing(reasons)}.")
    return histories, record


def _require_currencies(record: Record, expected: dict[str, str]) -> None:
    """Refuse the stocks that Yahoo quotes in another currency than is `expected` of them."""
    wrong = [
        f"{symbol} in {record.currencies[symbol]}, not {unit}"
        for symbol, unit in expected.items()
        if record.currencies.get(symbol, UNKNOWN) not in (UNKNOWN, whole_unit(unit)[0])
    ]
    if wrong:
        raise DataError(
            f"Nothing is saved, as these may be other companies: Yahoo quotes {listing(wrong)}. "
            "Give a plain list of Yahoo's symbols, each with its exchange's suffix, as in MC.PA."
        )


def _require_no_mass_loss(folder: Path, record: Record) -> None:
    """Refuse to replace a folder, if Yahoo now denies many of the stocks that it holds."""
    try:
        earlier = read_record(folder)
        held = pd.read_csv(folder / "close.csv.gz", nrows=0, index_col=0).columns
    except (DataError, OSError, ValueError, EOFError):
        return  # there is nothing good to lose
    if earlier is None or earlier.end > record.end or earlier.end < record.start:
        return  # the stocks may not have traded in these other dates
    lost = [symbol for symbol in held if symbol in record.failed and symbol not in GONE]
    if len(lost) > max(1, MOST_LOST * len(held)):
        raise DataError(
            f"Yahoo denies having {len(lost)} of the {len(held)} stocks in {folder}, so its prices "
            f"are as they were: {listing(lost)}. Run the same command later. If those stocks are "
            "really gone, leave them out or fetch to another folder."
        )


def _save(
    folder: Path, stocks: dict[str, pd.DataFrame], levels: pd.DataFrame, record: Record
) -> pd.Index:
    """Write every file aside, and only then put them all in place. Return the stocks' dates."""
    with ExitStack() as files:
        for name, column in FILES.items():
            wide = pd.DataFrame({symbol: prices[column] for symbol, prices in stocks.items()})
            wide = wide.sort_index()
            scratch = files.enter_context(atomic(folder / name))
            wide.to_csv(scratch, compression={"method": "gzip", "compresslevel": 3})
        pays_dividends = ((levels["Close"] - levels["Adj Close"]).abs() > 0).any()  # a fund does
        scratch = files.enter_context(atomic(folder / "index.csv"))
        (levels if pays_dividends else levels["Close"]).to_csv(scratch)
        Record(complete=False).save(folder)  # so that no reader mixes old files with new ones
    record.save(folder)
    return wide.index


def ask(symbol: str, first: pd.Timestamp, last: pd.Timestamp) -> History:
    """Return a symbol's closes from `first` to `last`, or raise `Missing`."""
    from yfinance.exceptions import YFRateLimitError

    limit_waits = list(LIMIT_WAITS)
    fault_waits = list(FAULT_WAITS)
    while True:
        try:
            return _ask_once(symbol, first, last)
        except Missing:
            raise
        except Exception as error:  # yfinance passes on whatever its HTTP client raises
            is_limit = isinstance(error, YFRateLimitError)
            waits = limit_waits if is_limit else fault_waits
            if not waits:
                raise DataError(
                    f"Yahoo stopped answering at {symbol} ({type(error).__name__}: {error}). The "
                    "folder's prices are as they were. Run the same command later to resume."
                ) from None
            if is_limit:
                tqdm.write(f"Yahoo limits the rate; waiting {waits[0]} s.", file=sys.stderr)
            time.sleep(waits.pop(0))


def _ask_once(symbol: str, first: pd.Timestamp, last: pd.Timestamp) -> History:
    import yfinance

    with _plain_yfinance():
        ticker = yfinance.Ticker(_symbol_of(symbol) if yfinance.utils.is_isin(symbol) else symbol)
        try:
            table = ticker.history(
                start=day(first),
                end=day(last + ONE_DAY),  # Yahoo's end is exclusive
                auto_adjust=False,
                actions=False,
                keepna=True,
            )
        except yfinance.exceptions.YFRateLimitError:
            raise
        except Exception:
            if reason := _reason_for_absence(ticker.ticker, first, last):
                raise Missing(reason) from None
            raise
        about = ticker.history_metadata
    table = table.reindex(columns=COLUMNS).astype(float)
    table.index = pd.DatetimeIndex(table.index, name="Date").tz_localize(None).normalize()
    table = table.where(table > 0).groupby("Date").last()
    table = table.loc[first : min(last, _last_finished_day(about))]
    if (closed := table.dropna(subset="Close")).empty:
        raise Missing("no prices in these dates")
    awaits_close = closed.index[-1] < table.index[-1] <= closed.index[-1] + A_WEEK
    return History(closed, about["currency"] or "", awaits_close)


def _symbol_of(isin: str) -> str:
    """Look an ISIN up. yfinance can too, but raises one error for an unknown ISIN and an outage."""
    for found in _reply("v1/finance/search", [200], q=isin, quotesCount=1, newsCount=0)["quotes"]:
        if "symbol" in found:
            return found["symbol"]
    raise Missing("Yahoo does not know this ISIN")


@contextmanager
def _plain_yfinance() -> Iterator[None]:
    """Make yfinance raise its errors, not log them, and ask the server, not its own memory."""
    import yfinance

    yfinance.data.YfData.cache_get.cache_clear()  # it would replay a bad reply to every retry
    log = logging.getLogger("yfinance")
    level = log.level
    hidden = yfinance.config.debug.hide_exceptions
    log.setLevel(logging.CRITICAL)
    yfinance.config.debug.hide_exceptions = False
    try:
        yield
    finally:
        log.setLevel(level)
        yfinance.config.debug.hide_exceptions = hidden


def _reason_for_absence(symbol: str, first: pd.Timestamp, last: pd.Timestamp) -> str | None:
    """Ask for the chart once more, and read the reply itself. Return why it has no prices.

    Return None if it has prices, and raise an error if the reply is neither these nor a denial.
    """
    period = {"period1": int(first.timestamp()), "period2": int((last + ONE_DAY).timestamp())}
    chart = _reply(f"v8/finance/chart/{symbol}", [200, 400, 404], **period, interval="1d")["chart"]
    if not chart["error"]:
        (result,) = chart["result"]
        known = "exchangeTimezoneName" in result["meta"]
        return "no prices in these dates" if known and not result.get("timestamp") else None
    denials = {"Not Found": "Yahoo does not know it", "Bad Request": "no prices in these dates"}
    if chart["error"]["code"] not in denials:
        raise ConnectionError(f"the server answered {chart['error']['code']!r}")
    return denials[chart["error"]["code"]]


def _reply(service: str, statuses: list[int], **parameters: object) -> Any:
    """Ask one of Yahoo's services directly. Return its JSON, if it has one of these `statuses`."""
    import yfinance

    reply = yfinance.data.YfData().get(f"{yfinance.const._BASE_URL_}/{service}", params=parameters)
    if reply.status_code not in statuses:
        raise ConnectionError(f"the server answered with status {reply.status_code}")
    return reply.json()


def _last_finished_day(about: Any) -> pd.Timestamp:
    """Return the day before the exchange's current session, if that is still to close."""
    session = about.get("currentTradingPeriod", {}).get("regular")
    if session and isinstance(session["end"], int):  # older versions of yfinance give seconds
        zone = about["exchangeTimezoneName"]
        session = {key: pd.Timestamp(session[key], unit="s", tz=zone) for key in ("start", "end")}
    if session and session["end"] > pd.Timestamp.now("UTC"):
        return session["start"].tz_localize(None).normalize() - ONE_DAY
    return pd.Timestamp.max

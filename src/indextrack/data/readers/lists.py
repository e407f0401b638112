"""Reading what is known about each stock: its sector, a number, or when it was in the index."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data.readers.cells import is_blank, parse_dates
from indextrack.data.readers.holdings.account import main_section
from indextrack.data.readers.holdings.positions import stated_weights
from indextrack.data.readers.holdings.rows import is_cash
from indextrack.data.readers.options import Options
from indextrack.data.readers.sections import TICKER, Section, open_document
from indextrack.data.readers.sources import Source, as_utf8, file_and_sheet, read_bytes, reading
from indextrack.data.readers.words import AMOUNTS, meaning, word
from indextrack.data.tickers import country_of, yahoo_symbol
from indextrack.support.errors import DataError
from indextrack.support.findings import Severity, listing

LAST_DAY_IN = ("ending", "mbrenddt", "thru")  # as CRSP and Compustat head the end of a spell


def _section(source: Source, options: Options, *kinds: str) -> Section:
    """Return the first table with one of these `kinds`. In a list, a lone ticker is no title."""
    section = open_document(source, kinds, options).first_with(*kinds)
    column = section.column("ticker")
    lone = [
        line
        for line in section.titles
        if TICKER.fullmatch(line[column].removesuffix(" Equity").replace(" ", ".", 1))
    ]
    section.lines = sorted(section.lines + lone, key=lambda line: line.number)
    return section


def read_tickers(source: Source) -> list[str]:
    """Return the tickers of a table with such a heading, or of a plain list without one."""
    with reading(source, "tickers"):
        tickers = plain_list(source)
        if tickers is None:
            tickers = list(_section(source, Options(), "ticker", "code").tickers.values())
        if not (tickers := list(dict.fromkeys(filter(None, tickers)))):
            raise DataError("there is no ticker.")
        return tickers


def plain_list(source: Source) -> list[str] | None:
    """Return the tickers of a text that has one on each line, or all on one line."""
    if not isinstance(source, str | os.PathLike):
        return None
    with suppress(DataError):  # it may be a workbook
        text = as_utf8(read_bytes(file_and_sheet(source)[0])).decode().strip()
        if "\n" not in text or not re.search(r"[\t;|,].*\w", text):
            cells = [cell.strip(' "') for cell in re.split(r"[\n\t;|,]", text)]
            # Some headings, such as ID and TIC, are tickers too: they count in the first row alone.
            headed = [i for i, cell in enumerate(cells) if meaning(cell) == "ticker"]
            return cells[headed[0] + 1 if headed else meaning(cells[0]) == "code" :]
    return None


def read_symbols(source: Source, tickers: Collection[str]) -> dict[str, str]:
    """Return Yahoo's symbol for each of a table's `tickers`, and its currency if that is stated.

    MC in Paris is MC.PA. A stock's country stands in for its exchange, unless most stocks are
    American: it is then only where a company has its seat.
    """
    with reading(source, "tickers"):
        section = _section(source, Options(), *AMOUNTS, "sector", "ticker")
        section = main_section(section.document) if section.columns(*AMOUNTS) else section
        # A fund may state its own currency beside that of each stock's market.
        units = section.columns("currency")
        markets = [j for j in units if re.search("(?i)mar[kc]|local|trading", section.heading[j])]
        section.chosen["currency"] = next(iter(markets or units), None)
        roots = {re.split(r"\.| \(", ticker)[0] for ticker in tickers}  # as in SAN.PA and SAN.MC
        rows = [
            (ticker, *(section.text(line, kind) for kind in ("exchange", "country", "currency")))
            for line, ticker in section.tickers.items()
            if ticker in tickers or ticker in roots
        ]
        american = sum("US" in map(country_of, row[1:3]) or row[3] == "USD" for row in rows)
        symbols = {}
        for ticker, exchange, seat, currency in rows:
            is_seat = 2 * american > len(rows) and currency in ("", "USD")
            country = country_of(exchange) or (None if is_seat else country_of(seat))
            if not (country or is_seat or currency or "." in ticker) and (exchange or seat):
                raise DataError(
                    f"Yahoo's suffix for {exchange or seat!r} is not known. Write the ticker "
                    f"{ticker} as Yahoo does, with its suffix."
                )
            symbols[yahoo_symbol(ticker, country)] = currency
        return symbols


def read_values(source: Source) -> pd.Series:
    """Return a number by ticker, from the column `value` or else the table's only other column."""
    with reading(source, "values"):
        section = _section(source, Options(), "ticker", "code")
        lines = [line for line, ticker in section.tickers.items() if ticker not in ("", "Total")]
        headings = section.heading.cells
        others = [j for j, text in enumerate(headings) if text and j != section.column("ticker")]
        wanted = [j for j in others if word(headings[j]) == "value"] or others
        if len(wanted) != 1:
            raise DataError("it needs the headings 'ticker' and 'value'.")
        section.require_fit(lines)
        numbers = [section.number(line[wanted[0]]) for line in lines]
        values = pd.Series(numbers, [section.tickers[line] for line in lines], dtype=float)
        if len(blank := values.index[np.isnan(values)]):
            raise DataError(f"values that are blank or not numbers: {listing(blank)}.")
        if len(twice := values.index[values.index.duplicated()]):
            raise DataError(f"tickers that are listed twice: {listing(twice)}.")
        return values


def read_sectors(source: Source | Mapping[str, str], **options: Any) -> pd.Series:
    """Return each ticker's sector.

    Args:
        source: A mapping, or any file or table with tickers and sectors, such as a fund's list of
            holdings or a published list of an index's members.
        **options: `columns` and `skip_bad`, as for `read_positions`.

    Returns:
        The sectors by ticker. Spellings of a sector that differ only in case are made one.
        ``attrs["warnings"]`` names the stocks that have none.

    Example:
        >>> from indextrack import read_sectors
        >>> read_sectors({"XOM": "Energy", "CVX": "energy"}).to_dict()
        {'XOM': 'Energy', 'CVX': 'Energy'}
    """
    return read_labels(source, "sector", **options)


def read_labels(source: Source | Mapping[str, str], kind: str, **options: Any) -> pd.Series:
    """Return each ticker's "sector" or "issuer", as `kind` says, in the way of `read_sectors`."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.Series(source).rename(kind)
    with reading(source, f"{kind}s"):
        section = _section(source, Options(**options), kind)
        section.only_column(kind)
        rows = [
            (ticker, line, section.text(line, kind))
            for line, ticker in section.tickers.items()
            if ticker and not is_cash(ticker, section.text(line, "name"), section.text(line, kind))
        ]
        section.require_fit([line for _, line, label in rows if label])
        if blank := [ticker for ticker, _, label in rows if not label and TICKER.fullmatch(ticker)]:
            message = f"No {kind} given: {listing(blank)}."
            section.document.note(message, kind=f"no-{kind}", tickers=blank)
        spelt: dict[str, str] = {}
        pairs = dict.fromkeys(
            (ticker, spelt.setdefault(label.lower().rstrip("."), label))
            for ticker, line, label in rows
            if label and section.fits(line)
        )
        labels = pd.DataFrame(list(pairs), columns=["ticker", kind]).set_index("ticker")[kind]
        if not labels.index.is_unique and kind == "sector" and section.columns("weight"):
            labels = stated_weights(source, (), Options(**options))[kind].dropna()  # two companies
        if labels.empty:
            raise DataError(f"no row has both a ticker and its {kind}.")
        if len(twice := labels.index[labels.index.duplicated()]):
            raise DataError(f"tickers with more than one {kind}: {listing(twice)}.")
    labels.attrs = {"warnings": section.document.findings}
    return labels


def read_membership(source: Source, **options: Any) -> pd.DataFrame:
    """Return the spells that stocks spent in an index.

    Args:
        source: A file or table in one of three forms: a row a spell (``ticker,start,end``, or
            CRSP's list by PERMNO); the members on each date (``date,tickers``); or today's
            members with the date on which each was added.
        **options: `date_order`, `columns` and `skip_bad`, as for the other readers.

    Returns:
        The columns `ticker`, `start` and `end`, which is the first day out, or NaT for a member.

    Example:
        >>> import pandas as pd
        >>> from indextrack.data import read_membership
        >>> lists = pd.DataFrame({"date": ["2020-01-02", "2020-06-01"], "tickers": ["A,B", "B"]})
        >>> read_membership(lists)
          ticker      start        end
        0      A 2020-01-02 2020-06-01
        1      B 2020-01-02        NaT
    """
    with reading(source, "membership"):
        section = _section(source, Options(**options), "start", "date")
        if section.columns("start"):
            spells = _stated_spells(section)
        elif section.columns("ticker", "code"):
            spells = _spells_from_lists(section)
        else:
            raise DataError(
                "found no headings 'ticker' and 'start', nor 'date' and 'tickers'. A list of "
                "additions and removals alone does not say who the other members were."
            )
        if spells.empty:
            raise DataError("no row has a ticker and its dates.")
    spells = spells.reset_index(drop=True)
    spells.attrs["warnings"] = section.document.findings
    return spells


def _stated_spells(section: Section) -> pd.DataFrame:
    document = section.document
    start_column, end_column = section.column("start"), section.column("end")
    if end_column is None:
        if "added" not in word(section.heading[start_column]):
            raise DataError("there is no column 'end'; leave it blank for current members.")
        message = "The membership table lists only today's members, so those that left are missing."
        document.note(message, kind="survivors", severity=Severity.SERIOUS)
    permno = [j for j in section.columns("code") if word(section.heading[j]) == "permno"]
    if permno:
        section.chosen["ticker"] = permno[0]
    tickers = np.array(list(section.tickers.values()), dtype=object)
    # Published lists add an earlier date in brackets, or a footnote's number.
    texts = [
        re.sub(r"\s*[(\[].*|(?<=\d)\?$", "", line[j])
        for line in section.lines
        for j in (start_column, end_column)
    ]
    dates = parse_dates(texts, document.options.date_order).reshape(-1, 2)
    given = np.array([not is_blank(text) for text in texts], dtype=bool).reshape(-1, 2)
    start, end = dates.T
    looks_right = np.array([bool(TICKER.fullmatch(ticker)) for ticker in tickers], dtype=bool)
    is_spell = (tickers != "") & (given.any(axis=1) | looks_right)
    is_bad = is_spell & ((given & np.isnat(dates)).any(axis=1) | (end < start))
    document.refuse(
        "Spells with unreadable dates, or that end before they start",
        [f"{tickers[i]} in row {section.lines[i].number}" for i in np.flatnonzero(is_bad)],
    )
    if word(section.heading[end_column]) in LAST_DAY_IN:
        end = end + np.timedelta64(1, "D")
    return pd.DataFrame({"ticker": tickers, "start": start, "end": end})[is_spell & ~is_bad]


def _spells_from_lists(section: Section) -> pd.DataFrame:
    """Turn the members on each date into spells. Each list holds until the next."""
    lines = [line for line in section.lines if len(line.filled) > 1]
    document = section.document
    column = section.columns("ticker", "code")[0]
    texts = [line[section.column("date")] for line in lines]
    members = defaultdict(set)
    faults = []
    for line, date in zip(lines, parse_dates(texts, document.options.date_order), strict=True):
        if np.isnat(date) or not section.fits(line):
            faults.append(f"row {line.number}")
        else:
            members[date].update(re.findall(r"[^\s,;'\[\]][^,;'\[\]]*", line[column]))
    document.refuse("Rows without a date, or whose list of tickers is not in quotes", faults)
    if len(members) > 1 and all(len(own) == 1 for own in members.values()):
        raise DataError("each date has one ticker, but must list every member; or give 'start'.")
    spells = []
    since: dict[str, np.datetime64] = {}
    for date in sorted(members):
        for ticker in since.keys() - members[date]:
            spells.append((ticker, since.pop(ticker), date))
        since |= dict.fromkeys(members[date] - since.keys(), date)
    spells += [(ticker, start, np.datetime64("NaT", "D")) for ticker, start in since.items()]
    return pd.DataFrame(spells, columns=["ticker", "start", "end"]).sort_values(["ticker", "start"])

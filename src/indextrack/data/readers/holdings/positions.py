"""From a broker's or a fund's file to one row a stock, with what was set aside or is in doubt."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from indextrack.data.doubts import Positions, SetAside
from indextrack.data.readers.holdings import account
from indextrack.data.readers.holdings.columns import is_plain
from indextrack.data.readers.holdings.rows import SECURITY_NUMBER, Role, Row
from indextrack.data.readers.options import Options
from indextrack.data.readers.sections import Document, Section, open_document
from indextrack.data.readers.sources import Source, reading
from indextrack.data.readers.words import AMOUNTS, kind_of_heading
from indextrack.data.tickers import match_tickers
from indextrack.support.errors import DataError
from indextrack.support.findings import Finding, Severity, listing

Holdings: TypeAlias = Source | Mapping[str, float]


def read_positions(source: Holdings, *, priced: Collection[str] = (), **options: Any) -> Positions:
    """Return an account's stocks, and the cash, bonds and other rows that were set aside.

    Whatever the file says twice must agree: shares times price with a row's value, lots with
    their summary, and rows with a total. A trade list is read as the positions after it.

    Args:
        source: A file, a DataFrame, or a Series named ``shares`` or ``weight``. A mapping or an
            unnamed Series holds weights.
        priced: The tickers that have prices. They help to find the column of tickers, and a row
            with one of them is that stock. By default the file alone decides.
        **options: Answers to what a file leaves open, none of them needed by default.
            `columns` maps a kind of column to its heading, as in ``{"ticker": "Code"}``.
            `insist` accepts a file that is refused only as a likely misreading. `decimal` is
            ``"."`` or ``","``, and `weight_unit` is ``"percent"`` or ``"fraction"``. `skip_bad`
            sets unreadable rows aside.

    Returns:
        The stocks, the rows set aside, the doubts and the findings.

    Raises:
        DataError: If the file does not reconcile, or has more than one reading.

    Example:
        >>> import pandas as pd
        >>> from indextrack import read_positions
        >>> rows = [("XOM", 200, 60.0, 12_000), ("CASH", None, None, 350)]
        >>> found = read_positions(pd.DataFrame(rows, columns=["Symbol", "Qty", "Price", "Value"]))
        >>> found.table["shares"].to_dict(), found.set_aside
        ({'XOM': 200.0}, (SetAside(name='CASH', value=350.0, reason='cash'),))
    """
    with reading(source, "holdings"):
        found = _read_account(_main_table(source, priced, Options(**options)), source)
    facts = getattr(source, "attrs", {}).get("facts")
    return (found.with_facts(facts) if facts else found).against(priced)


def read_holdings(source: Holdings, **options: Any) -> pd.DataFrame:
    """Return the stocks in an account or a fund, as a table by ticker.

    Args:
        source: A file, a DataFrame, a Series or a mapping, as for `read_positions`.
        **options: The keywords of `read_positions`.

    Returns:
        The columns `weight` (a fraction) and `shares`, or one of them. It has `price`, `sector`
        and a trade list's `cash_left` where the source does, and `currency` where there are
        several. Rows that are no stocks are left out, and the weights are not rescaled.
        ``attrs["warnings"]`` says what was left out.

    Example:
        >>> from indextrack import read_holdings
        >>> read_holdings({"AAPL": 0.6, "XOM": 0.4})["weight"].to_dict()
        {'AAPL': 0.6, 'XOM': 0.4}
    """
    found = read_positions(source, **options)
    table = found.table.drop(columns="value", errors="ignore")
    if "currency" in table and table["currency"].nunique() == 1:
        del table["currency"]
    doubts = (
        Finding(x.cause, kind=x.kind, severity=Severity.SERIOUS, advice=x.advice)
        for x in found.doubts
    )
    table.attrs = {"warnings": [*found.warnings, *doubts], "facts": found.facts()}
    return table


def stated_weights(source: Holdings, priced: Collection[str], options: Options) -> pd.DataFrame:
    """Return a table as `read_holdings` does, but from the weights alone where a file has them.

    No order is priced from a benchmark, so its shares and prices need not reconcile.
    """
    section = _main_table(source, priced, options)
    has_weights = any(section.text(line, "weight") for line in section.lines)
    if has_weights or not section.columns("shares", "quantity", "shares_after", "weight"):
        found = _summed_up(account.table_rows(section, weights_only=True), section, source)
    else:
        found = _read_account(section, source)
    notes = [
        Finding(x.cause, kind=x.kind, tickers=[x.ticker]) for x in found.against(priced).doubts
    ]
    found.table.attrs["warnings"] = [*found.warnings, *notes]
    return found.table


def _main_table(source: Holdings, priced: Collection[str], options: Options) -> Section:
    if isinstance(source, Mapping | pd.Series):
        source = pd.Series(source)
        if kind_of_heading(str(source.name)) not in AMOUNTS:
            if pd.to_numeric(source, errors="coerce").sum() > 1.05 and not options.weight_unit:
                raise DataError(
                    "are these shares or weights? Pass a Series named 'shares' or 'weight'."
                )
            source = source.rename("weight")
    document = open_document(source, AMOUNTS, options)
    document.priced = list(priced)
    return account.main_section(document)


def _read_account(section: Section, source: Holdings) -> Positions:
    document = section.document
    rows, cash_outside = account.account_rows(section)
    is_trade_list = bool(section.columns("shares_after"))
    is_export = not (section.column("shares") is None or is_plain(section) or is_trade_list)
    if is_export:
        kinds = filter(section.heading_of, ("ticker", "shares", "price", "value"))
        chosen = ", ".join(f"the {kind} from {section.heading_of(kind)!r}" for kind in kinds)
        document.note(f"Read {chosen}.", kind="export", severity=Severity.NOTE)
    if section.repeats:
        message = f"{section.repeats + 1} tables with the same headings are taken as one account."
        document.note(message, kind="several-accounts", severity=Severity.SERIOUS)
    if document.options.insist:
        document.note("Checks of this file are overruled, on request.", kind="insisted")
    found = _summed_up(rows, section, source)
    has_cash_rows = any(row.role is Role.CASH for row in rows)
    found = replace(
        found,
        doubts=tuple(account.doubts(rows, section)),
        cash=_cash(rows) if has_cash_rows else cash_outside,
        is_export=is_export,
        insisted=document.options.insist,
        written_calls=_written_calls(rows, document.priced),
        in_pence=frozenset(row.ticker for row in rows if row.in_pence and row.role is Role.STOCK),
    )
    if is_trade_list or section.columns("cash_left"):
        return _as_trade_list(found, [row for row in rows if row.role is Role.STOCK], section)
    return found


def _as_trade_list(found: Positions, rows: list[Row], section: Section) -> Positions:
    """Add what our own trade list says beyond the positions."""
    columns: dict[str, list[Any]] = {}
    for j, heading in enumerate(map(str.lower, section.heading.cells)):
        read = str if heading in ("date", "note") else section.number
        if j != section.column("ticker"):
            columns[heading] = [read(row.line[j]) for row in rows]
    trades = pd.DataFrame(columns, pd.Index([row.ticker for row in rows], name="ticker"))
    if {"shares_before", "trade", "shares_after"} <= set(trades):
        gap = trades["shares_before"] + trades["trade"] - trades["shares_after"]
        if len(wrong := trades.index[gap.abs() > 1e-6 * trades["shares_after"].clip(lower=1)]):
            raise DataError(
                f"shares_before plus trade is not shares_after, for {listing(wrong)}. If an order "
                "was filled in part, correct both trade and shares_after."
            )
    cells = {cell for row in rows for cell in row.cells("cash_left")}
    amounts = set(map(section.number, cells))
    if len(amounts) > 1 or any(map(math.isnan, amounts)):
        raise DataError(f"cash_left must be one amount on every row, not {listing(sorted(cells))}.")
    return replace(
        found,
        table=found.table.assign(cash_left=amounts.pop()) if amounts else found.table,
        traded_at=dict(zip(trades.index, columns.get("price", ()), strict=False)),
        trades=trades if section.columns("shares_after") else None,
    )


def _cash(rows: list[Row]) -> float | None:
    """Return the sum of the rows of cash, unless the account has several currencies."""
    currencies = {row.currency for row in rows if row.role in (Role.CASH, Role.STOCK)} - {""}
    cash = [row for row in rows if row.role is Role.CASH]
    currencies |= {row.ticker for row in cash if re.fullmatch("[A-Z]{3}", row.ticker)}
    total = sum(row.worth for row in cash)
    if any(code.endswith("D") for code in currencies):  # USD, CAD and the other dollars
        currencies.discard("$")
    return total if len(currencies) < 2 and math.isfinite(total) else None


def _written_calls(rows: list[Row], priced: Collection[str]) -> dict[str, float]:
    """Return the shares of each stock that written calls cover, by default 100 a contract."""
    covered: dict[str, float] = defaultdict(float)
    for row in rows:
        words = " ".join([row.ticker, row.name, *row.cells("type", "class", "strike")])
        is_call = re.search(r"(?i)\bcalls?\b|\dC\d|\d C\b", words)
        stock = re.search(r"[A-Z]+([./-][A-C]\b)?", row.ticker)
        if row.role is Role.DERIVATIVE and row.shares < 0 and is_call and stock:
            each = next(map(row.section.number, row.cells("multiplier")), 100)
            covered[match_tickers([stock[0]], priced).get(stock[0], stock[0])] -= row.shares * each
    return dict(covered)


def _summed_up(rows: list[Row], section: Section, source: Holdings) -> Positions:
    rows = [row for row in rows if row.role is not Role.TOTAL]
    stocks = [row for row in rows if row.role is Role.STOCK]
    has_named_rows = any(row.role is not Role.NAMELESS for row in rows)
    if not stocks and not (has_named_rows and section.column("shares") is not None):
        raise DataError("no row has a ticker with a weight or a number of shares.")
    numbers = [row.ticker for row in stocks if SECURITY_NUMBER.fullmatch(row.ticker)]
    priced = section.document.priced
    if priced and 2 * len(numbers) > len(stocks) and not match_tickers(numbers, priced):
        raise DataError(
            f"its ISINs or CUSIPs ({listing(numbers)}) match no stock in the prices, which have "
            "tickers. Add a column 'ticker' to the file."
        )
    _as_fractions(rows, section)
    table = _as_table(stocks, section.document)
    findings = [
        note if isinstance(note, Finding) else Finding(note, kind="other")
        for note in getattr(source, "attrs", {}).get("warnings", ())
    ]
    cash = [row for row in rows if row.role is Role.CASH]
    rest = [row for row in rows if row.role not in (Role.CASH, Role.STOCK)]
    aside = tuple(SetAside.of(row.label, row.worth, row.role.value) for row in cash + rest)
    if cash:
        findings.append(_cash_finding(cash, rows))
    if rest:
        text = f"Set aside, and never traded{_in_all(rest)}: {listing(aside[len(cash) :])}."
        findings.append(Finding(text, kind="set-aside"))
    return Positions(
        table=table,
        warnings=tuple(dict.fromkeys(findings + section.document.findings)),
        companies=frozenset(row.ticker for row in stocks if row.is_company),
        set_aside=aside,
        doubts_if_priced=tuple(account.doubts_if_priced(rows, section)),
    )


def _as_fractions(rows: list[Row], section: Section) -> None:
    """Make the rows' weights fractions. Where there are only values, compute the weights."""
    if weighted := [row for row in rows if not math.isnan(row.weight)]:
        whole = 100 if _is_percent(weighted, section) else 1
        for row in weighted:
            row.weight /= whole
    elif all(math.isnan(row.shares) for row in rows):
        total = sum(row.value for row in rows if not math.isnan(row.value))
        if not total > 0:
            raise DataError(f"the values in {section.heading_of('value')!r} add up to {total}.")
        for row in rows:
            row.weight = row.value / total
        message = f"Weights are computed from {section.heading_of('value')!r}."
        section.document.note(message, kind="weights-from-values")


def _is_percent(rows: list[Row], section: Section) -> bool:
    """Tell percentages from fractions by a % sign, by the option, or by their sum."""
    signs = {"%" in row.text("weight") for row in rows if row.weight}
    if len(signs) > 1:
        raise DataError("some weights have a % sign and some do not; write them all alike.")
    if True in signs:
        return True
    total = sum(row.weight for row in rows)
    said = re.search(r"%|percent|pct", section.heading_of("weight"), re.IGNORECASE)
    # One option serves every file of a command, so a file that adds up to a whole keeps its unit.
    is_whole = abs(total - 100) < 5 or (abs(total - 1) < 0.05 and not said)
    if (unit := section.document.options.weight_unit) and not is_whole:
        return unit == "percent"
    if total > 2 or (said and abs(total - 1) > 0.05):
        return True
    if total <= 1.05 and not said:
        return False
    raise DataError(
        f"the weights in {section.heading_of('weight')!r} add up to {total:.4g}: are they "
        "percentages or fractions? Give --weight-unit percent or --weight-unit fraction."
    )


def _as_table(stocks: list[Row], document: Document) -> pd.DataFrame:
    """Add up the rows of each ticker, and note what is odd about the result."""
    tickers = pd.Index([row.ticker for row in stocks], name="ticker", dtype=str)
    if not stocks:  # an account of cash alone
        return pd.DataFrame({"shares": pd.Series(index=tickers, dtype=float)})
    fields = ("weight", "shares", "price", "value", "sector", "currency")
    table = pd.DataFrame({name: [getattr(row, name) for row in stocks] for name in fields}, tickers)
    table = table.replace({"sector": {"": None}, "currency": {"": None}}).dropna(axis=1, how="all")
    table = added_up(table)

    is_negative = (table.filter(["weight", "shares"]) < 0).any(axis=1)
    has_no_price = ~(table.filter(["price"]) > 0).all(axis=1)
    for kind, what, found in (
        ("repeated-ticker", "Repeated tickers, added up", tickers[tickers.duplicated()].unique()),
        ("negative-position", "Negative positions", table.index[is_negative]),
        ("no-price", "No positive price", table.index[has_no_price]),
    ):
        if len(found):
            document.note(f"{what}: {listing(found)}.", kind=kind, tickers=found)
    if len(currencies := sorted({row.currency for row in stocks} - {""})) > 1:
        message = f"Several currencies, none converted: {listing(currencies)}."
        document.note(message, kind="several-currencies")
    if len(accounts := sorted({row.account for row in stocks} - {""})) > 1:
        message = f"Several accounts are taken as one: {listing(accounts)}."
        document.note(message, kind="several-accounts", severity=Severity.SERIOUS)
    if "weight" in table and abs(table["weight"].sum() - 1) > 0.02:
        message = f"The stocks' weights add up to {table['weight'].sum():.1%}."
        document.note(message, kind="weights-not-whole")
    return table


def added_up(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with one row for each ticker. The rows of a ticker must share their price."""
    if table.index.is_unique:
        return table
    lots = table.groupby(level=0, sort=False)
    if "price" in table and (differ := lots["price"].nunique() > 1).any():
        raise DataError(
            f"rows of one ticker give different prices: {listing(differ.index[differ])}. If they "
            "are lots at the prices once paid, give --column price= to use the closes."
        )
    amounts = list(table.columns.intersection(["weight", "shares", "value"]))
    added = lots.first()
    added[amounts] = lots[amounts].sum(min_count=1).round(12)
    return added


def _cash_finding(cash: list[Row], rows: list[Row]) -> Finding:
    """Name the `cash` among the `rows`, with its amount and how to invest it."""
    text = f"Left out as cash{_in_all(cash)}: {listing(row.label for row in cash)}."
    total = _cash(rows)
    advice = ""
    if all(math.isfinite(row.worth) for row in cash):
        amounts = (f"{x.worth:,.2f} {x.currency if total is None else ''}".strip() for x in cash)
        text += f" The {'amount is' if len(cash) == 1 else 'amounts are'} {listing(amounts)}."
        advice = "To count it, convert it to the prices' currency and give it as --cash."
    if total is not None:
        advice = f"To count it, give --use-cash or --cash {total:.2f}"
        advice += " (redeem any money market fund first)."
    if any(math.isnan(row.shares) for row in rows if row.role is Role.STOCK):
        advice = ""  # beside weights, --cash means the whole portfolio
    return Finding(text, kind="cash-rows", advice=advice)


def _in_all(rows: list[Row]) -> str:
    weights = [row.weight for row in rows if not math.isnan(row.weight)]
    return f" ({sum(weights):.2%} in all)" if weights else ""

"""The rows of an account, from all the tables in its file, and what they leave in doubt."""

import math
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator

from indextrack.data.doubts import Doubt
from indextrack.data.readers.cells import is_number
from indextrack.data.readers.holdings import reconcile
from indextrack.data.readers.holdings.columns import choose_columns
from indextrack.data.readers.holdings.rows import Role, Row, by_ticker, is_cash, read_rows
from indextrack.data.readers.sections import Document, Section
from indextrack.data.readers.words import AMOUNTS, CURRENCIES, CURRENT, LABELS
from indextrack.data.tickers import country_of, match_tickers
from indextrack.support.errors import DataError
from indextrack.support.findings import Severity, listing

_ORDER = r"((market|limit|stop|you)[ _-])*({})\b.*"
_BUY = re.compile(_ORDER.format("buy|bought|bot|purchase|kauf|koop|achat|compra|köp"), re.I)
_SELL = re.compile(_ORDER.format("sell|sold|sld|sale|verkauf|verkoop|vente|venta|sälj"), re.I)
_CASH_LABEL = re.compile(r"((ending|total|available) )?cash( (balance|(&|and) .*))?\W*", re.I)
_TOTAL_LABEL = re.compile(r"(total |net |account |portfolio |market )+(value|total)\W*", re.I)
# Headings of a count of shares that is a part of the position, and no addition to it.
_PART = re.compile(r"(?<!un)(avail|free|sell|settled|trad|term|open|reali|used|authori)|%", re.I)


def main_section(document: Document) -> Section:
    """Return the table that says most about positions, or the first of several that say as much."""

    def merit(section: Section) -> tuple[bool, ...]:
        return (
            bool(section.lines),
            _lists_positions(section),
            section.is_labelled,
            not _lists_trades(section),
            bool(section.columns("ticker", "code")),
        )

    section = max((s for s in document.sections if s.columns(*AMOUNTS)), key=merit)
    if not section.lines:
        raise DataError("there are headings but no rows of data.")
    return section


def _lists_positions(section: Section) -> bool:
    """Tell a table of positions from one of transactions, or a summary of accounts."""
    has_amounts = section.columns("shares", "quantity", "shares_after", "weight")
    is_valued = section.columns("price", "close") and section.columns("value")
    return bool(has_amounts or is_valued) and not _lists_trades(section)


def _lists_trades(section: Section) -> bool:
    """Tell whether a table lists purchases and sales. Our own trade list also has positions."""
    is_history = section.columns("dealing") and not _is_valued_today(section)
    return not section.columns("shares_after") and bool(is_history or _action_columns(section))


def _action_columns(section: Section) -> list[int]:
    """Return the columns that say buy or sell, whatever their headings."""
    found = []
    for column, kind in enumerate(section.kinds):
        texts = {line[column].upper() for line in section.lines} - {""}
        has_words = any(_BUY.fullmatch(text) or _SELL.fullmatch(text) for text in texts)
        if kind not in (*LABELS, "advice", "account") and (has_words or texts - {"S"} == {"B"}):
            found.append(column)
    return found


def _is_valued_today(section: Section) -> bool:
    return any(CURRENT.search(section.heading[j]) for j in section.columns("price", "value"))


def table_rows(section: Section, *, weights_only: bool) -> list[Row]:
    """Return the rows of one table. Its other amounts need not reconcile if `weights_only`."""
    choose_columns(section, weights_only=weights_only)
    rows = read_rows(section)
    if not weights_only and _lists_trades(section):
        return _netted(rows, section)
    _require_one_date(rows, section)
    has_shares = section.column("shares") is not None
    is_fund = section.column("weight") is not None or not has_shares
    if has_shares and (section.document.priced or not is_fund):
        _separate_listings(rows, section)
    if is_fund:
        _separate_companies(rows, section)
    if not weights_only:
        return reconcile.reconciled(rows, section)
    reconcile.require_amounts(rows, section)
    return rows


def _netted(rows: list[Row], section: Section) -> list[Row]:
    """Return a list of transactions as rows that add up to the positions, sales being negative.

    A history may start after the account did, and nothing in it would show that. So it is netted
    only if the user insists, or if it gives today's prices, as a portfolio tracker's list does.
    """
    action = [*_action_columns(section), *section.columns("dealing")][0]
    can_net = _action_columns(section) and section.column("shares") is not None
    if not (can_net and (_is_valued_today(section) or section.document.options.insist)):
        advice = " If it has every trade since the account was opened, --insist nets it."
        heading = section.heading[action]
        raise DataError(
            f"this is a list of transactions, not of positions (see its column {heading!r}). "
            f"Export the positions instead.{advice if can_net else ''}"
        )
    is_current = CURRENT.search(section.heading_of("price"))
    moves = []
    for row in (row for row in rows if row.role not in (Role.TOTAL, Role.CASH) and row.shares):
        text = row.line[action]
        is_sale = _SELL.fullmatch(text) or text == "S"
        if is_sale or _BUY.fullmatch(text) or text == "B" or (not text and row.shares > 0):
            row.shares = math.copysign(row.shares, -1 if is_sale else 1)
            row.price = row.price if is_current else math.nan
            row.value = row.weight = math.nan
            moves.append(row)
        elif row.text("shares"):  # a dividend or a deposit moves no shares
            raise DataError(
                f"{text!r} in row {row.line.number} is neither a purchase nor a sale, so the "
                "transactions cannot be netted. Export the positions instead."
            )
    section.chosen.update(
        value=None, weight=None, price=section.column("price") if is_current else None
    )
    reconcile.require_amounts(moves, section)
    if oversold := [name for name, own in by_ticker(moves).items() if reconcile.size(own) < -1e-6]:
        raise DataError(
            f"the transactions sell more than they buy of {listing(oversold)}, so the list is "
            "not complete. Export the positions instead."
        )
    section.document.note(
        "Purchases and sales were netted, which is right only if no trade or split is missing. "
        "No cash is read from transactions.",
        kind="netted",
        severity=Severity.SERIOUS,
        advice="Give it as --cash.",
    )
    return moves


def _require_one_date(rows: list[Row], section: Section) -> None:
    """Refuse positions of several days, which must not be added up."""
    dates = [{x for row in own for x in row.cells("date")[:1]} for own in by_ticker(rows).values()]
    distinct = set().union(*dates)
    # Beside current prices, the date is that of each stock's last quote.
    are_quotes = _is_valued_today(section) and all(len(own) < 2 for own in dates)
    if len(distinct) > 1 and not (are_quotes or section.columns("shares_after")):
        raise DataError(
            f"the rows are for several dates ({listing(sorted(distinct))}), as in a history or a "
            "list of transactions. Keep the positions of one date."
        )


def _separate_listings(rows: list[Row], section: Section) -> None:
    """Of an account's rows that share a ticker, keep those in its usual currency and country.

    Beside American stocks, one abroad gets its country's suffix: BA in London is not Boeing.
    """
    exchanges = {row: row.text("exchange") for row in rows if row.role is Role.STOCK}
    countries = {row: country_of(name) or name for row, name in exchanges.items()}
    for places in ({row: row.currency for row in exchanges}, countries):
        usual = Counter(filter(None, places.values()))
        for group in by_ticker(rows).values():
            kept = max((places[row] for row in group), key=usual.__getitem__)
            for row in group:
                row.role = Role.STOCK if places[row] in (kept, "") else Role.FOREIGN
    if section.document.priced and "US" in countries.values():
        for row, name in exchanges.items():
            is_abroad = country_of(name) not in (None, "US")
            if is_abroad and row.role is Role.STOCK and row.ticker.isalnum():
                row.ticker += f".{countries[row]}"


def _separate_companies(rows: list[Row], section: Section) -> None:
    """Rename a fund's rows that share a ticker, but neither a price nor a name and a place.

    One abroad gets its country's suffix, as in SAN.PA. Of those that still share a ticker, the
    largest keeps it, and the others are called by their names.
    """
    renamed: list[str] = []
    for ticker, group in by_ticker(rows).items():
        prices = {cell for row in group for cell in row.cells("price", "close")[:1]}
        securities = defaultdict(list)
        for row in sorted(group, key=lambda row: -reconcile.size([row])):
            places = tuple(row.cells("exchange", "country") or row.cells("currency"))
            securities[row.name if prices or places else "", places].append(row)
        if len(securities) == 1 or len(prices) == 1:
            continue
        for (name, places), same in securities.items():
            country = next(filter(None, map(country_of, places)), None)
            label = ticker if country in (None, "US") else f"{ticker.rstrip('.')}.{country}"
            if label in renamed or (country is None and len({key[1] for key in securities}) > 1):
                label = f"{ticker} ({name or ' '.join(places)})"
            renamed.append(label)
            for row in same:
                row.ticker = label
    if renamed:
        message = f"Different securities share a ticker, and are kept apart: {listing(renamed)}."
        section.document.note(message, kind="shared-ticker", tickers=renamed)


def account_rows(main: Section) -> tuple[list[Row], float | None]:
    """Return the rows of all tables of positions, and any cash that is stated outside them."""
    document = main.document
    rows = table_rows(main, weights_only=False)
    unread = []
    for section in (section for section in document.sections if section is not main):
        has_tickers = section.columns("ticker", "code")
        if not has_tickers and section.heading.number > main.heading.number:
            _require_no_strays(section, main)
        cells = (cell for line in section.lines for cell in line.cells if len(cell) > 2)
        # Dividends and transfers also come with a number of shares.
        is_events = _has_dates(section) and not _has_dates(main)
        is_about_stocks = (has_tickers or match_tickers(cells, document.priced)) and not is_events
        if _lists_positions(section) and is_about_stocks:
            rows += _additions(table_rows(section, weights_only=False), rows)
        else:
            unread.append(section)
    if unread:
        starts = listing(f"from row {section.heading.number}" for section in unread)
        message = f"Further tables are not read: {starts}."
        document.note(message, kind="further-tables", severity=Severity.NOTE)
    outside = document.preamble + [x for s in unread if not _lists_trades(s) for x in s.lines]
    lines = [line for line in outside if any(map(_CASH_LABEL.fullmatch, line.cells))]
    cash = {main.number(cell) for line in lines for cell in line.filled if is_number(cell)} - {0}
    if cash:
        quoted = listing(f"row {line.number} ({', '.join(line.filled[:6])})" for line in lines)
        message = f"Cash is stated outside the table of positions: {quoted}."
        document.note(message, kind="cash-rows", advice="To invest it, give it as --cash.")

    worth = sum(row.worth for row in rows if row.role is not Role.TOTAL)
    for line in document.preamble:
        if rows and len(line.filled) == 2 and _TOTAL_LABEL.fullmatch(line.filled[0]):
            total = main.number(line.filled[1])
            gap = min(abs(total - worth - extra) for extra in (0, sum(cash), *cash))
            if gap > 1 + reconcile.TOTAL_TOLERANCE * abs(total):
                reconcile.refuse_total(line.number, total, worth, rows)
    # That cash is known only if it is one amount, in no other currency than the stocks'.
    codes = {code for line in lines for code in re.findall(CURRENCIES, " ".join(line.cells))}
    is_known = len(cash) == 1 and codes <= {row.currency for row in rows if row.role is Role.STOCK}
    return rows, cash.pop() if is_known and math.isfinite(sum(cash)) else None


def _has_dates(section: Section) -> bool:
    return any(re.search(r"\bdate\b", heading.lower()) for heading in section.heading.cells)


def _require_no_strays(section: Section, main: Section) -> None:
    """Refuse a table that has swallowed positions, as lots with headings of their own do."""
    for line in section.lines:
        has_amount = is_number(main.text(line, "shares")) or is_number(main.text(line, "weight"))
        is_ticker = re.fullmatch(r"[A-Z][A-Z./ -]{0,7}", main.text(line, "ticker"))
        if is_ticker and has_amount and (main.fits(line) or not section.fits(line)):
            raise DataError(
                f"row {line.number} looks like a position, but stands under other headings, in "
                f"row {section.heading.number}. Keep one table, without the details of its lots."
            )


def _additions(further: list[Row], rows: list[Row]) -> list[Row]:
    """Return the cash, bonds and the like that a further table adds. Its stocks must agree."""
    held = by_ticker(rows)
    for ticker, group in by_ticker(further).items():
        if not reconcile.are_same_size(group, held.get(ticker, [])):
            raise DataError(
                f"two tables list positions, and differ on {ticker} (row {group[0].line.number}). "
                "Keep one table."
            )
    seen = {(row.label, row.role) for row in rows}
    return [x for x in further if x.role is not Role.STOCK and (x.label, x.role) not in seen]


def doubts_if_priced(rows: list[Row], section: Section) -> Iterator[Doubt]:
    """Yield what is in doubt if its ticker has prices, since the row may then be that stock."""
    held = by_ticker(rows)
    for row in rows:
        where = f"Row {row.line.number}"
        ticker = row.ticker
        if row.role is Role.UNRECONCILED:
            kind = "unreconciled"
            cause = f"Shares times price is not the row's value for {row.ticker}."
            advice = "Is the price in pence or another currency? Correct the row, or remove it."
        elif row.role is Role.UNREADABLE:
            kind = "unreadable"
            cause = f"{where} was skipped, so the position in {row.ticker} is not known."
            advice = "Correct the row, or remove it."
        elif row.is_guess and row.role in (Role.CASH, Role.STOCK):
            if not (row.is_bare or row.price == 1):
                ticker = ticker.strip("*")  # stars mark a deposit, or a footnote to a stock
            kind = "cash-or-stock"
            cause = f"{where} may be money, or the stock {ticker}, which has prices."
            mend = "give its price in a column 'price'" if ticker == row.ticker else "drop the *"
            advice = (
                f"If it is the stock, {mend}. If it is money, remove the row and give it as --cash."
            )
        elif row.is_guess:
            kind = "stock-or-not"
            cause = f"{where} may be {row.role.value}, or the stock {row.ticker}, which has prices."
            advice = (
                "If it is the stock, give --column name= to read no names. If not, remove the row."
            )
        else:
            continue
        if row.is_guess and not section.document.priced:
            advice = "Give the file itself as the holdings, so that it is read beside the prices."
        yield Doubt(ticker, kind, cause, advice)
    for line in section.titles:
        title = line.filled[0]
        if len(title) < 30 and title not in held and not is_cash(title, "", ""):
            cause = f"Row {line.number} has the ticker {title}, and no amount."
            yield Doubt(title, "stock-or-not", cause, "Give its amount, or remove the row.")


def doubts(rows: list[Row], section: Section) -> Iterator[Doubt]:
    """Yield a doubt for each ticker in two currencies, and each with shares that were not read."""
    held = by_ticker(rows)
    for row in (row for row in rows if row.role is Role.FOREIGN):
        where = " ".join(filter(None, (row.currency, *row.cells("exchange"))))
        cause = f"{row.ticker} has two currencies or listings: row {row.line.number} has {where}."
        kinds = filter(section.heading_of, ("currency", "exchange", "price", "value"))
        flags = " ".join(f"--column {kind}=" for kind in kinds)
        advice = f"Remove the rows that are another security. If none is, give {flags} to add them."
        yield Doubt(row.ticker, "two-currencies", cause, advice)

    read = section.heading_of("shares")
    others = [j for j in section.columns("quantity", "shares") if j != section.column("shares")]
    unread = defaultdict(list)
    for ticker, group in held.items():
        for column in others if read else ():
            heading = section.heading[column]
            counts = [(section.number(row.line[column]), row.shares) for row in group]
            is_total = "total" in read.lower() and all(not n > shares for n, shares in counts)
            is_copy = column in section.columns("shares") and all(n == x for n, x in counts)
            if any(n > 0 for n, _ in counts) and not (is_total or is_copy or _PART.search(heading)):
                unread[ticker].append(heading)
    headings = list(dict.fromkeys(heading for own in unread.values() for heading in own))
    added = shlex.quote("shares=" + "+".join([read, *headings]))
    ignored = shlex.quote("ignore=" + "+".join(headings))
    for ticker, own in unread.items():
        cause = f"{ticker} has shares in {read!r}, and others in {listing(map(repr, own))}."
        advice = (
            f"To add them, give --column {added}. "
            f"If they are counted already, give --column {ignored}."
        )
        yield Doubt(ticker, "unread-quantity", cause, advice)

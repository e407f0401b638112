"""Finding the dates, tickers and prices in a table from its first rows.

A field is a kind of figure, such as the close or the volume. Tables come in four shapes:

- long: a column names each row's stock, and the headings are fields;
- joined: each heading holds a field and a ticker, as in Close_AAPL;
- stacked: one row of headings holds fields, and another may hold tickers;
- wide: each heading is a ticker.
"""

import dataclasses
import re

from indextrack.data.readers.cells import date_readings, is_blank, is_number, is_time_stamp
from indextrack.data.readers.table import Table
from indextrack.data.readers.words import CURRENCIES, meaning, word
from indextrack.support.errors import DataError
from indextrack.support.findings import listing

PRICES = ("close", "price", "adjusted", "value")  # in order of preference
FIELDS = (*PRICES, "return", "other")
TICKER = re.compile(rf"(?!({CURRENCIES})$)\^?[A-Z0-9][A-Z0-9.=/&-]*( .*(Equity|Index))?")
_FIELD = r"(?:adj[ ._]?)?close|adjusted|price|open|high|low|volume|dividends"
_JOINED = [  # a field and a ticker in one heading: Close_AAPL, AAPL.Close, ('Close', 'AAPL')
    re.compile(rf"(?P<field>{_FIELD})[ ._,]+(?P<ticker>\S+)", re.IGNORECASE),
    re.compile(rf"(?P<ticker>\S+?)[ ._,]+(?P<field>{_FIELD})", re.IGNORECASE),
]


@dataclasses.dataclass
class Layout:
    """Where the data are. Rows and columns count from 0."""

    start: int  # the first row of data
    width: int  # the number of headings
    dates: list[int]  # several, where each stock brings its own dates
    columns: dict[int, str]  # the price columns and their tickers, "" where the table names none
    field: str = ""  # the heading of the prices, where there was a choice
    adjusted: bool | None = None  # whether prices include dividends, if the headings show it
    nameless: tuple[int, ...] = ()  # columns of numbers without a heading
    # A long table's columns of text: "ticker", and perhaps "permno" (CRSP's lasting identifier),
    # "series" (which tells a company's shares from its other securities) and "currency".
    labels: dict[str, int] = dataclasses.field(default_factory=dict)


class _Head:
    """What the first rows show, whatever the table's shape."""

    def __init__(self, table: Table, date: int, start: int) -> None:
        self.date = date
        self.rows = [row for row in table.head[:start] if any(row)][-4:]  # of headings
        sample = table.head[start:]
        *filled, last = self.rows[-1]
        one_short = len(filled) > 1 and all(filled) and not last and sample[0][-1]
        if one_short and date == 0 and meaning(filled[0]) != "date":
            self.rows[-1] = ["", *filled]  # R gives row names no heading

        def names(row: list[str]) -> int:
            return len(set(row[:date] + row[date + 1 :]) - {""})

        # The main row is the one that names the dates, or else the most columns.
        titled = [row for row in self.rows if meaning(row[date]) == "date" and names(row)]
        self.main = titled[-1] if titled else max(reversed(self.rows), key=names)
        self.dates = [date]
        if title := self.main[date]:
            again = re.compile(re.escape(title) + r"([._ ]?\d+)?")  # Date, Date.1, ...
            self.dates = [j for j, cell in enumerate(self.main) if again.fullmatch(cell)]
        self.data = [j for j in range(table.width) if j not in self.dates]
        self.numeric = {j for j in self.data if any(is_number(row[j]) for row in sample)}
        others = (j for j in self.data if j not in self.numeric)
        self.textual = [j for j in others if not all(is_blank(row[j]) for row in sample)]

    def by_column(self, headings: list[str]) -> dict[int, str]:
        """Return those of a row's `headings` that are not blank and stand above no dates."""
        return {column: headings[column] for column in self.data if headings[column]}

    def width(self, headings: list[str]) -> int:
        """Return the number of columns up to the last that has one of `headings`."""
        return 1 + max(j for j, cell in enumerate(headings) if cell or j == self.date)


def find_layout(
    table: Table, wanted: str | None, flag: str, *, strict: bool = True, keep: str | None = None
) -> Layout:
    """Return the layout of a table of prices.

    `wanted` is the heading of the prices, given by the option `flag`. Unless `strict`, a table
    without it falls back on its close. The heading `keep` names a series and not a field.
    """
    date, start = _find_dates(table)
    if not any(map(any, table.head[:start])):
        if table.width != 2:
            raise DataError(
                "no headings above the dates. Dates must run down a column, below a row of tickers."
            )
        return Layout(start, width=2, dates=[date], columns={1 - date: ""})
    head = _Head(table, date, start)
    field_rows = [
        row
        for row in head.rows
        if _names_fields([row[j] for j in head.data if row[j] not in ("", keep)], wanted)
    ]
    headings = head.main
    labels: dict[str, int] = {}
    if naming := _naming_columns(head, has_fields=bool(field_rows)):
        if len(head.dates) > 1:
            raise DataError(
                "a table with a column of tickers can have only one column of dates. Remove the "
                "others, or put tables that stand side by side below each other."
            )
        fields = {j: field for j, field in head.by_column(headings).items() if j not in naming}
        tickers = dict.fromkeys(fields, "")
        labels = _label_columns(head, naming)
    elif joined := _joined(head, has_fields=bool(field_rows)):
        fields, tickers = joined
    elif field_rows:
        headings, row = _stacked(head, headings if headings in field_rows else field_rows[-1])
        fields = head.by_column(headings)
        tickers = {column: row[column] for column in fields}
    else:
        return _wide(head, start)

    names = list({word(field): field for field in fields.values()}.values())
    asked = called(wanted, names) if wanted else []
    if wanted and strict and not asked:
        raise DataError(f"no column {wanted!r} for {flag}; there are {listing(names)}.")
    has_tickers = any(tickers[column] for column in fields)
    unknown = [field for j, field in fields.items() if j in head.numeric and not meaning(field)]
    chosen = asked[0] if asked else _price(names, unknown, flag, alone=not (labels or has_tickers))
    unused = {column for column, field in fields.items() if word(field) != word(chosen)}
    columns = {column: ticker for column, ticker in tickers.items() if column not in unused}
    adjusted = _is_adjusted(chosen, list(fields.values()), has_tickers)
    return Layout(start, head.width(headings), head.dates, columns, chosen, adjusted, labels=labels)


def _find_dates(table: Table) -> tuple[int, int]:
    """Return the column of dates and the first row of data."""
    columns = list(range(table.width))
    candidates = []
    for column in columns[:30] + columns[30:][-2:]:
        rows, start, titled = _dated_rows(table, column)
        if rows:
            # Bare numbers may be dates, or the prices of a stock called DATA.
            bare = re.fullmatch(r"(\d{5,6}|\d{9,})(\.\d+)?", table.head[rows[0]][column])
            count = len(rows) * (0.9 if bare else 1)
            candidates.append((titled and not bare, count, -column, start))
    if not candidates:
        first = next((row for row in table.head if any(row)), [])
        raise DataError(
            "found no column of dates with rows of data; the table starts with "
            f"{listing(cell[:20] for cell in first if cell)}. "
            "Dates must run down a column, spelt like 2024-01-31, 31/01/2024 or 31 Jan 2024."
        )
    _, _, negated_column, start = max(candidates)
    return -negated_column, start


def _dated_rows(table: Table, column: int) -> tuple[list[int], int, bool]:
    """Return a column's rows with a date, its first row of data, and whether it is headed Date."""
    cells = [row[column] for row in table.head]
    dated = [i for i, cell in enumerate(cells) if date_readings(cell)]
    titles = [i for i in range(max(dated, default=0)) if meaning(cells[i]) == "date"]
    if titles:  # a heading may come again further down, and details of the export may precede it
        title = next((i for i in titles if not any(map(date_readings, table.head[i]))), titles[0])
        start = next(i for i in range(title + 1, len(cells)) if re.search(r"\d", cells[i]))
        return [i for i in dated if i > title], start, True

    def is_date(cell: str) -> bool:
        """Without a heading, 45000 is a price and not a spreadsheet's date."""
        compact = column == 0 and bool(re.fullmatch(r"\d{8}", cell))
        return compact or is_time_stamp(cell) or not is_number(cell)

    dated = [i for i in dated if is_date(cells[i])]
    return dated, next((i for i in dated if sum(map(bool, table.head[i])) > 1), 0), False


def _naming_columns(head: _Head, *, has_fields: bool) -> list[int]:
    """Return the columns that name each row's stock, the best first. A wide table has none."""
    found = []
    for kind in ("ticker", "code", "name"):
        for column in head.data:
            heading = head.main[column]
            # Otherwise the heading may be the ticker of a stock, such as ID.
            sure = kind == "ticker" or has_fields or column in head.textual
            if meaning(heading) == kind and (sure or word(heading) == "permno"):
                found.append(column)
    return found


def _label_columns(head: _Head, naming: list[int]) -> dict[str, int]:
    """Return `Layout.labels`, given the columns that name each row's stock."""
    labels = {"ticker": naming[0]}
    if permnos := [j for j in naming[1:] if word(head.main[j]) == "permno"]:
        labels["permno"] = permnos[0]
    for column in head.textual:
        if (kind := meaning(head.main[column])) in ("series", "currency"):
            labels.setdefault(kind, column)
    return labels


def _joined(head: _Head, *, has_fields: bool) -> tuple[dict[int, str], dict[int, str]] | None:
    """Return the fields and the tickers by column, if enough headings are like Close_AAPL."""
    headings = head.by_column(head.main)
    fields = {}
    tickers = {}
    for column, heading in headings.items():
        bare = re.sub(r"[()']", "", heading[:80])
        match = next(filter(None, (pattern.fullmatch(bare) for pattern in _JOINED)), None)
        if match and not meaning(heading) and meaning(match["ticker"]) not in PRICES:
            fields[column] = match["field"]
            tickers[column] = match["ticker"]
    most = 2 * len(fields) > len(headings)
    if not (len(fields) == len(headings) > 1 or (most and not has_fields)):
        return None
    stocks = set(tickers.values())
    # A heading that does not split is a series of its own, unless it too is about a stock.
    for column in sorted(head.numeric.intersection(headings) - set(fields)):
        if stocks.isdisjoint(re.split(r"[ _,]+", headings[column])):
            tickers[column] = headings[column]
    return fields, tickers


def _stacked(head: _Head, fields: list[str]) -> tuple[list[str], list[str]]:
    """Return each column's field and ticker. Any tickers are in another row than `fields`."""
    merged_fields = _merged(fields)
    for row in reversed([row for row in head.rows if row is not fields]):
        used = {j for j in head.data if row[j] or fields[j]}
        tickers = _merged(row)
        pairs = {(merged_fields[j], tickers[j]) for j in used}
        names = {ticker for _, ticker in pairs}
        if not used or len(pairs) < len(used) or not all(names):
            continue
        several = len({field for field, _ in pairs}) < len(used)
        # A row labelled "Currency" or "Period" describes the export, and names no ticker.
        unlabelled = word(row[head.date]) in ("", "date") and TICKER.fullmatch(min(names))
        if several or (len(names) == 1 and (unlabelled or meaning(row[head.date]) == "ticker")):
            return [cell if j in used else "" for j, cell in enumerate(merged_fields)], tickers
    return fields, [""] * len(fields)


def _merged(row: list[str]) -> list[str]:
    """Repeat each heading in the blanks to its right, which a merged cell leaves."""
    filled: list[str] = []
    for cell in row:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def _wide(head: _Head, start: int) -> Layout:
    width = head.width(head.main)
    headings = head.by_column(head.main)
    columns = {j: ticker for j, ticker in headings.items() if not ticker.startswith("Unnamed: ")}
    if not columns and len(head.numeric) == 1:
        columns = dict.fromkeys(head.numeric, "")
        width = len(head.main)
    if not columns:
        raise DataError("there are dates but no column of prices with a heading.")
    nameless = sorted(j for j in head.numeric - set(columns) if head.date < j < width)
    return Layout(start, width, head.dates, columns, nameless=tuple(nameless))


def _is_adjusted(chosen: str, fields: list[str], has_tickers: bool) -> bool | None:
    """Tell from the headings whether the `chosen` field includes dividends, if they show it."""
    if "adjusted" in map(meaning, fields):
        return meaning(chosen) == "adjusted"
    # By default yfinance folds dividends into Close and writes no Adj Close.
    words = set(map(word, fields))
    if "dividends" in words or (has_tickers and {"open", "close"} <= words):
        return True
    return None


def _names_fields(row: list[str], wanted: str | None) -> bool:
    """Tell a row like Open, High, Close from a row of tickers, which may include LOW or OPEN."""
    if wanted and word(wanted) in map(word, row):
        return True
    known = [cell for cell in row if meaning(cell) in FIELDS]
    if len(row) == 1 and known:
        return word(row[0]) not in ("low", "open")
    if any(len(word(cell)) > 4 or word(cell) == "high" or not cell.isascii() for cell in known):
        return True
    # Short words among other tickers are tickers, unless a column names the stocks.
    is_long = any(meaning(cell) == "ticker" or word(cell) == "permno" for cell in row)
    among_tickers = sum(bool(TICKER.fullmatch(cell)) for cell in set(row) - set(known)) > 1
    return 0 < min(3, len(row)) <= len(known) and (is_long or not among_tickers)


def called(wanted: str, fields: list[str]) -> list[str]:
    """Return the `fields` that a user may mean by `wanted`, the likeliest first."""
    same = [field for field in fields if word(field) == word(wanted)]
    if meaning(wanted) in ("close", "adjusted"):
        same += [field for field in fields if meaning(field) == meaning(wanted)]
    return same


def _price(names: list[str], unknown: list[str], flag: str, *, alone: bool) -> str:
    """Return which of the fields' `names` is the price, or ask for the option `flag`.

    `unknown` are the headings above numbers that have no known meaning. `alone` says that the
    table names no ticker, so each of those may be one.
    """
    meanings = list(map(meaning, names))
    best = next((kind for kind in PRICES if kind in meanings), None)
    found = [name for name in names if best and meaning(name) == best]
    if not found and "return" in meanings:
        raise DataError("the table holds returns, not prices; give prices or index levels.")
    if len(found) == 1 and alone and len(unknown) > 1 and "other" not in meanings:
        raise DataError(
            f"is {found[0]!r} the only price, or are {listing(unknown)} stocks too? "
            f"Give {flag} {found[0]!r}, or rename that column to a ticker."
        )
    if not found and len(names) == 1:
        found = unknown
    if len(found) != 1:
        raise DataError(
            f"cannot tell which column is the price: {listing(names)}. Give {flag} NAME."
        )
    return found[0]

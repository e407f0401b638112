"""The one reader of tables with a row for each stock: holdings, benchmarks, sectors and lists.

A file may hold several such tables among titles and footnotes. Each is a *section*: a row of
headings, and the lines below it. Titles and footnotes are dropped before any line is judged.
"""

import io
import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import pandas as pd

from indextrack.data.readers import cells
from indextrack.data.readers.options import LIMITS, Options, within_limit
from indextrack.data.readers.sources import Source, open_table
from indextrack.data.readers.table import Table, records, spell
from indextrack.data.readers.words import CURRENCIES, LABELS, kinds_of, plain
from indextrack.data.tickers import match_tickers, spelling_key
from indextrack.support.errors import DataError
from indextrack.support.findings import Finding, listing

TICKER = re.compile(r"[A-Z0-9][A-Z0-9./-]{0,11}")
SHORT_TICKER = re.compile(r"[A-Z]{1,5}(\W\w\w?)?")
CELLS_SEARCHED = 5_000  # for headings, to tell what a file holds


@dataclass(eq=False)
class Line:
    """One row of a file as text."""

    number: int  # as the user counts rows
    cells: list[str]
    title: str = ""  # the last title above it

    def __getitem__(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return [cell for cell in self.cells if not cells.is_blank(cell)]


@dataclass(eq=False)
class Section:
    """A row of headings, and the lines below it and below each repeat of it."""

    document: "Document"
    heading: Line
    kinds: list[str | None]  # of each column, by its heading
    lines: list[Line] = field(default_factory=list)
    titles: list[Line] = field(default_factory=list)  # the lines that were dropped
    repeats: int = 0  # of the row of headings
    chosen: dict[str, int | None] = field(default_factory=dict)  # where the cells had a say

    def columns(self, *kinds: str | None) -> list[int]:
        """Return the columns of the given kinds, in the order of `kinds`."""
        return [j for kind in kinds for j, own in enumerate(self.kinds) if own == kind]

    def column(self, kind: str) -> int | None:
        """Return the column that was chosen for a kind, or else the first of that kind."""
        return self.chosen.get(kind, self.kinds.index(kind) if kind in self.kinds else None)

    def only_column(self, kind: str, among: list[int] | None = None) -> int | None:
        """Return the column of a kind, or the one `among` some. Refuse to choose among several."""
        columns = self.columns(kind) if among is None else among
        if len(columns) > 1:
            raise DataError(
                f"several columns could be the {kind} ({listing(self.heading[j] for j in columns)})"
                f". Name one, as in --column '{kind}={self.heading[columns[0]]}'."
            )
        return next(iter(columns), None)

    def heading_of(self, kind: str) -> str:
        """Return the heading of a kind's column, or "" if there is none."""
        return self.heading[self.column(kind)]

    def text(self, line: Line, kind: str) -> str:
        """Return a line's cell of some kind, or "" if it says "no value"."""
        cell = line[self.column(kind)]
        return "" if cells.is_blank(cell) else cell

    def number(self, text: str) -> float:
        """Return the number in a cell, or NaN. "<0.01%" is 0."""
        if re.fullmatch(r"<\s*0[.,]0\d*\s*%?", text):
            return 0.0
        found = cells.number(text, self.decimal) if text else None
        return found if found is not None and math.isfinite(found) else math.nan

    @cached_property
    def decimal(self) -> str:
        """The decimal mark that the whole table shows, or else that its amounts allow."""
        labels = self.columns(*LABELS)
        texts = (cell for x in self.lines for j, cell in enumerate(x.cells) if j not in labels)
        if len(marks := set(cells.decimal_votes(islice(filter(None, texts), 2000)))) == 1:
            return marks.pop()
        kinds = ("weight", "shares", "quantity", "shares_after", "price", "close", "value", "cap")
        amounts = [line[j] for j in self.columns(*kinds) or [-1] for line in self.lines]
        text = self.document.table.data
        # An unquoted comma between cells cannot be a decimal mark too.
        has_points = self.document.table.separator == "," and b'"' not in text
        default = "." if has_points else None
        return cells.settle_decimal(amounts, self.document.options.decimal or default)

    def fits(self, line: Line) -> bool:
        """Tell whether a line has a cell for each heading. If not, its cells may have shifted."""
        table = self.document.table
        width = len(self.kinds)
        is_even = len(line.cells) >= width and all(map(cells.is_blank, line.cells[width:]))
        return is_even or table.ragged or isinstance(table.data, pd.DataFrame)

    def require_fit(self, lines: list[Line]) -> None:
        """Refuse those of `lines` that do not fit the headings."""
        what = f"Rows that do not fit the {len(self.kinds)} headings"
        shifted = [f"row {line.number}" for line in lines if not self.fits(line)]
        self.document.refuse(f"{what} (cut short, or a separator in a number?)", shifted)

    @property
    def is_labelled(self) -> bool:
        """Whether a heading names the stocks. A DataFrame's index does so without one."""
        return bool(self.columns(*LABELS)) or not self.heading[0]

    @cached_property
    def tickers(self) -> dict[Line, str]:
        """Each line's ticker, with one spelling for each stock, or "" if it has none."""
        if "ticker" not in self.chosen:
            self.chosen["ticker"] = self._ticker_column()
        spelt: dict[str, str] = {}
        tickers = {}
        for line in self.lines:
            # Our own lists put a quote before what a spreadsheet would take for a formula.
            ticker = re.sub(r"^'(?=\s*[=+\-@])", "", line[self.chosen["ticker"]])
            if ticker.islower() and not self.document.is_frame:
                ticker = ticker.upper()
            # NA is a bank's ticker, and a lot may show its date here.
            is_date = ("/" in ticker or ticker.count("-") == 2) and cells.date_readings(ticker)
            if is_date or not re.search(r"\w", ticker) or ticker.upper() in ("N/A", "#N/A"):
                ticker = ""
            tickers[line] = spelt.setdefault(spelling_key(ticker), ticker)
        return tickers

    def _ticker_column(self) -> int:
        """Return the likeliest column by its heading, unless another fits far better.

        A column fits by the priced stocks that it names, or else by cells that look like tickers.
        """
        priced = self.document.priced
        headed = self.columns(*LABELS) + ([] if self.heading[0] else [0])
        texts = {j: {line[j] for line in self.lines} for j in headed + self.columns(None)}
        # "Fund Ticker" repeats one ticker beside "Holding Ticker", which has many.
        likeliest = max(
            self.columns("ticker") or headed[:1], key=lambda j: len(texts[j]), default=-1
        )
        if self.columns("ticker") and (not priced or "ticker" in self.document.named):
            return likeliest

        def fit(column: int) -> int:
            own = texts[column]
            if 2 * len(own) < len(texts.get(likeliest, ())):
                return 0
            found = match_tickers(own, priced) if priced else filter(SHORT_TICKER.fullmatch, own)
            if column in headed:
                return len(list(found))
            # Grades and flags such as A, C and ST are tickers too, by chance.
            count = sum(len(text) > 2 and not re.fullmatch(CURRENCIES, text) for text in found)
            return count if count > min(2, len(own - {""}) / 3) else 0

        fits = {column: fit(column) for column in texts} if priced or headed else {}
        if max(fits.values(), default=0) > 2 * fits.get(likeliest, 0):
            return max(fits, key=fits.__getitem__)
        if not headed:
            raise DataError(
                f"none of the headings ({listing(self.heading.filled)}) is known to name the "
                "tickers. Give --column ticker=HEADING."
            )
        return likeliest


class Document:
    """The sections in the first `most` rows of a table, and the findings of reading them.

    The first section starts at two known headings, or at one of a `needed` kind.
    """

    def __init__(self, table: Table, needed: tuple[str, ...], options: Options, most: int) -> None:
        self.table = table
        self.options = options
        self._given = options.named_columns()
        self.priced: list[str] = []  # the tickers that have prices, if they are known
        self.is_frame = False  # a DataFrame's tickers keep their letter case
        self.preamble: list[Line] = []  # the lines above the first section
        self.sections: list[Section] = []
        self.findings: list[Finding] = []
        if isinstance(table.data, pd.DataFrame):
            rows = [*table.head[: table.headings], *table.data.head(most).to_numpy(dtype=object)]
        else:
            rows = list(islice(records(io.BytesIO(table.data), table.separator), most))
        within_limit(len(rows) - 1, "rows of holdings")
        first = 1 - table.headings
        self._split([Line(i, list(map(spell, row))) for i, row in enumerate(rows, first)], needed)

        present = {"", *(plain(cell) for own in self.sections for cell in own.heading.cells)}
        absent = {kind: name for kind, name in self._given if plain(name) not in present}
        # The kinds of column that the user has chosen.
        self.named = {kind for kind, name in self._given if plain(name) in present}
        if absent:
            message = f"No heading {listing(map(repr, absent.values()))} here."
            self.note(message, kind="absent-column", advice="So --column does not apply.")

    def _split(self, lines: list[Line], needed: tuple[str, ...]) -> None:
        """Start a section at each row of headings. A repeated row of headings continues its own."""
        sections: dict[tuple[str, ...], Section] = {}
        section = None
        title = ""
        for line in lines:
            if self._is_heading(line, () if section else needed):
                headings = line.cells[: 1 + max(j for j, cell in enumerate(line.cells) if cell)]
                found = Section(self, Line(line.number, headings), kinds_of(headings, self._given))
                section = sections.setdefault(tuple(headings), found)
                section.repeats += section is not found
                title = ""
            elif section is None:
                self.preamble.append(line)
            elif not _is_title(line, len(section.kinds)):
                line.title = title
                section.lines.append(line)
            elif line.filled:
                title = line.filled[0]
                section.titles.append(line)
        self.sections = list(sections.values())

    def _is_heading(self, line: Line, enough: tuple[str, ...]) -> bool:
        """Headings hold two known words, or one of the kinds that are `enough`.

        Only the first row of headings may hold a number too, such as a year.
        """
        has_number = any(map(cells.is_number, line.filled))
        if has_number and not enough:
            return False
        known = set(kinds_of(line.cells, self._given)) - {None, "other", "cost", "amount"}
        if has_number:
            return {"ticker", "shares"} <= known or {"ticker", "weight"} <= known
        if len(known - {"quantity"}) > 1 or line[1] == "Header":  # some mark each row's role
            return True
        return bool(known.intersection(enough)) and any(line.cells[1:])

    @classmethod
    def of_head(cls, table: Table, needed: tuple[str, ...], options: Options) -> "Document":
        """Return the sections in a table's first rows, which are enough to tell what it holds."""
        return cls(table, needed, options, max(CELLS_SEARCHED // max(table.width, 1), 5))

    def first_with(self, *kinds: str) -> Section:
        """Return the first section that has a column of one of these kinds."""
        for section in self.sections:
            if section.columns(*kinds):
                return section
        rows = [section.heading for section in self.sections] or self.preamble
        likeliest = max((line.filled for line in rows[:20]), key=len, default=[])
        if "ticker" in kinds:
            raise DataError("found no heading 'ticker'.")
        raise DataError(
            f"found no headings 'ticker' and {' or '.join(map(repr, kinds[:3]))} among "
            f"{', '.join(cell[:40] for cell in likeliest[:30])}. If the table has them under other "
            "names, give --column KIND=HEADING for each, as in --column ticker=Code."
        )

    def note(self, text: str, **about: Any) -> None:
        """Add a finding, with the keywords of `Finding`."""
        self.findings.append(Finding(text, **about))

    def refuse(self, what: str, faults: list[str]) -> None:
        """Raise an error that lists `faults`, if any; with `skip_bad`, note them instead."""
        if faults and not self.options.skip_bad:
            raise DataError(f"{what}: {listing(faults)}. Correct the file, or remove those rows.")
        if faults:
            self.note(f"Skipped. {what}: {listing(faults)}.", kind="skipped-rows")


def _is_title(line: Line, width: int) -> bool:
    """A title or a footnote stands alone. In a narrow table, a lone ticker lacks its amount."""
    if len(line.filled) != 1:
        return not line.filled
    text = line.filled[0]
    is_ticker = SHORT_TICKER.fullmatch(text.upper() if text.islower() else text)
    return not cells.is_number(text) and not (is_ticker and width <= 3) and "NA" not in line.cells


def open_document(source: Source, needed: tuple[str, ...], options: Options) -> Document:
    """Split `source` into sections, of which at least one has a column of a `needed` kind."""

    def split(table: Table) -> Document:
        document = Document(table, needed, options, LIMITS["rows of holdings"] + 2)
        document.first_with(*needed)
        return document

    document = split(open_table(source, split))
    document.is_frame = isinstance(source, pd.DataFrame | pd.Series)
    return document

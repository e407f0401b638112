"""A grid of cells whose first rows are known as text, and whose body is parsed on request."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data.readers import cells
from indextrack.data.readers.options import Options, refuse_or_skip, within_limit
from indextrack.support.errors import DataError
from indextrack.support.findings import Case, Finding
from indextrack_core.arrays import Bools, Floats, Ints

_BLANKS = sorted({*cells.BLANKS, *map(str.upper, cells.BLANKS), "NaN", "#N/A", "#N/A N/A"})
_LITERAL = re.compile(r"[+-]?(true|false|nan|inf|infinity)?", re.IGNORECASE)
# pandas has rounded correctly by default since 3.1, where it also retired this option.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def records(lines: Iterable[bytes], separator: str) -> Any:
    """Return a CSV reader over lines of UTF-8."""
    return csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)


def _row_widths(stream: io.BytesIO, separator: str, quoted: bool) -> Ints:
    """Count the cells in each of the remaining rows."""
    if quoted:
        return np.fromiter(map(len, records(stream, separator)), np.int32)
    others = bytes(set(range(256)) - {ord(separator), ord("\n")})
    widths = []
    # A piece at a time, since fresh memory costs more than the counting does.
    while piece := stream.read(2**20) + stream.readline():
        marks = piece.translate(None, others) + (b"" if piece.endswith(b"\n") else b"\n")
        ends = np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n"))
        widths.append(np.diff(ends, prepend=-1).astype(np.int32))
    return np.concatenate(widths)


def spell(value: object) -> str:
    """Return a cell as clean text. A float never comes out like 1.234, which has two readings."""
    if isinstance(value, float | np.floating):
        text = repr(float(value)).removesuffix(".0").replace("nan", "")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    text = str(value)
    if not text.isascii():
        text = re.sub("[\ufeff\u200b-\u200f]", "", unicodedata.normalize("NFKC", text))
    return text.strip()


@dataclass
class Table:
    """The first rows of a table as text, and all of it as UTF-8 or as a DataFrame."""

    head: list[list[str]]
    data: bytes | pd.DataFrame
    separator: str = ""
    headings: int = 0  # rows of `head` that a DataFrame keeps in its column labels
    ragged: bool = False  # whether rows may stop at their last value, as in a workbook

    def __post_init__(self) -> None:
        self.width = max(map(len, self.head), default=0)
        self.head = [[*map(spell, row), *[""] * (self.width - len(row))] for row in self.head]

    def body(self, start: int, labels: Sequence[int], options: Options) -> "Body":
        """Parse the rows from `start` on. The columns `labels` stay text, whatever they hold."""
        if isinstance(self.data, pd.DataFrame):
            frame = self.data.iloc[max(start - self.headings, 0) :]
            return Body(frame, 1, decimal=None, options=options, widths=None, from_file=False)
        stream = io.BytesIO(self.data)
        within_limit(self.data.count(b"\n"), "rows")
        list(islice(records(stream, self.separator), start))
        offset = stream.tell()
        if offset == len(self.data):
            raise DataError("there are headings but no rows of data.")
        quoted = self.data.find(b'"', offset) >= 0
        decimal = self._decimal(start, labels)
        if self.separator == "," and not quoted and options.decimal != ",":
            decimal = decimal or "."  # an unquoted comma cannot be a decimal mark
        widths = _row_widths(stream, self.separator, quoted)
        width = max(self.width, int(widths.max()))
        within_limit(width, "columns or stocks")
        within_limit(width * len(widths), "cells")
        stream.seek(offset)
        types = {column: self._label_type(start, column) for column in labels}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                stream,
                sep=self.separator,
                header=None,
                names=range(width),
                index_col=False,
                dtype=types if decimal else object,  # without a decimal mark, all stays text
                decimal=decimal or ".",
                keep_default_na=False,
                na_values={j: _BLANKS for j in range(width) if j not in types},
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=width < 50,  # in pieces, so a column may mix numbers and text
                **_EXACT,
            )
        if len(frame) != len(widths):
            raise DataError("not a readable table; is a quote left open?")
        return Body(frame, start + 1, decimal, options, widths=None if self.ragged else widths)

    def _decimal(self, start: int, labels: Sequence[int]) -> str | None:
        """Return the decimal mark, if the first rows of data agree on one."""
        rows = self.head[start:]
        sample = (cell for row in rows for j, cell in enumerate(row) if cell and j not in labels)
        marks = set(cells.decimal_votes(islice(sample, 2000)))
        return marks.pop() if len(marks) == 1 else None

    def _label_type(self, start: int, column: int) -> str:
        """Categories take little memory, but pandas converts them if all are like 0700 or TRUE."""
        sample = (row[column] for row in self.head[start:])
        is_text = any(not cells.is_number(cell) and not _LITERAL.fullmatch(cell) for cell in sample)
        return "category" if is_text else "object"


@dataclass
class Body:
    """The rows below the headings, with the notes that reading them gives rise to."""

    frame: pd.DataFrame
    first_row: int
    decimal: str | None
    options: Options
    widths: Ints | None
    from_file: bool = True
    notes: list[Finding] = field(default_factory=list)

    def labels(self, column: int) -> tuple[Ints, list[str]]:
        """Return a column as codes into its distinct texts, in order of first appearance."""
        labels = self.frame[column]
        if not isinstance(labels.dtype, pd.CategoricalDtype):
            codes, distinct = pd.factorize(labels, use_na_sentinel=False)
            return codes, list(map(spell, distinct))
        # The parser's own codes are small, where `factorize` would take eight bytes a row.
        codes = labels.array.codes
        seen = pd.unique(codes)
        texts = [*labels.cat.categories, ""]  # code -1 is an empty cell
        places = np.zeros(len(texts), codes.dtype)
        places[seen] = np.arange(len(seen))
        return places[codes], [spell(texts[code]) for code in seen]

    def texts(self, column: int) -> np.ndarray:
        """Return a column as text."""
        codes, distinct = self.labels(column)
        return np.array(distinct, dtype=object)[codes]

    def date_codes(self, *columns: int) -> list[tuple[Ints, np.ndarray]]:
        """Return each of `columns`, which share a spelling, as codes into its distinct dates.

        A cell that is no date gives NaT.
        """
        codes, texts = zip(*map(self.labels, columns), strict=True)
        within_limit(max(map(len, texts)), "dates")
        dates = cells.parse_dates(list(chain(*texts)), self.options.date_order)
        ends = np.cumsum(list(map(len, texts)))
        return list(zip(codes, np.split(dates, ends[:-1]), strict=True))

    def dates(self, *columns: int) -> np.ndarray:
        """Return columns that share a spelling as dates, NaT where a cell is not one."""
        return np.column_stack([days[codes] for codes, days in self.date_codes(*columns)])

    def numbers(self, columns: Sequence[int]) -> tuple[Floats, Bools, Bools]:
        """Return the values (NaN for none), where a cell is unreadable, and where it has a %."""
        block = self.frame[list(columns)]
        typed = np.array([dtype.kind in "fiu" for dtype in block.dtypes], dtype=bool)
        percent = np.zeros(block.shape, dtype=bool)
        if typed.all():
            values = block.to_numpy(float, copy=True)
        else:
            values = np.empty(block.shape)
            values[:, typed] = block.loc[:, typed].to_numpy(float)
            values[:, ~typed], percent[:, ~typed] = self._written(block.loc[:, ~typed])
        unreadable = np.isinf(values)
        values[unreadable] = np.nan
        return values, unreadable, percent

    def _written(self, block: pd.DataFrame) -> tuple[Floats, Bools]:
        """Return the numbers in columns of text (infinite if unreadable), and which have a %."""
        codes, found = pd.factorize(block.to_numpy(object).ravel())
        codes = codes.reshape(block.shape)
        distinct = [*found, ""]  # code -1 is an empty cell
        texts = list(map(spell, distinct))
        mark = self.decimal or cells.settle_decimal(texts, self.options.decimal)
        values = []
        for cell, text in zip(distinct, texts, strict=True):
            value = cell if isinstance(cell, float) else cells.number(text, mark)
            if value is None:
                value = np.nan if cells.is_blank(text) else np.inf
            values.append(value)
        return np.array(values)[codes], np.array(["%" in text for text in texts])[codes]

    def misshapen(self, rows: Bools, width: int) -> Bools:
        """Refuse those of `rows` that do not fit `width` headings: their cells may have shifted."""
        if self.widths is None:
            return np.zeros(len(rows), dtype=bool)
        wrong = self.widths < width
        if self.frame.shape[1] > width:
            wrong |= self.frame.iloc[:, width:].notna().any(axis=1).to_numpy()
        self.refuse(
            f"Rows that do not fit the {width} headings (cut short, or a separator in a number?)",
            wrong & rows,
            self.row,
        )
        return wrong & rows

    def refuse(self, what: str, faulty: Bools, name: Callable[..., str | Case]) -> None:
        """Raise an error that names the `faulty` rows or cells, or with `skip_bad` note them."""
        self.notes += refuse_or_skip(what, faulty, name, self.options)

    def row(self, position: int | np.integer) -> str:
        """Name a row as the user's editor counts it."""
        return f"row {position + self.first_row}"

    def cell(self, position: int | np.integer, column: int) -> str:
        """Quote a cell for a message."""
        return repr(spell(self.frame.iat[position, column])[:40])

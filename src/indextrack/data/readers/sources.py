"""Files as they come: their compression, encoding, separator and sheets."""

import csv
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from indextrack.data.readers.options import LIMITS, within_limit
from indextrack.data.readers.table import Table, records, spell
from indextrack.data.readers.words import kind_of_heading
from indextrack.support.errors import DataError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
HEAD = 100  # rows searched for the headings
SAMPLE = 2**12  # bytes from which a wide encoding, which has many zeros, is told
NARROW = ["cp1252", "cp1250", "cp932", "gb18030", "cp950", "cp949", "cp1251"]  # Windows's encodings
WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]

SUFFIXES = re.compile(r"(\.(csv|tsv|txt|xlsx|xlsm|xls|parquet|pq|gz))+(#.*)?$", re.IGNORECASE)


@contextmanager
def reading(source: object, otherwise: str) -> Iterator[str]:
    """Yield the name of `source`, and put it before the message of any error in reading it."""
    name = (
        Path(os.path.abspath(source)).name if isinstance(source, str | os.PathLike) else otherwise
    )
    try:
        yield name
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    except (csv.Error, pd.errors.ParserError) as error:
        raise DataError(f"{name}: not a readable table; is a quote left open? ({error})") from None


def file_and_sheet(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Return the file that `source` names, and the sheet if it ends in #Sheet."""
    path = Path(source).expanduser()
    if path.exists() or "#" not in path.name:
        return path, None
    file, _, sheet = path.name.partition("#")
    return path.parent / file, sheet


def open_table(source: Source, wanted: Callable[[Table], object]) -> Table:
    """Return the table in `source`; in a workbook, the one sheet that `wanted` does not refuse."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source))
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"expected a path or a DataFrame, not {type(source).__name__}.")
    path, sheet = file_and_sheet(source)
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return _from_frame(_parquet(data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("an old or encrypted Excel file; save it as .xlsx or CSV.")
    if not data.startswith(b"PK\x03\x04"):
        return _from_text(as_utf8(data))
    tables = {}
    refusals = []
    for title, table in _sheets(data, sheet).items():
        try:
            wanted(table)
            tables[title] = table
        except DataError as error:
            refusals.append((len(table.head), f"sheet {title!r}: {error}"))
    if len(tables) > 1:
        raise DataError(
            f"the sheets {', '.join(tables)} all hold data. "
            f"Name one, as in '{path.name}#{next(iter(tables))}'."
        )
    if not tables:
        raise DataError(max(refusals, default=(0, "the workbook is empty."))[1])
    return next(iter(tables.values()))


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, unpacked if it is gzip."""
    try:
        within_limit(path.stat().st_size, "bytes unpacked")
        with path.open("rb") as file:
            data = file.read() if path.is_file() else _bounded(file)  # a pipe states no size
        if data.startswith(b"\x1f\x8b"):
            # The last four bytes state the unpacked size, which allows a quick refusal.
            limit = LIMITS["bytes unpacked"]
            stated = int.from_bytes(data[-4:], "little")
            if limit < stated < 1100 * len(data):  # the most that gzip can compress
                raise DataError(f"cut short, or too large: the limit is {limit:,} bytes unpacked.")
            return _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        return data
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DataError(f"the gzip file is damaged or cut short ({error}).") from None
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}.") from None


def _bounded(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**22):
        within_limit(content.tell() + len(chunk), "bytes unpacked")
        content.write(chunk)
    return content.getvalue()


def as_utf8(data: bytes) -> bytes:
    """Return text as UTF-8 with plain line ends."""
    if b"\0" in data or not (data.isascii() or data.decode(errors="ignore").encode() == data):
        data = _decoded(data).encode()
    data = data.removeprefix("\ufeff".encode())
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _decoded(data: bytes) -> str:
    """Return text that is not UTF-8. Of its readings, the one with most known headings wins.

    A table has too few words for the library's own ranking to be sure.
    """
    from charset_normalizer import from_bytes

    def merit(match: Any) -> tuple[int, int]:
        headings = re.split(r"[\t;|,\r\n]", str(match)[:2000].replace('"', ""))
        known = sum(kind_of_heading(heading) is not None for heading in headings)
        return known, "cp1252" in match.could_be_from_charset

    if is_wide := data[:SAMPLE].count(0) > len(data[:SAMPLE]) / 10:
        sample = data[:SAMPLE]
    else:
        sample = b"".join(islice((line for line in io.BytesIO(data) if not line.isascii()), HEAD))
    # Digits and commas look like noise to the library, so it is told to rule out nothing for that.
    matches = from_bytes(sample, cp_isolation=WIDE if is_wide else NARROW, threshold=10)
    text = data.decode(max(matches, key=merit).encoding, errors="replace") if matches else "\0"
    if "\0" in text:
        raise DataError("not text in a known encoding, nor an Excel or Parquet file.")
    return text


def _from_text(data: bytes) -> Table:
    if not data or data.isspace():
        raise DataError("the file is empty.")
    if data[:200].lstrip().lower().startswith((b"<!", b"<html", b"<?xml", b"{")):
        raise DataError("a web page, XML or JSON, not a table; did a download fail?")
    lines = list(islice(io.BytesIO(data), HEAD))
    scores = {}
    for separator in "\t;|,":
        within_limit(max(line.count(separator.encode()) for line in lines), "columns or stocks")
        try:
            rows = list(records(io.BytesIO(b"".join(lines)), separator))
        except csv.Error:  # under the wrong separator, a long line is one huge cell
            rows = []
        # Some files end only their rows of data with a separator.
        widths = Counter(w for row in rows for w in {len(row), len(row) - (row[-1:] == [""])})
        scores[separator] = max((count for w, count in widths.items() if w > 1), default=0)
    if not any(scores.values()):
        raise DataError("not a table: no commas, semicolons or tabs separate its columns.")
    # Commas come last, because they also turn up inside numbers and names.
    separator = next(s for s, score in scores.items() if score > 0.6 * max(scores.values()))
    return Table(list(islice(records(io.BytesIO(data), separator), HEAD)), data, separator)


def _from_frame(frame: pd.DataFrame) -> Table:
    within_limit(frame.shape[1], "columns or stocks")
    within_limit(frame.size, "cells")
    index = frame.index
    columns = frame.columns
    headings = [list(map(spell, columns.get_level_values(i))) for i in range(columns.nlevels)]
    frame = frame.set_axis(range(index.nlevels, index.nlevels + frame.shape[1]), axis=1)
    frame = frame.reset_index(drop=True)
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        for level, name in enumerate(index.names):
            frame.insert(level, level, index.get_level_values(level))
            for row in headings:
                row.insert(level, spell(name) if row is headings[-1] else "")
    frame.columns = range(frame.shape[1])
    rows = [list(map(spell, row)) for row in frame.head(10).to_numpy(dtype=object)]
    return Table(headings + rows, frame, headings=len(headings))


def _parquet(data: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError("Parquet needs pyarrow: pip install pyarrow") from None
    with _library_errors("Parquet file"):
        about = parquet.read_metadata(io.BytesIO(data))
        within_limit(about.num_rows * about.num_columns, "cells")
        groups = map(about.row_group, range(about.num_row_groups))
        within_limit(sum(group.total_byte_size for group in groups), "bytes unpacked")
        return pd.read_parquet(io.BytesIO(data))


def _sheets(data: bytes, only: str | None) -> dict[str, Table]:
    """Return a workbook's sheets as text, so that one set of rules reads every format."""
    import openpyxl

    tables = {}
    with _library_errors("Excel workbook (unpack any other zip file first)"):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        within_limit(sum(part.file_size for part in parts), "bytes in a workbook")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [s for s in book.worksheets if only is None or s.title.lower() == only.lower()]
        if not sheets:
            raise DataError(f"no sheet {only!r}; the sheets are {', '.join(book.sheetnames)}.")
        for sheet in sheets:
            sheet.reset_dimensions()  # the stated size is often wrong
            text = io.StringIO()
            count = 0
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in sheet.iter_rows():
                count += len(row)
                within_limit(8 * count, "bytes in a workbook")
                writer.writerow(map(_shown, row))
            content = text.getvalue().encode()
            head = list(islice(records(io.BytesIO(content), "\t"), HEAD))
            tables[sheet.title] = Table(head, content, "\t", ragged=True)
    return tables


def _shown(cell: Any) -> str:
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        literal = '"%"' in cell.number_format or "\\%" in cell.number_format
        return spell(float(Decimal(repr(cell.value)) * (1 if literal else 100))) + "%"
    return " ".join(spell(cell.value).split())


@contextmanager
def _library_errors(kind: str) -> Iterator[None]:
    """Turn the many ways in which a damaged binary file fails into one error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"not a readable {kind}: {error}") from None


def folder_at(source: object) -> Path | None:
    """Return the folder that `source` names, if it is one."""
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    return path if path and path.is_dir() else None


def market_file(source: object, stem: str) -> Path | None:
    """Return the table called `stem` in `source`, if that is a folder and has one."""
    files = sorted(folder.iterdir()) if (folder := folder_at(source)) else []
    tables = [path for path in files if SUFFIXES.search(path.name)]
    found = [path for path in tables if SUFFIXES.sub("", path.name).lower() == stem]
    if len(found) > 1:
        raise DataError(f"{source} has both {found[0].name} and {found[1].name}; keep one.")
    return found[0] if found else None

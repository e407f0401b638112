"""Numbers and dates, however they are spelt. A column is read in one spelling throughout."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from indextrack.data.readers.words import CURRENCIES, plain
from indextrack.support.errors import DataError

BLANKS = (
    "",
    ".",
    "-",
    "--",
    "---",
    "–",
    "—",
    "null",
    "nan",
    "na",
    "n/a",
    "n.a.",
    "nd",
    "none",
    "nat",
)

_SIGNS = re.compile(rf"{CURRENCIES}|[A-Z]{{0,2}}\$|[€£¥₹%]|kr|zł|(?<=\d)[ '’](?=\d{{3}}(?!\d))")
_NUMBER = re.compile(r"[+-]?([1-9]\d{0,2}(,\d\d)*(,\d{3})+|\d+|(?=\.\d))(\.\d*)?([eE][+-]?\d+)?")
_NEGATIVE = re.compile(r"\((.+)\)|(.*\d)-")  # as accounts write it: (3) or 3-
_SWAP_MARKS = str.maketrans(".,", ",.")

_TIME = re.compile(r"(?<=\d)(?:t|,? +)(\d\d?):(\d\d)(.*)")
_STAMP = re.compile(r"([1-9]\d{8,18})(\.\d+)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_MONTHS = (  # how the names start
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maer",
    "apr|abr|avr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)


def is_blank(text: str) -> bool:
    """Tell whether a cell is one of the usual ways to say "no value"."""
    return text.lower().strip("-") in BLANKS or text.lower().startswith(("#n/a", "#nv", "<na>"))


def number(text: str, decimal: str) -> float | None:
    """Return the number in `text` under the given decimal mark, or None if it is not one."""
    if len(text) > 60:
        return None
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if not _NUMBER.fullmatch(text):
        text = _SIGNS.sub("", unicodedata.normalize("NFKC", text)).strip().replace("−", "-")
        if negative := _NEGATIVE.fullmatch(text):
            text = "-" + (negative[1] or negative[2])
        if not _NUMBER.fullmatch(text):
            return None
    return float(text.replace(",", ""))


def is_number(text: str) -> bool:
    """Tell whether `text` is a number under either decimal mark."""
    return number(text, ".") is not None or number(text, ",") is not None


def decimal_votes(texts: Iterable[str]) -> list[str]:
    """Return a decimal mark for each text that is a number under that mark alone."""
    readings = ((number(text, ".") is None, number(text, ",") is None) for text in texts)
    return ["," if no_point else "." for no_point, no_comma in readings if no_point != no_comma]


def settle_decimal(texts: Sequence[str], option: str | None) -> str:
    """Return the decimal mark that `texts` show, or else `option`; refuse to guess."""
    if votes := decimal_votes(texts):
        return max(".,", key=votes.count)
    if option:
        return option
    for text in texts:
        if (point := number(text, ".")) != (comma := number(text, ",")):
            raise DataError(
                f"{text!r} is {point:.10g} with a decimal point and {comma:.10g} with a decimal "
                "comma, and nothing in the file tells which. Give --decimal . or --decimal ,"
            )
    return "."


def require_one_mark(weights: Sequence[str]) -> None:
    """Refuse weights such as 1.250 beside 0,5. A weight seldom needs a separator of thousands."""
    points = [text for text in weights if re.fullmatch(r"\d*\.\d+\s*%?", text)]
    commas = [text for text in weights if re.fullmatch(r"\d*,\d+\s*%?", text)]
    if points and commas:
        raise DataError(
            f"the weights mix decimal marks, as in {points[0]!r} and {commas[0]!r}. Write them all "
            "alike, or give --decimal if the other mark separates thousands."
        )


@lru_cache(maxsize=2**16)
def date_readings(text: str) -> dict[str, datetime.date]:
    """Return the dates that `text` may mean, by order of its parts ("any" if that is plain)."""
    if text[4:5] == text[7:8] == "-" and len(text) == 10 and text.replace("-", "").isdecimal():
        iso = _date(text[:4], text[5:7], text[8:])  # the usual case, made quick
        return {"any": iso} if iso else {}
    text = _WEEKDAY.sub("", _TIME.sub("", plain(text[:60]).strip()))
    if match := re.fullmatch(r"(\d{5})(\.\d+)?", text):  # a spreadsheet's count of days
        return {"any": datetime.date(1899, 12, 30) + datetime.timedelta(int(match[1]))}
    if seconds := _seconds_since_1970(text):
        return {"any": datetime.date(1970, 1, 1) + datetime.timedelta(seconds=seconds)}
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", text)
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)$", r"\1-\2", text)
    return _written_date(text)


def _seconds_since_1970(text: str) -> int | None:
    """Read a Unix time stamp, in seconds, milliseconds, microseconds or nanoseconds."""
    match = _STAMP.fullmatch(text)
    if not match or len(match[1]) % 3 == 2:
        return None
    seconds = int(match[1][: 9 + len(match[1]) % 3])
    # Nine digits are more often a security's number than a time before 2001.
    plausible = seconds < 2**32 and (seconds >= 10**9 or seconds % 60 == 0)
    return seconds if plausible else None


def is_time_stamp(text: str) -> bool:
    """Tell whether `text` is a Unix time stamp on a whole minute, as a volume seldom would be."""
    seconds = _seconds_since_1970(text)
    return seconds is not None and seconds % 60 == 0


def _written_date(text: str) -> dict[str, datetime.date]:
    """Return the readings of a date that is written as two or three numbers or names."""
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", "", text))
    if len(parts) not in (2, 3):
        return {}
    names = [part for part in parts if part.isalpha()]
    if names:
        months = [str(i) for i, starts in enumerate(_MONTHS, 1) if re.match(starts, names[0])]
        if len(names) > 1 or not months:
            return {}
        parts = [part for part in parts if part.isdigit()]
        parts.insert(1, months[0])
    if len(parts) == 2:  # a month stands for its last day
        year, month = sorted(parts, key=len, reverse=True)
        if len(year) != 4 or is_number(text) or not _date(year, month, "1"):
            return {}
        return {"any": pd.Period(f"{year}-{int(month):02}", "M").end_time.date()}
    first, second, third = parts
    orders = {
        "dmy": _date(year=third, month=second, day=first),
        "mdy": _date(year=third, month=first, day=second),
        "ymd": _date(year=first, month=second, day=third),
    }
    if len(first) == 4:
        orders = {"any": orders["ymd"]}
    elif names:
        orders = {"any": orders["dmy"]}
    return {order: date for order, date in orders.items() if date}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0
    if len(year) == 2:
        century = 2000 if int(year) < 60 else 1900
    try:
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if 1700 < date.year < 2200 else None


def parse_dates(texts: Sequence[str], option: str | None) -> np.ndarray:
    """Return the dates in `texts`, NaT where there is none; refuse to guess day and month."""
    readings = [date_readings(text) for text in texts]
    unsure = {
        text: reading
        for text, reading in zip(texts, readings, strict=True)
        if reading and "any" not in reading
    }
    order = _settle_order(unsure, option) if unsure else "any"
    dates = np.array([each.get("any", each.get(order)) for each in readings], "datetime64[D]")
    return _trading_days(dates, texts)


def _trading_days(dates: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    """Return the trading day of each time stamp, given the calendar date that it shows.

    Midnight in Berlin, written in UTC, is 23:00 of the day before. So stamps that could be such a
    midnight move to the next day, if fewer then fall on a weekend. Where that count is no guide, as
    in weekly data, they move if they reach 22:00 UTC, by when every exchange has closed.
    """
    clocks = np.array([_clock(text) for text in texts], dtype=int).reshape(-1, 2)
    minutes, is_utc = clocks.T
    evening = (minutes >= 10 * 60) & (minutes % 30 == 0) & ~np.isnat(dates)
    shown = dates[evening]
    gain = np.is_busday(shown + np.timedelta64(1, "D")).sum() - np.is_busday(shown).sum()
    if gain > 0 or (gain == 0 and (is_utc * minutes)[evening].max(initial=0) >= 22 * 60):
        dates[evening] += 1
    return dates


def _clock(text: str) -> tuple[int, bool]:
    """Return a stamp's minutes since midnight, which are 0 if it has none, and if it is in UTC."""
    if match := _TIME.search(text.lower()):
        hours = int(match[1]) % 12 if re.search("[ap]m", match[3]) else int(match[1])
        hours += 12 if "pm" in match[3] else 0
        return 60 * hours + int(match[2]), bool(re.search(r"(z|utc|gmt|\+00:?0*)$", match[3]))
    return (_seconds_since_1970(text) or 0) % 86_400 // 60, True


def _settle_order(readings: dict[str, dict[str, datetime.date]], option: str | None) -> str:
    """Return the order of day, month and year under which the most texts are dates."""
    dates = {
        order: [reading[order] for reading in readings.values() if order in reading]
        for order in ("dmy", "mdy", "ymd")
    }
    most = max(map(len, dates.values()))
    spans = {order: max(found) - min(found) for order, found in dates.items() if len(found) == most}
    if option in spans:
        return option
    # Most dates with two-digit years can be read year first, but then they scatter over decades.
    year_last = [span for order, span in spans.items() if order != "ymd"]
    if "ymd" in spans and year_last and 5 * spans["ymd"] >= min(year_last):
        del spans["ymd"]
    if {"dmy", "mdy"} <= set(spans) and all(text.count(".") >= 2 for text in readings):
        del spans["mdy"]  # nobody writes the month first with dots
    for text, reading in readings.items():
        rivals = {order: reading[order] for order in spans if order in reading}
        if len(set(rivals.values())) > 1:
            choices = " or ".join(f"--date-order {order} ({on})" for order, on in rivals.items())
            raise DataError(
                f"the date {text!r} is ambiguous, and no other date tells the day from the month. "
                f"Give {choices}."
            )
    return next(iter(spans))

"""Which column of a table of positions holds what. The cells have a say as well as the headings."""

import math
import re
from itertools import product

from indextrack.data.readers.cells import is_blank, require_one_mark
from indextrack.data.readers.sections import Section
from indextrack.data.readers.words import CURRENCIES, CURRENT, kind_of_heading, word
from indextrack.support.errors import DataError
from indextrack.support.findings import listing

TOLERANCE = 0.005  # of a row's value: a broker may take the price and the value moments apart
SAMPLE = 200  # rows on which columns are compared


def agrees(shares: float, price: float, value: float) -> bool:
    """Tell whether shares times price is the value, but for rounding and whatever their signs."""
    shares, price, value = abs(shares), abs(price), abs(value)
    rounding = 0.005 * shares + (0.005 if value % 1 else 0.5)
    if shares % 1:
        rounding += 0.005 * price
    return abs(shares * price - value) <= rounding + TOLERANCE * value


def is_plain(section: Section) -> bool:
    """Tell whether a table was typed for this program, and is no broker's export."""
    kinds = set(map(kind_of_heading, section.heading.filled))
    is_ticker = section.column("ticker") in section.columns("ticker")
    is_ours = kinds <= {"ticker", "shares", "price", "weight", "sector", "cash_left"}
    return is_ours and (is_ticker or not section.heading_of("ticker"))


def choose_columns(section: Section, *, weights_only: bool) -> None:
    """Choose the columns of the tickers and the amounts. Values stand in for absent weights."""
    document = section.document
    has_spaces = any(" " in ticker for ticker in section.tickers.values())
    if has_spaces and section.column("ticker") in section.columns("name"):
        message = f"No column of tickers was found, so {section.heading_of('ticker')!r} stands in."
        document.note(message, kind="names-for-tickers")
    weight = section.only_column("weight")
    if not document.options.decimal:
        require_one_mark([line[weight] for line in section.lines])
    value = next(iter(section.columns("value", "cap")), None) if weight is None else None
    if section.columns("shares_after"):  # a trade list's prices and values are those of its trades
        section.chosen.update(shares=section.column("shares_after"), price=None, value=None)
        return
    if weights_only:
        section.chosen.update(shares=None, price=None, value=value, currency=None)
        return
    _choose_amounts(section)
    section.chosen["currency"] = _currency_column(section)
    _require_true_shares(section)
    if section.column("shares") is None and weight is None:
        _require_no_hidden_shares(section)
        section.chosen["value"] = value


def _choose_amounts(section: Section) -> None:
    """Choose the columns of shares, price and value, so that the first two multiply to the third.

    This settles rival headings, and finds one of the three under a heading that is not known.
    """
    named = section.document.named
    free = [j for j in section.columns("quantity") if re.search("(?i)avail", section.heading[j])]
    shares = section.columns("shares") or ([] if "shares" in named else free)
    prices = section.columns("price", "close")
    values = section.columns("value")
    if values and not any(re.search(r"\d", line[values[0]]) for line in section.lines):
        section.kinds[values.pop(0)] = None  # in Spanish, "Valor" is the security
    if prices and values and not shares:  # an "Amount" is usually money, but here it counts shares
        shares = section.columns("amount")
    unknown = section.columns("quantity", None, "amount", "name")
    unknown = [j for j in unknown if j != section.column("ticker")][:50]
    sample = [line for line in section.lines if len(line.filled) > 2][:SAMPLE]

    def rows_that_agree(triple: tuple[int, ...]) -> int:
        rows = ([section.number(line[j]) for j in triple] for line in sample)
        return sum(agrees(*row) for row in rows if all(row))

    choices = {"shares": shares, "price": prices, "value": values}
    missing = [kind for kind in choices if not choices[kind]]
    if len(missing) == 1 and missing[0] not in named:
        choices[missing[0]] = unknown
    elif values:  # one heading may span a currency and an amount
        choices["value"] = values + [j for j in unknown if not section.heading[j]]
    best = max(product(*choices.values()), key=rows_that_agree, default=None)
    if best and rows_that_agree(best):
        section.chosen.update(zip(choices, best, strict=True))
        return

    quotes = section.columns("price")
    prices = [j for j in quotes if CURRENT.search(section.heading[j])] or quotes or prices[:1]
    with_costs = product(shares, prices, section.columns("cost"))
    if any(2 * rows_that_agree(triple) > len(sample) for triple in with_costs):
        prices = []  # they are the prices once paid
    section.chosen["shares"] = section.only_column("shares", shares)
    section.chosen["price"] = section.only_column("price", prices)


def _require_true_shares(section: Section) -> None:
    """Refuse shares in thousands. Brokers call a quantity the position, and fact sheets a rank."""
    heading = section.heading_of("shares")
    if re.search(r"000|thousand|million|tsd|mio|[(\[](k|m|mm|mn)[)\]]", heading, re.IGNORECASE):
        raise DataError(f"{heading!r} counts in thousands or millions; give single shares.")
    numbers = (section.number(section.text(line, "shares")) for line in section.lines)
    found = sorted(filter(math.isfinite, numbers))
    if word(heading) == "position" and found == [*range(1, len(found) + 1)]:
        if not section.columns("weight"):
            raise DataError(f"{heading!r} only numbers the rows; add amounts.")
        message = f"Ignored {heading!r}, which only numbers the rows."
        section.document.note(message, kind="ignored-column")
        section.chosen["shares"] = None


def _require_no_hidden_shares(section: Section) -> None:
    """Refuse to take values for weights while a column that is not understood may hold shares."""
    numeric = [
        section.heading[j]
        for j in section.columns("quantity", None, "amount")
        if section.heading[j] and any(section.number(line[j]) > 0 for line in section.lines)
    ]
    if numeric and section.columns("value", "quantity") and "shares" not in section.document.named:
        raise DataError(
            f"no column is known to hold the shares (is it among {listing(numeric)}?). Give "
            "--column shares=HEADING, or --column shares= to read any values as weights."
        )


def _currency_column(section: Section) -> int | None:
    """Return the column headed as the currency, or else one that holds nothing but currencies."""
    if "currency" in section.document.named:
        return section.column("currency")
    texts = {
        j: {line[j] for line in section.lines if not is_blank(line[j])}
        for j in section.columns("currency", None, "value")
        if j != section.column("ticker")
    }
    unheaded = [j for j in texts if texts[j] and texts[j] <= set(CURRENCIES.split("|"))]
    # The account's own currency is the same on every row, and the stocks' may vary.
    return max(section.columns("currency") or unheaded, key=lambda j: len(texts[j]), default=None)

"""Checks of what a file says twice: a row's value, lots and their summary, and the totals."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise

from indextrack.data.readers.cells import date_readings, is_number
from indextrack.data.readers.holdings.columns import agrees, is_plain
from indextrack.data.readers.holdings.rows import TOTAL, Role, Row
from indextrack.data.readers.sections import Section
from indextrack.data.readers.words import CURRENCIES
from indextrack.support.errors import DataError
from indextrack.support.findings import listing

TOTAL_TOLERANCE = 0.0005  # of a total, beyond the rounding of its rows
BLOCKS = 100  # the most that a subtotal may span

_LOT = re.compile(r"(tax ?|open ?)?lot\W*\d*|detail", re.IGNORECASE)


def reconciled(rows: list[Row], section: Section) -> list[Row]:
    """Return the rows of one table, checked against each other, with nothing counted twice."""
    _mark_bare_totals(rows)
    require_amounts(rows, section)
    for within_blocks in (True, False):  # lots may follow each summary, or all come later
        rows = _without_repeats(rows, section, within_blocks=within_blocks)
    _check_values(rows, section)
    for total in _differing_totals(rows):
        if "cash" in total.label.lower() and not any(row.role is Role.CASH for row in rows):
            total.role = Role.CASH  # "Total cash" may be the only row of cash
        else:
            stated, parts = _amounts(total, rows[: rows.index(total)] or rows)
            refuse_total(total.line.number, stated, math.fsum(parts), rows)
    return rows


def require_amounts(rows: list[Row], section: Section) -> None:
    """Refuse a stock whose cells have shifted, or whose amount is blank or no number."""
    stocks = [row for row in rows if row.role is Role.STOCK]
    needed = [k for k in ("shares", "weight") if any(x.text(k) for x in stocks)]
    needed = needed or ["value"]
    shifted = []
    faults = []
    for row in stocks:
        if not section.fits(row.line) and not agrees(row.shares, row.price, row.value):
            shifted.append(row.line)
            row.role = Role.UNREADABLE
        if row.weight == 0 and "shares" in needed and not row.text("shares"):
            row.shares = 0.0  # a fund's file may give no count for a trace of a stock
        for kind in (*needed, "price", "value"):
            text = row.text(kind)
            is_missing = math.isnan(getattr(row, kind)) and (kind in needed or text)
            if is_missing and row.role is Role.STOCK:
                faults.append(f"{row.ticker} {kind} in row {row.line.number} ({text[:40]!r})")
                row.role = Role.UNREADABLE if kind in needed else row.role
    section.require_fit(shifted)
    section.document.refuse("Amounts that are blank or not numbers", faults)


def _check_values(rows: list[Row], section: Section) -> None:
    """Set aside each stock whose shares times price is not its value. Refuse if most are so.

    Where the values are converted to the account's currency, a currency's rows must share a rate.
    """
    stocks = [row for row in rows if row.role is Role.STOCK]
    stated = [row for row in stocks if not math.isnan(row.shares * row.price * row.value)]
    heading = section.heading_of("value")
    home = re.findall(CURRENCIES, heading.replace("£", "GBP").replace("€", "EUR"))
    ratios = defaultdict(list)
    for row in stated:
        is_foreign = home and row.currency.isalpha() and row.currency not in home
        if row.value and (is_foreign or section.columns("fx")):
            ratios[row.currency].append(abs(row.shares * row.price / row.value))
    rates = {currency: statistics.median_low(found) for currency, found in ratios.items()}
    failed = []
    for row in stated:
        value = row.value * rates.get(row.currency, 1)
        if not any(agrees(n, row.price, value) for n in (row.shares, row.shares - row.more_shares)):
            row.role = Role.UNRECONCILED
            failed.append(f"{row.label} ({row.shares:,.10g} × {row.price:,.10g}, {row.value:,.2f})")
    if 2 * len(failed) > len(stated):
        raise DataError(
            f"shares times price is not the value, for {listing(failed)}. Is "
            f"{section.heading_of('price')!r} a cost, or {heading!r} in another currency? Name the "
            "right column with --column price=HEADING or value=HEADING, or give --column price= "
            "--column value= to use the closes."
        )


def size(rows: list[Row]) -> float:
    """Return the rows' shares, or their value or weight where they have no shares."""
    sums = (sum(getattr(row, kind) for row in rows) for kind in ("shares", "value", "weight"))
    return next(filter(math.isfinite, sums), math.nan)


def are_same_size(some: list[Row], others: list[Row]) -> bool:
    """Tell whether two groups of rows hold as much as each other, but for rounding."""
    return math.isclose(size(some), size(others), rel_tol=1e-4)


def _without_repeats(rows: list[Row], section: Section, *, within_blocks: bool) -> list[Row]:
    """Return the rows without the lots that only repeat a summary. Refuse where that is unclear.

    A row that equals the sum of its ticker's other rows may be their summary, or one more lot.
    The rows' own marks decide that, or else the file's totals.
    """
    sure: set[Row] = set()
    unsure: set[Row] = set()
    summaries = []
    for group in _positions(rows, within_blocks):
        called_lots = [x for x in group if not x.ticker or any(map(_LOT.fullmatch, x.line.cells))]
        not_summaries = [row for row in group if not _is_called_summary(row)]
        if lots := next((x for x in (called_lots, not_summaries) if 0 < len(x) < len(group)), None):
            sure.update(_repeated([row for row in group if row not in lots], lots))
        elif not called_lots and not (is_plain(section) and len(group) == 2):
            for one, others in ((group[0], group[1:]), (group[-1], group[:-1])):
                if size([one]) > 0 and are_same_size([one], others):
                    if not _has_own_date(one, others):
                        unsure.update(_repeated([one], others))
                        summaries.append(one)
                    break
    rows = [row for row in rows if row not in sure]
    if not unsure:
        return rows
    readings = [rows, [row for row in rows if row not in unsure]]
    if len(fitting := [reading for reading in readings if not _differing_totals(reading)]) == 1:
        return fitting[0]
    stocks = [f"{x.ticker} in row {x.line.number}" for x in summaries if x.role is Role.STOCK]
    if section.document.options.insist or not stocks:
        return rows
    raise DataError(
        "one row equals the sum of its ticker's other rows, and may be a summary of those lots: "
        f"{listing(stocks)}. Delete the summaries, or give --insist if every row is a lot of "
        "its own."
    )


def _positions(rows: list[Row], within_blocks: bool) -> list[list[Row]]:
    """Group the rows by account and security. Shares without a name belong to the row above."""
    groups: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    group: list[Row] = []
    for row in rows:
        is_unnamed = not row.name or _LOT.fullmatch(row.name) or date_readings(row.name)
        if row.role in (Role.TOTAL, Role.CASH):
            group = []
        elif row.ticker and not _LOT.fullmatch(row.ticker):
            group = groups[row.account, within_blocks and row.block, row.ticker, row.role]
            group.append(row)
        elif group and not math.isnan(row.shares) and (is_unnamed or row.name == group[0].name):
            group.append(row)
        else:
            group = []
    return [group for group in groups.values() if len(group) > 1]


def _is_called_summary(row: Row) -> bool:
    cells = (cell for cell in row.line.cells if cell != row.ticker)
    return any(TOTAL.fullmatch(cell) or cell.lower() == "summary" for cell in cells)


def _has_own_date(one: Row, others: list[Row]) -> bool:
    """A summary has no date of purchase, or else borrows that of a lot."""

    def is_date(cell: str) -> object:
        return re.fullmatch(r"(19|20)\d{6}", cell) if is_number(cell) else date_readings(cell)

    return any(
        is_date(cell) and all(is_date(row.line[j]) and row.line[j] != cell for row in others)
        for j, cell in enumerate(one.line.cells)
    )


def _repeated(summaries: list[Row], lots: list[Row]) -> list[Row]:
    """Return whichever side can go, once the lots are seen to add up to their summary."""
    if not are_same_size(summaries, lots):
        raise DataError(
            f"the lots of {summaries[0].ticker} (from row {lots[0].line.number}) add up to "
            f"{size(lots):,.10g}, but its summary says {size(summaries):,.10g}. Give every row "
            "its ticker, and keep either the lots or the summary."
        )
    lots_say_more = math.isnan(summaries[0].price) and lots[0].ticker == summaries[0].ticker
    return summaries if lots_say_more else lots


def _mark_bare_totals(rows: list[Row]) -> None:
    """Mark the totals that do not call themselves so, such as a sector's name and its value."""
    for position, row in reversed(list(enumerate(rows))):  # a whole stands above its parts
        if row.is_bare and row.role is not Role.STOCK:
            groups = _groups(rows, position)
            if row.role is Role.CASH:  # as in "Cash and equivalents"
                groups = (g for g in groups if len(g) > 1 and all(x.role is Role.CASH for x in g))
            if any(_adds_up(row, group) for group in groups):
                row.role = Role.TOTAL


def _differing_totals(rows: list[Row]) -> list[Row]:
    """Return the totals that no group of rows beside them adds up to."""
    return [
        row
        for position, row in enumerate(rows)
        if row.role is Role.TOTAL and not any(_adds_up(row, g) for g in _groups(rows, position))
    ]


def refuse_total(at: int, stated: float, found: float, rows: list[Row]) -> None:
    """Refuse the total in row `at`. Amounts in several currencies cannot add up, and only warn."""
    document = rows[0].section.document
    fault = f"total in row {at} is {stated:,.2f}, but the rows add up to {found:,.2f}"
    has_currencies = len({row.currency for row in rows if row.role is not Role.TOTAL} - {""}) > 1
    has_gaps = any(row.role is Role.UNREADABLE for row in rows)
    if not (document.options.insist or has_gaps or has_currencies):
        raise DataError(
            f"the {fault}. Is a row missing, or there twice? If the rows are right, give --insist."
        )
    document.note(f"The {fault}.", kind="total-differs")


def _amounts(total: Row, rows: list[Row]) -> tuple[float, list[float]]:
    """Return what a total states, be it money, shares or weight, and the same of the rows."""
    kind = next((k for k in ("worth", "shares") if not math.isnan(getattr(total, k))), "weight")
    parts = (getattr(row, kind) for row in rows if row.role is not Role.TOTAL)
    return getattr(total, kind), list(filter(math.isfinite, parts))


def _adds_up(total: Row, group: list[Row]) -> bool:
    stated, parts = _amounts(total, group)
    if not math.isnan(total.value):
        rounding = 0.005 if any(part % 1 for part in parts) else 0.5
    else:  # weights may be percentages to one decimal, or fractions to three
        rounding = 0.0005 * abs(stated) if math.isnan(total.shares) else 0.005
    slack = rounding * (len(parts) + 1) + TOTAL_TOLERANCE * abs(stated)
    return math.isnan(stated) or (bool(parts) and abs(math.fsum(parts) - stated) <= slack)


def _groups(rows: list[Row], position: int) -> Iterator[list[Row]]:
    """Yield the rows that a total may cover. It may leave out the cash, or all but the stocks.

    They are whole blocks just above or below it, all rows, or those that share a field.
    """
    above = [row for row in reversed(rows[:position]) if row.role is not Role.TOTAL]
    below = [row for row in rows[position + 1 :] if row.role is not Role.TOTAL]
    spans = [above, below, above + below]
    for side in (above, below):
        ends = (end for end, (a, b) in enumerate(pairwise(side), 1) if a.block != b.block)
        spans += [side[:end] for end in islice(ends, BLOCKS)]
    for field in ("account", "asset_class", "sector", "currency", "ticker"):
        for own in {getattr(row, field) for row in (rows[position], *above[:1], *below[:1])} - {""}:
            spans.append([row for row in above + below if getattr(row, field) == own])
    for span in spans:
        yield span
        yield [row for row in span if row.role is not Role.CASH]
        yield [row for row in span if row.role is Role.STOCK]

"""What the readers make of a file, whatever it holds."""

from typing import Any

from indextrack.data.checks import frequency, panel_findings
from indextrack.data.load import has_index, load_market
from indextrack.data.readers.holdings import read_holdings
from indextrack.data.readers.layout import find_layout
from indextrack.data.readers.lists import read_membership, read_sectors
from indextrack.data.readers.options import Options
from indextrack.data.readers.prices import read_prices
from indextrack.data.readers.sections import Document
from indextrack.data.readers.sources import Source, folder_at, open_table, reading
from indextrack.data.readers.table import Table
from indextrack.data.readers.words import AMOUNTS, meaning, word
from indextrack.support.errors import DataError
from indextrack.support.findings import day, in_full, ranked


def check_file(source: Source, *, index: Source | None = None, **options: Any) -> dict[str, Any]:
    """Report how a file is understood and what is suspect in it, with no list cut short.

    Args:
        source: Prices, a market, holdings, weights, sectors or membership.
        index: The index of a file of prices, as for `load_market`. The two are then checked
            together. By default the prices are checked alone.
        **options: Those of the reader for that kind of file.

    Returns:
        Its `kind`, `layout`, `tickers` and `warnings`, the most serious first. For prices, also
        the number of `dates`, the `first` and the `last`, and `periods_per_year`.

    Raises:
        DataError: If the source cannot be used.

    Example:
        >>> from indextrack.data import check_file
        >>> report = check_file("simulated:stocks=2,end=2008-06-30")
        >>> report["kind"], report["tickers"], report["last"]
        ('market', ['SIM001', 'SIM002'], '2008-06-30')
    """
    with in_full():
        kind = "prices" if has_index(source) else _kind(source, Options(**options))
        if kind == "prices":
            report = _prices(source, index, options)
        else:
            report = _stocks(kind, source, options)
        return report | {"warnings": list(ranked(report["warnings"]))}


def _kind(source: Source, options: Options) -> str:
    def kind_of(table: Table) -> str:
        if kind := _kind_by_headings(table, options):
            return kind
        try:
            find_layout(table, options.price_column, "--price-column")
        except DataError as error:
            raise DataError(
                f"{error} If it holds no prices, name its columns, as in --column ticker=HEADING "
                "with --column shares=HEADING, weight=HEADING or sector=HEADING."
            ) from None
        return "prices"

    if folder_at(source):
        return "prices"
    with reading(source, "table"):
        return kind_of(open_table(source, kind_of))


def _kind_by_headings(table: Table, options: Options) -> str | None:
    """Return "holdings", "membership" or "sectors", or None for any other table."""
    for section in Document.of_head(table, (*AMOUNTS, "start", "sector"), options).sections:
        has_date = "date" in map(meaning, section.heading.cells)
        has_counts = bool(section.columns("weight", "shares", "shares_after"))
        prices = ("close", "adjusted") if has_counts else ("close", "adjusted", "price", "value")
        if has_date and section.columns(*prices):
            return None
        if not section.is_labelled:
            continue
        if has_counts or section.columns("value", "quantity"):
            return "holdings"
        if section.columns("start") and (section.columns("end") or not section.columns("sector")):
            return "membership"
        if section.columns("sector"):
            return "sectors"
        if section.columns("cap"):
            return "holdings"
        if has_date and len(section.kinds) == 2 and word(section.heading[1]) == "tickers":
            return "membership"
    return None


def _prices(source: Source, index: Source | None, options: dict[str, Any]) -> dict[str, Any]:
    """Describe prices, together with their index if they have one."""
    if is_market := has_index(source, index):
        market = load_market(source, index=index, **options)
        prices = market.prices
        layout = "simulated" if market.simulated else "stocks and their index"
        warnings = [*market.warnings, *panel_findings(prices, market.index.to_numpy())]
        warnings += panel_findings(market.index.to_frame("the index"))
    else:
        prices = read_prices(source, **options)
        layout = prices.attrs["layout"]
        warnings = prices.attrs["warnings"]
    return {
        "kind": "market" if is_market else "prices",
        "layout": layout,
        "tickers": list(prices.columns),
        "dates": len(prices),
        "first": day(prices.index[0]),
        "last": day(prices.index[-1]),
        "periods_per_year": market.periods_per_year if is_market else frequency(prices.index),
        "warnings": warnings,
    }


def _stocks(kind: str, source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """Describe a table that has a row for each stock, or for each spell in an index."""
    if kind == "membership":
        table = read_membership(source, **options)
        layout = f"{len(table):,} spells"
    elif kind == "sectors":
        table = read_sectors(source, **options)
        layout = f"{table.nunique()} sectors"
    else:
        table = read_holdings(source, **options)
        layout = ", ".join(table.columns)
    tickers = list(table["ticker"].unique() if kind == "membership" else table.index)
    return {"kind": kind, "layout": layout, "tickers": tickers, "warnings": table.attrs["warnings"]}

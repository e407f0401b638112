"""What is known of downloads: the book's markets, changed symbols, and the record of a fetch."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import MappingProxyType

from indextrack.data.currencies import evident_currency
from indextrack.data.readers.sources import folder_at
from indextrack.support.errors import DataError
from indextrack.support.files import atomic
from indextrack.support.findings import Case, Finding, Severity, itemised, listing
from indextrack_core.shipped import shipped

RECORD = "download.json"
RECORD_VERSION = 2  # version 1 had neither currencies nor new symbols

# Of the paper's 433 symbols, these were missing from the US exchanges' lists in August 2026, so a
# download should be expected to lack them.
_GONE = """ABMD ANSS ATVI AVB CERN CMA CTRA CTXS DFS DISCA DISH DRE EA HES HOLX IPG JNPR MRO PBCT
    PXD SBNY SEE SIVB VIAC WBA"""
GONE = frozenset(_GONE.split())

# These were missing too, but only changed their name, and their history continues under the new
# symbol. Where Yahoo denies a new symbol, the old one is tried.
RENAMED = MappingProxyType(
    {
        "ABC": "COR",
        "ANTM": "ELV",
        "BK": "BNY",
        "BLL": "BALL",
        "EQR": "VMRK",
        "MMC": "MRSH",
        "NLOK": "GEN",
        "PEAK": "DOC",
        "PKI": "RVTY",
        "RE": "EG",
    }
)


@dataclass(frozen=True)
class NamedMarket:
    """One of the book's markets: its name, its index's symbol, and its first and last day."""

    name: str
    index: str
    start: str
    end: str

    @property
    def tickers(self) -> list[str]:
        """The symbols of its stocks."""
        return shipped(f"data/{self.name}_tickers.txt").read_text().split()


SP500 = NamedMarket("sp500", index="^GSPC", start="2008-01-02", end="2021-12-30")
EUROSTOXX50 = NamedMarket("eurostoxx50", index="^STOXX50E", start="2013-01-03", end="2023-02-17")
RUSSELL3000 = NamedMarket("russell3000", index="IWV", start="2021-01-04", end="2025-12-31")
MARKETS = MappingProxyType({each.name: each for each in (SP500, EUROSTOXX50, RUSSELL3000)})


@dataclass(frozen=True)
class Record:
    """A download. It is not `complete` while its files are being put in place."""

    complete: bool
    index: str = ""
    start: str = ""
    end: str = ""
    failed: dict[str, str] = field(default_factory=dict)  # the reason, by ticker
    renamed: dict[str, str] = field(default_factory=dict)  # today's symbol, by ticker
    currencies: dict[str, str] = field(default_factory=dict)  # by ticker, and of the index

    def save(self, folder: Path) -> None:
        """Write the record into a market folder."""
        about = {"version": RECORD_VERSION, "source": "Yahoo Finance", **asdict(self)}
        with atomic(folder / RECORD) as scratch:
            scratch.write_text(json.dumps(about, indent=1) + "\n")

    def currency(self, symbol: str) -> str:
        """Return a symbol's currency, whether or not it is recorded."""
        return self.currencies.get(symbol, evident_currency(symbol))

    def findings(self) -> list[Finding]:
        """Repeat what the download reported, so that it is not forgotten."""
        findings = []
        if failed := [ticker for ticker in self.failed if ticker not in GONE]:
            text = f"Missing, because their download failed: {listing(failed)}."
            findings.append(Finding(text, kind="failed-download", tickers=failed))
        if gone := [ticker for ticker in self.failed if ticker in GONE]:
            text = f"Missing, as they are known to be gone from Yahoo: {listing(gone)}."
            findings.append(Finding(text, kind="gone-symbol", severity=Severity.NOTE, tickers=gone))
        renamed = (Case(f"{old} as {new}", old) for old, new in self.renamed.items())
        template = "Trading under a new symbol, which an order must use: {cases}."
        return findings + itemised(template, renamed, kind="new-symbol", severity=Severity.SERIOUS)


def read_record(source: object) -> Record | None:
    """Return the record in `source`, or None if that is no folder or has none."""
    folder = folder_at(source)
    if folder is None or not (folder / RECORD).is_file():
        return None
    try:
        about = json.loads((folder / RECORD).read_bytes())
        if about["version"] <= RECORD_VERSION:
            texts = {key: str(about.get(key, "")) for key in ("index", "start", "end")}
            tables = {key: dict(about.get(key, {})) for key in ("failed", "renamed", "currencies")}
            return Record(bool(about["complete"]), **texts, **tables)  # type: ignore[arg-type]
    except (ValueError, KeyError, TypeError):
        raise DataError(f"{RECORD} is damaged; fetch again, or delete it.") from None
    raise DataError("the folder was written by a newer indextrack; upgrade to read it.")

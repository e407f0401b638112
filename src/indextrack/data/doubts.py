"""An account as its file gives it: the stocks, the rows set aside, and what is in doubt."""

from collections.abc import Collection
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from indextrack.data.tickers import match_tickers
from indextrack.support.findings import Finding


@dataclass(frozen=True)
class Doubt:
    """Something uncertain about an account, on which no order may rest.

    Attributes:
        ticker: The stock that it is about, or None if it is about no one stock.
        kind: A short, stable name for it, such as ``"cash-or-stock"``.
        cause: What was seen, in whole sentences.
        advice: The shortest way to settle it, in whole sentences.
        affects: ``"value"`` if the account's value would rest on it, and so every order.
            ``"stock"`` if only an order in that stock would.
    """

    ticker: str | None
    kind: str
    cause: str
    advice: str
    affects: Literal["stock", "value"] = "value"

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}"


@dataclass(frozen=True)
class SetAside:
    """A row of a file that is not traded. `value` is in money, or None if the file gives none."""

    name: str
    value: float | None
    reason: str

    @classmethod
    def of(cls, name: str, value: float, reason: str) -> "SetAside":
        """Return the record of a row whose `value` may be NaN."""
        return cls(name, None if pd.isna(value) else value, reason)

    def __str__(self) -> str:
        value = "" if self.value is None else f"{self.value:,.2f}, "
        return f"{self.name} ({value}{self.reason})"


@dataclass(frozen=True, eq=False)
class Positions:
    """What `read_positions` found in a file. `solve` takes it as `holdings`.

    Attributes:
        table: A row for each stock, as `read_holdings` returns it.
        warnings: What the user should know about how the file was read. No decision reads them.
        companies: The tickers that the file itself shows to be stocks, by their name or class.
        traded_at: The prices in a trade list, by ticker. No order is priced from them.
        set_aside: The rows that are not traded, each with its name, its value and the reason.
        doubts: What the file leaves uncertain. No order is made that would rest on one of them.
        cash: The cash that the file reports. None if it reports none, or in several currencies.
        is_export: Whether the file is a broker's export, and not a table typed for this program.
        insisted: Whether the user has overruled the checks of the file. It settles no doubt.
        written_calls: The shares of each stock that written call options may take away.
        in_pence: The stocks that the file prices in pence. `table` has their prices in pounds.
        trades: The rows of our own trade list, by ticker. None for any other file.
        doubts_if_priced: Further doubts, each of which holds only if its ticker has prices.

    Example:
        >>> from indextrack.data import read_positions
        >>> positions = read_positions({"XOM": 0.9, "CASH": 0.1})
        >>> list(positions.table.index), str(positions.set_aside[0])
        (['XOM'], 'CASH (cash)')
    """

    table: pd.DataFrame
    warnings: tuple[Finding, ...] = ()
    companies: frozenset[str] = frozenset()
    traded_at: dict[str, float] = field(default_factory=dict)
    set_aside: tuple[SetAside, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    cash: float | None = None
    is_export: bool = False
    insisted: bool = False
    written_calls: dict[str, float] = field(default_factory=dict)
    in_pence: frozenset[str] = frozenset()
    trades: pd.DataFrame | None = None
    doubts_if_priced: tuple[Doubt, ...] = ()

    def against(self, priced: Collection[str]) -> "Positions":
        """Return these positions with every doubt that holds, given the `priced` tickers."""
        if not len(priced) or not (doubts := (*self.doubts, *self.doubts_if_priced)):
            return self
        spelt = match_tickers((doubt.ticker or "" for doubt in doubts), priced)
        holding = (doubt for doubt in doubts if doubt in self.doubts or doubt.ticker in spelt)
        doubts = tuple(replace(x, ticker=spelt.get(x.ticker or "", x.ticker)) for x in holding)
        return replace(self, doubts=tuple(dict.fromkeys(doubts)))

    def facts(self) -> dict[str, Any]:
        """Return what `table` cannot say, in plain types, for a DataFrame's ``attrs`` to carry."""
        return {
            **{name: list(map(astuple, getattr(self, name))) for name in _RECORDS},
            **{name: getattr(self, name) for name in ("cash", "is_export", "written_calls")},
            "in_pence": sorted(self.in_pence),
            "insisted": self.insisted,
            "trades": None if self.trades is None else self.trades.reset_index().to_dict("list"),
        }

    def with_facts(self, facts: dict[str, Any]) -> "Positions":
        """Return these positions with the `facts` of the file from which their table first came."""
        fields: dict[str, Any] = facts | {
            "insisted": facts["insisted"] or self.insisted,
            "in_pence": frozenset(facts["in_pence"]),
            "trades": facts["trades"] and pd.DataFrame(facts["trades"]).set_index("ticker"),
        }
        for name, record in _RECORDS.items():
            fields[name] = (*(record(*item) for item in facts[name]), *getattr(self, name))
        return replace(self, **fields)


_RECORDS = {"set_aside": SetAside, "doubts": Doubt, "doubts_if_priced": Doubt}

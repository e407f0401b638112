"""What an account holds on a decision day, what it is worth, and what is in doubt about it."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from indextrack.data.doubts import Doubt, Positions, SetAside
from indextrack.support.findings import Finding, counted, listing

WORTHLESS = "its price is zero"  # a reason for setting a stock aside
SPLIT = 1.45  # a ratio of prices that means a split, another currency or another security
SHOWN = 40  # rows of each list in the terminal


@dataclass(frozen=True, eq=False)
class Statement:
    """An account before its trades. Amounts are in the currency of the prices.

    Attributes:
        positions: The `shares`, `price` and `value` of each stock, largest first. Where only
            weights are known, it has `weight` alone.
        cash: The cash to invest, `cash_added` included.
        cash_added: The deposit given as `cash`; a withdrawal is negative.
        set_aside: The file's rows that are not traded, and are no part of `value`.
        doubts: What is uncertain about the account. No order rests on one of them.

    Example:
        >>> import pandas as pd
        >>> from indextrack import Statement
        >>> held = pd.DataFrame({"shares": [10], "price": [60.0], "value": [600.0]}, ["XOM"])
        >>> Statement(positions=held, cash=400.0, cash_added=400.0).value
        1000.0
    """

    positions: pd.DataFrame
    cash: float = 0.0
    cash_added: float = 0.0
    set_aside: tuple[SetAside, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @property
    def value(self) -> float | None:
        """The positions and the cash together, or None where the account's size is unknown."""
        if "value" not in self.positions:
            return None
        return float(self.positions["value"].sum() + self.cash)

    def to_dict(self) -> dict[str, Any]:
        """Return the statement in the types of JSON."""
        return {
            "value": self.value,
            "positions": self.positions.rename_axis("ticker").reset_index().to_dict("records"),
            "cash": self.cash,
            "cash_added": self.cash_added,
            "set_aside": [asdict(item) for item in self.set_aside],
        }

    def cash_lines(self) -> dict[str, float]:
        """Return the cash held, and any that is added or withdrawn, by what a table calls it."""
        lines = {"Cash held": self.cash - self.cash_added}
        if self.cash_added:
            lines["Cash added" if self.cash_added > 0 else "Withdrawal"] = self.cash_added
        return lines

    def outline(self) -> str:
        """Return the value and the number of positions, and a line for each row set aside."""
        stocks = counted(len(self.positions), "position")
        size = f"{stocks}, given as weights"
        if self.value is not None:
            size = f"{self.value:,.2f}, in {stocks} and cash"
        lines = [f"The account as read: {size}"]
        lines += [f"  Set aside: {item}" for item in self.set_aside[:SHOWN]]
        if len(self.set_aside) > SHOWN:
            lines.append(f"  Set aside: {len(self.set_aside) - SHOWN:,} more")
        return "\n".join(lines)

    def __str__(self) -> str:
        if self.value is None:
            return self.outline()
        rows = [
            (f"{row.Index:<8} {row.shares:>10,.10g} at {row.price:,.2f}", row.value)
            for row in self.positions[:SHOWN].itertuples()
        ]
        if len(rest := self.positions[SHOWN:]):
            rows.append((f"{len(rest):,} more", rest["value"].sum()))
        rows += [line for line in self.cash_lines().items() if line[1] or not self.cash_added]
        width = max(len(label) for label, _ in rows)
        amounts = [f"  {label:<{width}} {amount:>16,.2f}" for label, amount in rows]
        first, *aside = self.outline().splitlines()
        return "\n".join([first, *amounts, *aside])


class Account:
    """Holdings on a decision day. `open_account` fills it in, and `gate` adds to its doubts."""

    def __init__(self, positions: Positions) -> None:
        self.positions = positions  # what its file says
        self.table = positions.table  # the stocks that are traded, spelt as in the prices
        self.set_aside = list(positions.set_aside)
        self.doubts = list(positions.doubts)
        self.warnings = [finding.prefixed("Holdings. ") for finding in positions.warnings]
        self.cash = 0.0  # the money to invest: what the holdings have, and what the user adds
        self.cash_added = 0.0
        self.weights = pd.Series(dtype=float)  # each stock's fraction of the whole, cash included
        self.shares: pd.Series | None = None  # None where the account's size is unknown
        self.prices = pd.Series(dtype=float)  # to trade at, if the size is known
        self.date: Any = None  # the day of the trade list from which it was read
        self.priced_on: Any = None  # the day whose closes the holdings' own prices are

    @property
    def statement(self) -> Statement:
        """The account as its user sees it."""
        if self.shares is None:
            table = self.weights.sort_values(ascending=False, kind="stable").to_frame("weight")
        else:
            prices = self.prices.reindex(self.shares.index)
            table = pd.DataFrame({"shares": self.shares, "price": prices})
            table["value"] = self.shares * prices
            table = table.sort_values("value", ascending=False, kind="stable")
        aside = tuple(self.set_aside)
        return Statement(table, self.cash, self.cash_added, aside, tuple(self.doubts))

    @property
    def names(self) -> list[str]:
        """Everything that the account holds, including what is set aside."""
        return [*self.weights.index, *(item.name for item in self.set_aside)]

    @property
    def own_prices(self) -> pd.Series:
        """The prices that the holdings themselves give. They take the place of the closes."""
        prices = self.table.get("price", pd.Series(dtype=float))
        return prices[prices > 0]

    def note(self, text: str, **about: Any) -> None:
        """Add a finding, with the keywords of `Finding`."""
        self.warnings.append(Finding(text, **about))

    def doubt_unless_insisted(
        self, kind: str, cause: str, advice: str, ticker: str | None = None
    ) -> None:
        """Add a doubt about the account's value, of the sort that the user may overrule."""
        if not self.positions.insisted:
            self.doubts.append(Doubt(ticker, kind, cause, advice))

    def put_aside(self, tickers: pd.Index, reason: str, advice: str = "") -> None:
        """Move `tickers` out of the table, each at its own price."""
        if tickers.empty:
            return
        rows = self.table.loc[tickers].reindex(columns=["shares", "price", "value"])
        worth = rows["value"].fillna(rows["shares"] * rows["price"])
        items = [SetAside.of(str(name), value, reason) for name, value in worth.items()]
        self.table = self.table.drop(tickers)
        self.set_aside += items
        text = f"Set aside, and never traded: {listing(items)}."
        self.note(text, kind="set-aside", advice=advice)

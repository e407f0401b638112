"""The core's market and window, with what a manager needs: checks, members, targets and closes."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import targets
from indextrack.data.checks import ENOUGH_STEPS, STALE, frequency, price_findings
from indextrack.data.currencies import require_one_currency
from indextrack.data.join import NOT_A_STOCK, timing
from indextrack.data.targets import Target
from indextrack.data.tickers import match_tickers
from indextrack.support.errors import DataError
from indextrack.support.findings import Case, Finding, Severity, day, itemised, listing, ranked
from indextrack_core import market as core
from indextrack_core.arrays import Floats

RETURNS_PER_STOCK = 2  # with no more than this for each weight, a fit mostly follows noise
ENOUGH_RETURNS = 20  # to measure how far a stock strays from the index
WILD = 1000  # no real price moves by this factor in a day, and no search can compute with it


@dataclass(frozen=True, eq=False)
class Window(core.Window):
    """The look-back of one decision, as ``indextrack_core.Window``, with what checks found in it.

    `Market.window` makes one.

    Attributes:
        warnings: What is suspect in these prices, and which stocks were left out.
        target: The last day's weights by ticker, if the index was built from weights.
        stopped: The stocks whose price has stopped moving, which cannot be bought.

    Example:
        >>> from indextrack import load_market
        >>> load_market("orlib-1").window(145, lookback=100).returns.shape
        (100, 31)
    """

    warnings: tuple[Finding, ...] = ()
    target: pd.Series | None = None
    stopped: tuple[str, ...] = ()

    def wild_moves(self) -> dict[str, Any]:
        """Return the first date on which each stock's price moves by a wild factor, if it does."""
        is_wild = (self.returns > WILD) | (self.returns < 1 / WILD - 1)
        columns = np.flatnonzero(is_wild.any(axis=0))
        return {self.tickers[i]: self.dates[is_wild[:, i].argmax() + 1] for i in columns}

    def too_short_for(self, k: int) -> list[Finding]:
        """Return a warning if the window is far too short to fit the weights of `k` stocks."""
        periods = len(self.dates) - 1
        stocks = min(k, len(self.tickers))
        if periods > RETURNS_PER_STOCK * stocks:
            return []
        text = (
            f"The look-back of {periods} returns is too short for k = {k}: so many weights can "
            "fit noise, and the model and in-sample tracking errors may be far too low."
        )
        advice = f"Use a --lookback well above {RETURNS_PER_STOCK * stocks}, or fewer stocks."
        return [Finding(text, kind="short-lookback", severity=Severity.SERIOUS, advice=advice)]


@dataclass(frozen=True, eq=False, repr=False)
class Market(core.Market):
    """The prices of stocks and the levels of their index, on the same ascending rows.

    Build one with `load_market`, which checks the data.

    Attributes:
        prices: A row for each date, or for each week's number in undated data, and a column for
            each ticker. NaN means no price, and 0 a stock that has become worthless.
        index: The index's level on each row.
        name: What outputs call the market.
        periods_per_year: How many rows make a year. The default is 252.
        simulated: Whether the prices are made up. Outputs then say so.
        warnings: What was noticed while the data were read.
        membership: Spells in the index, if known: `ticker`, `start`, and `end`, which is the
            first day out and is blank for a current member.
        target: The weights from which `index` was built, if it was.
        adjusted: Whether `prices` are known to include dividends. Nobody can trade at such prices.
        closes: The real closes by date and ticker, where they are given apart from `prices`.
        currencies: Each ticker's currency, where it is known.
        last_dates: Where the ``"prices"`` and the ``"index"`` ended, before they were joined.

    Example:
        >>> from indextrack import load_market
        >>> market = load_market("open-sp500")
        >>> market
        <Market open-sp500: 505 stocks, 2013-02-08 to 2018-02-07>
        >>> market.window(market.row("2015-06-30"), lookback=504).prices.shape
        (505, 479)
    """

    simulated: bool = False
    warnings: tuple[Finding, ...] = ()
    membership: pd.DataFrame | None = None
    target: Target | None = None
    adjusted: bool = False
    closes: pd.DataFrame | None = None
    currencies: dict[str, str] = field(default_factory=dict)
    last_dates: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the dates, tickers, prices, levels and membership, in any storage."""
        digest = hashlib.sha256("\n".join([*map(day, self.prices.index), *self._tickers]).encode())
        for values in (*self._values, self._levels):
            digest.update(np.where(np.isnan(values), -1.0, values).astype("<f8").tobytes())
        if self.membership is not None:
            spells = self.membership[["ticker", "start", "end"]].itertuples(index=False)
            lines = (f"{ticker} {str(start)[:10]} {str(end)[:10]}" for ticker, start, end in spells)
            digest.update("\n".join(sorted(lines)).encode())
        return digest.hexdigest()[:16]

    @property
    def left_out(self) -> tuple[str, ...]:
        """The series that came with the prices, but are no stocks."""
        findings = (found for found in ranked(self.warnings) if found.kind == NOT_A_STOCK)
        return tuple(name for found in findings for name in found.tickers)

    def members(self, row: int) -> set[str] | None:
        """Return the stocks that are in the index at `row`, or None without a membership table."""
        if self.membership is None:
            return None
        tickers, start, end = self._spells
        date = self.prices.index[row].to_datetime64()
        return set(tickers[~(start > date) & ~(end <= date)])  # a blank date compares as false

    def window(self, row: int, lookback: int, eligible: Collection[str] | None = None) -> Window:
        """Return what a decision at the close of `row` may see. Nothing after `row` is read.

        A stock needs a price at `row` and at the window's start. Short gaps take the last price,
        and a stock with longer ones is left out.

        Args:
            row: The position of the decision day, as `Market.row` gives it.
            lookback: The number of returns, which is one less than the number of prices.
            eligible: The tickers to consider. The default is all.
        """
        self._require_frequency(self.prices.index[self._lookback_rows(row, lookback)])
        plain = super().window(row, lookback, eligible)
        prices = plain.prices
        dates = plain.dates
        stopped = self._stopped(row, plain.tickers)
        findings = self._gap_findings(plain.gaps, dates)
        findings += price_findings(prices, dates, plain.tickers, plain.index)
        findings += price_findings(plain.index[:, None], dates, [None])
        findings += itemised(
            "Cannot be bought, as the price has stopped moving: {cases}.",
            (Case(ticker, ticker) for ticker in stopped),
            kind="stopped-price",
        )
        said = {finding.kind for finding in ranked(self.warnings, end=dates[-1])}
        findings += [new for new in timing(prices, plain.index, dates) if new.kind not in said]
        return Window(
            tickers=plain.tickers,
            prices=prices,
            index=plain.index,
            dates=dates,
            periods_per_year=self.periods_per_year,
            warnings=tuple(findings),
            gaps=plain.gaps,
            target=self._target_on(row),
            stopped=stopped,
        )

    def members_window(
        self, row: int, lookback: int, among: Collection[str] | None = None
    ) -> Window:
        """Return the `window` of the stocks that are members at `row`, or of those `among` some."""
        eligible: Collection[str] | None = self.members(row)
        if among is not None:
            eligible = among if eligible is None else set(among).intersection(eligible)
        return self.window(row, lookback, eligible)

    def findings_for(self, row: int, lookback: int) -> tuple[Finding, ...]:
        """Return the warnings, without those on the calendar before a decision's look-back."""
        first = row - lookback
        return ranked(self.warnings, start=self.prices.index[first] if first > 0 else None)

    def quotes(self, row: int) -> pd.Series:
        """Return the real close at `row` of each stock that has one: the price of an order.

        A stock whose prices ended at 0 on an earlier day is still quoted at 0.

        Raises:
            DataError: If only prices that are adjusted for dividends are known.
        """
        closes = self.real_closes(slice(row, row + 1)).iloc[0]
        blank = self.prices.iloc[: row + 1, closes.isna().to_numpy()]
        closes.loc[blank.columns[blank.ffill().iloc[-1] == 0].map(str)] = 0.0
        return closes.dropna()

    def require_quotes(self, row: int, tickers: Iterable[str]) -> None:
        """Refuse `tickers` that are in several currencies, or have a price but no real close."""
        priced = self.prices.iloc[row].dropna().rename(str).index.intersection(list(tickers))
        require_one_currency(self.currencies, priced)
        if len(unquoted := priced.difference(self.quotes(row).index)):
            raise DataError(
                f"Cannot price orders: no real close on {day(self.prices.index[row])} for "
                f"{listing(unquoted)}. Add it to the closes, or exclude a stock that is not held."
            )

    def last_priced(self, row: int, ticker: str) -> int | None:
        """Return the last row up to `row` on which a stock has a price, or None."""
        if ticker not in self.prices:
            return None
        priced = np.flatnonzero(self.prices[ticker].iloc[: row + 1].notna())
        return int(priced[-1]) if len(priced) else None

    def bridged(self, rows: slice, tickers: Sequence[str]) -> tuple["Market", list[str]]:
        """Return the market without gaps in `tickers` on `rows`, and those that had long gaps.

        In a gap, a stock moves with the index and drifts evenly to its next price. Over long gaps
        it would look like a perfect tracker, so there it also gets seeded noise of its usual size.
        """
        prices = self.prices.reindex(columns=self.prices.columns.union(tickers, sort=False))
        levels = self.index.iloc[rows]
        relative = np.log(prices.iloc[rows].where(lambda x: x > 0).div(levels, axis=0))
        moves = relative.diff()
        usual = moves.std().where(moves.count() >= ENOUGH_RETURNS, moves.std().median())
        random = np.random.default_rng(0)
        long = [ticker for ticker in tickers if relative[ticker].isna().mean() > core.MAX_FILLED]
        for ticker in tickers:
            noise = random.normal(0, usual[ticker] if ticker in long else 0, len(levels)).cumsum()
            drift = (relative[ticker] - noise).interpolate(limit_direction="both").fillna(0.0)
            filled: pd.Series = np.exp(drift + noise) * levels
            prices[ticker] = prices[ticker].fillna(filled)
        return replace(self, prices=prices), long

    def real_closes(self, rows: slice) -> pd.DataFrame:
        """Return the closes on `rows` that can price orders, or raise as `quotes` does."""
        prices = self.prices.iloc[rows].rename(columns=str)
        if self.closes is not None:
            return self.closes.reindex(index=prices.index, columns=prices.columns)
        if self.adjusted:
            raise DataError(
                f"The prices in {self.name} are adjusted for dividends, so orders cannot be priced "
                "at them. Give the real closes with --closes FILE. If the prices were downloaded "
                "today, their last row is real, and that may be the same file."
            )
        return prices

    def _require_frequency(self, dates: pd.Index) -> None:
        """Refuse to annualise a weekly stretch of a daily file, or the reverse, unless told how."""
        if not isinstance(dates, pd.DatetimeIndex) or len(dates) <= ENOUGH_STEPS:
            return
        own = frequency(dates)
        assumed = self.periods_per_year
        if not 0.6 < own / assumed < 1.6 and assumed == frequency(self.prices.index):
            raise DataError(
                f"The prices change frequency: from {day(dates[0])} to {day(dates[-1])} they come "
                f"{own} times a year, and mostly {assumed} times. Give --periods-per-year {own}, "
                "or keep one frequency."
            )

    def _target_on(self, row: int) -> pd.Series | None:
        return None if self.target is None else targets.weights_on(self.target, self.prices, row)

    def _index_levels(self, rows: slice) -> Floats:
        """A decision follows a target as it is, and not as it once was."""
        target = self._target_on(rows.stop - 1)
        if target is None:
            return self._levels[rows]
        return targets.levels(target, self.prices.iloc[rows]).to_numpy()

    def _explain(self, gaps: Collection[core.Gap], dates: pd.Index) -> str:
        return " ".join(self._gap_findings(gaps, dates))

    def _gap_findings(self, gaps: Collection[core.Gap], dates: pd.Index) -> list[Finding]:
        """Put a window's gaps into words, with a finding for each kind."""
        words = {  # what happened, and what the gap's date is
            "worthless": ("Left out, worth nothing", "from"),
            "no-prices": ("Left out, no price in the window", "blank up to"),
            "early-end": (f"Left out, no price on {day(dates[-1])}", "last price"),
            "late-start": ("Left out, prices start late", "first price"),
            "gap": (f"Left out, a gap of more than {self.longest_gap}", "from"),
            "many-gaps": (f"Left out, over {core.MAX_FILLED:.0%} of prices missing", "from"),
            core.FILLED: ("Short gaps filled with the last price", "from"),
        }
        findings = []
        for kind, (what, label) in words.items():
            own = (gap for gap in gaps if gap.kind == kind)
            cases = (Case(f"{name} ({label} {day(date)})", name, date) for name, _, date in own)
            findings += itemised(what + ": {cases}.", cases, kind=kind)
        return findings

    def _stopped(self, row: int, tickers: Collection[str]) -> tuple[str, ...]:
        """Return those of the stocks whose price has not changed in the last STALE periods."""
        if row < STALE:
            return ()
        recent = self._values[row - STALE : row + 1]
        unchanged = (recent == recent[-1]) | np.isnan(recent)
        still = set(self._tickers[unchanged.all(axis=0)])
        return tuple(ticker for ticker in tickers if ticker in still)

    @cached_property
    def _spells(self) -> tuple[np.ndarray, ...]:
        """The tickers, starts and ends of the spells of the stocks that have prices."""
        assert self.membership is not None
        known = match_tickers(self.membership["ticker"], self._tickers)
        spells = self.membership[self.membership["ticker"].isin(list(known))]
        tickers = np.array([known[ticker] for ticker in spells["ticker"]], dtype=object)
        return tickers, spells["start"].to_numpy(), spells["end"].to_numpy()

"""What is known on a decision day: the prices, the model's matrix, the holdings and the rules."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from indextrack.data import Market, Window, match_tickers
from indextrack.data.checks import STALE
from indextrack.data.market import WILD
from indextrack.data.targets import respelled_weights
from indextrack.portfolio.mandate import Mandate, respelled_mandate
from indextrack.portfolio.rules import kinds, rules_in
from indextrack.portfolio.rules.base import Check, Rule, Weights
from indextrack.risk.index_weights import off_index, unweighted
from indextrack.risk.model import Model, build_problem
from indextrack.solvers.limits import TOLERANCE, Limits
from indextrack.support.errors import DataError, InputError
from indextrack.support.findings import Case, Finding, Severity, day, itemised, listing
from indextrack_core.arrays import Floats
from indextrack_core.estimation import Problem

TWINS = 0.94  # the correlation of returns over the index's, from which two stocks count as one
_FEES_IN_AN_ORDER = 20  # spare cash worth fewer fees than this is no reason to trade


@dataclass(frozen=True)
class Situation:
    """What one decision may know. Weights are fractions of the whole portfolio, cash included.

    Args:
        window: The prices up to the day, of the stocks that can be modelled.
        problem: The model's matrix over the window's stocks.
        mandate: The mandate, with its tickers spelled as the prices spell them.
        rules: The mandate's rules, as they apply on the day.
        held: The positive weights before trading, by ticker.
        value: The portfolio's value in money, or None if it is not known.
        forced: The reason for each sale that must happen, by ticker.
        gaps: The held stocks whose missing prices were filled in for the model. Each has True if
            the model knows too little to trade it, since its gaps are long or reach the day.
        sectors: The sector of each of the window's stocks, or None without a table of sectors.
        warnings: What was found on the way.
    """

    window: Window
    problem: Problem
    mandate: Mandate
    rules: tuple[Rule, ...]
    held: pd.Series
    value: float | None
    forced: dict[str, str]
    gaps: dict[str, bool]
    sectors: pd.Series | None
    warnings: tuple[Finding, ...]

    @cached_property
    def tickers(self) -> pd.Index:
        """The window's stocks, which are the rows of the problem."""
        return pd.Index(self.window.tickers, name="ticker")

    @cached_property
    def limits(self) -> Limits:
        """The rules, as a solver takes them. A stock whose bounds leave no weight is excluded."""
        steering = (r for r in self.rules if not isinstance(r, kinds.Exclude | kinds.CashBuffer))
        limits = replace(
            Limits.none(len(self.tickers)),
            held=self.held.reindex(self.tickers, fill_value=0.0).to_numpy(float),
            gone=float(self.held.drop(self.tickers, errors="ignore").sum()),
            names=tuple(dict.fromkeys(rule.key for rule in steering)),
        )
        for rule in sorted(self.rules, key=lambda rule: isinstance(rule, kinds.CashBuffer)):
            if isinstance(rule, kinds.Turnover):
                rule = replace(rule, flow=self.invested - self.held.sum())
            limits = rule.restrict(limits, self.tickers)
        exclude = limits.exclude | (limits.floors > limits.caps + 1e-9) | (limits.caps == 0)
        # An excluded stock's own bounds would only make the limits look binding.
        caps = np.where(exclude, limits.caps.max(initial=0, where=~exclude), limits.caps)
        floors = np.where(exclude, limits.floors.min(initial=1, where=~exclude), limits.floors)
        return replace(limits, exclude=exclude, caps=caps, floors=np.minimum(floors, caps))

    @cached_property
    def benchmark(self) -> pd.Series:
        """The index's weights, by ticker."""
        weights = self.problem.benchmark
        if weights is None:  # "direct" has no weights of its own
            weights = build_problem(self.window, Model(covariance="ewma")).benchmark
        return pd.Series(weights, self.window.tickers)

    @property
    def invested(self) -> float:
        """The fraction of the portfolio that the search puts into stocks."""
        return next((r.invested for r in self.rules if isinstance(r, kinds.CashBuffer)), 1.0)

    @property
    def absent(self) -> tuple[str, ...]:
        """The included stocks that cannot be held."""
        return tuple(ticker for ticker in self.mandate.include if ticker not in self.tickers)

    @property
    def costs(self) -> kinds.Costs:
        """What trading costs."""
        return kinds.costs_of(self.mandate, self.value)

    def with_rules(self, *rules: Rule) -> "Situation":
        """Return the same situation with more rules."""
        return replace(self, rules=(*self.rules, *rules))

    def without(self, *rules: Rule) -> "Situation":
        """Return the same situation with fewer rules."""
        return replace(self, rules=tuple(rule for rule in self.rules if rule not in rules))

    def investing(self, invested: float) -> "Situation":
        """Return the same situation, with the fraction `invested` to be put into stocks."""
        buffers = (rule for rule in self.rules if isinstance(rule, kinds.CashBuffer))
        return self.without(*buffers).with_rules(kinds.CashBuffer.of(self.mandate, invested))

    def in_sample(self, weights: pd.Series) -> tuple[float, Floats]:
        """Return the model's tracking error of `weights`, and their returns less the index's.

        The first is in % a year and leaves out the cash, as the model knows only stocks.
        """
        weights = weights[weights > 0]
        rows = self.tickers.get_indexer(weights.index)
        w = weights.to_numpy()
        variance = max(w @ self.problem.q[np.ix_(rows, rows)] @ w, 0.0)
        active = self.window.returns[:, rows] @ w - self.window.index_returns
        return float(variance**0.5 / (w.sum() or 1.0)), active

    def moving_to(self, weights: pd.Series) -> Weights:
        """Return `weights`, which are by ticker, with the trades from the holdings to them."""
        tickers = weights.index[weights != 0].union(self.held.index).union(self.mandate.include)
        tickers = tickers.astype(self.tickers.dtype)
        after = weights.reindex(tickers, fill_value=0.0).to_numpy(float)
        before = self.held.reindex(tickers, fill_value=0.0).to_numpy(float)
        trades = np.where(np.abs(after - before) > TOLERANCE, after - before, 0.0)
        return Weights(tickers=tickers, after=after, trades=trades, was_held=before > 0)

    def are_twins(self, some: pd.Index, others: pd.Index) -> pd.DataFrame:
        """Mark the pairs that move as one, as two share classes of a company do."""
        columns = self.tickers.get_indexer(some.append(others))
        own = self.window.returns[:, columns] - self.window.index_returns[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):  # a stock that never leaves the index
            correlation = np.atleast_2d(np.corrcoef(own, rowvar=False))
        return pd.DataFrame(correlation[: len(some), len(some) :] > TWINS, some, others)

    def twin_issuers(self, weights: Weights) -> dict[str, list[str]]:
        """Return the groups of held twins, if UCITS applies and the mandate names no issuers."""
        if not self.mandate.ucits or self.mandate.issuers is not None:
            return {}
        held = weights.held.index.intersection(self.tickers).sort_values()
        if held.empty:
            return {}
        twins = self.are_twins(held, held)
        firsts = twins[twins.sum(axis=1) > 1].idxmax(axis=1)
        return {" + ".join(group): list(group) for group in firsts.groupby(firsts).groups.values()}

    def rules_for(self, weights: Weights) -> list[Rule]:
        """Return the stated rules, with the twins in `weights` as one issuer under UCITS."""
        twins = self.twin_issuers(weights)
        return [
            replace(rule, issuers=twins)
            if twins and isinstance(rule, kinds.Cap) and rule.key == "ucits"
            else rule
            for rule in self.rules
            if rule.stated and not isinstance(rule, kinds.Costs)
        ]

    def check(self, weights: Weights, *, trades: bool = True) -> tuple[Check, ...]:
        """Return pass or fail under each rule. Without `trades`, those on trading are left out."""
        rules = self.rules_for(weights)
        return tuple(rule.check(weights) for rule in rules if trades or not rule.on_trades)


def situation_on(
    market: Market,
    row: int,
    model: Model,
    mandate: Mandate,
    held: pd.Series | None,
    value: float | None = None,
    *,
    waits: bool = True,
) -> Situation:
    """Return the situation at `row`, for a portfolio worth `value` with the weights `held`.

    `held` is None for a portfolio that is all cash. If it `waits`, a held stock whose last few
    prices are missing is taken to have a gap, and not to have stopped trading.
    """
    held = pd.Series(dtype=float) if held is None else held[held > 0]
    warnings = [*mandate.warnings, *_read_with("Sectors", mandate.sectors)]
    mandate, unknown = respelled_mandate(mandate, list(map(str, market.prices.columns)), held.index)
    model = model.on(market, row)
    window, gaps = _window(market, row, model.periods(market, row), held.index, mandate, waits)
    problem = build_problem(window, model)
    tickers = pd.Index(window.tickers)
    warnings += [*unknown, *window.warnings, *problem.warnings]
    warnings += _caveats(window, model, problem, mandate, value)
    sectors = None if mandate.sectors is None else _sectors(mandate, tickers)
    outside = _outside_benchmark(market, model) if mandate.benchmark_only else ()
    must_go = held.index.difference(tickers.difference([*mandate.exclude, *outside]))
    situation = Situation(
        window=window,
        problem=problem,
        mandate=mandate,
        rules=(),
        held=held,
        value=value,
        forced={ticker: _why_sold(market, row, ticker, mandate, outside) for ticker in must_go},
        gaps=gaps,
        sectors=sectors,
        warnings=tuple(warnings),
    )
    situation = situation.with_rules(*rules_in(situation))
    if (invested := _invested(mandate, held, value)) != 1:
        situation = situation.investing(invested)
    if mandate.benchmark_only:
        words = "Only the benchmark's stocks are held"
        rule = kinds.Exclude("benchmark_only", "benchmark_only", outside, words=words)
        situation = situation.with_rules(rule)
    return situation


def _window(
    market: Market, row: int, lookback: int, held: pd.Index, mandate: Mandate, waits: bool
) -> tuple[Window, dict[str, bool]]:
    """Return the look-back, and `Situation.gaps`.

    A stock with gaps is usually left out, but a held one would then have to be sold. A stock that
    is not held is left out for a wild price too.
    """
    members = market.members(row)
    frozen = held.intersection(mandate.freeze)
    eligible = {*(map(str, market.prices.columns) if members is None else members), *frozen}
    window = market.window(row, lookback, None if members is None else eligible)
    patience = (STALE if market.periods_per_year > 200 else 1) if waits else 0
    blanks = {}
    for ticker in held.difference([*window.tickers, *mandate.exclude]).intersection(list(eligible)):
        last = market.last_priced(row, ticker)
        is_trading = last is not None and row - last <= patience
        if (is_trading or ticker in frozen) and (last is None or market.prices[ticker].iloc[last]):
            blanks[ticker] = last != row
    wild = pd.Index(list(window.wild_moves())).difference(held)
    if not blanks and wild.empty:
        return window, {}
    filled, long = market.bridged(slice(row - lookback, row + 1), list(blanks))
    gaps = {ticker: is_blank or ticker in long for ticker, is_blank in blanks.items()}
    window = filled.window(row, lookback, eligible.difference(wild))
    text = "Held, and not sold for missing prices, which the model fills in: {cases}."
    cases = (Case(ticker, ticker) for ticker in gaps)
    severity = Severity.WARNING if any(gaps.values()) else Severity.NOTE
    findings = itemised(text, cases, kind="held-gap", severity=severity)
    if len(wild):
        text = f"Left out, as a price moves over {WILD:,} times in one period: {listing(wild)}."
        findings.append(Finding(text, kind="wild-price", tickers=wild))
    return replace(window, warnings=(*window.warnings, *findings)), gaps


def _outside_benchmark(market: Market, model: Model) -> tuple[str, ...]:
    """Return the market's stocks that have no weight in the model's benchmark of the day."""
    if isinstance(model.benchmark, str):
        raise InputError("benchmark_only needs the index's weights: give --benchmark FILE")
    tickers = market.prices.columns
    return tuple(tickers.difference(respelled_weights(model.benchmark, tickers).index))


def _read_with(source: str, table: object) -> list[Finding]:
    """Return the warnings that a reader left on `table`."""
    notes = getattr(table, "attrs", {}).get("warnings", ())
    found = (note if isinstance(note, Finding) else Finding(note, kind="file") for note in notes)
    return [finding.prefixed(f"{source}. ") for finding in found]


def _caveats(
    window: Window, model: Model, problem: Problem, mandate: Mandate, value: float | None
) -> Iterator[Finding]:
    """Yield what to know about the benchmark, and about rules in money that cannot be applied."""
    if not isinstance(model.benchmark, str) and problem.benchmark is not None:
        yield from _read_with("Benchmark", model.benchmark)
        if not mandate.benchmark_only:
            yield from unweighted(problem.benchmark, window)
        yield from off_index(problem.benchmark, window)
    elif mandate.sectors is not None:
        text = "The index's sector weights are fitted from prices, and so are noisy."
        advice = "Give its real weights with --benchmark FILE."
        yield Finding(text, kind="fitted-sectors", severity=Severity.NOTE, advice=advice)
    if value is None and (keys := [key for key in ("min_trade", "fee") if getattr(mandate, key)]):
        text = (
            f"The portfolio's value is not known, so these rules are not applied: {listing(keys)}."
        )
        yield Finding(text, kind="rule-needs-value")


def _invested(mandate: Mandate, held: pd.Series, value: float | None) -> float:
    """Return the fraction to put into stocks: all but the buffer, if orders can get there."""
    wanted = 1 - mandate.cash_buffer
    if value is None or held.empty:
        return wanted
    spare = (wanted - held.sum()) * value
    if 0 < spare < max(mandate.min_trade, _FEES_IN_AN_ORDER * mandate.fee):
        return float(held.sum())
    if -mandate.min_trade < spare < -TOLERANCE * value and mandate.min_trade < held.sum() * value:
        return float(held.sum() - mandate.min_trade / value)
    return wanted


def _sectors(mandate: Mandate, tickers: pd.Index) -> pd.Series:
    spelling = match_tickers(tickers, mandate.sectors.index)
    names = pd.Series(tickers.map(spelling).map(mandate.sectors), tickers, dtype=object)
    missing = tickers[names.isna() & ~tickers.isin(mandate.exclude)]
    if len(missing) and (mandate.sector_band is not None or mandate.sector_bands):
        raise DataError(
            f"sectors: no sector for {listing(missing)}. Add them to the table, or list them "
            "under exclude."
        )
    return names.fillna("Unclassified")


def _why_sold(
    market: Market, row: int, ticker: str, mandate: Mandate, outside: tuple[str, ...]
) -> str:
    last = market.last_priced(row, ticker)
    if last is None:
        return "no prices"
    if market.prices[ticker].iloc[last] == 0:
        return "its price is zero"
    if last != row:
        return f"last price on {day(market.prices.index[last])}"
    if ticker in mandate.exclude:
        return "excluded"
    return "not in the benchmark" if ticker in outside else "not in the index"

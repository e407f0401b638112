"""The rules that a mandate sets on one day. `base` says what a rule is, and `kinds` has each kind.

To add one, give `Mandate` a field, write its class in `kinds`, and yield it from `rules_in`. Files,
rounding, checks, clashes, the rule's cost and the report then follow.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from indextrack.portfolio.mandate import Mandate
from indextrack.portfolio.rules import kinds
from indextrack.portfolio.rules.base import ByStock, Rule, percent
from indextrack.support.findings import listing

if TYPE_CHECKING:
    from indextrack.portfolio.situation import Situation

_UNLESS = ", unless it has its own limit"


def rules_in(situation: "Situation") -> Iterator[Rule]:
    """Yield the rules on what is held and then on what is traded, in the order of every table."""
    mandate = situation.mandate
    held = situation.held
    yield from _floors(mandate)
    yield from _caps(mandate, _issuers(mandate, situation.tickers))
    if (band := mandate.active_band) is not None:
        text = f"active_band = {band:g}"
        words = f"Each holding is within {100 * band:g} points of its weight in the benchmark"
        centre = ByStock(0.0, situation.benchmark.to_dict())
        yield kinds.Band("active_band", text, centre, lower=-band, upper=band, words=words)
    if stocks := mandate.include:
        words = f"These are held: {listing(stocks)}"
        yield kinds.Include("include", "include", stocks, words=words)
    if stocks := mandate.exclude:
        words = f"None of these is held: {listing(stocks)}"
        yield kinds.Exclude("exclude", "exclude", stocks, words=words)
    if situation.sectors is not None:
        yield from _sector_bands(mandate, situation.sectors, situation.benchmark)
    yield from _constraints(mandate)

    if mandate.universe is not None:
        others = situation.tickers.difference(mandate.universe)
        words = "Only approved stocks are bought"
        yield kinds.Ban("universe", "universe", others, purchases=True, words=words)
    if stocks := mandate.keep:
        words = f"None of these is sold: {listing(stocks)}"
        yield kinds.Ban("keep", "keep", stocks, sales=True, words=words)
    if stocks := mandate.freeze:
        words = f"None of these is traded: {listing(stocks)}"
        yield kinds.Ban("freeze", "freeze", stocks, purchases=True, sales=True, words=words)
    if not mandate.sell:
        yield kinds.Ban("sell", "sell = false", held.index, sales=True, words="Nothing is sold")
    if len(held) and (swaps := mandate.max_swaps) is not None:
        text = f"max_swaps = {swaps:g}"
        words = f"The number of new stocks is at most {swaps:g}"
        yield kinds.Swaps("max_swaps", text, upper=float(swaps), unit=1, words=words)
    if len(held) and (most := mandate.max_turnover) is not None:
        text = f"max_turnover = {most:g}"
        words = f"Turnover is at most {percent(most)}"
        counts_cash = mandate.turnover_counts_cash
        yield kinds.Turnover("max_turnover", text, counts_cash, upper=most, words=words)
    if (value := situation.value) and (least := mandate.min_trade):
        text = f"min_trade = {least:g}"
        words = f"No order is below {least:,.12g}, unless it closes a position"
        yield kinds.LeastTrade("min_trade", text, value, lower=least / value, words=words)
    if situation.costs.key:
        yield situation.costs
    if stopped := situation.window.stopped:
        text = f"the ban on buying a stock whose price has stopped ({listing(stopped)})"
        yield kinds.Ban("stopped price", text, stopped, purchases=True, stated=False)


def _issuers(mandate: Mandate, tickers: pd.Index) -> kinds.Issuers:
    """Return the issuers of several stocks. One that is named by a ticker has that stock too."""
    groups: dict[str, list[str]] = {}
    for ticker, issuer in () if mandate.issuers is None else mandate.issuers.items():
        is_stock = issuer in tickers and issuer not in mandate.issuers
        groups.setdefault(issuer, [issuer] if is_stock else []).append(ticker)
    return {issuer: stocks for issuer, stocks in groups.items() if len(stocks) > 1}


def _own_limits(own: Mapping[str, float]) -> str:
    return listing(f"{ticker} {percent(weight)}" for ticker, weight in own.items())


def _floors(mandate: Mandate) -> Iterator[Rule]:
    key = "min_weight"
    own = mandate.overrides(key)
    if least := mandate.min_weight:
        words = f"No holding is below {percent(least)}{_UNLESS if own else ''}"
        lower = ByStock(least, dict.fromkeys(own, 0.0))
        yield kinds.Band(key, f"{key} = {least:g}", lower=lower, words=words)
    if own:
        words = f"No holding is below its own limit: {_own_limits(own)}"
        yield kinds.Band(key, f"{key} in [stocks]", lower=ByStock(0.0, own), words=words)


def _caps(mandate: Mandate, issuers: kinds.Issuers) -> Iterator[Rule]:
    key = "max_weight"
    own = mandate.overrides(key)
    what = "holding" if mandate.issuers is None else "issuer"
    if (most := mandate.max_weight) < 1:
        words = f"No {what} is above {percent(most)}{_UNLESS if own else ''}"
        others = dict.fromkeys(own, 1.0)
        for stocks in issuers.values():  # an issuer has the highest limit of its stocks
            others |= dict.fromkeys(stocks, max(most, *(own.get(name, 0) for name in stocks)))
        upper = ByStock(most, others)
        yield kinds.Cap(key, f"{key} = {most:g}", issuers, upper=upper, words=words)
    if own:
        words = f"No holding is above its own limit: {_own_limits(own)}"
        yield kinds.Cap(key, f"{key} in [stocks]", upper=ByStock(1.0, own), words=words)
    if mandate.ucits:
        words = f"UCITS: no {what} is above 10%"
        yield kinds.Cap("ucits", "ucits: no stock above 10%", issuers, upper=0.10, words=words)
        words = f"UCITS: {what}s above 5% add up to at most 40%"
        text = "ucits: at most 40% in stocks above 5%"
        yield kinds.LargeWeights("ucits", text, issuers, upper=0.40, words=words)


def _sector_bands(mandate: Mandate, sectors: pd.Series, benchmark: pd.Series) -> Iterator[Rule]:
    for sector, target in benchmark.groupby(sectors).sum().items():
        if (band := mandate.sector_bands.get(sector, mandate.sector_band)) is not None:
            members = ByStock.marking(sectors.index[sectors == sector])
            lower = target - band
            upper = target + band
            text = f"sector_band ({sector}) in [{max(lower, 0):.3g}, {upper:.3g}]"
            words = f"{sector} is between {max(lower, 0):.1%} and {upper:.1%}"
            yield kinds.Exposure(
                "sector_band", text, members, part=sector, lower=lower, upper=upper, words=words
            )


def _constraints(mandate: Mandate) -> Iterator[Rule]:
    for name, given in mandate.named_constraints().items():
        key = f"constraint ({name})"
        bounds = {"at least": given.lower, "at most": given.upper}
        stated = " and ".join(f"{side} {x:g}" for side, x in bounds.items() if np.isfinite(x))
        what = name if given.name else f"figure of constraint {name}"
        values = dict(given.coefficients.items())
        yield kinds.Exposure(
            key=key,
            text=f"{key} {stated}",
            words=f"The weighted {what} is {stated}",
            coefficients=ByStock(0.0, values),
            lower=given.lower,
            upper=given.upper,
            unit=max(map(abs, values.values())) or 1.0,
        )

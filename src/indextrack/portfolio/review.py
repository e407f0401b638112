"""What a portfolio holds against its index, where its risk comes from, and which rules it meets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market, Window
from indextrack.portfolio import gate, remarks, summary
from indextrack.portfolio.mandate import Mandate, as_mandate
from indextrack.portfolio.opening import open_account
from indextrack.portfolio.request import as_market
from indextrack.portfolio.rules.base import Check, breaches_of
from indextrack.portfolio.situation import Situation, situation_on
from indextrack.risk.forecast import Forecast, calibrated, fit_risk, outlook
from indextrack.risk.model import Model
from indextrack.support.errors import DataError, InputError, or_default
from indextrack.support.findings import Finding, day, listing, ranked

OTHER = "other"  # the entry of `contributions` that belongs to no stock
MOST_WITHOUT_HISTORY = 0.2  # of a portfolio; above it there is no forecast


@dataclass(frozen=True, repr=False)
class Review:
    """A portfolio on one day, set against its index or target. `review` returns it.

    Weights are fractions of the whole portfolio, cash included.

    Attributes:
        end: The day of the review.
        value: The portfolio's worth in money, or None if only its weights are known.
        forecast: The tracking error to expect from holding it for a year, with a range.
        beta: The slope of its returns on the index's, over the look-back.
        stocks: A row for each stock in the portfolio or the index. The columns are the
            `portfolio`'s weight, the `benchmark`'s, the `active` weight between them, and the
            `contribution`, which is the stock's share of the forecast's variance.
        sectors: The same columns, summed by sector. It is None if no sectors were given.
        checks: For each rule of the mandate, whether it is met and by how much it is missed.
        warnings: What to know about the data and the holdings, as `Finding` objects.

    Example:
        >>> from indextrack import load_market, review
        >>> found = review(load_market("open-sp500"), {"AAPL": 0.5, "XOM": 0.5})
        >>> list(found.stocks.columns)
        ['portfolio', 'benchmark', 'active', 'contribution']
    """

    end: Any
    value: float | None
    forecast: Forecast
    beta: float
    stocks: pd.DataFrame
    sectors: pd.DataFrame | None
    checks: tuple[Check, ...]
    warnings: tuple[Finding, ...]

    @property
    def forecast_te(self) -> float | None:
        """The forecast's median, in % a year, or None if there is no forecast."""
        return self.forecast.te

    @property
    def cash(self) -> float:
        """The fraction of the portfolio that is not in stocks."""
        return float(1 - self.stocks["portfolio"].sum())

    @property
    def active_weights(self) -> pd.Series:
        """Each stock's weight in the portfolio, less its weight in the benchmark."""
        return self.stocks["active"]

    @property
    def contributions(self) -> pd.Series:
        """Each stock's share of the forecast's variance, held or not. Empty without a forecast.

        The entry ``"other"`` is the share that no stock explains. With it they sum to 1.
        """
        shares = self.stocks["contribution"].dropna()
        return pd.concat([shares, pd.Series({OTHER: 1 - shares.sum()})]) if len(shares) else shares

    @property
    def breaches(self) -> dict[str, float]:
        """The size of each breach of the mandate, by name. It is empty if every rule is met."""
        return breaches_of(self.checks)

    def __repr__(self) -> str:
        return f"<Review of {summary.headline(self)}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self, summary.risks(self), summary.rules({"Held": self}))

    def to_dict(self) -> dict[str, Any]:
        """Return the review as the plain values that ``--json`` prints."""
        sectors = None
        if self.sectors is not None:
            sectors = self.sectors.dropna(axis=1).to_dict("index")
        return {
            "end": day(self.end),
            "value": self.value,
            "forecast_te": self.forecast_te,
            "forecast": vars(self.forecast),
            "beta": self.beta,
            "weights": self.stocks.query("portfolio != 0")["portfolio"].to_dict(),
            "active_weights": self.active_weights.to_dict(),
            "contributions": self.contributions.to_dict(),
            "sectors": sectors,
            "checks": [check.to_dict() for check in self.checks],
            "breaches": self.breaches,
            "warnings": list(self.warnings),
        }


def review(
    market: Market,
    holdings: Any,
    *,
    end: Any = None,
    model: Model | None = None,
    mandate: Mandate | str | Path | None = None,
    cash: float | None = None,
    split: Mapping[str, float] | None = None,
    use_cash: bool = False,
) -> Review:
    """Return how well given holdings will track, where their risk lies, and which rules they meet.

    Args:
        market: The prices, from `load_market`.
        holdings: What is held: a file or a table with tickers, and shares or weights. An earlier
            trade list will do.
        end: The day of the review, as ``"2015-06-30"``. The default is the last day of the prices.
            No later price is read.
        model: Sets the look-back, and the benchmark that active weights refer to. The default is
            ``Model()``.
        mandate: The rules and the sectors, or their TOML file. The default is none.
        cash: Money beside the shares. Beside holdings that are weights alone, it is the whole
            portfolio's value. The default is none.
        split: The splits that the holdings predate, as in `solve`. The default is none.
        use_cash: Whether to count the cash that the holdings' file reports. The default is not to.

    Returns:
        The `Review`.

    Example:
        >>> from indextrack import Mandate, load_market, review
        >>> market = load_market("open-sp500")
        >>> held = {"AAPL": 0.75, "XOM": 0.25}
        >>> review(market, held, mandate=Mandate(max_weight=0.5)).breaches
        {'max_weight (AAPL)': 0.25}
    """
    if holdings is None:
        raise InputError("a review needs holdings: give --holdings FILE")
    market = as_market(market)
    model = or_default(model, Model)
    row = market.row(end)
    rules = as_mandate(mandate)
    account = open_account(market, row, holdings, cash, rules, split=split, use_cash=use_cash)
    gate.let_through(account.doubts)
    value = account.statement.value
    situation = situation_on(market, row, model, rules, account.weights, value)
    account.doubts += gate.about_closes(market, row, account, situation)
    gate.let_through(account.doubts)
    found = review_holdings(situation)
    findings = [
        *gate.as_findings([*account.doubts, *gate.about_dates(market, row, account, end)]),
        *remarks.on_inputs(market, model, situation, account),
        *remarks.on_twins(situation, situation.moving_to(situation.held)),
        *found.warnings,
    ]
    warnings = ranked(findings, stocks=account.names, end=found.end)
    return replace(found, warnings=remarks.announced(warnings))


def review_holdings(situation: Situation) -> Review:
    """Review what is held before trading.

    A withdrawal is never borrowed. What the cash cannot pay comes from every stock in proportion.
    """
    weights = situation.held / max(situation.held.sum(), 1.0)
    checks = situation.check(situation.moving_to(weights), trades=False)
    return review_weights(situation, weights, checks, situation.value)


def review_weights(
    situation: Situation, weights: pd.Series, checks: tuple[Check, ...], value: float | None
) -> Review:
    """Review `weights` on the situation's day. Its warnings are only those that it adds.

    A stock's contribution is its active weight, times half the slope of the variance in that
    weight, over the variance.
    """
    window = situation.window
    held = weights[weights != 0]
    stocks = pd.DataFrame({"portfolio": held, "benchmark": situation.benchmark}).fillna(0.0)
    stocks["active"] = stocks["portfolio"] - stocks["benchmark"]
    stocks["contribution"] = np.nan
    warnings = []
    try:
        warnings += _without_history(situation, held)
        risk = fit_risk(window)
    except DataError as error:
        forecast = Forecast(reason=str(error))
    else:
        forecast = calibrated(outlook(risk, held))
        variance = risk.variance(held)
        parts = stocks["active"] * risk.marginal(held)
        stocks["contribution"] = parts / variance if variance > 1e-12 else 0.0
    by_sector = None
    if situation.sectors is not None:
        names = situation.sectors.reindex(stocks.index).fillna("Unclassified").rename("sector")
        by_sector = stocks.groupby(names).sum(min_count=1)
    largest_first = stocks.sort_values(["contribution", "portfolio"], ascending=False)
    return Review(
        end=window.dates[-1],
        value=value,
        forecast=forecast,
        beta=_beta(window, held),
        stocks=largest_first.rename_axis("ticker"),
        sectors=by_sector,
        checks=checks,
        warnings=tuple(warnings),
    )


def _without_history(situation: Situation, held: pd.Series) -> list[Finding]:
    """Warn of held stocks that are hardly known, or raise DataError if they weigh too much."""
    known = [ticker for ticker in situation.tickers if not situation.gaps.get(ticker)]
    unknown = held.drop(known, errors="ignore")
    if unknown.empty:
        return []
    if unknown.sum() > MOST_WITHOUT_HISTORY:
        raise DataError(f"there is no usable history for {listing(unknown.index)}")
    text = (
        f"{unknown.sum():.1%} of the portfolio has no usable history or is not in the index. The "
        f"forecast and beta take it to be as risky as a typical stock: {listing(unknown.index)}."
    )
    return [Finding(text, kind="no-history", tickers=unknown.index)]


def _beta(window: Window, held: pd.Series) -> float:
    """Return the beta of fixed weights. A stock that the window lacks has a beta of 1."""
    inside = held.reindex(window.tickers, fill_value=0.0).to_numpy(float)
    moments = np.cov(window.returns @ inside, window.index_returns)
    return float(moments[0, 1] / (moments[1, 1] or 1.0) + held.sum() - inside.sum())

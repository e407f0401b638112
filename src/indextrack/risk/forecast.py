"""A forecast of the tracking error that a portfolio will show if it is held for a year.

A search picks stocks whose own moves happened to cancel, so the in-sample tracking error is too
low. Our risk model denies that luck. With active weights a (portfolio less index),

    variance = |F'a|^2 + sum of a_i^2 d_i + u,

where F holds the stocks' exposures to the market and the factors, d_i is a stock's own variance,
taken as independent of all others, and u is the variance of the index that no stock explains.

This figure comes from weights and prices alone, so it need not know how the weights were chosen.
The forecast scales it to a median, and puts a range around it.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from indextrack.data import Window
from indextrack.risk.covariance import (
    clipped,
    loadings,
    ratio,
    standardised,
    usual_jumps,
    without_market,
)
from indextrack.risk.index_weights import drifted_returns, fit_weights
from indextrack.risk.model import usual_decay
from indextrack.support.errors import DataError
from indextrack.support.findings import listing
from indextrack_core.arrays import Floats
from indextrack_core.estimation import decay
from indextrack_core.threads import one_thread

COVERAGE = 0.8
HELD = (0.69, 1.00)  # least and most real coverage on the `forecasts` experiment's unseen data
LEAST_PERIODS = 40
CLIMATE_HALF_LIFE_YEARS = 1 / 8


class Calibration(NamedTuple):
    """The forecast's constants. The two deviations are of the logarithm of the tracking error."""

    scale: float  # the median of the realised tracking error over the risk model's
    spread: float  # the deviation that comes from changes in the market's volatility
    missing: float  # the further deviation of the part of the risk that no stock explains
    years: int  # how many years of outcomes the three were fitted to


CALIBRATION = Calibration(scale=1.05, spread=0.20, missing=0.11, years=10)
"""Fitted by the `forecasts` experiment, on the S&P 500 up to 2018."""


class Outlook(NamedTuple):
    """What the risk model says of one portfolio, before any fitted constant is applied."""

    structural: float  # the tracking error, in % a year
    sampling: float  # the deviation that chance gives its logarithm
    unexplained: float  # the share of its variance that no stock explains


@dataclass(frozen=True)
class Forecast:
    """Next year's tracking error, with a range. `forecast` returns it.

    Attributes:
        te: The median to expect, in % a year. It is None if no forecast can be made.
        low: The bottom of the range, in % a year.
        high: The top of the range, in % a year.
        coverage: The share of outcomes that the range is meant to hold.
        reason: Why there is no forecast, or None if there is one.

    Example:
        >>> from indextrack.risk import Forecast
        >>> print(Forecast(reason="the history is too short"))
        none: the history is too short
    """

    te: float | None = None
    low: float | None = None
    high: float | None = None
    coverage: float = COVERAGE
    reason: str | None = None

    def __str__(self) -> str:
        if self.te is None:
            return f"none: {self.reason}"
        return (
            f"{self.te:.2f}% a year, range {self.low:.2f}% to {self.high:.2f}% (meant to hold "
            f"{self.coverage:.0%} of outcomes; it held {HELD[0]:.0%} to {HELD[1]:.0%} in tests)"
        )


def forecast(window: Window, weights: pd.Series) -> Forecast:
    """Forecast the tracking error of a portfolio that is bought now and held for a year.

    Args:
        window: The prices up to the day of purchase, as `Market.window` returns them.
        weights: The portfolio's weights by ticker, as fractions. What they leave is cash.

    Returns:
        The `Forecast`. It holds only a reason if the window is too short, or lacks a held stock.

    Example:
        >>> import pandas as pd
        >>> from indextrack.risk.forecast import forecast
        >>> from indextrack import load_market
        >>> window = load_market("simulated:stocks=20").window(600, 504)
        >>> found = forecast(window, pd.Series(0.2, window.tickers[:5]))
        >>> found.low < found.te < found.high
        True
    """
    held = weights[weights != 0]
    if len(unknown := held.index.difference(window.tickers)):
        return Forecast(reason=f"there is no usable history for {listing(unknown)}")
    try:
        return calibrated(outlook(fit_risk(window), held))
    except DataError as error:
        return Forecast(reason=str(error))


@dataclass(frozen=True)
class RiskModel:
    """F, d and u, in % a year or its square, at today's level of volatility.

    `index` holds the index's weights. `kurtosis` is that of a typical stock's own moves.
    """

    exposures: pd.DataFrame
    own: pd.Series
    unexplained: float
    index: pd.Series
    kurtosis: float
    lookback: int
    periods_per_year: int

    def variance(self, weights: pd.Series) -> float:
        """Return the variance of the portfolio's return less the index's."""
        active, exposures, own = self._aligned(weights)
        return float(((active @ exposures) ** 2).sum() + active**2 @ own + self.unexplained)

    def marginal(self, weights: pd.Series) -> pd.Series:
        """Return half the slope of `variance` in each stock's weight."""
        active, exposures, own = self._aligned(weights)
        return exposures @ (active @ exposures) + own * active

    def sampling_deviation(self, weights: pd.Series) -> float:
        """Return the deviation that chance alone gives the logarithm of a year's tracking error.

        From n returns of kurtosis K, the logarithm of a deviation has the variance (K - 1) / 4n.
        Both the year and the look-back are such samples. The portfolio inherits a stock's excess
        kurtosis in proportion to the square of that stock's share of the variance.
        """
        active, _, own = self._aligned(weights)
        shares = active**2 * own / (self.variance(weights) or 1.0)
        kurtosis = 3 + max(self.kurtosis - 3, 0) * (shares**2).sum()
        return float(np.sqrt((kurtosis - 1) / 4 * (1 / self.periods_per_year + 1 / self.lookback)))

    def _aligned(self, weights: pd.Series) -> tuple[pd.Series, pd.DataFrame, pd.Series]:
        """Return a, F and d on the same tickers.

        A stock without a history counts as a typical one: it has the index's exposures, and the
        stocks' median own variance.
        """
        tickers = self.own.index.append([self.index.index, weights.index]).unique()
        active = weights.sub(self.index, fill_value=0.0).reindex(tickers, fill_value=0.0)
        known = self.index.reindex(self.own.index, fill_value=0.0)
        typical = known @ self.exposures / (known.sum() or 1.0)
        exposures = self.exposures.reindex(tickers).fillna(typical)
        return active, exposures, self.own.reindex(tickers, fill_value=self.own.median())


@functools.lru_cache(maxsize=1)  # one decision forecasts several portfolios from one window
@one_thread()
def fit_risk(window: Window) -> RiskModel:
    """Return the risk model on the window's last day, or raise DataError with the reason."""
    returns = window.returns
    year = window.periods_per_year
    if len(returns) < LEAST_PERIODS:
        raise DataError(f"it needs a look-back of {LEAST_PERIODS} returns, not {len(returns)}")
    periods = usual_decay(window)
    market, residuals = without_market(returns - returns.mean(axis=0), periods)
    z, deviation = standardised(clipped(residuals), periods)
    factors = loadings(z, periods) * deviation[:, None]
    calm = deviation**2
    # Past jumps say little about who jumps next, so each stock gets the usual share of them.
    with_jumps = calm * (1 + usual_jumps(periods @ residuals**2 - calm, calm))
    own = with_jumps - (factors**2).sum(axis=1)

    # Stocks' moves against the market come in spells, and the latest is taken to last.
    size = np.median(np.abs(residuals), axis=1) + np.finfo(float).tiny
    today = decay(len(size), CLIMATE_HALF_LIFE_YEARS * year) @ size
    annual = 100 * np.sqrt(year)
    scale = annual * today / (periods @ size)
    if window.target is None:
        index = pd.Series(fit_weights(window, periods), window.tickers)
        cut = len(returns) * 4 // 5
        unexplained = _missed(window, periods, cut) * annual * today / size[cut:].mean()
    else:
        index = window.target
        unexplained = 0.0
    kurtosis = ratio((residuals**4).mean(axis=0), (residuals**2).mean(axis=0) ** 2)
    return RiskModel(
        exposures=pd.DataFrame(scale * np.column_stack([market, factors]), window.tickers),
        own=pd.Series(scale**2 * own, window.tickers),
        unexplained=unexplained**2,
        index=index,
        kurtosis=float(np.median(kurtosis)),
        lookback=len(returns),
        periods_per_year=year,
    )


def _missed(window: Window, periods: Floats, cut: int) -> float:
    """Fit the index to the returns before `cut`; return the deviation of its later errors."""
    rows = slice(cut + 1)
    early = Window(window.tickers, window.prices[rows], window.index[rows], window.dates[rows])
    tracked = drifted_returns(window, cut)[cut:] @ fit_weights(early, periods[:cut])
    return float(np.std(tracked - window.index_returns[cut:], ddof=1))


def outlook(risk: RiskModel, weights: pd.Series) -> Outlook:
    """Return the three figures from which a forecast for `weights` is made."""
    variance = risk.variance(weights)
    return Outlook(
        structural=variance**0.5,
        sampling=risk.sampling_deviation(weights),
        unexplained=risk.unexplained / variance if variance else 0.0,
    )


def calibrated(seen: Outlook, by: Calibration = CALIBRATION) -> Forecast:
    """Return the forecast and its range, which is symmetric in the logarithm.

    The range is Student's interval for a new observation. That is wider than the normal one,
    because the constants themselves rest on only a few years.
    """
    deviation = np.linalg.norm([by.spread, seen.sampling, by.missing * seen.unexplained])
    multiple = stdtrit(by.years - 1, (1 + COVERAGE) / 2) * np.sqrt(1 + 1 / by.years)
    width = float(np.exp(multiple * deviation))
    te = by.scale * seen.structural
    return Forecast(te=te, low=te / width, high=te * width)

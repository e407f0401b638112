"""Estimators of the covariance of returns, behind one interface.

An estimator is a function ``(returns, weights) -> matrix``. `returns` is (T, L), oldest first, and
already centred where the objective asks for it; `weights` is (T,) and sums to 1. The result is the
(L, L) second moment per period, which must be symmetric and positive semi-definite.

Ours take returns apart into the market, jumps, the factors that stand out from noise, and the rest.
"""

from collections.abc import Sequence
from types import MappingProxyType

import numpy as np
from scipy import linalg

from indextrack.support.errors import InputError
from indextrack.support.findings import listing
from indextrack.support.functions import UserFunction, describe_failure, name_of
from indextrack_core.arrays import Floats
from indextrack_core.estimation import Estimator, ewma

BLOCK = 256  # rows worked on at once, so that only one L x L matrix is ever held
CLIP = 4.0  # robust deviations
MAD_TO_DEVIATION = 1.4826  # for normal data


def ledoit_wolf(returns: Floats, weights: Floats) -> Floats:
    """Return the market's covariance, plus the other correlations shrunk toward zero.

    By Ledoit and Wolf's rule, the share taken off is the correlations' sampling variance over
    their sum of squares.

    Args:
        returns: Centred returns as fractions, with a row a period and a column a stock.
        weights: The periods' weights, which sum to 1.

    Returns:
        The covariance per period, with a row and a column for each stock.

    Example:
        >>> import numpy as np
        >>> from indextrack.risk.covariance import ledoit_wolf
        >>> from indextrack_core.estimation import decay
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (60, 4))
        >>> ledoit_wolf(returns, decay(60, 30)).shape
        (4, 4)
    """
    exposure, residuals = without_market(returns, weights)
    z, deviation = standardised(residuals, weights)
    sigma = z.T @ z
    np.fill_diagonal(sigma, 0.0)
    total = np.vdot(sigma, sigma)
    squares = z**2
    each_period = squares.sum(axis=1) ** 2 - (squares**2).sum(axis=1)
    across = np.sum((z @ sigma) * z, axis=1)
    noise = each_period.sum() - 2 * weights @ across + total * (weights @ weights)
    shrinkage = np.clip(noise / total, 0, 1) if total > 0 else 1.0
    sigma *= 1 - shrinkage
    np.fill_diagonal(sigma, 1.0)
    for row, own_deviation, own_exposure in zip(sigma, deviation, exposure, strict=True):
        row[:] = row * (own_deviation * deviation) + own_exposure * exposure
    return sigma


def factor(returns: Floats, weights: Floats, *, keep: float = 0.1, power: float = 6) -> Floats:
    """Return the covariance of the market and statistical factors, blended with the sample's.

    Of the correlation that the factors leave, a pair of stocks keeps the share
    ``keep + (1 - keep) * ((1 + cos) / 2) ** power``, where cos is the cosine between their
    loadings. Two banks keep nearly all of theirs. A bank and a brewer, whose leftover is mostly
    noise, keep little.

    Args:
        returns: Centred returns as fractions, with a row a period and a column a stock.
        weights: The periods' weights, which sum to 1.
        keep: The share that the most unlike stocks keep. The default is 0.1.
        power: How fast the share falls as stocks differ. The default is 6. A whole number makes
            the result positive semi-definite, by Schur's product theorem.

    Returns:
        The covariance per period, with a row and a column for each stock.

    Example:
        >>> import numpy as np
        >>> from indextrack.risk.covariance import factor
        >>> from indextrack_core.estimation import decay, ewma
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (60, 4))
        >>> weights = decay(60, 30)
        >>> np.allclose(factor(returns, weights, keep=1), ewma(returns, weights))
        True
    """
    exposure, residuals = without_market(returns, weights)
    return _blend(exposure, residuals, weights, keep=keep, power=power)


def robust(
    returns: Floats, weights: Floats, *, keep: float = 0.1, power: float = 6, clip: float = CLIP
) -> Floats:
    """Return `factor`'s covariance, with jumps kept out of the correlations.

    Past jumps say little about who jumps next. So a stock gets back a quarter of its own jump
    variance, and a quarter of what is usual for its volatility.

    Args:
        returns: Centred returns as fractions, with a row a period and a column a stock.
        weights: The periods' weights, which sum to 1.
        keep: As in `factor`. The default is 0.1.
        power: As in `factor`. The default is 6.
        clip: The part of a move against the market beyond this many robust deviations is a jump.
            The default is 4.

    Returns:
        The covariance per period, with a row and a column for each stock.

    Example:
        >>> import numpy as np
        >>> from indextrack.risk.covariance import robust
        >>> from indextrack_core.estimation import decay, ewma
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (60, 20))
        >>> returns[30, :2] = 0.2  # two stocks jump on one day
        >>> weights = decay(60, 30)
        >>> bool(robust(returns, weights)[0, 1] < ewma(returns, weights)[0, 1] / 2)
        True
    """
    exposure, residuals = without_market(returns, weights)
    calm = clipped(residuals, clip)
    variance = weights @ calm**2
    jumps = weights @ residuals**2 - variance
    sigma = _blend(exposure, calm, weights, keep=keep, power=power)
    sigma[np.diag_indices_from(sigma)] += (jumps + usual_jumps(jumps, variance) * variance) / 4
    return sigma


ESTIMATORS: MappingProxyType[str, Estimator] = MappingProxyType(
    {"robust": robust, "factor": factor, "ledoit-wolf": ledoit_wolf, "ewma": ewma}
)


def estimate(
    estimator: str | Estimator, returns: Floats, weights: Floats, tickers: Sequence[str]
) -> Floats:
    """Run an estimator and check, but never repair, its result. The caller may overwrite it."""
    source = f"the covariance from {name_of(estimator)}"
    if isinstance(estimator, str):
        sigma = ESTIMATORS[estimator](returns, weights)
    else:
        sigma = _from_user(estimator, returns, weights)
    size = len(tickers)
    if sigma.shape != (size, size):
        raise InputError(f"{source} has shape {sigma.shape}; {size} stocks need {(size, size)}")

    def refuse(fault: str, stocks: Sequence[bool] | np.ndarray) -> None:
        if np.any(stocks):
            raise InputError(f"{source} {fault} for {listing(np.asarray(tickers)[stocks])}")

    refuse("is not finite", ~np.isfinite(sigma.diagonal()))
    refuse("has a negative variance", sigma.diagonal() < 0)
    if isinstance(estimator, str):  # ours pass the other tests by construction
        return sigma
    refuse("is not finite", [not np.isfinite(row).all() for row in sigma])
    rounding = 1e-10 * sigma.diagonal().max() + np.finfo(float).tiny
    gaps = [np.abs(row - column).max() for row, column in zip(sigma, sigma.T, strict=True)]
    refuse("is not symmetric", np.greater(gaps, rounding))
    trial = sigma.copy()
    trial[np.diag_indices(size)] += rounding
    _, failed = linalg.lapack.dpotrf(trial.T, overwrite_a=True)
    if failed:
        raise InputError(f"{source} is not positive semi-definite")
    return sigma


def _from_user(estimator: Estimator, returns: Floats, weights: Floats) -> Floats:
    """Return a copy of what a user's estimator makes of copies of its arguments."""
    name = name_of(estimator)
    try:
        result = estimator(returns.copy(), weights.copy())
    except Exception as error:
        if not isinstance(estimator, UserFunction):
            raise  # whoever passed the function itself is in Python, and wants its traceback
        raise InputError(f"the estimator {name} failed: {describe_failure(error)}") from error
    try:
        return np.array(result, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"the covariance from {name} is not a matrix of numbers") from error


def _blend(
    exposure: Floats, residuals: Floats, weights: Floats, *, keep: float, power: float
) -> Floats:
    """Return the covariance that `factor` describes, working through its lower triangle."""
    z, deviation = standardised(residuals, weights)
    loading = loadings(z, weights)
    direction = ratio(loading, np.linalg.norm(loading, axis=1, keepdims=True))
    stocks = len(loading)
    sigma = np.empty((stocks, stocks))
    for first in range(0, stocks, BLOCK):
        rows = slice(first, first + BLOCK)
        columns = slice(first + BLOCK)
        common = loading[rows] @ loading[columns].T
        cosine = (direction[rows] @ direction[columns].T).clip(-1, 1)
        share = keep + (1 - keep) * ((1 + cosine) / 2) ** power
        block = common + share * (z[:, rows].T @ z[:, columns] - common)
        block *= np.outer(deviation[rows], deviation[columns])
        block += np.outer(exposure[rows], exposure[columns])
        block[:, rows] = (block[:, rows] + block[:, rows].T) / 2
        sigma[rows, columns] = block
        sigma[columns, rows] = block.T
    np.fill_diagonal(sigma, deviation**2 + exposure**2)
    return sigma


def without_market(returns: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each stock's exposure (beta times the market's deviation) and residual returns.

    The market is the stocks' mean return, weighted by inverse variance. No stock counts for more
    than four typical ones, or a nearly constant price would become the market.
    """
    variance = weights @ returns**2
    precision = ratio(np.ones_like(variance), np.maximum(variance, np.median(variance) / 4))
    market = returns @ precision
    market = ratio(market, np.sqrt(weights @ market**2))
    exposure = (weights * market) @ returns
    return exposure, returns - np.outer(market, exposure)


def clipped(residuals: Floats, clip: float = CLIP) -> Floats:
    """Return each column limited to `clip` robust deviations."""
    size = np.abs(residuals)
    # A stock that seldom trades has a median near zero, and is not therefore free of risk.
    limit = clip * MAD_TO_DEVIATION * np.maximum(np.median(size, axis=0), size.mean(axis=0) / 2)
    return residuals.clip(-limit, limit)


def usual_jumps(jumps: Floats, calm: Floats) -> float:
    """Return the mean ratio of a stock's variance from `jumps` to its `calm` variance."""
    return np.minimum(ratio(jumps, calm), 2).mean()  # capped against wrong prices


def standardised(residuals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return Z, for which Z'Z is the weighted correlation, and each column's deviation."""
    deviation = np.sqrt(weights @ residuals**2)
    return ratio(residuals * np.sqrt(weights)[:, None], deviation), deviation


def loadings(z: Floats, weights: Floats) -> Floats:
    """Return the (L, factors) loadings of the principal components that stand out from noise.

    Noise alone gives eigenvalues up to (1 + sqrt(L / n))^2 in n effective periods (Marchenko and
    Pastur). A component keeps its excess over that, so the number of factors follows the data.
    """
    periods, stocks = z.shape
    edge = (1 + np.sqrt(stocks * (weights @ weights))) ** 2
    values, vectors = np.linalg.eigh(z @ z.T if periods < stocks else z.T @ z)
    vectors = vectors[:, values > edge]
    values = values[values > edge]
    if periods < stocks:
        vectors = z.T @ vectors / np.sqrt(values)
    return vectors * np.sqrt(values - edge)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, with zero where `bottom` is zero: a constant price has no direction."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)

"""From a window of prices to the matrix Q that solvers minimise, and measures of tracking."""

from indextrack.risk.covariance import factor, ledoit_wolf, robust
from indextrack.risk.forecast import CALIBRATION, COVERAGE, Forecast
from indextrack.risk.model import BENCHMARKS, build_problem
from indextrack_core.estimation import benchmark_weights, decay, ewma, fit_shares
from indextrack_core.holding import excess_return, mean_squared_error, tracking_error

__all__ = [
    "BENCHMARKS",
    "CALIBRATION",
    "COVERAGE",
    "Forecast",
    "benchmark_weights",
    "build_problem",
    "decay",
    "ewma",
    "excess_return",
    "factor",
    "fit_shares",
    "ledoit_wolf",
    "mean_squared_error",
    "robust",
    "tracking_error",
]

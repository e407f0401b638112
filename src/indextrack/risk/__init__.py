"""From a window of prices to the matrix Q that solvers minimise, and the forecast."""

from indextrack.risk.covariance import factor, ledoit_wolf, robust
from indextrack.risk.forecast import CALIBRATION, COVERAGE, Forecast
from indextrack_core.estimation import ewma

__all__ = ["CALIBRATION", "COVERAGE", "Forecast", "ewma", "factor", "ledoit_wolf", "robust"]

"""Good multipliers for `certificate`, from a semidefinite programme. Nothing here is trusted.

For a cost c and a number of stocks m, we look for a split

    Q - c = S + T,    T = m diag(u^2) - uu' + (a matrix with no negative entry),

in which the least eigenvalue of S is as high as possible. The matrices T form a convex cone: they
are those with T[i,j] >= -sqrt(T[i,i] T[j,j]) / (m - 1). The alternating direction method of
multipliers (ADMM) projects in turn onto that cone and onto the semidefinite one. Its dual variable
X stands for an average of ww' over good baskets. Single precision is enough for all of this.
"""

import numpy as np
from scipy.linalg import eigh

from indextrack.solvers.exact.certificate import Certificate, certify
from indextrack_core.arrays import Floats, Ints, Singles
from indextrack_core.compiler import kernel

_TRACE = 0.12  # of X, for each stock; it acts as ADMM's step size
_RELAXATION = 1.8  # each step goes this many times as far as plain ADMM's
_STEPS = 10  # between corrections of c and of the units
_LEAST_U = 0.01
_LARGEST = 1e6  # an entry that leaves single precision no digits for the rest


class Multipliers:
    """ADMM's state. Each stock is measured in a unit that keeps T's diagonal near 1."""

    @np.errstate(all="ignore")  # a variance of zero ends in no certificate
    def __init__(self, q: Floats, cost: float) -> None:
        n = len(q)
        self.q = q
        self.cost = cost
        self.units = 1 / np.sqrt(0.6 * q.diagonal())
        self.u = np.full(n, 0.1, np.float32)
        self.t = np.zeros((n, n), np.float32)
        self.x = np.zeros((n, n), np.float32)

    @np.errstate(all="ignore")
    def improve(self, needed: float, most: float, stop: Ints) -> Certificate | None:
        """Take a few steps towards the highest cost, up to `most`, that needs `needed` stocks.

        The certificate's own `needed` may be higher or lower, and by less with every call. There
        is none once `stop` is set, or if Q is too badly scaled for single precision.
        """
        self.cost = min(self.cost, most)
        if not self._iterate(needed, stop):
            return None
        u = self.u.astype(float)
        found = certify(self.q, self.cost, u / self.units, self.t / np.outer(u, u) + 1)
        if found is not None:
            # Half a step of Newton's method. X tells what one more stock is worth in cost.
            worth = u**2 @ self.x.diagonal() / (self.units @ self.x @ self.units)
            self.cost = max(self.cost + worth * (found.needed - needed) / 2, 0.7 * self.cost)
            self._rescale(np.clip(self.t.diagonal() ** -0.25, 0.7, 1.4))
        return found

    def _iterate(self, m: float, stop: Ints) -> bool:
        """Make the steps up to the next correction. Return False if stopped or out of range."""
        target = ((self.q - self.cost) * np.outer(self.units, self.units)).astype(np.float32)
        counts = np.arange(1, len(target) + 1, dtype=np.float32)
        for _ in range(_STEPS):
            split = target - self.t - self.x
            if stop[0] or not np.abs(split).max() < _LARGEST:
                return False
            values, vectors = eigh(split, driver="evd", check_finite=False)
            # The eigenvalues below this level make up X, whose trace is fixed.
            level = np.min((np.cumsum(values) + _TRACE * len(values)) / counts)
            root = vectors[:, values < level] * np.sqrt(level - values[values < level])
            moved = self.t - self.x - _RELAXATION * (root @ root.T - self.x)
            _project(moved, m, self.u, self.t)
            self.x = self.t - moved
        return True

    def _rescale(self, factors: Singles) -> None:
        products = np.outer(factors, factors)
        self.units *= factors
        self.u *= factors
        self.t *= products
        self.x /= products


@kernel
def _project(matrix: Singles, m: float, u: Singles, t: Singles) -> None:
    """Set `t` to about the nearest point of the cone, by improving `u` a stock at a time.

    Given u, the nearest point has (m - 1) u^2 on its diagonal, and nothing below -uu' elsewhere.
    """
    n = u.size
    others = m - 1.0
    for _sweep in range(2):
        for i in range(n):
            before = u[i]
            u[i] = 0.0
            pull = np.float32(0.0)
            stiffness = np.float32(0.0)
            for j in range(n):
                partner = u[j] if matrix[i, j] < -before * u[j] else np.float32(0.0)
                pull -= matrix[i, j] * partner
                stiffness += partner * partner
            # The best u[i] solves u^3 + linear u = constant. Newton's method starts above it.
            linear = (stiffness - others * matrix[i, i]) / others**2
            constant = pull / others**2
            best = np.sqrt(max(-linear, 0.0)) + constant ** (1 / 3) + _LEAST_U
            for _ in range(6):
                best = (2 * best**3 + constant) / (3 * best**2 + linear)
            u[i] = max(best, _LEAST_U)
    for i in range(n):
        for j in range(n):
            t[i, j] = max(matrix[i, j], -u[i] * u[j])
        t[i, i] = others * u[i] ** 2

"""Proofs that a basket is the best, by branch and bound.

`search` holds `exact_search`, which shares the time between two bounds.

The diagonal bound:

- `tree`: a depth-first search, pruned by a diagonal that is split off Q.
- `leaves`: the last three stocks of a basket, which are enumerated.

The semidefinite bound:

- `semidefinite`: proposes multipliers, and is not trusted.
- `certificate`: works out what any multipliers prove.
- `pairs`: the depth-first search for the few baskets that a certificate does not rule out.
"""

from indextrack.solvers.exact.search import Proof, exact_search

__all__ = ["Proof", "exact_search"]

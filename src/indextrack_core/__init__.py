"""The paper and nothing else: choose k of an index's stocks by simulated annealing, and hold them.

Read the modules in this order.

- `shipped`, `market` and `calendar`: real prices, the window that a decision sees, and its day.
- `estimation`: from a window to the matrix Q whose cost w'Qw is minimised.
- `reference`: the OSQP wrapper and Algorithm 1 as printed, with `schedule` and `draws`.
- `annealer`: many copies of the same chain, compiled. `chain` is one of them. It prices a swap
  with `tableau`, and finds a basket's weights with `weights`. A search ends in a `solution`.
- `holding`: what a portfolio earns, and its tracking error.

The other modules are plumbing: `arrays`, `errors`, `threads`, `workspace`, and `compiler` with its
`digests` and `quick_compiler`. The public names are in `__init__.pyi`, and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

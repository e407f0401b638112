"""The one table of moved names, which keeps the imports of earlier releases working.

Importing an old path gives a stand-in module. The stand-in looks each name up in the modules that
hold the old one's contents now.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the modules that hold its names now. All paths are below `indextrack`,
# but "core." stands for `indextrack_core`.
MODULES = {
    "arrays": ["core.arrays"],
    "backtesting": ["portfolio.backtesting"],
    "benchmark": ["risk.index_weights", "data.targets", "core.estimation"],
    "cli.backtest": ["cli.portfolios"],
    "cli.check": ["cli.files"],
    "cli.fetch": ["cli.files"],
    "cli.market": ["cli.options"],
    "cli.reproduce": ["cli.research"],
    "cli.solve": ["cli.portfolios"],
    "covariance": ["risk.covariance"],
    "data.cells": ["data.readers.cells"],
    "data.check": ["data.describe"],
    "data.findings": ["support.findings", "data.checks"],
    "data.holdings": ["data.readers.holdings", "data.readers.lists"],
    "data.layout": ["data.readers.layout"],
    "data.options": ["data.readers.options"],
    "data.prices": ["data.readers.prices", "data.readers.sources", "data.readers.panel"],
    "data.sources": ["data.readers.sources"],
    "data.table": ["data.readers.table"],
    "data.words": ["data.readers.words"],
    "errors": ["support.errors"],
    "experiments.catalogue": ["experiments.engine.catalogue"],
    "experiments.claims": ["chapters.claims"],
    "experiments.intervals": ["experiments.shared.intervals"],
    "experiments.mandate_peer": ["solvers.rivals.scip"],
    "experiments.peers": ["solvers.rivals.outside"],
    "experiments.protocol": ["experiments.shared.protocol", "experiments.shared.setup"],
    "experiments.results": ["experiments.engine.results", "experiments.engine.catalogue"],
    "experiments.runner": ["experiments.engine.runner", "experiments.engine.workers"],
    "experiments.shared.timing": ["solvers.clock"],
    "experiments.store": ["experiments.engine.store"],
    "figures.annealing": ["figures.schedules", "figures.time_to_solution"],
    "figures.backtest": ["figures.report"],
    "figures.solvers": ["figures.benchmarks", "figures.optimality"],
    "figures.tracking": ["figures.in_and_out_of_sample", "figures.basket_size"],
    "figures.universe": ["figures.data"],
    "files": ["support.files", "core.shipped"],
    "forecast": ["risk.forecast"],
    "mandate": ["portfolio.mandate"],
    "metrics": ["core.holding"],
    "model": ["risk.model"],
    "problem": ["core.estimation"],
    "rebalance": ["portfolio.decision", "portfolio.situation"],
    "solvers.annealer": ["core.annealer", "core.draws"],
    "solvers.feasibility": ["solvers.constrained.feasibility"],
    "solvers.limited": ["solvers.constrained.search"],
    "solvers.limited_moves": ["solvers.constrained.moves"],
    "solvers.limited_qp": ["solvers.constrained.qp", "solvers.constrained.positions"],
    "solvers.reference": ["core.reference"],
    "solvers.relaxation": ["solvers.exact.tree"],
    "solvers.runtime": ["core.compiler", "core.draws", "core.threads", "core.arrays"],
    "solvers.schedule": ["core.schedule"],
    "solvers.solution": ["core.solution"],
    "solvers.tableau": ["core.tableau"],
    "solvers.tabu": ["solvers.fast.tabu"],
    "solvers.tree": ["solvers.exact.tree"],
    "solvers.weights": ["core.weights"],
    "trades": [
        "portfolio.trade_list",
        "portfolio.request",
        "portfolio.account",
        "portfolio.opening",
        "data.readers.weights",
    ],
}


class _StandIns:
    """The finder and loader that Python's import system asks once no file has matched."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package == "indextrack" and old in MODULES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        homes = MODULES[module.__name__.partition(".")[2]]
        for home in reversed(homes):
            path = f"indextrack_{home}" if home.startswith("core.") else f"indextrack.{home}"
            contents = vars(importlib.import_module(path))
            vars(module).update(
                {name: value for name, value in contents.items() if not name.startswith("__")}
            )


def install() -> None:
    """Let Python import the old paths."""
    sys.meta_path.append(_StandIns())

"""Experiments: parameters and prices in, tidy tables out.

A module of this package that defines ``EXPERIMENT`` is an experiment, named after the module.
"""

from indextrack.experiments.engine.catalogue import (
    PROFILES,
    Experiment,
    compute,
    find,
    names,
    published,
)
from indextrack.experiments.engine.results import PUBLISHED, Results
from indextrack.experiments.engine.runner import Rows, Session, UnavailableError, grid, task
from indextrack.experiments.shared.intervals import along, as_table, by_years, share_reached, spread

__all__ = [
    "PROFILES",
    "PUBLISHED",
    "Experiment",
    "Results",
    "Rows",
    "Session",
    "UnavailableError",
    "along",
    "as_table",
    "by_years",
    "compute",
    "find",
    "grid",
    "names",
    "published",
    "share_reached",
    "spread",
    "task",
]

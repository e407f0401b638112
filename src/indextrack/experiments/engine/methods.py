"""The searches that a reader may put in the annealer's place in one of the paper's experiments.

A task's digest does not follow imports into the engine. So a change to these searches leaves the
annealer's stored results alone, and a job that does use one carries `methods_digest`.
"""

from dataclasses import replace
from typing import Any

from indextrack.solvers.interface import options_of
from indextrack.solvers.search import Search
from indextrack_core.digests import code_digest

methods_digest = code_digest(__file__)


def options(method: Any) -> set[str]:
    """Return the options that `method` takes. One that is no method is refused."""
    return set(options_of(Search(method).solver))


def search_with(method: Any, *, seed: int, **settings: Any) -> Search:
    """Return `method` as a search, with those of the `settings` that it takes."""
    taken = options(method) & settings.keys()
    return replace(Search(method, seed=seed), **{name: settings[name] for name in taken})

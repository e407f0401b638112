"""The model and the search of an experiment: the paper's, or what a reader puts in their place."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from indextrack.data import Market, Window
from indextrack.experiments.engine.methods import methods_digest, options, search_with
from indextrack.experiments.engine.runner import Session, UnavailableError
from indextrack.experiments.engine.source import Instances, Source
from indextrack.risk.model import Model, build_problem
from indextrack.risk.posing import load_instance
from indextrack.support.errors import InputError
from indextrack.support.functions import name_of, resolved
from indextrack_core.annealer import Chains, anneal
from indextrack_core.arrays import Floats
from indextrack_core.calendar import LOOKBACK, seed_for
from indextrack_core.estimation import Estimator, Problem
from indextrack_core.schedule import AnySchedule, OwnSchedule, Schedule, schedule_for
from indextrack_core.solution import checked
from indextrack_core.weights import basket_weights

NO_STEPS = 0
"""What a table gives as the steps of a method that takes none."""

Changes = dict[str, Any] | None
"""How a task is given its setup: the fields that differ from the paper's, or None."""


class Runs(NamedTuple):
    """The costs of independent runs of a search: where each ended, and the lowest that it saw."""

    last_costs: Floats
    best_costs: Floats
    accepted: Floats  # each chain's accepted moves; NaN for another method


@dataclass(frozen=True)
class Setup:
    """How an experiment poses its problems and searches them. The defaults are the paper's.

    Args:
        benchmark: How the index's weights are estimated, as in `Model`.
        covariance: The estimator's name, or a function, as in `Model`.
        lookback: How many daily returns a decision sees.
        half_life: The age, in trading days, at which a return counts half.
        method: ``"anneal"``, or any other method that `Search` takes.
        schedule: The annealer's cooling: ``"paper"``, a form such as ``"linear"``, or
            ``"linear:0.5:4"``. The numbers give the first and last beta as multiples of the
            paper's. It may also be a function from the number of steps to that many betas, or
            that function's name as ``"file.py:name"``.

    Example:
        >>> from indextrack.experiments.shared.setup import Setup
        >>> from indextrack.experiments import Session
        >>> Setup(benchmark="value").problem(Session("instances").source, "2015-06-30").q.shape
        (433, 433)
    """

    benchmark: Annotated[str, 'the weights of the index; or "value", "ridge"'] = "shares"
    covariance: Annotated[str | Estimator, 'or "robust", a function, "file.py:name"'] = "ewma"
    lookback: Annotated[int, "the days of returns that a decision sees"] = LOOKBACK
    half_life: Annotated[float, "the age in days at which a return counts half"] = float(LOOKBACK)
    method: Annotated[
        str | Callable[..., Any], 'or "fast", "exact", a function, "file.py:name"'
    ] = "anneal"
    schedule: Annotated[AnySchedule, 'or "linear:1:4", a function, "file.py:name"'] = "paper"

    def __post_init__(self) -> None:
        self.model()  # these three refuse a bad value before any work is done
        options(self.method)
        self.cooling(k=1)
        if self.schedule != Setup.schedule and not self.anneals:
            raise InputError(f"a schedule applies to method 'anneal', not {name_of(self.method)!r}")

    @classmethod
    def of(cls, changes: Changes, **more: Any) -> "Setup":
        """Return the setup that a task was given, with `more` changes on top."""
        fields = {name: value for name, value in (changes or {}).items() if name != "code"}
        return cls(**fields | more)

    @property
    def changes(self) -> dict[str, Any]:
        """The fields that differ from the paper's. A job carries these."""
        own = {name: value for name, value in vars(self).items() if value != getattr(Setup, name)}
        return own if self.anneals else own | {"code": methods_digest}

    @property
    def model_changes(self) -> dict[str, Any]:
        """Those of `changes` that alter the problem, for a task that has a search of its own."""
        return replace(self, method=Setup.method, schedule=Setup.schedule).changes

    @property
    def anneals(self) -> bool:
        """Whether the method is the paper's annealer."""
        return self.method == "anneal"

    def model(self) -> Model:
        """Return the model, whatever the package's own defaults are."""
        return Model(
            benchmark=self.benchmark,
            covariance=self.covariance,
            objective="variance",
            lookback=self.lookback,
            half_life=self.half_life,
        )

    def window(self, market: Market, date: str) -> Window:
        """Return the look-back up to `date`, of that day's members if the market knows them."""
        return market.members_window(market.row(date), self.lookback)

    def problem(self, source: Source, date: str) -> Problem:
        """Return the problem of `date`, from prices or from the shipped instances."""
        if isinstance(source, Instances):
            return load_instance(self._instance(source, date))
        return build_problem(self.window(source, date), self.model())

    def smaller_q(self, source: Source, date: str, stocks: int, seed: int) -> Floats:
        """Return the Q of a random sample of the stocks.

        From prices, the benchmark is fitted again to the sample. The instances can only give a
        sub-matrix, which is a different problem: see `label_sub_matrices`.
        """
        generator = np.random.default_rng(seed_for(seed, date))
        if isinstance(source, Instances):
            q = self.problem(source, date).q
            rows = np.sort(generator.permutation(len(q))[:stocks])
            return q[np.ix_(rows, rows)]
        drawn = generator.permutation(self.window(source, date).tickers)[:stocks]
        window = source.members_window(source.row(date), self.lookback, drawn.tolist())
        return build_problem(window, self.model()).q

    def _instance(self, shipped: Instances, date: str) -> str:
        """Return the name of the instance that has this date and this model."""
        names = {each.reading: each.name for each in shipped.midyears if each.end == date}
        if not names:
            raise UnavailableError(f"no instance is dated {date}: {', '.join(shipped.dates)} are")
        impossible = self.model_changes
        if self.benchmark in names:
            impossible.pop("benchmark", None)
        if impossible:
            asked = ", ".join(f"{name} = {name_of(value)}" for name, value in impossible.items())
            raise UnavailableError(
                f"{asked} needs prices. The instances hold the paper's model only: covariance "
                f"ewma, a look-back and half-life of {LOOKBACK} days, and benchmark "
                f"{' or '.join(names)}"
            )
        return names[self.benchmark]

    def cooling(self, k: int) -> Schedule | OwnSchedule:
        """Return the schedule for a basket of `k` stocks."""
        return schedule_for(resolved(self.schedule), k)

    def rehearse(
        self, source: Source, date: str, sizes: Sequence[int], steps: Sequence[int]
    ) -> None:
        """Pose the problem of `date`, to refuse what cannot work before any task starts."""
        checked(self.problem(source, date).q, max(sizes))
        for length in filter(None, steps):
            self.cooling(max(sizes)).packed(length)

    def lengths(self, session: Session, steps: list[int]) -> list[int]:
        """Return `steps`, or `NO_STEPS` alone if the method takes none, and note that."""
        if "steps" in options(self.method):
            return steps
        session.skip(
            f"all that depends on steps, which method {name_of(self.method)} does not take"
        )
        return [NO_STEPS]

    def runs(self, q: Floats, k: int, *, steps: int, copies: int, seed: int) -> Runs:
        """Search `copies` times: with that many chains, or calls of another method."""
        if self.anneals:
            chains = self._anneal(q, k, steps=steps, copies=copies, seed=seed)
            return Runs(chains.last_costs, chains.best_costs, chains.accepted.astype(float))
        settings = {"steps": steps, "copies": 1, "threads": 1}
        searches = (search_with(self.method, seed=seed + run, **settings) for run in range(copies))
        costs = np.array([search.run(q, k).cost for search in searches])
        return Runs(costs, costs, np.full(copies, np.nan))

    def choose(
        self, problem: Problem, date: str, k: int, *, steps: int, copies: int, seed: int
    ) -> tuple[pd.Series, float]:
        """Return a portfolio's weights and its model tracking error.

        The annealer gives the best of its copies' last states, as in the paper.
        """
        seed = seed_for(seed, date, k, steps)
        if self.anneals:
            chains = self._anneal(problem.q, k, steps=steps, copies=copies, seed=seed)
            basket = chains.last_baskets[chains.last_costs.argmin()]
            weights, cost = basket_weights(problem.q, basket)
        else:
            search = search_with(self.method, seed=seed, steps=steps, copies=copies, threads=1)
            found = search.run(problem.q, k)
            basket, weights, cost = found.basket, found.weights, found.cost
        return pd.Series(weights, [problem.tickers[row] for row in basket]), max(cost, 0.0) ** 0.5

    def _anneal(self, q: Floats, k: int, **search: int) -> Chains:
        return anneal(q, k, schedule=self.cooling(k), threads=1, **search)


SETUP = inspect.signature(Setup).parameters
"""The parameters that every experiment of the paper inherits."""
PAPER_SETUP = asdict(Setup())


def label_sub_matrices(session: Session) -> None:
    """Say in the results, if there are no prices, what a smaller universe then is."""
    session.has_prices(
        "fitting the benchmark to each smaller universe (here that is a sub-matrix of Q, a "
        "different problem, in which a few stocks must track the whole benchmark)"
    )

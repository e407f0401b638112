"""`score`: every solver on every problem, each answer checked and priced by us."""

import dataclasses
import hashlib
import math
import os
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market, load_market
from indextrack.data.instances import SET_VERSION, BestKnown, matching_instances
from indextrack.experiments.engine.catalogue import machine
from indextrack.experiments.literature import te_over_next_year
from indextrack.risk.posing import load_instance
from indextrack.scoring.scores import Scores
from indextrack.solvers import Search, fast_search
from indextrack.solvers.clock import allowance
from indextrack.solvers.interface import Solver
from indextrack.solvers.rivals import ANNEALER, OUTSIDE, RIVALS
from indextrack.solvers.runner import Runner, percent_above
from indextrack.support.errors import InputError
from indextrack.support.findings import Finding, Severity, listing
from indextrack.support.functions import is_reference, load_function, name_of
from indextrack_core.estimation import Problem
from indextrack_core.solution import require_count, require_seconds
from indextrack_core.threads import progress

INSTANCES = ("eurostoxx50-2021-value", "orlib-5", "sp500-2015-value")
AGAINST = ("fast", "anneal", *RIVALS)
_ROUNDING = 1e-6  # of the largest entry; single precision leaves errors a little below this


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """A matrix to score on. `load` returns it, since all of them together would fill much memory.

    `checksums` has the SHA-256 of each of its files. Only a shipped one has `best` and `end`.
    """

    name: str
    market: str
    tickers: tuple[str, ...]
    load: Callable[[], Problem]
    checksums: dict[str, str]
    best: dict[int, BestKnown] = dataclasses.field(default_factory=dict)
    end: str | None = None


Problems = list[tuple[Source, int]]  # each with its k


def score(
    *solvers: str | Solver,
    instances: Any = None,
    k: int | Iterable[int] | None = None,
    data: Any = None,
    against: str | Iterable[str] | None = None,
    time_limit: float = 20.0,
    seed: int = 0,
    seeds: int = 1,
    target: float = 1.0,
) -> Scores:
    """Run solvers on shipped instances or your own, and rank them beside ours and the rivals.

    Each of your functions runs in a process of its own. If it raises, crashes, overruns its time
    or returns an invalid portfolio, it loses that row, and the rest goes on.

    Args:
        *solvers: Functions ``solver(q, k, *, seed)``, their names as ``"file.py:name"``, or the
            names of methods that `Search` takes. A list of them will do too.
        instances: Names from `instances`, patterns such as ``"sp500-*"``, or ``"all"``. Your own
            is a square array Q, a ``.npy`` file of one, or a `Problem`; a dict names them. The
            default is three: eurostoxx50-2021-value, orlib-5 and sp500-2015-value.
        k: The sizes of basket. The default is those for which an instance has a best known
            basket. For any other, the fast search's basket stands in for it.
        data: Prices, as `load_market` takes them. With these, each basket of an instance from that
            market is bought and held for the next year. The default is none.
        against: The methods to compare with. The default is ``"fast"``, ``"anneal"`` and every
            rival but the outside programs ``"scip"``, ``"skfolio"`` and ``"gurobi"``.
        time_limit: The CPU seconds that every solver has for each row. The default is 20. A
            solver that takes a `time_limit` is told it.
        seed: The first seed. The default is 0.
        seeds: The number of runs of each solver on each problem. Their seeds count up from
            `seed`. The default is 1.
        target: The gap, in %, to which the league gives each solver's time. The default is 1.

    Returns:
        The `Scores`, with their `rows`, their `league` table and a `plot`.

    Example:
        >>> from indextrack import score
        >>> scores = score("genetic", against=["fast"], instances=["orlib-1"], k=[5, 10], seeds=2)
        >>> scores.league.at_best.to_dict()
        {'genetic': 4, 'fast': 4}
    """
    require_seconds(time_limit)
    require_count("seeds", seeds)
    Search(seed=seed)  # refuses a bad seed
    if not (isinstance(target, Real) and 0 <= float(target) < math.inf):
        raise InputError(f"target must be a gap in %, 0 or more, got {target!r}")
    problems = _problems(_several(instances, INSTANCES), _several(k, ()))
    entrants = _named([solver for given in solvers for solver in _several(given, ())])
    field = entrants | _named(_several(against, AGAINST))
    if not field:
        raise InputError("there is no solver to score")
    market = None if data is None else load_market(data)
    if market and not any(_is_of(market, source) for source, _ in problems):
        raise InputError(f"the prices {market.name} are not those of any of the chosen instances")

    seed_list = list(range(seed, seed + seeds))
    record = _provenance(field, problems, seed_list, time_limit) | {"target": float(target)}
    rows: list[dict[str, Any]] = []
    total = len(problems) * len(field) * seeds
    with ExitStack() as stack, progress("Scoring", lambda: f"{len(rows)} of {total} rows"):
        runners = {name: stack.enter_context(Runner(solver)) for name, solver in field.items()}
        for source, size in problems:
            rows.extend(_contest(runners, source, size, seed_list, time_limit))
    table = pd.DataFrame(rows)
    findings = [*_records(table, problems), *_caveats(table, time_limit)]
    if market:
        findings += _add_next_year(table, market, problems)
    return Scores(table, tuple(entrants), tuple(findings), record)


def _several(value: Any, default: Iterable[Any]) -> list[Any]:
    """Return one value, several or None as a list. A matrix is one value, and so is a dict."""
    if value is None:
        return list(default)
    is_one = isinstance(value, Mapping) or getattr(value, "ndim", 1) == 2
    return list(value) if pd.api.types.is_list_like(value) and not is_one else [value]


def _problems(instances: list[Any], sizes: list[int]) -> Problems:
    """Return each instance once, with each of the `sizes` or else with each of its own."""
    chosen: dict[str, Source] = {}
    for source in _sources(instances):
        if chosen.setdefault(source.name, source).checksums != source.checksums:
            raise InputError(f"two different instances are both called {source.name!r}")
    if not chosen:
        raise InputError("name at least one instance")
    problems = []
    for source in chosen.values():
        if not (sizes or source.best):
            raise InputError(f"give k, since the instance {source.name!r} has no sizes of its own")
        for k in dict.fromkeys(sizes or source.best):
            require_count("k", k)
            if k > (stocks := len(source.tickers)):
                raise InputError(f"k = {k} is more than the {stocks} stocks of {source.name}")
            problems.append((source, int(k)))
    return problems


def _sources(given: list[Any]) -> Iterator[Source]:
    """Yield what names, patterns, ``.npy`` files, arrays, problems or dicts of those stand for."""
    unnamed = 0
    for item in given:
        if isinstance(item, Mapping):
            yield from (_own(str(name), matrix) for name, matrix in item.items())
        elif isinstance(item, os.PathLike) or str(item).lower().endswith(".npy"):
            yield _own(Path(item).stem, item)
        elif isinstance(item, str):
            for each in matching_instances([item]):
                load = partial(load_instance, each.name)
                yield Source(
                    each.name, each.market, each.tickers, load, each.checksums, each.best, each.end
                )
        else:
            unnamed += 1
            yield _own("own" if unnamed == 1 else f"own-{unnamed}", item)


def _own(name: str, given: Any) -> Source:
    """Return a user's file, array or `Problem`. The rows of an array go by their numbers."""
    is_file = isinstance(given, str | os.PathLike)
    label = os.fspath(given) if is_file else f"the instance {name!r}"
    try:
        matrix = np.load(Path(given).expanduser()) if is_file else getattr(given, "q", given)
        q = np.asarray(matrix).astype(float, order="C", casting="same_kind")
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror}") from None
    except (EOFError, TypeError, ValueError):
        raise InputError(f"{label} is no array of real numbers, as numpy.save writes") from None
    if q.ndim != 2 or not 0 < len(q) == q.shape[1] or not np.isfinite(q).all():
        raise InputError(f"{label} must be a square matrix of finite numbers. It is {q.shape}")
    if np.abs(q - q.T).max() > _ROUNDING * np.abs(q).max():
        raise InputError(f"{label} is not symmetric. (Q + Q.T) / 2 is, and has the same costs")
    q = (q + q.T) / 2
    if (least := np.linalg.eigvalsh(q)[0]) < -_ROUNDING * np.abs(q).max():
        raise InputError(f"{label} is not positive semidefinite: it has the eigenvalue {least:.3g}")
    tickers = given.tickers if isinstance(given, Problem) else tuple(map(str, range(len(q))))
    if not len(set(tickers)) == len(tickers) == len(q):
        raise InputError(f"{label} needs one distinct ticker for each of its {len(q)} rows")
    content = Path(given).expanduser().read_bytes() if is_file else q.tobytes()
    checksums = {Path(given).name if is_file else "q": hashlib.sha256(content).hexdigest()}
    return Source(name, "own", tickers, lambda: Problem(q, tickers, None), checksums)


def _named(solvers: list[Any]) -> dict[str, Any]:
    """Return the solvers by name. Functions that share a name, or take a method's, are numbered."""
    named: dict[str, Any] = {}
    for solver in solvers:
        if not (isinstance(solver, str) or callable(solver)):
            raise InputError(f"a solver is a function or its name, got {solver!r}")
        name = name_of(getattr(solver, "func", solver))  # a partial goes by its function's name
        label = name
        count = 1
        while callable(solver) and (label in named or label in (*AGAINST, *OUTSIDE, "exact")):
            count += 1
            label = f"{name} ({count})"
        named[label] = solver
    return named


def _provenance(
    field: dict[str, Any], problems: Problems, seeds: list[int], time_limit: float
) -> dict[str, Any]:
    """Return what a reader needs in order to repeat the contest."""
    packages = ["indextrack", "numba", "numpy", "pandas", "scipy"]
    packages += [each.package for name, each in OUTSIDE.items() if name in field and each.installed]
    solvers = {name: rival.settings for name, rival in (RIVALS | {"anneal": ANNEALER}).items()}
    for name, solver in field.items():
        if is_reference(solver):
            solvers[name] = f"code digest {load_function(solver).digest}"
        elif callable(solver):
            solvers[name] = "a function given in Python"
    return {
        "date": f"{pd.Timestamp.now('UTC'):%Y-%m-%dT%H:%M:%SZ}",
        "versions": {"python": platform.python_version()} | {p: version(p) for p in packages},
        "machine": f"{machine()}, {platform.platform()}",
        "solvers": {name: solvers.get(name, "defaults") for name in field},
        "seeds": seeds,
        "time_limit": float(time_limit),
        "cut_off": allowance(time_limit),
        "threads": 1,
        "instance_set": SET_VERSION,
        "instances": {source.name: source.checksums for source, _ in problems},
    }


def _contest(
    runners: dict[str, Runner], source: Source, k: int, seeds: list[int], time_limit: float
) -> Iterator[dict[str, Any]]:
    """Yield the rows of one problem. Solvers take turns, so a machine's drift meets all alike."""
    q = source.load().q
    known = source.best.get(k)
    best_te = known.model_te if known else fast_search(q, k, time_limit=time_limit).cost ** 0.5
    bound = known.lower_bound if known and known.lower_bound > 0 else np.nan
    for seed in seeds:
        for name, runner in runners.items():
            run = runner.run(q, k, seed=seed, budget=time_limit)
            model_te = run.cost**0.5
            weights = None
            if run.solution:
                held = zip(run.solution.basket, run.solution.weights.tolist(), strict=True)
                weights = {source.tickers[row]: weight for row, weight in held if weight > 0}
            yield {
                "solver": name,
                "instance": source.name,
                "market": source.market,
                "k": k,
                "seed": seed,
                "model_te": model_te,
                "best_te": best_te,
                "gap": float(percent_above(model_te, best_te)),
                "lower_bound": bound,
                "bound_gap": 0.0 - float(percent_above(bound, model_te)),
                "seconds": max(run.elapsed, run.cpu_seconds) if weights else np.nan,
                "cpu_seconds": run.cpu_seconds,
                "weights": weights,
                "reason": run.reason,
            }


def _records(rows: pd.DataFrame, problems: Problems) -> Iterator[Finding]:
    """Say which problems have no best known basket, and which rows beat the best."""
    unrecorded = [(source.name, k) for source, k in problems if k not in source.best]
    if unrecorded:
        names = listing(f"{name} with k = {k}" for name, k in unrecorded)
        text = f"No best basket is on record for {names}. The fast search's stands in."
        yield Finding(text, kind="no-record", severity=Severity.NOTE)
    better = rows[rows.gap < 0].sort_values("gap", kind="stable")
    for row in better.drop_duplicates(["solver", "instance", "k"]).itertuples():
        record = "the fast search's" if (row.instance, row.k) in unrecorded else "the best known"
        text = (
            f"New best basket: {row.solver} reaches {row.model_te:.6f}% a year on {row.instance} "
            f"with k = {row.k}, which is better than {record}, {row.best_te:.6f}%. "
            f"It holds {', '.join(row.weights)}."
        )
        yield Finding(text, kind="new-best", severity=Severity.NOTE, tickers=row.weights)


def _caveats(rows: pd.DataFrame, time_limit: float) -> Iterator[Finding]:
    """Say what the league's figures would hide."""
    bounded = rows.groupby(["instance", "k"]).bound_gap.count() > 0
    if bounded.any() and not bounded.all():
        text = f"The gap to a bound covers only {bounded.sum()} of the {len(bounded)} problems."
        yield Finding(text, kind="some-bounds", severity=Severity.NOTE)
    if (cut := rows.solver[rows.cpu_seconds >= 0.95 * time_limit].value_counts()).any():
        runs = listing(f"{name} in {count}" for name, count in cut.items())
        text = f"Runs that used up their time, and so may not have done their usual work: {runs}."
        yield Finding(text, kind="time-used-up", severity=Severity.NOTE)
    if len(small := rows.instance[(rows.solver == "anneal") & (rows.best_te < 0.03)].unique()):
        text = f"The costs of {listing(small)} are too small for anneal's temperatures."
        advice = "To be fair to it, give Q in (% a year)²."
        yield Finding(text, kind="small-costs", advice=advice)


def _is_of(market: Market, source: Source) -> bool:
    """Tell whether the instance was made from this market. A later download lacks some stocks."""
    priced = set(market.prices.columns)
    wanted = set(source.tickers)
    if source.end is None:  # the user's own has no decision day
        return False
    if source.end.isdigit():  # the OR-Library's sets number their stocks alike
        return priced == wanted
    return len(priced & wanted) > len(wanted) / 2


def _add_next_year(rows: pd.DataFrame, market: Market, problems: Problems) -> list[Finding]:
    """Add the column `next_year_te`. Return a finding for each reason that some rows have none."""
    by_name = {source.name: source for source, _ in problems}
    rows["next_year_te"] = np.nan
    lacking: dict[str, list[str]] = {}
    for row in rows.dropna(subset="model_te").itertuples():
        source = by_name[row.instance]
        try:
            if not _is_of(market, source):
                raise InputError(f"the prices {market.name} are of another market")
            te = te_over_next_year(market, str(source.end), pd.Series(row.weights))
            rows.loc[row.Index, "next_year_te"] = te
        except InputError as error:
            lacking.setdefault(str(error).rstrip("."), []).append(source.name)
    return [
        Finding(
            f"Rows of {listing(dict.fromkeys(names))} have no figure for the next year: {reason}.",
            kind="no-next-year",
        )
        for reason, names in lacking.items()
    ]

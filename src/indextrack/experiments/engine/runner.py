"""An experiment's tasks and its session, which computes those that the store does not hold."""

import importlib.metadata
import json
import os
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial, wraps
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from indextrack.data import Market, load_market
from indextrack.data.load import is_shipped
from indextrack.experiments.engine import workers
from indextrack.experiments.engine.source import Instances, Source, open_source
from indextrack.experiments.engine.store import Key, Record, Store, default_folder, digest, to_json
from indextrack.experiments.engine.workers import Call, Functions, Task
from indextrack.support.errors import InputError
from indextrack.support.functions import (
    UserFunction,
    digest_of,
    is_reference,
    load_function,
    name_of,
)
from indextrack_core.digests import code_digest

Rows = Iterator[dict[str, Any]]
"""What a task yields: the rows of its table, each with its values by column."""

# A task's digest leaves these out. The market's fingerprint stands for the code that read it, and
# of the engine only the files in _CALLING can change a result.
_NO_PART_OF_A_RESULT = [
    Path(__file__).resolve().parents[2] / part
    for part in ("data/load.py", "data/readers", "data/yahoo.py", "experiments/engine")
]
_CALLING = ("source.py", "workers.py")


class UnavailableError(InputError):
    """The data at hand cannot support this experiment; `reproduce` skips it and says why."""


def task(function: Callable[..., pd.DataFrame | Rows]) -> Task:
    """Make ``function(market, **job)`` a unit of stored work, which returns a table.

    The function may return the table, or yield its rows. Its result may depend on nothing but its
    arguments, so the seed is one of them. Columns with "seconds" in their name may vary between
    runs. A stored result is reused only while the code that made it is unchanged.
    """

    @wraps(function)
    def tabulated(*arguments: Any, **job: Any) -> pd.DataFrame:
        return pd.DataFrame(function(*arguments, **job))

    file = Path(function.__code__.co_filename)
    code = code_digest(file, _NO_PART_OF_A_RESULT) if file.is_file() else digest_of(function)
    tabulated.__dict__["code"] = digest([code, _shared_code()])[:16]
    return tabulated


@cache
def _shared_code() -> list[str]:
    """Return what every result depends on: how a task is called, and the numerical libraries."""
    libraries = ("numba", "numpy", "osqp", "pandas", "scipy")
    calling = [Path(__file__).with_name(name).read_text("utf-8") for name in _CALLING]
    return [digest(calling), *map(importlib.metadata.version, libraries)]


def grid(**axes: Iterable[Any]) -> list[dict[str, Any]]:
    """Return a job for each combination of the axes' values. The last axis varies fastest."""
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _key(common: Key, job: dict[str, Any], functions: Functions) -> Key:
    """Return the key of `job`, with a label in the place of each user's function.

    The functions are added to `functions`, under those labels.
    """
    digests = {}

    def labelled(value: Any) -> Any:
        if is_reference(value) or isinstance(value, UserFunction):
            label = str(value)
            if label not in functions:
                functions[label] = load_function(label)
            digests[label] = digest_of(functions[label])
        elif callable(value):
            label = next((known for known in functions if functions[known] is value), "")
            label = label or f"{name_of(value)} #{digest_of(value)}"
            functions[label] = value
            digests[label] = label
        else:
            return value
        return label

    parameters = workers.substituted(job, labelled)
    return json.loads(to_json(common | {"parameters": parameters, "functions": digests}))


@dataclass
class Session:
    """What an experiment computes with: a market, the store and the workers.

    Args:
        data: Anything that `load_market` takes, or ``"instances"`` for the shipped instances.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask cluster to use in place of local processes.
        fresh: Whether to recompute tasks that the store already holds. The default is no.
        progress: Whether to show progress bars. The default is yes.
        store: Where finished tasks are kept. The default is the folder that
            ``INDEXTRACK_STORE`` names, or else one in the user's cache.

    Example:
        >>> from indextrack.experiments import Session
        >>> Session("open-sp500").market.prices.shape[1]
        505
    """

    data: Any
    workers: int | None = None
    scheduler: str | None = None
    fresh: bool = False
    progress: bool = True
    store: Store = field(default_factory=lambda: Store(default_folder()))

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1, got {self.workers}")
        self.source = open_source(self.data)
        self.records: dict[str, Record] = {}
        self.skipped: list[str] = []
        self.markets: dict[str, Source] = {}
        self.sources: dict[str, dict[str, str]] = {self.source.fingerprint: {"source": "."}}
        self.timed: set[str] = set()
        self._renewed: set[str] = set()

    @property
    def market(self) -> Market:
        """The prices. An experiment that asks for them cannot run on the shipped instances."""
        if isinstance(self.source, Instances):
            raise UnavailableError(
                "this experiment needs prices, and the shipped instances hold none. Give "
                "open-sp500 as the data, or the folder of your own prices"
            )
        return self.source

    def has_prices(self, part: str) -> bool:
        """Tell whether there are prices. If there are none, note that `part` was left out."""
        if isinstance(self.source, Instances):
            self.skip(f"{part}, which needs prices")
        return not isinstance(self.source, Instances)

    def skip(self, reason: str) -> None:
        """Note, for the manifest and the chapter, that a part could not be computed."""
        if reason not in self.skipped:
            self.skipped.append(reason)

    def file(self, relative: str) -> Path | None:
        """Return a path relative to the market's folder, or None with the reason in `skipped`."""
        if not self.has_prices(f"what uses {relative}"):
            return None
        if isinstance(self.data, str | os.PathLike) and Path(self.data).is_dir():
            path = Path(self.data).resolve() / relative
            if path.exists():
                return path.resolve()
        self.skip(f"what needs {relative}, which is not with the prices")
        return None

    def load(self, source: str, **files: str) -> Market | None:
        """Return a further market, or None if a file is missing (see `file`).

        For example ``load("orlib-1")``, ``load("simulated:stocks=5000")``,
        ``load("adj_close.csv.gz", index="index.csv")``, ``load(".", membership="membership.csv")``.
        """
        where: Any = self.market if source == "." else source
        if source != "." and not source.startswith("simulated") and not is_shipped(source):
            where = self.file(source)
        if where is None or not all(self.file(path) for path in files.values()):
            return None
        paths: dict[str, Any] = {name: self.file(path) for name, path in files.items()}
        market = load_market(where, **paths)
        self.markets[market.fingerprint] = market
        self.sources.setdefault(market.fingerprint, {"source": source, **files})
        return market

    def map(
        self,
        function: Task,
        jobs: Iterable[dict[str, Any]],
        *,
        market: Source | None = None,
        serial: bool = False,
        **settings: Any,
    ) -> pd.DataFrame:
        """Return the tables of ``function(market, **job, **settings)``, in the order of `jobs`.

        A job's single values become columns, unless the table has them already. The `settings` do
        not. `serial` is for timings: the tasks run here, one at a time, whatever the workers. A
        value of the form ``file.py:name`` or ``module:name`` reaches the task as that function.
        """
        market = self.source if market is None else market
        name = f"{function.__module__}.{function.__name__}"
        common = {"task": name, "code": function.__dict__["code"], "data": market.fingerprint}
        # The fingerprint does not cover this.
        common["periods_per_year"] = getattr(market, "periods_per_year", None)
        functions: Functions = {}
        keys = [_key(common, job | settings, functions) for job in jobs]
        self.markets[market.fingerprint] = market
        if serial:
            self.timed.add(name)

        unique = {digest(key): key for key in keys}
        calls: list[Call] = []
        for label, key in unique.items():
            record = None if self.fresh and label not in self._renewed else self.store.get(key)
            if record is None:
                calls.append(partial(workers.execute, function, key=key, functions=functions))
            else:
                self.records[label] = record
        # In a random order, the pace so far is a fair estimate of the time remaining.
        random.Random(0).shuffle(calls)
        if calls:
            self.store.require_writable()
            for record in tqdm(
                self._run(calls, market, serial),
                desc=function.__name__.strip("_").replace("_", " "),
                initial=len(unique) - len(calls),
                total=len(unique),
                unit="task",
                smoothing=0,
                mininterval=2,
                disable=not self.progress,
            ):
                self.store.put(record)
                self.records[digest(record["key"])] = record
                self._renewed.add(digest(record["key"]))
        tables = [_table(self.records[digest(key)], hidden=settings) for key in keys]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def _run(self, calls: list[Call], market: Source, serial: bool) -> Iterator[Record]:
        if serial:
            workers.end_idle_workers()
        elif self.scheduler:
            return workers.on_dask(self.scheduler, calls, market)
        count = 1 if serial or len(calls) == 1 else self.workers or -1
        return workers.in_processes(count, calls, market)


def _table(record: Record, hidden: Iterable[str]) -> pd.DataFrame:
    """Return a record's table, after a column for each single parameter that is not `hidden`."""
    labels = {
        name: value
        for name, value in sorted(record["key"]["parameters"].items())
        if name not in {*record["table"], *hidden} and not isinstance(value, list | dict)
    }
    rows = len(next(iter(record["table"].values()), []))
    return pd.DataFrame(labels | record["table"], index=range(rows))

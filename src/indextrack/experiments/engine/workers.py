"""Where tasks are computed: in this process, in local workers, or on a Dask cluster."""

import json
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
import psutil
from joblib import Parallel, delayed
from joblib.externals.loky import get_reusable_executor

from indextrack.experiments.engine.source import Source
from indextrack.experiments.engine.store import Key, Record, to_json
from indextrack.support.errors import InputError
from indextrack_core.threads import one_thread

Task = Callable[..., pd.DataFrame]
Functions = dict[str, Callable[..., Any]]
Call = Callable[[Source], Record]
"""A task with its job, which only lacks the market."""


def substituted(value: Any, substitute: Callable[[Any], Any]) -> Any:
    """Return a job's parameters with `substitute` applied to each single value, however deep."""
    if isinstance(value, dict):
        return {name: substituted(item, substitute) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [substituted(item, substitute) for item in value]
    return substitute(value)


def _cpu_seconds() -> float:
    """Return the CPU time of this process, and of its child processes that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def execute(function: Task, market: Source, key: Key, functions: Functions) -> Record:
    """Compute one task with BLAS on one thread, since its sums depend on the number of threads."""
    if function.__dict__["code"] != key["code"]:
        raise InputError("a worker runs another version of indextrack or of a library; align them")
    job = substituted(key["parameters"], lambda value: functions.get(value, value))
    alone = threading.current_thread() is threading.main_thread()
    clock = _cpu_seconds if alone else time.perf_counter
    start = clock()
    with one_thread():
        table = function(market, **job)
    record = {"key": key, "table": table.to_dict("list"), "seconds": clock() - start}
    return json.loads(to_json(record))


def on_dask(address: str, calls: list[Call], market: Source) -> Iterator[Record]:
    """Yield the records of `calls` as the cluster at `address` finishes them."""
    try:
        import dask
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
    with Client(address, set_as_default=False) as client:
        # Part of the graph, not scattered: scattered data is lost with the worker that holds it.
        prices = client.compute(dask.delayed(market, traverse=False))
        futures = [client.submit(call, prices) for call in calls]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()


def in_processes(workers: int, calls: list[Call], market: Source) -> Iterator[Record]:
    """Yield the records of `calls` as local workers finish them. One worker is this process."""
    pool = Parallel(
        workers,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,  # numba would compile every kernel again for read-only memory maps
        initializer=end_with_parent,
        initargs=(os.getpid(),),
    )
    return pool(delayed(call)(market) for call in calls)


def end_with_parent(parent: int) -> None:
    """Make this worker process end soon after the process `parent` does, however that ends."""

    def watch() -> None:
        # Asking for our own parent's number would not do: on Windows it never changes.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, name="parent watcher", daemon=True).start()


def end_idle_workers() -> None:
    """End the local workers. One that ended during a task would add its whole time to that task."""
    if multiprocessing.active_children():
        get_reusable_executor(reuse=True).shutdown(wait=True)

"""Time and memory of `indextrack solve` as a whole process, on all cores."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, UnavailableError, grid, task
from indextrack.experiments.shared.protocol import RUSSELL
from indextrack.solvers import fast_search
from indextrack.support.errors import SolverError
from indextrack_core.threads import thread_count

MODELS = {"default": [], "value, ewma": ["--benchmark", "value", "--covariance", "ewma"]}

# A child inherits its parent's peak memory, so a small process starts the one that is measured.
_MEASURE = """
import json, math, subprocess, sys, time
start = time.perf_counter()
if subprocess.call(sys.argv[1:]):
    sys.exit(1)
seconds = time.perf_counter() - start
if sys.platform == "win32":  # which tells nothing of a child that has ended
    print(json.dumps([seconds, seconds, math.nan]))
else:
    import resource
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([used.ru_utime + used.ru_stime, seconds, peak / 1e6]))
"""


class Process(NamedTuple):
    """One run of a command."""

    cpu_seconds: float  # over all cores
    seconds: float  # by the wall clock
    megabytes: float  # at its peak
    output: str


def run_python(*arguments: str, **variables: str) -> Process:
    """Run Python with these arguments and further environment variables, and measure it."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        raise SolverError(f"the timed process failed: {done.stderr[-300:]}")
    *output, usage = done.stdout.splitlines()
    cpu_seconds, seconds, megabytes = json.loads(usage)
    return Process(cpu_seconds, seconds, megabytes, "\n".join(output))


def _write_folder(market: Market, folder: str) -> None:
    quick_gzip = {"method": "gzip", "compresslevel": 1}
    market.prices.to_csv(Path(folder, "close.csv.gz"), index_label="Date", compression=quick_gzip)
    market.index.to_csv(Path(folder, "index.csv"), index_label="Date", header=["Close"])


@task
def whole_process(market: Market, *, simulate: int, k: int, model: str, repeats: int) -> Rows:
    """Solve on `simulate` simulated stocks, or if that is 0 on the market, read from files.

    The row describes the run whose CPU time is the median of `repeats`.
    """
    fast_search(np.eye(4), 2)  # compiling is not timed
    with tempfile.TemporaryDirectory() as folder:
        source = f"simulated:stocks={simulate}" if simulate else folder
        if not simulate:
            _write_folder(market, folder)
        options = ["--data", source, "--k", str(k), "--json", *MODELS[model]]
        processes = sorted(
            run_python("-m", "indextrack", "solve", *options) for _ in range(repeats)
        )
    median = processes[repeats // 2]
    found = json.loads(median.output)
    yield {
        "market": "simulated" if simulate else market.name,
        "stocks": simulate or market.prices.shape[1],
        "cpu_seconds": median.cpu_seconds,
        "seconds": median.seconds,
        "search_seconds": found["seconds"],
        "help_seconds": run_python("-m", "indextrack", "--help").seconds,
        "megabytes": median.megabytes,
        "cores": thread_count(None),
        "model_te": found["model_te"],
        "searches": found["searches"],
        "agreed": found["agreed"],
    }


def run(
    session: Session,
    *,
    k: int = 30,
    repeats: int = 5,
    stocks: list[int] = [500, 1_000, 2_000, 5_000],
    sizes: list[int] = [10, 30, 100],
    russell: list[int] = [50, 100],
) -> dict[str, pd.DataFrame]:
    """Solve the market at `k`, a grid of simulated `stocks` and `sizes`, and the Russell 3000."""
    if sys.platform == "win32":
        raise UnavailableError("peak memory is measured on Linux and macOS only")
    once = {"simulate": 0, "model": "default", "repeats": 1}
    jobs = [once | {"k": k, "repeats": repeats}]
    jobs += [once | job for job in grid(simulate=stocks, k=sizes)]
    jobs.append(jobs[-1] | {"model": "value, ewma"})  # the largest again, under the other model
    tables = [session.map(whole_process, jobs, serial=True)]
    if russell and (market := session.load(RUSSELL)):
        jobs = [once | job for job in grid(k=russell, model=MODELS)]
        tables.append(session.map(whole_process, jobs, market=market, serial=True))
    return {"runs": pd.concat(tables)}


EXPERIMENT = Experiment(
    run,
    quick={"repeats": 1, "stocks": [500, 1_000], "sizes": [10], "russell": []},
    tiny={"k": 3, "repeats": 1, "stocks": [30], "sizes": [3], "russell": []},
)

"""Small tasks for the runner's tests, in a module that worker processes can import."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from indextrack.experiments import task
from indextrack.support.errors import InputError


@task
def draw(market, *, seed, log=None, pause=0.0):
    """A seeded product with the prices; each call leaves a line in `log`."""
    if log:
        with Path(log).open("a") as lines:
            lines.write(f"{seed} {os.getpid()}\n")
    time.sleep(pause)
    if seed < 0:
        raise InputError("negative seed")
    prices = market.prices.to_numpy()
    value = (prices @ np.random.default_rng(seed).normal(size=prices.shape[1])).sum()
    threads = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    return pd.DataFrame({"value": [value, np.nan], "ticker": ["NA", "B"], "blas": threads})


@task
def apply(market, *, function, times=1):
    """What a user's function returns."""
    return pd.DataFrame({"value": [times * function()]})


@task
def in_a_child(market):
    """The CPU seconds that a child process says it has used, which are at least 0.2."""
    script = "import time\nwhile time.process_time() < 0.2: pass\nprint(time.process_time())"
    return pd.DataFrame({"used": [float(subprocess.check_output([sys.executable, "-c", script]))]})

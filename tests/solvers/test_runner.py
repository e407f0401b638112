"""One budget for every solver, and what becomes of the processes that a user's solver starts."""

import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from indextrack import load_instance
from indextrack.solvers.clock import CpuSeconds, allowance, deadline
from indextrack.solvers.runner import Runner, measure

Q = np.diag([4.0, 1.0, 9.0])

POOLS = """
import multiprocessing, os, subprocess, sys, time
from joblib import Parallel, delayed

def keep(q):
    global Q
    Q = q

def variance(row):
    start = time.process_time()
    while time.process_time() < start + 0.05:
        pass
    return Q[row, row]

def solver(q, k, *, seed):
    if seed == 2:
        return Parallel(2)(delayed(calmest)(q) for _ in range(1))
    with multiprocessing.get_context(["fork", "spawn"][seed]).Pool(1, keep, [q]) as pool:
        variances = pool.map(variance, range(len(q)))
    return [variances.index(min(variances))]

def calmest(q):
    return int(q.diagonal().argmin())

def deserter(q, k, *, seed):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    with open(__file__ + ".pid", "w") as file:
        file.write(str(child.pid))
    os._exit(1)
"""

AS_A_SCRIPT = """
import numpy as np
from indextrack.solvers.runner import Runner
with Runner(solver) as runner:
    print([runner.run(np.diag([4.0, 1.0, 9.0]), 1, seed=s, budget=30).cost for s in (0, 1)])
"""


def test_a_solver_may_hand_its_functions_to_a_pool_and_pays_for_it(tmp_path):
    (tmp_path / "mine.py").write_text(POOLS)
    with Runner(f"{tmp_path}/mine.py:solver") as runner:
        runs = [runner.run(Q, 1, seed=seed, budget=30) for seed in range(3)]
    assert [run.reason or run.cost for run in runs] == pytest.approx([1, 1, 1])
    assert runs[0].cpu_seconds >= 0.12  # three times 0.05, less the system's rounding


def test_so_may_the_solver_of_a_script_or_notebook():
    done = subprocess.run([sys.executable, "-c", POOLS + AS_A_SCRIPT], capture_output=True)
    assert done.stdout.strip() == b"[1.0, 1.0]", done.stderr


def test_a_crash_ends_the_processes_that_the_solver_started(tmp_path):
    (tmp_path / "mine.py").write_text(POOLS)
    with Runner(f"{tmp_path}/mine.py:deserter") as runner:
        assert "crashed" in runner.run(Q, 1, budget=30).reason
        pid = int((tmp_path / "mine.py.pid").read_text())
        for _ in range(100):
            try:
                if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                    return
            except psutil.NoSuchProcess:
                return
            time.sleep(0.05)
    pytest.fail("the child lives on")


def test_a_solver_that_needs_limits_is_given_those_of_no_mandate():
    with Runner(lambda q, k, *, seed, limits: [1 + len(limits.binding())]) as runner:
        assert runner.run(Q, 1, budget=30).cost == pytest.approx(1)


def test_the_annealer_is_stopped_at_the_budget():
    q = load_instance("sp500-2015-value").q
    with Runner("anneal") as runner:
        run = runner.run(q, 30, budget=0.02)
    assert len(run.course) < 100
    assert all(seconds <= allowance(0.02) for seconds, _ in run.course)


def test_an_answer_after_the_budget_earns_nothing(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock[0])

    def answers():
        for seconds, cost in [(1, 5.0), (1, 7.0), (7, 1.0)]:
            clock[0] += seconds
            yield cost

    run = measure(answers, budget=3)
    assert run.course == [(1, 5), (2, 5)]
    assert run.seconds_to(6) == 1 and np.isnan(run.seconds_to(1))
    assert "overran the time limit of 0.5 s" in measure(answers, budget=0.5).reason
    assert "ZeroDivisionError" in measure(lambda: [1 / 0]).reason


def test_a_deadline_in_cpu_seconds_ignores_waiting(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock[0])
    stop = np.zeros(1, np.int64)
    with deadline(CpuSeconds(0.01), stop):
        time.sleep(0.1)
        assert not stop[0]
        clock[0] = 0.02
        while not stop[0]:
            time.sleep(0.01)

"""The store and the runner: right results for the right key, however a run goes."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from toy_tasks import apply, draw, in_a_child

from indextrack.data import load_market
from indextrack.experiments import Experiment, Results, Session, compute, grid, task
from indextrack.experiments.engine.results import to_csv
from indextrack.experiments.engine.store import Store
from indextrack.experiments.engine.workers import execute
from indextrack.support.errors import DataError, InputError

SMALL = "simulated:stocks=8,seed=1"


def session(folder, data=SMALL, workers=1, **options):
    return Session(data, workers, progress=False, store=Store(folder), **options)


def calls(log):
    return log.read_text().splitlines() if log.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_result_is_reused_only_for_the_same_data_parameters_and_version(tmp_path, monkeypatch):
    log = tmp_path / "log"
    job = {"seed": 0, "log": str(log)}
    first = session(tmp_path).map(draw, [job])
    pd.testing.assert_frame_equal(session(tmp_path).map(draw, [job, job])[:2], first)
    assert len(calls(log)) == 1

    market = load_market(SMALL)
    prices = market.prices.copy()
    prices.iloc[100, 3] *= 1.000001
    assert (
        session(tmp_path, load_market(prices, index=market.index)).map(draw, [job]).value[0]
        != first.value[0]
    )
    session(tmp_path).map(draw, [job | {"seed": 1}])
    session(tmp_path, fresh=True).map(draw, [job])
    monkeypatch.setattr(draw, "code", "edited")
    session(tmp_path).map(draw, [job])
    assert len(calls(log)) == 5


def test_a_task_may_yield_rows_and_common_settings_become_no_column(tmp_path):
    @task
    def multiples(market, *, k, name, factor):
        for times in (1, 2):
            yield {"value": k * factor * times}

    table = session(tmp_path).map(multiples, grid(k=[1, 3], name=["a", "b"]), factor=10)
    assert list(table) == ["k", "name", "value"]
    assert "".join(table.name) == "aabbaabb"
    assert list(table.value) == [10, 20, 10, 20, 30, 60, 30, 60]


def test_a_change_to_a_users_function_is_computed_again(tmp_path):
    def value():
        job = {"function": f"{tmp_path / 'mine.py'}:number"}
        return session(tmp_path / "store", workers=2).map(apply, [job, job | {"times": 2}]).value[0]

    (tmp_path / "mine.py").write_text("def number():\n    return 1\n")
    assert value() == 1
    (tmp_path / "mine.py").write_text("def number():\n    return 2\n")
    assert value() == 2


@pytest.mark.parametrize(
    "damage",
    [lambda t: t[: len(t) // 2], lambda t: "", lambda t: "[]", lambda t: t.replace('"B"', '"C"')],
)
def test_a_damaged_record_is_computed_again(tmp_path, damage):
    first = session(tmp_path).map(draw, [{"seed": 0}])
    (path,) = tmp_path.rglob("*.json")
    path.write_text(damage(path.read_text()))
    pd.testing.assert_frame_equal(session(tmp_path).map(draw, [{"seed": 0}]), first)


def test_workers_change_nothing_and_blas_has_one_thread(tmp_path):
    jobs = [{"seed": seed} for seed in (5, 3, 4, 0)]
    alone = session(tmp_path / "a").map(draw, jobs)
    pd.testing.assert_frame_equal(
        session(tmp_path / "b", workers=2).map(draw, jobs), alone, check_exact=True
    )
    assert list(alone.seed[::2]) == [5, 3, 4, 0]
    assert set(alone.blas) == {1}
    with pytest.raises(InputError, match="negative seed"):
        session(tmp_path / "b", workers=2).map(draw, [{"seed": -1}, {"seed": 9}])


def test_serial_tasks_stay_in_this_process(tmp_path):
    log = tmp_path / "log"
    jobs = [{"seed": seed, "log": str(log)} for seed in range(3)]
    session(tmp_path, workers=2).map(draw, jobs, serial=True)
    assert {line.split()[1] for line in calls(log)} == {str(os.getpid())}


def test_a_killed_run_resumes_and_two_runs_at_once_agree(tmp_path):
    log = tmp_path / "log"
    jobs = [{"seed": seed, "log": str(log), "pause": 0.05} for seed in range(30)]
    code = (
        "from toy_tasks import draw; from indextrack.experiments import Session; "
        f"Session({SMALL!r}, 1, progress=False).map(draw, {jobs!r})"
    )
    env = os.environ | {
        "INDEXTRACK_STORE": str(tmp_path),
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    victim = subprocess.Popen([sys.executable, "-c", code], env=env)
    wait_for(lambda: len(calls(log)) >= 5)
    victim.kill()
    victim.wait()
    started = calls(log)
    assert len(started) < len(jobs)

    twins = [subprocess.Popen([sys.executable, "-c", code], env=env) for _ in range(2)]
    assert [twin.wait() for twin in twins] == [0, 0]
    made = calls(log)
    assert not {c.split()[0] for c in started[:-1]} & {c.split()[0] for c in made[len(started) :]}
    stored = session(tmp_path).map(draw, jobs)
    assert calls(log) == made
    expected = session(tmp_path / "new").map(draw, [{"seed": seed} for seed in range(30)])
    pd.testing.assert_series_equal(stored.value, expected.value, check_exact=True)


def test_dask_gives_the_same_results_although_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    log = tmp_path / "log"
    jobs = [{"seed": seed, "log": str(log), "pause": 0.1} for seed in range(24)]
    killed = []

    def kill_a_worker():
        wait_for(lambda: len(calls(log)) >= 6)
        killed.append(int(calls(log)[-1].split()[1]))
        os.kill(killed[0], signal.SIGKILL)

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        killer = threading.Thread(target=kill_a_worker, daemon=True)
        killer.start()
        remote = session(tmp_path / "a", scheduler=cluster.scheduler_address).map(draw, jobs)
        killer.join()
        survivors = session(tmp_path / "a", scheduler=cluster.scheduler_address)
        tables = compute("rebalancing", survivors, "tiny").texts
    assert tables == compute("rebalancing", session(tmp_path / "b"), "tiny").texts
    assert killed
    assert len(calls(log)) > len(jobs)  # the task that died with its worker ran again
    pd.testing.assert_frame_equal(remote, session(tmp_path / "b").map(draw, jobs), check_exact=True)


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(InputError, match="another version"):
        execute(draw, load_market(SMALL), {"code": "another", "parameters": {"seed": 0}}, {})


def test_missing_further_data_is_skipped_with_its_name(tmp_path):
    running = session(tmp_path)
    assert running.load("../orlib/indtrack1.txt") is None
    assert "orlib/indtrack1.txt" in running.skipped[0]


def test_saved_results_come_back_and_an_edited_table_is_refused(tmp_path):
    frame = pd.DataFrame({"ticker": ["NA", "B"], "te": [2.5, float("nan")]})
    Results({"t": to_csv(frame)}, {}).save(tmp_path)
    pd.testing.assert_frame_equal(Results.read(tmp_path)["t"], frame)
    (tmp_path / "t.csv").write_text(to_csv(frame).replace("2.5", "2.4"))
    with pytest.raises(DataError, match=r"t\.csv does not match"):
        Results.read(tmp_path)


TOY = Experiment(lambda session, k=[10, 20], tau=[5.0], seed=0: {}, quick={"k": [10]})


@pytest.mark.parametrize("k", ["15,25", "[15, 25]", (15, 25), [15.0, 25, 25]])
def test_parameters_take_the_type_of_the_profile(k):
    chosen = TOY.parameters("quick", k=k, tau="inf", seed=None)
    assert chosen == {"k": [15, 25], "tau": [float("inf")], "seed": 0}
    assert type(chosen["k"][0]) is int


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sed": 1}, "Did you mean 'seed'"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"k": "ten"}, "k must be a whole number"),
        ({"k": []}, "at least one"),
        ({"seed": -1}, "zero or more"),
        ({"tau": "nan"}, "tau must be a number"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(InputError, match=message):
        TOY.parameters("paper", **change)


def test_a_task_is_charged_for_its_own_child_processes_and_not_for_workers(tmp_path):
    running = session(tmp_path, workers=2)
    running.map(draw, [{"seed": 0}, {"seed": 1}])
    workers = set(multiprocessing.active_children())
    running.records.clear()
    used = running.map(in_a_child, [{}], serial=True).used.item()
    (record,) = running.records.values()
    assert record["seconds"] > used / 2
    assert workers and workers.isdisjoint(multiprocessing.active_children())
    assert len(running.map(draw, [{"seed": 2}, {"seed": 3}])) == 4

"""A chapter's written-out experiment gives the number that its full experiment gives."""

import ast
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest

from indextrack import chapters, load_market
from indextrack.chapters import execute
from indextrack.experiments import Results, Session, compute, find, published, schedules
from indextrack.experiments.engine.catalogue import TINY_MARKET
from indextrack.experiments.engine.store import Store
from indextrack.experiments.in_and_out_of_sample import week
from indextrack.experiments.rebalancing import rebalanced_year
from indextrack.experiments.time_to_solution import chains
from indextrack.support.errors import InputError

# None of these is a default, so a cell that ignored one would give another number.
SETUP = {"lookback": 300, "half_life": 90.0, "schedule": "linear:0.5:3"}
SEARCH = {"copies": 4, "seed": 3}


@pytest.fixture(scope="module")
def market():
    return load_market("open-sp500")


def written_out(name, **case):
    """Run the chapter's cell as a reader's copy would run, with nothing but `case` defined."""
    [cell] = [c for c in execute.source(name).cells if "written-out" in c.metadata.get("tags", [])]
    assert "indextrack." not in cell.source
    names = {"case": SETUP | SEARCH | case}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plt, "show", lambda: None)
        plt.switch_backend("agg")
        exec(cell.source, names)
    assert plt.gca().lines
    plt.close("all")
    return names


def test_rebalancing(market):
    mine = written_out("rebalancing", date="2015-04-02", k=7, steps=500, frequency="quarterly")
    job = {"sizes": [7], "half_lives": [90.0], "steps": 500, "frequency": "quarterly", **SEARCH}
    full = rebalanced_year(market, start="2015-04-06", benchmark="shares", setup=SETUP, **job)
    assert mine["error"] == pytest.approx(full.te.item(), rel=1e-12)


def test_in_and_out_of_sample_and_basket_size(market):
    job = {"date": "2015-06-26", "sizes": [5, 8], "lengths": [10, 500], **SEARCH}
    full = week(market, benchmark="shares", setup=SETUP, **job)
    mine = written_out("in_and_out_of_sample", date="2015-06-26", k=8, steps=[10, 500])["errors"]
    assert mine.to_numpy() == pytest.approx(full.query("k == 8")[["in_te", "out_te"]].to_numpy())
    mine = written_out("basket_size", date="2015-06-26", k=[5, 8], steps=[10, 500])["errors"]
    assert mine.to_numpy().ravel() == pytest.approx(full.out_te.to_numpy())


def test_time_to_solution(market):
    case = {"date": "2015-06-30", "k": 3, "copies": 40}
    mine = written_out("time_to_solution", steps=[10_000], **case)
    full = chains(market, steps=10_000, seed=3, setup=SETUP, **case).iloc[0]
    assert 0 < mine["hits"][10_000] == full["last"] < 40
    assert mine["model_te"] == pytest.approx(full.lowest)


def test_schedules(market):
    case = {"date": "2015-06-30", "k": 5, "steps": 500}
    mine = written_out("schedules", **case)["errors"].mean()
    both = [["linear", 0.5, 3], ["exponential", 0.5, 2]]
    full = schedules.cooling(market, schedules=both, setup=SETUP, **case, **SEARCH)
    assert mine.to_numpy() == pytest.approx(full.mean_te.to_numpy())


def test_the_page_says_what_its_case_does_not_follow(capsys):
    book = published("rebalancing")
    chapters.one_case(book, "2015-04-02")
    assert "does not follow" not in capsys.readouterr().out

    changes = {"method": "fast", "lookback": 756, "seed": 5}
    rerun = Results(book.texts, book.manifest | {"parameters": book.parameters | changes})
    case = chapters.one_case(rerun, "2015-04-02")
    assert "does not follow your method `fast` and data" in capsys.readouterr().out
    assert (case["date"], case["lookback"], case["seed"]) == ("2016-02-10", 756, 5)


def test_the_page_writes_an_endless_half_life_as_a_reader_would(capsys):
    chapters.one_case(published("rebalancing"), "2015-04-02", half_life=math.inf)
    assert 'half_life=float("inf")' in capsys.readouterr().out


@pytest.mark.parametrize("name", execute.names())
def test_no_notebook_reuses_the_name_of_a_parameter_that_it_loads_by_name(name):
    cells = [cell for cell in execute.source(name).cells if cell.cell_type == "code"]
    loaded = execute._LOADS.findall("".join(cell.source for cell in cells))
    offered = {key for experiment in loaded for key in find(experiment).offered}
    others = (cell.source for cell in cells if "parameters" not in cell.metadata.get("tags", []))
    assigned = {
        target.id
        for source in others
        for statement in ast.parse(source).body
        for target in getattr(statement, "targets", [])
        if isinstance(target, ast.Name)
    }
    assert not offered & assigned


def session(folder, workers=1):
    return Session(TINY_MARKET, workers, progress=False, store=Store(folder))


def test_functions_from_a_notebook_reach_the_workers_and_the_store(tmp_path):
    names = {"__name__": "__main__", "np": np, "BETA": 0.5}
    exec(
        "def flat(steps): return np.full(steps, BETA)\n"
        "def diagonal(returns, weights): return np.diag(weights @ returns**2)\n"
        "def calmest(q, k, *, seed): return np.argsort(q.diagonal())[:k]\n",
        names,
    )

    def run(workers=1, **changes):
        running = session(tmp_path, workers)
        return compute("time_to_solution", running, "tiny", k=4, steps=200, **changes)

    usual = run()["rates"].mean_te
    first = run(workers=2, schedule=names["flat"])
    assert first.parameters["schedule"] == "flat"
    assert not first["rates"].mean_te.equals(usual)
    assert run(schedule=names["flat"]).texts == first.texts  # with the stored timings
    names["BETA"] = 0.01
    assert (run(schedule=names["flat"])["rates"].mean_te > first["rates"].mean_te).all()
    assert not run(covariance=names["diagonal"])["rates"].mean_te.equals(usual)
    assert (run(method=names["calmest"])["rates"].mean_te > usual).all()

    grid = compute("schedules", session(tmp_path), "tiny", k=3, schedule=names["flat"])
    assert (schedules.rematch(grid["grid"], grid["rematch"], "flat").paper_gap > 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": [3, 41]}, "k = 41 is more than the 40 stocks"),
        ({"k": 0}, "k must be at least 1"),
        ({"copies": 0}, "copies must be at least 1"),
        ({"half_life": [21, 0]}, "half-life must be a positive"),
        ({"weeks": 60}, "weeks run from 0 to 52"),
        ({"frequency": "daily"}, "weekly, monthly, quarterly, never"),
        ({"schedule": lambda steps: np.ones(3)}, "one beta a step"),
        ({"schedule": lambda steps: np.zeros(steps)}, "positive and finite"),
        ({"covariance": lambda returns, weights: np.eye(2)}, "has shape"),
    ],
)
def test_a_parameter_that_cannot_work_is_refused_before_any_task(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        compute("rebalancing", session(tmp_path), "tiny", **changes)
    assert not list(tmp_path.iterdir())


def test_rarer_rebalancing_trades_more_each_time_and_never_trades_nothing(tmp_path):
    def turnover(frequency):
        changes = {"years": 2015, "k": 3, "half_life": math.inf, "steps": 3000, "stronger": None}
        results = compute("rebalancing", session(tmp_path), "tiny", frequency=frequency, **changes)
        return results["years"].turnover.item()

    assert 0 < turnover("monthly") < turnover("quarterly")
    assert math.isnan(turnover("never"))


def test_a_store_that_cannot_be_written_is_named_before_any_task(tmp_path):
    (tmp_path / "file").touch()
    running = session(tmp_path / "file" / "store")
    with pytest.raises(InputError, match="set INDEXTRACK_STORE"):
        compute("readings", running, "tiny")
    assert not running.records

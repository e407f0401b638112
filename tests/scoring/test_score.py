"""Scoring a user's solver, from the command line and from Python."""

import hashlib
import json
import os
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from cases import all_costs, problem, slow_cost
from scipy import stats

from indextrack import InputError, Market, Scores, cli, load_instance, score
from indextrack.data.instances import read_instance

BEST = read_instance("orlib-1").best[5].model_te

MOODY = """
import os, sys, time
import numpy as np

print("loading")

def solver(q, k, *, seed):
    if k == 1:
        raise ValueError("no idea")
    if k == 2:
        sys.exit(3)
    if k == 3:
        return range(k + 1)
    if k == 4:
        return np.full(len(q), 0.5)
    if k == 5:
        os._exit(9)
    if k == 6:
        with open(os.path.join(os.path.dirname(__file__), "pid"), "w") as file:
            file.write(str(os.getpid()))
        time.sleep(600)
    if k == 7:
        raise KeyboardInterrupt
    print("chatter")
    os.write(1, b"chatter from compiled code")
    q[:] = 0
    return range(k)
"""


def test_a_failing_solver_loses_its_row_and_the_rest_goes_on(tmp_path, capfd):
    (tmp_path / "mine.py").write_text(MOODY)
    name, plot = f"{tmp_path}/mine.py:solver", tmp_path / "league.png"
    options = f"--instances orlib-1 --k 1 2 3 4 5 6 7 8 --against fast --time-limit 1 --plot {plot}"
    assert cli.main(["score", name, *options.split(), "--json"]) == 0
    printed = capfd.readouterr()
    facts = json.loads(printed.out)
    *lost, last = (row for row in facts["rows"] if row["solver"] == name)
    causes = ["no idea (mine.py, line 9)", "SystemExit", "4 stocks", "add up to 15.5", "crashed"]
    for row, cause in zip(lost, [*causes, "time limit of 1 s", "KeyboardInterrupt"], strict=True):
        assert row["model_te"] is None
        assert cause in row["reason"]
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert last["model_te"] ** 2 == pytest.approx(slow_cost(load_instance("orlib-1").q, range(8)))
    assert "compiled code" in printed.err
    assert lost[4]["best_te"] == pytest.approx(BEST, rel=1e-12)
    assert [(row["solver"], row["lost"]) for row in facts["league"]] == [("fast", 0), (name, 7)]
    assert plot.stat().st_size


def first_rows(q, k, *, seed):
    return range(seed, seed + k)


def test_functions_of_any_origin_are_scored_in_another_process():
    here = os.getpid()
    scores = score(
        lambda q, k, *, seed: [0] if os.getpid() == here else (time.sleep(0.2) or range(k)),
        first_rows,
        instances="orlib-1",
        k=5,
        against=[],
        seed=2,
    )
    assert [list(weights)[-1] for weights in scores.rows.weights] == ["S5", "S7"]
    assert scores.rows.seconds[0] >= 0.2  # waiting is not free
    assert list(scores.rows.gap) == pytest.approx(list(100 * (scores.rows.model_te / BEST - 1)))
    assert f"{scores.rows.model_te[1]:.4f}%" in str(scores)


def test_only_a_better_basket_than_the_best_known_is_announced(monkeypatch):
    assert not score("fast", instances="orlib-1", k=5, against=[]).warnings
    instance = read_instance("orlib-1")
    instance.best[5].__dict__["model_te"] = 1.001 * BEST
    monkeypatch.setattr("indextrack.scoring.contest.matching_instances", lambda _: [instance])
    scores = score("fast", k=5, against=[])
    (finding,) = scores.warnings
    assert finding.kind == "new-best"
    assert set(finding.tickers) == set(instance.best[5].weights)
    assert finding in str(scores)


def test_a_size_without_a_record_says_what_stands_in_for_it():
    warnings = score("fast", instances="orlib-1", k=[5, 7], against=[]).warnings
    (finding,) = (each for each in warnings if each.kind == "no-record")
    assert "for orlib-1 with k = 7." in finding


def test_the_plot_says_how_many_rows_a_solver_lost():
    scores = score("fast", instances="orlib-1", k=[5, 10], against=["greedy"])
    scores.rows.loc[0, ["model_te", "gap", "seconds"]] = np.nan
    labels = [label.get_text() for label in scores.plot().axes[0].get_yticklabels()]
    assert labels == ["greedy", "fast (lost 1)"]


def test_the_next_year_is_bought_and_held_against_the_index():
    tickers = load_instance("orlib-1").tickers
    returns = np.random.default_rng(0).normal(0, 0.03, (291, len(tickers)))
    prices = pd.DataFrame(np.cumprod(1 + returns, axis=0), columns=tickers)
    market = Market(prices, prices.mean(axis=1), periods_per_year=52)
    scores = score("fast", instances=["orlib-1", "orlib-2"], k=5, against=[], data=market)
    weights, year = pd.Series(scores.rows.weights[0]), prices.loc[145:197]
    value = (year / year.iloc[0])[weights.index] @ weights
    active = value.pct_change() - year.mean(axis=1).pct_change()
    assert scores.rows.next_year_te[0] == pytest.approx(100 * active.std() * 52**0.5)
    assert np.isnan(scores.rows.next_year_te[1])
    assert [finding.kind for finding in scores.warnings] == ["no-next-year"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("genetc", "Did you mean 'genetic'"),
        ("nowhere.py:solver", "no file nowhere.py"),
        ("fast --instances orlib-9", "no instance 'orlib-9'"),
        ("fast --instances orlib-1 --k 40", "31 stocks of orlib-1"),
        ("fast --k 0", "k must be"),
        ("fast --time-limit 0", "time limit"),
        ("fast --data simulated:stocks=5", "not those of any"),
        ("fast --plot league.txt", "--plot"),
        ("fast --seeds 0", "seeds must be"),
        ("fast --target -1", "target must be"),
        ("fast --out league.txt", ".csv or .tex"),
        ("fast --out league.csv --table best", "one of league"),
        ("fast --table rows", "give --out"),
        ("fast --instances nowhere.npy --k 2", "nowhere.npy cannot be read"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(arguments, cause, capsys):
    assert cli.main(["score", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_function_that_is_no_solver_is_refused():
    with pytest.raises(InputError, match=r"solver\(q, k, \*, seed\)"):
        score(lambda q: [0], instances="orlib-1")


def test_seeds_count_up_and_the_record_and_tables_are_saved(tmp_path, capsys):
    q = problem("plain", 9)
    np.save(own := tmp_path / "my_own.npy", q)
    options = f"score fast --against greedy --instances {own} orlib-1 --k 3 --seed 4 --seeds 2"
    assert cli.main([*options.split(), "--out", f"{tmp_path}/t.csv", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    rows = pd.DataFrame(facts["rows"]).query("solver == 'fast' and market == 'own'")
    assert list(rows.seed) == facts["provenance"]["seeds"] == [4, 5]
    assert list(rows.model_te**2) == pytest.approx([min(all_costs(q, 3).values())] * 2)
    checksum = hashlib.sha256(own.read_bytes()).hexdigest()
    assert facts["provenance"]["instances"]["my_own"] == {"my_own.npy": checksum}
    saved = pd.read_csv(tmp_path / "t.csv")
    assert list(saved.mean_gap) == pytest.approx([row["mean_gap"] for row in facts["league"]])

    assert cli.main([*options.split(), "--out", f"{tmp_path}/t.tex", "--table", "rows"]) == 0
    lines = (tmp_path / "t.tex").read_text().splitlines()
    assert "% seeds: [4, 5]" in lines
    assert sum(line.startswith(r"fast & my\_own & own & 3 &") for line in lines) == 2


def test_an_array_and_a_problem_are_scored_as_the_instance_is():
    shipped = load_instance("orlib-1")
    given = [shipped.q, shipped, {"named": shipped}, "orlib-1"]
    rows = score("greedy", instances=given, k=5, against=[]).rows
    assert list(rows.instance) == ["own", "own-2", "named", "orlib-1"]
    assert list(rows.gap) == pytest.approx([rows.gap[3]] * 4)
    assert rows.weights[1] == pytest.approx(rows.weights[3])
    assert rows.lower_bound[3] == BEST  # it is proven
    assert rows.bound_gap[3] == pytest.approx(100 * (1 - BEST / rows.model_te[3]), abs=1e-7)
    assert rows.bound_gap[:3].isna().all()


@pytest.mark.parametrize(
    ("q", "k", "cause"),
    [
        (np.ones((2, 3)), 1, "square"),
        (np.array([[1, np.nan], [np.nan, 1]]), 1, "finite"),
        (np.triu(np.ones((3, 3))), 1, "not symmetric"),
        (np.diag([1.0, -1.0]), 1, "not positive semidefinite"),
        (np.eye(2) * 1j, 1, "real numbers"),
        (np.eye(2), None, "give k"),
    ],
)
def test_a_matrix_that_poses_no_problem_is_refused(q, k, cause):
    with pytest.raises(InputError, match=cause):
        score("greedy", instances=q, k=k)


def made_up(**gaps):
    """Return scores with two seeds on each problem, in which every run takes two seconds."""
    rows = pd.DataFrame(
        {"solver": name, "instance": f"p{run // 2}", "seed": run % 2, "gap": gap}
        for name, own in gaps.items()
        for run, gap in enumerate(own)
    )
    same = {"market": "m", "k": 5, "best_te": 1.0, "seconds": 2.0, "cpu_seconds": 2.0}
    rows = rows.assign(model_te=1 + rows.gap / 100, bound_gap=np.nan, **same)
    return Scores(rows, (), (), {"target": 1.0})


def test_the_league_and_the_paired_comparison_match_their_definitions():
    scores = made_up(
        poor=[4, 6, 5, 9, 5, 5],
        good=[0, 0, 0, 2, 0, 0],
        twin=[0, 0, 0, 2, 0, 0],
        frail=[0, np.nan, 0.5, 0, 0, 3],
    )
    league, paired = scores.league, scores.paired
    assert list(league.index) == ["good", "twin", "poor", "frail"]
    assert list(league.share_at_best) == pytest.approx([5 / 6, 5 / 6, 0, 3 / 6])
    assert list(league.time_to_target) == pytest.approx([12 / 5, 12 / 5, np.nan, 3], nan_ok=True)
    interval = stats.ttest_rel([5, 7, 5], [0, 1, 0]).confidence_interval()
    assert list(paired.loc["poor", ["low", "high"]]) == pytest.approx(list(interval))
    interval = stats.ttest_1samp([0, -0.75, 1.5], 0).confidence_interval()
    assert list(paired.loc["frail", ["low", "high"]]) == pytest.approx(list(interval))
    assert list(paired.loc["frail", ["wins", "ties", "losses"]]) == [1, 2, 3]
    assert list(paired.verdict) == ["identical", "worse", "no clear difference"]
    assert list(made_up(a=[0], b=[9]).paired.verdict) == ["too few to tell"]
    assert list(made_up(a=[0, 0], b=[-1, -1]).league.at_best) == [2, 0]  # the record has fallen

    gaps, times = scores.profile().axes
    assert [line.get_ydata()[-1] for line in gaps.lines] == pytest.approx([100, 100, 100, 500 / 6])
    assert [line.get_ydata()[-1] for line in times.lines] == pytest.approx([100, 100, 0, 100])


def test_what_the_league_would_hide_is_said_and_saved(tmp_path):
    daily = load_instance("orlib-1").q / 252e4
    scores = score(against=["anneal"], instances=["orlib-1", daily], k=[5], time_limit=0.1)
    assert {"some-bounds", "time-used-up", "small-costs"} <= {each.kind for each in scores.warnings}
    scores.save(tmp_path / "league.tex")
    assert "% The gap to a bound covers only 1 of the 2" in (tmp_path / "league.tex").read_text(
        "utf-8"
    )

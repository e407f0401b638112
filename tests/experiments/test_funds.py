"""The timing of real funds: its mandates and its arithmetic."""

import pandas as pd
import pytest

from indextrack import load_market, make_problem
from indextrack.experiments import Results, Session, compute, funds
from indextrack.experiments.engine.catalogue import TINY_MARKET
from indextrack.experiments.engine.results import to_csv
from indextrack.experiments.engine.source import span_within
from indextrack.experiments.engine.store import Store
from indextrack.experiments.funds import MANDATES, fund_limits
from indextrack.experiments.growth import Process
from indextrack.solvers import Search


@pytest.mark.parametrize("mandate", MANDATES)
def test_each_mandate_can_be_met(mandate):
    market = load_market(TINY_MARKET)
    problem = make_problem(market)
    limits = fund_limits(mandate, market, problem, 18, [stock % 4 for stock in range(40)])
    assert bool(limits.binding()) == (mandate != "none")
    assert len(Search(effort=0.05, threads=1).run(problem.q, 18, limits).basket) <= 18


def test_targets_take_the_mean_time_and_the_worst_seed():
    columns = ["mandate", "version", "seed", "seconds", "objective"]
    rows = [
        ("none", "current", 0, 1.0, 1.0),
        ("fund", "current", 0, 2.0, 2.0),
        ("fund", "current", 1, 4.0, 2.01),
        ("fund", "release", 0, 60.0, 2.0),
    ]
    searches = pd.DataFrame(rows, columns=columns).assign(market="m", k=100, agreed=6, of=8)
    tables = {
        "searches": searches,
        "command_line": pd.DataFrame({"stocks": [30], "k": [5]}),
    }
    targets = funds.targets(Results({name: to_csv(table) for name, table in tables.items()}, {}))
    assert list(zip(targets.measured, targets.met, strict=True)) == [
        ("0.500%", "no"),
        ("in 0 of 1 cases; at worst 3.00 times", "no"),
    ]
    fund = funds.comparison(searches).iloc[1]
    assert (fund.sooner, fund.worse) == pytest.approx((20, 0.005))


def test_a_mandate_is_compared_at_equal_numbers_of_searches():
    searches = pd.DataFrame({"mandate": ["none", "fund"], "seconds": [4.0, 3.0], "of": [32, 8]})
    same = {"version": "current", "market": "m", "k": 9, "seed": 0, "objective": 1.0, "agreed": 6}
    cases = funds.comparison(searches.assign(**same))
    assert (cases.slower[1], cases.slower_a_search[1]) == (0.75, 3)


def test_too_large_a_basket_is_skipped_with_a_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(funds, "run_python", lambda *_, **__: Process(1.0, 1.0, 1.0, ""))
    session = Session(TINY_MARKET, progress=False, store=Store(tmp_path))
    case = {"market": ".", "k": 99, "mandates": ["none"], "seeds": 1}
    (too_many,) = compute("funds", session, "tiny", cases=[case]).manifest["skipped"]
    assert "k = 99" in too_many


def test_default_dates_follow_the_market():
    span = {"start": "2011-01-01", "end": "2018-12-31"}
    assert span_within(load_market(TINY_MARKET), **span) == span
    later = load_market("simulated:stocks=5,start=2021-01-04,end=2025-12-31")
    assert span_within(later, **span) == {"start": "2023-01-01", "end": "2024-12-31"}

"""Mandates, holdings and whole-share trades, through `solve`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mandate_cases import CLOSES, MARKET, SECTORS, TICKERS, run

from indextrack import Constraint, Mandate, Model, Search, solve
from indextrack.solvers import Solution
from indextrack.support.errors import DataError, InfeasibleError, InputError, SolverError

SHARES = (1e5 / CLOSES.iloc[:6]).round().rename("shares")
EQUAL = pd.Series(1 / 6, TICKERS[:6], name="weight")


def said(found, words):
    return any(re.search(words, warning) for warning in found.warnings)


def blanked(ticker, days, fill=np.nan):
    prices = MARKET.prices.copy()
    prices.loc[prices.index[-days:], ticker] = fill
    return replace(MARKET, prices=prices)


def test_tickers_are_matched_loosely_and_unknown_ones_get_a_suggestion():
    found = run(include=["sim030"], exclude=["sim001"], min_weight=0.05)
    assert found.weights["SIM030"] >= 0.05 and "SIM001" not in found.weights
    with pytest.raises(InputError, match=r"include: unknown ticker 'SIM01'\. Did you mean 'SIM0"):
        run(include=["SIM01"])
    with pytest.raises(InfeasibleError, match=r"include clashes with exclude.*SIM002"):
        run(include=["SIM002"], exclude=["sim002"])
    with pytest.raises(InfeasibleError, match=r"cannot be held.*SIM002"):
        run(market=blanked("SIM002", 9), include=["SIM002"])


def test_sector_bands_surround_the_known_benchmark_and_fitted_ones_are_flagged():
    known = pd.Series(np.arange(1.0, 31), TICKERS) / 465
    found = run(model=Model(benchmark=known), sectors=SECTORS, sector_band=0.002)
    gap = found.weights.groupby(SECTORS).sum() - known.groupby(SECTORS).sum()
    assert gap.abs().max() == pytest.approx(0.002) and not said(found, "noisy")
    assert np.allclose(found.sectors["portfolio"] - found.sectors["benchmark"], gap)
    assert said(run(model=Model(benchmark="direct"), sectors=SECTORS, sector_band=0.02), "noisy")
    with pytest.raises(DataError, match="no sector for SIM030"):
        run(sectors=dict(list(SECTORS.items())[:-1]), sector_band=0.02)


def test_a_linear_constraint_binds():
    score = pd.Series(np.linspace(0, 300, 30), TICKERS)
    level = 0.5 * (run().weights * score).sum()
    found = run(constraints=[Constraint(score, upper=level, name="carbon")])
    assert 0.9 * level < (found.weights * score).sum() <= level + 1e-6
    with pytest.raises(InfeasibleError, match=r"constraint \(carbon\)"):
        run(constraints=[Constraint(score, lower=400, name="carbon")])
    for bad in ({"coefficients": score}, {"coefficients": {"A": np.nan}, "upper": 1}):
        with pytest.raises(InputError, match="finite"):
            Constraint(**bad)


def test_costs_enter_the_objective_as_documented():
    def objective(found, aversion):
        traded = found.weights.sub(EQUAL, fill_value=0).abs().sum()
        assert found.costs == pytest.approx(100 * 0.002 * traded)
        return found.model_te**2 + aversion * found.costs

    aversions = (0, 30, 100, 1e5)
    found = [run(holdings=EQUAL, cost_bps=20, cost_aversion=a) for a in aversions]
    for own, aversion in zip(found, aversions, strict=True):
        assert objective(own, aversion) <= min(objective(f, aversion) for f in found) + 1e-9
    assert found[0].turnover > found[2].turnover > found[3].turnover == pytest.approx(0, abs=1e-9)


def test_the_first_purchase_is_free_of_swap_and_turnover_limits():
    found = run(cash=1e6, max_swaps=0, max_turnover=0.01)
    pd.testing.assert_series_equal(found.target_weights, run().weights)
    assert found.turnover is None and said(found, "first purchase")


def test_forced_sales_count_toward_the_limits():
    found = run(holdings=EQUAL, exclude=TICKERS[:1], max_swaps=1, max_turnover=0.2)
    assert len(found.weights.index.difference(EQUAL.index)) == 1
    assert 1 / 6 <= found.turnover <= 0.2 + 1e-8
    assert said(found, r"SIM001 \(excluded\)") and not said(found, "break")


def test_forced_sales_happen_even_where_they_break_the_limits():
    found = run(holdings=EQUAL, exclude=TICKERS[:3], max_swaps=1, max_turnover=0.1)
    assert found.turnover == pytest.approx(0.5) and len(found.weights) == 4
    assert said(found, "breaks max_turnover") and said(found, "break max_swaps")
    capped = run(holdings=EQUAL, exclude=TICKERS[:3], max_swaps=1, max_weight=0.2)
    assert len(capped.weights) == 5 and said(capped, "replaced by 2 new")


def test_a_wrong_answer_is_never_returned():
    wrong = Solution(np.array([0, 1]), np.array([0.7, 0.3]), 1.0)
    search = Search(lambda q, k, *, seed, limits: wrong)
    with pytest.raises(SolverError, match=r"max_weight \(SIM001\)"):
        solve(MARKET, 6, search=search, mandate=Mandate(max_weight=0.5))


def test_trades_make_and_lose_no_money():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        size, names = 10 ** rng.uniform(3.5, 8), rng.choice(TICKERS, rng.integers(2, 10), False)
        shares = np.ceil(size * rng.dirichlet(np.ones(len(names))) / CLOSES[names]).rename("shares")
        shares += 0.25 * (seed % 5 == 0)
        cash, bps = size * rng.choice([0, 0.3, -0.2]), rng.choice([0, 5, 900])
        found = run(holdings=shares, cash=cash, cost_bps=bps, cost_aversion=rng.choice([0, 5]))
        t, left = found.trades.table, found.trades.cash
        assert t.shares_before[t.shares_before > 0].to_dict() == shares.to_dict()
        assert (t.shares_after >= 0).all() and (t.trade[t.shares_after > 0] % 1 == 0).all()
        assert np.allclose(t.shares_after, t.shares_before + t.trade)
        assert np.allclose(t.value, t.trade * CLOSES[t.index])
        assert np.allclose(t.cost, t.value.abs() * bps / 1e4)
        worth = t.shares_after * t.price
        assert worth.sum() + left + t.cost.sum() == pytest.approx(
            shares @ CLOSES[names] + cash, rel=1e-12
        )
        assert 0 <= left < 1.1 * t.price.sum()
        if bps < 900:
            gap = worth.sub(found.weights * (worth.sum() + left), fill_value=0).abs()
            assert (gap[t.index] <= t.price + 2 * t.cost.sum() + 1e-6).all()


def test_rounding_reports_its_tracking_error_and_each_breach():
    found = run(cash=4000, min_weight=1 / 6, max_weight=1 / 6)
    t = found.trades.table
    w = t.shares_after * t.price / 4000
    expected = {
        f"{'max' if x > 1 / 6 else 'min'}_weight ({n})": abs(x - 1 / 6) for n, x in w.items()
    }
    assert found.trades.breaches == pytest.approx(expected) and said(found, "Whole shares break")
    active = MARKET.prices[w.index].pct_change() @ w - MARKET.index.pct_change()
    assert found.trades.in_sample_te == pytest.approx(100 * active.std() * 252**0.5)


def test_nothing_is_traded_when_nothing_should_be():
    found = run(holdings=SHARES, max_turnover=0, cost_bps=5)
    assert not found.trades.table.trade.any() and found.trades.cash == 0


def test_weights_become_shares_with_cash_as_their_value():
    trades = run(holdings=EQUAL, cash=6e5, max_swaps=1).trades
    assert (trades.table.shares_before[EQUAL.index] == 1e5 // CLOSES[EQUAL.index]).all()
    assert trades.table.shares_after @ trades.table.price + trades.cash == pytest.approx(6e5)
    assert run(holdings=EQUAL).trades is None


def test_held_stocks_without_prices_are_named():
    with pytest.raises(DataError, match=r"GONE \(not in the prices\)"):
        run(holdings=pd.concat([SHARES, pd.Series({"GONE": 5}, name="shares")]))
    with pytest.raises(DataError, match=r"SIM002 \(stale: last on 2020-06-26\)"):
        run(market=blanked("SIM002", 2), holdings=SHARES)
    with pytest.raises(DataError, match=r"Stale prices.*SIM002"):
        run(market=blanked("SIM002", 8, CLOSES["SIM002"]), holdings=SHARES)
    assert said(run(holdings=EQUAL.rename({"SIM001": "GONE"})), r"GONE \(no prices\)")


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)"])
def test_own_prices_are_used_and_text_never_becomes_a_formula(tmp_path, name):
    holdings = pd.DataFrame({"shares": [100, 1000], "price": [7.0, 3.0]}, [name, "SIM002"])
    found = run(holdings=holdings, cash=1e5)
    assert said(found, "far from the closes.*SIM002")
    found.trades.to_csv(tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv", index_col="ticker")
    assert written.loc["'" + name, ["trade", "value"]].tolist() == [-100, -700]
    assert written.price["SIM002"] == 3 and written.note.str.contains("SIMULATED").all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"cash": 0}, "Nothing to invest"),
        ({"cash": np.nan}, "finite"),
        ({"cash": 1e30}, "too large"),
        ({"cash": 0.01}, "too little"),
        ({"holdings": SHARES, "cash": -1e9}, "Nothing to invest"),
        ({"holdings": SHARES * [1, 1, -1, 1, 1, 1]}, "Short positions.*SIM003"),
        ({"holdings": EQUAL * 1.04}, "add up to 104"),
        ({"holdings": EQUAL, "cash": -5}, "whole value"),
    ],
)
def test_an_unusable_account_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        run(**given)

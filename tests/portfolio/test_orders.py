"""Orders that can be placed, and a year of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mandate_cases import (
    BRIEF,
    CLOSES,
    MARKET,
    MODEL,
    SECTORS,
    TICKERS,
    assert_placeable,
    finding,
    run,
)

from indextrack import Mandate, Model, Search, read_request, review, solve
from indextrack.portfolio.orders import Rounding
from indextrack.support.errors import InfeasibleError, InputError

REAL = replace(MARKET, simulated=False)  # so that its trade lists are as a user's would be
YEAR = {
    "ucits": {"ucits": True, "lot": 10, "cash_buffer": 0.01, "min_trade": 2000, "cost_bps": 5},
    "fractions": {"lot": 0, "max_weight": 0.08, "min_weight": 0.03, "fee": 5, "cost_bps": 20},
    "lists": {
        "keep": TICKERS[:1],
        "include": TICKERS[:1],
        "universe": TICKERS[:22],
        "max_turnover": 0.05,
        "turnover_counts_cash": False,
        "stocks": {"SIM002": {"max_weight": 0.03, "lot": 100, "cost_bps": 50}},
        "sectors": SECTORS,
        "sector_band": 0.05,
    },
}


@pytest.mark.parametrize("name", YEAR)
def test_twelve_chained_months_break_no_rule_and_make_no_money(tmp_path, name):
    mandate = Mandate(**YEAR[name])
    flows = [1e6, *np.random.default_rng(0).choice([0, 300, 8e4, -6e4], 11)]
    last = None
    for date, flow in zip(MARKET.prices.index[-232::21], flows, strict=True):
        found = solve(
            REAL,
            18,
            end=date,
            model=replace(MODEL, lookback=120),
            search=Search(effort=0.01, threads=1),
            mandate=mandate,
            holdings=last and tmp_path / "trades.csv",
            cash=flow,
        )
        carried = 0.0
        if last:
            shares = last.table["shares_after"]
            carried = shares @ MARKET.prices.loc[date, shares.index] + last.cash
        assert found.account.value == pytest.approx(carried + flow, abs=1e-5)
        assert_placeable(found, mandate)
        assert max(found.trades.breaches.values(), default=0) < 2e-4
        assert found.trades.cash < (mandate.cash_buffer + 0.01) * found.account.value
        last = found.trades
        last.to_csv(tmp_path / "trades.csv")


def test_breaches_from_rounding_are_mended(monkeypatch):
    rules = {"cash": 50_000, "min_weight": 0.16, "sectors": SECTORS, "sector_band": 0.05}
    assert not run(**rules).trades.breaches
    monkeypatch.setattr(Rounding, "_mend", lambda _, orders: orders)
    assert run(**rules).trades.breaches


def test_costs_do_not_push_an_untraded_stock_over_its_cap():
    shares = pd.Series([0.25, 0.25, 0.25, 0.25], TICKERS[:4]) * 1e6 / CLOSES[:4]
    rules = {"stocks": {"SIM001": {"max_weight": 0.25}}, "exclude": ["SIM004"], "cost_bps": 100}
    rules |= {"cost_aversion": 1e4, "min_trade": 1000}
    assert_placeable(run(4, holdings=shares.rename("shares"), **rules), Mandate(**rules))


@pytest.mark.parametrize("method", ["fast", "exact"])
def test_little_money_buys_a_basket_that_it_can_afford(method):
    cash = 5 * CLOSES.median()
    search = BRIEF if method == "fast" else Search(method)
    found = solve(MARKET, 25 if method == "fast" else 5, cash=cash, search=search)
    bought = found.trades.table["value"]
    assert set(found.weights.index) == set(found.target_weights.index) == set(bought.index)
    assert np.allclose(found.weights, (bought / bought.sum())[found.weights.index])
    again = review(MARKET, (bought / cash).rename("weight"))
    assert found.forecast_te == pytest.approx(again.forecast_te, rel=1e-2)
    assert found.trades.cash < 0.1 * cash


def test_lots_that_the_money_cannot_buy_under_the_caps_are_refused():
    with pytest.raises(InfeasibleError, match=r"max_weight = 0.2; whole shares or lots.*5,000"):
        run(cash=5000, lot=100, max_weight=0.2)


def test_fractional_shares_meet_the_target():
    found = run(cash=500, lot=0)
    assert np.allclose(found.weights, found.target_weights, atol=1e-5)
    assert found.trades.cash < 0.01


def test_cash_too_small_for_an_order_stays_cash():
    shares = run(cash=1e6).trades.table["shares_after"].rename("shares")
    for rules in ({"min_trade": 5000}, {"fee": 50}, {"min_trade": 5000, "sell": False}):
        found = run(holdings=shares, cash=300, **rules)
        assert not found.trades.table["trade"].any() and found.trades.cash == 300


def test_a_small_holding_may_be_sold_out_and_that_is_said():
    shares = pd.Series({"SIM001": 1, "SIM002": 5000}, name="shares")
    found = run(holdings=shares, exclude=["SIM001"], min_trade=5000)
    assert finding(found, "small-sale").tickers == ("SIM001",)


def test_rules_in_money_say_when_they_cannot_apply():
    assert "min_trade, fee" in finding(run(min_trade=500, fee=1), "rule-needs-value")


@pytest.mark.parametrize("rules", [{}, {"max_weight": 0.9}])
def test_no_order_comes_from_a_weight_that_is_only_rounding(rules):
    for cash in (1e5, 1e10):
        found = run(5, model=Model(pd.Series({"SIM004": 0.6, "SIM009": 0.4})), cash=cash, **rules)
        assert sorted(found.trades.table.index) == sorted(found.weights.index)
        assert sorted(found.weights.index) == ["SIM004", "SIM009"]


def test_the_reviews_are_of_the_portfolio_before_and_after():
    shares = (1e5 / CLOSES[:3]).round().rename("shares")
    mandate = Mandate(max_weight=0.3, cost_bps=10, max_swaps=3)
    found = solve(MARKET, 6, model=MODEL, search=BRIEF, mandate=mandate, holdings=shares)
    assert set(found.before.breaches) == {f"max_weight ({ticker})" for ticker in shares.index}
    assert [check.rule for check in found.after.checks] == ["max_weight = 0.3", "max_swaps = 3"]
    assert not found.after.breaches and found.forecast_te < found.before.forecast_te
    assert found.before.value - found.after.value == pytest.approx(found.trades.table["cost"].sum())


@pytest.mark.parametrize("rules", [{"cash_buffer": 0.0001}, {"cash": -10}])
def test_a_little_cash_is_raised_without_leaving_a_whole_order_idle(rules):
    shares = run(8, cash=100_000, lot=0).trades.table["shares_after"].rename("shares")
    found = run(8, holdings=shares, min_trade=12_000, **rules)
    assert_placeable(found, Mandate(min_trade=12_000, cash_buffer=rules.get("cash_buffer", 0)))
    assert found.trades.cash < 1_000


def test_trades_serve_as_holdings_with_their_cash():
    first = run(cash=100_000, cash_buffer=0.05)
    assert run(holdings=first.trades).account.value == pytest.approx(100_000)


def test_a_trade_list_is_not_given_the_name_of_a_workbook(tmp_path):
    with pytest.raises(InputError, match="written as CSV"):
        read_request("simulated:stocks=20", outputs=[tmp_path / "orders.xlsx"])

"""The accounting engine and the backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indextrack import Mandate, Model, Search, backtest, load_market, solve
from indextrack.experiments import published
from indextrack.portfolio.backtesting import decision_rows, replay
from indextrack.support.errors import InfeasibleError, InputError

MARKET = load_market("simulated:stocks=20,seed=3,start=2017-01-02,end=2020-12-30")
MODEL, SEARCH = Model(lookback=120), Search(effort=0.02, threads=1)
DATES = MARKET.prices.index


def run(market=MARKET, end="2019-12-31", model=MODEL, holdings=None, every="monthly", **rules):
    options = {"model": model, "search": SEARCH, "mandate": Mandate(**rules), "holdings": holdings}
    return backtest(market, 5, start="2019-01-01", end=end, every=every, **options)


def delisted(ticker, date):
    prices = MARKET.prices.copy()
    prices.loc[date:, ticker] = np.nan
    return replace(MARKET, prices=prices)


@pytest.mark.parametrize("seed", range(8))
def test_replay_agrees_with_a_ledger_of_shares(seed):
    rng = np.random.default_rng(seed)
    market = delisted("SIM001", DATES[50])
    prices, bps = market.prices.ffill(), rng.choice([0, 5, 1000])
    rows = sorted(rng.choice(100, 6, replace=False))
    targets = {
        row: pd.Series(rng.dirichlet(np.ones(4)), rng.choice(prices.columns[:7], 4, replace=False))
        for row in rows
    }
    track = replay(market, rows, 110, lambda row, _: targets[row], cost_bps=bps)
    shares, cash, wealth, paid = 0 * prices.iloc[0], 1.0, [], []
    for row in range(rows[0], 111):
        price = prices.iloc[row]
        wealth.append(cash + shares @ price)
        if row in targets:
            unit = targets[row].reindex(price.index, fill_value=0) / price
            low, high = 0.0, wealth[-1]
            for _ in range(50):  # the most that can be invested once the broker is paid
                middle = (low + high) / 2
                fee = bps / 1e4 * (middle * unit - shares).abs() @ price
                low, high = (middle, high) if middle + fee <= wealth[-1] else (low, middle)
            shares, cash = low * unit, 0.0
            paid.append(fee / wealth[-1])
    assert np.allclose((1 + track.returns.portfolio).cumprod(), wealth[1:], rtol=1e-11)
    assert np.allclose(track.costs, paid, rtol=1e-9)


def test_whole_years_start_from_the_close_before():
    rows, last = decision_rows(MARKET, "2019-01-01", "2020-12-31", "monthly", MODEL)
    ends = DATES.to_series().groupby(DATES.to_period("M")).last()["2018-12":"2020-11"]
    assert list(DATES[rows]) == list(ends) and DATES[last] == DATES[-1]
    for every, count in {"weekly": 53, "quarterly": 4, "never": 1}.items():
        assert len(decision_rows(MARKET, "2019-01-01", "2019-12-31", every, MODEL)[0]) == count
    assert DATES[decision_rows(MARKET, "2019-03-05", None, "never", MODEL)[0][0]].day == 4
    assert decision_rows(MARKET, None, None, "never", MODEL)[0] == [120]


def test_undated_data_count_in_weeks():
    weekly = {
        name: getattr(MARKET, name)[::5].reset_index(drop=True) for name in ("prices", "index")
    }
    market = replace(MARKET, **weekly, periods_per_year=52)
    result = backtest(market, 3, start=105, end=160, search=SEARCH)
    assert list(result.weights.index) == list(range(104, 160, 4))
    assert result.years.periods.to_dict() == {1: 52, 2: 4}


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        ({"start": "2020-01-01", "end": "2019-01-01"}, "needs two periods"),
        ({"start": "2017-02-01"}, "too short"),
        ({"start": "2017-01-03"}, "too short"),
        ({"end": "2025-01-01"}, "outside the data"),
        ({"every": "daily"}, "every must be"),
    ],
)
def test_impossible_dates_are_refused(dates, words):
    with pytest.raises(InputError, match=words):
        backtest(MARKET, 3, model=MODEL, **dates)


def test_figures_follow_from_the_returns_and_decisions_from_solve():
    result = run(end="2020-03-31", cost_bps=10, cost_aversion=0)
    active = result.returns.portfolio - result.returns["index"]
    assert result.te == pytest.approx(100 * active.std() * 252**0.5)
    assert result.te_by_year[2020] == pytest.approx(100 * active["2020"].std() * 252**0.5)
    traded = result.trades.diff(axis=1).weight_after.abs().groupby("date").sum()
    assert result.turnover == pytest.approx(traded.iloc[1:].mean() / 2)
    assert result.costs == pytest.approx(0.1 * traded.sum() * 252 / len(active), rel=2e-3)
    assert result.excess_return < run(end="2020-03-31").excess_return
    alone = solve(MARKET, 5, end="2019-06-28", model=MODEL, search=SEARCH).weights
    assert np.allclose(result.weights.loc["2019-06-28", alone.index], alone)


def test_the_mandate_holds_at_every_decision():
    result = run(max_swaps=1, max_turnover=0.15, min_weight=0.1, max_weight=0.3)
    w, later = result.weights, result.trades.iloc[5:]
    assert ((w == 0) | ((w >= 0.1) & (w <= 0.3))).all(axis=None) and result.events.empty
    assert (later.weight_before == 0).groupby("date").sum().max() == 1
    assert later.diff(axis=1).weight_after.abs().groupby("date").sum().max() <= 0.3 + 1e-7


def test_later_prices_change_no_earlier_decision():
    prices = MARKET.prices.copy()
    prices.loc["2019-07-01":] *= np.random.default_rng(0).uniform(0.8, 1.2, 20)
    prices.loc["2019-07-01":, "SIM002"] = np.nan
    one, other = (
        run(m, max_swaps=1).weights.stack() for m in (MARKET, replace(MARKET, prices=prices))
    )
    pd.testing.assert_series_equal(one[one > 0][:"2019-06-28"], other[other > 0][:"2019-06-28"])


@pytest.mark.parametrize("every", ["monthly", "never"])
def test_a_stock_whose_prices_end_is_sold_at_its_last_price(every):
    ticker = run(every="never").weights.columns[0]
    result = run(delisted(ticker, "2019-01-16"), every=every, max_swaps=1, max_turnover=0.01)
    assert f"{ticker} (last price on 2019-01-15)" in list(result.events.detail)
    assert any(ticker in text and "Forced sale" in text for text in result.warnings)
    assert np.isfinite(result.returns).all(axis=None) and not result.weights[ticker].iloc[1:].any()


def test_membership_limits_each_day_and_forces_sales():
    ticker = run(every="never").weights.columns[0]
    spells = pd.DataFrame({"ticker": MARKET.prices.columns, "start": DATES[0]})
    spells["end"] = pd.to_datetime(np.where(spells.ticker == ticker, "2019-03-15", None))
    result = run(replace(MARKET, membership=spells), max_swaps=0)
    assert list(result.weights[ticker] > 0) == [True] * 3 + [False] * 9
    assert f"{ticker} (not in the index)" in list(result.events.detail)


def test_an_infeasible_date_keeps_the_holdings_and_an_infeasible_start_is_an_error():
    result = run(max_weight=0.2, max_turnover=0)
    assert list(result.events.event) == ["Holdings kept"] * 11
    assert np.allclose(result.returns, run(max_weight=0.2, every="never").returns)
    with pytest.raises(InfeasibleError, match=r"On 2018-12-31.*max_weight"):
        run(max_weight=0.1)


def test_files_of_one_date_are_flagged_as_look_ahead():
    weights = pd.Series(0.2, MARKET.prices.columns[:5])
    held = run(holdings=weights, every="never", max_turnover=0)
    assert held.weights.iloc[0].to_dict() == pytest.approx(weights.to_dict())
    known = run(model=replace(MODEL, benchmark=weights), every="never")
    for result, flagged in ((held, True), (known, True), (run(every="never"), False)):
        assert any("LOOK-AHEAD" in text for text in result.warnings) == flagged


def test_two_swaps_a_month_track_the_sp500_with_little_turnover(real_data):
    dates = {"start": "2015-01-01", "end": "2015-06-30"}
    market, mandate = load_market(real_data / "sp500"), Mandate(max_swaps=2)
    result = backtest(market, 30, **dates, search=SEARCH, mandate=mandate)
    assert result.turnover < 0.15 and result.te < 3


def test_the_default_cost_aversion_follows_from_the_published_backtests():
    priced = published("mandates")["trading"].query("rule == 'cost_aversion'").set_index("value").te
    assert Mandate().cost_aversion == priced.index[priced <= priced[0] + 0.05].max()


def test_a_decision_is_booked_to_the_year_that_it_holds():
    """The decision on 2019's last close is for 2020, and the first purchase is for 2019."""
    result = run(end="2020-03-31", every="quarterly", cost_bps=100, cost_aversion=0)
    traded = result.trades.diff(axis=1).weight_after.abs().groupby("date").sum()
    assert list(traded.index.strftime("%Y-%m")[[0, -1]]) == ["2018-12", "2019-12"]
    assert result.years.turnover.to_dict() == pytest.approx(
        {2019: traded.iloc[1:4].mean() / 2, 2020: traded.iloc[4] / 2}
    )
    assert result.years.costs.to_dict() == pytest.approx(
        {2019: traded.iloc[:4].sum(), 2020: traded.iloc[4]}, rel=0.02
    )


def test_money_rules_agree_with_a_ledger_in_money():
    rules = {"cash_buffer": 0.2, "fee": 5, "min_trade": 300, "cost_bps": 1}
    mandate = Mandate(**rules, stocks={"SIM001": {"min_weight": 0.1, "cost_bps": 30}})
    dates = {"start": "2019-01-01", "end": "2019-12-31", "every": "quarterly"}
    result = backtest(MARKET, 4, **dates, model=MODEL, search=SEARCH, mandate=mandate, cash=1e4)
    prices = MARKET.prices[result.weights.columns]
    rates = np.where(prices.columns == "SIM001", 30e-4, 1e-4)
    shares = 0 * prices.iloc[0]
    cash = 1e4
    for date, weights in result.weights.iterrows():
        held = shares * prices.loc[date]
        value = cash + held.sum()
        orders = (weights * value - held).abs()
        assert not orders.between(0.01, 299.9).any() and 0.199 < 1 - weights.sum() < 0.24
        value -= 5 * (orders > 0.01).sum() + orders @ rates
        shares = weights * value / prices.loc[date]
        cash = (1 - weights.sum()) * value
    final = cash + shares @ prices.loc["2019-12-31"]
    assert 1e4 * (1 + result.returns.portfolio).prod() == pytest.approx(final, abs=0.1)


def test_warnings_are_merged_by_kind_with_all_their_tickers():
    prices = MARKET.prices.copy()
    prices.loc["2019-03-15":, "SIM001"] = np.nan
    prices.loc["2019-05-15":, "SIM002"] = np.nan
    result = run(replace(MARKET, prices=prices), end="2019-07-31", include=["SIM001", "SIM002"])
    (sales,) = [each for each in result.warnings if each.kind == "forced-sale"]
    (left_out,) = [each for each in result.warnings if each.startswith("At 4 of 7 decisions")]
    assert sales.tickers == left_out.tickers == ("SIM001", "SIM002")

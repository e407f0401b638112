"""What suspect prices do to orders, backtests and their warnings."""

import json

import numpy as np
import pandas as pd
import pytest

from indextrack import DataError, InputError, Model, backtest, load_market, read_prices, solve
from indextrack.cli import main
from indextrack.data import simulated_market
from indextrack.portfolio.backtesting import replay

MODEL = Model(lookback=60)


@pytest.fixture
def prices():
    """Eight stocks, A to H, and their index in the column SPX."""
    market = simulated_market(stocks=8, start="2020-01-02", end="2020-06-30", seed=3)
    return market.prices.set_axis(list("ABCDEFGH"), axis=1).assign(SPX=market.index)


def market_of(prices, **options):
    return load_market(prices, index="SPX", **options)


def kinds(result):
    return {finding.kind: finding.tickers for finding in result.warnings}


def largest(prices):
    return solve(market_of(prices), 3, model=MODEL).weights.index[0]


def test_orders_on_adjusted_prices_are_priced_at_the_real_closes(prices, tmp_path, capsys):
    closes = prices.drop(columns="SPX")
    adjusted = closes.mul(np.linspace(0.8, 0.9, len(closes)), axis=0)
    closes.to_csv(tmp_path / "close.csv")
    adjusted.to_csv(tmp_path / "adj_close.csv")
    adjusted.to_csv(tmp_path / "mine_adj.csv")
    closes.tail(1).to_csv(tmp_path / "today.csv")
    pd.concat({"Close": closes, "Adj Close": adjusted}, axis=1).to_csv(tmp_path / "both.csv")
    prices["SPX"].to_csv(tmp_path / "index.csv")
    common = f"solve --k 3 --lookback 60 --cash 1e6 --json --index {tmp_path}/index.csv --prices"
    for words in (
        f"{tmp_path} --price-column adjusted",
        f"{tmp_path}/adj_close.csv",
        f"{tmp_path}/both.csv --price-column adjusted",
        f"{tmp_path}/mine_adj.csv --closes {tmp_path}/today.csv",
    ):
        assert main(f"{common} {words}".split()) == 0
        orders = json.loads(capsys.readouterr().out)["trades"]["table"]
        cost = sum(order["trade"] * closes[order["ticker"]].iloc[-1] for order in orders)
        assert 999_000 < cost <= 1_000_000
    assert main(f"{common} {tmp_path}/mine_adj.csv".split()) == 2
    assert "--closes" in capsys.readouterr().err


def test_adjusted_prices_give_weights_but_no_orders_without_every_close(prices, tmp_path):
    prices.to_csv(tmp_path / "adj.csv")
    adjusted = read_prices(tmp_path / "adj.csv")
    assert len(solve(market_of(adjusted), 3, model=MODEL, holdings={"A": 1.0}).weights) == 3
    for closes, cause in [
        (None, "adjusted for dividends"),
        (prices.drop(columns="C"), "no real close on 2020-06-30 for C"),
        (prices[:-1], "no real close on 2020-06-30"),
    ]:
        with pytest.raises(DataError, match=cause):
            solve(market_of(adjusted, closes=closes), 3, model=MODEL, cash=1e5)


def test_a_close_that_has_slipped_into_pence_prices_no_order(prices):
    prices.loc[prices.index[-2:], "A"] *= 100
    held = pd.Series({"A": 10.0}, name="shares")
    with pytest.raises(DataError, match="close of A is a hundred times off"):
        solve(market_of(prices), 3, model=MODEL, holdings=held)


def test_a_stock_whose_price_has_stopped_is_not_bought(prices):
    favourite = largest(prices)
    prices.loc[prices.index[-8:], favourite] = prices[favourite].iloc[-8]
    market = market_of(prices)
    assert favourite not in solve(market, 7, model=MODEL, cash=1e6).weights
    found = solve(market, 7, model=MODEL, holdings={favourite: 0.02})
    assert found.weights.get(favourite, 0) <= 0.02 + 1e-9
    assert kinds(found)["stopped-price"] == (favourite,)
    late = backtest(market, 7, model=MODEL, start="2020-06-29", every="never")
    assert favourite not in late.weights


def test_a_backtest_books_a_total_loss_and_goes_on_without_the_stock(prices):
    prices.loc["2020-05-12":, "A"] = 0.0
    market = market_of(prices)
    thirds = pd.Series(1 / 3, list("ABC"))
    track = replay(market, [market.row("2020-05-11")], market.row(), lambda *_: thirds)
    growth = prices.loc["2020-05-12", list("BC")] / prices.loc["2020-05-11", list("BC")]
    assert track.returns["portfolio"].iloc[0] == pytest.approx(growth.sum() / 3 - 1)
    result = backtest(market, 8, model=MODEL)
    assert result.weights["A"].gt(0).tolist() == [True, True, True, False]
    assert np.isfinite(result.returns).all(axis=None) and kinds(result)["total-loss"] == ("A",)
    orders = solve(market, 2, model=MODEL, holdings=pd.Series({"A": 9, "B": 99}, name="shares"))
    assert "A" not in orders.trades.table.index and orders.warnings[0].kind == "total-loss"
    with pytest.raises(InputError, match="total loss on 2020-05-12"):
        replay(market, [70], market.row(), lambda *_: pd.Series({"A": 1.0}))


def test_a_total_loss_stays_one_when_blanks_follow_the_zero(prices):
    prices.loc["2020-05-12":, "A"] = np.nan
    prices.loc["2020-05-12", "A"] = 0.0
    held = pd.Series({"A": 9, "B": 99}, name="shares")
    account = solve(market_of(prices), 2, model=MODEL, holdings=held).account
    assert account.value == pytest.approx(99 * prices["B"].iloc[-1])


def test_a_hole_in_the_calendar_is_mentioned_only_if_the_lookback_has_it(prices):
    market = market_of(prices.drop(prices.index[5:15]))
    assert "uneven-dates" not in kinds(solve(market, 2, model=MODEL))
    assert "uneven-dates" in kinds(solve(market, 2, model=Model(lookback=market.row() - 2)))


def test_a_held_stocks_split_comes_first_and_other_stocks_take_one_line(prices):
    prices.loc["2020-05-12":, ["A", "B"]] /= 4
    prices.loc[:"2020-05-12", "C"] = np.nan
    found = solve(market_of(prices), 2, model=MODEL, holdings={"A": 1.0})
    assert (found.warnings[0].kind, found.warnings[0].tickers) == ("possible-split", ("A",))
    assert found.warnings[-1].kind == "other-stocks" and set(found.warnings[-1].tickers) == {*"BC"}


def test_nothing_warns_about_dates_after_the_end(prices):
    expected = solve(market_of(prices[:"2020-04-30"]), 3, model=MODEL).warnings
    prices.loc["2020-06-25":, largest(prices[:"2020-04-30"])] = 0.0
    prices.loc["2020-06-01", "SPX"] = np.nan
    prices.loc["2020-06-02"] = np.nan
    market = market_of(prices.drop(prices["2020-05-05":"2020-05-20"].index))
    assert len(market.warnings) >= 4
    assert solve(market, 3, model=MODEL, end="2020-04-30").warnings == expected == ()


def test_a_look_back_far_too_short_for_k_warns(prices):
    market = market_of(prices)
    assert "short-lookback" in kinds(solve(market, 6, model=Model(lookback=8)))
    assert "short-lookback" in kinds(backtest(market, 6, model=Model(lookback=8), every="never"))
    assert "short-lookback" not in kinds(solve(market, 6, model=MODEL))

"""No order rests on a doubt, and the advice of every refusal works when it is followed."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import ledger
import numpy as np
import pandas as pd
import pytest
from account_cases import CLOSES, market_of
from mandate_cases import BRIEF, MARKET, MODEL, finding

from indextrack import (
    DataError,
    InputError,
    Mandate,
    Model,
    Search,
    backtest,
    load_market,
    read_holdings,
    read_positions,
    review,
    solve,
)
from indextrack.cli import main
from indextrack.support.errors import ImpossibleError, SeriousWarning

pytestmark = pytest.mark.filterwarnings("ignore::indextrack.support.errors.SeriousWarning")

FAULTS = Path(__file__).parents[1] / "data" / "faults"
PRICES = MARKET.prices.rename(columns=lambda name: "S" + name[4:])
DATES = PRICES.index


def run(prices=PRICES, holdings=None, rules=None, **given):
    market = replace(MARKET, prices=prices, simulated=False)
    given = {"model": MODEL, "search": BRIEF, "mandate": Mandate(**rules or {})} | given
    return solve(market, 6, holdings=holdings, **given)


@pytest.fixture(scope="module")
def last_month():
    return run(cash=1e6, end=DATES[-22]).trades


@pytest.fixture(scope="module")
def shares(last_month):
    return last_month.table["shares_after"].rename("shares").astype(float)


@pytest.fixture(scope="module")
def top(last_month):
    return last_month.table["value"].idxmax()


def changed(ticker, rows, factor):
    prices = PRICES.copy()
    prices.loc[DATES[rows], ticker] *= factor
    return prices


def held(found):
    return found.account.positions["shares"].to_dict()


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Run `solve` on files. It returns the JSON object, or the message of a refusal."""
    monkeypatch.chdir(tmp_path)

    def command(words, prices=PRICES, index=MARKET.index, k=6):
        prices.to_csv("p.csv")
        index.rename("Close").to_csv("i.csv")
        line = f"solve --prices p.csv --index i.csv --k {k} --effort 0.05 --threads 1 --json"
        status = main([*line.split(), "--lookback", "70", *shlex.split(words)])
        out, error = capfd.readouterr()
        assert status in (0, 2)
        return error if status else json.loads(out)

    return command


def advised(flag, message):
    return re.search(rf"--{flag}( [A-Z\d]\S*)?", message)[0]


def positions(found):
    return {row["ticker"]: row["shares"] for row in found["account"]["positions"]}


def test_a_fund_reads_its_true_account_through_years_of_faults():
    counts = ledger.simulate(range(1, 4))
    events = [name for name in counts if name.startswith("events")]
    assert len(events) == 6 and counts["eventful months refused"] > 0
    assert counts["clean months"] > counts["clean months refused"] == 0
    assert counts["months with a wrong account"] == counts["months that sold for a fault"] == 0


@pytest.mark.parametrize("ratio", [10, 3 / 2, 21 / 20, 1.02, 1 / 3, 1.3719])
@pytest.mark.parametrize("dated", [True, False])
def test_a_split_since_the_list_is_refused_until_it_is_confirmed(
    command, last_month, shares, top, ratio, dated
):
    last_month.to_csv("t.csv")
    if not dated:
        pd.read_csv("t.csv").drop(columns=["date", "cash_before"]).to_csv("t.csv", index=False)
    prices = changed(top, slice(None), 1 / ratio)
    flag = advised("split", command("--holdings t.csv", prices))
    found = command(f"--holdings t.csv {flag}", prices)
    assert positions(found) == pytest.approx({**shares, top: shares[top] * ratio}, rel=1e-6)


def test_a_split_that_did_not_happen_or_has_another_ratio_is_refused(last_month, shares, top):
    with pytest.raises(DataError, match="Leave that split out"):
        run(holdings=last_month, split={top: 2})
    with pytest.raises(DataError, match=f'split={{"{top}": 3}}'):
        run(changed(top, slice(None), 1 / 3), last_month, split={top: 2})
    for split, cause in [({"ZZ": 2}, "unknown ticker"), ({top: 0}, "positive"), (2, "by ticker")]:
        with pytest.raises(InputError, match=cause):
            run(holdings=shares, split=split)
    insisting = read_positions(last_month.to_holdings(), insist=True)
    assert held(run(changed(top, slice(None), 0.5), insisting)) == shares.to_dict()


def test_a_split_shows_beside_closes_that_are_not_adjusted_for_it(last_month, top):
    printed = changed(top, slice(-9, None), 0.5)
    market = replace(MARKET, prices=changed(top, slice(None), 0.5), closes=printed)
    with pytest.raises(DataError, match=f'split={{"{top}": 2}}'):
        solve(market, 6, holdings=last_month)


def test_a_list_that_was_priced_from_the_holdings_raises_no_doubt(shares):
    noise = 1 + np.random.default_rng(0).uniform(-0.03, 0.03, len(shares))
    own = shares.to_frame().assign(price=PRICES.iloc[-9][shares.index] * noise)
    trades = run(holdings=own, end=DATES[-9]).trades
    assert not run(holdings=trades).account.doubts
    undated = own.assign(shares_after=shares).drop(columns="shares")
    assert finding(run(holdings=undated), "undated-list")
    assert not finding(run(holdings=undated.assign(date=str(DATES[-9].date()))), "undated-list")


def test_a_list_that_was_priced_during_the_day_raises_no_doubt(last_month):
    prices = PRICES.copy()
    prices.loc[last_month.date] *= 1 + np.random.default_rng(0).uniform(-0.03, 0.03, 30)
    assert not run(prices, last_month).account.doubts


def test_a_list_of_undated_prices_is_dated_by_its_week(tmp_path):
    market = load_market("orlib-1")
    trades = solve(market, 3, cash=1e6, end=280, search=BRIEF).trades
    trades.to_csv(tmp_path / "t.csv")
    market = replace(
        market,
        prices=market.prices.assign(
            **{trades.table.index[0]: market.prices[trades.table.index[0]] / 2}
        ),
    )
    with pytest.raises(DataError, match=r"on week 280.*: 2}"):
        solve(market, 3, holdings=tmp_path / "t.csv")


def test_closes_as_printed_across_a_split_are_refused(command, shares, top):
    shares.to_csv("h.csv")
    printed = changed(top, slice(-30), 10)
    message = command("--holdings h.csv", printed)
    assert "Possible unadjusted split" in message and "divide the earlier closes" in message
    printed.loc[DATES[:-30], top] /= 10
    assert command("--holdings h.csv", printed)["weights"][top] > 0.1


def test_a_real_move_is_confirmed_and_then_goes_unmentioned(command, last_month, top):
    last_month.to_csv("t.csv")
    crashed = changed(top, slice(-10, None), 0.45)
    flag = advised("real-move", command("--holdings t.csv", crashed))
    found = command(f"--holdings t.csv {flag}", crashed)
    assert not any(f"{top} 2020" in text for text in found["warnings"])


def test_a_step_that_hardly_changes_the_orders_needs_no_confirming(shares):
    unwanted = PRICES.columns.difference(run().weights.index.union(shares.index))[0]
    prices = changed(unwanted, slice(-200), 2)
    holdings = pd.concat([shares, pd.Series({unwanted: 50.0}, name="shares")])
    with pytest.warns(SeriousWarning, match="Possible unadjusted split"):
        assert run(prices, holdings).trades.table.loc[unwanted, "shares_after"] == 0


@pytest.mark.parametrize(
    ("rows", "factor"),
    [
        (slice(-1, None), 1.6),
        (slice(-9, None), 0.8),
        (slice(-9, None), 0.685),
        (slice(-90, -89), 0.6),
        (slice(-1, None), 0),
    ],
)
def test_a_lesser_step_or_a_zero_in_a_held_stock_needs_confirming(last_month, top, rows, factor):
    prices = changed(top, rows, factor)
    with pytest.raises(DataError, match=rf'real_move=\["{top}"\]'):
        run(prices, last_month)
    assert not run(prices, last_month, real_move=[top]).account.doubts


def test_a_split_that_the_holdings_or_the_closes_contradict_cannot_be_insisted_on(
    last_month, shares, top
):
    own = shares.to_frame().assign(price=PRICES.iloc[-1])
    for table in (own, last_month.to_holdings()):
        with pytest.raises(DataError, match="Leave that split out"):
            run(holdings=read_positions(table, insist=True), split={top: 1.25})


def test_old_prices_in_the_holdings_price_no_order_unless_the_user_insists(command, shares):
    shares.to_frame().assign(price=PRICES.iloc[-22]).to_csv("h.csv")
    assert "--column price= --column value=" in command("--holdings h.csv")
    found = command("--holdings h.csv --column price= --column value=")
    assert found["account"]["value"] == pytest.approx(shares @ PRICES.iloc[-1][shares.index])
    command("--holdings h.csv --insist --trades t.csv")
    assert not command("--holdings t.csv")["doubts"]


def test_an_index_that_has_stopped_moving_is_refused(command):
    flat = MARKET.index.mask(DATES[-15] < DATES).ffill()
    assert "Update the index file" in command("--cash 1e6", index=flat)


def test_a_last_row_that_copies_the_one_before_is_refused_unless_it_is_a_holiday(command):
    copied = PRICES.copy()
    copied.iloc[-1] = copied.iloc[-2]
    message = command("--cash 100000", copied)
    assert "every close is the same" in message
    assert command(f"--cash 100000 {advised('end', message)}", copied)["trades"]["back_dated"]
    flat = MARKET.index.iloc[:-1].reindex(DATES).ffill()
    assert command("--cash 100000", copied, flat)["trades"]


def test_a_clash_names_rules_that_clash_whether_or_not_spare_cash_is_invested(shares, top):
    cap = 0.9 * (shares * PRICES.iloc[-1]).pipe(lambda worth: worth.max() / worth.sum())
    rules = {"sell": False, "min_trade": 6000}
    assert not run(holdings=shares, rules=rules, cash=800).trades.table["trade"].any()
    with pytest.raises(ImpossibleError, match=r"clash: max_weight = [\d.]+; sell = false\."):
        run(holdings=shares, rules=rules | {"max_weight": cap}, cash=800)


def test_cash_that_is_not_worth_investing_is_not_blamed_on_the_sizes_of_orders(shares):
    rules = {"sell": False, "max_swaps": 0, "cost_bps": 1000, "cost_aversion": 1000}
    found = run(holdings=shares, rules=rules, cash=50_000)
    assert not found.trades.table["trade"].any()
    assert "worth making" in finding(found, "idle-cash")


def test_the_advice_after_a_takeover_invents_no_cash(last_month, top):
    table = last_month.to_holdings()
    with pytest.raises(DataError, match="delete its row and the column cash_before"):
        run(PRICES.drop(columns=top), table)
    found = run(PRICES.drop(columns=top), table.drop(top).drop(columns="cash_before"), cash=2e5)
    assert found.account.cash == pytest.approx(last_month.cash + 2e5)


def test_a_step_on_the_last_day_prices_no_purchase():
    prices = changed("S30", slice(-1, None), 3)
    rules = {"include": ["S30"], "min_weight": 0.05}
    with pytest.raises(DataError, match=r'price to buy at.*real_move=\["S30"\]'):
        run(prices, cash=1e6, rules=rules)
    assert "S30" in run(prices, cash=1e6, rules=rules, real_move=["S30"]).weights


def test_a_backtest_is_not_gated(last_month, top):
    market = replace(MARKET, prices=changed(top, slice(-200), 10))
    given = {"holdings": last_month, "model": MODEL, "search": BRIEF, "every": "never"}
    assert backtest(market, 6, start=DATES[-40], **given).te > 0
    split = replace(MARKET, prices=changed(top, slice(None), 0.5))
    assert finding(backtest(split, 6, start=DATES[-10], **given), "split")
    with pytest.raises(DataError, match="as after a split"):
        review(split, last_month)
    true = review(replace(MARKET, prices=PRICES), last_month)
    assert review(split, last_month, split={top: 2}).value == pytest.approx(true.value)


@pytest.mark.parametrize("blank", [slice(-300, -296), slice(-200, -60), slice(150)])
def test_a_held_stock_with_a_gap_is_kept(shares, top, blank):
    clean = run(holdings=shares, rules={"cost_bps": 10})
    found = run(changed(top, blank, np.nan), shares, {"cost_bps": 10})
    assert not finding(found, "forced-sale") and finding(found, "held-gap").tickers == (top,)
    if blank.stop - (blank.start or 0) < 10:
        assert found.weights[top] == pytest.approx(clean.weights[top], abs=0.01)
    else:  # the model knows too little to trade it
        assert found.trades.table.loc[top, "trade"] == 0


def test_a_fall_across_a_long_gap_is_not_unusual(last_month, top):
    prices = changed(top, slice(-200, -10), np.nan)
    prices.loc[DATES[:-200], top] *= prices[top].iloc[-10] / prices[top].iloc[-201] / 0.75
    holdings = last_month.table["shares_after"].rename("shares")
    assert not run(prices, holdings, {"exclude": [top]}).account.doubts


def test_a_stock_with_a_gap_is_sold_only_if_a_rule_needs_it(shares):
    unwanted = PRICES.columns.difference(run().weights.index.union(shares.index))[0]
    prices = changed(unwanted, slice(-300, -296), np.nan)
    holdings = pd.concat([shares, pd.Series({unwanted: 50.0}, name="shares")])
    assert unwanted in run(prices, holdings).weights
    assert unwanted not in run(prices, holdings, {"exclude": [unwanted]}).weights


def test_a_method_without_limits_sells_no_stock_for_its_gap(shares):
    def keeps_the_rest(q, k, *, seed):
        return np.flatnonzero(PRICES.columns.isin(shares.index))

    unwanted = PRICES.columns.difference(shares.index)[-1]
    prices = changed(unwanted, slice(-300, -296), np.nan)
    holdings = pd.concat([shares, pd.Series({unwanted: 50.0}, name="shares")])
    search = Search(keeps_the_rest)
    with pytest.raises(DataError, match=f"would trade {unwanted} on prices that are filled in"):
        run(prices, holdings, search=search)
    assert unwanted not in run(PRICES, holdings, search=search).weights
    assert unwanted in run(prices, holdings).weights
    assert unwanted not in run(prices, holdings, {"exclude": [unwanted]}, search=search).weights


def test_a_blank_last_close_beside_the_holdings_own_price_is_no_sale(shares, top):
    own = shares.to_frame().assign(price=PRICES.iloc[-1])
    found = run(changed(top, slice(-1, None), np.nan), own)
    assert found.trades.table.loc[top, "trade"] == 0
    assert [(doubt.ticker, doubt.kind) for doubt in found.account.doubts] == [(top, "no-close")]
    with pytest.raises(DataError, match="No close"):
        run(changed(top, slice(-1, None), np.nan), own, {"stocks": {top: {"max_weight": 0.01}}})


@pytest.mark.parametrize(("days", "flat"), [(1, False), (10, False), (60, False), (10, True)])
def test_each_way_out_of_a_halt_works(last_month, shares, top, days, flat):
    prices = PRICES.copy()
    last = prices[top].iloc[-days - 1]
    prices.loc[DATES[-days:], top] = last if flat else np.nan
    holdings = last_month if days < 21 else shares
    with pytest.raises(DataError, match=rf'freeze = \["{top}"\]') as refusal:
        run(prices, holdings)

    frozen = run(prices, holdings, {"freeze": [top]}, cash=-2e5)
    assert frozen.trades.table.loc[top, ["trade", "price"]].tolist() == [0, last]
    assert frozen.trades.table["value"].sum() < -1.9e5
    assert not run(PRICES if not flat else prices, frozen.trades, {"freeze": [top]}).account.doubts

    cash = re.search(r"cash=([\d.]+)", str(refusal.value))
    rules = {"exclude": [top]} if "under exclude" in str(refusal.value) else {}
    priced = shares.to_frame().assign(price=pd.Series({top: last}))
    sold = run(prices, priced, rules, cash=cash and float(cash[1]))
    assert top not in sold.weights and finding(sold, "forced-sale").tickers == (top,)
    assert sold.account.value == pytest.approx(frozen.account.value + 2e5, abs=0.01)


def test_a_stock_that_left_the_index_is_sold_and_named_unless_it_is_frozen(shares, top):
    spells = pd.DataFrame({"ticker": PRICES.columns, "start": DATES[0], "end": pd.NaT})
    spells["end"] = spells["end"].mask(spells["ticker"] == top, DATES[-5])
    market = load_market(PRICES, index=MARKET.index, membership=spells)
    given = {"model": MODEL, "search": BRIEF, "holdings": shares}
    assert f"{top} (not in the index)" in finding(solve(market, 6, **given), "forced-sale")
    frozen = solve(market, 6, mandate=Mandate(freeze=[top]), **given)
    assert frozen.trades.table.loc[top, "trade"] == 0
    with pytest.raises(ImpossibleError, match="freeze forbids"):
        solve(market, 6, mandate=Mandate(freeze=[top], exclude=[top]), **given)


def test_a_frozen_stock_needs_no_history_and_one_that_is_not_held_is_not_bought(shares):
    own = pd.concat([shares.to_frame(), pd.DataFrame({"shares": 900, "price": 50}, ["GONE"])])
    favourite = run().weights.index[0]
    found = run(
        holdings=own.drop(favourite, errors="ignore"), rules={"freeze": ["GONE", favourite]}
    )
    assert found.trades.table.loc["GONE", "shares_after"] == 900 and favourite not in found.weights


@pytest.mark.parametrize("stale", ["prices", "index"])
def test_a_stale_file_is_refused_unless_its_day_is_asked_for(command, shares, stale):
    shares.to_csv("h.csv")
    files = {stale: {"prices": PRICES, "index": MARKET.index}[stale][:-10]}
    message = command("--holdings h.csv", **files)
    assert f"Update the {stale} file" in message
    found = command(f"--holdings h.csv --trades t.csv {advised('end', message)}", **files)
    assert found["end"] == str(DATES[-11].date())
    assert set(pd.read_csv("t.csv")["note"]) == {"BACK-DATED: do not trade"}
    assert not command("--holdings h.csv --trades t.csv")["trades"]["back_dated"]
    assert "note" not in pd.read_csv("t.csv")
    older = {"prices": PRICES[:-10], "index": MARKET.index[:-10]}
    assert "--insist" in command("--holdings t.csv", **older)
    assert command("--holdings t.csv --insist", **older)["end"] == found["end"]


def test_a_wild_close_leaves_its_stock_out_or_is_refused(shares, top):
    clean = run(model=Model())
    unwanted = PRICES.columns.difference(clean.weights.index)[0]
    found = run(changed(unwanted, slice(-90, -89), 1e-8), model=Model())
    assert found.in_sample_te == pytest.approx(clean.in_sample_te, rel=0.1)
    assert finding(found, "wild-price").tickers == (unwanted,)
    for holdings in (shares, {top: 1.0}):
        with pytest.raises(DataError, match=r"Correct the closes\.$"):
            run(changed(top, slice(-90, -89), 1e-8), holdings, real_move=[top])


@pytest.mark.parametrize(
    "also", ["", "price", "value", "value and cost", "value and cash_left", "row deleted"]
)
def test_the_cash_follows_a_partial_fill(tmp_path, shares, top, also):
    rules = {"exclude": [top], "cost_bps": 10, "fee": 3}
    trades = run(holdings=shares, rules=rules).trades
    path = tmp_path / "t.csv"
    trades.to_csv(path)
    table = pd.read_csv(path, index_col="ticker")
    row = trades.table.loc[top]
    price = row["price"] * (1.02 if also == "price" else 1)
    table.loc[top, ["trade", "shares_after", "price"]] = [-100, shares[top] - 100, price]
    cash = trades.cash + row["value"] + 100 * price
    if "value" in also:
        table.loc[top, "value"] = -100 * price
    if "cash_left" not in also:
        cash += 0.001 * (-row["value"] - 100 * price)  # the cost of what was not sold
    if "cost" in also:
        table.loc[top, "cost"] = 3 + 0.1 * price
    if "cash_left" in also:
        table["cash_left"] = round(cash, 2)
    if also == "row deleted":
        table = pd.read_csv(path, index_col="ticker").drop(top)
        cash = trades.cash
    table.to_csv(path)
    if also == "row deleted":
        with pytest.raises(DataError, match="delete the column cash_before"):
            run(holdings=path)
        table.drop(columns="cash_before").to_csv(path)
    for holdings in (path, read_holdings(path)):
        assert run(holdings=holdings, rules=rules).account.cash == pytest.approx(cash, abs=0.01)


def small(command, words, market=None):
    market = market or market_of(CLOSES)
    return command(words, market.prices, market.index, k=4)


def test_a_partly_filled_sale_in_an_old_list_says_what_the_cash_is(command):
    found = small(command, f"--holdings {FAULTS}/partly_filled_sale.csv")
    assert found["account"]["cash"] == pytest.approx(-48_430)
    assert "-48,430.00" in found["warnings"][0] and found["trades"]["cash"] >= 0


def test_an_old_list_is_dated_by_its_one_price_that_still_fits(command):
    market = market_of(CLOSES)
    market.prices.loc["2021-11-30", ["AAPL", "XOM"]] = [165.30, 59.84]
    holdings = f"--holdings {FAULTS}/reverse_split_trades.csv"
    message = small(command, holdings, market)
    assert "AAPL at 82.65 on 2021-11-30" in message
    found = small(command, f"{holdings} {advised('split', message)}", market)
    assert positions(found) == {"AAPL": 50, "XOM": 200}


def test_a_sale_that_uncovers_written_calls_is_a_serious_warning():
    given = {"holdings": FAULTS / "covered_call.csv", "model": Model(lookback=70), "search": BRIEF}
    with pytest.warns(SeriousWarning, match="uncovers 3 written calls"):
        solve(market_of(CLOSES), 4, **given)
    kept = solve(market_of(CLOSES), 4, mandate=Mandate(keep=["AAPL"]), **given)
    assert not finding(kept, "uncovered-call")


def test_closes_in_pence_give_orders_in_pounds_month_after_month(command):
    names = {"AAPL": "BP.L", "XOM": "BBB.L"}
    market = market_of({names.get(name, name): close for name, close in CLOSES.items()})
    found = small(command, f"--holdings {FAULTS}/hargreaves_lansdown.csv --trades t.csv", market)
    assert positions(found) == {"BP.L": 1000, "BBB.L": 2000}
    assert found["account"]["value"] == pytest.approx(2997.80)
    assert small(command, "--holdings t.csv", market)["account"]["value"] == pytest.approx(2997.80)


def test_a_files_own_cash_is_counted_on_request(command):
    holdings = f"--holdings {FAULTS}/fidelity_positions.csv"
    flag = advised("use-cash", " ".join(small(command, holdings)["warnings"]))
    account = small(command, f"{holdings} {flag} --cash 50")["account"]
    assert (account["cash"], account["set_aside"]) == (4800, [])
    holdings = f"--holdings {FAULTS}/holdings_with_prices.csv"
    assert "Leave out --use-cash" in small(command, f"{holdings} --use-cash")
    assert small(command, f"{holdings} --cash 50")["account"]["cash"] == 50


EXPORT = "Symbol,Description,Quantity,Price,Market Value\nAAPL,APPLE INC,100,178.20,17820\n"


@pytest.mark.parametrize(
    ("text", "advice", "words", "right"),
    [
        (f"{EXPORT}XOM,EXXON,100,121.58,12158", "--split XOM=RATIO", "--split XOM=2", 200),
        (f"{EXPORT}XOM,EXXON,100,121.58,12158", *["--column price= --column value="] * 2, 100),
        (f"{EXPORT}XOM,EXXON,100,121.58,12158", "--insist", "--insist", 100),
        ("ticker,shares,price\nXOM,9,60.79\nBA.L,5,5.5", "--insist", "--insist", 9),
        (f"{EXPORT}XOM,E,9,60.79,547.11\nGONE,GONE INC,999,30,29970", *["--insist"] * 2, 9),
        ("ticker,shares_after,price\nXOM,9,600", "--split XOM=RATIO", "--split XOM=10", 90),
    ],
)
def test_the_advice_on_holdings_that_do_not_fit_the_closes_works(
    command, text, advice, words, right
):
    Path("h.csv").write_text(text)
    assert advice in small(command, "--holdings h.csv")
    assert positions(small(command, f"--holdings h.csv {words}"))["XOM"] == right


def test_the_faults_of_prices_on_the_papers_market(real_data):
    market = load_market(real_data / "sp500")
    given = {"search": BRIEF, "mandate": Mandate(cost_bps=5)}
    shares = solve(market, 10, cash=1e6, **given).trades.table["shares_after"].rename("shares")
    top = (shares * market.prices.iloc[-1]).idxmax()

    def with_prices(ticker, dates, factor):
        prices = market.prices.copy()
        prices.loc[dates, ticker] *= factor
        return replace(market, prices=prices)

    gap = with_prices(top, slice("2020-07-27", "2020-07-30"), np.nan)
    assert solve(gap, 10, holdings=shares, **given).turnover < 0.01
    with pytest.raises(DataError, match="Possible unadjusted split"):
        solve(with_prices(top, slice("2021-06-01"), 10), 10, holdings=shares, **given)
    wild = with_prices("NVR", "2021-08-10", 1e-4 / market.prices.loc["2021-08-10", "NVR"])
    assert solve(wild, 10).model_te == pytest.approx(3.89, abs=0.02)
    with pytest.raises(DataError, match=r'2021-11-30.*split={"AAPL": 0.5}'):
        solve(market, 4, holdings=FAULTS / "reverse_split_trades.csv")
    ucits = review(market, FAULTS / "two_share_classes.csv", mandate=Mandate(ucits=True))
    assert ucits.breaches == {"ucits (GOOG + GOOGL)": pytest.approx(0.06)}

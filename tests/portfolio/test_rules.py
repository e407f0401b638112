"""Each rule of a mandate against enumeration, and the naming of rules that clash."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mandate_cases import (
    BRIEF,
    MARKET,
    MODEL,
    SECTORS,
    TICKERS,
    best_by_enumeration,
    finding,
    objective,
    run,
)

from indextrack import Constraint, Mandate, Model, Search, make_problem, solve
from indextrack.portfolio.decision import decide
from indextrack.portfolio.situation import situation_on
from indextrack.support.errors import ImpossibleError, InputError

VALUE = 100_000.0
KINDS = (
    *("universe", "keep", "sell", "stocks", "stock costs", "sector_bands", "constraint"),
    *("cash_buffer", "min_trade", "fee", "flows"),
)


def first(count):
    return replace(MARKET, prices=MARKET.prices.iloc[:, :count])


def random_mandate(rng, kinds, tickers, held):
    some = [str(ticker) for ticker in rng.permutation(tickers)]
    score = pd.Series(rng.uniform(0, 1, len(tickers)), tickers)
    keys = {
        "universe": {"universe": some[:2]},
        "keep": {"keep": [held.idxmax()]},
        "sell": {"sell": False},
        "stocks": {"max_weight": 0.45, "min_weight": 0.1},
        "stock costs": {"cost_bps": 5},
        "sector_bands": {"sectors": SECTORS, "sector_band": 0.4, "sector_bands": {"a": 0.03}},
        "constraint": {"constraints": [Constraint(score, upper=score.quantile(0.3))]},
        "cash_buffer": {"cash_buffer": 0.03},
        "min_trade": {"min_trade": 14_000},
        "fee": {"fee": 150, "cost_aversion": 100},
        "flows": {"max_turnover": 0.04, "turnover_counts_cash": False},
    }
    stocks = {}
    if "stocks" in kinds:
        stocks = {some[0]: {"max_weight": 0.7, "min_weight": 0.5}, some[1]: {"max_weight": 0.15}}
    if "stock costs" in kinds:
        stocks[held.index[0]] = stocks.get(held.index[0], {}) | {"cost_bps": 900}
    return Mandate(stocks=stocks, **{key: x for kind in kinds for key, x in keys[kind].items()})


def as_good_as_enumeration(market, problem, mandate, held, k):
    """Return the search's decision, or None if both it and enumeration find none possible."""
    before = held.reindex(problem.tickers, fill_value=0.0).to_numpy()
    best = best_by_enumeration(problem, mandate, before, VALUE, k)
    situation = situation_on(market, market.row(), MODEL, mandate, held, VALUE)
    if best == np.inf:
        with pytest.raises(ImpossibleError):
            decide(situation, k, BRIEF)
        return None
    decision = decide(situation, k, Search(threads=1))
    found = objective(problem, mandate, before, VALUE, decision.weights)
    assert found == pytest.approx(best, rel=1e-4), mandate
    checks = situation.check(decision.after)
    assert all(check.passed for check in checks)
    return decision


@pytest.mark.parametrize("kind", [*KINDS, "mixed"])
def test_the_search_agrees_with_enumeration(kind):
    market = first(5)
    problem = make_problem(market, model=MODEL)
    changed = 0
    for seed in range(20 if kind == "mixed" else 2):
        rng = np.random.default_rng(seed)
        kinds = [kind] if kind != "mixed" else [kind for kind in KINDS if rng.random() < 0.3]
        names = sorted(map(str, rng.choice(problem.tickers, 2 + seed % 2, replace=False)))
        held = pd.Series(0.8 * rng.dirichlet(np.full(len(names), 6.0)), names)
        mandate = random_mandate(rng, kinds, problem.tickers, held)
        if decision := as_good_as_enumeration(market, problem, mandate, held, k=3):
            free = decide(replace(decision.situation, rules=()), 3, BRIEF)
            changed += np.abs(decision.weights - free.weights).max() > 1e-3
    assert changed  # or the rule never bound, and the test showed nothing


def test_ucits_agrees_with_enumeration_among_other_rules():
    """With 44% in stocks, five of them can meet the rule, and enumeration is short."""
    market = first(6)
    problem = make_problem(market, model=MODEL)
    bound = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        some = [str(ticker) for ticker in rng.permutation(problem.tickers)]
        held = pd.Series(rng.uniform(0.03, 0.11, 2), sorted(some[:2]))
        score = pd.Series(rng.uniform(0, 1, 6), problem.tickers)
        keys = {
            "keep": some[:1],
            "universe": some[1:],
            "stocks": {some[2]: {"max_weight": 0.07, "cost_bps": 900}},
            "constraints": [Constraint(score, upper=0.42 * score.mean())],
            "min_weight": 0.045,
            "min_trade": 2_500,
            "fee": 150,
            "max_turnover": 0.01,
        }
        rules = {key: value for key, value in keys.items() if rng.random() < 0.4}
        mandate = Mandate(ucits=True, cash_buffer=0.56, turnover_counts_cash=False, **rules)
        if decision := as_good_as_enumeration(market, problem, mandate, held, k=5):
            bound += decision.basket.min() > 0.05 - 1e-6  # it would be larger but for the 40%
    assert bound


def test_ucits_agrees_with_enumeration():
    """Sixteen stocks can only be four of 10% and twelve of 5%."""
    market = first(17)
    q = make_problem(market, model=MODEL).q
    large = np.eye(17)[list(itertools.combinations(range(17), 4))].sum(axis=1)
    portfolios = [0.05 * (1 + large - out)[large @ out == 0] for out in np.eye(17)]
    best = min(np.sum(w @ q * w, axis=1).min() for w in portfolios)
    found = solve(market, 16, model=MODEL, search=Search(threads=1), mandate=Mandate(ucits=True))
    assert found.model_te**2 == pytest.approx(best, rel=1e-5)
    assert all(check.passed for check in found.after.checks)


EIGHT = pd.Series(0.125, TICKERS[:8], name="weight")
BANDED = {"sectors": SECTORS, "sector_band": 0.05, "min_weight": 0.01}
OIL = TICKERS[2::3]


@pytest.mark.parametrize(
    ("k", "rules", "words"),
    [
        (4, {"active_band": 0.01}, r"4 stocks capped at [\d.]+% or less make only"),
        (4, {"max_weight": 0.2}, r"4 stocks capped at 20%.*clash: k = 4; max_weight = 0.2\.$"),
        (4, {"min_weight": 0.4, "max_weight": 0.45}, r"clash: min_weight = 0.4; max_weight = 0.45"),
        (4, {"include": TICKERS[:5]}, r"5 stocks must be held.*clash: k = 4; include\.$"),
        (4, {"include": TICKERS[:3], "min_weight": 0.4}, "clash: min_weight = 0.4; include"),
        (8, {"include": TICKERS[8:10], "max_swaps": 1}, "clash: include; max_swaps = 1"),
        (4, {"exclude": TICKERS[2:], "max_weight": 0.3}, "clash: max_weight = 0.3; exclude"),
        (4, {"max_turnover": 0.1}, "at least 50%.*clash: k = 4; max_turnover = 0.1"),
        (
            6,
            BANDED | {"exclude": OIL},
            r"clash: exclude; sector_band \([abc]\) in [^;]*(; sector.*)?$",
        ),
        (2, BANDED, r"clash: k = 2; sector_band"),
        (15, {"ucits": True}, "make only 95%.*clash: k = 15; ucits"),
        (8, {"keep": TICKERS[:1], "max_weight": 0.12, "cost_bps": 5}, "0.12; keep.*over SIM001"),
        (7, {"sell": False}, "clash: k = 7; sell = false"),
        (8, {"sell": False, "cash_buffer": 0.02}, "clash: sell = false; cash_buffer = 0.02"),
        (9, {"universe": TICKERS[:8], "include": TICKERS[9:10]}, "clash: include; universe"),
        (8, {"keep": TICKERS[:1], "exclude": TICKERS[:1]}, r"keep forbids.*SIM001 \(excluded\)"),
        (9, {"keep": TICKERS[:1], "stocks": {"SIM001": {"max_weight": 0.1}}}, r"\[stocks\]; keep"),
    ],
)
def test_a_clash_names_the_rules_that_take_part(k, rules, words):
    with pytest.raises(ImpossibleError, match=f"impossible.*{words}"):
        run(k, holdings=EIGHT, **rules)


def test_a_wider_band_for_one_sector_lets_it_be_excluded():
    found = run(sectors=SECTORS, sector_band=0.3, sector_bands={"C": 0.6}, exclude=OIL)
    assert found.sectors.loc["c", "portfolio"] == 0


def test_a_method_says_which_rules_it_cannot_honour():
    exact = {"model": MODEL, "search": Search("exact")}
    with pytest.raises(InputError, match="cannot honour min_weight, sector_band"):
        solve(MARKET, 3, mandate=Mandate(**BANDED), **exact)
    found = solve(MARKET, 3, mandate=Mandate(universe=OIL, cash_buffer=0.1), **exact)
    assert found.proven and set(found.weights.index) <= set(OIL)
    assert found.weights.sum() == pytest.approx(0.9)


def test_unknown_names_are_reported_all_at_once():
    unknown = [f"NO{number}" for number in range(12)]
    with pytest.raises(InputError) as error:
        run(include=unknown, keep=["KEPT"], stocks={"OWN": {"lot": 1}}, exclude=["GONE"])
    assert all(repr(name) in str(error.value) for name in [*unknown, "KEPT", "OWN"])
    found = run(exclude=[*unknown, "SIM001"])
    assert finding(found, "unknown-ticker").tickers == tuple(unknown)
    assert finding(run(universe=[*OIL, "GONE"]), "unknown-ticker").tickers == ("GONE",)


def test_an_excluded_name_that_may_be_a_priced_stock_is_refused():
    market = replace(
        MARKET, prices=MARKET.prices.rename(columns={"SIM001": "A.L", "SIM002": "A.PA"})
    )
    with pytest.raises(InputError, match=r"exclude: 'A' may mean 'A\.L' or 'A\.PA'"):
        run(market=market, exclude=["A"])
    assert finding(run(market=market, exclude=["A", "A.L", "A.PA"]), "unknown-ticker")


def test_a_constraint_may_cover_stocks_without_prices():
    def largest_under(values):
        found = run(constraints=[Constraint(values, upper=0.02, name="coal")])
        return found.weights.get(largest, 0.0), finding(found, "unknown-ticker")

    largest = run().weights.index[0]
    weight, warning = largest_under({largest: 1, "GONE": 1})
    assert weight <= 0.02 + 1e-6 and warning.tickers == ("GONE",)
    assert largest_under({largest: 1, largest.lower(): 1}) == (weight, None)  # counted once
    with pytest.raises(InputError, match=f"lists {largest} twice"):
        largest_under({largest: 1, largest.lower(): 2})
    with pytest.raises(InputError, match=r"\(coal\): none of its tickers has prices"):
        largest_under({"GONE": 1})


def test_a_chosen_stock_without_a_score_is_named():
    scores = pd.Series(np.arange(30.0), TICKERS).drop(largest := run().weights.index[0])
    found = run(constraints=[Constraint(scores, upper=100)])
    assert finding(found, "no-coefficient").tickers == (largest,)
    assert not finding(run(constraints=[Constraint({"SIM001": 1}, upper=1)]), "no-coefficient")


def test_a_deposit_need_not_count_as_turnover():
    held = 0.8 * run().weights
    counted = run(holdings=held, max_turnover=0.02)
    assert counted.turnover == pytest.approx(0.1) and finding(counted, "limit-waived")
    free = run(holdings=held, max_turnover=0.02, turnover_counts_cash=False)
    assert free.turnover == pytest.approx(0, abs=1e-6) and not finding(free, "limit-waived")


def test_a_stock_is_not_sold_to_buy_its_twin():
    noise = np.exp(np.random.default_rng(0).normal(0, 2e-4, len(MARKET.prices)))
    market = replace(MARKET, prices=MARKET.prices.assign(TWIN=MARKET.prices["SIM001"] * noise))
    target = pd.Series({"SIM001": 0.3, "SIM002": 0.4, "SIM003": 0.3})
    given = {
        "market": market,
        "model": Model(target),
        "holdings": target.rename({"SIM001": "TWIN"}),
    }
    assert "SIM001" in run(3, **given).weights
    found = run(3, cost_bps=1, **given)
    assert "TWIN" in found.weights and finding(found, "twin").tickers == ("SIM001",)
    assert "SIM001" in run(3, cost_bps=1, exclude=["TWIN"], **given).weights


def test_the_cost_of_a_rule_is_what_lifting_it_gains():
    rules = {"max_weight": 0.9, "exclude": list(run().weights.index[:2])}
    found = solve(MARKET, 6, model=MODEL, search=BRIEF, mandate=Mandate(**rules), rule_costs=True)
    costs = found.rule_costs
    assert costs.loc["exclude", "model_te"] == pytest.approx(found.model_te - run().model_te, 1e-4)
    assert costs.loc["exclude", "forecast_te"] == pytest.approx(
        found.forecast_te - run().forecast_te, 1e-3
    )
    assert costs.loc["max_weight", "model_te"] == pytest.approx(0, abs=1e-5)


def test_a_target_gives_the_smallest_basket_that_meets_it():
    forecasts = {k: run(k, max_weight=0.4).forecast_te for k in range(3, 9)}
    given = {"model": MODEL, "search": BRIEF, "mandate": Mandate(max_weight=0.4)}
    found = solve(MARKET, target_te=forecasts[7], **given)
    assert found.k == min(k for k, te in forecasts.items() if te <= forecasts[7])
    assert found.forecast_te == forecasts[found.k]
    with pytest.raises(InputError, match=r"target of 0.001% a year. The lowest is"):
        solve(first(8), target_te=0.001, **given)
    for size in ({}, {"k": 3, "target_te": 2.0}, {"target_te": -1.0}):
        with pytest.raises(InputError, match="target_te"):
            solve(MARKET, **size)


def test_a_lifted_buffer_is_invested_free_of_turnover():
    rules = {"max_turnover": 0.03, "turnover_counts_cash": False}
    held = pd.Series(0.3, TICKERS[:3])
    mandate = Mandate(cash_buffer=0.1, **rules)
    given = {"model": MODEL, "search": BRIEF, "holdings": held}
    found = solve(MARKET, 6, mandate=mandate, rule_costs=True, **given)
    gain = found.model_te - run(holdings=held, **rules).model_te
    assert found.rule_costs.loc["cash_buffer", "model_te"] == pytest.approx(gain, rel=1e-4)

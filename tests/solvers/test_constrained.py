"""The searches under limits, against OSQP and enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from limit_cases import (
    CONVEX,
    KINDS,
    assert_within,
    enumerate_optimum,
    osqp_value,
    random_case,
    some_kinds,
    value,
)

from indextrack import Mandate, load_market, solve
from indextrack.solvers import Search
from indextrack.solvers.constrained import moves, qp, walks
from indextrack.solvers.constrained import search as constrained
from indextrack.solvers.constrained.positions import NOBODY, formulate
from indextrack.solvers.fast.agreement import FEWEST_SEARCHES
from indextrack.solvers.limits import Limits
from indextrack.support.errors import InfeasibleError
from indextrack_core.schedule import Schedule

FAST = Search(threads=1)
METHODS = (FAST, Search("anneal", steps=2000, copies=12, threads=1))
both_methods = pytest.mark.parametrize("search", METHODS, ids=["fast", "anneal"])


def weights(search, q, k, limits):
    found = search.run(q, k, limits)
    w = np.zeros(len(q))
    w[found.basket] = found.weights
    assert found.cost == pytest.approx(w @ q @ w, abs=1e-9)
    return w


def free(n, **changes):
    return replace(Limits.none(n), **changes)


def random_basket(form, seed):
    rng = np.random.default_rng(seed)
    return form.basket_from(rng.permutation(len(form.stock)), form.slots - seed % 2)


@pytest.mark.uncompiled
@pytest.mark.parametrize("days", [60, 3], ids=["regular", "singular"])
def test_basket_weights_agree_with_osqp(days):
    infeasible = 0
    for seed in range(80):
        q, limits = random_case(seed, some_kinds(seed, (*CONVEX, "by stock")), n=9, k=6, days=days)
        if days == 3:  # two stocks are twins as well
            q[0] = q[1]
            q[:, 0] = q[:, 1]
        limits = replace(limits, max_swaps=np.inf, exclude=np.zeros(9, bool))
        basket = np.argsort(-limits.held - limits.include)[:6]
        w = constrained.weights_within(q, 6, limits, basket)
        mine = np.inf if w is None else value(q, limits, w)
        assert mine == pytest.approx(osqp_value(q, limits, basket), rel=1e-5, abs=1e-5), seed
        infeasible += w is None
    assert 5 < infeasible < 50


@pytest.mark.parametrize("kind", ["fee", "min_trade", "concentration"])
def test_a_given_basket_gets_the_best_choice_of_positions(kind):
    for seed in range(4):
        q, limits = random_case(seed, [kind, "floor"], n=6)
        basket = np.argsort(-limits.held)[:3]
        w = constrained.weights_within(q, 3, limits, basket)
        mine = np.inf if w is None else value(q, limits, w)
        assert mine == pytest.approx(osqp_value(q, limits, basket), rel=1e-5), seed


def after_chain(form, basket, steps):
    walker = moves.new_walker(form, np.zeros(1, np.int64))
    walker.basket[:] = basket
    schedule = Schedule.paper(form.slots).packed(steps)._replace(first=1.0, last=1.0)
    moves.chain(form, walker, np.uint64(0), schedule)
    return walker


def test_the_annealers_estimates_are_lower_bounds():
    compared = tight = 0
    for seed in range(40):
        q, limits = random_case(seed, some_kinds(seed), n=10, k=5)
        form = formulate(q, 5, replace(limits, max_swaps=np.inf))
        before = after_chain(form, random_basket(form, seed), 0)
        for slot, position in np.argwhere(np.isfinite(before.estimates.changes)):
            basket = before.basket.copy()
            basket[slot] = position
            change = after_chain(form, basket, 0).values[moves.VALUE] - before.values[moves.VALUE]
            bound = before.estimates.changes[slot, position]
            assert bound <= change + 1e-6 * (1 + abs(change)), seed
            compared += 1
            tight += bound > change - 0.05 * abs(change)
    assert compared > 500 and tight > 50


def test_a_value_reached_by_updates_is_the_value_solved_afresh():
    compared = 0
    for seed in range(40):
        q, limits = random_case(seed, some_kinds(seed), n=10, k=5, days=(60, 4)[seed % 2])
        form = formulate(q, 5, limits)
        walker = after_chain(form, random_basket(form, seed), 400)
        if walker.values[moves.RECORD] < np.inf:
            afresh = walks.solve_afresh(form, walker.best).value
            assert walker.values[moves.RECORD] == pytest.approx(afresh, abs=1e-8), seed
            compared += 1
    assert compared > 20


@pytest.mark.uncompiled
def test_the_updated_table_is_the_one_that_inverting_gives():
    springy = 0
    for seed in range(8):
        q, limits = random_case(seed, ["floor", "cap", "bands", *some_kinds(seed)], n=14, k=6)
        shortlist = walks.Shortlist(formulate(q, 6, limits), np.zeros(1, np.int64))
        form, tables = shortlist.form, shortlist.walker.estimates
        shortlist.walk(random_basket(form, seed), patience=15, grace=15)
        slots = np.flatnonzero(tables.basket)
        members = tables.basket[slots]
        others = np.setdiff1d(np.arange(1, len(form.stock)), members)
        first = len(form.rows)
        g = q[np.ix_(form.stock, form.stock)] * form.unit + 1 + qp.RIDGE * np.eye(len(form.stock))
        g += form.rows.T * tables.springs[:first] @ form.rows
        g[members, members] += tables.springs[first + slots]
        inverse = np.linalg.inv(g[np.ix_(members, members)])
        links = inverse @ g[np.ix_(members, others)]
        pivots = np.diag(g)[others] - np.sum(links * g[np.ix_(members, others)], axis=0)
        assert tables.tableau[np.ix_(slots, members)] == pytest.approx(-inverse, abs=1e-6)
        assert tables.tableau[np.ix_(slots, others)] == pytest.approx(links, abs=1e-6)
        assert tables.pivot[others] == pytest.approx(pivots, rel=1e-6, abs=1e-6)
        assert not tables.tableau[tables.basket == NOBODY].any()
        springy += tables.springs[first + slots].any()
    assert springy


@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), "mixed"], ids=str)
def test_optimum_agrees_with_enumeration_over_osqp(kinds):
    solved = 0
    for seed in range(30 if kinds == "mixed" else 3):
        q, limits = random_case(seed, some_kinds(seed) if kinds == "mixed" else kinds, n=6)
        best = enumerate_optimum(q, 3, limits)
        solved += best < np.inf
        for search in METHODS:
            if best == np.inf:
                with pytest.raises(InfeasibleError, match="impossible"):
                    search.run(q, 3, limits)
            else:
                w = weights(search, q, 3, limits)
                assert_within(limits, 3, w)
                assert value(q, limits, w) == pytest.approx(best, rel=1e-5), seed
    assert solved


@pytest.mark.uncompiled
@pytest.mark.parametrize(
    "search", [replace(FAST, effort=0.01), Search("anneal", steps=300, copies=2, threads=1)]
)
def test_many_rules_at_once_agree_with_enumeration(search):
    q, limits = random_case(1, ["costs", "turnover", "fee", "min_trade", "concentration"], n=5)
    w = weights(search, q, 3, limits)
    assert value(q, limits, w) == pytest.approx(enumerate_optimum(q, 3, limits), rel=1e-5)


def test_no_limit_is_ever_broken_on_larger_cases():
    solved = 0
    for seed in range(40):
        q, limits = random_case(seed, some_kinds(seed), n=40, k=10, days=(20, 200)[seed % 2])
        search = (replace(FAST, effort=0.02), METHODS[1])[seed // 2 % 2]
        try:
            w = weights(search, q, 10, limits)
        except InfeasibleError:
            continue
        assert_within(limits, 10, w)
        solved += 1
    assert solved > 25


def test_a_short_list_finds_what_the_whole_list_does(monkeypatch):
    q, limits = random_case(2, ["floor", "cap", "bands", "fee"], n=120, k=8, days=300)
    whole = value(q, limits, weights(FAST, q, 8, limits))
    monkeypatch.setattr(walks, "OUTSIDERS", 30)
    assert value(q, limits, weights(FAST, q, 8, limits)) == pytest.approx(whole)


@both_methods
def test_reaches_a_basket_that_is_two_swaps_from_any_feasible_one(search):
    # Each stock must weigh a half, and the scores cancel only in {0, 1} and in {2, 3}.
    limits = free(4, held=np.array([0.5, 0.5, 0, 0]), caps=0.5, prices=0.01)
    scores = np.array([[1.0, -1, 0.4, -0.4]])
    limits = replace(limits, rows=scores, lower=np.zeros(1), upper=np.zeros(1))
    one = replace(search, copies=1) if search.copies else search
    assert weights(one, np.diag([9.0, 9, 1, 1]), 2, limits) == pytest.approx([0, 0, 0.5, 0.5])


@both_methods
def test_a_floor_may_leave_fewer_than_k_stocks(search):
    w = weights(search, np.diag([1.0, 1, 30, 30, 30]), 4, free(5, floors=0.2))
    assert w == pytest.approx([0.5, 0.5, 0, 0, 0])


@both_methods
def test_a_high_fee_leaves_the_holdings_exactly_as_they_are(search):
    held = np.array([0.7, 0.2, 0.1, 0, 0])
    assert np.array_equal(weights(search, np.eye(5), 4, free(5, held=held, fee=1.0)), held)


def test_limits_that_never_bind_give_the_plain_answer(monkeypatch):
    q, _ = random_case(0, [], n=40, k=6)
    monkeypatch.delattr(constrained, "formulate")
    plain, capped = FAST.run(q, 6), FAST.run(q, 6, free(40, caps=0.9))
    assert np.array_equal(plain.weights, capped.weights) and plain.searches == capped.searches


def test_it_stops_on_agreement_and_says_when_the_work_ran_out_first(monkeypatch):
    q, limits = random_case(0, ["costs"], n=40, k=10)
    found = FAST.run(q, 10, limits)
    assert found.searches == FEWEST_SEARCHES and not found.unsettled

    market = load_market("simulated:stocks=40")
    fund = {"k": 10, "mandate": Mandate(min_weight=0.1), "search": FAST}
    assert "few-agree" not in {finding.kind for finding in solve(market, **fund).warnings}
    monkeypatch.setattr(constrained, "work_limit", lambda *_: 1.0)
    portfolio = solve(market, **fund)
    assert portfolio.searches == 1
    assert "few-agree" in {finding.kind for finding in portfolio.warnings}


@both_methods
def test_the_seed_alone_decides(search):
    q, limits = random_case(3, ["floor", "bands", "turnover", "costs"], n=60, k=12)
    limits = replace(limits, max_turnover=0.5, floors=0.03)
    one, three = (replace(search, seed=5, threads=n).run(q, 12, limits) for n in (1, 3))
    assert np.array_equal(one.basket, three.basket) and np.array_equal(one.weights, three.weights)
    assert (one.agreed, one.searches) == (three.agreed, three.searches)


@pytest.mark.parametrize("search", [Search(effort=1e6), Search("anneal", steps=10**12, copies=2)])
def test_ctrl_c_stops_an_endless_search(search, ctrl_c):
    q, limits = random_case(0, ["costs"], n=40, k=10)
    METHODS[search.method == "anneal"].run(q, 10, limits)  # compile first
    with pytest.raises(KeyboardInterrupt), ctrl_c():
        search.run(q, 10, limits)


@pytest.mark.parametrize("kinds", [["costs"], ["cap"]])
def test_a_time_limit_still_gives_a_feasible_answer(kinds):
    q, limits = random_case(0, kinds, n=40, k=10)
    search = Search(effort=1e4, time_limit=1e-6)
    assert search.run(q, 10, limits).timed_out
    assert_within(limits, 10, weights(search, q, 10, limits))


def test_an_unproven_failure_is_not_called_impossible(monkeypatch):
    monkeypatch.setattr(constrained, "feasible_weights", lambda *_: None)
    five_sectors = np.eye(5)[:, np.arange(10) % 5]
    limits = free(10, rows=five_sectors, lower=np.full(5, 0.05), upper=np.ones(5))
    with pytest.raises(InfeasibleError, match=r"No basket .* was found, though one may exist"):
        Search(effort=0.01).run(np.eye(10), 4, limits)


def floored_case(seed, n):
    """Return a problem of Frangioni and Gentile's kind: its floors allow only a few sizes."""
    rng = np.random.default_rng(seed)
    q = np.triu(rng.uniform(1, 10, (n, n)), 1)
    q += q.T + np.diag(rng.uniform(10 * n, 20 * n, n))
    return q, free(n, floors=rng.uniform(0.075, 0.125, n))


def test_every_search_finds_the_size_that_floors_only_just_allow():
    # The 12 stocks of least floor just fit, and no basket of 11 is as good or near them.
    for seed in range(3):
        q, limits = floored_case(seed, 60)
        twelve = np.argsort(q.diagonal())[5:17]
        floors = np.maximum(limits.floors, 0.09)
        floors[twelve] = 0.083
        limits = replace(limits, floors=floors)
        q[np.diag_indices(60)] = 1000 + q.diagonal() / 10
        found = replace(FAST, effort=0.25).run(q, 60, limits)
        assert set(found.basket) == set(twelve)
        assert found.agreed == found.searches


@pytest.mark.parametrize(("rank", "agreeing"), [(5, 1), (2, 8)])
def test_a_short_list_keeps_the_stocks_that_a_tight_rule_needs(rank, agreeing, monkeypatch):
    rng = np.random.default_rng(0)
    score = rng.normal(size=200)
    risks = rng.uniform(1, 1.5, 200) * np.exp(0.5 * score.clip(0))  # a high score is risky
    q = np.cov(rng.normal(size=(200, 300)) * risks[:, None])
    target = np.sort(score)[[-rank]]
    limits = free(200, floors=0.01, rows=score[None], lower=target, upper=target)
    search = replace(FAST, effort=0.25)
    whole = search.run(q, 10, limits)
    monkeypatch.setattr(walks, "OUTSIDERS", 30)
    short = search.run(q, 10, limits)
    assert short.cost == pytest.approx(whole.cost)
    assert short.agreed >= agreeing

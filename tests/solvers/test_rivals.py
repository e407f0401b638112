"""The rivals: their steps against obvious twins, and their answers against the optimum."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, all_costs, problem, slow_cost
from scipy.optimize import brentq

from indextrack import InputError, Model, Search, load_instance, load_market, make_problem
from indextrack.data.instances import read_instance
from indextrack.solvers import Limits
from indextrack.solvers.limits import Concentration
from indextrack.solvers.rivals import OUTSIDE, RIVALS, gradient
from indextrack.solvers.rivals.scip import scip_attempt


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.uncompiled
def test_the_shared_steps_match_their_obvious_twins(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=20) * 10.0 ** (seed - 2)
    level = brentq(lambda x: (values - x).clip(0).sum() - 1, -1e4, 1e4, xtol=1e-14)
    w = values.copy()
    gradient.project(w)
    assert w == pytest.approx((values - level).clip(0), abs=1e-10)

    for size in (1, 7, 20):
        rows = np.zeros(size, np.int64)
        gradient.select_largest(values, rows)
        assert set(rows) == set(np.argsort(values)[-size:])

    q, slopes = problem("plain", 20, seed), np.zeros(20)
    assert gradient.cost_and_gradient(q, w, slopes) == pytest.approx(w @ q @ w)
    assert slopes == pytest.approx(2 * q @ w)
    assert 1 <= gradient.curvature(q) / np.linalg.eigvalsh(q)[-1] < 1.2


@pytest.mark.uncompiled
@pytest.mark.parametrize("name", RIVALS)
def test_a_rival_finds_the_best_pair_of_five_stocks(name):
    q = np.diag([9.0, 1.0, 16.0, 2.0, 25.0])
    assert list(Search(RIVALS[name]).run(q, 2).basket) == [1, 3]


@pytest.mark.parametrize("name", RIVALS)
def test_a_rival_answers_every_kind_of_problem_and_repeats_itself(name):
    for kind, k in itertools.product(KINDS, (1, 4, 7)):
        q = problem(kind, 7)
        found, again = (Search(RIVALS[name], seed=3).run(q, k) for _ in range(2))
        assert found.cost == pytest.approx(slow_cost(q, found.basket), rel=1e-5, abs=1e-6)
        assert list(found.basket) == list(again.basket)


@pytest.mark.parametrize(
    ("name", "most_above"),
    [
        ("genetic", 0.03),
        ("majorisation", 0.15),
        ("projected-gradient", 0.2),
        ("primal-dual", 0.25),
        ("greedy", 0.1),
    ],
)
def test_a_rival_comes_near_the_best_known_basket(name, most_above):
    instance = "sp500-2015-value"
    found = RIVALS[name](load_instance(instance).q, 10, seed=0)
    assert found.cost**0.5 < (1 + most_above) * read_instance(instance).best[10].model_te


def test_a_time_limit_stops_a_rival_after_its_first_attempt():
    q, rival = problem("plain", 40), RIVALS["genetic"]
    found = rival(q, 8, seed=0, time_limit=1e-9)
    assert found.timed_out
    assert found.cost == next(rival.best_so_far(q, 8, 0)).cost > rival(q, 8, seed=0).cost


def test_greedy_selection_ends_where_no_swap_helps():
    q = problem("plain", 14)
    costs = all_costs(q, 4)
    basket = tuple(RIVALS["greedy"](q, 4, seed=0).basket)
    neighbours = [cost for other, cost in costs.items() if len(set(other) & set(basket)) == 3]
    assert costs[basket] <= min(neighbours)


def test_majorisation_is_as_good_as_its_authors_package(real_data):
    """sparseIndexTracking 0.1.1.9000 reached a mean of 3.38% a year on these eight problems."""
    market = load_market(real_data / "sp500")
    model = Model("direct", "ewma", "mse", lookback=504, half_life=np.inf)
    problems = [
        make_problem(market, end=f"{year}-06-30", model=model) for year in range(2011, 2019)
    ]
    errors = [RIVALS["majorisation"](each.q, 10, seed=0).cost ** 0.5 for each in problems]
    assert np.mean(errors) <= 1.03 * 3.38


@pytest.mark.parametrize("name", OUTSIDE)
def test_an_outside_program_finds_the_optimum_of_a_small_problem(name):
    pytest.importorskip(OUTSIDE[name].package)
    q = problem("plain", 10)
    found = Search(OUTSIDE[name], time_limit=600).run(q, 3)
    assert found.cost == pytest.approx(min(all_costs(q, 3).values()), rel=1e-4)


def test_a_missing_program_is_named_with_its_extra():
    absent = replace(OUTSIDE["skfolio"], package="no_such_package")
    with pytest.raises(InputError, match=r"indextrack\[skfolio\]"):
        absent(np.eye(3), 2, seed=0)


HELD = np.array([0.5, 0.3, 0.2, 0.0])


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"floors": 0.3, "caps": 0.4, "exclude": np.arange(4) == 1},
        {"held": HELD, "max_turnover": 0.1},
        {"held": HELD, "max_swaps": 0, "prices": np.array([3.0, 1.0, 0.0, 2.0])},
        {"held": HELD, "fee": 0.3},
        {"held": HELD, "min_trade": 0.3},
        {"concentration": Concentration(0.2, 0.6)},
        {"rows": np.eye(4)[:1], "lower": np.array([0.6]), "upper": np.array([np.inf])},
    ],
)
def test_scip_proves_what_a_grid_of_weights_finds(rules):
    pytest.importorskip("pyscipopt")
    q, limits = problem("plain", 4), replace(Limits.none(4), **rules)
    cuts = itertools.combinations_with_replacement(range(51), 2)
    triples = [np.diff([0, *pair, 50]) / 50 for pair in cuts]
    grid = [np.insert(w, place, 0.0) for w in triples for place in range(4)]
    grid.sort(key=lambda w: limits.objective(q, w))
    best = next(w for w in grid if limits.allows(w))
    attempt = scip_attempt(q, 3, 600, limits=limits, start=best)
    assert attempt.proven
    assert 0.99 <= attempt.lower_bound / limits.objective(q, best) <= 1 + 1e-6

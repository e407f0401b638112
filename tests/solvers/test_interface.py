"""A user's solver is called like ours, and its answer is checked."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indextrack import InputError, Mandate, Search, SolverError, load_market, solve
from indextrack.solvers import Limits, Solution
from indextrack.solvers.interface import call
from indextrack.support.errors import IgnoredOptionWarning

Q = np.diag([4.0, 1.0, 9.0, 16.0])
MARKET = load_market("simulated:stocks=12,start=2019-01-02")


def returning(answer):
    return Search(lambda q, k, *, seed: answer)


@pytest.mark.parametrize(
    "answer",
    [
        [1, 0],
        {0, 1},
        np.array([True, True, False, False]),
        [0.2, 0.8, 0.0, -1e-12],
        pd.Series([1, 0], index=[7, 9]),
        Solution(np.array([1, 0]), np.array([0.8, 0.2]), cost=0.001),
    ],
)
def test_every_form_of_answer_gets_our_weights_and_our_cost(answer):
    found = returning(answer).run(Q, 2)
    assert list(found.basket) == [0, 1]
    assert found.weights == pytest.approx([0.2, 0.8])
    assert found.cost == pytest.approx(0.8)


@pytest.mark.parametrize(
    "weights",
    [
        [0.75, 0.25, 0, 0],
        {1: 0.25, 0: 0.75},
        {3: 0, 1: 0.25, 0: 0.75},
        pd.Series({1: 0.25, 0: 0.75}),
        pd.Series([0.75, 0.25, 0, 0]).sort_values(),
    ],
)
def test_weights_are_priced_as_they_are_given(weights):
    assert returning(weights).run(Q, 2).cost == pytest.approx(0.75**2 * 4 + 0.25**2)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "NoneType that is no list"),
        (["A", "B"], "no list of row numbers"),
        ([], "0 stocks"),
        ([0, 1, 2], "3 stocks, where from 1 to k = 2"),
        ([0, 0], "same row twice"),
        ([0, 4], "row 4"),
        ([-1], "row -1"),
        ([0.5, 0.5], "each of the 4 rows"),
        ([0.5, 0.4, 0, 0], "add up to 0.9"),
        ([1.5, -0.5, 0, 0], "negative weight"),
        ([0.5, 0.3, 0.2, 0], "3 stocks"),
        ([np.nan, 1, 0, 0], "not finite"),
        ({0: 0.5, 1: 0.4}, "add up to 0.9"),
        ({0: 0.5, 4: 0.5}, "row 4"),
        ({"A": 0.5, "B": 0.5}, "by row number"),
        ({}, "0 stocks"),
    ],
)
def test_an_invalid_answer_is_refused_with_its_fault(answer, message):
    with pytest.raises(SolverError, match=message):
        returning(answer).run(Q, 2)


def test_a_solver_cannot_change_the_matrix_that_prices_its_answer():
    def vandal(q, k, *, seed):
        q[:] = 0
        return [2]

    assert Search(vandal).run(Q, 1).cost == pytest.approx(9)


def test_a_solver_that_raises_or_has_the_wrong_signature_is_named():
    with pytest.raises(SolverError, match=r"ZeroDivisionError.*test_interface.py, line"):
        Search(lambda q, k, *, seed: 1 / 0).run(Q, 2)
    with pytest.raises(InputError, match=r"called as solver\(q, k, \*, seed\)"):
        Search(lambda q, k: [0])


def test_a_solver_gets_the_options_that_it_names():
    seen = {}

    def solver(q, k, *, seed, time_limit=None):
        seen.update(seed=seed, time_limit=time_limit)
        return [0]

    Search(solver, seed=7, time_limit=3).run(Q, 1)
    assert seen == {"seed": 7, "time_limit": 3}


def test_an_ignored_option_gets_a_warning():
    with pytest.warns(IgnoredOptionWarning, match="ignores effort = 50"):
        search = Search("anneal", steps=10, copies=1, effort=50)
    assert "ignored-option" in [
        finding.kind for finding in solve(MARKET, 3, search=search).warnings
    ]


def test_without_limits_a_solver_may_face_exclude_and_no_other_rule():
    search = Search(lambda q, k, *, seed: range(k))
    mandate = Mandate(exclude=["SIM001"])
    held = solve(MARKET, 2, search=search, mandate=mandate).weights
    assert set(held.index) == {"SIM002", "SIM003"}
    with pytest.raises(InputError, match="cannot honour max_weight"):
        solve(MARKET, 2, search=search, mandate=replace(mandate, max_weight=0.6))


def test_a_solver_that_takes_limits_has_its_basket_fitted_and_its_weights_checked():
    mandate = Mandate(max_weight=0.5)
    fitted = solve(MARKET, 2, search=Search(lambda q, k, *, seed, limits: [0, 1]), mandate=mandate)
    assert list(fitted.weights) == pytest.approx([0.5, 0.5])
    with pytest.raises(SolverError, match="max_weight"):
        breaking = Search(lambda q, k, *, seed, limits: np.eye(len(q))[0])
        solve(MARKET, 2, search=breaking, mandate=mandate)


def test_a_search_on_a_bare_matrix_checks_weights_against_the_limits():
    limits = replace(Limits.none(4), floors=0.1, caps=0.6)
    with pytest.raises(SolverError, match="max_weight"):
        Search(lambda q, k, *, seed, limits: [0.2, 0.8, 0, 0]).run(Q, 3, limits)
    dusty = Search(lambda q, k, *, seed, limits: [0.5, 0.5 - 1e-8, 1e-8, 0]).run(Q, 3, limits)
    assert dusty.weights[2] == 0  # rounding is no breach of the floor
    assert dusty.cost == pytest.approx(dusty.weights**2 @ Q.diagonal()[:3], rel=1e-12)


def test_a_default_for_limits_stands_where_a_solver_is_scored_but_not_in_a_search():
    def solver(q, k, *, seed, limits=None):
        return [0 if limits is None else 1]

    assert list(call(solver, Q, 1, seed=0).basket) == [0]
    assert list(Search(solver).run(Q, 1).basket) == [1]


def test_a_solver_cannot_change_the_limits_that_check_its_answer():
    def vandal(q, k, *, seed, limits):
        limits.caps[:] = 1
        return np.eye(len(q))[0]

    with pytest.raises(SolverError, match="max_weight"):
        solve(MARKET, 2, search=Search(vandal), mandate=Mandate(max_weight=0.5))


def test_a_users_claim_of_a_proof_is_not_repeated():
    def boast(q, k, *, seed):
        return Solution(np.array([1]), np.ones(1), 4.0, lower_bound=4.0, proven=True)

    found = Search(boast).run(np.diag([1.0, 4.0]), 1)
    assert (found.cost, found.proven, found.lower_bound) == (4.0, False, None)

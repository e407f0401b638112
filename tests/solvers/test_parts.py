import itertools

import numpy as np
import pytest
from cases import problem

from indextrack.solvers import fast_search
from indextrack.solvers.fast import parts, search


def h_of(q, basket):
    """Return h at a shift of 1, with the signs of the weights set aside."""
    return np.linalg.solve(q[np.ix_(basket, basket)] + 1, np.ones(len(basket))).sum()


def test_a_reduced_problem_prices_additions_as_the_whole_one_does():
    q, settled = problem("plain", 14), np.arange(4)
    stocks, part = parts.reduced(q, 1.0, settled, np.arange(4, 14))
    assert len(stocks) >= 3
    for rows in map(list, itertools.combinations(range(len(stocks)), 2)):
        gain = np.linalg.solve(part[np.ix_(rows, rows)], np.ones(2)).sum()
        assert h_of(q, settled) + gain == pytest.approx(h_of(q, np.r_[settled, stocks[rows]]))


def test_swap_losses_match_one_inverse_a_swap():
    q, basket = problem("plain", 14), np.arange(4)
    losses = parts.swap_losses(q, 1.0, basket)
    for slot, stock in itertools.product(range(4), range(4, 14)):
        swapped = np.where(basket == slot, stock, basket)
        short = np.linalg.solve(q[np.ix_(swapped, swapped)] + 1, np.ones(4))[slot] < 0
        after = h_of(q, np.delete(swapped, slot) if short else swapped)
        assert losses[slot, stock] == pytest.approx(h_of(q, basket) - after)


@pytest.fixture
def everything_is_large(monkeypatch):
    def switch_on():
        monkeypatch.setattr(search, "is_large", lambda k, stocks: True)

    return switch_on


def test_parts_improve_on_their_first_walk_on_any_number_of_threads(
    everything_is_large, monkeypatch
):
    rng = np.random.default_rng(0)
    q = np.cov(rng.normal(size=(150, 60))) + 0.3 * np.eye(150)  # many baskets are nearly best
    walks = search.single_searches(q, 20, count=8, seed=0, moves=1)
    everything_is_large()
    monkeypatch.setattr(parts.Breeder, "search", parts_only(parts.Breeder.search, len(q)))
    monkeypatch.setattr(parts, "ALIKE", np.inf)
    searches = search.single_searches(q, 20, count=8, seed=0)
    assert (searches <= walks).all()
    assert (searches < walks * (1 - 1e-6)).sum() >= 3
    one, three = (fast_search(q, 20, effort=0.02, threads=threads) for threads in (1, 3))
    assert one.cost <= searches[: one.searches].min() * (1 + 1e-12)
    np.testing.assert_array_equal(one.basket, three.basket)


def parts_only(ordinary, stocks):
    """Wrap `Breeder.search` so that it refuses more than one walk over the whole problem."""

    def refusing(breeder, number, most_moves, start=None):
        assert len(breeder.q) < stocks or most_moves == 1
        return ordinary(breeder, number, most_moves, start)

    return refusing


@pytest.mark.parametrize("kind", ["short half-life", "twins", "few days", "wild"])
def test_parts_cope_with_troubled_matrices(kind, everything_is_large):
    q = problem(kind, 60)
    optimum = fast_search(q, 5).cost
    everything_is_large()
    found = fast_search(q, 5, effort=0.5)
    assert len(set(found.basket)) == 5
    assert found.cost == pytest.approx(optimum, rel=0.02, abs=1e-8)

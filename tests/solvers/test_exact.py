from functools import partial

import numpy as np
import pytest
from cases import KINDS, all_costs, problem, slow_cost

from indextrack.solvers import (
    Search,
    Solution,
    anneal,
    baseline_anneal,
    basket_weights,
    fast_search,
    reference_anneal,
)
from indextrack.solvers.exact import tree
from indextrack.solvers.exact.leaves import new_baskets
from indextrack.solvers.exact.search import Proof, exact_search
from indextrack.support.errors import InputError
from indextrack_core.workspace import allocate


def poor_start(q, k):
    """The fast search is nearly always right, which would leave the tree nothing to find."""
    basket = np.arange(len(q) - k, len(q))
    return Solution(basket, *basket_weights(q, basket))


def prove(q, start, seconds, threads=None):
    return Proof(q, start, seconds, threads).run()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "k"), [(14, 1), (14, 2), (14, 3), (13, 5), (13, 8), (8, 7)])
def test_the_tree_finds_what_enumeration_finds(kind, n, k):
    for seed in range(3):
        q = problem(kind, n, seed)
        found = prove(q, poor_start(q, k), 600, threads=1 + seed)
        assert found.proven
        assert found.cost == pytest.approx(min(all_costs(q, k).values()), rel=1e-8, abs=1e-8)
        assert found.lower_bound == found.cost
        assert len(set(found.basket)) == k
        assert found.cost == pytest.approx(slow_cost(q, found.basket), abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_deep_trees_find_what_the_fast_search_finds(seed):
    q = problem("plain", 40, seed)
    assert prove(q, poor_start(q, 10), 600).cost == pytest.approx(fast_search(q, 10).cost)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.uncompiled
def test_the_bound_is_valid_and_not_idle(seed):
    q = problem("plain", 13, seed)
    proof = Proof(q, poor_start(q, 5), 600)
    root = proof.bound_root(np.zeros(1, np.int64))
    assert np.linalg.eigvalsh(q + proof.shift - np.diag(root.d[0, :13])).min() > 0
    optimum = min(all_costs(q, 5).values())
    assert optimum / 10 < proof.lower <= optimum
    for x in np.random.default_rng(seed).exponential(0.02, (20, 13)):
        root.x[0, :13] = x
        gain, _ = tree.bound(root, allocate(tree.Relaxation, width=16), 0, 5, 0.0, 1)
        assert 1 / gain - proof.shift <= optimum


@pytest.mark.parametrize("k", [2, 3, 4])
@pytest.mark.uncompiled
def test_the_leaves_miss_no_basket_that_barely_beats_the_cutoff(k):
    """Few days give strong correlations of either sign. With weak ones, the bounds are tight."""
    for seed in range(25):
        rng = np.random.default_rng(seed)
        returns = rng.normal(size=(rng.integers(5, 14), 8)) * rng.lognormal(0, 0.7, 8)
        q = returns.T @ returns
        if seed % 5 == 0:
            q = np.eye(8) + 0.01 * q / q.max()
        optimum = min(all_costs(q, k).values())
        for shift in (0.01, 10.0):
            baskets = new_baskets(q, shift, k, optimum * (1 + 1e-7) + 1e-10)
            tree.explore(tree.new_tree(q, k, shift), baskets, 0, 1, np.zeros(1, np.int64))
            assert baskets.cutoff[0] == pytest.approx(optimum, rel=1e-9, abs=1e-11)


def test_the_time_limit_leaves_a_basket_and_a_bound():
    q = problem("plain", 300)  # more stocks than days: no machine could finish this proof
    found = exact_search(q, 25, time_limit=0.3)
    assert found.timed_out
    assert not found.proven
    assert found.cost == pytest.approx(slow_cost(q, found.basket))
    assert slow_cost(q, range(300)) * (1 - 1e-5) < found.lower_bound < found.cost


def test_only_finished_passes_raise_the_bound(monkeypatch):
    q, search_below, cutoffs = problem("plain", 40), Proof.search_below, []

    def stop_the_second(proof, root, cutoff, workers, stop):
        cutoffs.append(cutoff)
        stop[0] = len(cutoffs) == 2
        return search_below(proof, root, cutoff, workers, stop)

    monkeypatch.setattr(Proof, "search_below", stop_the_second)
    proof = Proof(q, fast_search(q, 6), 600)
    proof.diagonal_passes(600)
    assert proof.lower == cutoffs[0] < cutoffs[1] < proof.best.cost


def test_ctrl_c_stops_it_and_tells_the_bound(ctrl_c):
    q = problem("plain", 300)
    exact_search(q, 2)
    with pytest.raises(KeyboardInterrupt, match=r"none below .* gap"), ctrl_c():
        prove(q, poor_start(q, 25), 1e6)


@pytest.mark.parametrize("wild", [1, 2, 5, 8])
@pytest.mark.parametrize("factor", [1e-13, 1e7, 1e13, 1e20])
def test_wild_variances_make_no_false_proof(wild, factor):
    for seed, k in enumerate([2, 3, 5]):
        sizes = np.where(np.arange(10) < wild, factor**0.5, 1.0) / min(factor**0.5, 1)
        q = problem("plain", 10, seed) * np.outer(sizes, sizes)
        optimum = min(all_costs(q, k).values())
        for found in (exact_search(q, k), prove(q, poor_start(q, k), 600)):
            assert found.proven
            assert found.cost == pytest.approx(optimum, rel=1e-8)
        found = fast_search(q, k, effort=0.1)
        assert not found.proven or found.cost == pytest.approx(optimum, rel=1e-8)


def test_one_wild_variance_does_not_mislead_the_fast_search():
    q = problem("plain", 30)
    tame = fast_search(q[1:, 1:], 5)
    q[0, 0] *= 1e13
    found = fast_search(q, 5)
    assert not found.proven
    assert found.cost == pytest.approx(tame.cost)


@pytest.mark.parametrize(
    "entry",
    [
        exact_search,
        fast_search,
        Search().run,
        Search("majorisation").run,
        partial(anneal, steps=1, copies=1),
        partial(baseline_anneal, steps=1),
        partial(reference_anneal, steps=1),
        lambda q, k: basket_weights(q, np.arange(k)),
    ],
)
def test_every_entry_refuses_a_matrix_that_is_not_symmetric(entry):
    q = problem("plain", 8)
    q[7, 7] *= 1e13  # which must not hide the fault
    q[0, 1] *= 1 + 1e-13
    entry(q, 3)
    q[0, 1] *= 1.001
    with pytest.raises(InputError, match=r"symmetric, but Q\[0, 1\]"):
        entry(q, 3)


@pytest.mark.parametrize("last", [5.0, 5e13])
def test_nothing_is_proven_without_a_semidefinite_matrix(last):
    q = np.full((5, 5), 2.0) + np.diag([-1.0, 3, 3, 3, last])
    q[1, 2] = q[2, 1] = -6  # the first stock is a local optimum, and these two cost -0.5
    with pytest.raises(InputError, match="not positive semidefinite"):
        exact_search(q, 2)
    assert not fast_search(q, 2, effort=0.1).proven

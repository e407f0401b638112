"""The semidefinite bound against enumeration. PROOF_SEEDS=500 tries thousands of cases."""

import os

import numpy as np
import pytest
from cases import KINDS, all_costs, problem, slow_cost

from indextrack import load_instance
from indextrack.data.instances import read_instance
from indextrack.solvers import Solution, basket_weights, fast_search
from indextrack.solvers.exact import Proof, search
from indextrack.solvers.exact.certificate import certify
from indextrack.solvers.exact.leaves import new_baskets
from indextrack.solvers.exact.pairs import Pairs, explore_pairs, new_branch, new_pairs
from indextrack.solvers.exact.semidefinite import Multipliers

SEEDS = int(os.environ.get("PROOF_SEEDS", 12))
GO = np.zeros(1, np.int64)


def poor_start(q, k):
    basket = np.arange(len(q) - k, len(q))
    return Solution(basket, *basket_weights(q, basket))


@pytest.mark.parametrize("kind", [*KINDS, "badly scaled"])
def test_no_bound_is_above_the_optimum(kind):
    proven = 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(7, 11))
        k = int(rng.integers(2, 7))
        q = problem(kind, n, seed)
        if kind == "badly scaled":
            sizes = 10 ** rng.uniform(0, rng.choice([1, 3, 8]), n)
            q *= np.outer(sizes, sizes)
        optimum = min(all_costs(q, k).values())
        proof = Proof(q, poor_start(q, k), 600, threads=1)
        for _ in zip(range(3), proof.semidefinite_passes(), strict=False):
            pass
        assert proof.lower <= optimum * (1 + 1e-10) + 1e-10
        proven += proof.finished()
    assert proven >= SEEDS / 3 or kind in ("perfect", "few days")  # those may cost nothing at all


@pytest.mark.parametrize("seed", range(4))
def test_corrupt_multipliers_prove_nothing_false(seed):
    rng = np.random.default_rng(seed)
    q = problem("plain", 10, seed)
    optimum = min(all_costs(q, 4).values())
    multipliers = Multipliers(q, optimum)
    for _ in range(15):
        good = multipliers.improve(4, optimum, GO)
    assert good.cost > 0.7 * optimum
    assert good.needed > 3.95

    u, overlap = multipliers.u / multipliers.units, good.overlap
    corrupt = [(u, overlap), (-u, -overlap), (u, overlap - 1), (u, overlap - 5 * np.eye(10))]
    corrupt += [(u, np.tril(overlap) - np.triu(overlap)), (1e-170 * u, overlap), (1e9 * u, overlap)]
    for size in 10 ** rng.uniform(-6, 1, 100):
        corrupt.append((u * rng.normal(1, size, 10), overlap + rng.normal(0, size, (10, 10))))
    for value in (0, np.nan, np.inf, -np.inf, 1e300):
        corrupt += [(np.r_[value, u[1:]], overlap), (u, np.where(overlap > 0.01, value, overlap))]
    for scales, matrix in corrupt:
        found = certify(q, optimum * (1 + 1e-9), scales, matrix)
        if found is not None:
            assert found.needed < 4
            assert found.overlap.min() >= 0
            assert np.linalg.eigvalsh(found.rest)[0] >= 0


@pytest.mark.uncompiled
@pytest.mark.parametrize("k", [3, 4, 6])
def test_the_pairs_miss_no_basket_that_barely_beats_the_certificate(k):
    """Q is I + N + S itself, so the certificate loses nothing and the search has no slack."""
    searched = 0
    for seed in range(3 * SEEDS):
        rng = np.random.default_rng(seed)
        overlap = np.triu(rng.exponential(1.5 / k**2, (8, 8)) * (rng.random((8, 8)) < 0.8), 1)
        if seed % 3 == 0:  # the loss is then furthest from the sum of N
            overlap[1:] = 0
            overlap[2:5] = np.triu(np.full((8, 8), 0.1), 1)[2:5]
        factors = rng.normal(rng.choice([0, 1]), 1, (8, 2)) * rng.choice([0, 0.1, 0.3])
        q = np.eye(8) + overlap + overlap.T + factors @ factors.T
        optimum = min(all_costs(q, k).values())
        cost = optimum * (1 + 1e-7)
        found = certify(q, cost, np.full(8, cost**0.5), overlap / cost)
        baskets = new_baskets(q, 1.0, k, cost)
        pairs = new_pairs(found, k)
        if np.linalg.eigvalsh(q)[0] > 0 and pairs.shortfall < 0.99:
            for part in range(3):
                assert explore_pairs(pairs, new_branch(8, k), baskets, part, 3, GO)
            assert baskets.cutoff[0] == pytest.approx(optimum, rel=1e-10)
            searched += 1
    assert searched > SEEDS


def test_an_unfinished_search_raises_no_bound(monkeypatch):
    q = problem("plain", 30)
    proof = Proof(q, fast_search(q, 6), 600, threads=1)
    multipliers = Multipliers(q, proof.goal())
    for _ in range(10):
        found = multipliers.improve(5.5, proof.goal(), GO)
    with monkeypatch.context() as patch:
        patch.setattr(search, "explore_pairs", lambda *arguments: arguments[3] != 30)
        proof.search_certificate(found._replace(needed=5.5), 600)
    assert proof.lower == 0
    proof.search_certificate(found, 600)
    assert proof.lower == found.cost


@pytest.mark.parametrize(("name", "k"), [("orlib-2", 10), ("orlib-4", 10)])
def test_real_instances_are_proven_from_a_poor_start(name, k):
    """The diagonal bound needs far longer for these records, and has proven them too."""
    q = load_instance(name).q
    proof = Proof(q, poor_start(q, k), 600)
    found = proof.run()
    assert found.proven
    assert found.cost**0.5 == pytest.approx(read_instance(name).best[k].model_te, rel=1e-9)
    assert proof.history == sorted(proof.history, key=lambda step: step[1])


def test_no_branch_is_dropped_on_the_way_to_a_basket_that_qualifies():
    """The only basket there is loses just less than the shortfall, mostly to one stock's S."""
    for seed in range(20 * SEEDS):
        rng = np.random.default_rng(seed)
        factor = rng.exponential(rng.uniform(0, 0.5), 6)
        factor[rng.integers(6)] *= rng.uniform(-10, 10)
        rest = np.outer(factor, factor)
        q = np.eye(6) + rest
        cost = slow_cost(q, range(6)) * (1 + 1e-9)
        pairs = Pairs(np.arange(6), np.zeros((6, 6)), rest, shortfall=6 - 1 / cost)
        baskets = new_baskets(q, 1.0, 6, cost)
        if explore_pairs(pairs, new_branch(6, 6), baskets, 0, 1, GO):
            assert baskets.cutoff[0] < cost
        else:
            assert pairs.shortfall >= 0.99

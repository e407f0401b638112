"""The integer programme that says whether any portfolio meets the limits."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from limit_cases import random_case, some_kinds

from indextrack.solvers.constrained import feasibility
from indextrack.solvers.constrained.feasibility import feasible_weights
from indextrack.solvers.limits import Limits
from indextrack.support.errors import ImpossibleError


def sectors(stocks, **changes):
    rows = np.eye(5)[:, np.arange(stocks) % 5]
    bands = {"rows": rows, "lower": np.full(5, 0.19), "upper": np.full(5, 0.21)}
    return replace(Limits.none(stocks), caps=0.03, **bands, **changes)


def test_its_weights_meet_the_limits():
    """That it calls no possible case impossible is tested with the search, by enumeration."""
    solved = 0
    for seed in range(60):
        limits = random_case(seed, some_kinds(seed), n=9, k=5)[1]
        try:
            w = feasible_weights(limits, 5)
        except ImpossibleError:
            continue
        assert limits.allows(w) and np.count_nonzero(w) <= 5, seed
        solved += 1
    assert solved > 30


def test_a_large_universe_makes_a_small_programme(monkeypatch):
    sizes = []
    solve = feasibility._solve

    def counting(limits, k, groups, among, whole, seconds):
        if whole:
            sizes.append(len(among.stock))
        return solve(limits, k, groups, among, whole, seconds)

    monkeypatch.setattr(feasibility, "_solve", counting)
    alike = sectors(10_000)
    assert alike.allows(feasible_weights(alike, 35))
    with pytest.raises(ImpossibleError):
        feasible_weights(alike, 34)  # each sector needs seven stocks
    assert sizes == [5, 5]
    unlike = sectors(3000, floors=np.linspace(0.01, 0.02, 3000))
    assert unlike.allows(feasible_weights(unlike, 50))
    assert len(sizes) == 3 and sizes[-1] < 600


def test_ctrl_c_does_not_wait_for_highs(monkeypatch, ctrl_c):
    ended = threading.Event()
    monkeypatch.setattr("scipy.optimize.milp", lambda *_, **__: ended.wait())
    try:
        with pytest.raises(KeyboardInterrupt), ctrl_c():
            feasible_weights(sectors(50), 40)
    finally:
        ended.set()

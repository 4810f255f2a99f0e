"""The cheapest set that has the full value, against a search of every set."""

import itertools
import math

import numpy as np
import pytest

import bbopt
from bbopt import values
from bbopt.common.thresholds import solvers as thresholds
from bbopt.market.values.cheapest_set import cheapest_full_set
from tests.support import brute
from tests.support.markets import SHARED, VALUE_KINDS, needs_public_data, random_spec


def worth(spec, counts, hires):
    firsts = np.cumsum(counts) - counts
    return brute.worth(spec, [first + copy for first, n in zip(firsts, hires, strict=True) for copy in range(n)])


def keeps(caps, outlays, hires):
    return all(
        (most_hires is None or sum(hires[i] for i in entries) <= most_hires)
        and (most_spend is None or sum(outlays[i] * hires[i] for i in entries if hires[i]) <= most_spend)
        for entries, most_hires, most_spend in caps
    )


@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_it_is_the_cheapest_of_all_sets_within_the_caps(kind):
    for seed in range(30):
        generator = np.random.default_rng(seed)
        spec = random_spec(seed, kind, size=5, counts=True)
        market = bbopt.from_dict(spec)
        outlays = generator.choice([0, 1, 2, 3, 5, 8, 13, math.inf], 5)
        caps = [([0, 1, 2], 2, None), ([1, 3, 4], None, 9)][: seed % 3]
        available = np.where(np.isfinite(outlays), market.counts, 0)
        full = worth(spec, market.counts, available)
        answers = {
            hires: np.where(available, outlays, 0) @ hires
            for hires in itertools.product(*map(range, available + 1))
            if worth(spec, market.counts, hires) == full and keeps(caps, outlays, hires)
        }
        found = cheapest_full_set(market.value, outlays, market.counts, caps)
        if not answers:
            assert found is None
            continue
        assert answers[tuple(found)] == min(answers.values())
        assert not any(tuple(found - one) in answers for one in np.eye(5, dtype=int))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_solver_beats_the_greedy_in_any_unit(unit, monkeypatch):
    rows = [range(7), range(7, 14), [0, 7], [1, 2, 8, 9], [3, 4, 5, 6, 10, 11, 12, 13]]
    arguments = (values.Coverage(rows), np.full(5, unit), np.ones(5, dtype=int))
    assert cheapest_full_set(*arguments).tolist() == [1, 1, 0, 0, 0]
    assert cheapest_full_set(*arguments, [(range(5), 2, None)]).tolist() == [1, 1, 0, 0, 0]
    monkeypatch.setattr(thresholds, "MOST_COVER_LINKS", 0)
    assert cheapest_full_set(*arguments).tolist() == [0, 0, 1, 1, 1]
    assert cheapest_full_set(*arguments, [(range(5), 2, None)]) is None


def test_large_counts_and_a_value_that_falls():
    counts = np.array([10**6, 10**6])
    hectares = values.Targets([{"heath": 0.1}, {"heath": 0.1, "marsh": 0.5}], {"heath": 30_000, "marsh": 50_000})
    assert cheapest_full_set(hectares, np.array([1.0, 3]), counts).tolist() == [200_000, 100_000]
    crowded = bbopt.Market(bbopt.costs.Fixed([0, 0]), values.Symmetric([0, 1, 5, 4]), 9, counts=4)
    assert cheapest_full_set(crowded.value, np.zeros(2), crowded.counts).sum() == 2


def test_a_large_function_is_searched_by_calls():
    value = values.Function(lambda hired: len({agent % 3 for agent in hired}), size=30)
    outlays = np.append(np.arange(29.0, 0, -1), math.inf)
    counts = np.ones(30, dtype=int)
    assert np.flatnonzero(cheapest_full_set(value, outlays, counts)).tolist() == [26, 27, 28]
    assert cheapest_full_set(value, outlays, counts, [(counts > 0, None, 5)]) is None


@needs_public_data
def test_the_published_optimum_of_a_set_covering_problem():
    numbers = iter(map(int, (SHARED / "data" / "scp41.txt").read_text().split()))
    covers = np.zeros((next(numbers), next(numbers)), dtype=int)
    outlays = np.array([next(numbers) for _ in covers.T], dtype=float)
    for row in covers:
        row[[next(numbers) - 1 for _ in range(next(numbers))]] = 1
    found = cheapest_full_set(values.Coverage(covers.T), outlays, np.ones(len(outlays), dtype=int))
    assert (covers @ found).all()
    assert outlays @ found == 429

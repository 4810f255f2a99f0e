"""Results kept on a market."""

import pickle

import bbopt
from bbopt.market.market import derived


def test_a_result_is_kept_by_key_on_one_market_only():
    market = bbopt.Market(bbopt.costs.Uniform(0, 1), budget=1)
    assert derived(market, "a", lambda: None) is None
    assert derived(market, "a", lambda: 1) is None
    assert derived(market, "b", lambda: 2) == 2
    assert derived(market.replace(budget=2), "b", lambda: 3) == 3


def test_a_market_pickles_whatever_it_keeps():
    market = bbopt.Market(bbopt.costs.Uniform(0, 1), budget=1)
    kept = derived(market, "a", lambda: lambda: "no pickle holds a lambda")
    copy = pickle.loads(pickle.dumps(market))
    assert copy.to_dict() == market.to_dict()
    assert derived(copy, "a", lambda: 1) == 1
    assert derived(market, "a", lambda: 1) is kept
